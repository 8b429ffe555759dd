"""The peaks of a response, and how fast they decay."""

import numpy as np
from numpy.typing import ArrayLike

from ..models import PidlibError
from ..models.errors import non_negative, require_choice, samples
from .response import Response

# For each definition, the index of the first peak of the earlier pair and of the later pair.
_PAIRS = {"period": (0, 2), "half-period": (3, 4)}


def _deviation(response: Response | ArrayLike, floor: float) -> tuple[np.ndarray, np.ndarray]:
    """The distance from the final value, and where it is large enough to have a sign."""
    if not non_negative("floor", floor) < 1:
        raise PidlibError(f"floor is {floor:g}; it is a fraction of the largest peak, below 1.")
    if not isinstance(response, Response):
        deviation = samples("The response", response, least=1)
    elif response.stable:
        deviation = response.outline(0)[1]
    else:
        raise PidlibError("The loop is unstable, so its peaks do not decay; check Loop.stable.")
    # Numerical error just before a large swing would otherwise add a lobe and shift every peak.
    still_to_come = np.maximum.accumulate(abs(deviation)[::-1])[::-1]
    return deviation, abs(deviation) > np.maximum(floor * still_to_come[0], 1e-6 * still_to_come)


def peaks(response: Response | ArrayLike, floor: float = 1e-8) -> np.ndarray:
    """The largest deviation in each lobe, with its sign. A lobe lies between two sign changes.

    A ripple within a lobe is no peak, nor is a touch of zero, and a lobe that never ends does not
    count.

    Parameters
    ----------
    response
        From `Loop.step`, taken whole whatever its `t_end`; or samples, less their final value.
    floor
        Deviations below this fraction of the largest have no sign, nor have those below a
        millionth of a later one. For measured samples set it above the noise.

    Returns
    -------
    ndarray
        One value for each lobe, in order of time.

    See Also
    --------
    decay_ratio : The ratio of later peaks to earlier ones.
    Loop.ms : The peak of the sensitivity, which is over frequency.

    Examples
    --------
    >>> peaks([0, 3, 2, 4, 0, 1, -2, -1, 0.5, 0.1])
    array([ 4., -2.])
    """
    deviation, signed = _deviation(response, floor)
    values = deviation[signed]
    lobes = np.split(values, np.flatnonzero(np.diff(np.sign(values))) + 1)
    return np.array([lobe[abs(lobe).argmax()] for lobe in lobes[:-1]])


def decay_ratio(
    response: Response | ArrayLike, definition: str = "period", floor: float = 1e-8
) -> float:
    """How much of the oscillation is left a period, or half a period, later.

    It is 0 for a response that dies out with too few `peaks`.

    Parameters
    ----------
    response, floor
        As for `peaks`.
    definition
        ``"period"`` is ``(|p3| + |p4|) / (|p1| + |p2|)``, eq. 18 of Lumbar and Vrančić (2006).
        ``"half-period"`` is ``(|p5| + |p6|) / (|p4| + |p5|)``, as in their appendix. For one damped
        sine the first is the square of the second.

    Examples
    --------
    >>> from pidlib import PID, Loop, Plant
    >>> response = Loop(Plant.parse("1/s"), PID(kp=1, ki=1)).step("input")
    >>> round(decay_ratio(response), 4), round(decay_ratio(response, "half-period"), 4)
    (0.0266, 0.163)
    """
    require_choice("definition", definition, tuple(_PAIRS))
    earlier, later = _PAIRS[definition]
    sizes = abs(peaks(response, floor))
    if len(sizes) >= later + 2:
        return float(sizes[later : later + 2].sum() / sizes[earlier : earlier + 2].sum())
    if not isinstance(response, Response) and _deviation(response, floor)[1][-1]:
        raise PidlibError(
            f"The samples end after {len(sizes)} whole lobes and have not died out, but this ratio "
            f"needs {later + 2}. Give a longer record, less its final value, or raise floor."
        )
    return 0.0
