"""A long table of time, tag and value as ordinary sheets: one for each set of tags that are logged together."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from daq.errors import InputError
from daq.tables.header import is_date
from daq.tables.mapping import TableMap
from daq.tables.sheet import MAX_COLUMNS, Sheet
from daq.tables.ships import names_a_ship
from daq.tables.vocabulary import as_unit, concepts

_VALUE = re.compile(r"[\W_]*(\w{0,8}[ _]?)?(value|val|wert|reading|verdi|waarde|valor|valeur)", re.I)
_OF_TIME = {"date", "time", "stamp", "utc", "local", "zone", "year", "month", "day", "hour", "minute", "second"}
_TOGETHER = 0.8  # of their stamps, for two tags to share a sheet
_SAMPLE = 2000


@dataclass
class _Roles:
    times: list[int]
    tags: list[int]
    value: int
    unit: int | None


def _is_numeric(cells: pd.Series) -> bool:
    return bool(cells.astype(str).str.fullmatch(r"\s*[-+]?[\d.,]+(e[-+]?\d+)?\s*", case=False).mean() > 0.5)


def is_units(cells: pd.Series) -> bool:
    distinct = cells.dropna().unique()[:200]
    return sum(bool(as_unit(str(cell))) for cell in distinct) > len(distinct) / 2


def _roles(sheet: Sheet, table: TableMap) -> _Roles | None:
    sample = sheet.cells.iloc[:: len(sheet.cells) // _SAMPLE + 1]
    columns = {at: cells for at in range(len(sheet.headers)) if len(cells := sample[at].dropna())}
    ideas = {at: concepts(sheet.headers[at]).found for at in columns}
    times = [
        at
        for at, cells in columns.items()
        if ideas[at] & _OF_TIME or is_date(cells.iloc[0]) or re.match(r"\d\d?:\d\d", str(cells.iloc[0]))
    ]
    rest = [at for at in columns if at not in times and not names_a_ship(sheet.headers[at])]
    if not table.value and not any(not sheet.headers[at] or _VALUE.fullmatch(sheet.headers[at]) for at in rest):
        return None
    numeric = [at for at in rest if _is_numeric(columns[at])]
    values = [at for at in rest if _VALUE.fullmatch(sheet.headers[at]) and not ideas[at]]
    values = [sheet.need(table.value)] if table.value else values or (numeric if not any(sheet.headers) else [])
    units = [at for at in rest if "unit" in ideas[at] or (not sheet.headers[at] and is_units(columns[at]))]
    tags = [
        at
        for at in rest
        if at not in (*values, *units) and not ideas[at] & {"quality", "event", "other"}
        if "tag" in ideas[at]
        or (at not in numeric and (sheet.headers[at] or columns[at].nunique() > 1))
        or ("name" in ideas[at] and columns[at].nunique() <= len(columns[at]) / 2)
    ]
    tags = [sheet.need([name]) for name in table.tag] or tags
    if len(values) != 1 or not tags or not times:
        return None
    return _Roles(times, tags, values[0], sheet.need(table.unit) if table.unit else (*units, None)[0])


def side_by_side(sheet: Sheet) -> list[Sheet]:
    """Signals that each have a time column of their own, as sheets of their own. Any other table stays as it is."""
    width, first = len(sheet.headers), sheet.cells.iloc[:1]
    starts = [at for at in range(width) if any(is_date(cell) and not str(cell)[:10].isdigit() for cell in first[at])]
    step = starts[1] if len(starts) > 1 else 0
    if step < 2 or starts != list(range(0, width - 1, step)):
        return [sheet]
    kinds = {concepts(sheet.headers[at]).found & {*_OF_TIME, "other", "start", "end", "arrival"} for at in starts}
    if len(kinds) > 1:
        return [sheet]
    return [
        replace(
            sheet,
            headers=sheet.headers[own],
            units=sheet.units[own],
            labels=sheet.labels[own],
            cells=sheet.cells.iloc[:, own].set_axis(range(own.stop - own.start), axis=1).dropna(how="all"),
        )
        for own in (slice(at, min(at + step, width)) for at in starts)
    ]


def _codes(cells: pd.DataFrame) -> np.ndarray:
    """The same number for the same cells, in order of first appearance."""
    codes = np.zeros(len(cells), np.int64)
    for _, column in cells.items():
        own, distinct = pd.factorize(column, use_na_sentinel=False)
        codes = pd.factorize(codes * len(distinct) + own)[0]
    return codes


def widened(sheet: Sheet, table: TableMap) -> list[Sheet]:
    """Any other table stays as it is."""
    roles = _roles(sheet, table)
    if roles is None:
        return [sheet]
    if repr(roles) not in sheet.widened:
        sheet.widened[repr(roles)] = _by_tags(sheet, roles)
    return sheet.widened[repr(roles)]


def _by_tags(sheet: Sheet, roles: _Roles) -> list[Sheet]:
    cells = sheet.cells[sheet.cells[roles.value].notna()]
    tag, stamp = _codes(cells[roles.tags]), _codes(cells[roles.times])
    if tag.max(initial=0) >= MAX_COLUMNS:
        raise InputError(
            f"{sheet.path}: has more than {MAX_COLUMNS} tags. Name the tag's column with tag under [table], "
            "or pick tags with where."
        )
    if not len(tag):
        return []
    order = np.argsort(tag, kind="stable")
    groups: list[list[tuple[np.ndarray, np.ndarray]]] = []  # each tag's stamps, and its places in the table
    for places in np.split(order, np.flatnonzero(np.diff(tag[order])) + 1):
        stamps = stamp[places]
        if (np.diff(stamps) <= 0).any():  # repeats, or a clock that was set back
            pairs = pd.DataFrame({"stamp": stamps, "value": cells[roles.value].to_numpy()[places]})
            pairs = pairs.drop_duplicates()
            places = places[pairs.index]
            stamps = (pairs["stamp"] + pairs.groupby("stamp").cumcount() * len(stamp)).to_numpy()
        group = next((group for group in groups[-20:] if _together(group[0][0], stamps)), None)
        if group is None:
            groups.append([(stamps, places)])
        else:
            group.append((stamps, places))
    return [_sheet(sheet, cells, roles, group) for group in groups]


def _together(first: np.ndarray, second: np.ndarray) -> bool:
    least = _TOGETHER * max(len(first), len(second))
    return min(len(first), len(second)) >= least and np.isin(first, second).sum() >= least


def _sheet(sheet: Sheet, cells: pd.DataFrame, roles: _Roles, group: list[tuple[np.ndarray, np.ndarray]]) -> Sheet:
    stamps, places = (np.concatenate(arrays) for arrays in zip(*group, strict=True))
    firsts = pd.Series(places).groupby(stamps).min().sort_values()
    wide = cells[roles.times].iloc[firsts.to_numpy()].set_axis(range(len(roles.times)), axis=1)
    labels = [sheet.labels[at] or [f"column {at + 1}"] for at in roles.times]
    units, columns = [sheet.units[at] for at in roles.times], dict(wide.items())
    for stamps, places in group:
        names = cells[roles.tags].iloc[places[0]].dropna()
        labels.append(list(dict.fromkeys(" ".join(str(name).split()).removesuffix(".0") for name in names)))
        stated = [] if roles.unit is None else cells[roles.unit].iloc[places].dropna().unique()
        spellings = {as_unit(str(unit)) or str(unit).strip() for unit in stated}
        if len(spellings) > 1:
            raise InputError(
                f"{sheet.path}: the tag {' '.join(labels[-1])!r} comes in {' and '.join(sorted(spellings))}. "
                "Import one unit at a time, with where under [table]."
            )
        units.append((*spellings, "")[0])
        values = cells[roles.value].iloc[places]
        if not pd.api.types.is_numeric_dtype(values) and sheet.decimal is None and values.dtype != object:
            with suppress(ValueError):  # it is text only because another tag's values are
                values = values.astype(float)
        columns[len(columns)] = values.set_axis(stamps).reindex(firsts.index).set_axis(wide.index)
    headers = [" ".join(names) for names in labels]
    return replace(sheet, headers=headers, units=units, labels=labels, cells=pd.DataFrame(columns), of_tags=True)
