"""Entries from a table: a register of delivery notes, a sounding book, OVD's bunker report, or our own export.

Nothing is guessed. A line that cannot be read stops the import, as a lost delivery would look like a gain.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from analytics.ship.entries import OF_TANKS, Entry, check_entry
from analytics.ship.particulars import Fuel
from daq.clock import DAY_S
from daq.errors import InputError
from daq.tables.dates import DayOrMonth, read_times
from daq.tables.mapping import TableMap, TimeMap
from daq.tables.numbers import decimal_mark, to_numbers, unit_in_cells
from daq.tables.sheet import read_sheet
from daq.tables.vocabulary import as_unit, split_unit
from wakelog.typed import FIELDS, NUMBERS, entry_from

MAX_BYTES, MAX_LINES = 16 << 20, 20_000
_DATES = ["time_utc", "Bunker_Delivery_Date", "Delivery date", "Date and time", "Date/time", "Datetime", "Timestamp"]
_DATES += ["Date", "Date_UTC", "Date UTC", "Date (UTC)", "Time", "Time UTC", "Time (UTC)"]
_TIMES_OF_DAY = ["Bunker_Delivery_Time", "Delivery time", "Time", "Time_UTC", "Time UTC", "Time (UTC)"]
# Beside each field's own name. Letter case, spaces, punctuation and a unit do not matter.
_HEADERS = {
    "kind": "kind, entry, event, operation",
    "fuel": "fuel type, product",
    "value": "amount, tonnes, mass, quantity, qty, weight, rob, mt",
    "note": "notes, remarks, comment",
    "bdn": "bdn number, bdn no, delivery note",
    "port": "bunker port",
    "grade": "iso grade, iso 8217 grade",
    "density_kg_m3": "density, density at 15, density at 15dg, density at 15 c, density 15, density 15 c",
    "volume_m3": "volume",
    "temp_c": "temp, temperature",
    "lcv_kj_kg": "lcv, lhv, lower heating value, heating value",
    "sulphur_pct": "sulphur, sulfur, sulphur content",
    "price_per_t": "price, price per tonne",
    "tank": "tank, tank name, tank no",
    "number": "number",
    "corrects": "corrects",
    "entered_utc": "entered utc",
}
_KINDS = {"bunkering": "bunker", "delivery": "bunker", "bdn": "bunker", "debunkering": "debunker"}
_UNITS: dict[str | None, tuple[str, float]] = {None: ("value", 1), "t": ("value", 1), "kg": ("value", 1e-3)}
_UNITS |= {"m3": ("volume_m3", 1), "l": ("volume_m3", 1e-3)}
_SAY_MARK = 'Say --decimal "," or --decimal ".".'
_ONLY_UNIT = {"temp_c": "c", "sulphur_pct": "%"}


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.casefold())


_FIELD_OF = {_letters(name): name for name in FIELDS if name != "value"} | {
    _letters(header): name for name, headers in _HEADERS.items() for header in headers.split(",")
}


class EntryTable:
    """A line is one entry; or one for each fuel, where the columns are named after fuels."""

    def __init__(self, path: Path, fuel: Fuel, time: dict[str, Any], decimal: str | None) -> None:
        if decimal not in (None, ".", ","):
            raise InputError("--decimal is a point or a comma.")
        if path.is_file() and path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: is over the limit of {MAX_BYTES >> 20} MiB. Import it in parts.")
        self._fuel, self._time, self._decimal = fuel, time, decimal
        self._sheet = read_sheet(path, TableMap.model_validate({"decimal": decimal}), _DATES, verbatim=True)
        if len(self._sheet.cells) > MAX_LINES:
            raise InputError(f"{path}: has more than {MAX_LINES:,} lines. Import it in parts.")
        self._date_at = self._sheet.need(_DATES)
        is_total = self._sheet.cells[self._date_at].astype(str).str.fullmatch(r"(?i)\s*(grand )?(totals?|sum):?\s*")
        self._sheet.cells = self._sheet.cells[~is_total]
        self._clock = [name for name in _TIMES_OF_DAY if self._sheet.places([name]) - {self._date_at}]
        self._places: dict[tuple[str, str | None], tuple[int, float]] = {}  # by field and fuel: column and factor
        self.left_out: list[str] = []
        for at in range(len(self._sheet.headers)):
            if at not in (self._date_at, self._sheet.find(self._clock)) and self._sheet.cells[at].notna().any():
                self._place(at)

    def _place(self, at: int) -> None:
        sheet, header = self._sheet, self._sheet.headers[at]
        words, unit = split_unit(header)
        bare = re.sub(r"[(\[].*?[)\]]", "", words)
        field = _FIELD_OF.get(_letters(header)) or _FIELD_OF.get(_letters(bare))
        of_fuel = None if field else self._fuel.named(re.sub(r"(?i)rob|[\W_]", "", bare))
        if not field and not of_fuel:
            return self.left_out.append(repr(sheet.name_of(at)))
        field, factor = field or "value", 1.0
        stated = unit or sheet.units[at] or unit_in_cells(sheet.cells[at]) or words[len(bare.rstrip()) :].strip(" ()[]")
        unit = (as_unit(stated) or stated).lower() if stated else None
        if field in ("value", "volume_m3") and unit in _UNITS:
            field, factor = _UNITS[unit] if unit else (field, 1)
        elif unit and (field in ("value", "volume_m3") or unit != _ONLY_UNIT.get(field, unit)):
            wanted = _ONLY_UNIT.get(field, "t, kg, m3 or l").replace("c", "°C")
            raise InputError(f"{sheet.path}: {header!r} is in {stated}. Give it in {wanted}.")
        if (field, of_fuel) in self._places:
            other = sheet.headers[self._places[field, of_fuel][0]]
            raise InputError(f"{sheet.path}: {other!r} and {header!r} say the same thing. Keep one of them.")
        self._places[field, of_fuel] = (at, factor)

    def _times_s(self) -> np.ndarray:
        try:
            settings = TimeMap.model_validate({"from": _DATES, "time": self._clock} | self._time)
            return read_times(self._sheet, settings)
        except ValidationError as error:
            wrong = error.errors()[0]["loc"][0]
            like = "12:00" if wrong == "at" else "UTC, +02:00 or Europe/Rome"
            raise InputError(f"--{wrong}: write it like {like}.") from None
        except DayOrMonth as error:
            raise InputError(f"{str(error).partition(' Say ')[0]} Say --order dmy or --order mdy.") from None

    def _texts(self) -> dict[tuple[str, str | None], list[str]]:
        """Each column as it would be typed."""
        sheet, texts = self._sheet, {}
        numeric = [at for (field, _), (at, _) in self._places.items() if field in ("value", *NUMBERS)]
        try:
            mark = self._decimal or decimal_mark(sheet, numeric)
        except InputError as error:
            raise InputError(f"{str(error).partition(' Say ')[0]} {_SAY_MARK}") from None
        if mark == "." and not self._decimal:
            self._check_points(numeric)
        for name, (at, factor) in self._places.items():
            cells = sheet.cells[at]
            if at in numeric:
                values, foreign = to_numbers(cells, mark, [])
                for line, cell in cells[foreign].items():
                    raise InputError(f"{sheet.path}, line {line}: {str(cell)[:40]!r} is not a number.")
                texts[name] = ["" if np.isnan(value) else f"{value * factor:.12g}" for value in values]
            else:
                texts[name] = [_text(cell) for cell in cells]
        return texts

    def _check_points(self, numeric: list[int]) -> None:
        """1.250 t may be a thousand tonnes and more, unless another number shows that the point is a decimal one."""
        cells = (pair for at in numeric for pair in self._sheet.cells[at].items())
        pointed = [(line, cell.strip()) for line, cell in cells if isinstance(cell, str) and "." in cell]
        if pointed and all(re.fullmatch(r"[1-9]\d?\.\d{3}", text) for _, text in pointed):
            line, text = pointed[0]
            raise InputError(f"{self._sheet.path}, line {line}: is the point in {text!r} a decimal mark? {_SAY_MARK}")

    def entries(self, for_all: Mapping[str, str | None]) -> list[Entry]:
        """``for_all`` stands in for what a line does not say."""
        sheet, texts, times_s = self._sheet, self._texts(), self._times_s()
        fuels = list(dict.fromkeys(of_fuel for _, of_fuel in texts if of_fuel))
        replaced = set(texts.get(("corrects", None), ())) - {""}
        dates_alone = not self._clock and not self._time["at"] and self._has_dates_alone(times_s)
        found: list[tuple[Entry, str]] = []
        for at, line in enumerate(sheet.cells.index):
            cells = {name: column[at] for name, column in texts.items() if column[at]}
            typed = dict(for_all) | {field: text for (field, of_fuel), text in cells.items() if not of_fuel}
            kind = (typed.pop("kind", None) or ("bunker" if ("bdn", None) in texts else "")).lower()
            tank, number = typed.pop("tank", None) or "", typed.pop("number", None)
            typed = {field: text for field, text in typed.items() if field not in ("corrects", "entered_utc")}
            if kind == "withdraw" or number in replaced:
                continue
            own = [{f: text for (f, of), text in cells.items() if of == name} | {"fuel": name} for name in fuels]
            try:
                for more in [more for more in own if len(more) > 1] if fuels else [{}]:
                    found.append((self._entry(_KINDS.get(kind, kind), times_s[at], typed | more, dates_alone), tank))
            except InputError as error:
                raise InputError(f"{sheet.path}, line {line}: {error}") from None
        return _add_up_tanks(found, sheet.path)

    def _has_dates_alone(self, times_s: np.ndarray) -> bool:
        cells = self._sheet.cells[self._date_at]
        clock_said = any(isinstance(cell, str) and ":" in cell for cell in cells)
        in_utc = read_times(self._sheet, TimeMap.model_validate({"from": _DATES, "order": self._time["order"]}))
        return not clock_said and not (in_utc[~np.isnan(times_s)] % DAY_S).any()

    def _entry(self, kind: str, time_s: float, typed: dict[str, str | None], dates_alone: bool) -> Entry:
        if np.isnan(time_s):
            raise InputError("its date and time cannot be read. Write them like 2026-01-15 12:00.")
        if not kind:
            raise InputError("is it a sounding or a delivery? Add a column headed kind, or say --set kind=sounding.")
        if kind == "sounding" and dates_alone:
            raise InputError("a sounding needs its time of day. Add a column headed Time, or say --at 12:00.")
        entry = entry_from(kind, int(time_s), typed, self._fuel)
        check_entry(entry, self._fuel)
        return entry


def _text(cell: object) -> str:
    if pd.isna(cell) or str(cell).strip() in ("-", "–", "—"):
        return ""
    return str(cell).strip().removesuffix(".0" if isinstance(cell, float) else "")


def _add_up_tanks(found: list[tuple[Entry, str]], path: str) -> list[Entry]:
    """The named tanks of one fuel at one time make one sounding."""
    rounds: dict[object, dict[str, Entry]] = {}
    for at, (entry, tank) in enumerate(found):
        tanks = rounds.setdefault((entry.fuel, entry.time_s) if tank and entry.kind == "sounding" else at, {})
        if tank in tanks or (tanks and "total" in tank.lower()):
            raise InputError(f"{path}: {tank!r} would count {entry.fuel} twice. Give each tank once, and no total.")
        tanks[tank] = entry
    entries = []
    for tanks in rounds.values():
        first, *others = tanks.values()
        tonnes = round(sum(entry.amount or 0 for entry in tanks.values()), 3)
        entries.append(Entry(first.kind, first.time_s, tonnes, first.fuel, note=first.note) if others else first)
    return entries


def not_yet_entered(entries: list[Entry], earlier: list[Entry]) -> list[Entry]:
    """So that a growing table can be imported again. A correction stands, but what was withdrawn comes back."""

    def essence(entry: Entry) -> Entry:
        if entry.kind in OF_TANKS:
            return Entry(entry.kind, entry.time_s, entry.amount, entry.fuel, bdn=entry.bdn)
        return replace(entry, number=0, entered_utc="", corrects=None)

    withdrawn = {entry.corrects for entry in earlier if entry.kind == "withdraw"}
    there = {essence(entry) for entry in earlier if entry.number not in withdrawn}
    return [entry for entry in entries if essence(entry) not in there]
