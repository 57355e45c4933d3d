"""``import``: tables into the log, all of them or none.

Rows go where the log has none. Where it has, they fill the columns that it lacks. A table of weather alone is kept
beside the log, as a side table.
"""

import csv
import io
import re
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from daq.errors import InputError
from daq.files import replace_file
from daq.log.format import check_version, iso
from daq.log.imports import Entry, Journal, State, locked_journal, read_state
from daq.log.reader import no_rows
from daq.log.side import add_side_table, side_tables
from daq.settings import Instruments
from daq.tables import hindcast
from daq.tables.compare import differences, refuse_twins
from daq.tables.join import Joined, Own, channels_of, filled, in_order, join, merge
from daq.tables.mapping import ImportMap
from daq.tables.physics import Origin, Ship, check_same_ship, check_units
from daq.tables.reading import Shelf, Source, read_sources
from daq.tables.records import Findings
from daq.tables.series import Made, make_rows
from daq.tables.undo import finish_undo, logged_rows, stage_joined
from daq.tables.vocabulary import FUELS

_SHOWN = 12
_OF_A_FUEL = re.compile(rf"\w+_fuel_kg\.({'|'.join(FUELS)})")
Say = Callable[[str], None]


@dataclass
class Outcome:
    rows: pd.DataFrame = field(default_factory=no_rows)  # all that the tables hold, or would hold
    added: int = 0
    filled: int = 0  # rows of the log that gained columns
    first_s: int | None = None  # of the added rows
    end_s: int | None = None


def import_tables(
    paths: list[Path],
    mapping: ImportMap | None,
    data: Path,
    settings: Instruments,
    say: Say,
    progress: Callable[[str, float], None] = lambda *_: None,
    side: bool | None = None,
    kept: Say | None = None,
    dry_run: bool = False,
    shelf: Shelf | None = None,
) -> Outcome:
    """``side`` says whether these are side tables; with None their columns do. ``kept`` is told of each."""
    sources = read_sources(paths, mapping, settings.own_channels, progress, shelf)
    beside = [s for s in sources if s.tables and (_is_hindcast(s) if side is None else side)]
    side_rows = [(s, r.path, hindcast.side_records(r, layout.time)) for s in beside for r, layout in s.tables]
    side_tables(data)  # these two refuse a newer format before anything is written
    check_version(data / "log")
    notes: list[str] = []
    trusted = mapping.table.trust if mapping else []
    with nullcontext() if dry_run else locked_journal(data) as journal:
        if journal:
            finish_undo(journal, data, settings.own_channels)
        state = journal.state if journal else read_state(data)
        if "ship" not in trusted:
            _refuse_another_ship(sources, state, getattr(settings, "ship", None))
        new = [s for s in sources if s.tables and s not in beside and not _is_in_already(s, sources, state, notes)]
        progress("Making rows", 0.5)
        made = make_rows(new, [tail for entry in state.tables for tail in entry.tails], settings.log.period_s)
        plan = _Plan([one for one in made if one.frames], data, settings, trusted, notes)
        progress("Writing", 0.7)
        if journal:
            plan.store(journal)
        for source, path, table in side_rows:
            span = f"from {iso(table['start_s'].iloc[0])} to {iso(table['end_s'].iloc[-1])}"
            (kept or say)(
                _keep_beside(journal, data, source, table, span)
                or f"{path} is a side table already; nothing is changed."
            )
            if logged_rows(data, table["start_s"].iloc[0], table["end_s"].iloc[-1]).empty:
                notes.append(f"{path}: the log has no rows {span} yet, so it fills nothing so far.")
    for source in sources:
        _report(
            source, data if journal and (plan.outcome.added or plan.outcome.filled or source in beside) else None, say
        )
    if any(_OF_A_FUEL.match(name) for name in plan.outcome.rows):
        notes.append("Each consumer's fuels are added up. CO2 follows the profile's fuel and `wakelog event fuel`.")
    for note in notes:
        say(note)
    return plan.outcome


def _is_hindcast(source: Source) -> bool:
    return hindcast.is_hindcast({name for records, _ in source.tables for name in records.columns})


def _ship(source: Source) -> dict[str, str]:
    return {kind: name for _, names in source.ships for kind, name in names.items()}


def _refuse_another_ship(sources: list[Source], state: State, ship: Ship | None) -> None:
    known = {
        kind: (name, f"{entry.name}, imported before,") for entry in state.tables for kind, name in entry.ship.items()
    }
    known |= {"imo": (ship.imo, "the profile")} if ship and ship.imo else {}
    for path, names in (pair for source in sources for pair in source.ships):
        if "imo" in names and "imo" in known:  # a ship keeps her number, whatever she is called
            names = {"imo": names["imo"]}
        for kind, name in names.items():
            other, whose = known.setdefault(kind, (name, path))
            if other != name:
                raise InputError(
                    f"{path}: its {kind} is {name!r}, and that of {whose} is {other!r}. A log is one ship's: pick "
                    "one with where under [table], and give each a data folder of her own (--data). "
                    'If she was only renamed, say trust = "ship" under [table].'
                )


def _channels(source: Source) -> list[str]:
    return list(dict.fromkeys(name for records, _ in source.tables for name in records.columns))


def _is_in_already(source: Source, sources: list[Source], state: State, notes: list[str]) -> bool:
    """The same file is taken again only for columns that the map left out before."""
    taken = [entry for entry in state.tables if entry.sha256 == source.sha256]
    had = {name for entry in taken for name in entry.channels or _channels(source)}
    if had.issuperset(_channels(source)) or source is not next(s for s in sources if s.sha256 == source.sha256):
        notes.append(
            f"{source.path}: is in the log already; nothing is changed. To read it another way, --undo it first."
        )
        source.tables, source.skipped, source.left_out = [], [], []
    return not source.tables


def _entry(state: State, command: int | None, source: Source, first_s: int, end_s: int) -> Entry:
    number = max((entry.number for entry in state.tables), default=0) + 1
    name, channels = source.path.resolve().name, _channels(source)
    state.tables.append(
        Entry(
            number=number,
            command=command or number,
            name=name,
            sha256=source.sha256,
            first_s=first_s,
            end_s=end_s,
            channels=channels,
            ship=_ship(source),
        )
    )
    return state.tables[-1]


def _keep_beside(journal: Journal | None, data: Path, source: Source, table: pd.DataFrame, span: str) -> str | None:
    if journal is None:
        return f"{len(table):,} records, {span}, would be kept as a side table."
    stored = add_side_table(data, source.path.stem, table, journal.announce)
    if stored is None:
        return None
    last = journal.state.tables[-1] if journal.state.tables else None
    if not last or last.sha256 != source.sha256 or last.files is None:
        last = _entry(journal.state, None, source, int(table["start_s"].iloc[0]), int(table["end_s"].iloc[-1]))
    last.files = [*(last.files or ()), str(stored.relative_to(data))]
    last.end_s = max(last.end_s, int(table["end_s"].iloc[-1]))
    journal.commit()
    return f"{len(table):,} records, {span}, are kept as the side table {stored}. They fill what the log lacks."


class _Plan:
    """The rows of one command, checked and joined with the log, but not yet stored."""

    def __init__(
        self, made: list[Made], data: Path, settings: Instruments, trusted: list[str], notes: list[str]
    ) -> None:
        self._made, self._trusted, self._notes = made, trusted, notes
        own: Own = settings.own_channels
        ship: Ship | None = getattr(settings, "ship", None)
        self._rows = [merge(one.frames, own, self._met) for one in made]
        for one, rows in zip(made, self._rows, strict=True):
            check_units(rows, _origins([one]), ship, trusted)
        logged = [logged_rows(data, rows["start_s"].iloc[0], _end_s(rows)) for rows in self._rows]
        spans = np.array([(rows["start_s"].iloc[0], _end_s(rows)) for rows in self._rows]).reshape(-1, 2)
        # A source that meets no other rows goes in as it is. The others are held, to be joined again after an undo.
        self._held = [
            at
            for at, (first_s, end_s) in enumerate(spans)
            if len(logged[at]) or ((spans[:, 0] < end_s) & (spans[:, 1] > first_s)).sum() > 1
        ]
        added = [rows for at, rows in enumerate(self._rows) if at not in self._held]
        self.outcome, self._joined = Outcome(in_order([no_rows(), *added])), None
        if self._held:
            together = merge([(str(made[at].source.path), self._rows[at]) for at in self._held], own, self._met)
            log = in_order([logged[at] for at in self._held]).drop_duplicates("start_s", ignore_index=True)
            self._joined = joined = join(log, together, own)
            name = ", ".join(str(made[at].source.path) for at in self._held[:3])
            check_same_ship(name, log, together, joined, trusted)
            notes += differences(name, "the log", joined, own)
            gains = joined.gained[channels_of(joined.gained)].notna().any(axis=1)
            stored = in_order([filled(log, joined.gained)[gains], joined.added])
            check_units(stored, _origins([made[at] for at in self._held]), ship, trusted)
            self.outcome = Outcome(in_order([*added, together]), filled=int(gains.sum()))
            added.append(joined.added)
        if added := [rows for rows in added if len(rows)]:
            self.outcome.added = sum(map(len, added))
            self.outcome.first_s = int(min(rows["start_s"].iloc[0] for rows in added))
            self.outcome.end_s = max(map(_end_s, added))

    def _met(self, name: str, rows: pd.DataFrame, new: pd.DataFrame, joined: Joined) -> None:
        refuse_twins(name, new, joined)
        check_same_ship(name, rows, new, joined, self._trusted)
        self._notes += differences(name, "an earlier or finer table", joined, {})

    def store(self, journal: Journal) -> None:
        command = None
        for at, (one, rows) in enumerate(zip(self._made, self._rows, strict=True)):
            if at in self._held and not self.outcome.filled and self._joined and self._joined.added.empty:
                continue  # it brings nothing
            entry = _entry(journal.state, command, one.source, int(rows["start_s"].iloc[0]), _end_s(rows))
            entry.tails, command = one.tails, entry.command
            if at in self._held:
                entry.held = journal.stage_held(rows, entry.number)
            else:
                entry.files = journal.stage_rows(rows)
        if command:
            if self._joined:
                stage_joined(journal, command, self._joined)
            journal.commit()


def _end_s(rows: pd.DataFrame) -> int:
    return int(rows["start_s"].iloc[-1] + rows["duration_s"].iloc[-1])


def _origins(made: list[Made]) -> dict[str, Origin]:
    return {
        name.partition(".")[0]: Origin(records.path, column.header, column.settings.unit or column.channel.unit)
        for one in reversed(made)
        for records, _ in reversed(one.source.tables)
        for name, column in reversed(records.columns.items())
    }


def _report(source: Source, data: Path | None, say: Say) -> None:
    for why in source.skipped[:_SHOWN]:
        say(f"Skipped: {why}")
    if len(source.skipped) > _SHOWN:
        say(f"Skipped: {len(source.skipped) - _SHOWN:,} more files or sheets of {source.path}.")
    if left_out := list(dict.fromkeys(source.left_out)):
        listed = ", ".join(left_out[:100]) + (", ..." if len(left_out) > 100 else "")
        say(f"{source.path}: left out, as no channel is named for them: {listed}.")
    by_path: dict[str, Findings] = {}
    for records, _ in source.tables:
        findings = by_path.setdefault(records.path, Findings())
        findings.notes += records.findings.notes
        findings.set_aside += records.findings.set_aside
    for path, findings in by_path.items():
        notes = list(dict.fromkeys(findings.notes))
        for note in notes[: 2 * _SHOWN]:
            say(f"{path}: {note}")
        if len(notes) > 2 * _SHOWN:
            say(f"{path}: and {len(notes) - 2 * _SHOWN} more notes of the same kinds.")
        aside = sorted(
            set(findings.set_aside), key=lambda entry: (not entry[2].startswith(("frozen", "shifted")), entry)
        )
        for first, last, why in aside[:_SHOWN]:
            say(f"{path}, {f'line {first}' if first == last else f'lines {first} to {last}'}: set aside: {why}.")
        if aside and data:
            text = io.StringIO()
            csv.writer(text).writerows([("first_line", "last_line", "cause"), *sorted(aside)])
            name = re.sub(r"[^\w.-]+", "_", source.path.name + path.removeprefix(str(source.path)))[-150:]
            replace_file(listing := data / "log" / "set-aside" / f"{name}.lines.csv", text.getvalue())
            if len(aside) > _SHOWN:
                say(f"{path}: {len(aside) - _SHOWN:,} more are listed in {listing}.")
