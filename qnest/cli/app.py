"""The Typer application, gathered from the modules in `commands`."""

from __future__ import annotations

import importlib
import pkgutil
from typing import Annotated

import typer

from qnest.cli import commands
from qnest.problems.pyfile import blaming_user


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"qnest {version('qnest')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", help="Show the version and exit.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Estimate nested expectations by quantum and classical Monte Carlo, and count the oracle queries."""


def build() -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        app.command(module.name)(blaming_user()(command))
    return app
