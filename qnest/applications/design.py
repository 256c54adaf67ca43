"""The expected information gain of an experiment, E[log p(data | theta)] - E[log E[p(data | theta') | data]].

X is a parameter drawn from the prior together with its data, and Y a second, independent, draw from the prior.
Both terms are taken at the same X, where most of their variance cancels.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from qnest import checks
from qnest.applications.arguments import function
from qnest.applications.joint import Joint
from qnest.errors import InputError
from qnest.model.distributions import Discrete
from qnest.model.grid import Grid
from qnest.model.problem import NestedProblem

MOST_NATS = 20.0
"""With no floor, the gain from one data set is capped here. Resolving more would take e^20 inner samples."""
LEAST_LOG = -680.0
"""Below this, a likelihood divided by exp(MOST_NATS) is lost to underflow."""


def information_gain(
    prior: Any,
    observe: Callable[[np.ndarray], Any],
    log_likelihood: Callable[..., Any] | None = None,
    *,
    floor: float | None = None,
    reference: float | None = None,
) -> NestedProblem:
    """What an experiment is expected to tell about theta, in nats.

    Args:
        prior: the law of theta.
        observe: a function of theta that returns the law of the data.
        log_likelihood: log p(data | theta), for data of shape (n, 1[, d]) and theta of shape (n, k[, d]). It can
            be left out if `observe` returns a scipy.stats distribution, or a list of independent ones.
        floor: a lower bound on the marginal likelihood p(data), on which log is 1 / floor-Lipschitz. It is
            derived if theta and the data are both finite. Otherwise, without it, g is not Lipschitz.
    """
    joint = Joint(prior, function("observe", observe))
    given = (
        partial(_from_scipy, observe)
        if log_likelihood is None
        else function("log_likelihood", log_likelihood)
    )

    def logs(data: np.ndarray, theta: np.ndarray) -> np.ndarray:
        values = checks.real_array("the output of log_likelihood", given(data, theta))
        if values.shape != theta.shape[:2]:
            raise InputError(
                f"log_likelihood returned shape {values.shape} for theta of shape {theta.shape}; it must return "
                f"shape {theta.shape[:2]}, so sum over the components of the data"
            )
        return values

    def phi(x: np.ndarray, theta: np.ndarray) -> np.ndarray:
        return np.exp(logs(joint.split(x)[1], theta))

    def g(x: np.ndarray, z: np.ndarray, floor: float | None = None) -> np.ndarray:
        theta, data = joint.split(x)
        own = logs(data, theta)[:, 0]
        if not (own > LEAST_LOG).all():
            at = int(np.argmin(own > LEAST_LOG))
            raise InputError(
                f"the log likelihood of data {data[at, 0]} at the theta that produced them, {theta[at, 0]}, is "
                f"{own[at]:g}, so the log would be of a mean of 0. Check it against observe; if the likelihood is "
                "merely tiny, add a constant to its log, which leaves the gain unchanged"
            )
        return np.minimum(own - np.log(z), MOST_NATS) if floor is None else own - np.log(np.maximum(z, floor))

    problem = NestedProblem(joint.law, prior, phi, g, None, reference=reference)
    if floor is not None:
        floor = checks.positive("floor", floor)
    table = problem.table if isinstance(joint.law, Discrete) else None
    if table is not None:
        value = table.value()  # Refuses data that have no likelihood.
        floor = _finite_floor(table, floor)
        reference = value if reference is None else reference
    if floor is None:
        return problem
    return replace(problem, g=partial(g, floor=floor), lipschitz=1 / floor, reference=reference)


def _finite_floor(table: Grid, declared: float | None) -> float:
    if declared is None:
        # A mean is at least the least of its values, and at least its largest term.
        largest = np.maximum.reduceat(table.q * table.phi[:, 0], table.start[:-1])
        return float(np.maximum(table.low[:, 0], largest).min())
    if declared > (least := float(table.inner_means.min())) * (1 + 1e-9):
        raise InputError(
            f"floor = {declared:g} is false: some data have a marginal likelihood of {least:.6g}"
        )
    return declared


def _from_scipy(observe: Callable[[np.ndarray], Any], data: np.ndarray, theta: np.ndarray) -> np.ndarray:
    law = observe(theta)
    parts = (
        zip(law, np.moveaxis(data, -1, 0), strict=False) if isinstance(law, list | tuple) else [(law, data)]
    )
    total = np.zeros(theta.shape[:2])
    for part, outcome in parts:
        if not hasattr(part, "dist"):
            raise InputError(
                "log_likelihood is needed unless observe returns a one-dimensional scipy.stats distribution, or a "
                f"list of them; it returned a {type(part).__name__}"
            )
        total += part.logpmf(outcome) if hasattr(part.dist, "pmf") else part.logpdf(outcome)
    return total
