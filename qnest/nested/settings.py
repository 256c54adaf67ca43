"""The checked arguments of a run, and the state that its parts share."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field

from qnest import seeds
from qnest.backends.base import Backend
from qnest.backends.oracle import Ledger, Oracle
from qnest.errors import QnestWarning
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

    def note(self, text: str, warn: bool = False) -> None:
        if text not in self.notes:
            self.notes.append(text)
            if warn:
                warnings.warn(text, QnestWarning, stacklevel=2)
