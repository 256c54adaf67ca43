"""The law of a quantum-inside-quantum level. Given x, the fine and the coarse estimate are independent."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qnest.backends.exact import atoms, inner
from qnest.backends.exact.atoms import Atoms
from qnest.backends.exact.control import REPLICATES, gradients
from qnest.model.grid import Grid
from qnest.model.levels import CoherentLevel, InnerEstimator

BLOCK_ROWS = 2**10
LISTED_CELLS = 2**21
"""Products of laws up to this size are listed in full."""
SAMPLED_CELLS = 2**20


@dataclass(frozen=True)
class Payouts:
    """For each row, the law of g at one inner estimate; and the sampling error of the overall mean."""

    values: np.ndarray
    masses: np.ndarray
    error: float


def level_law(level: CoherentLevel) -> Atoms:
    return atoms.pooled(_parts(level))


def _parts(level: CoherentLevel) -> Iterator[Atoms]:
    grid, fine = level.grid, payouts(level.grid, level.fine)
    coarse = None if level.coarse is None else payouts(grid, level.coarse)
    step = max(1, LISTED_CELLS // 4 // (fine.values.shape[1] * (coarse.values.shape[1] if coarse else 1)))
    for first in range(0, grid.rows, step):
        rows = slice(first, first + step)
        values, masses = fine.values[rows], fine.masses[rows] * grid.p[rows, None]
        if coarse is not None:
            values = values[:, :, None] - coarse.values[rows, None]
            masses = masses[:, :, None] * coarse.masses[rows, None]
        yield values, masses


def payouts(grid: Grid, estimator: InnerEstimator) -> Payouts:
    if estimator not in grid.cache:
        room = int(np.clip(math.sqrt(LISTED_CELLS / grid.rows), 8, 512)) // 4 * 4
        blocks, variance = [], 0.0
        for first in range(0, grid.rows, BLOCK_ROWS):
            rows = np.arange(first, min(first + BLOCK_ROWS, grid.rows))
            laws = [inner.estimate_law(grid, rows, part, estimator) for part in range(grid.components)]
            if grid.components == 1 or grid.rows * math.prod(v.shape[1] for v, _ in laws) <= LISTED_CELLS:
                values, masses = _listed(grid, rows, laws)
            else:
                values, masses, more = _sampled(grid, rows, laws)
                variance += more
            start = np.arange(len(rows) + 1) * values.shape[1]
            blocks.append(atoms.condense_rows(start, values.flatten(), masses.flatten(), room)[0])
        grid.cache[estimator] = Payouts(*atoms.trimmed(np.concatenate(blocks)), 3 * math.sqrt(variance))
    return grid.cache[estimator]


def _listed(grid: Grid, rows: np.ndarray, laws: list[Atoms]) -> Atoms:
    picks = np.indices([values.shape[1] for values, _ in laws]).reshape(len(laws), -1)
    z = np.stack([values[:, pick] for (values, _), pick in zip(laws, picks, strict=True)], axis=-1)
    masses = np.prod([masses[:, pick] for (_, masses), pick in zip(laws, picks, strict=True)], axis=0)
    return grid.payout(rows[:, None], z), masses


def _sampled(grid: Grid, rows: np.ndarray, laws: list[Atoms]) -> tuple[np.ndarray, np.ndarray, float]:
    """Latin hypercube draws, shifted by a linear control variate; and the variance left in the overall mean."""
    rng = np.random.default_rng(rows[0])
    count = max(2, SAMPLED_CELLS // (grid.rows * REPLICATES * max(1, len(laws) // 4)))
    shape, local = (len(rows), REPLICATES, count), np.arange(len(rows))[:, None, None]
    columns = []
    for values, masses in laws:
        strata = rng.permuted(np.broadcast_to(np.arange(count), shape), axis=2)
        columns.append(values[local, atoms.pick(masses, local, (strata + rng.random(shape)) / count)])
    z = np.stack(columns, axis=-1)
    centre = np.stack([(values * masses).sum(axis=1) for values, masses in laws], axis=-1)
    slopes = gradients(grid, rows, np.abs(z - centre[:, None, None]).mean(axis=(1, 2)))
    payout = grid.payout(rows[:, None, None], z)
    payout = payout - np.einsum("irm,im->ir", z.mean(axis=2) - centre[:, None], slopes)[..., None]
    variance = grid.p[rows] ** 2 @ payout.mean(axis=2).var(axis=1, ddof=1) / REPLICATES
    return payout.reshape(len(rows), -1), np.full((len(rows), REPLICATES * count), 1.0), float(variance)
