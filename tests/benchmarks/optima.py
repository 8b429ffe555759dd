"""How well the optimiser agrees with itself: single optima against fronts, on random plants.

The two reach each optimum from different starts, so where they differ, one has missed it.
"""

import numpy as np
from joblib import Parallel, delayed

from pidlib import PidlibError, Plant, optimal_pid, pareto_front

PEAKS = (1.25, 1.4, 1.59, 1.8, 2.0, 2.3)
KINDS = ("lags", "integrating", "with a zero", "resonant", "unstable")
PLANTS_OF_A_KIND = 100


def random_plant(kind, rng):
    lags = 10 ** rng.uniform(-1.3, 1.5, rng.integers(1, 5))
    if kind == "with a zero":
        lead = rng.choice([-1, 1]) * 10 ** rng.uniform(-1, 0.7)
        return Plant.from_lags(1, [*lags, 0.3], 1, leads=[lead])
    if kind == "resonant":
        period, damping = 10 ** rng.uniform(-0.5, 1), 10 ** rng.uniform(-1.5, -0.1)
        return Plant([1], np.polymul([period**2, 2 * period * damping, 1], [lags[0] / 5, 1]), 1)
    if kind == "unstable":
        return Plant([1], np.polymul([10 ** rng.uniform(0.8, 1.7), -1], [lags[0] / 30, 1]), 1)
    return Plant.from_lags(1, lags, 1, integrators=int(kind == "integrating"))


def gaps(kind, seed):
    rng = np.random.default_rng([KINDS.index(kind), seed])
    plant, singles = random_plant(kind, rng), {}
    terms = str(rng.choice(["PID", "PID", "PI"])), rng.choice([0, 0.5, 1])
    for ms in PEAKS:
        try:
            singles[ms] = optimal_pid(plant, ms, *terms, weights=(1, 3)).cost
        except PidlibError:  # an unstable plant cannot be held to a low Ms
            continue
    front = pareto_front(plant, singles, *terms, weights=(1, 3))
    return abs(np.log([design.cost for design in front]) - np.log(list(singles.values())))


if __name__ == "__main__":
    print("kind          optima  costs 0.1 % apart  widest gap")
    for kind in KINDS:
        found = np.concatenate(
            Parallel(-1)(delayed(gaps)(kind, i) for i in range(PLANTS_OF_A_KIND))
        )
        print(f"{kind:13}{len(found):7}{(found > 1e-3).sum():19}{found.max():12.2%}")
