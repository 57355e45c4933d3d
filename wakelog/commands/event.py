"""``event``: the crew's entries."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from analytics.ship.entries import DETAILS, KINDS, SEA_FIELDS, add_entries, all_entries
from analytics.ship.particulars import CONSUMERS
from daq.errors import InputError
from daq.log.format import iso
from daq.timebase import Timebase
from wakelog.commands.context import Context, printable, say
from wakelog.typed import describe, entries_from, moment_s

_VERBS = {"list": "shows every entry", "import": "takes entries from a table, such as deliveries and soundings"}


class Order(StrEnum):
    dmy = "dmy"
    mdy = "mdy"


def register(app: typer.Typer) -> None:
    kinds = "\n".join(f"  {kind:<10}{meaning}" for kind, meaning in (KINDS | _VERBS).items())
    details = "\n".join(f"  {name:<15}{d.meaning} ({', '.join(d.kinds)})" for name, d in DETAILS.items())
    app.command(help=f"Record a crew's entry, or list them.\n\n\b\n{kinds}\n\n\b\nFor --set:\n{details}")(event)


def event(
    ctx: typer.Context,
    kind: Annotated[str, typer.Argument()],
    value: Annotated[
        str | None,
        typer.Argument(
            help="Tonnes, a fuel type, hours, a reason, an alert's id, a text, an entry's number or a file."
        ),
    ] = None,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="When, in UTC; by default now. For import: the HH:MM of a date alone."),
    ] = None,
    fuel: Annotated[str | None, typer.Option(help="For tonnes of a fuel: its type, such as VLSFO.")] = None,
    consumer: Annotated[str | None, typer.Option(help=f"For fuel: {', '.join(CONSUMERS)}; by default all.")] = None,
    note: Annotated[str, typer.Option(help="Free text.")] = "",
    corrects: Annotated[int | None, typer.Option(metavar="N", help="This entry replaces entry N.")] = None,
    details: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="A detail. For import, also the kind.")
    ] = None,
    sea: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help=f"For sea, any of: {', '.join(SEA_FIELDS)}.")
    ] = None,
    zone: Annotated[str, typer.Option(help="For import: the table's zone, such as +02:00 or Europe/Rome.")] = "UTC",
    order: Annotated[Order | None, typer.Option(help="For import: where 03/04/2026 reads both ways.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="For import: where 1,234 reads both ways.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="For import: show the entries, and store none.")] = False,
) -> None:
    from daq.live import ships_time_s

    context: Context = ctx.obj
    if kind != "import" and (zone != "UTC" or order or decimal or dry_run):
        raise InputError("--zone, --order, --decimal and --dry-run go only with `event import`.")
    if kind == "list":
        return _list(context.data)
    typed = {"fuel": fuel, "consumer": consumer, "note": note} | _pairs([*(details or ()), *(sea or ())])
    now_s, fuels = ships_time_s(context.data, Timebase.of(context.data)), context.profile.fuel
    if kind == "import":
        from wakelog.entry_table import EntryTable, not_yet_entered

        if not value:
            raise InputError("give the table's file: wakelog event import FILE.")
        table = EntryTable(Path(value), fuels, {"zone": zone, "order": order, "at": at}, decimal)
        found = table.entries(typed)
        if table.left_out:
            say(f"{value}: these columns are left out: {', '.join(table.left_out)}.")
        new = not_yet_entered(found, all_entries(context.data))
        if dry_run:
            return print(printable("\n".join(f"{iso(entry.time_s)}  {describe(entry)}" for entry in new)))
        added = add_entries(context.data, new, fuels, now_s)
        numbers = f", as numbers {added[0].number}-{added[-1].number}" if added else ""
        return print(f"{len(added):,} entries added{numbers}; {len(found) - len(new):,} were there already.")
    corrected_s = next((entry.time_s for entry in all_entries(context.data) if entry.number == corrects), now_s)
    time_s = moment_s(at, "--at") if at else int(corrected_s)
    entries = entries_from(kind, time_s, {"value": value} | typed, fuels, corrects)
    for entry in add_entries(context.data, entries, fuels, now_s):
        print(printable(f"Entry {entry.number}, at {iso(entry.time_s)}: {describe(entry)}"))


def _pairs(pairs: list[str]) -> dict[str, str | None]:
    split = [pair.partition("=") for pair in pairs]
    for name, _, text in split:
        if not text.strip():
            raise InputError(f"{name!r} has no value. Write it like {name or 'NAME'}=VALUE.")
    return {name.strip().lower(): text for name, _, text in split}


def _list(data: Path) -> None:
    entries = all_entries(data)
    replaced = {entry.corrects: entry.number for entry in entries}
    for entry in entries:
        by = f" (replaced by {replaced[entry.number]})" if entry.number in replaced else ""
        print(printable(f"{entry.number:>4}  {iso(entry.time_s)}  {describe(entry)}{by}"))
