"""The checked arguments of a run, and the state that its parts share."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field

from qnest import seeds
from qnest.backends.base import Backend
from qnest.backends.oracle import Ledger, Oracle, backend_label
from qnest.errors import LimitError, QnestWarning
from qnest.mean.base import Schedule
from qnest.model.levels import Variable


@dataclass(frozen=True)
class Settings:
    """`estimators` are the mean estimators that a level may use."""

    method: str
    plan: str
    backend: Backend
    estimators: tuple[str, ...]
    antithetic: bool
    inner: str
    max_depth: int | None

    @property
    def multilevel(self) -> bool:
        return self.method != "nested-mc"

    @property
    def sampling(self) -> bool:
        return self.estimators == ("sampling",)

    @property
    def real_circuits(self) -> bool:
        """Whether every experiment runs gate by gate, so that width and depth are limited."""
        return self.backend.name not in ("exact", "auto", "classical")

    def max_calls(self, cost: int) -> float:
        """The calls, of `cost` queries each, that `max_depth` allows in one shot."""
        if self.max_depth is None:
            return math.inf
        if self.max_depth < cost:
            raise LimitError(
                f"one call of a level takes {cost:,} queries, so max_depth must be at least that"
            )
        return self.max_depth // cost

    @property
    def classical(self) -> bool:
        return self.backend.name == "classical"


@dataclass
class Run:
    """One estimate in progress."""

    settings: Settings
    epsilon: float
    delta: float
    seed: int
    ledger: Ledger
    notes: list[str] = field(default_factory=list)
    doubted: bool = False

    def oracle(self, variable: Variable, *labels: object, backend: Backend | None = None) -> Oracle:
        """An oracle on the stream that the labels name."""
        return Oracle(
            variable, backend or self.settings.backend, self.ledger, seeds.derive(self.seed, *labels)
        )

    def check(self, variable: Variable, schedule: Schedule) -> None:
        """Raise LimitError if the backend cannot run the schedule. The last, deepest, experiment is named."""
        for experiment, _ in reversed(schedule):
            self.settings.backend.check(variable, experiment)

    def backend_of(self, oracles: Iterable[Oracle]) -> str:
        """Which backends served these oracles; the run's own if none was needed."""
        return (
            backend_label({name for oracle in oracles for name in oracle.backends})
            or self.settings.backend.name
        )

    def note(self, text: str, warn: bool = False) -> None:
        if text not in self.notes:
            self.notes.append(text)
            if warn:
                warnings.warn(text, QnestWarning, stacklevel=2)
