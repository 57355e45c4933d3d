"""What the user named, as tables of records: each sheet is read by the map's layout that fits it."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from daq.channels import Channel
from daq.errors import InputError, suggest
from daq.tables.formats import NoTable, sheets_of
from daq.tables.known import layout_without_map
from daq.tables.long import side_by_side, widened
from daq.tables.mapping import ImportMap, Layout, TableMap, matches
from daq.tables.propose_time import has_times
from daq.tables.records import Records, read_records
from daq.tables.sheet import Sheet
from daq.tables.ships import SeveralShips, none_passed, picked, ship_of
from daq.tables.sources import File, files_in
from daq.tables.timeline import put_in_order

_HELPER_EARLY_S, _HELPER_HOLDS_S = 3600, 31 * 86400  # a density may be noted only at each bunkering
_SHELF_BYTES = 128 << 20  # of files; their sheets take some three times as much


class NeedsMap(InputError):
    """A table is in none of the layouts that need no map."""


@dataclass
class Source:
    """One file, folder or archive."""

    path: Path
    sha256: str = ""
    tables: list[tuple[Records, Layout]] = field(default_factory=list)
    ships: list[tuple[str, dict[str, str]]] = field(default_factory=list)  # what each table calls its ship
    skipped: list[str] = field(default_factory=list)  # why, for each file or sheet
    left_out: list[str] = field(default_factory=list)  # headers
    is_notes: bool = False  # it only explains another's columns


class Shelf:
    """Keeps sheets between the steps of one command: finding that a map is needed, proposing it, and reading by it."""

    def __init__(self) -> None:
        self._sheets: dict[tuple[str, str], list[Sheet]] = {}
        self._room_bytes = _SHELF_BYTES

    def sheets_of(self, file: File, table: TableMap, names: list[str]) -> Iterable[Sheet]:
        place = (file.path, table.model_dump_json(include={"sheet", "encoding", "decimal"}))
        if names:  # the last step
            kept = self._sheets.pop(place, [])
            return kept if any(sheet.places(names) for sheet in kept) else sheets_of(file, table, names)
        if place not in self._sheets and len(file.raw) <= self._room_bytes:
            self._room_bytes -= len(file.raw)
            self._sheets[place] = list(sheets_of(file, table, names))
        return self._sheets.get(place) or sheets_of(file, table, names)


def sheets_in(source: Source, table: TableMap, names: list[str], shelf: Shelf | None) -> Iterator[Sheet]:
    """All but those that the map skips, or that are no tables."""
    digest, read = hashlib.sha256(), shelf.sheets_of if shelf else sheets_of
    for file in files_in(source.path):
        digest.update(file.raw)
        try:
            for sheet in () if matches(file.name, table.skip) else read(file, table, names):
                if not matches(sheet.name, table.skip):
                    yield from side_by_side(sheet)
        except NoTable as error:
            source.skipped.append(str(error))
    source.sha256 = digest.hexdigest()


def _fitting(sheet: Sheet, layouts: list[Layout]) -> Layout | None:
    """The layout that is meant for this file; else the one with most of its columns."""

    def fit(layout: Layout) -> tuple[bool, int, int]:
        found = sum(all(sheet.places(names) for names in column.terms) for column in layout.columns.values())
        usable = found and sheet.places(layout.time.names) and (not layout.match or matches(sheet.name, layout.match))
        return (bool(layout.match), found, found - len(layout.columns)) if usable else (False, 0, 0)

    best = max(layouts, key=fit)
    return best if fit(best)[1] else None


def _misfit(sheet: Sheet, layouts: list[Layout]) -> str:
    layout = next((layout for layout in layouts if sheet.places(layout.time.names)), None)
    names = next(iter(layout.columns.values())).terms[0] if layout else layouts[0].time.names
    if sheet.places(names):
        return f"{sheet.path}: no layout of the map fits it."
    return f"{sheet.path}: no column is headed {' or '.join(map(repr, names))}.{suggest(names[0], sheet.headers)}"


def read_sources(
    paths: list[Path],
    mapping: ImportMap | None,
    own: dict[str, Channel],
    progress: Callable[[str, float], None],
    shelf: Shelf | None,
) -> list[Source]:
    table, layouts = (mapping.table, mapping.layouts) if mapping else (TableMap(), [])
    names = [name for layout in layouts for name in layout.time.names]
    sources, filters = [Source(path) for path in dict.fromkeys(paths)], set(table.where)
    for done, source in enumerate(sources):
        for whole in sheets_in(source, table, names, shelf):
            progress(f"Reading {whole.path}", done / len(sources) / 2)
            filters -= {name for name in table.where if whole.places([name])}
            try:
                _read_sheet(source, whole, table, layouts, own)
            except SeveralShips as error:
                raise (error if mapping else NeedsMap(str(error))) from None
    for source in sources:
        if not source.tables and not (source.is_notes and any(other.tables for other in sources)):
            raise InputError((*source.skipped, f"{source.path}: holds no table.")[0])
    for name in filters:
        raise InputError(f"{paths[0]}: no column is headed {name!r}, which where names under [table].")
    tables = [pair for source in sources for pair in source.tables]
    _note_absent(tables)
    _lend_helpers([records for records, _ in tables])
    return sources


def _read_sheet(source: Source, whole: Sheet, table: TableMap, layouts: list[Layout], own: dict[str, Channel]) -> None:
    sheet = picked(whole, table.where)
    if sheet.cells.empty:
        why = none_passed(whole, table.where) if len(whole.cells) else f"{whole.path}: has a header, but no records."
        source.skipped.append(str(why))
        return
    parts = [sheet] if layouts and _fitting(sheet, layouts) and not table.tag else widened(sheet, table)
    fitted = [(part, _fitting(part, layouts) if layouts else layout_without_map(part)) for part in parts]
    if not layouts and not any(layout for _, layout in fitted) and any(map(has_times, parts)):
        raise NeedsMap(f"{sheet.path}: its headers are not the log's own, so it needs a map.")
    if not any(layout for _, layout in fitted):
        timeless = f"{sheet.path}: no column holds dates and times. Name it in a map, under [time]."
        source.skipped.append(_misfit((*parts, sheet)[0], layouts) if layouts else timeless)
        source.is_notes = not any(map(has_times, parts))
        return
    source.ships.append((sheet.path, ship_of(sheet, table.where)))
    for part, layout in fitted:
        if layout is None:
            source.left_out += [header for header in part.headers if header not in sheet.headers]
            continue
        records = read_records(part, layout, table, own)
        source.left_out += records.left_out
        if dropped := len(whole.cells) - len(sheet.cells):
            records.findings.notes.append(f"{dropped:,} records do not pass where under [table], and are left out.")
        if records.frame[records.keys].isna().all(axis=None):
            source.skipped.append(f"{part.path}: the mapped columns hold no values.")
            continue
        put_in_order(records, layout.time, "clock" in table.trust)
        source.tables.append((records, layout))


def _lend_helpers(tables: list[Records]) -> None:
    """A volume's density or temperature may be in another table. Each of its values holds until the next."""
    lent: dict[str, pd.DataFrame] = {}
    for records in tables:
        wanted = {helper for column in records.columns.values() for helper in column.settings.helper_channels}
        for helper in wanted - records.columns.keys():
            if helper not in lent:
                frames = [other.frame[["time_s", helper]].dropna() for other in tables if helper in other.columns]
                if not frames:
                    raise InputError(f"{records.path}: a volume needs {helper}, and no table has a column for it.")
                lent[helper] = pd.concat(frames).sort_values("time_s")
            time_s, known_s = records.frame["time_s"].to_numpy(), lent[helper]["time_s"].to_numpy()
            last = np.maximum(np.searchsorted(known_s, time_s, "right") - 1, 0)
            age_s = time_s - np.append(known_s, np.nan)[last]
            holds = (age_s >= -_HELPER_EARLY_S) & (age_s <= _HELPER_HOLDS_S)
            records.findings.mark(records.frame.index[~holds].to_numpy(), f"its volume has no {helper} for that time")
            values = np.where(holds, np.append(lent[helper][helper], np.nan)[last], np.nan)
            records.frame = records.frame.assign(**{helper: values})


def _note_absent(tables: list[tuple[Records, Layout]]) -> None:
    """A column of the map that no table has is most likely misspelt."""
    found = {name for records, _ in tables for name in records.columns}
    for records, layout in tables:
        for name in [name for name in layout.columns if name not in found]:
            header = " + ".join(names[0] for names in layout.columns[name].terms)
            hint = suggest(header, records.left_out)
            records.findings.notes.append(
                f"no column is headed {header!r}, so {name} is left out.{hint * hint.endswith('?')}"
            )
            found.add(name)
