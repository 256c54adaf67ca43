"""The joint law of X and Y given X, for terms that draw both at once."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from qnest.model.distributions import Discrete, Law, Nodes, Resolution
from qnest.model.problem import NestedProblem

CERTAIN = Discrete([0.0], [1.0])
"""The X of a problem in which nothing is observed."""
LISTED_CELLS = 2**22


class Joint(Law):
    """Outcomes are vectors: the components of X, then those of Y. `law` is the same law, listed if it is finite."""

    def __init__(self, outer: Any, inner: Any) -> None:
        self._pair = pair = NestedProblem(outer, inner, _beside, _beside, None)
        self._outer = pair.outer_law
        x = self._outer.from_scores(np.zeros((1, 1, self._outer.dimension)))
        self._x_shape = x.shape[2:]
        self.law: Law = self
        if (table := pair.table) is not None:
            listed = pair.inner_law(table.x[0])
            assert isinstance(listed, Discrete)
            self._y_shape = listed.values.shape[1:]
            self.law = _listed(table.phi, np.repeat(table.p, np.diff(table.start)) * table.q)
            return
        given = pair.inner_law(x)
        self._y_shape = given.from_scores(np.zeros((1, 1, given.dimension))).shape[2:]
        self.dimension = self._outer.dimension + given.dimension
        sides = self._outer, given
        cells = math.prod(law.nodes(Resolution(), range(0))[0].shape[1] for law in sides)
        discrete = [_unmoved(law, Resolution(variant=1)) for law in sides]
        self._by_rows = any(discrete) and cells <= LISTED_CELLS
        if self._by_rows and all(discrete) and _unmoved(self, Resolution(reach=7.5)):
            points, weights = self.nodes(Resolution(), range(0))
            self.law = _listed(points[0], weights[0])

    def split(self, outcomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x and y, each of shape (N, 1[, d]), from N outcomes in an array of any shape."""
        flat = outcomes.reshape(-1, 1, outcomes.shape[-1])
        width = self._x_shape[0] if self._x_shape else 1
        x, y = flat[..., :width], flat[..., width:]
        return x if self._x_shape else x[..., 0], y if self._y_shape else y[..., 0]

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        flat, width = scores.reshape(-1, 1, self.dimension), self._outer.dimension
        x = self._outer.from_scores(flat[..., :width])
        y = self._pair.inner_law(x).from_scores(flat[..., width:])
        return _beside(x, y).reshape(*scores.shape[:2], -1)

    def sample(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        x = self._outer.sample(rng, (shape[0] * shape[1], 1))
        return _beside(x, self._pair.inner_law(x).sample(rng, (len(x), 1))).reshape(*shape, -1)

    def nodes(self, resolution: Resolution, rows: range) -> Nodes:
        """Where one side is discrete, its outcomes are listed beside the other side's grid."""
        if not self._by_rows:
            return super().nodes(resolution, rows)
        x, p = self._outer.nodes(resolution, range(0))
        column = x[0][:, None]
        y, q = self._pair.inner_law(column).nodes(resolution, range(len(column)))
        points = _beside(column, y)
        weights = np.broadcast_to(p[0][:, None] * q, points.shape[:2])
        return points[weights > 0][None], weights[weights > 0][None]


def _beside(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    blocks = np.atleast_3d(x), np.atleast_3d(y)
    shape = len(x), y.shape[1]
    return np.concatenate([np.broadcast_to(block, (*shape, block.shape[2])) for block in blocks], axis=-1)


def _listed(points: np.ndarray, weights: np.ndarray) -> Discrete:
    return Discrete(points[weights > 0], weights[weights > 0])


def _unmoved(law: Law, other: Resolution) -> bool:
    """Whether the law's grid is the same at another resolution, as that of a discrete law is."""
    return np.array_equal(law.nodes(Resolution(), range(0))[0], law.nodes(other, range(0))[0])
