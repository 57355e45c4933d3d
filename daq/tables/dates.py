"""Cells to times, in the spellings that people use. A date that reads two ways is asked about."""

import calendar
import re
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from functools import cache

import numpy as np
import pandas as pd

from daq.clock import DAY_S
from daq.errors import InputError
from daq.tables.mapping import TimeMap
from daq.tables.sheet import Sheet

_EPOCH = date(1970, 1, 1)
_EXCEL_EPOCH_DAYS = 25569
_EARLIEST_S, _LATEST_S = 315532800, 4102444800  # 1980 and 2100
_MONTHS = {name: n for n, name in enumerate("jan feb mar apr may jun jul aug sep oct nov dec".split(), 1)}
_MONTH_WORDS = {*_MONTHS, "sept", *(name.lower() for name in calendar.month_name[1:])}
_OTHER_TONGUES = (
    "ene gen, fev, mrz mrt, abr avr, mai mei maj mag, juin giu, juil lug, ago aou, set, okt ott out, , dez des dic"
)
_MONTHS |= {name: n for n, names in enumerate(_OTHER_TONGUES.split(","), 1) for name in names.split()}
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[+-]\d\d:?\d\d)?")
_MANY = 2000
_CLOCK = re.compile(
    r"(?:^|(?<=[\sT_,]))(\d{1,2})[:h](\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*([ap]\.?m\.?)?\s*"
    r"(z|utc|gmt|lt)?\s*([+-]\d\d:?(?:\d\d)?)?$",
    re.I,
)


class DayOrMonth(InputError):
    """A table's dates read both ways."""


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
    words = re.findall(r"[a-z]{3,}|\d+", text.lower().translate(str.maketrans("äéû", "aeu")))
    numbers = [word for word in words if word.isdigit()]
    months = [month for word in words if (month := _MONTHS.get(word[:3]) or _MONTHS.get(word[:4]))][-1:]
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
    """A spreadsheet's day count, YYYYMMDD with or without HHMM[SS], or time since 1970 in s, ms, µs or ns."""
    seconds = np.where(values < 1e5, np.round((values - _EXCEL_EPOCH_DAYS) * DAY_S), values)
    for per_s in (1e3, 1e6, 1e9):
        seconds = np.where(values > 1e8 * per_s, values / per_s, seconds)
    for digits, spelling in ((8, "%Y%m%d"), (12, "%Y%m%d%H%M"), (14, "%Y%m%d%H%M%S")):
        compact = (values > 1.98 * 10 ** (digits - 1)) & (values < 2.1 * 10 ** (digits - 1))
        if compact.any():
            texts = pd.Series(values[compact].astype("int64").astype(str))
            seconds[compact] = _seconds(pd.to_datetime(texts, format=spelling, errors="coerce"))
    return seconds


def _seconds(moments: pd.Series) -> np.ndarray:
    return (moments - pd.Timestamp(0, tz=moments.dt.tz)).dt.total_seconds().to_numpy(float, copy=True)


def _parse(sheet: Sheet, cells: pd.Series, order: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The clock's reading as seconds, and each cell's own zone offset, NaN where it has none."""
    no_zone = np.full(len(cells), np.nan)
    if pd.api.types.is_datetime64_any_dtype(cells):
        return np.round(_seconds(cells), 1), no_zone if cells.dt.tz is None else np.zeros(len(cells))
    if pd.api.types.is_numeric_dtype(cells):
        return _from_numbers(cells.to_numpy(float)), no_zone
    first = cells.iloc[0]
    if isinstance(first, str) and (plain := _ISO.fullmatch(first)):  # the common case, at C speed
        with suppress(ValueError):
            if plain[1] == "Z":  # which is ten times as fast without its zone
                naive = pd.Series(
                    [cell[:-1] if cell[-1] == "Z" else "?" for cell in cells.fillna("?").astype(str).tolist()]
                )
                return _seconds(pd.to_datetime(naive, format="ISO8601")), np.zeros(len(cells))
            moments = pd.to_datetime(cells, format="ISO8601")
            return _seconds(moments), np.zeros(len(cells)) if plain[1] else no_zone
    if len(cells) > _MANY and isinstance(first, str) and re.fullmatch(r"\S{6,11}[ T]\d\d?:\d\d.*", first):
        # Far fewer days and times of day than stamps need reading.
        between = " " if " " in first[:12] else "T"
        texts = cells.fillna("").astype(str).tolist()
        dates = pd.Series([text.partition(between)[0] for text in texts], cells.index, object)
        of_day_s, offsets = _times_of_day(
            pd.Series([text.partition(between)[2] or "0:00" for text in texts], dtype=object)
        )
        return _parse(sheet, dates, order)[0] + of_day_s, offsets

    codes, distinct = pd.factorize(cells)
    seconds, offsets = np.full(len(distinct) + 1, np.nan), np.full(len(distinct) + 1, np.nan)
    days: dict[str, list[int]] = {}
    for at, cell in enumerate(distinct):
        text = (cell.isoformat(" ") if isinstance(cell, datetime) else str(cell)).strip().lstrip("'")[:80]
        text = re.sub(r"^(\d{8})T?(\d\d)(\d\d)(\d\d)", r"\1 \2:\3:\4", text)
        text = re.sub(r" (\d{1,2})\.(\d\d)(?:\.(\d\d))?$", lambda m: f" {m[1]}:{m[2]}:{m[3] or '00'}", text)
        text = re.sub(r"(?<=\d{4}) (\d\d)(\d\d) ?(z|utc|lt|hrs)?$", r" \1:\2", text, flags=re.I)
        if re.fullmatch(r"\d{5,19}([.,]\d+)?", text):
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
            raise DayOrMonth(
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
    if found := re.fullmatch(r"(\d{1,4})(?:\.0)? ?(?:z|utc|lt|hrs|h)?", text, re.I):  # 0830
        text = f"{int(found[1]) // 100}:{int(found[1]) % 100:02}"
    found = _CLOCK.search(text.replace(".", ":", 2) if ":" not in text else text)
    return _clock(found) if found else (np.nan, np.nan)


def _times_of_day(cells: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    if pd.api.types.is_numeric_dtype(cells) and (cells.dropna() % 1 == 0).all():
        if cells.max() <= 24:
            cells = cells * 100  # whole hours
        elif cells.max() > 2400:
            cells = cells.map(lambda n: f"{n // 10000:.0f}:{n // 100 % 100:02.0f}:{n % 100:02.0f}")
    elif pd.api.types.is_numeric_dtype(cells) and cells.max() > 1:  # 12.30, or 12.5 for the same time
        decimal = (cells % 1 > 0.595).any()
        cells = cells.map(lambda n: f"{n // 1:.0f}:{n % 1 * (60 if decimal else 100):02.0f}")
    codes, distinct = pd.factorize(cells)
    of_day_s, offsets = np.array([*map(_time_of_day, distinct), (np.nan, np.nan)]).T
    return of_day_s[codes], offsets[codes]


def _numbers(sheet: Sheet, names: list[str]) -> pd.Series:
    cells = sheet.cells[sheet.need(names)]
    return pd.to_numeric(cells, errors="coerce").fillna(cells.astype(str).str[:3].str.lower().map(_MONTHS))


def month_named(sheet: Sheet) -> tuple[int, int] | None:
    """The year and month that a sheet's name or title gives to a column of days."""
    text = f"{sheet.name.rpartition('/')[2]} {sheet.title} {sheet.name}".lower()
    if found := re.search(r"(20\d\d)[-_. ](0[1-9]|1[0-2])(?!\d)", text):
        return int(found[1]), int(found[2])
    months = [_MONTHS[word[:3]] for word in re.findall("[a-z]+", text) if word in _MONTH_WORDS]
    year = re.search(r"(?<!\d)20\d\d(?!\d)", text)
    return (int(year[0]), months[0]) if months and year else None


def _days(sheet: Sheet, settings: TimeMap) -> tuple[np.ndarray, np.ndarray]:
    cells = sheet.cells[sheet.need(settings.names)]
    if settings.time:  # a date may be written only beside its day's first record
        cells = cells.ffill()
    bare = not settings.year and pd.to_numeric(cells.iloc[:50], errors="coerce").between(1, 31).mean() > 0.5
    named = month_named(sheet) if bare else None
    if not settings.year and not named:
        return _parse(sheet, cells, settings.order)
    day = pd.to_numeric(cells, errors="coerce")
    if named:
        parts = pd.DataFrame({"year": named[0], "month": named[1], "day": day})
    else:
        year = _numbers(sheet, settings.year)
        month = _numbers(sheet, settings.month) if settings.month else 1
        parts = pd.DataFrame({"year": year.where(year > 99, year + 2000), "month": month, "day": day})
    of_year = not named and not settings.month  # the day is counted from 1 January
    seconds = _seconds(pd.to_datetime(parts.assign(day=1) if of_year else parts, errors="coerce"))
    return seconds + of_year * np.round((day.to_numpy(float) - 1) * DAY_S), np.full(len(cells), np.nan)


def hours_ahead(cell: object) -> float:
    """A zone as people write it in a cell: 2, +5.5, UTC+08:00, -0330."""
    text = re.sub(r"utc|gmt|zd|lt|hrs?|h|\s|'", "", str(cell).lower()).replace("−", "-").replace(",", ".") or "0"
    if found := re.fullmatch(r"([+-]?)(\d\d?):?([0-5]\d)(?::00|\.0)?", text):
        text = f"{found[1]}{int(found[2]) + int(found[3]) / 60}"
    return float(text) if re.fullmatch(r"[+-]?\d\d?(\.\d+)?", text) and abs(float(text)) <= 14 else np.nan


def read_times(sheet: Sheet, settings: TimeMap) -> np.ndarray:
    """UTC seconds for each record, NaN where its time cannot be read."""
    seconds, offsets = _days(sheet, settings)
    if settings.time:
        of_day_s, offsets = _times_of_day(sheet.cells[sheet.need(settings.time)])
        seconds = seconds // DAY_S * DAY_S + of_day_s
    for names, size_s in ((settings.minute, 60), (settings.second, 1)):
        if names:
            seconds = seconds + size_s * _numbers(sheet, names).to_numpy(float)
    if settings.at:
        seconds = np.where(seconds % DAY_S == 0, seconds + _time_of_day(settings.at)[0], seconds)
    seconds[~((seconds >= _EARLIEST_S) & (seconds < _LATEST_S))] = np.nan
    if names := settings.utc_offset or settings.zone_description:
        hours = sheet.cells[sheet.need(names)].ffill().map(cache(hours_ahead)).to_numpy(float)
        return seconds - np.where(np.isnan(offsets), hours * (3600 if settings.utc_offset else -3600), offsets)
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
