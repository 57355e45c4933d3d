"""The crew's entries. They are never changed: a later entry corrects or withdraws an earlier one."""

import json
from dataclasses import asdict, dataclass, fields
from functools import cache
from math import isfinite
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from analytics.ship.particulars import CONSUMERS, Fuel
from daq.errors import InputError, suggest
from daq.journal import append_journal, read_journal
from daq.log.format import iso, parse_iso

VERSION = 1
MAX_NOTE_CHARACTERS = 2000
KINDS = {
    "cargo": "tonnes of cargo on board from now on",
    "fuel": "a change of fuel",
    "fins": "hours that the fins were out on this voyage",
    "sea": "wind, sea and swell as seen from the bridge",
    "docking": "the ship leaves dry dock",
    "cleaning": "hull or propeller cleaned",
    "retrofit": "a change to hull, propeller or engine",
    "baseline": "the frozen baseline is learnt afresh from here",
    "accept": "an alert's change is the new normal",
    "note": "anything else",
    "withdraw": "takes back an earlier entry",
}
OVERHAULS = ("docking", "cleaning", "retrofit")
_AMOUNTS = {"cargo": ("tonnes", 700_000), "fins": ("hours", 2000)}
# A sea entry's fields: what each means, and its highest value. Directions are where it comes from, from true north.
SEA_FIELDS = {
    "wave_height_m": ("height of the wind sea, m", 25),
    "wave_dir_deg": ("where the wind sea comes from, degrees true", 360),
    "swell_height_m": ("height of the swell, m", 25),
    "swell_dir_deg": ("where the swell comes from, degrees true", 360),
    "beaufort": ("wind force", 12),
    "wind_dir_deg": ("where the wind comes from, degrees true", 360),
}
SEA_HOURS, _MOST_SEA_HOURS = 12.0, 48  # how long a sea entry stands, unless its amount gives other hours
_SIZE_OF = {"wave_dir_deg": "wave_height_m", "swell_dir_deg": "swell_height_m", "wind_dir_deg": "beaufort"}


@dataclass(frozen=True)
class Entry:
    kind: str
    time_s: int
    amount: float | None = None
    fuel: str | None = None
    consumer: str | None = None  # None for all
    alert: str | None = None
    note: str = ""
    corrects: int | None = None
    number: int = 0
    entered_utc: str = ""
    wave_height_m: float | None = None
    wave_dir_deg: float | None = None
    swell_height_m: float | None = None
    swell_dir_deg: float | None = None
    beaufort: float | None = None
    wind_dir_deg: float | None = None


@cache
def _form() -> TypeAdapter[Entry]:
    return TypeAdapter(Entry)


def _check_stored(record: dict[str, Any]) -> None:
    """A line that an editor or a bad disk has changed must not stop the analysis."""
    _form().validate_json(json.dumps(record | {"time_s": parse_iso(record["time_utc"])}), strict=True)
    if "number" not in record:
        raise KeyError("number")


def _path(data: Path) -> Path:
    return data / "entries.jsonl"


def _entry(record: dict[str, Any]) -> Entry:
    known = {field.name: record[field.name] for field in fields(Entry) if field.name in record}
    return Entry(**known, time_s=parse_iso(record["time_utc"]))


def all_entries(data: Path) -> list[Entry]:
    return [_entry(record) for record in read_journal(_path(data), VERSION, _check_stored)]


def standing_entries(data: Path) -> list[Entry]:
    """Those that no later entry has replaced, in the order of their times."""
    entries = all_entries(data)
    replaced = {entry.corrects for entry in entries}
    standing = [entry for entry in entries if entry.number not in replaced and entry.kind != "withdraw"]
    return sorted(standing, key=lambda entry: (entry.time_s, entry.number))


def add_entry(data: Path, entry: Entry, fuel: Fuel, now_s: float) -> Entry:
    _check(entry, fuel)

    def make(earlier: list[dict[str, Any]]) -> list[dict[str, Any]]:
        if entry.corrects is not None:
            if entry.corrects not in {record["number"] for record in earlier}:
                raise InputError(f"there is no entry {entry.corrects}. `wakelog event list` shows the numbers.")
            for record in earlier:
                if record.get("corrects") == entry.corrects:
                    raise InputError(
                        f"entry {entry.corrects} was replaced by entry {record['number']}; correct that one."
                    )
        record = {key: value for key, value in asdict(entry).items() if value not in (None, "") and key != "time_s"}
        number = max((record["number"] for record in earlier), default=0) + 1
        return [record | {"number": number, "time_utc": iso(entry.time_s), "entered_utc": iso(now_s)}]

    return _entry(append_journal(_path(data), VERSION, make, _check_stored)[0])


def _check(entry: Entry, fuel: Fuel) -> None:
    if entry.kind not in KINDS:
        raise InputError(f"{entry.kind!r} is no kind of entry.{suggest(entry.kind, KINDS)}")
    if not 315532800 <= entry.time_s < 4102444800:
        raise InputError("an entry's time must lie between 1980 and 2100.")
    if len(entry.note) > MAX_NOTE_CHARACTERS:
        raise InputError(f"a note can have at most {MAX_NOTE_CHARACTERS} characters.")
    if entry.kind in _AMOUNTS:
        unit, most = _AMOUNTS[entry.kind]
        if entry.amount is None or not (isfinite(entry.amount) and 0 <= entry.amount <= most):
            raise InputError(f"a {entry.kind} entry needs its {unit}, from 0 to {most:,}.")
    if entry.kind == "fuel" and entry.fuel not in fuel.types:
        raise InputError(f"{entry.fuel!r} is not a fuel type.{suggest(entry.fuel or '', fuel.types)}")
    if entry.consumer not in (None, *CONSUMERS):
        raise InputError(f"{entry.consumer!r} is not a consumer. Choose from: {', '.join(CONSUMERS)}.")
    _check_sea(entry)
    needs = {
        "note": (entry.note, "its text"),
        "accept": (entry.alert, "an alert's id"),
        "withdraw": (entry.corrects, "a number"),
    }
    if entry.kind in needs and not needs[entry.kind][0]:
        raise InputError(f"a {entry.kind} entry needs {needs[entry.kind][1]}.")


def _check_sea(entry: Entry) -> None:
    given = {name: getattr(entry, name) for name in SEA_FIELDS if getattr(entry, name) is not None}
    if entry.kind != "sea":
        if given:
            raise InputError(f"{next(iter(given))} belongs in a sea entry, not in a {entry.kind} entry.")
        return
    if not given:
        raise InputError("a sea entry needs a wave height, a swell height or a wind force.")
    for name, value in given.items():
        meaning, most = SEA_FIELDS[name]
        if not 0 <= value <= most:
            raise InputError(f"{name} ({meaning}) must be from 0 to {most}, not {value:g}.")
        if _SIZE_OF.get(name, name) not in given:
            raise InputError(f"a direction alone says nothing: give {_SIZE_OF[name]} with {name}.")
    if entry.amount is not None and not 0 < entry.amount <= _MOST_SEA_HOURS:
        raise InputError(f"a sea entry stands for more than 0 and at most {_MOST_SEA_HOURS} hours.")
