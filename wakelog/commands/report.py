"""``report``."""

from collections.abc import Callable
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.clock import DAY_S
from daq.files import replace_file
from daq.log.format import iso, parse_iso
from wakelog.commands import filings
from wakelog.commands.context import Context, Output, deliver, format_of
from wakelog.typed import moment_s

if TYPE_CHECKING:
    from wakelog.documents.document import Document
    from wakelog.documents.reports import Reports


class ReportFormat(StrEnum):
    html = "html"
    csv = "csv"
    xlsx = "xlsx"


Format = Annotated[ReportFormat | None, typer.Option("--format", help="By default the output file's, else html.")]


def register(app: typer.Typer) -> None:
    report = typer.Typer(no_args_is_help=True, help="Printable reports, the year's filings and its outlook.")
    for command in (voyage, week, noon, due):
        report.command()(command)
    filings.add_to(report)
    app.add_typer(report, name="report")


def _write(
    context: Context, make: Callable[["Reports"], "Document"], form: ReportFormat | None, output: Path | None
) -> None:
    from wakelog.documents.reports import Reports

    form = format_of(form, output, ReportFormat.html)
    with context.results() as store:
        deliver(getattr(make(Reports(context.data, store, context.profile)), form)(), output)


def voyage(
    ctx: typer.Context,
    which: Annotated[str | None, typer.Argument(metavar="[VOYAGE]", help="Its number or id; else the last.")] = None,
    form: Format = None,
    output: Output = None,
) -> None:
    """One voyage, with its rows."""
    _write(ctx.obj, lambda reports: reports.voyage(which), form, output)


def week(
    ctx: typer.Context,
    at: Annotated[str | None, typer.Option(metavar="DATE", help="Any day of it; else the last whole week.")] = None,
    form: Format = None,
    output: Output = None,
) -> None:
    """Monday to Sunday, UTC."""
    _write(ctx.obj, lambda reports: reports.week(moment_s(at, "--at") if at else None), form, output)


def noon(
    ctx: typer.Context,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="A date, or ship's noon: 2026-01-15T12:00+08:00.")
    ] = None,
    form: Format = None,
    output: Output = None,
) -> None:
    """The 24 hours up to noon; by default the last noon UTC."""
    at_s = moment_s(at, "--at") + DAY_S // 2 * (len(at) <= 10) if at else None
    _write(ctx.obj, lambda reports: reports.noon(at_s), form, output)


def due(
    ctx: typer.Context,
    days: Annotated[float, typer.Option(min=0, help="How far back to look.")] = 3,
) -> None:
    """File the reports that have fallen due in the data folder's reports/, as `watch` does."""
    from analytics.results import queries
    from wakelog.documents.reports import Reports, last_noon_s, week_start_s

    context: Context = ctx.obj
    with context.results() as store:
        reports, done_s = Reports(context.data, store, context.profile), store.get("done_s", 0)
        from_s = done_s - days * DAY_S
        wanted: dict[str, Callable[[], Document]] = {
            f"voyage-{v['id']}": partial(reports.voyage, v["id"])
            for v in store.documents("SELECT json FROM voyages WHERE time_s >= ?", from_s - 100 * DAY_S)
            if v["certain"] and v["edges_s"][-1] >= from_s
        }
        for day in queries.days(store, context.profile, from_s - DAY_S):
            day_s = parse_iso(day["date"])
            if day_s + DAY_S // 2 <= last_noon_s(done_s) and queries.day_sums(store, day_s - DAY_S, day_s):
                wanted[f"noon-{day['date']}"] = partial(reports.noon, day_s + DAY_S // 2)
            if week_start_s(day_s) < week_start_s(done_s):
                wanted[f"week-{iso(week_start_s(day_s))[:10]}"] = partial(reports.week, day_s)
        for name, make in wanted.items():
            path = context.data / "reports" / f"{name}.html"
            if not path.exists():
                document = make()
                replace_file(path.with_suffix(".csv"), document.csv().decode(), durable=False)
                replace_file(path, document.html(), durable=False)
                print(path)
