"""Proposes a map's [time]: which columns hold it, in which zone, and which end of a record it marks."""

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, time, timedelta
from typing import Any

import numpy as np
import pandas as pd

from daq.clock import DAY_S
from daq.errors import InputError
from daq.tables.dates import DayOrMonth, hours_ahead, month_named, read_times
from daq.tables.header import is_date
from daq.tables.mapping import TimeMap
from daq.tables.numbers import to_numbers
from daq.tables.sheet import Sheet
from daq.tables.vocabulary import concepts, split_unit

FIRST_RECORDS = 2000  # a sample's first records follow one another; the rest are spread over the table
_HOUR_S = 3600
_MOST_IN_A_DAY = 4  # reports, on average
_OF_TIME = {
    "date",
    "time",
    "stamp",
    "utc",
    "local",
    "day",
    "report",
    "start",
    "end",
    "period",
    "ship",
    "from",
    "to",
    "hour",
}
_OF_REPORTS = {"report", "steaming", "rob", "slip"}
_ZONES = {"CET": "Europe/Paris", "CEST": "Europe/Paris", "MEZ": "Europe/Berlin", "MESZ": "Europe/Berlin"}
_ZONES |= {"EET": "Europe/Athens", "JST": "+09:00", "KST": "+09:00", "SGT": "+08:00", "HKT": "+08:00"}


@dataclass
class TimeGuess:
    keys: dict[str, Any]
    used: set[int]
    spacing_s: float = np.nan
    comments: dict[str, str] = field(default_factory=dict)
    question: str | None = None

    @property
    def coarse(self) -> bool:
        return self.spacing_s > 3 * _HOUR_S


def _ideas(sheet: Sheet, at: int) -> frozenset[str]:
    """A group's name may stand over more columns than it is meant for."""
    whole = concepts(f"{sheet.headers[at]} {sheet.units[at]}").found
    own = concepts((sheet.labels[at] or [""])[-1]).found
    return own if own & {"date", "time", "stamp"} and not whole <= _OF_TIME and "other" not in whole else whole


def _share(cells: pd.Series, test: Any) -> float:
    sample = cells.iloc[:300].dropna().iloc[:60]
    return float(np.mean([bool(test(cell)) for cell in sample])) if len(sample) else 0.0


def _is_clock(cell: Any) -> bool:
    if isinstance(cell, date):  # a spreadsheet's time of day, on its first day
        return cell.year < 1905
    return isinstance(cell, time | timedelta) or bool(
        re.fullmatch(r"\d\d?[:h]\d\d([:.,]\d+){0,2} ?[a-z.]*|\d\d?\.[0-5]\d\.[0-5]\d", str(cell).strip(), re.I)
    )


def _holds_dates(sheet: Sheet, at: int) -> bool:
    cells, named = sheet.cells[at], bool(_ideas(sheet, at) & {"date", "time", "stamp", "utc", "day"})
    if _share(cells, lambda cell: re.fullmatch(r"[\d.,]+", str(cell)) and str(cell).count(".") < 2) > 0.5:
        # A number is a time only under a header that says so, or in the first column.
        numbers = pd.to_numeric(cells.iloc[:300].astype(str).str.replace(",", "."), errors="coerce")
        sizes = (numbers.between(29_000, 73_000) & named) | (numbers > 19_800_000)
        return bool(sizes.any() and sizes.sum() > numbers.count() / 2) and (
            named or (at == 0 and not _ideas(sheet, at))
        )
    of_day = _ideas(sheet, at) - {"utc", "local"} == {"time"}  # which tells the time 12.05.26 from the date
    return (
        _share(cells, lambda cell: is_date(cell) and not (_is_clock(cell) and (of_day or "." not in str(cell)))) > 0.5
    )


def _stamp(sheet: Sheet) -> dict[str, int] | None:
    """The columns of the time, by their keys in the map."""
    ideas = {at: _ideas(sheet, at) for at in range(len(sheet.headers))}
    dated = [at for at in ideas if _holds_dates(sheet, at)]

    def alone(idea: str, *others: str) -> int | None:
        return next(
            (at for at in ideas if idea in ideas[at] and ideas[at] <= {idea, "utc", "local", "date", "time", *others}),
            None,
        )

    if not dated:
        parts = {"from": alone("day", "month", "year"), "year": alone("year"), "month": alone("month")}
        if parts["from"] is None or parts["from"] in (parts["year"], parts["month"]):
            parts["from"] = next((at for at in ideas if ideas[at] == {"date"}), None)
        if parts["from"] is None or (parts["year"] is None and not month_named(sheet)):
            return None
        found = {key: at for key, at in parts.items() if at is not None}
    else:

        def rank(at: int) -> tuple[bool, ...]:
            seldom = sheet.cells[at].count() < 0.5 * max(sheet.cells[other].count() for other in dated)
            return (
                "other" in ideas[at],
                seldom,
                not ideas[at] <= _OF_TIME,
                "utc" not in ideas[at],
                "local" in ideas[at],
                bool(ideas[at] & {"end", "to"}),
            )

        found = {"from": min(dated, key=rank)}
        ends = [
            at
            for at in dated
            if ideas[at] & {"end", "to", "arrival"} and at != found["from"] and "other" not in ideas[at]
        ]
        if ends and ideas[found["from"]] & {"start", "from", "departure"}:
            return found | {"until": ends[0]}
    clocks = [
        at
        for at in ideas
        if at not in dated and at not in found.values() and ideas[at] <= _OF_TIME - {"period", "from", "day"}
        if _share(sheet.cells[at], _is_clock) > 0.5
        or (
            ideas[at] & {"time", "utc", "local", "hour"}
            and _share(sheet.cells[at], lambda c: re.fullmatch(r"\d{1,6}([.,]\d+)? ?[a-z]{0,3}", str(c), re.I)) > 0.5
        )
        if not re.search(r"hours|hrs|stunden", sheet.headers[at], re.I) or "time" in ideas[at]
    ]
    if clocks:  # on the same clock as the date
        zone = ideas[found["from"]] & {"utc", "local"}
        found["time"] = min(
            clocks, key=lambda at: (bool(zone) and not zone <= ideas[at], "utc" not in ideas[at], "hour" in ideas[at])
        )
        after = found["time"] + 1
        if after in ideas and re.fullmatch(r"mi?n?|mm|minutes?", sheet.headers[after], re.I):
            found["minute"] = after
            if ideas.get(after + 1) == {"second"}:
                found["second"] = after + 1
    return found


def has_times(sheet: Sheet) -> bool:
    return _stamp(sheet) is not None


def _times(sheets: list[Sheet], keys: dict[str, Any]) -> list[np.ndarray]:
    return [read_times(sheet, TimeMap.model_validate(keys)) for sheet in sheets]


def _times_either_way(sheets: list[Sheet], keys: dict[str, Any]) -> np.ndarray:
    """For what does not hang on the order of day and month."""
    try:
        return np.concatenate(_times(sheets, keys))
    except DayOrMonth:
        return np.concatenate(_times(sheets, keys | {"order": "dmy"}))


def _order(sheets: list[Sheet], guess: TimeGuess) -> None:
    """One sheet's dates may tell what another's leave open. Else records lie days apart, not months."""
    with suppress(DayOrMonth):
        _times(sheets, guess.keys)
        if len(sheets) == 1:
            return
    read = {order: np.concatenate(_times(sheets, guess.keys | {"order": order})) for order in ("dmy", "mdy")}
    if np.array_equal(read["dmy"], read["mdy"], equal_nan=True):
        return
    counts = {order: np.isfinite(time_s).sum() for order, time_s in read.items()}
    spans_s = {order: np.nanmax(time_s) - np.nanmin(time_s) for order, time_s in read.items() if counts[order]}
    if counts["dmy"] != counts["mdy"]:
        guess.keys["order"] = max(counts, key=lambda order: counts[order])
    elif counts["dmy"] > 2 and max(spans_s.values()) > 5 * min(spans_s.values()):
        guess.keys["order"] = min(spans_s, key=lambda order: spans_s[order])
        guess.comments["order"] = "the other way round, the records would lie months apart"
    else:
        try:
            _times(sheets, guess.keys)
        except DayOrMonth as error:
            guess.question = str(error)


def _zone_in(text: str) -> str | None:
    if found := re.search(r"(?:utc|gmt) ?([+−-]) ?(\d\d?(?::?[0-5]\d)?(?:\.5)?)", text, re.I):
        hours = hours_ahead(found[2])
        return (
            None if np.isnan(hours) else f"{'+' if found[1] == '+' else '-'}{int(hours):02}:{round(hours % 1 * 60):02}"
        )
    for name in re.findall(r"\b(?:Europe|America|Asia|Africa|Australia|Atlantic|Pacific)/\w+", text):
        with suppress(ValueError):
            return TimeMap.model_validate({"from": "", "zone": name}).zone
    return next((_ZONES[word] for word in re.findall(r"[A-Z]+", text) if word in _ZONES), None)


def _zone(sheet: Sheet, guess: TimeGuess, notes: str) -> None:
    headers = " ".join(f"{sheet.headers[at]} {sheet.units[at]}" for at in sorted(guess.used))
    ideas, about = concepts(headers).found, f"{sheet.title}\n{notes}"
    guess.keys["zone"] = _zone_in(headers) or "UTC"
    if guess.keys["zone"] != "UTC" or "utc" in ideas:
        return
    for at in range(len(sheet.headers)):
        named = _ideas(sheet, at)
        is_zone = named & {"zone", "zone_description"} or (named == {"utc"} and re.search("[+±]", sheet.headers[at]))
        if (
            is_zone
            and named <= _OF_TIME | {"zone", "zone_description"}
            and _share(sheet.cells[at], lambda c: hours_ahead(c) < 99) > 0.5
        ):
            guess.keys["zone_description" if "zone_description" in named else "utc_offset"] = sheet.name_of(at)
            guess.used.add(at)
            return
    if zone := _zone_in(about):
        guess.keys["zone"], guess.comments["zone"] = zone, "as its title or notes say"
    elif "local" in ideas or re.search(r"(local|ship'?s?|board) ?time", about, re.I):
        guess.keys["zone"] = "ship"
        guess.comments["zone"] = 'its clock is kept as it is. If you know the zone, say "+02:00" or "Europe/Rome"'
    else:
        guess.comments["zone"] = 'or "+02:00", "Europe/Rome", "ship"'


def _hours(sheet: Sheet, guess: TimeGuess, time_s: np.ndarray) -> None:
    """A column of each record's length. Steaming hours are not that: they fall short on a day in port."""
    steps_s = np.diff(time_s, prepend=np.nan) if guess.keys["marks"] == "end" else np.diff(time_s, append=np.nan)
    for at in set(range(len(sheet.headers))) - guess.used:
        ideas = _ideas(sheet, at)
        if ideas & {"period", "hour"} and ideas <= _OF_TIME | {"total", "second"}:
            values = to_numbers(sheet.cells[at].iloc[: len(time_s)], sheet.decimal or ".", [], "hours")[0]
            for key, size_s in (("hours", _HOUR_S), ("seconds", 1)):
                agrees = abs(values * size_s - abs(steps_s)) <= 0.1 * abs(steps_s)
                if agrees.sum() >= (0.5 if "period" in ideas else 0.9) * (len(values) - 1):
                    guess.keys[key] = sheet.name_of(at)
                    guess.used.add(at)
                    return


def _hold(sheet: Sheet, guess: TimeGuess, steps_s: np.ndarray) -> None:
    signals = [at for at in range(len(sheet.headers)) if at not in guess.used and sheet.cells[at].nunique() > 1]
    if len(steps_s) and ((steps_s > 1.5 * guess.spacing_s).mean() < 0.1 or guess.spacing_s > _HOUR_S):
        return
    cells = sheet.cells[signals].iloc[:FIRST_RECORDS]
    if len(signals) <= 2 and (cells != cells.shift()).any(axis=1).mean() > 0.95:
        guess.keys["hold_s"], guess.comments["hold_s"] = _HOUR_S, "logged on change: a value holds so long at most"
    elif len(steps_s) > 10:
        guess.keys["hold_s"] = int(min(_HOUR_S, np.ceil(2 * np.quantile(steps_s, 0.95) / 60) * 60))
        guess.comments["hold_s"] = "its records come unevenly: each holds until the next, so long at most"


def propose_time(sheets: list[Sheet], notes: str) -> TimeGuess:
    """For sheets of one layout, which ``has_times``."""
    sheet = sheets[0]
    columns = _stamp(sheet) or {}
    guess = TimeGuess({key: sheet.name_of(at) for key, at in columns.items()}, set(columns.values()))
    if "time" in columns and "year" not in columns:
        own = _times_either_way(sheets, {"from": guess.keys["from"]})
        if len(np.unique(own[np.isfinite(own)] % DAY_S)) > 1:  # the date has its own time of day
            for key in ("time", "minute", "second"):
                guess.keys.pop(key, None)
                guess.used.discard(columns.get(key, -1))
    _order(sheets, guess)
    longest = max(sheets, key=lambda sheet: len(sheet.cells))
    longest = replace(longest, cells=longest.cells.iloc[:FIRST_RECORDS])
    time_s = _times_either_way([longest], guess.keys)
    known_s = np.unique(time_s[np.isfinite(time_s)])
    if not len(known_s):
        raise InputError(f"{sheet.path}: {guess.keys['from']!r} holds no date and time from 1980 on.")
    steps_s, dates_only = np.diff(known_s), bool((known_s % DAY_S == 0).all())
    if dates_only and np.isfinite(time_s).sum() > _MOST_IN_A_DAY * len(known_s):
        guess.question = f"{sheet.path}: many records share each date. Which column holds the time of day?"
    words = " ".join([*(split_unit(header)[0] for header in sheet.headers), sheet.name.rpartition("/")[2], sheet.title])
    of_reports = any(concepts(word).found & _OF_REPORTS for word in (*sheet.headers, *words.split()))
    guess.spacing_s = (
        float(np.quantile(steps_s, 0.7 if of_reports else 0.5))
        if len(steps_s)
        else DAY_S
        if dates_only or of_reports
        else np.nan
    )
    _zone(sheet, guess, notes)
    said_end = _ideas(sheet, columns["from"]) & {"end"} or re.search(
        r"end of (the |each )?(\S+ )?(period|interval|hour)|(period|interval|hour)[ -]end",
        f"{sheet.title} {notes}",
        re.I,
    )
    said_start = "until" in columns or "start" in _ideas(sheet, columns["from"])
    # People write down a watch's or a day's miles and fuel when it is over.
    ideas = {idea for header in sheet.headers for idea in concepts(header).found}
    by_hand = not dates_only and (guess.spacing_s > 6 * _HOUR_S or (guess.coarse and ideas & {"distance", "used"}))
    if not said_start and (said_end or by_hand or (guess.coarse and of_reports)):
        guess.keys |= {"at": "12:00", "marks": "end"} if dates_only and not said_end else {"marks": "end"}
        guess.comments["marks"] = "a record is for the time before its stamp"
    else:
        guess.keys["marks"], guess.comments["marks"] = "start", '"end" if a record is for the time before its stamp'
    if "until" not in columns:
        _hours(longest, guess, time_s)
    if not {"hours", "seconds", "until"} & guess.keys.keys() and not guess.coarse:
        _hold(longest, guess, steps_s)
    return guess
