"""The linear control variate for laws that can only be sampled."""

from __future__ import annotations

import numpy as np

from qnest.model.grid import Grid

REPLICATES = 16


def gradients(grid: Grid, rows: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """Central differences of g at the rows' inner means, with steps of shape (rows, components).

    Any slope gives an unbiased control variate; one taken at the scale of the noise gives a good one.
    """
    centre, slopes = grid.inner_means[rows], np.zeros(steps.shape)
    for component in range(grid.components):
        below, above = centre.copy(), centre.copy()
        below[:, component] -= steps[:, component]
        above[:, component] += steps[:, component]
        below, above = np.maximum(below, grid.low[rows]), np.minimum(above, grid.high[rows])
        run = above[:, component] - below[:, component]
        np.divide(
            grid.payout(rows, above) - grid.payout(rows, below), run, out=slopes[:, component], where=run > 0
        )
    return slopes
