"""Quantum and classical multilevel Monte Carlo for nested expectations, costed in oracle queries."""

from qnest.errors import InputError, LimitError, QnestWarning
from qnest.results import Cost, Level, Result

__all__ = ["Cost", "InputError", "Level", "LimitError", "QnestWarning", "Result"]
