"""A quadratic fitted to noisy values on [-1, 1]^d, and what their noise leaves open about its minimum."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import optimize
from scipy.special import chdtri, ndtri

REFITS = 48


def design(dimension: int) -> np.ndarray:
    """The centre, four points on each axis, and the corners of each pair of axes."""
    axes = np.eye(dimension)
    along = [step * axis for axis in axes for step in (-1, -0.5, 0.5, 1)]
    corners = [a * u + b * v for u, v in itertools.combinations(axes, 2) for a in (-1, 1) for b in (-1, 1)]
    return np.array([np.zeros(dimension), *along, *corners])


class Quadratic:
    """`noise` is the values' standard error, and `misfit` the residuals' size over it."""

    def __init__(self, points: np.ndarray, values: np.ndarray, noise: float) -> None:
        self._size = points.shape[1]
        self._pairs = np.triu_indices(self._size)
        terms = self._terms(points)
        self._fit, self._noise = np.linalg.pinv(terms), noise
        # Coefficients are in units of the noise, which suits the optimiser's tolerances at any scale.
        scaled = (values - values.mean()) / noise
        self._coefficients = self._fit @ scaled
        residuals = scaled - terms @ self._coefficients
        freedom = len(terms) - terms.shape[1]
        self.misfit = float(np.sqrt(residuals @ residuals / freedom))
        self.fits = residuals @ residuals <= chdtri(freedom, 0.05)

    def _terms(self, points: np.ndarray) -> np.ndarray:
        rows, columns = self._pairs
        return np.concatenate(
            [np.ones((len(points), 1)), points, points[:, rows] * points[:, columns]], axis=1
        )

    def _descend(
        self, coefficients: np.ndarray, start: np.ndarray, low: np.ndarray, high: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The least point within the bounds, and how far below `start` it lies."""
        size = self._size
        slope, curvature = coefficients[1 : 1 + size], np.zeros((size, size))
        curvature[self._pairs] = coefficients[1 + size :]
        curvature += curvature.T

        def height(x: np.ndarray) -> tuple[float, np.ndarray]:
            return slope @ x + x @ curvature @ x / 2, slope + curvature @ x

        found = optimize.minimize(
            height, start, jac=True, method="L-BFGS-B", bounds=optimize.Bounds(low, high)
        )
        return found.x, self._noise * (height(start)[0] - found.fun)

    def minimiser(self) -> np.ndarray:
        ones = np.ones(self._size)
        return self._descend(self._coefficients, 0 * ones, -ones, ones)[0]

    def excess(
        self, point: np.ndarray, low: np.ndarray, high: np.ndarray, delta: float
    ) -> tuple[float, float]:
        """How far `point` is above the minimum within the bounds: as fitted, and with probability 1 - delta.

        The second comes from refits to values with fresh noise. That noise is widened so that the refits' 90%
        point stands for 1 - delta, however small delta is.
        """
        widening = ndtri(min(delta, 0.1) / 2) / ndtri(0.05)
        noise = np.random.default_rng(0).standard_normal((REFITS // 2, self._fit.shape[1])) * widening
        refits = self._coefficients + np.concatenate([noise, -noise]) @ self._fit.T
        gains = [self._descend(one, point, low, high)[1] for one in (self._coefficients, *refits)]
        return gains[0], max(gains[0], float(np.quantile(gains[1:], 0.9)))
