"""The record of a plan: the levels that a run would use and their predicted cost."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any

from qnest.mean.base import Schedule
from qnest.model.experiments import Experiment
from qnest.model.levels import Variable
from qnest.results import Cost, html_table


@dataclass(frozen=True)
class PlannedLevel:
    """A level to be estimated to the standard error `error`, in a predicted number of `calls` and `queries`.

    `spread` comes from the pilots or the declared bounds. `mean` is a first level's mean, or the likely size of a
    correction's, as the pilots saw it.
    """

    index: int
    inner_size: int
    coarse_size: int
    estimator: str
    mean: float | None
    spread: float
    error: float
    calls: int
    queries: int
    term: str
    variable: Variable = field(repr=False, compare=False)
    experiments: tuple[tuple[Experiment, int], ...] = field(repr=False, compare=False)


def whole_shots(schedule: Schedule) -> tuple[tuple[Experiment, int], ...]:
    return tuple((experiment, round(shots)) for experiment, shots in schedule if round(shots))


@dataclass(frozen=True)
class Plan:
    """What a run would do. `queries` is predicted, and includes `pilot`, which was really paid.

    `bias` and `grid_error` come out of epsilon. `rates` are the measured alpha, beta and gamma (of the first term
    of a sum), each None where the pilots could not tell.
    """

    method: str
    plan: str
    epsilon: float
    delta: float
    backend: str
    seed: int
    levels: tuple[PlannedLevel, ...]
    queries: int
    pilot: Cost
    bias: float
    grid_error: float
    rates: tuple[float | None, float | None, float | None]
    notes: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The fields as JSON values, marked as predicted."""
        return _shown(self) | {
            "levels": [_shown(level) for level in self.levels],
            "pilot": asdict(self.pilot),
            "predicted": True,
        }

    def _repr_html_(self) -> str:
        columns = ("index", "inner_size", "estimator", "spread", "error", "queries")
        rows = [[getattr(level, name) for name in columns] for level in self.levels]
        return html_table(
            (*columns[:-1], "predicted queries"), [*rows, ["all, with pilots", "", "", "", "", self.queries]]
        )


def _shown(record: Any) -> dict[str, Any]:
    return {f.name: getattr(record, f.name) for f in fields(record) if f.repr}


@dataclass(frozen=True)
class Findings:
    """What carrying out a plan gave, before it is dressed as a Result."""

    value: float
    levels: tuple[Any, ...]
    converged: bool
    guarantee: str
    details: Mapping[str, Any]
