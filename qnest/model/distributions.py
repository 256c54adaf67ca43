"""Probability laws, each of which can be sampled and can be put on a grid.

Continuous laws are gridded in their normal scores u, where x = F^-1(Phi(u)): on a uniform lattice in one or two
dimensions, whose error averages to zero over shifts of the lattice, and on a scrambled Sobol set in more,
which is adjusted to have the normal law's first three moments.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from qnest import checks
from qnest.errors import InputError

LISTED_SUPPORT = 2**12
"""A discrete scipy law with at most this many outcomes is listed outcome by outcome."""
CACHED_SCORES = 2**20

Nodes = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Resolution:
    """Each step of `fineness` doubles a grid, which ends at `reach` normal scores from the centre.

    Grids of another `variant` (0 to 2) are shifted or scrambled differently, which shows the error.
    """

    fineness: int = 0
    reach: float = 3.5
    variant: int = 0


class Law(ABC):
    """A law whose parameters may have shape (rows, 1), one for each value of X."""

    dimension: int = 1

    @abstractmethod
    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        """Outcomes for standard normals of shape (rows, count, dimension)."""

    def sample(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        """Outcomes of shape (rows, count), or (rows, count, d) for a vector."""
        return self.from_scores(rng.standard_normal((*shape, self.dimension)))

    def nodes(self, resolution: Resolution, rows: range) -> Nodes:
        """Points of shape (rows or 1, count[, d]) and weights of shape (rows or 1, count)."""
        scores, weights = (_lattice if self.dimension <= 2 else _sobol)(self.dimension, resolution, rows)
        return self.from_scores(scores), weights


def _lattice(dimension: int, resolution: Resolution, rows: range) -> Nodes:
    step = (0.25 if dimension == 1 else 0.7) / 2 ** (resolution.fineness / dimension)
    if rows:
        step *= 0.8541  # Out of step with the outer lattice, so that the errors of the rows do not line up.
    # A shift alone would hide the error at two jumps that mirror each other, so variants differ in spacing too.
    step *= (1.0, 0.9619, 1.0437)[resolution.variant]
    half = math.ceil(resolution.reach / step)
    axes = [
        step * (np.arange(-half, half) + (0.5 + resolution.variant * shift) % 1)
        for shift in (1 / 3, 0.38)[:dimension]
    ]
    scores = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(1, -1, dimension)
    weights = np.exp(-0.5 * (scores**2).sum(axis=-1))
    return scores, weights / weights.sum()


def _sobol(dimension: int, resolution: Resolution, rows: range) -> Nodes:
    # The last variant has half the points, so that an error which all scrambles share shows up too.
    power = max(6, (8 * dimension - 1).bit_length()) + resolution.fineness - (resolution.variant == 2)
    points = _balanced_net if dimension << power > CACHED_SCORES else _cached_net
    scores = points(dimension, power, resolution.variant, rows.stop > 0)[None]
    if rows:
        # Reflecting axes differently for each row keeps a net a net, and lets the rows' errors cancel.
        flips = np.random.default_rng([resolution.variant, rows.start]).random((len(rows), 1, dimension))
        scores = scores * np.where(flips < 0.5, -1.0, 1.0)
    else:
        scores = scores.copy()  # A user's transform may write to its argument.
    return scores, np.full((1, scores.shape[1]), 1 / scores.shape[1])


def _balanced_net(dimension: int, power: int, variant: int, inner: bool) -> np.ndarray:
    """2^power scores: a net and its mirror image, scaled to unit covariance. Cubics are summed exactly."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimension, bits=52, rng=np.random.default_rng([variant, inner]))
    half = ndtri(engine.random_base2(power - 1) + 2.0**-53)
    variances, axes = np.linalg.eigh(half.T @ half / len(half))
    half = half @ ((axes / np.sqrt(variances)) @ axes.T)
    return np.concatenate([half, -half])


_cached_net = lru_cache(maxsize=8)(_balanced_net)


class Discrete(Law):
    """A finite law: `values[i]` has probability `probabilities[i]`. Values may be rows of a matrix."""

    queries = (1, 0)

    def __init__(self, values: Any, probabilities: Any) -> None:
        self.values = np.array(checks.finite_array("values", values))
        self.probabilities = checks.probabilities("probabilities", probabilities)
        if self.values.ndim not in (1, 2) or self.values.shape[:1] != self.probabilities.shape:
            raise InputError(
                "values and probabilities must have the same length and one axis, "
                f"but their shapes are {self.values.shape} and {self.probabilities.shape}"
            )
        if np.abs(self.values).max(initial=0) > checks.LARGEST_VALUE:
            raise InputError(f"values has entries beyond the limit of {checks.LARGEST_VALUE:g}; rescale them")
        self.values.flags.writeable = self.probabilities.flags.writeable = False

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.values!r}, {self.probabilities!r})"

    @cached_property
    def bounds(self) -> tuple[float, float]:
        return float(self.values.min()), float(self.values.max())

    @cached_property
    def _cumulative(self) -> np.ndarray:
        sums = np.cumsum(self.probabilities)
        return sums / sums[-1]

    def _quantile(self, uniforms: np.ndarray) -> np.ndarray:
        return self.values[
            np.searchsorted(self._cumulative, np.minimum(uniforms, 1 - 2.0**-53), side="right")
        ]

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        return self._quantile(ndtr(scores[..., 0]))

    def sample(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        return self._quantile(rng.random(shape))

    def nodes(self, resolution: Resolution, rows: range) -> Nodes:
        return self.values[None], self.probabilities[None]


class Gaussian(Law):
    """Any law, given as `transform` of `dimension` independent standard normals on an array's last axis.

    The transform returns an array without that axis, or with the components of a vector on it.
    """

    def __init__(self, dimension: int, transform: Callable[[np.ndarray], Any] | None = None) -> None:
        self.dimension = checks.integer("dimension", dimension)
        if transform is not None and not callable(transform):
            raise InputError(f"transform must be a function, not {transform!r}")
        self.transform = transform

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        if self.transform is None:
            return scores
        outcomes = checks.finite_array("the output of transform", self.transform(scores))
        if outcomes.ndim not in (2, 3) or outcomes.shape[1] != scores.shape[1]:
            raise InputError(
                f"transform returned shape {outcomes.shape} for normals of shape {scores.shape}; "
                "it must act on the last axis only"
            )
        return outcomes


def _normal(scores: np.ndarray, loc: Any = 0.0, scale: Any = 1.0) -> np.ndarray:
    scores *= scale
    scores += loc
    return scores


def _lognormal(scores: np.ndarray, s: Any, loc: Any = 0.0, scale: Any = 1.0) -> np.ndarray:
    scores *= s
    return _normal(np.exp(scores, out=scores), loc, scale)


_IN_PLACE: dict[str, Callable[..., np.ndarray]] = {"norm": _normal, "lognorm": _lognormal}
"""The same draws as scipy's rvs gives, without its copies and its checks on every call."""


class _Scipy(Law):
    def __init__(self, frozen: Any, name: str) -> None:
        self.frozen, self.name = frozen, name
        with np.errstate(invalid="ignore"):
            self.low, self.high = frozen.support()
        if np.isnan(self.low).any():
            raise InputError(f"{name} has parameters that scipy.stats.{frozen.dist.name} does not allow")
        self.standard_normal = frozen.dist.name == "norm" and not frozen.args and not frozen.kwds

    def _checked(self, draw: Callable[[], Any]) -> np.ndarray:
        try:
            outcomes = draw()
        except ValueError as error:
            raise InputError(f"the parameters of {self.name} have the wrong shape: {error}") from None
        return checks.finite_array(f"a draw from {self.name}", outcomes)

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        u = scores[..., 0]
        if self.standard_normal:
            return u
        tail = ndtr(-np.abs(u))
        return self._checked(lambda: np.where(u < 0, self.frozen.ppf(tail), self.frozen.isf(tail)))

    def sample(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        if self.standard_normal:
            return rng.standard_normal(shape)
        frozen = self.frozen
        if transform := _IN_PLACE.get(frozen.dist.name):
            return self._checked(lambda: transform(rng.standard_normal(shape), *frozen.args, **frozen.kwds))
        return self._checked(lambda: frozen.rvs(size=shape, random_state=rng))

    def nodes(self, resolution: Resolution, rows: range) -> Nodes:
        if hasattr(self.frozen, "pmf"):
            low, high = self.low, self.high
            if np.max(high - low) >= 64:
                ends = self.from_scores(np.array([[[-1.0], [1.0]]]) * min(resolution.reach, 7.5))
                low, high = ends[:, :1], ends[:, 1:]
            if (count := np.max(high - low) + 1) <= LISTED_SUPPORT:
                points = np.atleast_2d(low + np.arange(count))
                weights = self.frozen.pmf(points) * (points <= high)
                return np.minimum(points, high), weights / weights.sum(axis=1, keepdims=True)
        return super().nodes(resolution, rows)


class _Independent(Law):
    def __init__(self, parts: Sequence[Law]) -> None:
        self.parts = parts
        self.dimension = sum(part.dimension for part in parts)

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        pieces = np.split(scores, np.cumsum([part.dimension for part in self.parts[:-1]]), axis=-1)
        return _joined([part.from_scores(piece) for part, piece in zip(self.parts, pieces, strict=False)])

    def sample(self, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
        return _joined([part.sample(rng, shape) for part in self.parts])

    def nodes(self, resolution: Resolution, rows: range) -> Nodes:
        """Finite parts are listed exactly, if they are few, beside a grid for the other parts."""
        finite = {i: part for i, part in enumerate(self.parts) if isinstance(part, Discrete)}
        if not finite or math.prod(len(part.values) for part in finite.values()) > LISTED_SUPPORT:
            return super().nodes(resolution, rows)
        others = [part for i, part in enumerate(self.parts) if i not in finite]
        dimension = sum(part.dimension for part in others)
        scores, weights = np.zeros((1, 1, 0)), np.ones((1, 1))
        if others:
            scores, weights = (_lattice if dimension <= 2 else _sobol)(dimension, resolution, rows)
        shared, *listed = np.indices([weights.size, *(len(part.values) for part in finite.values())]).reshape(
            len(finite) + 1, -1
        )
        weights, picks, columns, used = weights[:, shared], iter(listed), [], 0
        for i, part in enumerate(self.parts):
            if i in finite:
                pick = next(picks)
                columns.append(finite[i].values[None, pick])
                weights = weights * finite[i].probabilities[pick]
            else:
                columns.append(part.from_scores(scores[..., used : used + part.dimension])[:, shared])
                used += part.dimension
        return _joined(columns), weights


def _joined(columns: Sequence[np.ndarray]) -> np.ndarray:
    rows = max(len(column) for column in columns)
    blocks = [np.atleast_3d(column) for column in columns]
    return np.concatenate([np.broadcast_to(block, (rows, *block.shape[1:])) for block in blocks], axis=-1)


def is_law(candidate: Any) -> bool:
    """Whether this stands for a distribution, and not for a function that returns one."""
    return isinstance(candidate, Law | list | tuple) or hasattr(candidate, "rvs")


def as_law(name: str, given: Any) -> Law:
    """A Law from a Law, a frozen scipy.stats distribution, or a list of independent ones."""
    if isinstance(given, Law):
        return given
    if isinstance(given, list | tuple) and given:
        return _Independent([as_law(f"component {i} of {name}", part) for i, part in enumerate(given)])
    if type(given).__name__ == "multivariate_normal_frozen":
        variances, axes = np.linalg.eigh(given.cov)
        factor = (axes * np.sqrt(np.maximum(variances, 0)))[:, ::-1].T.copy()
        return Gaussian(given.dim, lambda scores: given.mean + scores @ factor)
    if hasattr(given, "xk"):
        return Discrete(given.xk, given.pk)
    if hasattr(given, "dist") and hasattr(given, "ppf"):
        law = _Scipy(given, name)
        if hasattr(given.dist, "xk"):
            return Discrete(given.dist.xk - given.dist.xk[0] + law.low, given.dist.pk)
        if hasattr(given, "pmf") and np.ndim(law.low + law.high) == 0 and law.high - law.low < 64:
            values = np.arange(law.low, law.high + 1)
            return Discrete(values, given.pmf(values))
        return law
    raise InputError(
        f"{name} must be a qnest.Discrete, a qnest.Gaussian, a frozen scipy.stats distribution such as "
        f"stats.norm(0, 1), or a list of these; got {type(given).__name__}"
    )
