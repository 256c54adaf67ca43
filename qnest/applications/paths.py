"""Hierarchies of time steps for a scalar stochastic differential equation, and options priced with them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qnest import checks
from qnest.applications import prices
from qnest.applications.arguments import function, known
from qnest.errors import InputError
from qnest.model.composite import Hierarchy

SCHEMES = ("euler", "milstein")
STYLES = ("european", "asian")
MOST_LEVEL = 16

Coefficient = Callable[[float, np.ndarray], Any]


def sde_hierarchy(
    drift: Coefficient,
    diffusion: Coefficient,
    payoff: Callable[[np.ndarray, np.ndarray], Any],
    start: float,
    horizon: float,
    *,
    diffusion_slope: Coefficient | None = None,
    steps: int = 1,
    reference: float | None = None,
) -> Hierarchy:
    """E[payoff(S(horizon), time average of S)] for dS = drift(t, S) dt + diffusion(t, S) dW.

    Level l takes `steps` x 2^l time steps, and each is one query; the coarse path reuses the fine one's draws. The
    scheme is Milstein's if `diffusion_slope`, the derivative of `diffusion` in S, is given, and otherwise Euler's.
    """
    paths = _Paths(
        function("drift", drift),
        function("diffusion", diffusion),
        None if diffusion_slope is None else function("diffusion_slope", diffusion_slope),
        function("payoff", payoff),
        checks.number("start", start),
        checks.positive("horizon", horizon),
        checks.integer("steps", steps),
    )
    return Hierarchy(paths.sample, paths.cost, max_level=MOST_LEVEL, reference=known(reference))


@dataclass(frozen=True)
class _Paths:
    drift: Coefficient
    diffusion: Coefficient
    slope: Coefficient | None
    payoff: Callable[[np.ndarray, np.ndarray], Any]
    start: float
    horizon: float
    steps: int

    def cost(self, level: int) -> int:
        return self.steps << level

    def _advance(self, time: float, state: np.ndarray, step: float, noise: np.ndarray) -> np.ndarray:
        if self.slope is not None:
            noise = noise + 0.5 * self.slope(time, state) * (noise * noise - step)
        return state + self.drift(time, state) * step + self.diffusion(time, state) * noise

    def _paid(self, final: np.ndarray, total: np.ndarray, steps: int) -> np.ndarray:
        """`total` sums the states after each step; the average is by the trapezoidal rule."""
        if not np.isfinite(total).all():
            raise InputError(
                f"a path of {steps} time step(s) became NaN or infinite. Coarse steps can leave the range that the "
                "exact path keeps to, so guard roots and logs in drift and diffusion, or raise steps"
            )
        return self.payoff(final, (total + 0.5 * (self.start - final)) / steps)

    def sample(self, level: int, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        steps = self.cost(level)
        step = self.horizon / steps
        # Every path starts at one point, so the first step's coefficients are computed once.
        fine = coarse = np.array([self.start])
        fine_total, coarse_total, before = np.zeros(count), np.zeros(count), np.zeros(1)
        with np.errstate(all="ignore"):
            for index in range(steps):
                noise = rng.standard_normal(count)
                noise *= math.sqrt(step)
                fine = self._advance(index * step, fine, step, noise)
                fine_total += fine
                if level and index % 2:
                    coarse = self._advance((index - 1) * step, coarse, 2 * step, before + noise)
                    coarse_total += coarse
                before = noise
        paid = self._paid(fine, fine_total, steps)
        return paid, self._paid(coarse, coarse_total, steps // 2) if level else paid


def path_option(
    style: str = "european",
    kind: str = "call",
    scheme: str = "milstein",
    *,
    spot: float = 100.0,
    strike: float = 100.0,
    expiry: float = 1.0,
    rate: float = 0.05,
    dividend: float = 0.0,
    volatility: float = 0.2,
) -> Hierarchy:
    """A "european" or "asian" (continuous arithmetic average) option, by "euler" or "milstein" steps.

    The `reference` is the Black-Scholes price, or for an Asian option the solution of a one-dimensional PDE.
    """
    asian = checks.choice("style of option", style, STYLES) == "asian"
    sign = 1 if checks.choice("kind of option", kind, ("call", "put")) == "call" else -1
    milstein = checks.choice("scheme", scheme, SCHEMES) == "milstein"
    market = prices.Market.checked(spot, strike, expiry, rate, dividend, volatility)
    growth, discount = market.rate - market.dividend, math.exp(-market.rate * market.expiry)
    return sde_hierarchy(
        lambda t, s: growth * s,
        lambda t, s: market.volatility * s,
        lambda final, average: np.maximum(
            sign * discount * ((average if asian else final) - market.strike), 0
        ),
        market.spot,
        market.expiry,
        diffusion_slope=(lambda t, s: market.volatility) if milstein else None,
        reference=market.asian(sign) if asian else market.european(sign),
    )
