"""``backtest`` as a command of its own, since it is the first thing that an owner runs."""

import typer

from wakelog.studies.backtest import command


def register(app: typer.Typer) -> None:
    app.command("backtest")(command)
