"""``analyse`` and ``export``."""

import json
import sys
from collections.abc import Iterator
from enum import StrEnum
from itertools import chain
from typing import Annotated

import typer

from daq.errors import InputError
from daq.log.format import day_files, iso, parse_iso
from wakelog.commands.context import AsTable, Context, From, Output, TableFormat, To, deliver, format_of, printable, say
from wakelog.typed import period_s


class Export(StrEnum):
    rows = "rows"
    voyages = "voyages"
    limits = "limits"
    alerts = "alerts"
    days = "days"
    years = "years"
    entries = "entries"
    balances = "balances"
    models = "models"
    ovd = "ovd"
    ovd_bunkers = "ovd-bunkers"
    iso19848 = "iso19848"
    iso19848_channels = "iso19848-channels"


def register(app: typer.Typer) -> None:
    app.command()(analyse)
    app.command()(export)


def analyse(ctx: typer.Context) -> None:
    """Bring all results up to date once, and print a summary."""
    from analytics.compliance.years import calendar_years
    from analytics.fuel.figures import add_up, figures
    from analytics.monitor.alerts import ALARMS
    from analytics.results import queries
    from wakelog.documents.document import shown
    from wakelog.documents.labels import LABELS, by_fuel

    context: Context = ctx.obj
    profile = context.profile
    with context.results() as store:
        days, voyages, alerts = queries.day_sums(store), queries.voyages(store), queries.alerts(store)
        links, done_s, open_alerts = store.get("links", {}), store.get("done_s"), queries.open_alerts(store)
        years = calendar_years(store, profile)
    if not days:
        raise InputError(f"{context.data}: its log has no rows that can be read.")
    first = day_files(context.data / "log")[0].name  # named after its first row
    first_s = parse_iso(f"{first[:10]}T{first[11:16].replace('-', ':')}")
    f = figures(add_up(sums for _, sums in days) | {"span_s": done_s - first_s}, profile)
    alarms = [alert for alert in alerts if alert["kind"] in ALARMS]
    lines = {"Log": f"{iso(days[0][0])[:10]} to {shown(iso(done_s))} UTC", "Voyages": len(voyages)}
    keys = (
        "sailing_h",
        "distance_nm",
        "me_fuel_t",
        "ae_fuel_t",
        "boiler_fuel_t",
        "incinerator_fuel_t",
        "inert_gas_fuel_t",
        "shore_power_kwh",
        "co2_t",
        "me_fuel_kg_nm",
        "sfoc_g_kwh",
        "load_pct",
    )
    lines |= {LABELS[key]: shown(f[key]) for key in keys if f[key] is not None}
    lines |= {"By fuel": ", ".join(f"{shown(t)} t {name}" for name, t in by_fuel(f).items())} if by_fuel(f) else {}
    lines |= {
        f"CII {year['year']}": f"{year['cii_attained']:.2f}, rating {year['cii_rating']}"
        for year in years
        if year["cii_rating"]
    }
    lines |= {
        f"Limits, {link}": ": ".join(filter(None, (state["state"], state["why"]))) for link, state in links.items()
    }
    lines |= {"Alerts": f"{len(alarms)} alarms, {len(alerts) - len(alarms)} notices; {len(open_alerts)} open"}
    lines |= {"Note": f["remarks"]} if f["remarks"] else {}
    print(printable("\n".join([profile.ship.name, *(f"  {label:<30}{value}" for label, value in lines.items())])))
    for alert in {alert["id"]: alert for alert in alarms[-3:] + open_alerts}.values():
        print(
            printable(
                f"\n{shown(alert['raised_utc'])} {alert['kind']} ({alert['outcome'] or 'open'}): {alert['message']}"
            )
        )
    if context.profile_path is None:
        say("\nWith a profile (`wakelog init ship.toml`, then -c ship.toml):\n  " + "\n  ".join(profile.unlocks()))


def export(
    ctx: typer.Context,
    table: Annotated[Export, typer.Argument(metavar="TABLE", help=f"One of: {', '.join(Export)}.")],
    form: AsTable = None,
    output: Output = None,
    start: From = None,
    end: To = None,
) -> None:
    """Write a table of results, analysing first where that is needed."""
    from analytics.results import queries
    from analytics.ship.entries import standing_entries
    from wakelog.documents import exports, ovd, standards
    from wakelog.documents.tables import columns_of, encode

    context: Context = ctx.obj
    from_s, to_s = period_s(start, end)
    form = format_of(form, output, TableFormat.csv)
    with context.results(needs_log=table not in (Export.entries, Export.ovd_bunkers)) as store:
        if table.startswith("iso19848"):
            rows = queries.rows(context.data, store, from_s, to_s)
            return deliver(
                json.dumps(standards.iso19848(rows, context.profile, table != Export.iso19848)) + "\n", output
            )
        if table == Export.ovd:
            reports = list(ovd.log_abstract(context.data, store, context.profile, from_s, to_s))
            chunks = encode(form, table, columns_of(reports, ovd.FIRST_COLUMNS), reports)
        elif table == Export.ovd_bunkers:
            notes = ovd.bunker_report(standing_entries(context.data), context.profile, from_s, to_s)
            chunks = encode(form, table, ovd.BUNKER_COLUMNS, notes)
        else:
            chunks = encode(form, table, *exports.table(table, context.data, store, context.profile, from_s, to_s))
        _stream(chunks, output)


def _stream(chunks: Iterator[bytes], output: Output) -> None:
    first = next(chunks)
    if first.startswith(b"PK"):
        return deliver(first, output)
    with output.open("wb") if output else open(sys.stdout.fileno(), "wb", closefd=False) as file:
        file.writelines(chain([first], chunks))
