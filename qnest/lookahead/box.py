"""The search region, and the map between it and the unit cube in which everything else works."""

from __future__ import annotations

from typing import Any

import numpy as np

from qnest import checks
from qnest.errors import InputError, LimitError

MOST_DIMENSIONS = 30


class Box:
    """One (lower, upper) pair for each coordinate. A single pair is a box in one dimension."""

    def __init__(self, bounds: Any) -> None:
        pairs = np.atleast_2d(checks.finite_array("bounds", bounds))
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
            raise InputError(
                f"bounds must be one (lower, upper) pair for each coordinate, but have shape {pairs.shape}"
            )
        if len(pairs) > MOST_DIMENSIONS:
            raise LimitError(
                f"the bounds have {len(pairs)} coordinates, and the limit is {MOST_DIMENSIONS}; fix some"
            )
        for axis, (low, high) in enumerate(pairs.tolist()):
            check_range(f"coordinate {axis}", low, high)
        self.pairs = pairs.copy()
        self.low, self.high = self.pairs.T
        self.dimension = len(pairs)

    def rows(self, name: str, given: Any) -> np.ndarray:
        """One point or many, as an array of shape (count, dimension)."""
        points = checks.finite_array(name, given)
        if points.ndim < 2 and (self.dimension == 1 or points.size in (0, self.dimension)):
            return points.reshape(-1, self.dimension)
        if points.ndim != 2 or points.shape[1] != self.dimension:
            raise InputError(
                f"{name} has the wrong dimension: its shape is {points.shape}, "
                f"but the bounds have dimension {self.dimension}"
            )
        return points

    def inside(self, name: str, given: Any) -> np.ndarray:
        """As `rows`, for points that must lie in the box."""
        points = self.rows(name, given)
        for row, axis in np.argwhere((points < self.low) | (points > self.high))[:1]:
            raise InputError(
                f"{name} is outside the bounds: coordinate {axis} of point {row} is {points[row, axis]}, "
                f"not between {self.low[axis]} and {self.high[axis]}"
            )
        return points

    def observations(self, x: Any, y: Any) -> tuple[np.ndarray, np.ndarray]:
        """Points, shape (n, dimension), and one value for each."""
        points, values = self.inside("x", x), checks.finite_array("y", y)
        if values.size != len(points) or values.size not in (1, *values.shape):
            raise InputError(
                f"y must have one value for each of {len(points)} points, not shape {values.shape}"
            )
        return points, values.ravel()

    def to_unit(self, points: np.ndarray) -> np.ndarray:
        return (points - self.low) / (self.high - self.low)

    def from_unit(self, points: np.ndarray) -> np.ndarray:
        """The nearest points of the box; rounding cannot take them outside."""
        return np.clip(self.low * (1 - points) + self.high * points, self.low, self.high)


def check_range(name: str, low: float, high: float) -> None:
    if low > high:
        raise InputError(f"the bounds of {name} are reversed: lower {low:g} is above upper {high:g}")
    if low == high:
        raise InputError(f"the bounds of {name} are both {low:g}; leave out a coordinate that is fixed")
    if high - low == np.inf:
        raise InputError(f"the bounds of {name} are too far apart for double precision")
