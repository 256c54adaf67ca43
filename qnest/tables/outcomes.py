"""A table with one row for each outcome, as a nested expectation."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qnest.errors import InputError
from qnest.model.problem import NestedProblem
from qnest.tables import cells, grouping, payoffs
from qnest.tables.reader import read_table
from qnest.tables.sources import warn
from qnest.tables.table import Table


@dataclass(frozen=True)
class Outcomes:
    """The problem of a table, what it is in words, and a hash of the numbers that define it."""

    problem: NestedProblem
    description: str
    digest: str


def table_problem(
    path: str | os.PathLike[str],
    outer: str,
    phi: str | Sequence[str],
    g: str,
    *,
    weight: str | None = None,
    bins: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> NestedProblem:
    """The sum over groups of rows of P(group) g(mean of phi in the group). Its `reference` is that sum.

    Args:
        path: a file for `read_table`, which also takes `encoding` and `decimal`.
        outer: rows with the same value in this column, number or text, form one X.
        phi: the column to average, or several for a vector.
        g: max or min of a vector; abs, log, identity, call:K, put:K or step:K of a scalar.
        weight: the column of each row's weight, which need not sum to 1. Rows count equally without it.
        bins: group the rows by this many equal-count bins of `outer`, not by its values.
    """
    return read_outcomes(path, outer, phi, g, weight, bins, encoding, decimal).problem


def read_outcomes(
    path: str | os.PathLike[str],
    outer: str,
    phi: str | Sequence[str],
    g: str,
    weight: str | None = None,
    bins: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Outcomes:
    payoff, columns = payoffs.parse(g), [phi] if isinstance(phi, str) else list(phi)
    _check_components(payoff, columns)
    table = read_table(path, [outer, *columns, *filter(None, [weight])], encoding=encoding, decimal=decimal)
    weights = np.ones(len(table)) if weight is None else _weights(table, weight)
    kept = np.flatnonzero(weights)
    weights = weights[kept] / weights.max()
    values = np.stack([table.numbers(column)[kept] for column in columns], axis=1)
    codes = grouping.groups(table, [outer], bins, kept)
    if bins is None and codes.max() >= max(10, 0.9 * len(codes)):
        warn(f"few rows share a value of {outer!r}, so little is averaged inside g; --bins N groups them")

    means = np.bincount(codes, weights * values[:, 0]) / np.bincount(codes, weights)

    def group(code: int) -> str:
        at = kept[np.argmax(codes == code)]
        inside = "in the bin of" if bins else "where it is"
        return f"{table.where(outer, at)}: {inside} {cells.quoted(table.texts(outer)[at])}"

    if payoff.name == "log":
        if (least := means.min()) <= 0:
            raise InputError(
                f"{group(int(means.argmin()))}, the mean of {columns[0]!r} is {least:g}; "
                "log needs a mean above 0"
            )
        # Inner estimates can fall below every mean. A floor under all the means leaves the value as it is.
        payoff = replace(payoff, k=max(values.min(), least / 2))
    if payoff.name == "step" and (tied := np.abs(means - payoff.k) <= 1e-12 * np.abs(values).max()).any():
        warn(f"{group(int(tied.argmax()))}, the mean lies on the step, where sampling cannot settle its side")

    problem = NestedProblem.from_groups(
        codes, values if len(columns) > 1 else values[:, 0], payoff, payoff.lipschitz, weights=weights
    )
    digest = hashlib.sha256(f"{payoff} {values.shape}".encode())
    for array in (codes.astype("<i8"), values.astype("<f8"), weights.astype("<f8")):
        digest.update(array.data)
    words = f"{payoff} of the mean of {', '.join(columns)}; {grouping.describe([outer], bins, codes)}"
    return Outcomes(problem, words + (". The bins define the problem" if bins else ""), digest.hexdigest())


def _check_components(payoff: payoffs.Payoff, columns: Sequence[str]) -> None:
    if not columns:
        raise InputError("phi needs at least one column")
    if twice := [column for i, column in enumerate(columns) if column in columns[:i]]:
        raise InputError(f"column {twice[0]!r} is given twice as phi")
    if len(columns) > 1 and not payoff.takes_vectors:
        raise InputError(
            f"g = {payoff} takes one phi column, not {len(columns)}; only max and min take several"
        )
    if len(columns) == 1 and payoff.takes_vectors:
        warn(f"g = {payoff} compares phi columns, so with one it is the identity; max(z, 0) is call:0")


def _weights(table: Table, column: str) -> np.ndarray:
    weights = table.numbers(column)
    if (weights < 0).any():
        at = int(np.argmax(weights < 0))
        raise InputError(f"{table.where(column, at)}: the weight {weights[at]:g} is negative")
    if not weights.any():
        raise InputError(f"{table.source}: every weight in column {column!r} is 0")
    return weights
