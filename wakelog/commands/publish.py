"""How a study reaches its reader: standard output or a file, and the page."""

import json
from collections.abc import Callable
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.files import replace_file
from daq.timebase import is_simulated
from wakelog.commands.context import Context, deliver, format_of, say

if TYPE_CHECKING:
    from wakelog.documents.document import Document


class StudyFormat(StrEnum):
    html = "html"
    json = "json"
    page = "page"


Format = Annotated[
    StudyFormat | None,
    typer.Option("--format", help="By default the output file's, else html. page keeps both for the Performance view."),
]
MakeDocument = Callable[[], "Document"]  # only called if plots are wanted


def _json(figures: dict[str, Any], simulated: bool) -> str:
    from wakelog.documents.tables import plain

    return json.dumps(plain(figures | {"simulated": simulated}), indent=1, allow_nan=False) + "\n"


def hand_over(
    figures: dict[str, Any], document: MakeDocument, as_json: bool, output: Path | None, simulated: bool
) -> None:
    """``figures["answer"]`` holds the opening sentences."""
    if as_json:
        return deliver(_json(figures, simulated), output)
    say("\n".join(figures["answer"]))
    deliver(replace(document(), simulated=simulated).html(), output)


def publish(
    context: Context,
    name: str,
    figures: dict[str, Any],
    document: MakeDocument,
    form: StudyFormat | None,
    output: Path | None,
) -> None:
    simulated = is_simulated(context.data)
    if form != StudyFormat.page:
        return hand_over(figures, document, format_of(form, output, StudyFormat.html) == "json", output, simulated)
    path = context.data / "reports" / f"study-{name}.html"
    replace_file(path, replace(document(), simulated=simulated).html(), durable=False)
    replace_file(path.with_suffix(".json"), _json(figures, simulated), durable=False)
