"""Reading and fitting simulated logs: time and memory up to a million rows, and reliability.

Each size runs in a process of its own, so that its peak memory can be read. Times are processor
time after the imports.
"""

import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from pidlib import Plant
from pidlib.analysis.open_loop import step_response
from pidlib.identify import StepTest, fit_model, read_step_test

ROWS = (2_000, 100_000, 1_000_000)
PLANTS = {  # gain, lags, delay, integrators
    "foptd": (2.0, [30.0], 7.3, 0),
    "soptd": (-1.5, [40.0, 15.0], 5.6, 0),
    "integrator": (0.02, [], 6.4, 1),
    "integrator_lag": (0.02, [20.0], 4.2, 1),
    "diptd": (1e-4, [], 8.7, 2),
}
SEEDS = 8


def write_log(path, rows, kind):
    rng = np.random.default_rng(0)
    t = 0.1 * np.arange(rows)
    u = 40.0 + 10 * (t >= 0.1 * t[-1])
    age = np.maximum(t - 0.13 * t[-1], 0)
    y = 65 + 8 * (1 - np.exp(-age / (0.1 * t[-1]))) + rng.normal(0, 0.1, rows)
    if kind == "loop":
        # A PI loop on a first-order plant, with 500 rows to each set point and a wandering load.
        from scipy.signal import lfilter

        setpoint = 5.0 * ((np.arange(rows) + 450) // 500 % 2)
        load, noise = lfilter([0.05], [1, -0.995], rng.normal(size=rows)), rng.normal(0, 0.1, rows)
        pole, top, law = np.exp(-1 / 40), np.zeros(7), np.array([3.0, -2.925])
        top[-1] = 0.8 * (1 - pole)
        bottom = np.convolve([1, -pole], [1, -1])
        loop = np.convolve(top, law) + np.pad(bottom, (0, 5))
        error = lfilter(bottom, loop, setpoint - noise - lfilter(top, [1, -pole], load))
        table = np.c_[t, 65 + setpoint, 40 + lfilter(law, [1, -1], error), 65 + setpoint - error]
        np.savetxt(path, table, "%.3f", ",", header="time,SP,OP,PV", comments="")
        return
    if kind == "plain":
        np.savetxt(path, np.c_[t, u, y], "%.3f", ",", header="time,OP,PV", comments="")
        return
    # Date stamps, decimal commas, bad cells, and a measured input that changes in every row.
    u += rng.normal(0, 0.02, rows)
    stamps = np.datetime64("2024-03-05T20:00") + np.arange(rows) * np.timedelta64(100, "ms")
    with open(path, "w", encoding="utf-16") as file:
        file.write("Timestamp;TIC101.SP;TIC101.OP;TIC101.PV;Mode\n")
        for i, stamp in enumerate(map(str, stamps)):
            values = f"{u[i]:.3f};{'Bad' if i % 997 == 5 else f'{y[i]:.3f}'}".replace(".", ",")
            file.write(f"{stamp[8:10]}.{stamp[5:7]}.{stamp[:4]} {stamp[11:]};65;{values};MAN\n")


def measure(path):
    import pandas  # noqa: F401
    import scipy.ndimage
    import scipy.optimize  # noqa: F401

    start = time.process_time()
    test = read_step_test(path)
    read = time.process_time()
    fit = fit_model(test)
    done = time.process_time()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"{read - start:8.2f} {done - read:8.2f} {megabytes:8.0f}  {fit.model}, {fit.gain:.3f}")


def measured(y, noise, rng):
    white = rng.standard_normal(len(y) + 200)
    if noise == "rounded":
        step = np.ptp(y) / rng.uniform(15, 40)
        return np.round((y + 0.001 * np.ptp(y) * white[200:]) / step) * step
    memory = (0.95 if noise == "correlated" else 0.0) ** np.arange(201)
    return y + 0.01 * np.ptp(y) * np.convolve(white, memory / np.linalg.norm(memory), "valid")


def reliability(noise):
    """How often `auto` names the true model, and the truth is within two standard errors."""
    t = 0.5 * np.arange(600)
    u = 10 + 5 * (t >= 30) - 8 * (t >= 160)
    rng, right, covered = np.random.default_rng(0), [], []
    for model, (gain, lags, delay, integrators) in PLANTS.items():
        plant = Plant.from_lags(gain, lags, delay, integrators=integrators)
        y = 50 + 5 * step_response(plant, t - 30) - 8 * step_response(plant, t - 160)
        for _ in range(SEEDS):
            fit = fit_model(StepTest(t, u, measured(y, noise, rng)))
            right.append(fit.model == model)
            fit = fit if right[-1] else fit_model(fit.test, model)
            errors = fit.standard_errors
            misses = np.subtract([fit.gain, *fit.lags, fit.delay], [gain, *lags, delay])
            covered += list(abs(misses / [errors["gain"], *errors["lags"], errors["delay"]]) < 2)
    print(f"{noise:<10} {sum(right):>7} of {len(right)} {np.mean(covered):>12.0%}", flush=True)


def main():
    print(f"{'log':<10} {'rows':>9} {'read s':>8} {'fit s':>8} {'peak MB':>8}  model, gain (0.8)")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for kind in ("plain", "historian", "loop"):
            for rows in ROWS:
                # Written elsewhere, since a child starts with its parent's peak of memory.
                with ProcessPoolExecutor(1) as writer:
                    writer.submit(write_log, path, rows, kind).result()
                print(f"{kind:<10} {rows:>9,}", end=" ", flush=True)
                subprocess.run([sys.executable, __file__, path], check=True)
    print(f"\n{'noise':<10} {'right model':>14} {'within 2 SE':>12}")
    for noise in ("white", "correlated", "rounded"):
        reliability(noise)


if __name__ == "__main__":
    measure(sys.argv[1]) if sys.argv[1:] else main()
