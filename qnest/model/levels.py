"""The random variables that multilevel estimators hand to a backend.

Each has `queries`, the (outer, inner) queries that one call costs, and `bounds`, its declared range.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from qnest.model import windows
from qnest.model.grid import Grid, level_bounds
from qnest.model.schedule import Stage


class Variable(Protocol):
    """Anything whose mean an oracle can be asked about."""

    @property
    def queries(self) -> tuple[int, int]: ...

    @property
    def bounds(self) -> tuple[float, float]: ...


@dataclass(frozen=True)
class SampledLevel:
    """Draw X and `fine` copies of Y; return g at their mean, less g at means of `coarse` of them.

    The antithetic coupling averages g over all fine / coarse groups of consecutive copies; the plain one uses
    the first group. With coarse = 0 nothing is subtracted. Both sizes are powers of two.
    """

    grid: Grid
    fine: int
    coarse: int = 0
    antithetic: bool = True

    @property
    def groups(self) -> int:
        return self.fine // self.coarse if self.coarse else 1

    @property
    def queries(self) -> tuple[int, int]:
        return 1, self.fine

    @property
    def bounds(self) -> tuple[float, float]:
        return level_bounds(self.grid, self.coarse > 0)

    def values(self, rows: np.ndarray, means: np.ndarray) -> np.ndarray:
        """The variable, given rows of shape (N,) and group means of phi of shape (N, groups, components)."""
        fine = self.grid.payout(rows, means.mean(axis=1))
        if not self.coarse:
            return fine
        return fine - self.grid.payout(rows[:, None], means if self.antithetic else means[:, :1]).mean(axis=1)


@dataclass(frozen=True)
class InnerAmplitude:
    """Estimate a component of E[phi | X] by amplitude estimation with a sine window of `points` = 2^n.

    The flag's payoff is (phi - low) / (high - low), with the row's declared range. The estimate is the median
    of `repeats` (odd) registers, clipped to +-`clip`.
    """

    points: int
    repeats: int = 1
    clip: float = math.inf

    @property
    def window(self) -> windows.Window:
        return windows.sine(self.points)

    @property
    def calls(self) -> int:
        """Inner queries for one component, less the preparation that all registers share."""
        return self.points * self.repeats

    def estimates(self, outcomes: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The estimate that one register's outcome stands for. The arguments broadcast."""
        # E[cos(phase)] is cos(2 theta) times the window's lag-one overlap; dividing by it removes the bias.
        overlap = (
            math.cos(math.pi / self.points) + 2 * math.sin(math.pi / (2 * self.points)) ** 2 / self.points
        )
        shrink = overlap if self.repeats == 1 else 1.0
        amplitude = np.clip(0.5 - np.cos(2 * np.pi * outcomes / self.points) / (2 * shrink), 0, 1)
        return np.clip(np.minimum(low + (high - low) * amplitude, high), -self.clip, self.clip)


@dataclass(frozen=True)
class InnerWalk:
    """Estimate a component of E[phi | X] by the fixed Kothari-O'Donnell schedule, starting from 0.

    The estimate is clipped to the row's declared range and to +-`clip`. Only the exact backend runs it.
    """

    stages: tuple[Stage, ...]
    clip: float = math.inf

    @property
    def points(self) -> int:
        return self.stages[-1].window.points if self.stages else 1

    @property
    def calls(self) -> int:
        """Inner queries for one component, less the first preparation."""
        return sum((stage.window.points + 1) * stage.repeats for stage in self.stages)


InnerEstimator = InnerAmplitude | InnerWalk


@dataclass(frozen=True)
class CoherentLevel:
    """Draw X, estimate E[phi | X] finely and coarsely without measuring, and return the difference of g.

    Each component of phi has its own Y register and flag, which its fine and coarse estimators share.
    """

    grid: Grid
    fine: InnerEstimator
    coarse: InnerEstimator | None = None

    @property
    def queries(self) -> tuple[int, int]:
        return 1, self.grid.components * (1 + self.fine.calls + (self.coarse.calls if self.coarse else 0))

    @property
    def bounds(self) -> tuple[float, float]:
        return level_bounds(self.grid, self.coarse is not None)

    def values(self, rows: np.ndarray, fine: np.ndarray, coarse: np.ndarray | None) -> np.ndarray:
        """The variable, given rows and inner estimates with the components on their last axis."""
        return self.grid.payout(rows, fine) - (0.0 if coarse is None else self.grid.payout(rows, coarse))
