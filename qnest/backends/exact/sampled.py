"""The law of a level whose inner estimates are means of copies of Y.

The law of a mean of 2^j copies comes from j self-convolutions. A level's mean is the difference of two such
means of g, each computed once, so their errors cancel in the telescoping sum except for the finest. The level's
shape is listed where that is possible, and otherwise sampled and moved onto that mean.
"""

from __future__ import annotations

import itertools
import math

import numpy as np
from scipy.special import gammaln, xlogy

from qnest.backends.exact import atoms
from qnest.backends.exact.atoms import Atoms
from qnest.backends.exact.control import gradients
from qnest.model.grid import Grid
from qnest.model.levels import SampledLevel
from qnest.model.simulated import table_means

LISTED_CELLS = 2**19
SHAPE_DRAWS, ROW_DRAWS = 2**17, 2**13
MEAN_WORK, SHAPE_WORK = 2**23, 2**21
"""Random numbers spent on the mean, and on the shape, of a level with a vector phi."""
CACHED_BYTES = 2**29


def level_law(level: SampledLevel) -> Atoms:
    grid = level.grid
    listed = _group_law(grid, level.coarse or level.fine)
    if listed is not None and (
        not level.coarse or grid.rows * listed[1].shape[1] ** level.groups <= LISTED_CELLS
    ):
        means, masses = listed
        picks = np.indices([masses.shape[1]] * level.groups).reshape(level.groups, -1).T
        step = max(1, LISTED_CELLS // len(picks))
        return atoms.pooled(
            (
                level.values(
                    np.repeat(rows, len(picks)),
                    means[rows][:, picks].reshape(-1, *picks.shape[1:], grid.components),
                ),
                masses[rows][:, picks].prod(axis=2) * grid.p[rows, None],
            )
            for rows in np.split(np.arange(grid.rows), range(step, grid.rows, step))
        )
    rng = np.random.default_rng([level.fine, level.coarse])
    if listed is None:
        rows, weights = _spread(
            grid, _draws(grid, level.coarse or level.fine, SHAPE_WORK // level.groups), rng
        )
        means = table_means(grid, rows, level.groups, level.coarse or level.fine, rng)
    else:
        rows, weights = _spread(grid, min(SHAPE_DRAWS, ROW_DRAWS * grid.rows), rng)
        picks = atoms.pick(listed[1], rows[:, None], rng.random((len(rows), level.groups)))
        means = listed[0][rows[:, None], picks]
    values, masses = atoms.pooled([(level.values(rows, means), weights)])
    mean = payout_mean(grid, level.fine)[0] - (payout_mean(grid, level.coarse)[0] if level.coarse else 0.0)
    return _moved(values, masses, mean, level.bounds), masses


def _moved(values: np.ndarray, masses: np.ndarray, mean: float, bounds: tuple[float, float]) -> np.ndarray:
    """Sorted values, changed a little so that they have this mean and stay within the bounds.

    Stretching one sign and shrinking the other leaves zeros at zero, as most values of a fine correction are.
    """
    current, size = masses @ values, masses @ np.abs(values)
    if abs(mean - current) < 0.9 * size:
        stretched = values + np.abs(values) * (mean - current) / size
        if bounds[0] <= stretched[0] and stretched[-1] <= bounds[1]:
            return stretched
    end = bounds[1] if mean > current else bounds[0]
    if math.isinf(end):
        return values + (mean - current)
    return values + (end - values) * ((mean - current) / (end - current)) if end != current else values


def payout_mean(grid: Grid, size: int) -> tuple[float, float]:
    """E[g(X, mean of `size` copies)], and three standard errors if it had to be sampled."""
    if ("mean", size) not in grid.cache:
        if (listed := _group_law(grid, size)) is not None:
            blocks = np.split(np.arange(grid.rows), range(2**12, grid.rows, 2**12))
            mean = sum(
                grid.p[rows] @ (grid.payout(rows[:, None], listed[0][rows]) * listed[1][rows]).sum(axis=1)
                for rows in blocks
            )
            grid.cache["mean", size] = float(mean), 0.0
        else:
            grid.cache["mean", size] = _sampled_mean(grid, size)
    return grid.cache["mean", size]


def _sampled_mean(grid: Grid, size: int) -> tuple[float, float]:
    rng = np.random.default_rng(size)
    rows, weights = _spread(grid, _draws(grid, size, MEAN_WORK), rng)
    every = np.arange(grid.rows)
    squares = np.add.reduceat(grid.q[:, None] * grid.phi**2, grid.start[:-1])
    slopes = gradients(grid, every, np.sqrt(np.maximum(squares - grid.inner_means**2, 0) / size))
    limits = grid.payout(every, grid.inner_means)
    z = table_means(grid, rows, 1, size, rng)[:, 0]
    rest = grid.payout(rows, z) - limits[rows] - ((z - grid.inner_means[rows]) * slopes[rows]).sum(axis=1)
    terms = rest * weights
    return float(grid.p @ limits + terms.sum()), 3 * float(terms.std()) * math.sqrt(len(terms))


def _draws(grid: Grid, size: int, work: int) -> int:
    return int(np.clip(work // min(size, 2 * grid.columns), 2**11, SHAPE_DRAWS))


def _spread(grid: Grid, count: int, rng: np.random.Generator) -> Atoms:
    """Stratified rows and their weights. A quarter of the draws is shared evenly, so that rare rows appear."""
    chances = 0.75 * grid.p + 0.25 / grid.rows
    marks = (np.arange(count) + rng.random()) / count
    rows = np.minimum(np.searchsorted(np.cumsum(chances), marks), grid.rows - 1)
    return rows, grid.p[rows] / (chances[rows] * count)


def _group_law(grid: Grid, size: int) -> Atoms | None:
    """Means of shape (rows, atoms, components) and masses of shape (rows, atoms), if they can be listed."""
    if grid.components == 1:
        values, masses = atoms.trimmed(_convolved(grid, size))
        return np.clip(values, grid.low, grid.high)[..., None], masses
    columns = grid.columns
    if size > 1 and (
        columns > 64 or grid.rows * math.comb(size + columns - 1, columns - 1) > LISTED_CELLS // 4
    ):
        return None
    q, phi = grid.dense() if grid.rows * columns <= 4 * len(grid.q) else (None, None)
    if q is None or phi is None:
        return None
    if size == 1 or columns == 1:
        return phi, q
    bars = np.array(list(itertools.combinations(range(size + columns - 1), columns - 1)))
    counts = np.diff(bars, axis=1, prepend=-1, append=size + columns - 1) - 1
    logs = gammaln(size + 1) + (xlogy(counts, q[:, None]) - gammaln(counts + 1)).sum(axis=2)
    masses = np.exp(logs)
    means = np.clip(counts @ phi / size, grid.low[:, None], grid.high[:, None])
    return means, masses / masses.sum(axis=1, keepdims=True)


def _convolved(grid: Grid, size: int) -> np.ndarray:
    chain: dict[int, Atoms] = grid.cache.setdefault("convolved", {})
    if not (known := [reached for reached in chain if reached <= size]):
        room = next(
            room for rows, room in ((16, 512), (512, 128), (2**15, 48), (math.inf, 16)) if grid.rows <= rows
        )
        chain[1] = atoms.condense_rows(grid.start, grid.phi[:, 0].copy(), grid.q, room)
    reached = max(known, default=1)
    while reached < size:
        chain[2 * reached] = atoms.average_pairs(*chain[reached])
        reached *= 2
        while len(chain) > 1 and len(chain) * chain[reached][0].nbytes > CACHED_BYTES:
            del chain[next(iter(chain))]
    return chain[size][0]
