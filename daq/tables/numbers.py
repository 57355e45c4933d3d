"""Cells to numbers: decimal commas, grouped digits, no-value words, degrees and minutes, compass points."""

import re
from collections.abc import Callable
from datetime import timedelta
from functools import partial

import numpy as np
import pandas as pd

from daq.channels import lookup
from daq.errors import InputError
from daq.tables.sheet import Sheet
from daq.tables.vocabulary import as_unit, concepts

_NO_VALUE = {"", "-", "--", "---", "–", "—", "?", "n/a", "na", "n.a.", "nan", "null", "none", "nil", "#n/a"}
_SWITCH = {"true": 1.0, "on": 1.0, "yes": 1.0, "false": 0.0, "off": 0.0, "no": 0.0}
_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw".split()
_NO_DIRECTION = ("var", "vrb", "variable", "calm", "confused")
SEA_STATES = {  # WMO code 3700
    word: float(state)
    for state, word in enumerate(
        "calm,rippled,smooth,slight,moderate,rough,very rough,high,very high,phenomenal".split(",")
    )
}
_NARROW = {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)} | {ord("−"): ord("-")}  # from East Asian keyboards
_SPACES = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_NUMBER = {
    ".": re.compile(r"[-+]?(\d{1,3}(,\d{3})+|\d{1,2}(,\d\d)+,\d{3}|\d*)(\.\d*)?(e[-+]?\d+)?"),
    ",": re.compile(r"[-+]?(\d{1,3}(\.\d{3})+|\d*)(,\d*)?(e[-+]?\d+)?"),
}
_WITH_UNIT = re.compile(r"(?<=\d)\s*([a-z°%][a-z°/³3]*)$")
_POSITION = re.compile(
    r"([nsew+-])?\s*(\d+(?:\.\d+)?)\s*(?:°|º|˚|deg|d|-|:|\*)?\s*(?:(\d+(?:\.\d+)?)\s*(?:'|′|’|´|min|:|-)?)?"
    r"\s*(?:(\d+(?:\.\d+)?)\s*(?:\"|″|”|'')?)?\s*([nsew])?"
)


def _plain(text: str) -> str:
    return _signed(_SPACES.sub("", text.strip().lower().translate(_NARROW)).lstrip("'"))


def _signed(text: str) -> str:
    """With its minus in front, also where accountants write (5) or 5-."""
    found = text[-1:] in (")", "-") and re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", text)
    return f"-{found[1] or found[2]}" if found else text


def decimal_mark(sheet: Sheet, columns: list[int]) -> str:
    """The one mark under which the table's numbers make sense."""
    if sheet.decimal:
        return sheet.decimal
    votes = {".": 0, ",": 0}
    doubtful = None
    for column in columns:
        cells = sheet.cells[column]
        if pd.api.types.is_numeric_dtype(cells):
            continue
        for cell in cells.iloc[:: len(cells) // 100_000 + 1].dropna().unique()[:20000]:
            if isinstance(cell, str) and len(cell) < 40:
                text = _WITH_UNIT.sub("", _plain(cell))
                fits = [mark for mark in votes if _NUMBER[mark].fullmatch(text)]
                if len(fits) == 2 and re.match(r"[-+]?0[.,]", text):
                    fits = ["," if "," in text else "."]
                if len(fits) == 1:
                    votes[fits[0]] += 1
                elif fits and "," in text and doubtful is None:
                    doubtful = (cells.index[cells == cell][0], cell)
    if doubtful and not any(votes.values()):
        raise InputError(
            f"{sheet.path}, line {doubtful[0]}: is the comma in {doubtful[1]!r} a decimal mark? "
            'Say decimal = "," or decimal = "." under [table] in the map.'
        )
    return "," if votes[","] > votes["."] else "."


def _number(mark: str, text: str) -> float | None:
    if text in _SWITCH:
        return _SWITCH[text]
    if not _NUMBER[mark].fullmatch(text):
        return None
    try:
        return float(text.replace("," if mark == "." else ".", "").replace(",", "."))
    except ValueError:
        return None


def _position(text: str) -> float | None:
    found = _POSITION.fullmatch(text.replace(",", "."))
    if not found:
        return None
    side = found[5] or found[1] or ""
    degrees, minutes, seconds = (float(part or 0) for part in found.group(2, 3, 4))
    if side.isalpha() and found[3] is None and len(found[2].partition(".")[0]) >= 4:  # as in NMEA: ddmm.mm
        degrees, minutes = divmod(degrees, 100)
    if minutes >= 60 or seconds >= 60:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if side in ("s", "w", "-") else 1)


def _half_position(half: int, text: str) -> float | None:
    """A latitude (0) or longitude (1), from a cell that may hold both."""
    both = (
        re.fullmatch(r"(\d.*?[ns])[\s,;/-]*(\d.*[ew])", text)
        or re.fullmatch(r"([ns].*?)[\s,;/]*([ew]\s*\d.*)", text)
        or re.fullmatch(r"(-?\d+\.\d+)[\s,;/]+(-?\d+\.\d+)", text)
    )
    return _position(both[half + 1].strip() if both else text)


def _direction(mark: str, text: str) -> float | None:
    """Degrees, or a point of the compass, which may have a force after it: NE 5."""
    if text.startswith(_NO_DIRECTION):
        return np.nan
    short = re.sub(
        r"(n)orth|(s)outh|(e)ast|(w)est|[\s-]|\.(?!\d)|erly|'?ly", lambda m: m[m.lastindex] if m.lastindex else "", text
    )
    point = re.sub(r"[/x,]?(bft?|f)?[\d/]*$", "", short)
    return 22.5 * _POINTS.index(point) if point in _POINTS else _number(mark, re.sub(r"\s*°\s*t?$", "", text))


def _force(mark: str, text: str) -> float | None:
    """A step of Beaufort's or Douglas's scale: 5, F5, NE 5, or 4-5 for between the two."""
    found = re.fullmatch(r"[a-z\s/,'-]*(\d\d?)(?:\s*[-/]\s*(\d\d?))?[a-z\s()-]*", text)
    if found:
        return (int(found[1]) + int(found[2] or found[1])) / 2
    return 0.0 if text == "calm" else _number(mark, text)


def _sea_state(mark: str, text: str) -> float | None:
    return SEA_STATES[text] if text in SEA_STATES else _force(mark, text)


def _loading(mark: str, text: str) -> float | None:
    said = set(concepts(text).found) & {"laden", "ballast"} or {"l": {"laden"}, "b": {"ballast"}}.get(text, set())
    return float("laden" in said) if len(said) == 1 else _number(mark, text)


def unit_in_cells(cells: pd.Series) -> str | None:
    """The unit of a column in which each number is followed by one: 12.5 kn."""
    if pd.api.types.is_numeric_dtype(cells):
        return None
    found = [_WITH_UNIT.search(str(cell).strip().lower()) for cell in cells.iloc[:200].dropna()]
    units = [unit[1] for unit in found if unit]
    return units[0] if len(units) > len(found) / 2 and as_unit(units[0]) else None


def kind_of(name: str, scale_name: str | None = None) -> str:
    """How a channel's cells may be written."""
    if scale_name in ("beaufort", "douglas"):
        return "force" if scale_name == "beaufort" else "sea state"
    kinds = {"lat_deg": "latitude", "lon_deg": "longitude", "steaming_h": "hours", "laden": "loading"}
    return kinds.get(name, "direction" if lookup(name).averaging == "circular" else "number")


def _hours(mark: str, text: str) -> float | None:
    found = re.fullmatch(r"(?:(\d+) days?,? )?(\d+)(?::|h ?)([0-5]\d)(?::([0-5]\d)|m|min)?", text)
    if not found:
        return _number(mark, text)
    days, hours, minutes, seconds = (int(part or 0) for part in found.groups())
    return days * 24 + hours + minutes / 60 + seconds / 3600


def to_numbers(
    cells: pd.Series, mark: str, missing: list[float | str], kind: str = "number"
) -> tuple[np.ndarray, np.ndarray]:
    """The values, NaN where there is none, and which cells held text that is no number."""
    if pd.api.types.is_numeric_dtype(cells):
        values, foreign = cells.to_numpy(float, copy=True), np.zeros(len(cells), bool)
    else:
        parsers: dict[str, Callable[[str], float | None]] = {
            "number": partial(_number, mark),
            "latitude": partial(_half_position, 0),
            "longitude": partial(_half_position, 1),
            "direction": partial(_direction, mark),
            "force": partial(_force, mark),
            "sea state": partial(_sea_state, mark),
            "loading": partial(_loading, mark),
            "hours": partial(_hours, mark),
        }
        parse, blank = parsers[kind], _NO_VALUE | {str(code).lower() for code in missing}

        unit = (kind in ("number", "hours") and unit_in_cells(cells)) or ""

        def one(cell: object) -> float | None:
            if isinstance(cell, int | float):
                return float(cell)
            if isinstance(cell, timedelta) and kind == "hours":
                return cell.total_seconds() / 3600
            text = str(cell).strip().lower()
            text = _signed(text.translate(_NARROW)) if kind.endswith("itude") else _plain(text.removesuffix(unit))
            return np.nan if text in blank else parse(text) if len(text) < 60 else None

        codes, distinct = pd.factorize(cells)
        parsed = [*map(one, distinct), np.nan]
        values = np.array([np.nan if value is None else value for value in parsed])[codes]
        foreign = np.array([value is None for value in parsed])[codes]
    values[np.isin(values, [code for code in missing if not isinstance(code, str)]) | np.isinf(values)] = np.nan
    return values, foreign
