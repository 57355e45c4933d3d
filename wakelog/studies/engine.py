"""``study engine``."""

from typing import TYPE_CHECKING, Annotated

import typer

from daq.errors import InputError
from wakelog.commands.context import From, To
from wakelog.folder import Folder
from wakelog.studies import Findings
from wakelog.typed import period_s

if TYPE_CHECKING:
    from wakelog.documents.document import Document

BaselineFrom = Annotated[str | None, typer.Option(metavar="TIME", help="Compare with the running from this time.")]
BaselineTo = Annotated[str | None, typer.Option(metavar="TIME", help="Compare with the running up to this time.")]


def study(
    folder: Folder,
    start: From = None,
    end: To = None,
    baseline_from: BaselineFrom = None,
    baseline_to: BaselineTo = None,
) -> Findings:
    """The main engine: operating profile, sensor quality, energy and exergy, and what to look at first."""
    from analytics.results import queries
    from analytics.studies.engine.study import study as engine_study

    period = period_s(start, end)
    try:
        earlier = period_s(baseline_from, baseline_to) if baseline_from or baseline_to else None
    except InputError as error:
        raise InputError(str(error).replace("--", "--baseline-")) from None
    with folder.results() as store:
        rows = queries.rows(folder.data, store, *period)
        baseline_rows = queries.rows(folder.data, store, *earlier) if earlier else None
        departures_s = queries.departures_s(store)
    if rows.empty:
        raise InputError(f"{folder.data}: the log has no rows in that period. Widen --from and --to.")
    found = engine_study(rows, folder.profile, folder.entries(), departures_s, baseline_rows)

    def document() -> "Document":
        from wakelog.documents.engine import engine_document

        return engine_document(found)

    return Findings(found.figures, document)
