"""Mean estimators by name, and the choice among them."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qnest.backends.base import Backend
from qnest.backends.choose import is_noisy
from qnest.errors import InputError
from qnest.mean import amplitude, iterative, kothari_odonnell, montanaro, proved_walk, sampling, textbook
from qnest.mean.base import Bounds, Estimator, Goal, Prior, Schedule, calls

ESTIMATORS: dict[str, Estimator] = {
    "amplitude": amplitude,
    "amplitude (flat)": textbook,
    "iterative": iterative,
    "kothari-odonnell": kothari_odonnell,
    "kothari-odonnell (fixed)": proved_walk,
    "montanaro": montanaro,
    "sampling": sampling,
}
NEED_RANGE = ("amplitude", "amplitude (flat)", "iterative")
NEED_SIGMA = ("kothari-odonnell", "kothari-odonnell (fixed)", "montanaro")
NOISE_NOTE = "the backend is noisy, so the guarantee is withdrawn: the interval assumes perfect gates"


def candidates(method: str, backend: Backend, max_depth: int | None) -> tuple[str, ...]:
    """The estimators that a request leaves open. The classical backend serves every request by sampling."""
    if backend.name == "classical" or method == "sampling":
        return ("sampling",)
    if max_depth is not None and method not in ("auto", "iterative"):
        raise InputError(
            f"max_depth trades depth for shots, which only the iterative estimator can do, not {method}"
        )
    if method != "auto":
        return (method,)
    # Real circuits are kept narrow: the iterative estimator needs no phase register.
    if max_depth is not None or is_noisy(backend) or backend.name not in ("exact", "auto"):
        return ("iterative",)
    return ("amplitude", "kothari-odonnell")


def cheapest(names: Sequence[str], bounds: Bounds, goal: Goal, prior: Prior) -> tuple[str, Schedule]:
    """The estimator with the fewest predicted calls, and its schedule."""
    usable = [name for name in names if name not in NEED_RANGE or math.isfinite(bounds[1] - bounds[0])]
    if not usable:
        raise InputError(
            f"the {names[0]} estimator needs a range, and a hierarchy, or a g with lipschitz=None that is not "
            "monotone, declares none; use kothari-odonnell on the exact backend"
        )
    options = ((name, ESTIMATORS[name].schedule(bounds, goal, prior)) for name in usable)
    return min(options, key=lambda option: calls(option[1]))
