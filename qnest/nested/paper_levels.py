"""The levels of plan="paper", with the bounds on their variance that the paper proves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from qnest import checks
from qnest.errors import InputError, LimitError
from qnest.mean import textbook
from qnest.model import windows
from qnest.model.discretise import discretise
from qnest.model.levels import CoherentLevel, InnerAmplitude, InnerEstimator, InnerWalk, Variable
from qnest.model.problem import NestedProblem
from qnest.model.schedule import median_repeats, walk_schedule
from qnest.nested.ladders import CoherentLadder, HierarchyLadder, Ladder
from qnest.nested.settings import Run


@dataclass(frozen=True)
class Step:
    """A level, the proved bound on its standard deviation, and the accuracy asked of it."""

    variable: Variable
    fine: int
    coarse: int
    sigma: float
    epsilon: float = 0.0
    delta: float = 0.0


@dataclass(frozen=True)
class Constants:
    lipschitz: float
    second_moment: float
    variance: float
    components: int
    declared: bool


def constants(ladder: Ladder, run: Run) -> Constants:
    """Constants that the problem does not declare are bounded from its ranges, or else from those of its grid."""
    problem = ladder.problem
    if ladder.lipschitz is None:
        raise InputError(
            "plan='paper' needs a Lipschitz g, and this problem has lipschitz=None; use plan='adaptive'"
        )
    second, variance = 0.0 if ladder.single else problem.second_moment, problem.variance
    if second is not None and variance is not None and ladder.table is None:
        return Constants(ladder.lipschitz, second, variance, _components(problem), True)
    grid = ladder.table or discretise(problem, run.epsilon)
    if second is None:
        second = float(np.maximum(grid.low**2, grid.high**2).max())
    if variance is None:
        variance = float(grid.payout_range[1].max() - grid.payout_range[0].min()) ** 2 / 4
    return Constants(ladder.lipschitz, second, variance, grid.components, not grid.error)


def _components(problem: NestedProblem) -> int:
    """The length of phi, from its shape at one point; no value is read."""
    x = problem.central_x
    return problem.evaluate(
        x, problem.inner_law(x).from_scores(np.zeros((1, 1, problem.inner_dimension)))
    ).size


def _inner(ladder: CoherentLadder, known: Constants, level: int, kind: str) -> InnerEstimator:
    """Algorithm 2: g at this estimate has a mean-square error of at most 4^-level."""
    k, v, m = max(known.lipschitz, 1e-12), known.second_moment, known.components
    accuracy = 2.0 ** -(level + 1) / (k * math.sqrt(m))
    failure = min(2.0 ** -(2 * level + 1) / (4 * k**2 * v * m or 1.0), 0.1)
    if kind == "kothari-odonnell":
        return InnerWalk(walk_schedule(math.sqrt(v), math.sqrt(v), accuracy, failure), math.sqrt(v))
    # One register is within one outcome, 2 pi / M, of the phase with probability at least 8 / pi^2.
    points = windows.power_of_two(
        max(4.0, math.pi * float((ladder.grid.high - ladder.grid.low).max()) / accuracy)
    )
    return InnerAmplitude(points, median_repeats(textbook.RUN_FAILURE, failure), math.sqrt(v))


def coherent_steps(ladder: CoherentLadder, known: Constants, epsilon: float, kind: str) -> list[Step]:
    """Algorithms 3 and 4, with the variances of Lemmas 1 and 2."""
    top = max(0, math.ceil(math.log2(2 / epsilon)))
    inner = [_inner(ladder, known, level, kind) for level in range(top + 1)]
    steps = [
        Step(CoherentLevel(ladder.grid, inner[0]), inner[0].points, 0, math.sqrt(2 * known.variance + 2))
    ]
    for level in range(1, top + 1):
        fine, coarse = inner[level], inner[level - 1]
        steps.append(
            Step(
                CoherentLevel(ladder.grid, fine, coarse), fine.points, coarse.points, math.sqrt(10) / 2**level
            )
        )
    return steps


def sampled_steps(ladder: Ladder, known: Constants, epsilon: float, multilevel: bool) -> list[Step]:
    """Algorithm 1, with the bounds of Appendix B."""
    noise = known.lipschitz**2 * known.components * known.second_moment
    finest = windows.power_of_two(4 * noise / epsilon**2)
    first = 1 if multilevel else finest
    steps = [Step(ladder.variable(first, 0), first, 0, math.sqrt(2 * known.variance + 2 * noise / first))]
    for size in (first << level for level in range(1, (finest // first).bit_length())):
        steps.append(Step(ladder.variable(size, size // 2), size, size // 2, math.sqrt(2 * noise / size)))
    return steps


def hierarchy_steps(ladder: HierarchyLadder, epsilon: float, multilevel: bool) -> list[Step]:
    hierarchy = ladder.hierarchy
    if hierarchy.bias_bound is None or hierarchy.variance_bound is None:
        raise InputError(
            "plan='paper' needs the hierarchy's bias_bound and variance_bound; or use plan='adaptive'"
        )
    levels = range(hierarchy.max_level + 1)
    top = next(
        (i for i in levels if checks.non_negative("bias_bound", hierarchy.bias_bound(i)) <= epsilon / 2), None
    )
    if top is None:
        raise LimitError(
            f"bias_bound at max_level = {hierarchy.max_level} is above epsilon / 2; raise either"
        )
    sigmas = [
        math.sqrt(checks.non_negative("variance_bound", hierarchy.variance_bound(i))) for i in range(top + 1)
    ]
    if not multilevel:
        return [Step(ladder.variable(2**top, 0), 2**top, 0, sum(sigmas))]
    return [Step(ladder.variable(2**i, 2**i // 2), 2**i, 2**i // 2, sigma) for i, sigma in enumerate(sigmas)]
