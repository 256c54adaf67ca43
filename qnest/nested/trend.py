"""What the pilots say about levels that have not been run: interpolation, and power laws beyond."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from qnest.nested.ladders import Ladder

TRUSTED_HITS = 8


@dataclass(frozen=True)
class Rung:
    """A piloted correction from `size` up by `ratio`: its root mean square, which rests on `hits`, and its mean."""

    size: int
    ratio: int
    rms: float
    hits: float
    mean: float
    error: float

    @property
    def resolved(self) -> bool:
        return abs(self.mean) > 2.5 * self.error


def decay(sizes: Sequence[float], values: Sequence[float], errors: Sequence[float]) -> tuple[float, float]:
    """The rate r in value ~ size^-r and its standard error, by least squares. `errors` are relative."""
    x, y, weights = np.log(sizes), np.log(values), 1 / (np.square(errors) + 0.03**2)
    x -= weights @ x / weights.sum()
    return -float(weights @ (x * y) / (weights @ x**2)), float(weights @ x**2) ** -0.5


def _mean_decay(rungs: Sequence[Rung]) -> tuple[float, float]:
    return decay(
        *zip(*((rung.size, abs(rung.mean), rung.error / abs(rung.mean)) for rung in rungs), strict=True)
    )


def _cautious(fit: tuple[float, float] | None, least: float, most: float) -> float:
    return least if fit is None else min(max(fit[0] - fit[1], least), most)


@dataclass
class Trend:
    """A model of one ladder's levels. `firsts` holds the spread of g itself at some inner sizes."""

    ladder: Ladder
    firsts: dict[int, float]
    centre: float
    rungs: Sequence[Rung]
    least_top: int = 1
    _spreads: dict[int, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        trusted = [rung for rung in self.rungs if rung.hits >= TRUSTED_HITS][-3:]
        resolved = [rung for rung in self.rungs if rung.resolved][-3:]
        self.beta_fit = self.alpha_fit = None
        if len(trusted) > 1:
            self.beta_fit = decay(*zip(*((r.size, r.rms**2, r.hits**-0.5) for r in trusted), strict=True))
        if len(resolved) > 1:
            self.alpha_fit = _mean_decay(resolved)
        self.beta = _cautious(self.beta_fit, *self.ladder.betas)
        self.alpha = self.ladder.alphas[0]
        if self._is_power_law(resolved):
            self.alpha = _cautious(_mean_decay(resolved[-2:]), *self.ladder.alphas)
        self.likely_alpha = self.ladder.alphas[0]
        if self.alpha_fit:
            self.likely_alpha = min(max(self.alpha_fit[0], self.likely_alpha), self.ladder.fastest_alpha)
        # Bias at size 1 of the power law through the last resolved rung, lowered by any later rung's upper limit.
        later = [rung for rung in self.rungs if not resolved or rung.size >= resolved[-1].size]
        self._limits = [
            (r.size, (abs(r.mean) + (0 if r.resolved else r.error)) / (1 - r.ratio**-self.likely_alpha))
            for r in later
        ]

    def _is_power_law(self, rungs: Sequence[Rung]) -> bool:
        """Whether three rungs show one steady rate. A part that is dying out faster can hide a slower one."""
        if len(rungs) < 3 or rungs[-1].size < 16 * self.ladder.smallest:
            return False
        (early, early_error), (late, late_error) = _mean_decay(rungs[:2]), _mean_decay(rungs[1:])
        steady = early - late < 0.1 + math.hypot(early_error, late_error)
        return steady and max(early - early_error, late - late_error) < 1.1 * self.ladder.fastest_alpha

    def first_spread(self, size: int) -> float:
        sizes = sorted(self.firsts)
        below = max((known for known in sizes if known <= size), default=sizes[0])
        above = min((known for known in sizes if known >= size), default=sizes[-1])
        if above == below:
            return self.firsts[below]
        power = -2 * self.ladder.noise_rate
        share = (size**power - above**power) / (below**power - above**power)
        return math.sqrt(share * self.firsts[below] ** 2 + (1 - share) * self.firsts[above] ** 2)

    def spread(self, fine: int, coarse: int) -> float:
        """The standard deviation of a first level, or the root mean square of a correction."""
        if not coarse:
            return self.first_spread(fine)
        if coarse not in self._spreads:
            self._spreads[coarse] = self._unit_spread(coarse)
        return self._spreads[coarse] * self.ladder.spread_factor(fine // coarse)

    def _unit_spread(self, size: int) -> float:
        below = next((rung for rung in reversed(self.rungs) if rung.size <= size), self.rungs[0])
        above = next((rung for rung in self.rungs if rung.size >= size), below)
        rate = self.beta / 2
        if above.size > below.size and above.rms and below.rms:
            rate = math.log(below.rms / above.rms) / math.log(above.size / below.size)
        return below.rms / self.ladder.spread_factor(below.ratio) * (size / below.size) ** -rate

    def mean(self, fine: int, coarse: int) -> float:
        """The likely size of a correction's mean."""
        limits = [(size, bias) for size, bias in self._limits if size <= coarse] or self._limits[:1]
        bias = min(bias * (coarse / size) ** -self.likely_alpha for size, bias in limits)
        if coarse < limits[0][0]:
            bias = limits[0][1] + sum(
                abs(rung.mean) for rung in self.rungs if coarse < rung.size * rung.ratio <= limits[0][0]
            )
        return bias * (1 - (fine // coarse) ** -self.likely_alpha)

    def remainder(self, fine: int, coarse: int) -> float:
        return self.ladder.remainder(fine // coarse, self.alpha)

    def bias(self, fine: int, coarse: int, mean: float | None = None) -> float:
        """The bias allowed for beyond this level, given its mean or else the likely one."""
        size = self.mean(fine, coarse) if mean is None else abs(mean)
        return min(self.remainder(fine, coarse) * size, self.ladder.declared_bias(fine))

    @property
    def rates(self) -> tuple[float | None, float | None, float]:
        """alpha, beta and gamma as measured; None where the pilots could not tell."""
        sizes = [rung.size for rung in self.rungs[-2:]]
        costs = [self.ladder.cost(size * self.ladder.pilot_ratio, size) for size in sizes]
        gamma = math.log(costs[1] / costs[0]) / math.log(sizes[1] / sizes[0]) if len(sizes) == 2 else 1.0
        return self.alpha_fit and self.alpha_fit[0], self.beta_fit and self.beta_fit[0], gamma
