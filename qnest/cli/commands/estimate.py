"""`qnest estimate`: one run of one method."""

from __future__ import annotations

from qnest.cli import options, running


@options.with_run
@options.with_problem
def command(entry: options.Entry, run: options.Run) -> None:
    """Estimate a problem to within epsilon, and count the queries."""
    running.estimate(entry, run)
