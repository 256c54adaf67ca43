"""The evaluations of a run, and the best of them."""

from __future__ import annotations

import os
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from qnest import checks
from qnest.errors import InputError
from qnest.results import Cost

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class History(NamedTuple):
    """Points, shape (n, d), and their values, in the order of evaluation."""

    x: np.ndarray
    y: np.ndarray

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the columns x1, ..., xd and y as CSV. The file is replaced whole, or not at all."""
        path = Path(path).resolve()
        rows = np.column_stack(self).tolist()
        lines = [",".join(_columns(self.x.shape[1])), *(",".join(map(repr, row)) for row in rows)]
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".qnest-") as folder:
            with open(draft := Path(folder, "draft"), "w", encoding="ascii") as file:
                file.write("\n".join(lines) + "\n")
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)

    @classmethod
    def load(cls, path: str | os.PathLike[str], dimension: int) -> History:
        from qnest.tables import read_table

        table, columns = read_table(path), _columns(dimension)
        if list(table.names) != columns:
            raise InputError(
                f"{path} is not a log of evaluations in dimension {dimension}: its columns are "
                f"{', '.join(table.names)}, not {', '.join(columns)}"
            )
        numbers = np.column_stack([table.numbers(name) for name in columns])
        return cls(numbers[:, :-1], numbers[:, -1])


def _columns(dimension: int) -> list[str]:
    return [*(f"x{axis + 1}" for axis in range(dimension)), "y"]


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best point evaluated, `x`, and its value, `fun`. `cost` counts the fantasies of the designs."""

    x: np.ndarray
    fun: float
    history: History = field(repr=False)
    cost: Cost = field(repr=False)
    seed: int

    def plot(self, path: str | os.PathLike[str] | None = None, *, maximum: float | None = None) -> Figure:
        """Plot each value and the best so far or, given the true `maximum`, how far they fall short of it."""
        return convergence(self.history.y, path, maximum=maximum)


def convergence(
    y: np.ndarray, path: str | os.PathLike[str] | None, *, maximum: float | None = None, lowest: bool = False
) -> Figure:
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(6, 3.6), layout="constrained")
    if path is not None:
        kinds = figure.canvas.get_supported_filetypes()
        checks.choice("image format", Path(path).suffix.lstrip(".").lower(), kinds)
    axes = figure.add_subplot(xlabel="evaluation", ylabel="objective")
    if maximum is not None:
        y, lowest = np.maximum(checks.number("maximum", maximum) - y, 0), True
        axes.set(ylabel="shortfall from the maximum", yscale="log" if y.any() else "linear")
    count = np.arange(1, len(y) + 1)
    axes.plot(count, y, "o", color="0.6", markersize=4, label="evaluated")
    axes.step(count, (np.minimum if lowest else np.maximum).accumulate(y), where="post", label="best so far")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(alpha=0.3)
    axes.legend()
    if path is not None:
        figure.savefig(path, dpi=110)
    return figure
