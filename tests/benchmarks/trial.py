"""The tuner's trial: advice from simulated logs, judged on the plants behind them.

    python tests/benchmarks/trial.py [FIRST_SEED [SEEDS]]

Each log takes the product's own path, `fit_model` and `recommend` with their defaults. The default
seeds were not used in development.
"""

import sys
import time

import _logs as logs
import numpy as np

FIRST_SEED, SEEDS = 1000, 7
GROUPS = {
    "say enough": logs.SAY_ENOUGH,
    "say little": logs.SAY_LITTLE,
    "unrelated": logs.UNRELATED,
    "held out: say enough": logs.HELD_OUT_ENOUGH,
    "held out: say little": logs.HELD_OUT_LITTLE,
    "held out: unrelated": logs.HELD_OUT_UNRELATED,
}
COLUMNS = {
    "logs": lambda outcome: True,
    "good": lambda outcome: outcome.quality == "good",
    "refused": lambda outcome: outcome.refused,
    "Ms <= 2": lambda outcome: outcome.ms <= 2,
    "and IAE": lambda outcome: outcome.hit,
    "Ms > 2.5": lambda outcome: outcome.ms > 2.5,
    "unstable": lambda outcome: outcome.ms == np.inf,
}


def report(name, outcomes):
    counts = "".join(f"{sum(map(counts, outcomes)):>9}" for counts in COLUMNS.values())
    worst = max((outcome.ms for outcome in outcomes if not outcome.refused), default=np.nan)
    print(f"{name:<30}{counts}{worst:>9.2f}", flush=True)


def main(first_seed=FIRST_SEED, seeds=SEEDS):
    print(f"{'simulated logs':<30}" + "".join(f"{name:>9}" for name in [*COLUMNS, "worst Ms"]))
    outcomes = {}
    for kind in logs.KINDS:
        outcomes[kind] = [logs.judge(kind, first_seed + i) for i in range(seeds)]
        report(kind, outcomes[kind])
    print()
    for name, kinds in (GROUPS | {"all": logs.KINDS}).items():
        report(name, [outcome for kind in kinds for outcome in outcomes[kind]])
    ratios = [outcome.iae for group in outcomes.values() for outcome in group]
    print(f"\nMedian load IAE over the optimal PI's: {np.nanmedian(ratios):.2f}")
    print(f"Processor time: {time.process_time():.0f} s")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
