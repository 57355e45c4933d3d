"""``report dcs``, ``cii``, ``mrv``, ``fueleu``, ``ovd`` and ``outlook``."""

from enum import StrEnum
from importlib import import_module
from typing import TYPE_CHECKING, Annotated

import typer

from daq.log.format import iso
from daq.timebase import Timebase, is_simulated
from wakelog.commands.context import Context, Output, deliver, format_of, say
from wakelog.commands.publish import hand_over
from wakelog.documents.labels import FILINGS
from wakelog.studies import Findings

if TYPE_CHECKING:
    from analytics.results.store import Store


class FilingFormat(StrEnum):
    html = "html"
    xlsx = "xlsx"
    csv = "csv"
    json = "json"


class OutlookFormat(StrEnum):
    html = "html"
    json = "json"


_FORMAT = typer.Option("--format", help="By default the output file's, else html.")


def add_to(report: typer.Typer) -> None:
    for name, title in FILINGS.items():
        report.command(name, help=f"A year's filing: {title}.")(filing)
    report.command()(outlook)


def _done_s(context: Context, store: "Store") -> int:
    """Not by rows that a wrong clock has dated ahead."""
    from analytics.results.queries import day_sums
    from daq.clock import DAY_S
    from daq.live import ships_time_s

    done_s, now_s = store.get("done_s", 0), ships_time_s(context.data, Timebase.of(context.data))
    days = day_sums(store, to_s=now_s) if done_s > now_s + 366 * DAY_S else []
    return int(days[-1][0] + days[-1][1]["span_s"]) if days else done_s


def filing(
    ctx: typer.Context,
    year: Annotated[int | None, typer.Option(min=1980, max=2100, help="By default the log's last.")] = None,
    form: Annotated[FilingFormat | None, _FORMAT] = None,
    output: Output = None,
) -> None:
    from analytics.compliance.trail import Trail

    context: Context = ctx.obj
    with context.results() as store:
        trail = Trail(context.data, store, context.profile, year or int(iso(max(0, _done_s(context, store) - 1))[:4]))
        made = import_module(f"wakelog.documents.filings.{ctx.info_name}").filing(trail, context.data)
    say("\n".join(made.answer))
    deliver(getattr(made, format_of(form, output, FilingFormat.html))(), output)


def outlook(
    ctx: typer.Context,
    rating: Annotated[str | None, typer.Option(metavar="A-D", help="The aim; else C, or one letter better.")] = None,
    blend: Annotated[str | None, typer.Option(metavar="FUEL", help="A blend of biofuel, such as B30.")] = None,
    form: Annotated[OutlookFormat | None, _FORMAT] = None,
    output: Output = None,
) -> None:
    """Where the year will end, in rating and money, and the speed or blend that would reach a rating."""
    from analytics.compliance.outlook import Outlook
    from analytics.ship.entries import standing_entries
    from wakelog.documents.outlook import outlook_document, outlook_figures

    context: Context = ctx.obj
    ship = context.profile
    with context.results() as store:
        found = Outlook(store, ship, standing_entries(context.data), _done_s(context, store))
    figures = outlook_figures(found, ship, rating, blend)
    as_json = format_of(form, output, OutlookFormat.html) == "json"
    hand_over(Findings(figures, lambda: outlook_document(figures, ship)), as_json, output, is_simulated(context.data))
