"""The `qnest` command. Each module in `commands` defines one subcommand, as a function named `command`."""

from __future__ import annotations

import importlib
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext

import typer

from qnest.cli import commands, output
from qnest.errors import InputError, LimitError, QnestWarning
from qnest.problems.pyfile import blaming_user


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Estimate nested expectations by quantum and classical Monte Carlo, and count the queries.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        app.command(module.name)(blaming_user()(command))
    return app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. Exit codes: 0 done, 2 bad input or a limit, 3 accuracy not reached, 130 interrupted."""
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    as_json = "--json" in arguments and "--help" not in arguments
    try:
        with (
            warnings.catch_warnings(),
            output.json_only() if as_json else nullcontext(),
            output.progress_bars(),
        ):
            warnings.simplefilter("ignore", QnestWarning)  # The result's notes repeat them.
            build_app()(args=arguments, prog_name="qnest")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else int(stop.code is not None)
    except (InputError, LimitError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
