"""Times and entries as people type them, at the command line or on the page."""

from dataclasses import replace
from math import inf
from typing import Any

from analytics.ship.entries import SEA_FIELDS, Entry
from daq.errors import InputError, suggest
from daq.log.format import parse_iso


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


def entry_from(
    kind: str, value: str | None, time_s: int, consumer: str | None, note: str, corrects: int | None
) -> Entry:
    kind, value = kind.strip().lower(), (value or "").strip() or None
    amount = None
    if value and kind in ("cargo", "fins", "sea", "withdraw"):
        try:
            if "," in value:
                raise ValueError(value)  # 1,500 reads two ways
            amount = float(value)
        except ValueError:
            raise InputError(f"{value!r} is not a plain number. Write it like 52000 or 3.5.") from None
    if kind == "withdraw":
        return Entry(kind, time_s, note=note, corrects=int(amount) if amount and amount < 1e9 else corrects)
    if kind == "fuel":
        return Entry(kind, time_s, fuel=(value or "").upper(), consumer=consumer or None, note=note, corrects=corrects)
    if kind == "accept":
        return Entry(kind, time_s, alert=value, note=note, corrects=corrects)
    text = note if amount is not None else " ".join(filter(None, (value, note)))
    return Entry(kind, time_s, amount, note=text, corrects=corrects)


def with_sea(entry: Entry, typed: dict[str, str]) -> Entry:
    numbers: dict[str, Any] = {}
    for name, text in typed.items():
        if name not in SEA_FIELDS:
            raise InputError(f"{name!r} is not part of a sea entry.{suggest(name, SEA_FIELDS)}")
        try:
            numbers[name] = float(text)
        except ValueError:
            raise InputError(f"{name}: {text!r} is not a plain number.") from None
    return replace(entry, **numbers)


def describe(entry: Entry) -> str:
    amount = entry.amount is not None and f"{entry.amount:,g} {'t' if entry.kind == 'cargo' else 'h'}"
    withdrawn = entry.kind == "withdraw" and f"entry {entry.corrects}"
    seen = [f"{name}={getattr(entry, name):g}" for name in SEA_FIELDS if getattr(entry, name) is not None]
    details = (amount, entry.fuel, entry.consumer and f"for {entry.consumer}", entry.alert, withdrawn, *seen)
    return " ".join([entry.kind, *(detail for detail in details if detail)]) + (f": {entry.note}" if entry.note else "")
