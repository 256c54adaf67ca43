"""The recursions (2.4) and (2.7) of the paper, on batches of state-action pairs and in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from qnest.mdp.model import MDP
from qnest.mdp.operators import Groups
from qnest.mdp.plans import Plan
from qnest.results import Cost

BATCH_NUMBERS = 2**18
"""About how many numbers a batch of states and actions holds. Each level of the recursion keeps a few."""


def batch_size(width: int) -> int:
    """The number of pairs in a batch, if each holds `width` numbers."""
    # Once glibc has freed a block this large, it keeps freed memory instead of paging it in for every batch.
    np.empty(30 * 2**20, np.uint8)
    return min(2**15, max(16, BATCH_NUMBERS // width))


def backed_up(mdp: MDP, plan: Plan, costs: np.ndarray, ahead: Any) -> np.ndarray:
    """cost + gamma * ahead, truncated to [alpha, beta].

    The stable method truncates `ahead` instead, which is tighter and holds for Q* just the same.
    """
    if plan.method == "mlmc-stable":
        return costs + mdp.discount * np.clip(ahead, *mdp.q_bounds)
    return np.clip(costs + mdp.discount * ahead, *mdp.q_bounds)


class Recursion:
    """Estimates of the iterates Q_n, from one random stream. Every draw is added to `cost`."""

    def __init__(
        self,
        mdp: MDP,
        plan: Plan,
        guess: Any,
        batch: int,
        rng: np.random.Generator,
        advance: Callable[[float], None] = lambda amount: None,
    ) -> None:
        self.mdp, self.plan, self.rng, self.advance = mdp, plan, rng, advance
        self.guess = None if guess is None else mdp._q_function("guess", guess)
        self.batch = batch
        self.operator = replace(plan._operator(mdp.temperature), chunk=self.batch)
        self.cost = Cost()

    def q(self, level: int, states: np.ndarray, actions: np.ndarray, costs: Any = None) -> np.ndarray:
        """Independent estimates of Q_level, one for each pair. `costs` are theirs, if already known."""
        if level == 0 and self.guess is not None:
            return np.clip(self.guess(states, actions), *self.mdp.q_bounds)
        if costs is None:
            costs = self.mdp._costs(states, actions)
        if level == 0:
            return self.mdp._default_guess(costs)
        # This estimate goes into exp(-Q / tau), so the weights of one sample may move it by tau at most.
        cap = self.mdp.temperature / self.mdp.discount if self.mdp.discount else math.inf
        ahead = sum(
            self.averages(term, states, actions, draws, cap * draws)
            for term, draws in self.plan._terms(level)
        )
        return backed_up(self.mdp, self.plan, costs, ahead)

    def averages(
        self, term: int, states: np.ndarray, actions: np.ndarray, draws: int, cap: float = math.inf
    ) -> np.ndarray:
        """For each pair, the average of a term over `draws` next states."""
        if term == 0 and self.guess is None:
            fast = self.mdp._first_terms(states, actions, draws, self.operator, self.rng)
            if fast is not None:
                self._charge(len(states) * draws, fast[1])
                return fast[0] / draws
        totals, size = np.zeros(len(states)), len(states) * draws
        step = max(1, int(self.batch / self.operator.mean_size))
        for begin in range(0, size, step):
            rows = np.arange(begin, min(begin + step, size)) // draws
            following = self.mdp._next_states(states[rows], actions[rows], self.rng)
            self._charge(len(rows), 0)
            totals[rows[0] : rows[-1] + 1] += np.bincount(rows - rows[0], self.terms(term, following, cap))
        return totals / draws

    def terms(self, term: int, states: np.ndarray, cap: float = math.inf) -> np.ndarray:
        """At each state, T Q_term - T Q_(term-1) on shared actions, or T Q_term alone for a first term."""
        levels = self.plan._iterates(term)

        def values(groups: Groups) -> np.ndarray:
            at = states.take(np.concatenate([np.tile(rows, k) for rows, k in groups]), axis=0)
            actions = self.mdp._actions(len(at), self.rng)
            self._charge(0, len(at))
            costs = self.mdp._costs(at, actions) if term or self.guess is None else None
            return np.stack([self.q(level, at, actions, costs) for level in levels])

        estimates = replace(self.operator, cap=cap)(values, self.operator.draw_levels(len(states), self.rng))
        return estimates[0] - estimates[1] if len(levels) == 2 else estimates[0]

    def _charge(self, transitions: int, actions: int) -> None:
        self.cost += Cost(transitions, actions)
        self.advance(transitions + actions)
