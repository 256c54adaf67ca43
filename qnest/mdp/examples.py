"""The built-in MDPs."""

from __future__ import annotations

import numpy as np

from qnest import checks, seeds
from qnest.errors import LimitError
from qnest.mdp.finite import FiniteMDP
from qnest.mdp.linear_quadratic import LinearQuadratic
from qnest.mdp.model import checked_discount

LARGEST_DIMENSION = 1000
MOST_CELLS = 2 * 10**7


def lq(
    dimension: int = 20, discount: float = 0.4, temperature: float | None = None, coupling: float = 0.1
) -> LinearQuadratic:
    """The linear-quadratic control problem of Meunier, Reisinger and Zhang.

    A = I, R1 = R2 = I / dimension, and B is I with `coupling` on the cyclic superdiagonal. The temperature is
    1 / (1 - discount) by default.
    """
    if (dimension := checks.integer("dimension", dimension)) > LARGEST_DIMENSION:
        raise LimitError(f"dimension must be at most {LARGEST_DIMENSION}, not {dimension}")
    identity, discount = np.eye(dimension), checked_discount(discount)
    B = identity + checks.number("coupling", coupling) * np.roll(identity, 1, axis=1)
    temperature = 1 / (1 - discount) if temperature is None else temperature
    return LinearQuadratic(identity, B, identity / dimension, identity / dimension, discount, temperature)


def random_finite(
    states: int = 8, actions: int = 4, discount: float = 0.3, temperature: float = 2.0, instance: int = 0
) -> FiniteMDP:
    """A finite MDP with costs uniform on [0, 1] and transition rows uniform on the simplex.

    `instance` seeds the arrays.
    """
    states, actions = checks.integer("states", states), checks.integer("actions", actions)
    if states**2 * actions > MOST_CELLS:
        raise LimitError(f"states^2 * actions must be at most {MOST_CELLS:,}, not {states**2 * actions:,}")
    rng = seeds.stream(checks.integer("instance", instance, least=0), "finite MDP")
    costs, weights = rng.random((states, actions)), rng.standard_exponential((states, actions, states))
    return FiniteMDP(costs, weights / weights.sum(axis=-1, keepdims=True), discount, temperature)
