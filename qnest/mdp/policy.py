"""Actions from the soft policy, pi(da | s) proportional to exp(-Q*(s, a) / tau) mu(da)."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from qnest import checks, seeds
from qnest.errors import InputError, LimitError, QnestWarning
from qnest.mdp import plans, stability
from qnest.mdp.estimators import admitted, instability
from qnest.mdp.finite import FiniteMDP
from qnest.mdp.model import MDP
from qnest.mdp.sampling import Sampler
from qnest.results import Cost

CANDIDATES = 64
FEWEST_EFFECTIVE = 10
MOST_NUMBERS = 10**8


@dataclass(frozen=True, eq=False)
class PolicySample:
    """`actions`, drawn from `candidates` with `probabilities` that come from the estimates `q`.

    `effective_size` is 1 / sum(probabilities^2): how many candidates share the weight.
    """

    actions: np.ndarray
    candidates: np.ndarray
    probabilities: np.ndarray
    q: np.ndarray
    effective_size: float
    cost: Cost
    seed: int
    notes: tuple[str, ...]


def sample_policy(
    mdp: MDP,
    state: Any = None,
    size: int = 1,
    method: str = "mlmc-stable",
    *,
    candidates: int | None = None,
    level: int | None = None,
    outer: int | None = None,
    inner: int | None = None,
    r: float | None = None,
    guess: Any = None,
    seed: int | None = None,
    max_queries: float | None = 2e9,
) -> PolicySample:
    """Draw `size` actions at `state`: estimate Q at candidate actions, then resample by exp(-Q / tau).

    The candidates are 64 draws from mu, or every action of a finite MDP, unless `candidates` gives a number
    to draw. The law tends to the soft policy as that number grows and the estimates improve. The other
    arguments are those of `estimate_q`.
    """
    plan = plans.plan(mdp, method, level=level, outer=outer, inner=inner, r=r)
    state, size, seed = mdp._point("state", state), checks.integer("size", size), seeds.resolve(seed)
    count = admitted("candidates", candidate_count(mdp, candidates), plan, max_queries)
    rng, drawn = seeds.stream(seed, "policy"), 0
    if isinstance(mdp, FiniteMDP) and candidates is None:
        actions = np.flatnonzero(mdp.measure)
        prior = mdp.measure[actions]
    else:
        if count < 2:
            raise InputError("candidates must be 2 or more: with one, the policy is the reference measure")
        actions, prior, drawn = mdp._actions(count, rng).copy(), np.ones(count), count
    if size * actions[0].size > MOST_NUMBERS:
        raise LimitError(f"{size:,} actions hold more than {MOST_NUMBERS:.0e} numbers; ask for fewer")

    q, tallies, _ = Sampler(mdp, plan, guess, state, actions, count, seed).run()
    weights = prior * np.exp((q.min() - q) / mdp.temperature)
    probabilities = weights / weights.sum()
    effective = float(1 / np.sum(probabilities**2))

    spreads = [mdp.discount * math.sqrt(tally.variances.mean()) for tally in tallies]
    notes = instability(plan, stability.growth(mdp, spreads, q))
    if drawn and effective < min(FEWEST_EFFECTIVE, count / 2):
        notes.append(f"Only about {effective:.1f} of {count} candidates carry the weight. Raise candidates.")
    for note in notes:
        warnings.warn(note, QnestWarning, stacklevel=2)
    cost = sum((tally.cost for tally in tallies), Cost(inner=drawn))
    chosen = actions[rng.choice(count, size, p=probabilities)]
    return PolicySample(chosen, actions, probabilities, q, effective, cost, seed, tuple(notes))


def candidate_count(mdp: MDP, candidates: int | None) -> int:
    """How many estimates of Q `sample_policy` makes."""
    if candidates is not None:
        return candidates
    return int(np.count_nonzero(mdp.measure)) if isinstance(mdp, FiniteMDP) else CANDIDATES
