"""A ladder is a family of ever finer approximations to one term, indexed by an inner size.

It tells a plan what is declared: the variable and the cost of each level, and the rates that theory allows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qnest.errors import LimitError
from qnest.model.composite import Expectation, Hierarchy, Sum, Term
from qnest.model.discretise import discretise
from qnest.model.distributions import Discrete
from qnest.model.grid import Grid
from qnest.model.levels import CoherentLevel, InnerAmplitude, SampledLevel, Variable
from qnest.model.problem import NestedProblem
from qnest.model.simulated import HierarchyLevel, PlainDraw, SimulatedLevel
from qnest.nested.settings import Run


@dataclass(frozen=True, eq=False)
class Ladder:
    """Inner estimates that are means of classical samples. `grid` is None where the laws themselves are sampled.

    The bias falls as size^-alpha and a correction's variance as size^-beta. `alphas` gives the least alpha that
    is possible and the greatest that a plan will rely on; `betas` likewise.
    """

    name: str
    weight: float
    problem: NestedProblem
    grid: Grid | None
    antithetic: bool

    smallest = 1
    largest = 2**56
    ratios = (2, 4, 8)  # type: tuple[int, ...]
    pilot_ratio = 4
    alphas = (0.5, 0.7)
    fastest_alpha = 1.0
    noise_rate = 0.5

    @property
    def lipschitz(self) -> float | None:
        declared = self.problem.lipschitz
        return (
            declared if declared is None or self.table is None else max(declared, self.table.payout_range[2])
        )

    @property
    def table(self) -> Grid | None:
        """The grid whose ranges are declared, if there is one."""
        return self.grid or self.problem.table

    @property
    def betas(self) -> tuple[float, float]:
        if self.lipschitz is None:
            return 0.5, 0.5
        return (1.0, 1.5) if self.antithetic else (1.0, 1.0)

    @property
    def grid_error(self) -> float:
        return abs(self.weight) * self.grid.error if self.grid else 0.0

    @cached_property
    def width(self) -> float:
        """K times the mean over rows of the declared range of phi, at worst: what one inner draw can move g."""
        if self.table is None or self.lipschitz is None:
            return math.inf
        if "width" not in self.table.cache:
            self.table.cache["width"] = float(np.linalg.norm(self.table.high - self.table.low, axis=1).max())
        return self.lipschitz * self.table.cache["width"]

    @property
    def single(self) -> bool:
        """Whether the first level is already unbiased."""
        return False

    def variable(self, fine: int, coarse: int) -> Variable:
        if self.grid is None:
            return SimulatedLevel(self.problem, fine, coarse, self.antithetic)
        return SampledLevel(self.grid, fine, coarse, self.antithetic)

    def cost(self, fine: int, coarse: int) -> int:
        return 1 + fine

    def declared_bias(self, size: int) -> float:
        return self.width / (2 * math.sqrt(size))

    def remainder(self, ratio: int, alpha: float) -> float:
        """The bias beyond a level, at most, over that level's mean."""
        # At a kink this is exact, and a run stops on a mean that came out small; hence the margin.
        return 1.15 / (ratio**alpha - 1)

    def spread_factor(self, ratio: int) -> float:
        """How a correction's spread varies with its ratio, at one coarse size."""
        return math.sqrt(1 - ratio**-0.5)

    def noise(self, size: int) -> Variable | None:
        """Half the difference of two inner means, which shows whether rare values carry them."""
        if self.grid is None:
            if "noise" not in self.problem.cache:
                self.problem.cache["noise"] = replace(self.problem, g=_mixed, lipschitz=None)
            return SimulatedLevel(self.problem.cache["noise"], 2 * size, size, antithetic=False)
        if "noise" not in self.grid.cache:
            self.grid.cache["noise"] = replace(self.grid, g=_mixed, lipschitz=None)
        return SampledLevel(self.grid.cache["noise"], 2 * size, size, antithetic=False)


def _mixed(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """A blend of the components, with unequal weights so that they do not cancel."""
    return z if z.ndim == 1 else z @ (1 + np.arange(z.shape[1]) / z.shape[1]) / math.sqrt(z.shape[1])


class PlainLadder(Ladder):
    """An Expectation: one level, with no inner estimate."""

    @property
    def single(self) -> bool:
        return True

    def variable(self, fine: int, coarse: int) -> Variable:
        if (grid := self.grid) is None:
            return PlainDraw(self.problem, 1)
        if "plain" not in grid.cache:
            values, source = grid.g(grid.x, grid.phi), grid.outer_source
            # A user's circuit keeps its own gates.
            relabel = getattr(source, "with_values", None)
            grid.cache["plain"] = relabel(values) if relabel else Discrete(values, grid.p)
        return grid.cache["plain"]

    def cost(self, fine: int, coarse: int) -> int:
        return 1


class CoherentLadder(Ladder):
    """Inner estimates by amplitude estimation; the size is the number of points in the sine window."""

    grid: Grid
    smallest = 4
    largest = 2**44
    ratios = (4, 8, 16)
    alphas = (1.0, 2.0)
    fastest_alpha = 2.0
    noise_rate = 1.0

    @property
    def betas(self) -> tuple[float, float]:
        return (1.0, 1.0) if self.lipschitz is None else (2.0, 2.0)

    def variable(self, fine: int, coarse: int) -> Variable:
        return CoherentLevel(self.grid, InnerAmplitude(fine), InnerAmplitude(coarse) if coarse else None)

    def cost(self, fine: int, coarse: int) -> int:
        return 1 + self.grid.components * (1 + fine + coarse)

    def declared_bias(self, size: int) -> float:
        return self.width * 0.55 * math.pi / size

    def remainder(self, ratio: int, alpha: float) -> float:
        # The mean error at a kink swings by a factor of about 2 with the phase's place between two outcomes.
        return 2 / (ratio - 2)

    def spread_factor(self, ratio: int) -> float:
        return math.hypot(1, 1 / ratio)

    def noise(self, size: int) -> None:
        return None


@dataclass(frozen=True, eq=False)
class HierarchyLadder(Ladder):
    """A user's levels; level l has size 2^l."""

    hierarchy: Hierarchy

    ratios = (2,)
    pilot_ratio = 2
    alphas = (0.5, 1.0)
    fastest_alpha = 2.0
    lipschitz = None
    table = None
    betas = (0.25, 2.0)

    @property
    def largest(self) -> int:  # type: ignore[override]
        return 2**self.hierarchy.max_level

    def variable(self, fine: int, coarse: int) -> HierarchyLevel:
        return HierarchyLevel(self.hierarchy, fine.bit_length() - 1, coarse > 0)

    def cost(self, fine: int, coarse: int) -> int:
        return self.variable(fine, coarse).work

    def noise(self, size: int) -> None:
        return None


def ladders_for(problem: Term | Sum, run: Run) -> list[Ladder]:
    """One ladder for each term. The grids' errors together stay well inside epsilon."""
    terms, names = (problem.terms, problem.names) if isinstance(problem, Sum) else (((1.0, problem),), ("",))
    ladders = [_ladder(name, *pair, run, len(terms)) for name, pair in zip(names, terms, strict=True)]
    if (error := sum(ladder.grid_error for ladder in ladders)) > run.epsilon / 2:
        raise LimitError(
            f"the grids' error, {error:.3g}, leaves too little of epsilon; raise epsilon, or use mlmc"
        )
    return ladders


def _grid(problem: NestedProblem, epsilon: float) -> Grid:
    """A further seed at the same accuracy skips the search for the grid."""
    if problem.cache.get("last grid", (None,))[0] != epsilon:
        problem.cache["last grid"] = epsilon, discretise(problem, epsilon)
    return problem.cache["last grid"][1]


def _ladder(name: str, weight: float, term: Term, run: Run, parts: int) -> Ladder:
    settings = run.settings
    if isinstance(term, Hierarchy):
        if settings.method == "q-nestexpect":
            run.note(
                "a hierarchy has no inner expectation to estimate coherently, so q-nestexpect runs as qa-mlmc"
            )
        return HierarchyLadder(name, weight, None, None, True, term)  # type: ignore[arg-type]
    problem = term.nested if isinstance(term, Expectation) else term
    grid = None if settings.classical else _grid(problem, run.epsilon / (abs(weight) * max(1, 0.6 * parts)))
    kind = CoherentLadder if settings.method == "q-nestexpect" and grid else Ladder
    ladder = (PlainLadder if isinstance(term, Expectation) else kind)(
        name, weight, problem, grid, settings.antithetic
    )
    if problem.lipschitz is None:
        run.note(
            "g is not Lipschitz, so the proved bounds on bias and level variance are lost. The bias is "
            "extrapolated from the levels' means; if g jumps, they cannot reveal mass exactly on the jump"
        )
    elif ladder.table is not None:
        check_slope(ladder, ladder.table.payout_range[2], run)
    return ladder


def check_slope(ladder: Ladder, slope: float, run: Run) -> None:
    """Warn if g has been seen to be steeper than declared."""
    declared = None if isinstance(ladder, HierarchyLadder) else ladder.problem.lipschitz
    if declared is not None and slope > 1.001 * declared and not run.doubted:
        run.note(
            f"the declared Lipschitz constant, lipschitz = {declared:g}, is false: g has a slope of {slope:.4g} or "
            "more, so no guarantee that rests on it holds",
            warn=True,
        )
        run.doubted = True
