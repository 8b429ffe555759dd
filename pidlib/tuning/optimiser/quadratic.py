"""The quadratic model of one step: its curvature, and its minimum under linear constraints."""

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.optimize import nnls

_MET = 1e-12  # an excess over a linear constraint that is only rounding


def updated_curvature(hessian: np.ndarray, move: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Powell's damped BFGS update, which keeps the matrix positive definite."""
    image = hessian.dot(move)
    expected, seen = float(move.dot(image)), float(move.dot(change))
    if not expected > 1e-14:
        return hessian
    if seen < 0.2 * expected:
        share = 0.8 * expected / (expected - seen)
        change, seen = share * change + (1 - share) * image, 0.2 * expected
    both = np.array([change, image])
    updated = hessian + (both.T * (1 / seen, -1 / expected)).dot(both)
    updated.ravel()[:: len(move) + 1] *= 1 + 1e-10
    return updated


def quadratic_program(
    hessian: np.ndarray, slope: np.ndarray, columns: np.ndarray, room: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """Minimise slope·d + d·hessian·d/2 with d·columns ≤ room; None if nothing meets that.

    A change of variables makes it a least-distance problem, whose dual is non-negative least
    squares (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
    """
    factor, failed = dpotrf(hessian, 1)
    if failed:
        return None
    whiten = dtrtri(factor, 1)[0]
    pull, normals = whiten.dot(slope), whiten.dot(columns)
    excess = -pull.dot(normals) - room  # at the unconstrained minimum
    multipliers = _if_few_are_active(normals, excess)
    if multipliers is None:
        system = np.concatenate([-normals, excess[None]])
        sizes = np.sqrt(np.vecdot(system.T, system.T)) + 1e-300
        try:
            dual, residual = nnls(system / sizes, np.eye(len(system))[-1])
        except (RuntimeError, ValueError):
            return None
        if residual < 1e-5:
            return None
        multipliers = dual / (sizes * residual**2)
    return -(normals.dot(multipliers) + pull).dot(whiten), multipliers


def _if_few_are_active(normals: np.ndarray, excess: np.ndarray) -> np.ndarray | None:
    """The multipliers, if meeting the worst one or two constraints meets all, as it mostly does."""
    multipliers, i = np.zeros(len(excess)), excess.argmax()
    if excess[i] <= 0:
        return multipliers
    along_i = normals[:, i].dot(normals)
    if not (ii := along_i.item(i)) > 0:
        return None
    multipliers[i] = first = excess.item(i) / ii
    left = excess - first * along_i
    left[i] = 0
    if left[j := left.argmax()] <= _MET:
        return multipliers
    along_j = normals[:, j].dot(normals)
    ij, jj = along_i.item(j), along_j.item(j)
    if not (across := jj - ij * ij / ii) > 1e-8 * jj:
        return None
    second = left.item(j) / across
    multipliers[i], multipliers[j] = first - second * ij / ii, second
    left -= second * (along_j - ij / ii * along_i)
    return multipliers if multipliers[i] >= 0 and left[left.argmax()] <= _MET else None
