"""Time and peak memory to read a million simulated rows in each form of log.

Each file is written and read in processes of their own, so that the peak is the reader's.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from pidlib.identify import read_step_test

ROWS = 1_000_000
RECORD = '{{"t":{t:.1f},"duty":{u},"temp":{y:.3f}}}'
NESTED = (
    '{{"ts":"{day}T{clock}","loop":{{"sp":65.0,"pv":{y:.3f}}},"out":{{"op":{u},"mode":"MAN"}}}}'
)
LVM = "LabVIEW Measurement\t\nX_Columns\tNo\nDelta_X\t0.1\t0.1\nX_Value\tUntitled\tUntitled 1\n"
FORMS = {  # head, row, what stands between rows, tail
    "CSV": ("time,OP,PV\n", "{t:.1f},{u},{y:.3f}", "\n", "\n"),
    "Klipper": ("pwm: 0.300 0.400\npwm: 10000.000 0.500\n", "{t:.3f} {y:.3f}", "\n", ""),
    "LabVIEW": (LVM, "\t{y:f}\t{u:f}", "\n", "\n"),
    "JSON columns": None,
    "JSON records": ("[", RECORD, ",", "]"),
    "JSON lines": ("", RECORD, "\n", "\n"),
    "Labelled lines": ("", "{clock} -> Input:{y:.2f},Output:{u},Setpoint:65", "\n", "\n"),
    "JSON nested": ("[", NESTED, ",", "]"),
}


def write(path, form):
    t = np.arange(ROWS) / 10
    u = 40.0 + 10 * (t >= 10_000)
    y = 73 - 8 * np.exp(-np.maximum(t - 13_000, 0) / 10_000)
    y += np.random.default_rng(0).normal(0, 0.1, ROWS)
    columns = {"t": t.tolist(), "duty": u.tolist(), "temp": y.round(3).tolist()}
    if not FORMS[form]:
        path.write_text(json.dumps(columns))
        return
    stamps = np.datetime64("2024-03-05T20:00") + np.arange(ROWS) * np.timedelta64(100, "ms")
    head, row, between, tail = FORMS[form]
    samples = zip(*columns.values(), stamps.astype(str).tolist(), strict=True)
    rows = (row.format(t=t, u=u, y=y, day=at[:10], clock=at[11:]) for t, u, y, at in samples)
    path.write_text(head + between.join(rows) + tail)


def read(path, form):
    import pandas  # noqa: F401

    start = time.process_time()
    rows = len(read_step_test(path).t)
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"{form:16} {rows:,} rows {seconds:6.1f} s {megabytes:5.0f} MB", flush=True)


if __name__ == "__main__" and len(sys.argv) == 4:
    {"write": write, "read": read}[sys.argv[1]](Path(sys.argv[2]), sys.argv[3])
elif __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for form in FORMS:
            for step in ("write", "read"):
                subprocess.run([sys.executable, __file__, step, f"{folder}/log", form], check=True)
