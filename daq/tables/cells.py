"""One mapped column's cells as values in its channel's unit, and a report's words about its voyage."""

import numpy as np
import pandas as pd

from daq.channels import Channel
from daq.errors import InputError
from daq.tables.mapping import ColumnMap, Layout, VoyageMap
from daq.tables.numbers import kind_of, to_numbers
from daq.tables.sheet import Sheet
from daq.tables.vocabulary import concepts

_DOUGLAS_M = (0.0, 0.05, 0.3, 0.875, 1.875, 3.25, 5.0, 7.5, 11.5, 14.0)  # the middle of each state; WMO code 3700
_NONE_BURNT = ("-", "--", "–", "—", "nil")
# The first of these that an event's words have.
_EVENTS = ("departure", "arrival", "full_away", "end_of_passage", "anchor", "alongside", "port", "sea", "steaming")
_SAME_EVENT = {"alongside": "port", "steaming": "sea"}


def column_values(
    sheet: Sheet,
    at: int,
    name: str,
    settings: ColumnMap,
    channel: Channel,
    mark: str,
    missing: list[float | str],
    unsound: dict[str, np.ndarray],
) -> np.ndarray:
    """Cells that hold text are noted in ``unsound``."""
    cells = sheet.cells[at]
    values, foreign = to_numbers(cells, mark, [*missing, *settings.missing], kind_of(name, settings.scale_name))
    if foreign.any() and np.isnan(values).all():
        line, cell = next(iter(cells[foreign].items()))
        raise InputError(f"{sheet.path}, line {line}: {sheet.name_of(at)!r} holds {str(cell)[:40]!r}, not a number.")
    unsound[f"{sheet.headers[at]!r} is not a number"] = foreign
    if settings.scale_name == "beaufort":
        return 0.836 * abs(values) ** 1.5  # the middle of each force, by the WMO's formula
    if settings.scale_name == "douglas":
        return np.interp(values, range(len(_DOUGLAS_M)), _DOUGLAS_M, left=np.inf, right=np.inf)
    if settings.scale_name == "ddmm":
        values = np.sign(values) * (abs(values) // 100 + abs(values) % 100 / 60)
    if settings.minutes:
        minutes = to_numbers(sheet.cells[sheet.need(settings.minutes)], mark, missing)[0]
        values = np.copysign(abs(values) + np.where(abs(minutes) <= 60, abs(minutes) / 60, np.nan), values)
    if settings.side:
        codes, sides = pd.factorize(sheet.cells[sheet.need(settings.side)])
        signs = [
            {"n": 1, "e": 1, "o": 1, "s": -1, "w": -1}.get(str(side).strip()[:1].lower(), np.nan) for side in sides
        ]
        values = abs(values) * np.array([*signs, np.nan])[codes]
    convert = settings.convert(channel)
    values = values * convert.factor + convert.shift
    return np.where((values > 180) & (values <= 360), values - 360, values) if name == "lon_deg" else values


def empty_to_zero(
    sheet: Sheet, places: dict[str, list[int]], layout: Layout, terms: dict[str, list[np.ndarray]]
) -> None:
    """Within a sum, a cell may be empty where another has a value. Among a channel's parts the other must be more
    than zero, unless this column is mostly empty: a zero of gas oil does not say that no heavy oil was burnt."""
    for name, ats in places.items():
        if not layout.columns[name].empty_is_zero or layout.columns[name].counter:
            continue
        kin = [
            v for other, values in terms.items() if other.partition(".")[0] == name.partition(".")[0] for v in values
        ]
        in_sum = ~np.isnan(terms[name]).all(axis=0)
        for values, at in zip(terms[name], ats, strict=True):
            dashed = sheet.cells[at].astype(str).str.strip().str.lower().isin(_NONE_BURNT).to_numpy()
            blank = sheet.cells[at].isna().to_numpy() | dashed
            others = ~np.isnan(kin).all(axis=0) if blank.mean() > 0.5 else (np.array(kin) > 0).any(axis=0)
            values[blank & (in_sum | others)] = 0.0


def event_of(text: object) -> str:
    """``departure``, ``arrival``, ``full_away``, ``end_of_passage``, ``anchor``, ``port`` or ``sea``; else empty."""
    ideas = concepts(str(text)).found
    event = next((event for event in _EVENTS if event in ideas), "sea" if ideas == {"voyage"} else "")
    if event in ("departure", "arrival") and "anchor" in ideas:
        return "anchor"
    return _SAME_EVENT.get(event, event)


def voyage_columns(sheet: Sheet, voyage: VoyageMap) -> dict[str, pd.Series]:
    """All five, or none."""
    if not any(sheet.places(names) for _, names in voyage):
        return {}
    columns = {}
    for role, names in voyage:
        at = sheet.find(names)
        cells = pd.Series(None, sheet.cells.index, object) if at is None else sheet.cells[at]
        codes, distinct = pd.factorize(cells)
        words = [" ".join(str(cell).split()).removesuffix(".0")[:60] for cell in distinct]
        words = [event_of(word) if role == "event" else word if any(map(str.isalnum, word)) else "" for word in words]
        columns[role] = pd.Series(np.array([word or None for word in (*words, "")], object)[codes], cells.index, object)
    return columns
