"""A sheet and its map to records in the channels' units, with what is unsound set aside."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from daq.channels import Channel, lookup
from daq.errors import InputError, suggest
from daq.log.format import COVERED
from daq.tables.dates import read_times
from daq.tables.mapping import ColumnMap, ImportMap
from daq.tables.numbers import decimal_mark, to_numbers
from daq.tables.propose import header_unit
from daq.tables.sheet import Sheet
from daq.units import Conversion, conversion

_FROZEN_RECORDS, _FROZEN_S = 10, 1800
_UNDER_WAY = ("sog_kn", "stw_kn", "shaft_rpm", "shaft_power_kw", "shaft_torque_knm")


@dataclass
class Findings:
    """What the user should know about one table."""

    notes: list[str] = field(default_factory=list)
    set_aside: list[tuple[int, int, str]] = field(default_factory=list)  # first line, last line, why

    def mark(self, lines: np.ndarray, why: str) -> None:
        lines = np.sort(lines)
        for run in np.split(lines, np.flatnonzero(np.diff(lines) > 1) + 1) if len(lines) else ():
            self.set_aside.append((int(run[0]), int(run[-1]), why))


@dataclass
class Column:
    channel: Channel
    settings: ColumnMap
    convert: Conversion
    keys: list[str]  # in the frame; a counter keeps each summed column apart


@dataclass
class Records:
    frame: pd.DataFrame  # "time_s", "duration_s", "gap" and the columns' keys; the index is the line
    columns: dict[str, Column]
    findings: Findings


def read_records(sheet: Sheet, mapping: ImportMap, own: dict[str, Channel]) -> Records:
    findings = Findings()
    places = _locate(sheet, mapping, findings)
    mark = mapping.table.decimal or decimal_mark(sheet, [at for ats in places.values() for at in ats])
    data = {"time_s": read_times(sheet, mapping.time), "duration_s": _durations_s(sheet, mapping, mark)}
    lines = sheet.cells.index.to_numpy()
    if np.isnan(data["time_s"]).mean() > 0.5:
        line = lines[np.isnan(data["time_s"])][0]
        cell = sheet.cells.at[line, sheet.find(mapping.time.names)]
        raise InputError(f"{sheet.path}, line {line}: {str(cell)[:40]!r} is not a date and time from 1980 on.")
    columns: dict[str, Column] = {}
    unsound: dict[str, np.ndarray] = {}
    for name, ats in places.items():
        settings, channel = mapping.columns[name], lookup(name, own)
        convert = Conversion() if settings.in_beaufort else settings.convert(channel)
        kind = "position" if name in ("lat_deg", "lon_deg") else "number"
        terms = []
        for at in ats:
            values, foreign = to_numbers(sheet.cells[at], mark, [*mapping.table.missing, *settings.missing], kind)
            if foreign.any() and np.isnan(values).all():
                cell = sheet.cells[at].iloc[foreign.argmax()]
                raise InputError(
                    f"{sheet.path}, line {lines[foreign.argmax()]}: {sheet.headers[at]!r} holds "
                    f"{str(cell)[:40]!r}, not a number."
                )
            unsound[f"{sheet.headers[at]!r} is not a number"] = foreign
            # The middle of each force, by the WMO's formula.
            terms.append(
                0.836 * abs(values) ** 1.5 if settings.in_beaufort else values * convert.factor + convert.shift
            )
        empty = np.isnan(terms)
        partial = empty.any(axis=0) & ~empty.all(axis=0) & (not settings.counter)
        if settings.empty_is_zero:
            blank = sheet.cells[ats].isna().to_numpy().T & partial
            terms = list(np.where(blank, 0.0, terms))
        else:
            findings.mark(lines[partial], f"a column of {name} is empty (if that means none, say empty_is_zero = true)")
        keys = [f"{name}#{n}" for n in range(len(terms))] if settings.counter else [name]
        data |= dict(zip(keys, terms if settings.counter else [np.sum(terms, axis=0)], strict=True))
        columns[name] = Column(channel, settings, convert, keys)
        if channel.averaging != "amount":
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
    frame = frame[~(timeless | shifted)]
    if frame.drop(columns=["time_s", "duration_s", "gap"]).isna().all(axis=None):
        raise InputError(f"{sheet.path}: the mapped columns hold no values.")
    return Records(frame, columns, findings)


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


def _locate(sheet: Sheet, mapping: ImportMap, findings: Findings) -> dict[str, list[int]]:
    places, absent = {}, []
    for name, column in mapping.columns.items():
        found = [sheet.find(names) for names in column.terms]
        if None in found:
            absent.append((name, column.terms[found.index(None)][0]))
            continue
        places[name] = [at for at in found if at is not None]
        stated = header_unit(sheet.headers[places[name][0]], sheet.units[places[name][0]])
        try:
            if (
                stated
                and column.unit is None
                and column.scale == 1
                and conversion(stated, lookup(name)) != Conversion()
            ):
                findings.notes.append(
                    f"{name} is read in {lookup(name).unit}, but its header says {stated}: check the map."
                )
        except ValueError:
            continue
    if not places:
        raise InputError(f"{sheet.path}: no column is headed {absent[0][1]!r}.{suggest(absent[0][1], sheet.headers)}")
    used = {sheet.headers[at] for ats in places.values() for at in ats}
    for name, header in absent:
        hint = suggest(header, set(sheet.headers) - used)
        findings.notes.append(f"no column is headed {header!r}, so {name} is left out.{hint * hint.endswith('?')}")
    for name in places:
        for helper in set(mapping.columns[name].helper_channels) - places.keys():
            raise InputError(f"{sheet.path}: has no column for {helper}, which {name} needs.")
    return places


def _durations_s(sheet: Sheet, mapping: ImportMap, mark: str) -> np.ndarray:
    at = sheet.find(mapping.time.hours or mapping.time.seconds)
    if at is None:
        if mapping.time.hours:
            header = mapping.time.hours[0]
            raise InputError(f"{sheet.path}: no column is headed {header!r}.{suggest(header, sheet.headers)}")
        return np.full(len(sheet.cells), np.nan)
    values = to_numbers(sheet.cells[at], mark, mapping.table.missing, "hours")[0]
    return np.where(values > 0, values * (3600 if mapping.time.hours else 1), np.nan)


def _shifted(sheet: Sheet, mark: str, frame: pd.DataFrame, unsound: dict[str, np.ndarray]) -> np.ndarray:
    """Records whose cells have slipped: one odd cell, and others that leap away from both neighbours."""
    odd = np.sum(list(unsound.values()), axis=0)
    for at, cells in sheet.cells.items():
        if at >= len(sheet.headers):
            odd += cells.notna().to_numpy()
        elif f"{sheet.headers[at]!r} is not a number" not in unsound and not pd.api.types.is_numeric_dtype(cells):
            sample = cells.iloc[:: len(cells) // 50 + 1].astype(str)
            if sample.map(lambda text: bool(re.fullmatch(r"[-\d.,]+", str(text)))).mean() > 0.9:
                odd += to_numbers(cells, mark, [])[1]
    suspects = np.flatnonzero(odd)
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
    keys = [key for column in records.columns.values() for key in column.keys]
    values = np.nan_to_num(frame[keys].to_numpy(), nan=-1e300)
    same = np.r_[False, (values[1:] == values[:-1]).all(axis=1)]
    moving = [key for key in keys if key.partition(".")[0] in _UNDER_WAY or key == "me_fuel_kg"]
    under_way = (frame[moving].abs() > 1).any(axis=1).to_numpy()
    edges = np.flatnonzero(np.diff(np.r_[False, same & under_way, False]))
    first, stop = edges[::2], edges[1::2]
    time_s = frame["time_s"].to_numpy()
    long = (stop - first >= _FROZEN_RECORDS) & (time_s[stop - 1] - time_s[first - 1] >= _FROZEN_S)
    frozen = np.zeros(len(frame), bool)
    for a, b in zip(first[long], stop[long], strict=True):
        frozen[a:b] = True
    rest = same[under_way & ~frozen]
    if frozen.any() and len(rest) >= 30 and rest.mean() < 0.2:
        for a, b in zip(first[long], stop[long], strict=True):
            lines = sorted(frame.index[[a, b - 1]])
            records.findings.set_aside.append((lines[0], lines[1], f"frozen for {b - a:,} records"))
        records.frame = frame[~frozen]
