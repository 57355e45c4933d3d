"""``event``: the crew's entries."""

from typing import Annotated

import typer

from analytics.ship.entries import KINDS, SEA_FIELDS, add_entry, all_entries
from daq.log.format import iso
from daq.timebase import Timebase
from wakelog.commands.context import Context, printable
from wakelog.typed import describe, entry_from, moment_s, with_sea


def register(app: typer.Typer) -> None:
    kinds = "\n".join(f"  {kind:<10}{meaning}" for kind, meaning in (KINDS | {"list": "shows every entry"}).items())
    app.command(help=f"Record a crew's entry, or list them.\n\n\b\n{kinds}")(event)


def event(
    ctx: typer.Context,
    kind: Annotated[str, typer.Argument()],
    value: Annotated[
        str | None,
        typer.Argument(help="Tonnes, a fuel type, hours, an alert's id, a note's text or an entry's number."),
    ] = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="When, in UTC; by default now.")] = None,
    consumer: Annotated[str | None, typer.Option(help="For fuel: me, ae or boiler; by default all.")] = None,
    note: Annotated[str, typer.Option(help="Free text.")] = "",
    corrects: Annotated[int | None, typer.Option(metavar="N", help="This entry replaces entry N.")] = None,
    sea: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help=f"For sea, any of: {', '.join(SEA_FIELDS)}.")
    ] = None,
) -> None:
    from daq.live import ships_time_s

    context: Context = ctx.obj
    entries = all_entries(context.data)
    if kind == "list":
        replaced = {entry.corrects: entry.number for entry in entries}
        for entry in entries:
            by = f" (replaced by {replaced[entry.number]})" if entry.number in replaced else ""
            print(printable(f"{entry.number:>4}  {iso(entry.time_s)}  {describe(entry)}{by}"))
        return
    now_s = ships_time_s(context.data, Timebase.of(context.data))
    corrected_s = next((entry.time_s for entry in entries if entry.number == corrects), now_s)
    time_s = moment_s(at, "--at") if at else int(corrected_s)
    typed = {name: text for name, _, text in (pair.partition("=") for pair in sea or ())}
    entry = with_sea(entry_from(kind, value, time_s, consumer, note, corrects), typed)
    added = add_entry(context.data, entry, context.profile.fuel, now_s)
    print(printable(f"Entry {added.number}, at {iso(added.time_s)}: {describe(added)}"))
