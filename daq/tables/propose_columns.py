"""Proposes a map's [columns] and [voyage] for sheets of one layout."""

import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from daq.channels import lookup
from daq.tables.cells import event_of
from daq.tables.long import is_units
from daq.tables.mapping import ColumnMap, key
from daq.tables.meanings import CONSUMERS, Meaning, fits, meaning_of, settle_unit
from daq.tables.numbers import SEA_STATES, kind_of, to_numbers, unit_in_cells
from daq.tables.propose_time import TimeGuess
from daq.tables.sheet import Sheet
from daq.tables.vocabulary import as_unit, concepts, split_unit
from daq.units import quantity

NO_VALUE_CODES = (-99999, -9999, -999.25, -999.9, -999, -99.9, 999.9, 9999.9, 9999, 99999)
_CHECKED_ON_IMPORT = ("sog_kn", "stw_kn", "shaft_power_kw")  # whose wrong unit must stop the import, not be left out
_DATE_IN_NAME = re.compile(r"(19|20)\d\d([-_.]?\d\d){0,2}([T_ -]\d{2,6}Z?)?|\d\d[-_.]\d\d[-_.](19|20)\d\d|\d{3,}")

Glossary = dict[str, tuple[str, str | None]]  # a header's key -> what the notes say of it, and its unit


@dataclass
class Group:
    """Sheets of one layout, and what is proposed for them."""

    sheets: list[Sheet]
    match: list[str]
    time: TimeGuess
    meanings: list[Meaning] = field(default_factory=list)
    voyage: dict[str, str] = field(default_factory=dict)
    columns: dict[str, list[Meaning]] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)


def naming(sheet: Sheet) -> tuple[str, str, str]:
    """The words of a sheet's folder and of its own name, without dates; and a pattern for such names."""
    pieces = sheet.name.split("/")
    plain = [re.sub(r"(?i)\.[a-z]{3,7}$|^(sheet|tabelle)\d*$", "", _DATE_IN_NAME.sub("", piece)) for piece in pieces]
    worded = [at for at, piece in enumerate(plain) if any(map(str.isalpha, piece))] or [len(pieces) - 1]
    folder = worded[-2] if len(worded) > 1 and concepts(plain[worded[-2]]).found else None
    pattern = "/".join(_DATE_IN_NAME.sub("*", piece) for piece in pieces[worded[-1] if folder is None else folder :])
    return "" if folder is None else plain[folder], plain[worded[-1]], pattern


def is_nameless(header: str) -> bool:
    ideas = concepts(split_unit(header)[0])
    return not ideas.found and not ideas.unknown and not ideas.numbers and quantity(header) != "rotation"


def engine_named(sheet: Sheet) -> str:
    """A file or sheet for each engine may name it only there."""
    return next(
        (
            text
            for text in naming(sheet)[1::-1]
            if concepts(text).found & CONSUMERS and concepts(text).found <= CONSUMERS | {"port", "stbd", "fuel", "log"}
        ),
        "",
    )


def _meaning(sheet: Sheet, at: int, unit: str | None, glossary: Glossary, alone: bool) -> Meaning | None:
    header, labels = sheet.headers[at], sheet.labels[at]
    about, noted_unit = next(
        (glossary[k] for k in map(key, (header, *labels[::-1], f"column {at + 1}")) if k in glossary), ("", None)
    )
    if (plain := meaning_of(header)) and not fits(noted_unit, plain.channel) and not concepts(header).unknown:
        noted_unit = None  # such as the temperature in "density at 15 C"
    unit = unit or split_unit(header)[1] or noted_unit
    if (
        about
        and (not concepts(header).found or concepts(header).unknown)
        and (found := meaning_of(about, unit, lenient=True))
    ):
        return found
    if is_nameless(header) and alone:
        folder, name, _ = naming(sheet)
        foreign = concepts(folder).found & {"other", "shore", "wind", "current", *CONSUMERS - {"me"}}
        return meaning_of(f"{folder} {name}", unit) or (None if foreign else meaning_of(name, unit))
    engine = "" if concepts(header).found & CONSUMERS else engine_named(sheet)
    found = (engine and meaning_of(f"{engine} {header}", unit)) or meaning_of(header, unit)
    for level in range(1, len(labels) if not found else 0):
        # Saved as text, a group's name seems to stand over the columns after it too. These must speak for themselves.
        found = found or meaning_of(" ".join(labels[level:]), unit)
        above = concepts(" ".join(labels[:level])).found
        if found and above & {"other", "rob"} and found.channel.endswith(("_kg", "_kw", "_kn", "_rpm", "_nm")):
            found = found if found.ideas.found & CONSUMERS and "other" not in above else None
    return found or (meaning_of(about, unit, lenient=True) if about else None)


def find_meanings(group: Group, glossary: Glossary, mark: str) -> None:
    sheet = group.sheets[0]
    cells = pd.concat([other.cells for other in group.sheets], ignore_index=True)
    columns = [at for at in range(len(sheet.headers)) if at not in group.time.used and cells[at].notna().any()]
    of_units = [
        at
        for at in columns
        if not pd.api.types.is_numeric_dtype(cells[at])
        and is_units(cells[at])
        and (not sheet.headers[at] or "unit" in concepts(sheet.headers[at]).found)
    ]
    numeric = [at for at in columns if np.isfinite(to_numbers(cells[at], mark, [])[0]).any()]
    group.used |= {sheet.name_of(at) for at in (*group.time.used, *of_units)}
    for at in columns:
        if sheet.name_of(at) in group.used:
            continue
        stated = sheet.units[at] or (
            str(cells[at + 1].dropna().iloc[0]) if at + 1 in of_units else unit_in_cells(cells[at])
        )
        meaning = _meaning(sheet, at, as_unit(stated or ""), glossary, alone=numeric == [at])
        if _positions(group, cells, at, numeric) or meaning is None:
            continue
        if (
            meaning.channel == "wave_height_m"
            and cells[at].dropna().astype(str).str.lower().isin(SEA_STATES).mean() > 0.5
        ):
            meaning.unit = "Douglas"
        meaning.header, scale_name = (
            sheet.name_of(at),
            ColumnMap.model_validate({"from": "-", "unit": meaning.unit}).scale_name,
        )
        kind = kind_of(
            meaning.channel,
            scale_name
            or (
                "beaufort"
                if meaning.unit is None and meaning.ideas.found & {"force", "event"} and meaning.channel != "laden"
                else None
            ),
        )
        if (
            meaning.channel == "true_wind_speed_ms"
            and "speed" not in meaning.ideas.found
            and meaning.unit in (None, "Bft")
        ):
            kind = "force"
            if cells[at].astype(str).str.fullmatch(r"\s*[NSEW]{1,3}\W*\d.*").mean() > 0.5:  # NE 5
                group.meanings.append(
                    Meaning("true_wind_dir_deg", 9, concepts("true"), None, meaning.header, np.zeros(1))
                )
        meaning.values, foreign = to_numbers(cells[at], mark, [*NO_VALUE_CODES], kind)
        if np.isfinite(meaning.values).sum() <= foreign.sum() or (
            meaning.channel == "laden" and np.nanmax(meaning.values) > 1
        ):
            continue
        if meaning.channel == "steaming_h" and _is_hour_meter(meaning, group.time):
            continue
        settle_unit(meaning, group.time.coarse)
        if stated and not as_unit(stated) and any(map(str.isalpha, stated)) and lookup(meaning.channel).unit:
            meaning.question = f"{meaning.header!r} is in {stated!r}, which is no known unit. Give unit and scale."
        if meaning.channel in ("lat_deg", "lon_deg"):
            _minutes_and_side(group, cells, at, meaning, mark)
        _check_range(meaning)
        group.meanings.append(meaning)
    _tell_wind(group)
    if group.time.coarse:
        _voyage(
            group,
            cells,
            [at for at in columns if sheet.name_of(at) not in {m.header for m in group.meanings} | group.used],
        )


def _is_hour_meter(meaning: Meaning, time: TimeGuess) -> bool:
    """Hours that add up are not a record's own."""
    too_many = np.nanmedian(meaning.values) > 2 * time.spacing_s / 3600
    return bool(too_many) or ("running" in meaning.ideas.found and not time.coarse)


def _positions(group: Group, cells: pd.DataFrame, at: int, numeric: list[int]) -> bool:
    """Latitude and longitude in one cell; or as the two numbers of a file that is named for them."""
    sheet = group.sheets[0]
    ideas = concepts(sheet.headers[at] or naming(sheet)[1])
    if not ("position" in ideas.found or {"lat", "lon"} <= ideas.found) or not ideas.found <= {
        "position",
        "lat",
        "lon",
        "report",
        "ground",
        "ship",
    }:
        return False
    lat, lon = (to_numbers(cells[at], ".", [], kind)[0] for kind in ("latitude", "longitude"))
    if np.isfinite(lat).any() and not np.array_equal(lat, lon, equal_nan=True):
        channels = ["lat_deg", "lon_deg"]
    elif not sheet.headers[at] and len(numeric) == 2 and at in numeric:
        channels = [("lat_deg", "lon_deg")[numeric.index(at)]]
    else:
        return False
    group.meanings += [Meaning(channel, 0, concepts(""), None, sheet.name_of(at), lat) for channel in channels]
    return True


def _minutes_and_side(group: Group, cells: pd.DataFrame, at: int, meaning: Meaning, mark: str) -> None:
    sheet, sides = group.sheets[0], "ns" if meaning.channel == "lat_deg" else "ewo"
    whole_degrees = (meaning.values[np.isfinite(meaning.values)] % 1 == 0).all()
    for other in (
        n for n in (at + 1, at + 2, at - 1) if 0 <= n < len(sheet.headers) and sheet.name_of(n) not in group.used
    ):
        texts = cells[other].dropna().astype(str).str.strip().str.lower()
        if len(texts) and texts.str.fullmatch(f"[{sides}](orth|outh|ast|est)?").mean() > 0.8:
            meaning.keys.setdefault("side", sheet.name_of(other))
        elif (
            other == at + 1
            and whole_degrees
            and (
                re.search(r"min|'|′", sheet.headers[other] + sheet.units[other], re.I)
                or sheet.headers[other] in ("", sheet.headers[at])
            )
        ):
            meaning.keys["minutes"] = sheet.name_of(other)
    if not sheet.headers[at] and "side" not in meaning.keys:  # with no header, the next column may be anything
        meaning.keys.pop("minutes", None)
    if not sheet.headers[at] and "side" not in meaning.keys:  # with no header, the next column may be anything
        meaning.keys.pop("minutes", None)
    group.used |= {meaning.keys[name] for name in ("side", "minutes") if name in meaning.keys}


def _check_range(meaning: Meaning) -> None:
    """One odd column must not stop the import of the rest."""
    channel, settings = lookup(meaning.channel), ColumnMap.model_validate({"from": "-", "unit": meaning.unit})
    if meaning.question or channel.averaging == "amount" or settings.scale_name or settings.is_energy:
        return
    convert = settings.convert(channel)
    values = meaning.values[np.isfinite(meaning.values)] * convert.factor + convert.shift
    high = 360 if meaning.channel == "lon_deg" else channel.high
    if ((values < channel.low) | (values > high)).sum() > 0.5 * np.count_nonzero(
        values
    ) and meaning.channel not in _CHECKED_ON_IMPORT:
        meaning.question = f"Most of {meaning.header!r} is impossible as {meaning.channel}. What is its unit?"
    elif (
        meaning.channel.endswith("_dir_deg") and len(values) > 10 and 1 < values.max() <= 12 and (values % 1 == 0).all()
    ):
        meaning.question = f"Is {meaning.header!r} in degrees, or a sector's number?"


def _tell_wind(group: Group) -> None:
    """A report's wind is true, and a hindcast's. A logger's may be either."""
    winds = [m for m in group.meanings if m.channel in ("true_wind_speed_ms", "true_wind_dir_deg")]
    unsaid = [m for m in winds if not m.ideas.found & {"true", "true_wind_speed", "true_wind_dir"} and m.unit != "Bft"]
    channels = {m.channel for m in group.meanings}
    of_the_ship = channels & {"sog_kn", "stw_kn", "shaft_rpm", "shaft_power_kw", "me_fuel_kg"} or not channels & {
        "wave_height_m",
        "swell_height_m",
    }
    if group.time.coarse or not of_the_ship or len(unsaid) < len(winds) or "rel_wind_speed_ms" in channels:
        return
    for meaning in unsaid:
        if meaning.channel == "true_wind_speed_ms" and "rel_wind_angle_deg" in channels:
            meaning.channel, meaning.comment = "rel_wind_speed_ms", "relative, as its angle is"
        else:
            meaning.question = (
                meaning.question or f"Is {meaning.header!r} of the true wind, or of the relative (rel_wind_...)?"
            )


def _voyage(group: Group, cells: pd.DataFrame, columns: list[int]) -> None:
    sheet, events = group.sheets[0], {}
    for at in columns:
        ideas = concepts(
            (sheet.labels[at] or [""])[-1] if len(concepts(sheet.headers[at]).found) > 3 else sheet.headers[at]
        ).found - {"name"}
        texts = cells[at].dropna().astype(str)
        worded = texts.str.contains(r"[^\W\d]{2}").mean() > 0.5 and not ideas & {"date", "time", "other"}
        if worded and ideas <= {"event", "report", "voyage", "ship", "condition", "port"} and ideas != {"port"}:
            told = texts.map(event_of)
            if (told != "").any() and (ideas & {"event", "report", "condition"} or (told != "").mean() > 0.5):
                events[at] = (told.isin(("departure", "arrival")).any(), told.nunique())
                continue
        role = None
        if worded and ideas <= {"port", "voyage", "from", "to", "departure", "arrival", "current", "alongside"}:
            role = (
                "from_port"
                if ideas & {"from", "departure"}
                else "to_port"
                if ideas & {"to", "arrival"}
                else "port"
                if "port" in ideas
                else None
            )
        if role or ideas == {"voyage"}:
            group.voyage.setdefault(role or "number", sheet.name_of(at))
    if events:
        group.voyage = {"event": sheet.name_of(max(events, key=lambda at: events[at])), **group.voyage}
    if not any(m.channel == "laden" for m in group.meanings):
        for at in columns:
            values, foreign = to_numbers(cells[at], ".", [], "loading")
            if not foreign.any() and cells[at].astype(str).str.contains("(?i)laden|ballast").mean() > 0.5:
                group.meanings.append(Meaning("laden", 9, concepts(""), None, sheet.name_of(at), values))
                break
    group.used |= set(group.voyage.values())


def entry_of(meanings: list[Meaning]) -> dict[str, Any]:
    first = meanings[0]
    names = {"from": first.header} if len(meanings) == 1 else {"sum": [meaning.header for meaning in meanings]}
    return names | ({"unit": first.unit} if first.unit else {}) | first.keys
