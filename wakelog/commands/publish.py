"""How a study reaches its reader: standard output or a file, and the page."""

import inspect
import json
from collections.abc import Callable
from enum import StrEnum
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from daq.files import replace_file
from daq.timebase import is_simulated
from wakelog import studies
from wakelog.commands.context import Context, Output, deliver, format_of, say
from wakelog.studies import Findings


class StudyFormat(StrEnum):
    html = "html"
    json = "json"
    page = "page"


Format = Annotated[
    StudyFormat | None,
    typer.Option("--format", help="By default the output file's, else html. page keeps both for the Performance view."),
]


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Studies, as a printable report or as JSON.")
    for name in studies.NAMES:
        group.command(name)(_command(name))
    app.add_typer(group, name="study")
    app.command("backtest")(_command("backtest"))  # also by itself, as it is the first thing that an owner runs


def _command(name: str) -> Callable[..., None]:
    """A study's own options, and --format and --output."""
    study = import_module(f"wakelog.studies.{name}").study

    def command(ctx: typer.Context, *, form: Format = None, output: Output = None, **options: Any) -> None:
        _publish(ctx.obj, name, study(ctx.obj, **options), form, output)

    (ctx, form, output, _), (_, *options) = (inspect.signature(f).parameters.values() for f in (command, study))
    command.__signature__ = inspect.Signature([ctx, *options, form, output])  # type: ignore[attr-defined]
    command.__doc__ = study.__doc__
    return command


def _json(findings: Findings, simulated: bool) -> str:
    return json.dumps(findings.as_json(simulated), indent=1, allow_nan=False) + "\n"


def hand_over(findings: Findings, as_json: bool, output: Path | None, simulated: bool) -> None:
    if as_json:
        return deliver(_json(findings, simulated), output)
    say("\n".join(findings.figures["answer"]))
    deliver(findings.as_html(simulated), output)


def _publish(context: Context, name: str, findings: Findings, form: StudyFormat | None, output: Path | None) -> None:
    simulated = is_simulated(context.data)
    if form != StudyFormat.page:
        return hand_over(findings, format_of(form, output, StudyFormat.html) == "json", output, simulated)
    path = context.data / "reports" / f"study-{name}.html"
    replace_file(path, findings.as_html(simulated), durable=False)
    replace_file(path.with_suffix(".json"), _json(findings, simulated), durable=False)
