"""The filter that turns what a model leaves over into its errors of one-step prediction.

The disturbance is white sensor noise, plus a load that wanders as a random walk and passes through
the plant's poles, plus low-pass noise. With v = |1 - 1/z|², and a(v) for the poles, its spectrum is

    1 + λ / (v a(v)) + ω2² / (v + ω3²).

λ is set by the frequency ω1 at which the load is as strong as the white noise. The filter is the
inverse of the spectrum's stable factor, so integrating and unstable plants need nothing special.
"""

import numpy as np
from scipy.linalg.lapack import dtbtrs


def _inside(roots: np.ndarray) -> np.ndarray:
    """For each root in v, the one of its two roots in z that is within the unit circle."""
    return np.exp(-2 * np.arcsinh(np.sqrt(-roots.astype(complex)) / 2))


def whitened(
    rows: np.ndarray, rates: np.ndarray, corners: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row filtered, and the filter's impulse response.

    `rates` are minus the plant's poles and `corners` the three ω, both per entry of a row.
    """
    load, strength, corner = corners**2
    rates = rates / np.maximum(
        abs(rates.real) / 10, 1
    )  # any faster pole is gone within an entry too
    offsets = 4 * np.sinh(rates / 2) ** 2
    poles = np.array([1, offsets.sum().real, offsets.prod().real, 0][: len(rates) + 1] + [0])
    spectrum = np.convolve(poles, [1, corner + strength])
    spectrum[-2:] += load * np.prod(load + abs(offsets)) * np.array([1, corner])
    below = np.append(_inside(np.roots(spectrum)), 0)
    below = below[np.argsort(-abs(below.imag), kind="stable")]  # conjugates side by side
    above = np.array([*np.exp(-rates), 0][:2] + [1, *_inside(np.array([-corner]))])

    # An unstable mode has an unknown size, and the filter cancels all but its first entry.
    unstable, impulse = bool(rates[0].real < 0), np.eye(1, rows.shape[1])
    rows, bands = (
        np.vstack([rows, *[impulse] * (1 + unstable)]),
        np.ones((3, rows.shape[1]), order="F"),
    )
    # Two sections of second order: one of the fourth would lose too many digits.
    for (a, b), (c, d) in ((above[:2], below[:2]), (above[2:], below[2:4])):
        moved = rows.copy()
        moved[:, 1:] -= (a + b).real * rows[:, :-1]
        moved[:, 2:] += (a * b).real * rows[:, :-2]
        if unstable and abs(a) > 1:
            moved[-1, 1:3] = -b.real, 0
        bands[1], bands[2] = -(c + d).real, (c * d).real
        rows = dtbtrs(bands, moved.T, uplo="L", diag="U", overwrite_b=True)[0].T
    if unstable:
        rows, mode = rows[:-1], rows[-1] / np.linalg.norm(rows[-1])
        rows[:-1] -= np.outer(rows[:-1] @ mode, mode)
    return rows[:-1], rows[-1]
