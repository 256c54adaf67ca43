"""Soft Bellman backups of the built-in MDPs, for `qnest list`, `qnest estimate` and `qnest compare`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qnest import mdp

if TYPE_CHECKING:
    from qnest.model.problem import NestedProblem


def soft_backup(
    states: int = 8,
    actions: int = 4,
    discount: float = 0.6,
    temperature: float = 0.5,
    instance: int = 0,
    state: int = 0,
    action: int = 0,
) -> NestedProblem:
    """One soft Bellman backup of Q* in a random finite MDP: g = -tau log."""
    model = mdp.random_finite(states, actions, discount, temperature, instance)
    return mdp.backup(model, state, action, "optimal")


def soft_backup_lq(
    dimension: int = 1, discount: float = 0.4, temperature: float | None = None
) -> NestedProblem:
    """One soft Bellman backup of Q* in linear-quadratic control."""
    return mdp.backup(mdp.lq(dimension, discount, temperature), q="optimal")


PROBLEMS = {"soft-backup": soft_backup, "soft-backup-lq": soft_backup_lq}
