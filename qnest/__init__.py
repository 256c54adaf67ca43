"""Quantum and classical multilevel Monte Carlo for nested expectations, costed in oracle queries."""

import importlib
from typing import TYPE_CHECKING, Any

from qnest.errors import InputError, LimitError, QnestWarning
from qnest.results import Cost, Level, Result

if TYPE_CHECKING:
    from qnest.backends.aer import AerBackend
    from qnest.backends.sampler import SamplerBackend
    from qnest.circuits.user import from_circuit
    from qnest.mean.api import estimate_mean
    from qnest.model.composite import Expectation, Hierarchy, Sum
    from qnest.model.distributions import Discrete, Gaussian
    from qnest.model.problem import NestedProblem
    from qnest.nested.api import estimate, plan
    from qnest.nested.plans import Plan

__all__ = [
    "AerBackend",
    "Cost",
    "Discrete",
    "Expectation",
    "Gaussian",
    "Hierarchy",
    "InputError",
    "Level",
    "LimitError",
    "NestedProblem",
    "Plan",
    "QnestWarning",
    "Result",
    "SamplerBackend",
    "Sum",
    "estimate",
    "estimate_mean",
    "from_circuit",
    "plan",
]

_HOMES = {
    "AerBackend": "backends.aer",
    "Discrete": "model.distributions",
    "Expectation": "model.composite",
    "Gaussian": "model.distributions",
    "Hierarchy": "model.composite",
    "NestedProblem": "model.problem",
    "Plan": "nested.plans",
    "SamplerBackend": "backends.sampler",
    "Sum": "model.composite",
    "estimate": "nested.api",
    "estimate_mean": "mean.api",
    "from_circuit": "circuits.user",
    "plan": "nested.api",
}
_SUBPACKAGES = ("applications", "lookahead", "mdp", "problems", "study", "tables")


def __getattr__(name: str) -> Any:
    """Import on first use, so that `import qnest` stays quick."""
    if name in _HOMES:
        return getattr(importlib.import_module(f"qnest.{_HOMES[name]}"), name)
    if name in _SUBPACKAGES:
        return importlib.import_module(f"qnest.{name}")
    raise AttributeError(f"module 'qnest' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_SUBPACKAGES]
