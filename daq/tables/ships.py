"""One log is one ship's: a table with several is refused until the map's filter picks one."""

import json
import re
import unicodedata
from dataclasses import replace

import numpy as np
import pandas as pd

from daq.errors import InputError, suggest
from daq.tables.header import is_date
from daq.tables.mapping import key
from daq.tables.sheet import Sheet
from daq.tables.vocabulary import concepts

_MOST_SHIPS = 5000
_SHARED_STAMPS = 0.3  # of the records; fewer are repeats, or a clock that was set back


class SeveralShips(InputError):
    def __init__(self, sheet: Sheet, at: int, ships: list[str]) -> None:
        self.column, self.ships = sheet.name_of(at), ships
        self.where = f"where = {{ {json.dumps(self.column)} = {json.dumps(ships[0])} }}"
        super().__init__(
            f"{sheet.path}: the column {self.column!r} tells {len(ships):,} ships or sources apart "
            f"({', '.join(ships[:5])}{', ...' if len(ships) > 5 else ''}), and a log is one ship's. "
            f"Pick one under [table] in the map: {self.where}"
        )


def _text(cell: object) -> str:
    return str(cell).strip().removesuffix(".0")


def _plain(cell: object) -> str:
    """M/V Example and EXAMPLE are one ship."""
    return re.sub(r"^(m[/.]?[vts]\b|imo)|\W", "", unicodedata.normalize("NFKC", _text(cell)).casefold())


def names_a_ship(header: str) -> bool:
    ideas = concepts(header)
    return bool(ideas.found & {"ship", "ship_id"}) and ideas.found <= {"ship", "ship_id", "name"} and not ideas.unknown


def picked(sheet: Sheet, where: dict[str, list[str]]) -> Sheet:
    """The records that pass the filter. A name that is written once stands for the records under it."""
    for name, values in where.items():
        if (at := sheet.find([name])) is not None:
            cells = sheet.cells[at].ffill() if names_a_ship(name) else sheet.cells[at]
            codes, distinct = pd.factorize(cells)
            wanted = {_plain(value) for value in values}
            sheet = replace(
                sheet, cells=sheet.cells[np.array([*(_plain(v) in wanted for v in distinct), False])[codes]]
            )
    return sheet


def none_passed(sheet: Sheet, where: dict[str, list[str]]) -> InputError:
    name = next(name for name in where if sheet.places([name]))
    known = [_text(cell) for cell in sheet.cells[sheet.need([name])].dropna().unique()[:_MOST_SHIPS]]
    value = (*where[name], "")[0]
    return InputError(f"{sheet.path}: no record has {name} = {value!r}.{suggest(value, known)}")


def ship_of(sheet: Sheet, where: dict[str, list[str]]) -> dict[str, str]:
    """What the table calls its ship, by the kind of name. Raises SeveralShips."""
    found = {"imo": imo[1]} if (imo := re.search(r"\bimo\D{0,12}(\d{7})\b", sheet.title, re.I)) else {}
    chosen = {sheet.find([name]) for name in where}
    columns = [at for at, header in enumerate(sheet.headers) if names_a_ship(header)]
    dated = any(map(is_date, sheet.cells.iloc[:20].to_numpy().ravel()))
    for at in columns:
        firsts = sheet.cells[at].dropna().drop_duplicates().iloc[:_MOST_SHIPS]
        # A line of totals, or a header that is repeated, names no ship.
        ships = {
            _plain(cell): _text(cell)
            for line, cell in firsts.items()
            if _plain(cell).strip("0") and key(cell) != key(sheet.headers[at])
            if not dated or any(map(is_date, sheet.cells.loc[line]))
        }
        if len(ships) > 1 and not chosen & set(columns):
            raise SeveralShips(sheet, at, list(ships.values()))
        if len(ships) == 1:
            is_imo = "imo" in f"{sheet.headers[at]} {next(iter(ships.values()))[:3]}".lower()
            found["imo" if is_imo else key(sheet.headers[at])] = next(iter(ships))
    return found


def refuse_unnamed_ships(sheet: Sheet, time_s: np.ndarray, used: set[int]) -> None:
    """Records that share their times, and that a column of any name tells apart, are not one series."""
    times = pd.Series(time_s)
    if (np.diff(time_s) > 0).all() or times.dropna().duplicated().mean() < _SHARED_STAMPS:
        return
    for at, header in enumerate(sheet.headers):
        if at in used or not concepts(header).found <= {"name", "ship", "ship_id", "tag", "unit", "engine", "me", "ae"}:
            continue
        codes, distinct = pd.factorize(sheet.cells[at])
        few = 1 < len(distinct) <= min(_MOST_SHIPS, len(codes) / 2)
        if few and pd.DataFrame({"time": times, "code": codes}).dropna().duplicated().mean() < 0.02:
            raise SeveralShips(sheet, at, [_text(cell) for cell in distinct])
