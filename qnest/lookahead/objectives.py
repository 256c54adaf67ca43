"""The test functions of Yang et al., on their standard domains, negated where they are usually minimised."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from math import cos, exp, pi, sqrt

import numpy as np

from qnest.lookahead.box import Box
from qnest.lookahead.process import NUGGET, Process


@dataclass(frozen=True)
class Objective:
    function: Callable[..., float]
    bounds: tuple[tuple[float, float], ...]
    maximum: float

    def __call__(self, x: np.ndarray) -> float:
        return self.function(*x)


def _toy(x: float) -> float:
    return exp(-((x - 2) ** 2)) + exp(-((x - 6) ** 2) / 10) + 1 / (x**2 + 1)


def _branin(a: float, b: float) -> float:
    return -((b - 5.1 / (4 * pi**2) * a**2 + 5 / pi * a - 6) ** 2 + 10 * (1 - 1 / (8 * pi)) * cos(a) + 10)


def _goldstein_price(a: float, b: float) -> float:
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    second = 30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2)
    return -first * second


def _griewank(a: float, b: float) -> float:
    return cos(a) * cos(b / sqrt(2)) - (a**2 + b**2) / 4000 - 1


def _camel(a: float, b: float) -> float:
    return -((4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + (4 * b**2 - 4) * b**2)


OBJECTIVES = {
    "toy": Objective(_toy, ((-10, 10),), 1.4018971813),
    "branin": Objective(_branin, ((-5, 10), (0, 15)), -5 / (4 * pi)),
    "goldstein-price": Objective(_goldstein_price, ((-2, 2), (-2, 2)), -3.0),
    "griewank": Objective(_griewank, ((-600, 600), (-600, 600)), 0.0),
    "six-hump-camel": Objective(_camel, ((-3, 3), (-2, 2)), 1.0316284535),
}


def toy_process() -> Process:
    """The toy at six points that miss its peak, standardised, with a lengthscale of 3 and unit amplitude."""
    toy, x = OBJECTIVES["toy"], np.array([-9.0, -6, -3, 0, 5, 8])[:, None]
    box = Box(toy.bounds)
    y = np.array([toy(point) for point in x])
    return Process(box, box.to_unit(x), (y - y.mean()) / y.std(), np.array([0.15]), 1.0, NUGGET)
