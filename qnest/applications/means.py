"""Functions of a mean: nested expectations in which X is certain."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from qnest import checks
from qnest.applications.arguments import function, intervals
from qnest.applications.joint import CERTAIN
from qnest.applications.selection import Selection
from qnest.errors import InputError
from qnest.model.composite import Expectation
from qnest.model.distributions import as_law
from qnest.model.problem import NestedProblem

Function = Callable[[np.ndarray], Any]


def function_of_mean(
    distribution: Any,
    g: Function,
    lipschitz: float | None,
    f: Function | None = None,
    *,
    reference: float | None = None,
) -> NestedProblem:
    """g(E[f(Y)]). f gets Y with shape (n, k[, d]) and may return a vector; g gets means of shape (N[, m])."""
    function("g", g)
    observed = _identity if f is None else function("f", f)
    law = as_law("distribution", distribution)
    return NestedProblem(
        CERTAIN, law, lambda x, y: observed(y), lambda x, z: g(z), lipschitz, reference=reference
    )


def _identity(y: np.ndarray) -> np.ndarray:
    return y


def standard_deviation(
    distribution: Any,
    f: Function | None = None,
    *,
    mean_range: Any = None,
    floor: float | None = None,
    reference: float | None = None,
) -> NestedProblem:
    """The standard deviation of W = f(Y), from the means of W and W^2.

    `mean_range` is a pair (low, high) that holds E[W]; W is measured from its middle, which saves queries. `floor`
    is a lower bound on the answer. With both, g is Lipschitz.
    """
    scaled = _Standardised(1, f, mean_range, floor)

    def moments(y: np.ndarray) -> np.ndarray:
        w = scaled(y)
        return np.concatenate([w, w * w], axis=-1)

    def g(z: np.ndarray) -> np.ndarray:
        return scaled.units[0] * np.sqrt(scaled.moments(z)[1][:, 0])

    slope = scaled.units[0] * math.hypot(0.5, scaled.reach[0]) if scaled.bounded else None
    return function_of_mean(distribution, g, slope, moments, reference=reference)


def correlation(
    distribution: Any,
    f: Function | None = None,
    *,
    mean_range: Any = None,
    floor: Any = None,
    reference: float | None = None,
) -> NestedProblem:
    """The correlation of the two components of f(Y), from five means.

    `mean_range` and `floor`, a lower bound on a standard deviation, are as for `standard_deviation`: one for both
    components, or one for each.
    """
    scaled = _Standardised(2, f, mean_range, floor)

    def moments(y: np.ndarray) -> np.ndarray:
        w = scaled(y)
        return np.concatenate([w, w * w, w[..., :1] * w[..., 1:]], axis=-1)

    def g(z: np.ndarray) -> np.ndarray:
        means, variances = scaled.moments(z)
        covariance, scale = z[:, 4] - means[:, 0] * means[:, 1], np.sqrt(variances[:, 0] * variances[:, 1])
        return np.clip(np.divide(covariance, scale, out=np.zeros(len(z)), where=scale > 0), -1, 1)

    slope = math.sqrt(1.5 + 2 * scaled.reach.sum() ** 2) if scaled.bounded else None
    return function_of_mean(distribution, g, slope, moments, reference=reference)


class _Standardised:
    """f(Y), measured from the middle of the declared range of its mean, in units of the declared floor."""

    def __init__(self, count: int, f: Function | None, mean_range: Any, floor: Any) -> None:
        self.count, self.f = count, _identity if f is None else function("f", f)
        self.bounded = mean_range is not None and floor is not None
        self.least = 0.0 if floor is None else 1.0
        floors = (
            [1.0] if floor is None else [checks.positive("floor", one) for one in np.ravel(floor).tolist()]
        )
        ranges = np.array([[-np.inf, np.inf]]) if mean_range is None else intervals("mean_range", mean_range)
        if not {len(floors), len(ranges)} <= {1, count}:
            raise InputError(
                f"mean_range and floor must each be given once, or once for each of {count} variable(s)"
            )
        self.units = np.broadcast_to(floors, count)
        self.centre = 0.0 if mean_range is None else ranges.mean(axis=1)
        self.reach = (ranges[:, 1] - ranges[:, 0]) / 2 / self.units

    def __call__(self, y: np.ndarray) -> np.ndarray:
        w = checks.real_array("the output of f", self.f(y))
        if w.ndim < 2 or np.atleast_3d(w).shape != (*y.shape[:2], self.count):
            kind = (
                "a standard deviation needs one variable"
                if self.count == 1
                else "a correlation needs two variables"
            )
            raise InputError(f"{kind}, on the last axis, but draws of shape {y.shape} gave shape {w.shape}")
        return (np.atleast_3d(w) - self.centre) / self.units

    def moments(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and variances, held within what was declared."""
        means = np.clip(z[:, : self.count], -self.reach, self.reach)
        return means, np.maximum(z[:, self.count : 2 * self.count] - means * means, self.least)


def maximum_of_means(
    distribution: Any,
    functions: Sequence[Function] | Mapping[Any, Function],
    *,
    reference: float | None = None,
) -> Selection:
    """max_i E[f_i(Y)]. The result's details["argmax"] is the position, or the key, of the best function."""
    if not isinstance(functions, Mapping | list | tuple):
        raise InputError(f"functions must be a list or a dict of functions, not {type(functions).__name__}")
    law = as_law("distribution", distribution)
    named = functions.items() if isinstance(functions, Mapping) else enumerate(functions)
    means = [(name, Expectation(law, function(f"function {name!r}", f))) for name, f in named]
    return Selection(means, largest=True, reference=reference)
