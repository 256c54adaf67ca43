"""The Kothari-O'Donnell estimator as a fixed schedule with a proved guarantee.

Let y = (Y - centre) / scale have mean mu, and let 2 atan(t) be a random eigenphase of the walk. Then mu / t has
mean 1 and the variance of y. With E[y^2] <= 1/100, Chebyshev's inequality puts mu / t within 1/4 of 1, and so t
within |mu| / 3 of mu, with probability at least 0.84. The window adds an eighth of the radius with probability
0.95, and rounding the step a twenty-fourth. So one run halves the radius with probability at least 0.79, and a
median of runs does so as surely as needed. The cost is fixed, so the schedule can also run coherently.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import bdtrc

from qnest.model import windows

RUN_FAILURE = 0.21
TICKS = 12
"""A step is a whole number of radius / TICKS."""


@dataclass(frozen=True)
class Stage:
    """Move a centre within `radius` of the mean to one within half of it, by the median of `repeats` runs."""

    radius: float
    scale: float
    window: windows.Window
    repeats: int

    def ticks(self, outcomes: np.ndarray) -> np.ndarray:
        """The step that each outcome votes for. One that the radius rules out votes to stay."""
        step = self.scale * np.tan(self.window.phases(outcomes) / 2) / self.radius
        return np.where(np.abs(step) <= 1.5, np.rint(np.clip(step, -1, 1) * TICKS), 0).astype(int)


@lru_cache(maxsize=1024)
def median_repeats(run_failure: float, delta: float) -> int:
    """The least odd number of runs whose median fails with probability at most delta."""
    repeats = 1
    while bdtrc(repeats // 2, repeats, run_failure) > delta:
        repeats += 2
    return repeats


def walk_schedule(sigma: float, radius: float, epsilon: float, delta: float) -> tuple[Stage, ...]:
    """Stages that reach epsilon from a centre within `radius` of the mean, for a deviation up to sigma."""
    count = math.ceil(math.log2(radius / epsilon)) if radius > epsilon else 0
    stages = []
    for left in range(count, 0, -1):
        current = epsilon * 2**left
        scale = 10 * math.hypot(sigma, current)
        # tan has slope below 1.03 over the phases in play. Early stages are cheap, so they fail more rarely.
        window = windows.fitted(2 * (current / 8) / scale / 1.03, 0.05)
        stages.append(Stage(current, scale, window, median_repeats(RUN_FAILURE, delta / 2**left)))
    return tuple(stages)
