"""The experiments that an oracle offers, and the payoffs that they rotate into a flag qubit.

`calls` is the number of times that one shot calls the variable's simulator or its inverse.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from qnest.model.windows import Window


@dataclass(frozen=True)
class Linear:
    """f = (v - low) / (high - low), clipped to [0, 1]."""

    low: float
    high: float

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.clip((values - self.low) / ((self.high - self.low) or 1.0), 0, 1)


@dataclass(frozen=True)
class Square:
    """f = ((v - centre) / radius)^2, clipped to [0, 1]."""

    centre: float
    radius: float

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.minimum(((values - self.centre) / self.radius) ** 2, 1)


@dataclass(frozen=True)
class Band:
    """f = u = (v - centre) / edge where floor <= u < 1, and 0 elsewhere. `edge` may be negative."""

    centre: float
    edge: float
    floor: float

    def __call__(self, values: np.ndarray) -> np.ndarray:
        scaled = (values - self.centre) / self.edge
        return np.where((scaled >= self.floor) & (scaled < 1), scaled, 0.0)


Payoff = Linear | Square | Band


@dataclass(frozen=True)
class Shots:
    """Prepare the variable and measure it. The outcomes are its values, one for each shot."""

    @property
    def calls(self) -> int:
        return 1


@dataclass(frozen=True)
class Grover:
    """Measure the flag after `steps` Grover steps. The outcome is the pair of counts [zeros, ones].

    With E[payoff] = sin^2(theta), a shot gives 1 with probability sin^2((2 steps + 1) theta).
    """

    payoff: Payoff
    steps: int

    @property
    def calls(self) -> int:
        return 2 * self.steps + 1


@dataclass(frozen=True)
class AmplitudePhase:
    """Phase estimation of the Grover operator, whose eigenphases are +-2 theta. One integer for each shot."""

    payoff: Payoff
    window: Window

    @property
    def calls(self) -> int:
        return self.window.points + 1


@dataclass(frozen=True)
class WalkPhase:
    """Phase estimation of the Kothari-O'Donnell walk. One integer for each shot.

    The walk is U = (2|psi><psi| - 1) diag(exp(2i atan y)), with y = (v - centre) / scale.
    """

    centre: float
    scale: float
    window: Window

    @property
    def calls(self) -> int:
        return self.window.points + 1


Experiment = Shots | Grover | AmplitudePhase | WalkPhase
