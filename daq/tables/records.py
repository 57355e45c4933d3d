"""A sheet and its map to records in the channels' units, with what is unsound set aside."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from daq.channels import Channel, lookup
from daq.errors import InputError
from daq.log.format import COVERED
from daq.tables.cells import column_values, empty_to_zero, voyage_columns
from daq.tables.dates import read_times
from daq.tables.known import BESIDE
from daq.tables.mapping import ColumnMap, Layout, TableMap, TimeMap
from daq.tables.numbers import decimal_mark, to_numbers
from daq.tables.sheet import Sheet
from daq.tables.ships import refuse_unnamed_ships
from daq.tables.vocabulary import as_unit, split_unit
from daq.units import Conversion, conversion

_FROZEN_RECORDS, _FROZEN_S = 10, 1800
_UNDER_WAY = ("sog_kn", "stw_kn", "shaft_rpm", "shaft_power_kw", "shaft_torque_knm")


@dataclass
class Findings:
    """What the user should know about one table."""

    notes: list[str] = field(default_factory=list)
    set_aside: list[tuple[int, int, str]] = field(default_factory=list)  # first line, last line, why

    def mark(self, lines: np.ndarray, why: str) -> None:
        if not len(lines):
            return
        lines = np.sort(lines)
        for run in np.split(lines, np.flatnonzero(np.diff(lines) > 1) + 1):
            self.set_aside.append((int(run[0]), int(run[-1]), why))


@dataclass
class Column:
    channel: Channel
    settings: ColumnMap
    convert: Conversion
    keys: list[str]  # in the frame; a counter keeps each summed column apart
    header: str


@dataclass
class Records:
    path: str
    # "time_s", "duration_s", "gap", the columns' keys, and any columns of the voyage. The index is the line.
    frame: pd.DataFrame
    columns: dict[str, Column]
    findings: Findings
    left_out: list[str]  # headers

    @property
    def keys(self) -> list[str]:
        return [key for column in self.columns.values() for key in column.keys]


def read_records(sheet: Sheet, layout: Layout, table: TableMap, own: dict[str, Channel]) -> Records:
    findings = Findings()
    places = _locate(sheet, layout, findings)
    mark = table.decimal or decimal_mark(sheet, [at for ats in places.values() for at in ats])
    lines = sheet.cells.index.to_numpy()
    time_s = read_times(sheet, layout.time)
    if np.isnan(time_s).mean() > 0.5:
        at = np.isnan(time_s).argmax()
        cell = " ".join(
            str(sheet.cells[sheet.need(names)].iloc[at]) for names in (layout.time.names, layout.time.time) if names
        )
        raise InputError(f"{sheet.path}, line {lines[at]}: {cell[:40]!r} is not a date and time from 1980 on.")
    used = {at for names in [*layout.named, *([name] for name in table.where)] for at in sheet.places(names)}
    refuse_unnamed_ships(sheet, time_s, used)
    data = {"time_s": time_s, "duration_s": _durations_s(sheet, layout.time, time_s, mark, table)}
    columns: dict[str, Column] = {}
    unsound: dict[str, np.ndarray] = {}
    terms = {}
    for name, ats in places.items():
        settings, channel = layout.columns[name], lookup(name, own)
        keys = [f"{name}#{n}" for n in range(len(ats))] if settings.counter else [name]
        columns[name] = Column(channel, settings, settings.convert(channel), keys, sheet.name_of(ats[0]))
        terms[name] = [column_values(sheet, at, name, settings, channel, mark, table.missing, unsound) for at in ats]
    empty_to_zero(sheet, places, layout, terms)
    for name, column in columns.items():
        channel, empty = column.channel, np.isnan(terms[name])
        if not column.settings.counter and not column.settings.empty_is_zero:
            why = f"a column of {name} is empty (if that means none, say empty_is_zero = true)"
            findings.mark(lines[empty.any(axis=0) & ~empty.all(axis=0)], why)
        values = terms.pop(name)
        data |= dict(zip(column.keys, values if column.settings.counter else [np.sum(values, axis=0)], strict=True))
        if channel.averaging != "amount" and not column.settings.is_energy:
            impossible = (data[name] < channel.low) | (data[name] > channel.high)
            refuse_if_mostly(impossible, data[name], sheet.path, name, channel.unit, lines)
            unsound[f"{name} is outside {channel.low:g} to {channel.high:g}"] = impossible
            data[name] = np.where(impossible, np.nan, data[name])
        elif (at_covered := sheet.find([COVERED + name])) is not None:
            data[COVERED + name] = to_numbers(sheet.cells[at_covered], mark, [])[0]
    frame = pd.DataFrame(data, index=lines)
    flags = sheet.find(["flags"])
    frame["gap"] = False if flags is None else sheet.cells[flags].astype(str).str.contains(r"\bgap\b")

    timeless = frame["time_s"].isna().to_numpy()
    shifted = _shifted(sheet, mark, frame, unsound) & ~timeless
    findings.mark(lines[timeless], "no readable time")
    findings.mark(lines[shifted], "shifted columns")
    for why, where in unsound.items():
        findings.mark(lines[where & ~shifted & ~timeless], why)
    if flags is not None:
        frame["flags"] = sheet.cells[flags].astype(object)
    frame = frame.assign(**voyage_columns(sheet, layout.voyage))
    left_out = [
        header or f"column {at + 1}"
        for at, header in enumerate(sheet.headers)
        if at not in used and not header.lower().startswith(BESIDE) and (header or sheet.cells[at].notna().any())
    ]
    return Records(sheet.path, frame[~(timeless | shifted)], columns, findings, left_out)


def refuse_if_mostly(
    impossible: np.ndarray, values: np.ndarray, path: object, name: str, unit: str, lines: np.ndarray
) -> None:
    """Where most values are impossible the unit is wrong, and so are the values that look possible."""
    if impossible.sum() > max(2, 0.5 * np.count_nonzero(np.nan_to_num(values))):
        at = impossible.argmax()
        raise InputError(
            f"{path}, line {lines[at]}: {name} comes to {values[at]:,.6g} {unit}, and most of the column is as "
            "impossible. Check its unit, counter and missing in the map."
        )


def _locate(sheet: Sheet, layout: Layout, findings: Findings) -> dict[str, list[int]]:
    places = {}
    for name, column in layout.columns.items():
        if not all(sheet.places(names) for names in column.terms):
            continue
        places[name] = [sheet.need(names) for names in column.terms]
        stated = as_unit(sheet.units[places[name][0]]) or split_unit(sheet.headers[places[name][0]])[1]
        with suppress(ValueError):
            if stated and not column.unit and column.scale == 1 and conversion(stated, lookup(name)) != Conversion():
                findings.notes.append(
                    f"{name} is read in {lookup(name).unit}, but its header says {stated}: check the map."
                )
    return places


def _durations_s(sheet: Sheet, settings: TimeMap, time_s: np.ndarray, mark: str, table: TableMap) -> np.ndarray:
    if settings.until:
        values = read_times(sheet, settings.model_copy(update={"names": settings.until, "time": []})) - time_s
    elif (at := sheet.need(settings.hours) if settings.hours else sheet.find(settings.seconds)) is not None:
        values = to_numbers(sheet.cells[at], mark, table.missing, "hours")[0] * (3600 if settings.hours else 1)
    else:
        return np.full(len(sheet.cells), np.nan)
    return np.where(values > 0, values, np.nan)


def _shifted(sheet: Sheet, mark: str, frame: pd.DataFrame, unsound: dict[str, np.ndarray]) -> np.ndarray:
    """Records whose cells have slipped: one odd cell, and others that leap away from both neighbours."""
    odd = np.sum(list(unsound.values()), axis=0)
    for at, cells in sheet.cells.items():
        if at >= len(sheet.headers):
            odd += cells.notna().to_numpy()
        elif f"{sheet.headers[at]!r} is not a number" not in unsound and not pd.api.types.is_numeric_dtype(cells):
            sample, _ = to_numbers(cells.iloc[:: len(cells) // 50 + 1], mark, [])
            if np.isfinite(sample).mean() > 0.9:
                odd += to_numbers(cells, mark, [])[1]
    # One report may well differ from both its neighbours, so there it takes two odd cells.
    are_reports = (abs(np.diff(frame["time_s"])) > 3600).mean() > 0.5 if len(frame) > 1 else False
    suspects = np.flatnonzero(odd > are_reports)
    if not len(suspects):
        return np.zeros(len(frame), bool)
    values = frame.drop(columns=["time_s", "duration_s", "gap"]).to_numpy()
    before, after = values[np.maximum(suspects - 1, 0)], values[np.minimum(suspects + 1, len(frame) - 1)]
    level = abs(before + after) / 2
    leaps = (abs(before - after) < 0.2 * level) & (abs(values[suspects] - before) > 0.5 * level)
    shifted = np.zeros(len(frame), bool)
    shifted[suspects[leaps.sum(axis=1) >= 2]] = True
    return shifted


def drop_frozen(records: Records) -> None:
    """Set aside stretches under way in which a table that otherwise varies repeats one record."""
    frame = records.frame
    keys = records.keys
    values = np.nan_to_num(frame[keys].to_numpy(), nan=-1e300)
    same = np.r_[False, (values[1:] == values[:-1]).all(axis=1)]
    if len(keys) < 2 or not same.any():  # one signal alone may well be steady
        return
    moving = [key for key in keys if key.partition(".")[0] in _UNDER_WAY or key == "me_fuel_kg"]
    under_way = (frame[moving].abs() > 1).any(axis=1).to_numpy()
    edges = np.flatnonzero(np.diff(np.r_[False, same & under_way, False]))
    first, stop = edges[::2], edges[1::2]
    time_s = frame["time_s"].to_numpy()
    long = (stop - first >= _FROZEN_RECORDS) & (time_s[stop - 1] - time_s[first - 1] >= _FROZEN_S)
    frozen = np.zeros(len(frame), bool)
    for a, b in zip(first[long], stop[long], strict=True):
        frozen[a:b] = True
    rest = same[under_way & ~frozen & ~np.roll(frozen, -1)]
    if frozen.any() and len(rest) >= 30 and rest.mean() < 0.2:
        for a, b in zip(first[long], stop[long], strict=True):
            lines = sorted(frame.index[[a, b - 1]])
            records.findings.set_aside.append((lines[0], lines[1], f"frozen for {b - a:,} records"))
        records.frame = frame[~frozen]
