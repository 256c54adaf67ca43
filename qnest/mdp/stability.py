"""Signs that a run's noise grew from one Bellman step to the next, instead of dying away."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qnest.mdp.model import MDP

GROWTH = 2.0
OUTLIER = 6.0
FEWEST_REPEATS = 3


def growth(mdp: MDP, spreads: Sequence[float], values: np.ndarray) -> list[str]:
    """In a contraction the corrections shrink, so none should be far noisier than the first two that vary.

    A cost that lies several steps away also makes a late term vary. Where Q is bounded, that much is excused.
    """
    varying = [(term, spread) for term, spread in enumerate(spreads) if spread > _rounding(values)]
    early = max((spread for _, spread in varying[:2]), default=0.0)
    span = mdp.q_bounds[1] - mdp.q_bounds[0]
    for term, spread in varying[2:]:
        excused = np.isfinite(span) and spread <= span * mdp.discount ** (term + 1)
        if spread > GROWTH * early and not excused:
            return [f"the spread of term {term} is {spread:.3g}, against {early:.3g} in the first terms"]
    return []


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


def collapse(spreads: Sequence[float], values: np.ndarray, truncated: int) -> list[str]:
    """Repeats thrown onto the bounds, by more noise than a single sample of the first term has."""
    if truncated and _rounding(values) < spreads[0] < values.std():
        return [f"{truncated:,} of {len(values):,} repeats left the bounds on Q and were truncated"]
    return []


def _rounding(values: np.ndarray) -> float:
    return 1e-9 * float(np.abs(values).max())
