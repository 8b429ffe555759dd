"""Speed and error of the engine beside a loop written in C, as ratios in one run.

The baseline simulates 100 steps to the delay, and SLSQP runs around it from a good start, with Ms
and Mt on 500 frequencies. One constraint for each frequency is the quickest form tried that
converges on all three plants. Compilation is not timed, and needs a C compiler on the PATH.
"""

import ctypes
import itertools
import math
import runpy
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize

from pidlib import PID, Loop, Plant, optimal_pid, pareto_front, rules
from pidlib.analysis.realisation import state_space

HERE = Path(__file__).parent
FRONT = np.linspace(1.3, 2.0, 15)
FREQUENCIES = 1j * np.geomspace(0.03, 30, 500)
# Lags, integrators, and the delays to simulate: enough for the slowest loop of the front.
PLANTS = {
    "two lags": ([1, 0.5], 0, 40),
    "integrator with a lag": ([2], 1, 120),
    "four lags": ([2, 1, 1, 0.5], 0, 80),
}
_serial = itertools.count(1)


class Baseline:
    def __init__(self, folder, lags, integrators, delays):
        self.lags, self.integrators, self.steps = lags, integrators, 100 * delays
        order = len(lags) + integrators
        library = Path(folder, f"loop{order}.so")
        if not library.exists():
            options = ["-O3", "-shared", "-fPIC", f"-DORDER={order}"]
            subprocess.run(["cc", *options, HERE / "_loop.c", "-o", library], check=True)
        self.loop, real = ctypes.CDLL(library).load_iae, ctypes.c_double
        self.loop.restype = real
        self.loop.argtypes = [ctypes.c_void_p, real, ctypes.c_int, real, real, real]
        simc = rules.simc(self.new_plant())
        self.start = np.array([simc.kp, simc.ki, simc.kd])

    def new_plant(self):
        """One that no cache has seen."""
        lags = np.multiply(self.lags, 1 + 1e-12 * next(_serial))
        return Plant.from_lags(1, lags, delay=1, integrators=self.integrators)

    def iae_function(self, plant):
        a, b, c, _ = state_space(plant)
        order, h = len(b), plant.delay / 100
        ramp = np.zeros((order + 2, order + 2))
        ramp[:order, :order], ramp[:order, order], ramp[order, -1] = a * h, b * h, 1
        step = expm(ramp)[:order]
        held, late = step[:, order], step[:, -1]
        model = np.concatenate([step[:, :order].ravel(), held - late, late, c, c @ a])
        address = model.ctypes.data
        return lambda gains, kept_alive=model: self.loop(address, h, self.steps, *gains.tolist())

    def front(self, plant, values):
        iae, s = self.iae_function(plant), FREQUENCIES
        terms = plant(s) * np.array([s**0, 1 / s, s])

        def room(gains, ms):
            loop = gains @ terms
            return ms * abs(1 + loop) / np.maximum(1, abs(loop)) - 1

        gains, found = self.start, []
        for ms in values:
            for start in (gains, self.start):  # a warm start fails now and then
                result = minimize(
                    lambda gains: math.log(iae(gains)),
                    start,
                    method="SLSQP",
                    bounds=[(0.1 * gain, 3 * gain) for gain in self.start],
                    constraints={"type": "ineq", "fun": room, "args": (ms,)},
                )
                if result.success:
                    break
            found.append(PID(*(gains := result.x)))
        return found


def report(title, baseline, ours, theirs, error, repeats):
    """The two sides take turns, so that a busy machine slows both alike."""
    seconds = {ours: [], theirs: []}
    for _ in range(repeats):
        results = []
        for work, taken in seconds.items():
            plant, start = baseline.new_plant(), time.process_time()
            results.append(work(plant))
            taken.append(time.process_time() - start)
    errors = [error(result) for result in results]
    own, other = (statistics.median(taken) * 1e3 for taken in seconds.values())
    print(f"  {title:19}{own:8.2f} ms{other:9.3f} ms{other / own:7.2f}×   {' | '.join(errors)}")


def compare(baseline):
    plant, gains = baseline.new_plant(), baseline.start
    plain_iae = runpy.run_path(str(HERE.parent / "analysis" / "plain_integrator.py"))["plain_iae"]
    reference = plain_iae(plant, PID(*gains), t_end=baseline.steps // 50, steps=200)[1]
    prepared = baseline.iae_function(plant)
    report(
        "IAE of a new loop",
        baseline,
        lambda plant: Loop(plant, PID(*gains)).iae("input"),
        lambda plant: prepared(gains),
        lambda value: f"off by {abs(value / reference - 1):.0e}",
        repeats=200,
    )
    for title, values, repeats in (
        ("One optimal PID", [1.59], 60),
        ("A 15-point front", FRONT, 40),
        *((f"One at Ms = {ms}", [ms], 30) for ms in (1.3, 1.4, 1.8, 2.0)),
    ):
        best = [optimal_pid(plant, ms, servo_weight=0) for ms in values]

        def error(pids, best=best, values=values):
            cost = max(abs(d.cost_of(pid) / d.cost - 1) for d, pid in zip(best, pids, strict=True))
            past = max(Loop(plant, pid).ms / ms - 1 for ms, pid in zip(values, pids, strict=True))
            return f"cost off by {cost:.0e}, Ms past by {max(past, 0):.0e}"

        def ours(plant, values=values):
            return [d.pid for d in pareto_front(plant, values, servo_weight=0) if d.cost]

        def theirs(plant, values=values):
            return baseline.front(plant, values)

        report(title, baseline, ours, theirs, error, repeats)


if __name__ == "__main__":
    if not shutil.which("cc"):
        sys.exit("This benchmark needs a C compiler; on Debian, apt-get install gcc.")
    with TemporaryDirectory() as folder:
        for name, description in PLANTS.items():
            print(f"{name:22}  pidlib    compiled  ratio   errors: pidlib | compiled")
            compare(Baseline(folder, *description))
