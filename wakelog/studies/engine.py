"""``study engine``."""

from typing import TYPE_CHECKING, Annotated

import typer

from daq.errors import InputError
from wakelog.commands.context import Context, From, Output, To
from wakelog.commands.publish import Format, publish
from wakelog.typed import period_s

if TYPE_CHECKING:
    from wakelog.documents.document import Document

BaselineFrom = Annotated[str | None, typer.Option(metavar="TIME", help="Compare with the running from this time.")]
BaselineTo = Annotated[str | None, typer.Option(metavar="TIME", help="Compare with the running up to this time.")]


def command(
    ctx: typer.Context,
    start: From = None,
    end: To = None,
    baseline_from: BaselineFrom = None,
    baseline_to: BaselineTo = None,
    form: Format = None,
    output: Output = None,
) -> None:
    """The main engine: operating profile, sensor quality, energy and exergy, and what to look at first."""
    from analytics.results import queries
    from analytics.ship.entries import standing_entries
    from analytics.studies.engine.study import study

    context: Context = ctx.obj
    period = period_s(start, end)
    try:
        earlier = period_s(baseline_from, baseline_to) if baseline_from or baseline_to else None
    except InputError as error:
        raise InputError(str(error).replace("--", "--baseline-")) from None
    with context.results() as store:
        rows = queries.rows(context.data, store, *period)
        baseline_rows = queries.rows(context.data, store, *earlier) if earlier else None
        departures_s = queries.departures_s(store)
    if rows.empty:
        raise InputError(f"{context.data}: the log has no rows in that period. Widen --from and --to.")
    found = study(rows, context.profile, standing_entries(context.data), departures_s, baseline_rows)

    def document() -> "Document":
        from wakelog.documents.engine import engine_document

        return engine_document(found)

    publish(context, "engine", found.figures, document, form, output)
