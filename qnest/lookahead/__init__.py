"""Look-ahead Bayesian optimisation by multilevel Monte Carlo (Yang et al., ICML 2024)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from qnest import lazy

if TYPE_CHECKING:
    from qnest.lookahead.maximisers import Design, acquisition_value, design
    from qnest.lookahead.nesting import two_step_problem
    from qnest.lookahead.optimizer import Optimizer, maximize
    from qnest.lookahead.optimum import History, Optimum
    from qnest.lookahead.process import Process, fit

__all__ = [
    "Design",
    "History",
    "Optimizer",
    "Optimum",
    "Process",
    "acquisition_value",
    "design",
    "fit",
    "maximize",
    "two_step_problem",
]

_HOMES = {
    "maximisers": ("Design", "acquisition_value", "design"),
    "nesting": ("two_step_problem",),
    "optimizer": ("Optimizer", "maximize"),
    "optimum": ("History", "Optimum"),
    "process": ("Process", "fit"),
}

__getattr__ = lazy.attributes(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
