"""Estimates of the optimal soft Q-function and value (Meunier, Reisinger and Zhang, section 2)."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from qnest import checks, seeds
from qnest.errors import LimitError, QnestWarning
from qnest.mdp import plans, stability
from qnest.mdp.model import MDP
from qnest.mdp.sampling import Sampler, Tally
from qnest.results import CONVERGED, NOT_CONVERGED, Cost, Level, Result

MOST_ESTIMATES = 10**6


def estimate_q(
    mdp: MDP,
    state: Any = None,
    action: Any = None,
    method: str = "mlmc-stable",
    *,
    level: int | None = None,
    outer: int | None = None,
    inner: int | None = None,
    r: float | None = None,
    rmse: float | None = None,
    guess: Any = None,
    repeats: int = 1,
    delta: float = 0.05,
    seed: int | None = None,
    max_queries: float | None = 2e9,
) -> Result:
    """Q*(s, a) = c(s, a) + gamma E[TQ*(S')], by `level` Bellman steps from a starting guess Q0.

    `method` and the sizes are those of `plan`. Unless `rmse` is given, the result's interval covers the
    sampling error alone, and its guarantee is "none".

    Args:
        guess: Q0, a number or a function of (states, actions); for a finite MDP also a table. By default it
            is cost / (1 - gamma).
        repeats: the number of independent runs to average. Their values are in `details["values"]`.
        max_queries: refuse at once if more queries than this are predicted. None lifts the limit.
    """
    plan = plans.plan(mdp, method, level=level, outer=outer, inner=inner, r=r, rmse=rmse)
    state, actions = mdp._point("state", state), mdp._point("action", action)[None]
    return _estimate(mdp, plan, guess, state, actions, repeats, delta, seed, max_queries)


def estimate_value(
    mdp: MDP,
    state: Any = None,
    method: str = "mlmc-stable",
    *,
    level: int | None = None,
    outer: int | None = None,
    inner: int | None = None,
    r: float | None = None,
    guess: Any = None,
    repeats: int = 1,
    delta: float = 0.05,
    seed: int | None = None,
    max_queries: float | None = 2e9,
) -> Result:
    """The soft value V*(s) = TQ*(s), as the sum that `estimate_q` forms at next states, formed at s itself.

    The arguments are those of `estimate_q`. Level n estimates TQ_(n-1).
    """
    plan = plans.plan(mdp, method, level=level, outer=outer, inner=inner, r=r)
    return _estimate(mdp, plan, guess, mdp._point("state", state), None, repeats, delta, seed, max_queries)


def admitted(name: str, count: Any, plan: plans.Plan, max_queries: float | None) -> int:
    """A number of estimates that is within the limits."""
    plan._admit(count := checks.integer(name, count), max_queries)
    if count > MOST_ESTIMATES:
        raise LimitError(f"{name} must be at most {MOST_ESTIMATES:,}, not {count:,}")
    return count


def instability(plan: plans.Plan, symptoms: list[str]) -> list[str]:
    """The note for these symptoms, if there are any."""
    cure = {"mlmcu": "Use mlmc-stable, or raise outer", "mlmc-stable": "Raise inner or outer"}
    advice = cure.get(plan.method, "Raise outer")
    return [f"The estimate looks unstable: {'; '.join(symptoms)}. {advice}."] if symptoms else []


def _estimate(
    mdp: MDP,
    plan: plans.Plan,
    guess: Any,
    state: np.ndarray,
    actions: np.ndarray | None,
    repeats: int,
    delta: float,
    seed: int | None,
    max_queries: float | None,
) -> Result:
    delta, seed = checks.failure_probability(delta), seeds.resolve(seed)
    sampler = Sampler(mdp, plan, guess, state, actions, admitted("repeats", repeats, plan, max_queries), seed)
    values, tallies, truncated = sampler.run()
    weight = 1.0 if actions is None else mdp.discount
    levels = tuple(_level(plan, tally, weight) for tally in tallies)
    cost = sum((tally.cost for tally in tallies), Cost())
    errors = weight * np.sqrt(np.sum([tally.variances / tally.count for tally in tallies], axis=0))

    spreads = [level.spread for level in levels]
    symptoms = stability.growth(mdp, spreads, values)
    if plan.r is not None:
        symptoms += stability.stray_repeat(values, errors) + stability.collapse(spreads, values, truncated)
    doubts = instability(plan, symptoms)
    if max_queries is not None and cost.queries > max_queries:
        doubts.append(
            f"Deep random levels took the run past max_queries, to {cost.queries:.3g}; none was cut."
        )
    for doubt in doubts:
        warnings.warn(doubt, QnestWarning, stacklevel=3)

    value, notes, remainder = float(values.mean()), list(plan.notes), None
    if len(levels) > 1:
        remainder = levels[-1].mean * mdp.discount / (1 - mdp.discount)
    if plan.bound is None:
        epsilon = _half_width(levels, len(values), delta)
        biases = f"stopping at level {plan.level}" + ("" if plan.r else f" or of {plan.inner} inner samples")
        notes.insert(0, f"The interval covers sampling error only, not the bias of {biases}.")
    else:
        epsilon = plan.bound / math.sqrt(delta)  # Chebyshev's inequality.
    return Result(
        value=value,
        interval=(value - epsilon, value + epsilon),
        epsilon=epsilon,
        delta=delta,
        status=NOT_CONVERGED if symptoms else CONVERGED,
        levels=levels,
        cost=cost,
        method=plan.method,
        backend="classical",
        guarantee="none" if plan.bound is None else "proved",
        seed=seed,
        plan="fixed" if plan.bound is None else "paper",
        notes=(*doubts, *notes),
        details={
            "quantity": "V" if actions is None else "Q",
            **{
                name: getattr(plan, name) for name in ("level", "outer", "inner", "r", "contraction", "bound")
            },
            "predicted_queries": sampler.predicted(),
            "values": values.tolist(),
            "truncated": truncated,
            "remainder": remainder,
        },
    )


def _level(plan: plans.Plan, tally: Tally, weight: float) -> Level:
    samples, spread = int(tally.count.sum()), weight * math.sqrt(tally.variances.mean())
    return Level(
        index=tally.term,
        inner_size=plan.inner or 1,
        mean=weight * float(tally.mean.mean()),
        spread=spread,
        queries=tally.cost.queries,
        backend="classical",
        error=spread / math.sqrt(samples),
        samples=samples,
    )


def _half_width(levels: tuple[Level, ...], repeats: int, delta: float) -> float:
    """Student's interval for a sum of independent means, with Welch's degrees of freedom."""
    from scipy.special import stdtrit

    variances = np.array([level.spread**2 / level.samples for level in levels])
    if not (total := variances.sum()):
        return 0.0
    freedom = 1 / np.sum((variances / total) ** 2 / [level.samples - repeats for level in levels])
    return float(-stdtrit(freedom, delta / 2) * math.sqrt(total))
