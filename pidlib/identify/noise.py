"""The spectrum of what a fit leaves over, and the uncertainty that follows from it.

A fit absorbs much of the slow noise, so the residuals' own autocorrelation understates it.
Instead, a family of spectra (a white floor plus a low-pass part) is weighed by restricted
likelihood, which allows for what was absorbed. The cosine transform makes stationary noise
nearly independent between frequencies, so each spectrum costs only a sum over a few bands.
"""

import numpy as np

_BAND_WEIGHT = 40  # the thousands of high frequencies must not outvote the few low ones


class Noise:
    """The noise in `residual`, left by a fit whose sensitivities are the rows of `jacobian`.

    Each of `patterns` is a further error of known shape, times an unknown of unit variance.
    `floor` is the deviation of white noise that is assumed on top.
    """

    def __init__(
        self, jacobian: np.ndarray, residual: np.ndarray, patterns: list[np.ndarray], floor: float
    ) -> None:
        rows, size = len(residual), len(jacobian)
        self.scales = np.linalg.norm(jacobian, axis=1) + 1e-150
        self.patterns = patterns
        self.pulls = [jacobian @ pattern / self.scales for pattern in patterns]
        edges = np.append(np.arange(16), np.geomspace(16, max(rows, 17), 40)).astype(int)
        self.edges = np.unique(edges[edges < rows])
        counts = np.diff(self.edges, append=rows)
        terms = np.fromiter(map(_cosine_transform, [*jacobian, residual]), (float, rows), size + 1)
        terms[:size] /= self.scales[:, None]
        products = np.array([band @ band.T for band in np.split(terms, self.edges[1:], axis=1)])
        self.bands = products[:, :size, :size]

        spectra, prior = _spectra((self.edges + (counts - 1) / 2) / rows, rows)
        shares = np.minimum(1, _BAND_WEIGHT / counts)
        whitened = np.tensordot(shares / spectra, products, 1)
        information, cross = whitened[:, :size, :size], whitened[:, :size, size:]
        information = information + 1e-12 * information * np.eye(size) + 1e-100 * np.eye(size)
        explained = (cross * np.linalg.solve(information, cross)).sum(axis=(1, 2))
        left = np.maximum(whitened[:, size, size] - explained, 1e-9 * whitened[:, size, size])
        left += 1e-100
        freedom = shares @ counts - size
        evidence = -0.5 * (
            np.log(spectra) @ (shares * counts)
            + np.linalg.slogdet(information)[1]
            + freedom * np.log(left)
        )
        spectra *= (left / max(freedom - 2, 1))[:, None]
        # Noise far larger than the residual, all of it absorbed by chance, is hard to believe.
        excess = spectra @ counts / (residual @ residual + 1e-100)
        evidence += np.log(prior) - 2 * np.log(np.maximum(excess / 3, 1))
        belief = np.exp(evidence - evidence.max())
        self.power = (belief @ np.sqrt(spectra) / belief.sum()) ** 2 + floor**2

    def power_along(self, direction: np.ndarray) -> float:
        """The variance of the noise's component along `direction`."""
        energy = np.add.reduceat(_cosine_transform(direction) ** 2, self.edges)
        patterned = sum((pattern @ direction) ** 2 for pattern in self.patterns)
        return float((energy @ self.power + patterned) / (energy.sum() + 1e-200))

    def covariance(self, prior_errors: np.ndarray) -> np.ndarray:
        """The covariance of the least-squares parameters, none wider than its prior error."""
        total = self.bands.sum(axis=0)
        sizes, axes = np.linalg.eigh(total)
        sizes = np.maximum(sizes, 1e-14)
        # In the basis that makes J'J the identity, the covariance is the mean noise power.
        basis = axes / np.sqrt(sizes)
        spread = np.tensordot(self.power, self.bands, 1) + sum(np.outer(p, p) for p in self.pulls)
        powers, turn = np.linalg.eigh(basis.T @ spread @ basis)
        powers = np.maximum(powers, self.power.min())
        root = (turn / np.sqrt(powers)).T @ (axes * np.sqrt(sizes)).T * self.scales
        inverse = np.linalg.inv(np.linalg.qr(np.vstack([root, np.diag(1 / prior_errors)]), "r"))
        return inverse @ inverse.T


def _cosine_transform(values: np.ndarray) -> np.ndarray:
    from scipy.fft import dct, next_fast_len

    # An awkward length costs several times the memory. Padding only blurs the bands a little.
    rows = len(values)
    return dct(values, n=next_fast_len(rows, True) if rows > 50_000 else rows, norm="ortho")[:rows]


def _spectra(frequencies: np.ndarray, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Trial spectra at `frequencies` (1 is half the sampling rate), and the prior belief in each.

    Half of the belief goes to white noise.
    """
    warped = np.sin(np.pi / 2 * frequencies)
    corners = np.geomspace(1.5 / rows, 1, 24)[:, None, None, None]
    orders = np.array([1, 2])[:, None, None]
    floors = np.geomspace(1e-9, 1, 40)[:, None]
    coloured = (floors + (1 + (warped / corners) ** 2) ** -orders).reshape(-1, len(frequencies))
    prior = np.append(1.0, np.full(len(coloured), 1 / len(coloured)))
    return np.vstack([np.ones(len(frequencies)), coloured]), prior
