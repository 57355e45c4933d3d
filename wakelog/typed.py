"""Times and entries as people type them, at the command line or on the page."""

import re
from collections.abc import Mapping
from math import inf
from typing import Any

from analytics.ship.entries import AMOUNTS, DETAILS, OF_TANKS, SEA_FIELDS, Entry
from analytics.ship.particulars import Fuel
from daq.errors import InputError, suggest
from daq.log.format import parse_iso
from daq.units import volume_correction

NUMBERS = (*SEA_FIELDS, *(name for name, detail in DETAILS.items() if detail.bounds))
FIELDS = ("value", "fuel", "consumer", "note", *SEA_FIELDS, *DETAILS)
# Notes and laboratories give these in t/m³ and MJ/kg as often. No fuel has both a value and a thousand times it.
_IN_THOUSANDS = ("density_kg_m3", "lcv_kj_kg", "bio_lcv_kj_kg")
_LIGHTEST_OIL_KG_M3 = 653  # where table 54B begins; liquefied gases are lighter
_MOST_WITHDRAWN = 20_000


def moment_s(text: str, option: str) -> int:
    try:
        return parse_iso(text)
    except (ValueError, OverflowError):
        raise InputError(f"{option}: {text!r} is not a time. Write it like 2026-01-15 or 2026-01-15T12:00Z.") from None


def period_s(start: str | None, end: str | None) -> tuple[float, float]:
    from_s = moment_s(start, "--from") if start else -inf
    to_s = moment_s(end, "--to") + 86400 * (len(end.strip()) <= 10) if end else inf
    if from_s >= to_s:
        raise InputError("--from must be earlier than --to.")
    return from_s, to_s


def _number(text: str, name: str) -> float:
    """1,500 reads two ways, so no comma is taken."""
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{name}{text[:40]!r} is not a plain number. Write it like 52000 or 3.5.") from None


def _tonnes_in(given: dict[str, Any]) -> float:
    """Oil's volume is brought to 15 °C, which its density is stated for."""
    density_kg_m3, temp_c = given.get("density_kg_m3"), given.get("temp_c")
    is_gas = density_kg_m3 is not None and density_kg_m3 < _LIGHTEST_OIL_KG_M3
    if density_kg_m3 is None or (temp_c is None and not is_gas):
        raise InputError("a volume needs its density_kg_m3 at 15 °C, and its temp_c.")
    if is_gas and temp_c is not None:
        raise InputError("for a liquefied gas, give the density as it is in the tank, and no temp_c.")
    correction = 1.0 if temp_c is None else volume_correction(density_kg_m3, temp_c)
    return round(given["volume_m3"] * correction * density_kg_m3 / 1000, 3)


def entry_from(
    kind: str, time_s: int, typed: Mapping[str, str | None], fuel: Fuel, corrects: int | None = None
) -> Entry:
    """``typed`` holds any of FIELDS as text. What ``value`` stands for goes by the kind."""
    kind = kind.strip().lower()
    given: dict[str, Any] = {name: text.strip() for name, text in typed.items() if text and text.strip()}
    for name, text in given.items():
        if name not in FIELDS:
            raise InputError(f"{name!r} is no part of an entry.{suggest(name, FIELDS)}")
        if name in NUMBERS:
            given[name] = _number(text, f"{name}: ")
        if name in _IN_THOUSANDS and DETAILS[name].allows(1000 * given[name]):
            given[name] = round(1000 * given[name], 3)
    if value := given.pop("value", None):
        if kind in (*AMOUNTS, "sea"):
            given["amount"] = _number(value, "")
        elif kind in ("fuel", "accept", "stop"):
            given[{"fuel": "fuel", "accept": "alert", "stop": "reason"}[kind]] = value
        else:
            given["note"] = " ".join(filter(None, (value, given.get("note"))))
    for name in {"consumer", "reason"} & given.keys():
        given[name] = given[name].lower()
    if "fuel" in given:
        given["fuel"] = fuel.named(given["fuel"]) or given["fuel"].upper()
    if kind in OF_TANKS and "volume_m3" in given and "amount" not in given:
        for name in ("volume_m3", "density_kg_m3", "temp_c"):
            DETAILS[name].check(name, given.get(name))
        given["amount"] = _tonnes_in(given)
    return Entry(kind, time_s, corrects=corrects, **given)


def entries_from(
    kind: str, time_s: int, typed: Mapping[str, str | None], fuel: Fuel, corrects: int | None = None
) -> list[Entry]:
    """One entry, or the withdrawals of a run of them, such as ``12-40``."""
    if kind.strip().lower() != "withdraw" or not typed.get("value"):
        return [entry_from(kind, time_s, typed, fuel, corrects)]
    run = re.fullmatch(r"([0-9]{1,9})(?:\s*-\s*([0-9]{1,9}))?", (typed["value"] or "").strip())
    numbers = range(int(run[1]), int(run[2] or run[1]) + 1) if run else range(0)
    if not 0 < len(numbers) <= _MOST_WITHDRAWN:
        raise InputError(f"give an entry's number, or a run of up to {_MOST_WITHDRAWN:,} such as 12-40.")
    return [Entry("withdraw", time_s, note=typed.get("note") or "", corrects=number) for number in numbers]


def describe(entry: Entry) -> str:
    unit = "t" if entry.kind in AMOUNTS and AMOUNTS[entry.kind][0] == "tonnes" else "h"
    amount = entry.amount is not None and f"{entry.amount:,.9g} {unit}"
    withdrawn = entry.kind == "withdraw" and f"entry {entry.corrects}"
    given = entry.given()
    more = [
        f"{name}={given[name]:{'.9g' if name in NUMBERS else ''}}" for name in (*SEA_FIELDS, *DETAILS) if name in given
    ]
    details = (amount, entry.fuel, entry.consumer and f"for {entry.consumer}", entry.alert, withdrawn, *more)
    return " ".join([entry.kind, *(detail for detail in details if detail)]) + (f": {entry.note}" if entry.note else "")
