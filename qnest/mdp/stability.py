"""Signs that a run's noise grew from one Bellman step to the next, instead of dying away."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

GROWTH = 2.0
OUTLIER = 6.0
FEWEST_REPEATS = 3


def growth(spreads: Sequence[float], values: np.ndarray) -> list[str]:
    """In a contraction the corrections shrink, so none should be far noisier than the first two terms."""
    if len(spreads) < 3 or max(spreads[2:]) <= GROWTH * max(*spreads[:2], _rounding(values)):
        return []
    term = int(np.argmax(spreads))
    return [
        f"the spread of term {term} is {spreads[term]:.3g}, against {max(spreads[:2]):.3g} in the first two"
    ]


def stray_repeat(values: np.ndarray, errors: np.ndarray) -> list[str]:
    """A rare deep level that meets a stray estimate of Q shows as one repeat far from the others.

    `errors` are the repeats' own standard errors.
    """
    centre = float(np.median(values))
    distances = np.abs(values - centre)
    usual = max(1.4826 * float(np.median(distances)), float(np.median(errors)))
    # Among many repeats a stray one is to be expected, and matters only if it outweighs all the others.
    far = usual * max(OUTLIER, len(values) ** 0.5)
    if len(values) < FEWEST_REPEATS or usual <= _rounding(values) or distances.max() <= far:
        return []
    return [f"one repeat gave {values[distances.argmax()]:.6g}, while most lie near {centre:.6g}"]


def _rounding(values: np.ndarray) -> float:
    return 1e-9 * float(np.abs(values).max())
