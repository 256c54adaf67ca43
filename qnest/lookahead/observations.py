"""Which columns of a table are the inputs and the objective, given bounds as `[COLUMN=]LOW:HIGH`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qnest.errors import InputError
from qnest.lookahead.box import check_range
from qnest.lookahead.process import check_count
from qnest.tables import Table, header, read_table


@dataclass(frozen=True, eq=False)
class Observations:
    inputs: list[str]
    objective: str
    bounds: list[tuple[float, float]]
    x: np.ndarray
    y: np.ndarray


def read_observations(
    path: str, bounds: Sequence[str], objective: str | None, *, encoding: str | None, decimal: str | None
) -> Observations:
    """Bounds without names go to the columns in order, and the objective is then the last column."""
    names, ranges = zip(*map(_parsed, bounds), strict=True)
    if any(names) and not all(names):
        raise InputError("name the column in every --bounds, or in none")
    wanted = [*names, objective] if objective and all(names) else None
    table = read_table(path, wanted, encoding=encoding, decimal=decimal)
    check_count(len(table))
    *inputs, target = _columns(table, names, objective)
    x = np.column_stack([table.numbers(column) for column in inputs])
    for column, values, (low, high) in zip(inputs, x.T, ranges, strict=True):
        check_range(repr(table.names[column]), low, high)
        for at in np.flatnonzero((values < low) | (values > high))[:1]:
            raise InputError(
                f"{table.where(column, at)}: {values[at]} is outside the bounds {low}:{high}; "
                "widen them or delete the row"
            )
    return Observations(
        [table.names[i] for i in inputs], table.names[target], list(ranges), x, table.numbers(target)
    )


def _parsed(text: str) -> tuple[str, tuple[float, float]]:
    name, _, numbers = text.rpartition("=")
    try:
        low, high = map(float, numbers.replace("\N{MINUS SIGN}", "-").split(":"))
    except ValueError:
        raise InputError(f"--bounds must look like 0:1 or temperature=20.5:80, not {text!r}") from None
    if not math.isfinite(low) or not math.isfinite(high):
        raise InputError(f"--bounds must be finite, not {text!r}")
    return name.strip(), (low, high)


def _columns(table: Table, names: Sequence[str], objective: str | None) -> list[int]:
    """The positions of the inputs, then that of the objective."""
    inputs = [header.position(table.source, table.names, name) for name in names if name]
    target = [header.position(table.source, table.names, objective)] if objective else []
    named = [*inputs, *target]
    for column in named:
        if named.count(column) > 1:
            raise InputError(f"column {table.names[column]!r} is named twice, in --bounds or --objective")
    if not (needed := len(names) + 1 - len(named)):
        return named
    free = [i for i, name in enumerate(table.names) if name and i not in named]
    if len(free) == needed + 1 and free[0] == 0 and _counts_rows(table):
        del free[0]
    if len(free) != needed:
        way_out = "; to leave columns out, give --bounds COLUMN=LOW:HIGH and --objective" * (
            len(free) > needed
        )
        listed = header.listing([table.names[i] for i in sorted(named + free)])
        raise InputError(
            f"wrong dimension: {table.source} has the columns {listed}, but the bounds have dimension "
            f"{len(names)}. Give one --bounds for each column but the objective{way_out}"
        )
    return [*inputs, *free, *target]


def _counts_rows(table: Table) -> bool:
    """Whether the first column holds row numbers, by its name and its cells."""
    cells = [text.strip() for text in table.texts(0)]
    counts = ([str(first + i) for i in range(len(cells))] for first in (0, 1))
    return header.is_counter(table.names[0]) and cells in counts
