"""Cells to times, in the spellings that people use. A date that reads two ways is asked about."""

import re
from datetime import date, datetime, time, timedelta
from functools import cache

import numpy as np
import pandas as pd

from daq.clock import DAY_S
from daq.errors import InputError, suggest
from daq.tables.mapping import TimeMap
from daq.tables.sheet import Sheet

_EPOCH = date(1970, 1, 1)
_EXCEL_EPOCH_DAYS = 25569
_EARLIEST_S, _LATEST_S = 315532800, 4102444800  # 1980 and 2100
_MONTHS = {name: n for n, name in enumerate("jan feb mar apr may jun jul aug sep oct nov dec".split(), 1)}
_CLOCK = re.compile(
    r"(?:^|(?<=[\sT_,]))(\d{1,2})[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]\.?m\.?)?\s*"
    r"(z|utc|gmt|lt)?\s*([+-]\d\d:?(?:\d\d)?)?$",
    re.I,
)


def _clock(found: re.Match[str]) -> tuple[float, float]:
    """Seconds since midnight, and the zone's offset if the text has one."""
    hours, minutes, seconds = int(found[1]), int(found[2]), float((found[3] or "0").replace(",", "."))
    if found[4]:
        hours = hours % 12 + 12 * (found[4][0].lower() == "p")
    offset_s = 0.0 if found[5] and found[5].lower() != "lt" else np.nan
    if zone := (found[6] or "").replace(":", ""):
        offset_s = int(zone[0] + "1") * (int(zone[1:3]) * 3600 + int(zone[3:] or 0) * 60)
    of_day_s = hours * 3600 + minutes * 60 + seconds
    return of_day_s if minutes < 60 and seconds < 61 and of_day_s <= DAY_S else np.nan, offset_s


def _readings(text: str) -> dict[str, float]:
    """The date under each order of day, month and year that it can have."""
    words = re.findall(r"[a-z]{3,}|\d+", text.lower())
    numbers = [word for word in words if word.isdigit()]
    months = [_MONTHS[word[:3]] for word in words if word[:3] in _MONTHS]
    if len(numbers) == 1 and len(numbers[0]) == 8:
        numbers = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]]
    if months and len(numbers) == 2:
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        ways = dict.fromkeys(("dmy", "mdy", "ymd"), (year, str(months[0]), day))
    elif len(numbers) == 3 and not months:
        a, b, c = numbers
        ways = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
        if len(a) == 4:
            ways = dict.fromkeys(ways, (a, b, c))
    else:
        return {}
    found = {}
    for order, (y, m, d) in ways.items():
        try:
            full = int(y) + (0 if len(y) == 4 else 2000 if int(y) < 80 else 1900)
            found[order] = float((date(full, int(m), int(d)) - _EPOCH).days * DAY_S)
        except (ValueError, OverflowError):
            continue
    return found


def _from_numbers(values: np.ndarray) -> np.ndarray:
    """A spreadsheet's day count, YYYYMMDD, or seconds or milliseconds since 1970."""
    compact = (values > 19_800_000) & (values < 21_000_000)
    seconds = np.where(values < 1e5, np.round((values - _EXCEL_EPOCH_DAYS) * DAY_S), values)
    seconds[compact] = [_readings(f"{value:.0f}").get("ymd", np.nan) for value in values[compact]]
    return np.where(values > 1e11, values / 1000, seconds)


def _seconds(moments: pd.Series) -> np.ndarray:
    return (moments - pd.Timestamp(0, tz=moments.dt.tz)).dt.total_seconds().to_numpy(float, copy=True)


def _parse(sheet: Sheet, cells: pd.Series, order: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The clock's reading as seconds, and each cell's own zone offset, NaN where it has none."""
    no_zone = np.full(len(cells), np.nan)
    if pd.api.types.is_datetime64_any_dtype(cells):
        return np.round(_seconds(cells), 1), no_zone
    if pd.api.types.is_numeric_dtype(cells):
        return _from_numbers(cells.to_numpy(float)), no_zone
    plain = re.fullmatch(r"\d{4}-\d\d-\d\d([T ])\d\d:\d\d:\d\d(Z?)", str(cells.iloc[0]))
    if plain:  # the common case, at C speed
        moments = pd.to_datetime(cells, format=f"%Y-%m-%d{plain[1]}%H:%M:%S{plain[2] and '%z'}", errors="coerce")
        if not moments.isna().any():
            return _seconds(moments), np.zeros(len(cells)) if plain[2] else no_zone

    codes, distinct = pd.factorize(cells)
    seconds, offsets = np.full(len(distinct) + 1, np.nan), np.full(len(distinct) + 1, np.nan)
    days: dict[str, list[int]] = {}
    for at, cell in enumerate(distinct):
        text = (cell.isoformat(" ") if isinstance(cell, datetime) else str(cell)).strip().lstrip("'")[:80]
        text = re.sub(r"^(\d{8})T?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4", text)
        text = re.sub(r" (\d{1,2})\.(\d\d)(?:\.(\d\d))?$", lambda m: f" {m[1]}:{m[2]}:{m[3] or '00'}", text)
        if re.fullmatch(r"\d{5,13}([.,]\d+)?", text):
            seconds[at] = _from_numbers(np.array([float(text.replace(",", "."))]))[0]
            continue
        found = _CLOCK.search(text)
        seconds[at], offsets[at] = _clock(found) if found else (0.0, np.nan)
        days.setdefault(text[: found.start()] if found else text, []).append(at)
    readings = {text: _readings(text) for text in days}
    order = order or _order(sheet, cells, readings)
    for text, places in days.items():
        seconds[places] += readings[text].get(order, np.nan)
    return seconds[codes], offsets[codes]


def _order(sheet: Sheet, cells: pd.Series, readings: dict[str, dict[str, float]]) -> str:
    fits = {order: sum(order in ways for ways in readings.values()) for order in ("dmy", "mdy")}
    if fits["dmy"] != fits["mdy"]:
        return max(fits, key=lambda order: fits[order])
    for text, ways in readings.items():
        if ways.get("dmy") != ways.get("mdy") and "." not in text:  # with dots, the day always comes first
            line = cells.index[cells.astype(str).str.contains(text.strip(), regex=False)][0]
            raise InputError(
                f"{sheet.path}, line {line}: does {text.strip()!r} start with the day or the month? "
                'Say order = "dmy" or order = "mdy" under [time] in the map.'
            )
    return "dmy"


def _time_of_day(cell: object) -> tuple[float, float]:
    if isinstance(cell, timedelta):
        return cell.total_seconds(), np.nan
    if isinstance(cell, datetime | time):
        return cell.hour * 3600 + cell.minute * 60 + round(cell.second + cell.microsecond / 1e6), np.nan
    text = str(cell).strip()
    if re.fullmatch(r"0[.,]\d+(e-\d+)?", text):  # a spreadsheet's share of a day
        return round(float(text.replace(",", ".")) * DAY_S), np.nan
    if found := re.fullmatch(r"(\d{1,4})(?:\.0)?", text):  # 0830
        text = f"{int(found[1]) // 100}:{int(found[1]) % 100:02}"
    found = _CLOCK.search(text.replace(".", ":", 2) if ":" not in text else text)
    return _clock(found) if found else (np.nan, np.nan)


def read_times(sheet: Sheet, settings: TimeMap) -> np.ndarray:
    """UTC seconds for each record, NaN where its time cannot be read."""
    seconds, offsets = _parse(sheet, sheet.cells[sheet.find(settings.names)], settings.order)
    if settings.time:
        column = sheet.find(settings.time)
        if column is None:
            raise InputError(
                f"{sheet.path}: no column is headed {settings.time[0]!r}.{suggest(settings.time[0], sheet.headers)}"
            )
        cells = sheet.cells[column]
        if pd.api.types.is_integer_dtype(cells) and cells.max() <= 24:
            cells = cells * 100  # whole hours
        of_day_s, offsets = np.array(list(map(cache(_time_of_day), cells))).T
        seconds = seconds // DAY_S * DAY_S + of_day_s
    seconds[~((seconds >= _EARLIEST_S) & (seconds < _LATEST_S))] = np.nan
    zone = settings.zone
    if zone[0] in "+-":
        assumed = np.full(len(seconds), int(zone[0] + "1") * (int(zone[1:3]) * 3600 + int(zone[4:]) * 60))
    elif zone.lower() in ("utc", "ship"):
        assumed = np.zeros(len(seconds))
    else:
        local = pd.Series(pd.to_datetime(seconds, unit="s"))
        summer = ~local.duplicated().to_numpy()  # the hour that comes twice comes first in summer time
        assumed = seconds - _seconds(
            local.dt.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward").dt.tz_convert("UTC")
        )
    return seconds - np.where(np.isnan(offsets), assumed, offsets)
