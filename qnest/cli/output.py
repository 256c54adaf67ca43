"""What commands print: results on standard output, progress and warnings on standard error."""

from __future__ import annotations

import json
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, redirect_stdout
from contextvars import ContextVar
from typing import Any, TextIO

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from qnest import progress
from qnest.errors import QnestWarning
from qnest.problems.loading import plain

_json_stream: ContextVar[TextIO | None] = ContextVar("json_stream", default=None)


def print_json(record: Any) -> None:
    print(json.dumps(plain(record), allow_nan=False), file=_json_stream.get() or sys.stdout, flush=True)


@contextmanager
def json_only() -> Iterator[None]:
    """Keep standard output for `print_json`. Other prints, a child process's too, go to standard error."""
    with ExitStack() as stack:
        stream = sys.stdout
        if stream is sys.__stdout__ and stream is not None:
            stream.flush()
            stream = stack.enter_context(open(os.dup(1), "w", encoding="ascii"))
            stack.callback(os.dup2, stream.fileno(), 1)
            stack.callback(sys.stdout.flush)
            os.dup2(2, 1)
        stack.callback(_json_stream.reset, _json_stream.set(stream))
        stack.enter_context(redirect_stdout(sys.stderr))
        yield


@contextmanager
def warnings_shown() -> Iterator[None]:
    """Print the block's warnings on standard error. For work that has no result whose notes repeat them."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", QnestWarning)
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
            if issubclass(category, QnestWarning):
                print(f"warning: {message}", file=sys.stderr)
            else:
                usual(message, category, *place, **more)

        warnings.showwarning = show
        yield


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], left: int = 1) -> None:
    """Print cells as plain text, the first `left` columns flush left and the others flush right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index, title in enumerate(header):
        table.add_column(title, justify="left" if index < left else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(str, row))
    Console(markup=False, emoji=False, highlight=False, width=None if sys.stdout.isatty() else 200).print(
        table
    )


@contextmanager
def progress_bars() -> Iterator[None]:
    """Draw the library's progress reports, if standard error is a terminal."""
    bars = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    )

    @contextmanager
    def display(label: str, total: float | None) -> Iterator[progress.Advance]:
        task = bars.add_task(label, total=total)
        bars.start()
        try:
            yield lambda amount: bars.advance(task, amount)
        finally:
            bars.remove_task(task)
            if not bars.tasks:
                bars.stop()

    with progress.shown_by(display if sys.stderr.isatty() else None):
        yield
