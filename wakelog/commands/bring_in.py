"""``replay`` and ``import``: old data into the log."""

import json
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.errors import InputError
from daq.log.format import iso
from wakelog.commands.context import Context, printable, progress_bar, say
from wakelog.typed import moment_s

if TYPE_CHECKING:
    from daq.log.batch import Batch
    from daq.tables.mapping import ImportMap
    from daq.tables.propose import Proposal

_NEXT = "Next: `wakelog analyse`, which also says what a profile (-c) would add."


def register(app: typer.Typer) -> None:
    app.command()(replay)
    app.command("import")(import_)


def _tell(batch: "Batch", context: Context) -> None:
    span = f", from {iso(batch.first_s)} to {iso(batch.end_s)}" if batch.first_s and batch.end_s else ""
    print(f"{batch.added:,} rows added to {context.data / 'log'}{span}.")
    if batch.skipped:
        say(f"{batch.skipped:,} rows are left out, as the log already has rows for those times.")
    if batch.added and context.profile_path is None:
        say(_NEXT)


def replay(
    ctx: typer.Context,
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="NMEA files, which are merged by time.")],
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The first day of a log that has no date.")
    ] = None,
) -> None:
    """Put recorded NMEA through the same decoder as live data."""
    from daq import replay

    context: Context = ctx.obj
    day_s = moment_s(date, "--date") if date else None
    _tell(replay.replay(logs, context.data, context.profile, day_s, say), context)


class Shown(StrEnum):
    text = "text"
    json = "json"


def import_(
    ctx: typer.Context,
    tables: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="TABLE...",
            help="Text tables, workbooks, Parquet or JSON; GRIB or NetCDF weather; or folders or archives of them.",
        ),
    ] = None,
    map_path: Annotated[Path | None, typer.Option("--map", metavar="MAP", help="Says which column is what.")] = None,
    side: Annotated[
        bool | None,
        typer.Option(
            "--side/--no-side",
            help="Keep it beside the log, to fill what the rows lack. The default for a table of weather alone.",
        ),
    ] = None,
    accept: Annotated[
        bool, typer.Option("--accept", help="Use the proposed map, if it leaves no question open.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check everything and say what it would do. Store nothing.")
    ] = False,
    list_: Annotated[bool, typer.Option("--list", help="Show what has been imported.")] = False,
    undo: Annotated[
        str | None, typer.Option(metavar="FILE", help="Take an import back, by its name or number.")
    ] = None,
    form: Annotated[
        Shown, typer.Option("--format", help="With json, --list and --dry-run are for programs.")
    ] = Shown.text,
) -> None:
    """Bring other systems' tables into the log, or gridded weather beside it. With no map, it proposes one."""
    context: Context = ctx.obj
    if bool(tables) + list_ + (undo is not None) != 1:
        raise InputError("name the tables to import, or give --list, or --undo FILE: one of the three.")
    if form == Shown.json and not list_ and not (dry_run and tables):
        raise InputError("--format json goes with --list, or with tables and --dry-run.")
    if list_:
        return _list(context, form)
    if undo is not None:
        return _undo(context, undo, dry_run)
    if weather := _weather_among(tables or []):
        if map_path or side is False:
            raise InputError(f"{weather[0]}: gridded weather takes no --map, and is always kept beside the log.")
        return _import_weather(context, weather, dry_run, form)
    if context.office_weather:
        raise InputError("with --ship, only GRIB or NetCDF weather can be imported. Tables are imported on board.")
    mapping = _load_map(map_path) if map_path else None
    if form == Shown.json:
        from daq.tables.preview import preview

        return print(json.dumps(preview(tables or [], mapping, context.data, context.profile, side)))
    _import(context, tables or [], mapping, side, accept, dry_run)


def _weather_among(paths: list[Path]) -> list[Path]:
    from daq.grids.files import weather_files

    found = {path: weather_files(path) for path in paths}
    weather = [file for files in found.values() for file in files]
    if weather and (other := next((path for path, files in found.items() if not files), None)):
        cause = "holds no GRIB or NetCDF" if other.exists() else "does not exist"
        raise InputError(f"{other}: {cause}, and {weather[0]} is weather. Import the tables first, then the weather.")
    for folder in (path for path in paths if weather and path.is_dir()):
        if others := sorted({path for path in folder.rglob("*") if path.is_file()} - set(weather)):
            names = ", ".join(path.name for path in others[:5]) + (", ..." if len(others) > 5 else "")
            say(f"{folder}: only its weather files are taken. Left out, to be imported by name: {names}.")
    return weather


def _import_weather(context: Context, paths: list[Path], dry_run: bool, form: Shown) -> None:
    from daq.grids.importer import read_weather, store_weather

    with progress_bar() as show:
        weather = read_weather(paths, context.data, show)
    first, last = map(iso, weather.span_s)
    if form == Shown.json:
        from daq.tables.preview import described

        found = {"proposal": None, "refusal": None, "notes": weather.notes, "added": 0, "filled": 0}
        return print(json.dumps(found | {"weather_hours": len(weather.records)} | described(weather.records, {})))
    hours = f"{len(weather.records):,} hours along the track, from {first} to {last},"
    if dry_run:
        print(f"{hours} would be kept as a side table. Nothing is stored.")
    elif stored := store_weather(weather, context.imports):
        print(printable(f"{hours} are kept as the side table {stored}. They fill what the log lacks."))
    else:
        print(printable(f"{weather.name} is a side table already; nothing is changed."))
    for note in [f"Channels: {', '.join(weather.channels)}.", *weather.notes]:
        say(note)


def _load_map(path: Path) -> "ImportMap":
    from daq.tables.mapping import ImportMap
    from daq.toml import load
    from wakelog.profile import shipped

    if not path.exists() and shipped(f"config/maps/{path}").exists():
        path = shipped(f"config/maps/{path}")
    return load(path, ImportMap)


def _import(
    context: Context, tables: list[Path], mapping: "ImportMap | None", side: bool | None, accept: bool, dry_run: bool
) -> None:
    from daq.tables.importer import Outcome, import_tables
    from daq.tables.preview import summary
    from daq.tables.propose import propose
    from daq.tables.reading import NeedsMap, Shelf

    kept: list[str] = []
    shelf = Shelf()

    def read_by(mapping: "ImportMap | None") -> Outcome:
        with progress_bar() as show:
            return import_tables(
                tables, mapping, context.data, context.profile, say, show, side, kept.append, dry_run, shelf
            )

    try:
        outcome = read_by(mapping)
    except NeedsMap as needs:
        outcome = read_by(_confirmed(propose(tables, mapping.table if mapping else None, shelf), needs, accept))
    for line in kept:
        print(printable(line))
    if kept and outcome.rows.empty:
        return
    span = f", from {iso(outcome.first_s)} to {iso(outcome.end_s)}" if outcome.first_s and outcome.end_s else ""
    print(f"{outcome.added:,} rows {'would be added' if dry_run else 'added'} to {context.data / 'log'}{span}.")
    if outcome.filled:
        print(f"{outcome.filled:,} rows of the log {'would gain' if dry_run else 'gained'} columns that they lacked.")
    if dry_run:
        for total in summary(outcome.rows, context.profile.own_channels):
            print("  {channel:<28}{figure}".format(**total))
        print("Nothing is stored.")
    elif outcome.added and context.profile_path is None:
        say(_NEXT)


def _confirmed(proposal: "Proposal", needs: InputError, accept: bool) -> "ImportMap":
    usable = not proposal.questions and any(layout.sections["columns"] for layout in proposal.layouts)
    print(proposal.text, file=sys.stderr if accept and usable else sys.stdout)
    if usable and (accept or (sys.stdin.isatty() and typer.confirm("Import with this map?", err=True))):
        return proposal.mapping()
    asks = "".join(f"\n  {question}" for question in proposal.questions if question != str(needs))
    cause = str(needs).removesuffix(".")
    raise InputError(f"{cause}. Save the map proposed here, check it, and give it with --map.{asks}")


def _list(context: Context, form: Shown) -> None:
    from daq.log.imports import listing

    imports = listing(context.imports)
    if form == Shown.json:
        return print(json.dumps(imports))
    for one in imports:
        print(printable("{number:>3}  {name}  {from_utc} to {to_utc}  {kind}  {channels}".format(**one)).rstrip())
    if not imports:
        say(f"Nothing has been imported into {context.imports}.")


def _undo(context: Context, name: str, dry_run: bool) -> None:
    from daq.log.imports import read_state
    from daq.tables.undo import find_import, undo

    if dry_run:
        entry = find_import(read_state(context.imports).tables, name)
    else:
        entry = undo(context.imports, name, context.profile.own_channels)
    done = "would be" if dry_run else "is"
    print(printable(f"{entry.name} {done} taken back, from {iso(entry.first_s)} to {iso(entry.end_s)}."))
