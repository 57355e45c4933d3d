"""``replay`` and ``import``: old data into the log."""

import sys
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.errors import InputError
from daq.log.format import iso
from wakelog.commands.context import Context, printable, progress_bar, say
from wakelog.typed import moment_s

if TYPE_CHECKING:
    from daq.log.batch import Batch


def register(app: typer.Typer) -> None:
    app.command()(replay)
    app.command("import")(import_)


def _tell(batch: "Batch", context: Context) -> None:
    span = f", from {iso(batch.first_s)} to {iso(batch.end_s)}" if batch.first_s and batch.end_s else ""
    print(f"{batch.added:,} rows added to {context.data / 'log'}{span}.")
    if batch.skipped:
        say(f"{batch.skipped:,} rows are left out, as the log already has rows for those times.")
    if batch.added and context.profile_path is None:
        say("Next: `wakelog analyse`, which also says what a profile (-c) would add.")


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


def import_(
    ctx: typer.Context,
    tables: Annotated[list[Path], typer.Argument(metavar="TABLE...", help="CSV, TSV or xlsx files.")],
    map_path: Annotated[Path | None, typer.Option("--map", metavar="MAP", help="Says which column is what.")] = None,
    side: Annotated[
        bool | None,
        typer.Option(
            "--side/--no-side",
            help="Keep it beside the log, to fill what the rows lack. The default for a table of weather alone.",
        ),
    ] = None,
) -> None:
    """Bring tables from other systems into the log. With no map, it proposes one."""
    from daq.tables.importer import NeedsMap, import_tables
    from daq.tables.mapping import ImportMap
    from daq.toml import load
    from wakelog.profile import shipped

    context: Context = ctx.obj

    def run(mapping: ImportMap | None) -> None:
        kept: list[str] = []
        with progress_bar() as show:
            batch = import_tables(tables, mapping, context.data, context.profile, say, show, side, kept.append)
        for line in kept:
            print(printable(line))
        if len(kept) < len(tables):
            _tell(batch, context)

    if map_path and not map_path.exists() and shipped(f"config/maps/{map_path}").exists():
        map_path = shipped(f"config/maps/{map_path}")
    try:
        run(load(map_path, ImportMap) if map_path else None)
    except NeedsMap as needs:
        print(needs.proposal)
        proposed = tomllib.loads(needs.proposal)
        if (
            sys.stdin.isatty()
            and proposed["columns"]
            and not needs.questions
            and typer.confirm("Import with this map?", err=True)
        ):
            return run(ImportMap.model_validate(proposed))
        asks = "".join(f"\n  {question}" for question in needs.questions)
        raise InputError(f"{needs} Save the one proposed here, check it, and give it with --map.{asks}") from None
