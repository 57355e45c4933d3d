"""The ``wakelog`` command."""

import io
import logging
import os
import pkgutil
import sys
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from daq.errors import InputError
from wakelog import commands
from wakelog.commands.context import Context, say

_GLOBAL_OPTIONS = ("-c", "--config", "--data")
_ABOUT_ONE_SHIP = ("analyse", "backtest", "export", "report", "study", "tanks")  # they change none of her primary data


def _version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(version("wakelog"))
        raise typer.Exit


def _root(
    ctx: typer.Context,
    config: Annotated[
        Path | None,
        typer.Option("-c", "--config", envvar="WAKELOG_PROFILE", metavar="PROFILE", help="The ship's profile."),
    ] = None,
    data: Annotated[
        Path | None, typer.Option(envvar="WAKELOG_DATA", metavar="DIR", help="The data folder; else ./data.")
    ] = None,
    ship: Annotated[
        str | None, typer.Option(metavar="IMO", help=f"In an office: the ship for {', '.join(_ABOUT_ONE_SHIP)}.")
    ] = None,
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    """Logs a ship's instruments, and says when it burns more fuel than it should.

    -c, --data and --ship may stand before or after the command.
    """
    ctx.obj = Context(config, data)
    if ship is not None:
        if ctx.invoked_subcommand not in _ABOUT_ONE_SHIP:
            raise InputError(f"--ship IMO goes only with {', '.join(_ABOUT_ONE_SHIP)}.")
        ctx.obj = ctx.obj.of_ship(ship)


def build() -> typer.Typer:
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)
    app.callback()(_root)
    for module in pkgutil.iter_modules(commands.__path__):
        if register := getattr(import_module(f"wakelog.commands.{module.name}"), "register", None):
            register(app)
    return app


def _globals_first(arguments: list[str]) -> list[str]:
    first: list[str] = []
    rest: list[str] = []
    for argument in (pending := iter(arguments)):
        # `demo` and `simulate` have a --ship of their own.
        options = _GLOBAL_OPTIONS + ("--ship",) * (not rest or rest[0] in _ABOUT_ONE_SHIP)
        if argument == "--":
            rest += [argument, *pending]
        elif argument in options:
            value = next(pending, None)
            if value is None:
                return [argument]
            first += [argument, value]
        else:
            (first if argument.startswith("--") and argument.partition("=")[0] in options else rest).append(argument)
    return first + rest


def main() -> None:
    # The matrices are small: more threads only take the logger's core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal that lacks a letter of the ship's name
    logging.basicConfig(format="%(message)s", level=logging.WARNING)
    for package in ("daq", "analytics", "wakelog"):
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        build()(_globals_first(sys.argv[1:]), prog_name="wakelog")
    except InputError as error:
        say(f"wakelog: {error}")
        sys.exit(2)
    except OSError as error:
        say(f"wakelog: {error.filename}: {error.strerror}." if error.filename else f"wakelog: {error}")
        sys.exit(2)
