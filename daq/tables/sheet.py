"""A table as a grid of cells under its header, whatever file it came from."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from daq.errors import InputError, suggest
from daq.tables.header import HEAD_ROWS, Header, Merged, find_header, turned
from daq.tables.mapping import TableMap, key
from daq.tables.sources import files_in

MAX_COLUMNS = 2000


@dataclass
class Sheet:
    path: str  # for messages
    headers: list[str]
    units: list[str]  # from a row under the header, if there is one
    cells: pd.DataFrame  # columns are numbered; the index is the line in the file
    name: str = ""  # the file's, with its folder; and then the sheet's
    labels: list[list[str]] = field(default_factory=list)  # the rows that each header was made of
    title: str = ""
    decimal: str | None = None  # the mark that its numbers were read with
    above: list[list[str]] = field(default_factory=list)  # the rows above the records, as they are
    of_tags: bool = False  # some of the tags of a long table
    widened: dict[str, list["Sheet"]] = field(default_factory=dict, init=False)  # a long table's, once they are made

    @cached_property
    def _spellings(self) -> list[dict[str, set[int]]]:
        """The ways to name a column, the fullest first."""
        whole = [[header] for header in self.headers]
        numbered = [[f"column {at + 1}"] for at in range(len(self.headers))]
        found = []
        for names in (whole, numbered, self.labels):
            for template in ("{}", "{} ({})"):
                places: dict[str, set[int]] = {}
                for at, spellings in enumerate(names):
                    for name in spellings:
                        places.setdefault(key(template.format(name, self.units[at])), set()).add(at)
                found.append(places)
        return found

    def places(self, names: list[str]) -> set[int]:
        return next((places[key(name)] for name in names for places in self._spellings if key(name) in places), set())

    def find(self, names: list[str]) -> int | None:
        found = sorted(self.places(names))
        if len(found) > 1:
            raise InputError(
                f"{self.path}: two columns are headed {self.headers[found[0]]!r}. Rename one of them, "
                f'or name it by its place: "column {found[0] + 1}".'
            )
        return found[0] if found else None

    def need(self, names: list[str]) -> int:
        found = self.find(names)
        if found is None:
            wanted = " or ".join(map(repr, names))
            raise InputError(f"{self.path}: no column is headed {wanted}.{suggest(names[0], self.headers)}")
        return found

    def name_of(self, at: int) -> str:
        """What a map can call this column."""
        names = (self.headers[at], f"{self.headers[at]} ({self.units[at]})") if self.headers[at] else ()
        return next((name for name in names if self.places([name]) == {at}), f"column {at + 1}")


def headed(path: str, name: str, header: Header, cells: pd.DataFrame, decimal: str | None = None) -> Sheet:
    if sum(map(bool, header.labels)) > MAX_COLUMNS:
        raise InputError(f"{path}: has more than {MAX_COLUMNS} columns.")
    headers = [" ".join(labels) for labels in header.labels]
    cells = cells.dropna(how="all")
    return Sheet(path, headers, header.units, cells, name, header.labels, header.title, decimal, header.above)


def of_rows(path: str, name: str, rows: list[list[Any]], names: list[str], merged: Merged, groups: bool) -> Sheet:
    if groups and (upright := turned(rows)):
        rows, merged = upright, ()
    header = find_header(rows[:HEAD_ROWS], names, merged, groups)
    cells = pd.DataFrame(rows[header.first_record :], dtype=object)
    cells = cells.reindex(columns=range(max(len(header.labels), cells.shape[1])))
    cells.index += header.first_record + 1
    return headed(path, name, header, cells.mask(cells.eq("")).infer_objects())


def of_frame(path: str, name: str, frame: pd.DataFrame) -> Sheet:
    """A table whose format names its columns. Its records are counted from 1."""
    labels = [[re.sub(r"\s+", " ", str(column))] for column in frame]
    cells = frame.set_axis(range(len(labels)), axis=1).set_axis(range(1, len(frame) + 1))
    return headed(path, name, Header(labels, [""] * len(labels), 0, []), cells)


def read_sheet(path: Path, table: TableMap, names: list[str], verbatim: bool = False) -> Sheet:
    """The one table of a file that has a column of one of these names. ``verbatim`` leaves 0077 in a text as it is."""
    from daq.tables.formats import sheets_of  # the formats are built on this module

    sheets = [sheet for file in files_in(path) for sheet in sheets_of(file, table, names, False, verbatim)]
    found = [sheet for sheet in sheets if sheet.places(names)]
    if len(found) > 1:
        raise InputError(f"{' and '.join(sheet.path for sheet in found)} all hold records. Keep only one.")
    if not sheets:
        raise InputError(f"{path}: is empty.")
    sheet = (found or sheets)[0]
    sheet.need(names)
    if sheet.cells.empty:
        raise InputError(f"{path}: has a header, but no records.")
    return sheet
