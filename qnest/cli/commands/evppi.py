"""`qnest evppi`: the value of partial perfect information, from sensitivity-analysis files."""

from __future__ import annotations

from typing import Annotated

from typer import Option

from qnest.cli import options, output, running


@options.with_run
def command(
    parameters: Annotated[
        str, Option(metavar="FILE", help="A row for each draw, a column for each parameter.")
    ],
    costs: Annotated[str, Option(metavar="FILE", help="The same draws, a column for each decision.")],
    effects: Annotated[str, Option(metavar="FILE", help="The same draws and decisions.")],
    wtp: Annotated[float, Option(metavar="K", help="Willingness to pay: net benefit = K x effect - cost.")],
    learn: Annotated[list[str], Option(metavar="COLUMN", help="The parameter to be learnt. Repeatable.")],
    run: options.Run,
    bins: options.Bins = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
) -> None:
    """Estimate what learning a parameter is worth, from the files of a sensitivity analysis."""
    from qnest.tables.evppi import read_analysis

    with output.warnings_shown():
        analysis = read_analysis(parameters, costs, effects, wtp, learn, bins, encoding, decimal)
    given = {
        "parameters": parameters,
        "costs": costs,
        "effects": effects,
        "wtp": wtp,
        "learn": learn,
        "bins": bins,
    }
    entry = options.Entry("evppi", analysis.problem, given, "", analysis.description)
    note = (
        f"{'Binning' if bins else 'Grouping'} defines the problem: this is the value of learning which "
        "group a draw falls in, among these draws. Few groups understate the model's EVPPI, and small "
        "ones overstate it. Epsilon covers neither."
    )
    running.estimate(entry, run, [note], evpi=analysis.evpi)
