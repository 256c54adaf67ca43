"""The two-step value at a point as a nested expectation, for the estimators of `qnest.estimate`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from qnest.errors import InputError, LimitError
from qnest.lookahead.fantasy import Candidates, expected_excess
from qnest.lookahead.process import Process, checked
from qnest.model.distributions import Gaussian
from qnest.model.problem import NestedProblem

MOST_CANDIDATES = 256


@dataclass(frozen=True, eq=False)
class _TwoStep:
    """`means` and `loadings` are those of the point, then of the candidates; `spreads` of the candidates."""

    best: float
    means: np.ndarray
    loadings: np.ndarray
    spreads: np.ndarray

    def gaps(self, x: np.ndarray) -> np.ndarray:
        """How far each candidate's mean lies above the incumbent, after the fantasy with normal score x."""
        means = self.means + x[..., None] * self.loadings
        return means[..., 1:] - np.maximum(means[..., :1], self.best)

    def phi(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.maximum(self.gaps(x) + y[..., None] * self.spreads, 0)

    def g(self, x: np.ndarray, z: np.ndarray) -> np.ndarray:
        return expected_excess(self.means[0] - self.best, self.loadings[0]) + z.max(axis=-1)

    def value(self) -> float:
        """By the closed form of the inner means, and the midpoint rule for the outer one."""
        total, step = 0.0, 2.0**-12
        for x in np.arange(step / 2 - 8, 8, step).reshape(16, -1):
            total += self.g(x, expected_excess(self.gaps(x), self.spreads)) @ np.exp(-x * x / 2)
        return total * step / np.sqrt(2 * np.pi)


def _score(normals: np.ndarray) -> np.ndarray:
    return normals[..., 0]


def check_candidates(count: int) -> None:
    if count > MOST_CANDIDATES:
        raise LimitError(f"there are {count} candidates, and the limit is {MOST_CANDIDATES}")


def two_step_problem(process: Process, x: Any, candidates: Any) -> NestedProblem:
    """Two-step EI at the point `x`, with the second point chosen among `candidates`.

    X is the normal score of the fantasy at x, and Y that of the second evaluation. phi has one component for
    each candidate, its improvement, and g(X, z) = EI(x) + max(z). The reference is the value by quadrature.
    """
    box = checked(process).box
    point, others = box.inside("x", x), box.inside("candidates", candidates)
    if len(point) != 1 or not len(others):
        raise InputError(f"give one point x and at least one candidate, not {len(point)} and {len(others)}")
    check_candidates(len(others))
    finite = Candidates(process, box.to_unit(others))
    (means,), ((loadings,),) = finite.update(box.to_unit(point)[None])
    spreads = np.sqrt(np.maximum(finite.variance - loadings[1:] ** 2, 0) + process.jitter)
    parts, normal = _TwoStep(process.best, means, loadings, spreads), Gaussian(1, _score)
    return NestedProblem(normal, normal, parts.phi, parts.g, 1.0, reference=parts.value())
