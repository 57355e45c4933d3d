"""The crew's entries. They are never changed: a later entry corrects or withdraws an earlier one."""

import json
from dataclasses import dataclass, fields, replace
from functools import cache, lru_cache
from math import isfinite
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from analytics.ship.fuels import BY_GRADE, class_of_grade
from analytics.ship.particulars import CONSUMERS, Fuel
from daq.errors import InputError, suggest
from daq.journal import append_journal, read_journal
from daq.log.format import iso, parse_iso
from daq.words import translatable

VERSION = 1
MAX_NOTE_CHARACTERS = 2000
KINDS = {
    "cargo": "tonnes of cargo on board from now on",
    "fuel": "a change of fuel",
    "bunker": "tonnes of a fuel on a delivery note",
    "sounding": "tonnes of a fuel in all its tanks",
    "debunker": "tonnes of a fuel that were given off",
    "stop": "this stay is no port of call for the EU",
    "exclude": "hours from now that the CII adjusts for",
    "deduct": "tonnes of a fuel that the CII corrects for",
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
OF_TANKS = ("bunker", "sounding", "debunker")
OF_A_FUEL = ("fuel", *OF_TANKS, "deduct")
AMOUNTS = {"cargo": ("tonnes", 700_000), "fins": ("hours", 2000), "exclude": ("hours", 8784)}
AMOUNTS |= dict.fromkeys((*OF_TANKS, "deduct"), ("tonnes", 30_000))
REASONS = translatable(
    {
        "stop": ("bunkers", "stores", "crew", "repairs", "shelter", "distress", "transfer"),
        "exclude": ("safety", "ice", "sts"),
        "deduct": ("electrical", "boiler", "others"),
    }
)


class Detail(NamedTuple):
    meaning: str
    kinds: tuple[str, ...]
    bounds: tuple[float, float] | None = None  # None for text

    def allows(self, value: Any) -> bool:
        return self.bounds[0] <= value <= self.bounds[1] if self.bounds else len(value) <= _MAX_DETAIL_CHARACTERS

    def check(self, name: str, value: Any) -> None:
        if value is None or self.allows(value):
            return
        if not self.bounds:
            raise InputError(f"{name} can have at most {_MAX_DETAIL_CHARACTERS} characters.")
        low, high = self.bounds
        raise InputError(f"{name} ({self.meaning}) must be from {low:,.0f} to {high:,.0f}, not {value:g}.")


DETAILS = translatable(
    {
        "bdn": Detail("number of the delivery note", ("bunker", "debunker")),
        "port": Detail("port", ("bunker", "debunker")),
        "grade": Detail("ISO 8217 grade", ("bunker",)),
        "density_kg_m3": Detail("density at 15 °C, kg/m³", OF_TANKS, (400, 1100)),
        "volume_m3": Detail("volume, m³, if the mass is not known", OF_TANKS, (0, 60_000)),
        "temp_c": Detail("temperature of that volume, °C", OF_TANKS, (-20, 150)),
        "lcv_kj_kg": Detail("lower heating value, kJ/kg", ("bunker",), (10_000, 130_000)),
        "sulphur_pct": Detail("sulphur, %", ("bunker",), (0, 5)),
        "price_per_t": Detail("price of a tonne", ("bunker",), (0, 1e8)),
        "co2_t_per_t": Detail("certified CO2 factor, t/t", ("bunker",), (0, 4)),
        "wtt_g_mj": Detail("certified well-to-tank, g/MJ", ("bunker",), (-300, 300)),
        "bio_pct": Detail("biofuel in a blend, % by mass", ("bunker",), (0, 100)),
        "bio_wtw_g_mj": Detail("the biofuel's certified well-to-wake, g/MJ", ("bunker",), (-300, 200)),
        "bio_lcv_kj_kg": Detail("the biofuel's heating value, kJ/kg", ("bunker",), (10_000, 60_000)),
        "reason": Detail("reason", tuple(REASONS)),
        "teu": Detail("containers on board, TEU", ("cargo",), (0, 40_000)),
        "passengers": Detail("passengers on board", ("cargo",), (0, 15_000)),
    }
)
_MAX_DETAIL_CHARACTERS = 80
# A sea entry's fields: what each means, and its highest value. Directions are where it comes from, from true north.
SEA_FIELDS = translatable(
    {
        "wave_height_m": ("height of the wind sea, m", 25),
        "wave_dir_deg": ("where the wind sea comes from, degrees true", 360),
        "swell_height_m": ("height of the swell, m", 25),
        "swell_dir_deg": ("where the swell comes from, degrees true", 360),
        "beaufort": ("wind force", 12),
        "wind_dir_deg": ("where the wind comes from, degrees true", 360),
    }
)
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
    bdn: str | None = None
    port: str | None = None
    grade: str | None = None
    density_kg_m3: float | None = None
    volume_m3: float | None = None
    temp_c: float | None = None
    lcv_kj_kg: float | None = None
    sulphur_pct: float | None = None
    price_per_t: float | None = None
    co2_t_per_t: float | None = None
    wtt_g_mj: float | None = None
    bio_pct: float | None = None
    bio_wtw_g_mj: float | None = None
    bio_lcv_kj_kg: float | None = None
    reason: str | None = None
    teu: float | None = None
    passengers: float | None = None

    def given(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if value not in (None, "")}


_FIELDS = frozenset(field.name for field in fields(Entry))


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
    return Entry(**{key: record[key] for key in _FIELDS & record.keys()}, time_s=parse_iso(record["time_utc"]))


def entries_mark(data: Path) -> tuple[int, ...]:
    """Changes whenever the entries do."""
    status = _path(data).stat() if _path(data).exists() else None
    return (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns) if status else ()


@lru_cache(2)
def _read(path: Path, mark: tuple[int, ...]) -> tuple[Entry, ...]:
    """Years of daily soundings are not parsed again for each row."""
    return tuple(_entry(record) for record in read_journal(path, VERSION, _check_stored))


def all_entries(data: Path) -> list[Entry]:
    return list(_read(_path(data), entries_mark(data)))


def standing_entries(data: Path) -> list[Entry]:
    """Those that no later entry has replaced, in the order of their times."""
    return _standing(all_entries(data))


def _standing(entries: list[Entry]) -> list[Entry]:
    replaced = {entry.corrects for entry in entries}
    standing = [entry for entry in entries if entry.number not in replaced and entry.kind != "withdraw"]
    return sorted(standing, key=lambda entry: (entry.time_s, entry.number))


def add_entry(data: Path, entry: Entry, fuel: Fuel, now_s: float) -> Entry:
    return add_entries(data, [entry], fuel, now_s)[0]


def add_entries(data: Path, entries: list[Entry], fuel: Fuel, now_s: float) -> list[Entry]:
    """All of them, or none."""
    for entry in entries:
        check_entry(entry, fuel)

    def make(earlier: list[dict[str, Any]]) -> list[dict[str, Any]]:
        numbers = {record["number"] for record in earlier}
        replaced_by = {record.get("corrects"): record["number"] for record in earlier}
        for corrects in (entry.corrects for entry in entries if entry.corrects is not None):
            if corrects not in numbers:
                raise InputError(f"there is no entry {corrects}. `wakelog event list` shows the numbers.")
            if corrects in replaced_by:
                raise InputError(f"entry {corrects} was replaced by entry {replaced_by[corrects]}; correct that one.")
        last = max(numbers, default=0)
        numbered = [replace(entry, number=number) for number, entry in enumerate(entries, last + 1)]
        _check_repeats(_standing([*map(_entry, earlier), *numbered]), last)
        return [
            {key: value for key, value in entry.given().items() if key != "time_s"}
            | {"time_utc": iso(entry.time_s), "entered_utc": iso(now_s)}
            for entry in numbered
        ]

    return [_entry(record) for record in append_journal(_path(data), VERSION, make, _check_stored)]


def _check_repeats(standing: list[Entry], last_number: int) -> None:
    """A delivery that is entered twice would look like a loss, and so would a sounding of one tank after another."""
    seen: dict[tuple[object, ...], Entry] = {}
    for entry in (entry for entry in standing if entry.kind in OF_TANKS):
        if entry.kind != "sounding":  # the soundings before and after it may have its time
            seen.pop(("sounding", entry.fuel, None, entry.time_s), None)
        marks = [entry.time_s, *([f"{entry.amount} t"] if entry.bdn else [])]
        for key in ((entry.kind, entry.fuel, entry.bdn, mark) for mark in marks):
            if (twin := seen.get(key)) and max(twin.number, entry.number) > last_number:
                old = min(twin.number, entry.number)
                where = f"repeats entry {old}; correct or withdraw that" if old <= last_number else "is given twice"
                rule = (
                    "A sounding is of all its tanks" if entry.kind == "sounding" else "Two notes need two bdn numbers"
                )
                raise InputError(f"the {entry.kind} entry of {entry.fuel} at {iso(entry.time_s)} {where}. {rule}.")
            seen[key] = entry


def check_entry(entry: Entry, fuel: Fuel) -> None:
    if entry.kind not in KINDS:
        raise InputError(f"{entry.kind!r} is no kind of entry.{suggest(entry.kind, KINDS)}")
    if not 315532800 <= entry.time_s < 4102444800:
        raise InputError("an entry's time must lie between 1980 and 2100.")
    if len(entry.note) > MAX_NOTE_CHARACTERS:
        raise InputError(f"a note can have at most {MAX_NOTE_CHARACTERS} characters.")
    if entry.kind in AMOUNTS:
        unit, most = AMOUNTS[entry.kind]
        if entry.amount is None or not (isfinite(entry.amount) and 0 <= entry.amount <= most):
            raise InputError(f"a {entry.kind} entry needs its {unit}, from 0 to {most:,}.")
    if entry.kind in OF_A_FUEL and not entry.fuel:
        raise InputError(f"a {entry.kind} entry needs its fuel, such as HFO or MGO.")
    if entry.kind in OF_A_FUEL and entry.fuel not in fuel.types:
        raise InputError(f"{entry.fuel!r} is not a fuel type.{suggest(entry.fuel or '', fuel.types)}")
    if entry.fuel and entry.kind not in OF_A_FUEL:
        raise InputError(f"a {entry.kind} entry names no fuel.")
    if entry.consumer and entry.kind in OF_TANKS:
        raise InputError(f"a {entry.kind} entry is for all consumers.")
    if entry.consumer not in (None, *CONSUMERS):
        raise InputError(f"{entry.consumer!r} is not a consumer. Choose from: {', '.join(CONSUMERS)}.")
    _check_sea(entry)
    _check_details(entry, fuel)
    needs = {
        "note": (entry.note, "its text"),
        "accept": (entry.alert, "an alert's id"),
        "withdraw": (entry.corrects, "a number"),
    }
    if entry.kind in needs and not needs[entry.kind][0]:
        raise InputError(f"a {entry.kind} entry needs {needs[entry.kind][1]}.")


def _check_details(entry: Entry, fuel: Fuel) -> None:
    for name, detail in DETAILS.items():
        if getattr(entry, name) is not None and entry.kind not in detail.kinds:
            raise InputError(f"{name} belongs in a {' or '.join(detail.kinds)} entry, not in a {entry.kind} entry.")
        detail.check(name, getattr(entry, name))
    if entry.kind in REASONS and entry.reason not in REASONS[entry.kind]:
        raise InputError(f"a {entry.kind} entry needs its reason, one of: {', '.join(REASONS[entry.kind])}.")
    if entry.kind != "bunker":
        return
    known = fuel.types[entry.fuel or ""]
    if entry.grade and not class_of_grade(entry.grade):
        raise InputError(f"{entry.grade!r} is not a grade of ISO 8217, such as RMG380, RMD80 or DMA.")
    by_grade = entry.fuel in (*BY_GRADE, *fuel.factors) or known.bio_pct
    if entry.grade and not by_grade and (of_grade := class_of_grade(entry.grade)) != entry.fuel:
        raise InputError(
            f"grade {entry.grade} is {of_grade}, not {entry.fuel}. Enter it as that, or as VLSFO or ULSFO."
        )
    if not known.bio_pct and (entry.bio_pct or entry.bio_wtw_g_mj is not None):
        raise InputError(f"{entry.fuel} is no biofuel. Enter a blend under a name of its own, such as B30 or BIO.")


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
