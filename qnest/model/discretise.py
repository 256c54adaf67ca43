"""Put a problem on a grid whose error is a small, measured share of epsilon.

The grid's value is found by direct summation, and compared with that of shifted (or rescrambled) grids and of a
grid that reaches much further into the tails. Whichever of the four errors (outer and inner, spacing and reach) is
largest is refined. The sums decide the grid's size and its `error`; they never reach an estimator.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qnest import progress
from qnest.errors import LimitError
from qnest.model.distributions import Discrete, Resolution
from qnest.model.grid import Grid
from qnest.model.problem import NestedProblem, Payout, check_finite

SHARES = ((2**19, 0.02), (2**22, 0.1), (2**24, 0.3))
"""Grids of up to so many cells are accepted when their error is at most this share of epsilon."""
FURTHEST_REACH = 20.0
BLOCK_CELLS = 2**16

Size = tuple[Resolution, Resolution]


class Sums(NamedTuple):
    """A grid's value and its number of cells; and the means of |g| and |phi|, in which tails cannot cancel."""

    value: float
    cells: int
    magnitudes: tuple[float, float]


def discretise(problem: NestedProblem, epsilon: float) -> Grid:
    """The problem's own table, or the first grid on the refinement path that suits epsilon."""
    if problem.table is not None:
        return problem.table
    size: Size = (Resolution(), Resolution())
    with progress.task("sizing the grid") as advance:
        while True:
            cells = _summed(problem, size).cells
            errors = _errors(problem, size)
            total = sum(errors.values())
            share = next((share for most, share in SHARES if cells <= most), SHARES[-1][1])
            if total <= share * epsilon:
                return _built(problem, size, total)
            size = _best(errors, size)
            if cells > SHARES[-1][0] or max(side.reach for side in size) > FURTHEST_REACH:
                cause = "" if cells > SHARES[-1][0] else ", and its tails may be too heavy to have a mean"
                raise LimitError(
                    f"a grid of {cells:,} cells still has an error of {total:.3g}{cause}; quantum methods need "
                    f"epsilon of about {total / SHARES[-1][1]:.2g} or more here. Raise epsilon, or use mlmc"
                )
            advance(1)


def _best(errors: dict[Size, float], size: Size) -> Size:
    """The refinement to make. A longer reach adds few cells, so its error counts for more."""
    reaches = [side.reach for side in size]
    return max(errors, key=lambda new: errors[new] * (1 if [side.reach for side in new] == reaches else 4))


def _errors(problem: NestedProblem, size: Size) -> dict[Size, float]:
    """Each possible refinement, with the error that it addresses."""
    errors = {}
    for side in (0, 1):

        def varied(side: int = side, **change: float) -> Size:
            other = replace(size[side], **change)  # type: ignore[arg-type]
            return (size[0], other) if side else (other, size[1])

        shifted = _scatter(problem, size, side)
        if size[side].fineness and _dimension(problem, side) > 2:
            # Three scrambles can agree by chance, so an error that falls faster than is possible is not believed.
            shifted = max(shifted, _scatter(problem, varied(fineness=size[side].fineness - 1), side) / 2**1.5)
        errors[varied(fineness=size[side].fineness + 1)] = 1.5 * shifted
        # The tails are measured on a coarser grid: what they add hardly depends on the spacing.
        # But a jump of g feels a small change in the inner means only if rows lie close to it.
        keep_rows = side == 1 and problem.lipschitz is None
        end = max(7.5, size[side].reach + 2)
        ends = [_capped(varied(reach=reach), keep_rows) for reach in (size[side].reach, end, end + 2)]
        near, far = (_summed(problem, one) for one in ends[:2])
        errors[varied(reach=size[side].reach + 0.5)] = 1.25 * abs(far.value - near.value)
        if (growth := far.magnitudes[side] - near.magnitudes[side]) > 0.5 * near.magnitudes[side] > 0:
            _check_tails(_summed(problem, ends[2]).magnitudes[side] - far.magnitudes[side], growth, side)
    return errors


def _check_tails(later_growth: float, growth: float, side: int) -> None:
    if later_growth > 0.3 * growth:
        raise LimitError(
            f"the mean of |{'phi' if side else 'g'}| keeps growing as the grid reaches further into the tails of "
            f"{'Y' if side else 'X'}, so they may be too heavy to have a mean"
        )


def _scatter(problem: NestedProblem, size: Size, side: int) -> float:
    """How far the value moves when one side's grid is shifted or rescrambled."""
    others = (replace(size[side], variant=variant) for variant in (1, 2))
    values = [_summed(problem, (size[0], other) if side else (other, size[1])).value for other in others]
    return max(abs(value - _summed(problem, size).value) for value in values)


def _dimension(problem: NestedProblem, side: int) -> int:
    if not side:
        return problem.outer_law.dimension
    return problem.inner_law(_outer(problem, Resolution())[0][:1, None]).dimension


def _capped(size: Size, keep_rows: bool) -> Size:
    outer, inner = (replace(side, fineness=min(side.fineness, 2)) for side in size)
    return size[0] if keep_rows else outer, inner


def _blocks(
    problem: NestedProblem, x: np.ndarray, inner: Resolution
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The weights and the values of phi for successive blocks of rows."""
    first, count = 0, 1
    while first < len(x):
        block = x[first : first + count, None]
        y, q = problem.inner_law(block).nodes(inner, range(first, first + len(block)))
        values = check_finite(problem.evaluate(block, y), block, y)
        yield np.broadcast_to(q, values.shape[:2]), values
        first += len(block)
        count = max(1, BLOCK_CELLS // y.shape[1])


def _outer(problem: NestedProblem, resolution: Resolution) -> tuple[np.ndarray, np.ndarray]:
    x, p = problem.outer_law.nodes(resolution, range(0))
    return x[0], p[0]


def _summed(problem: NestedProblem, size: Size) -> Sums:
    """A grid's sums, without keeping the grid."""
    if isinstance(problem.outer_law, Discrete):
        size = (Resolution(), size[1])
    if isinstance(problem.inner, Discrete):
        size = (size[0], Resolution())
    if ("sum", size) not in problem.cache:
        x, p = _outer(problem, size[0])
        means, magnitudes, cells = [], [], 0
        for q, values in _blocks(problem, x, size[1]):
            means.append(np.einsum("ij,ij...->i...", q, values))
            magnitudes.append(np.einsum("ij,ijk->i", q, np.abs(np.atleast_3d(values))))
            cells += q.size
        z = np.concatenate(means)
        paid = Payout(problem.g, z.ndim == 2)(x, z.reshape(len(x), -1))
        absolute = float(p @ np.abs(paid)), float(p @ np.concatenate(magnitudes))
        problem.cache["sum", size] = Sums(float(p @ paid), cells, absolute)
    return problem.cache["sum", size]


def _built(problem: NestedProblem, size: Size, error: float) -> Grid:
    grids: dict[Size, Grid] = problem.cache.setdefault("grids", {})
    if size not in grids:
        x, p = _outer(problem, size[0])
        blocks = list(_blocks(problem, x, size[1]))
        start = np.cumsum([0, *(q.shape[1] for q, _ in blocks for _ in range(len(q)))])
        q = np.concatenate([q.ravel() for q, _ in blocks])
        phi = np.concatenate([values.reshape(q.size, -1) for q, values in blocks])
        payout = Payout(problem.g, blocks[0][1].ndim == 3)
        sources = (law if isinstance(law, Discrete) else None for law in (problem.outer_law, problem.inner))
        while grids and sum(len(grid.q) for grid in grids.values()) + len(q) > SHARES[-1][0]:
            del grids[next(iter(grids))]
        grids[size] = Grid(x, p, start, q, phi, payout, problem.lipschitz, error, *sources)
    return grids[size]
