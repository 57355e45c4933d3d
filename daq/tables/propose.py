"""Looks through the tables, and proposes a map for the user to confirm."""

import re
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from daq.errors import InputError
from daq.tables.choose import choose_columns
from daq.tables.known import known_layout
from daq.tables.long import widened
from daq.tables.mapping import ImportMap, TableMap, checked_map, key, toml_key, toml_value
from daq.tables.numbers import decimal_mark, to_numbers
from daq.tables.propose_columns import (
    NO_VALUE_CODES,
    Glossary,
    Group,
    engine_named,
    entry_of,
    find_meanings,
    is_nameless,
    naming,
)
from daq.tables.propose_time import FIRST_RECORDS, has_times, propose_time
from daq.tables.reading import Shelf, Source, sheets_in
from daq.tables.sheet import Sheet
from daq.tables.ships import SeveralShips, picked, ship_of
from daq.tables.vocabulary import as_unit, concepts, split_unit

_SHEETS_SEEN = 40  # of one layout
_NOTE_LINES = 20_000
_GOOD = ("good", "ok", "valid", "192")
_NO_RECORDS = re.compile(r"summary|totals?|bunker(s|ing|ings)?|revisions?|changelog", re.I)  # as a sheet's name


@dataclass
class Proposed:
    """One layout."""

    sheets: list[Sheet]  # its first; and of a long table, one for each set of tags
    sections: dict[str, Any]  # as in the map
    comments: dict[str, str] = field(default_factory=dict)
    doubtful: dict[str, tuple[dict[str, Any], str]] = field(default_factory=dict)  # a column's entry, and the question
    left_out: list[str] = field(default_factory=list)


@dataclass
class Proposal:
    layouts: list[Proposed] = field(default_factory=list)
    table: dict[str, Any] = field(default_factory=dict)
    ships: SeveralShips | None = None
    skipped: list[str] = field(default_factory=list)
    questions: list[str] = field(default_factory=list)

    def mapping(self) -> ImportMap:
        return checked_map(tomllib.loads(self.text))

    @property
    def text(self) -> str:
        """As TOML. Doubtful columns are commented out."""
        lines = [_comment(f"skipped: {why}") for why in self.skipped[:50]]
        if self.table or self.ships:
            lines += ["[table]", *(f"{name} = {toml_value(value)}" for name, value in self.table.items())]
            lines += (
                [_comment(f"{self.ships.where}  # pick one of {', '.join(self.ships.ships[:20])}")]
                if self.ships
                else []
            )
            lines.append("")
        usable = [layout for layout in self.layouts if layout.sections["columns"]] or self.layouts[:1]
        prefix = "layout." if len(usable) > 1 or "match" in usable[0].sections else ""
        for layout in self.layouts:
            own = ([_comment(layout.sheets[0].path), "[[layout]]"] if prefix else []) + _lines(layout, prefix)
            lines += own if any(layout is other for other in usable) else [f"# {line}" for line in own]
        return "\n".join(lines)


def _comment(text: str) -> str:
    return "# " + "".join(letter if letter.isprintable() else " " for letter in text)


def _lines(layout: Proposed, prefix: str) -> list[str]:
    lines = [f"match = {toml_value(layout.sections['match'])}"] if "match" in layout.sections else []
    for section in ("time", "voyage", "columns"):
        if layout.sections.get(section) or section == "columns":
            lines.append(f"[{prefix}{section}]")
            for name, value in layout.sections[section].items():
                comment = f"  {_comment(layout.comments[name])}" if layout.comments.get(name) else ""
                lines.append(f"{toml_key(name)} = {toml_value(value)}{comment}")
            lines += [""] if section != "columns" and not prefix else []
    lines += [
        _comment(f"{toml_key(name)} = {toml_value(entry)}  # {ask}") for name, (entry, ask) in layout.doubtful.items()
    ]
    return [*lines, *(_comment(f"left out: {toml_value(header)}") for header in layout.left_out), ""]


def _sample(sheet: Sheet) -> Sheet:
    rest = sheet.cells.iloc[FIRST_RECORDS :: len(sheet.cells) // FIRST_RECORDS + 1]
    return replace(sheet, cells=pd.concat([sheet.cells.iloc[:FIRST_RECORDS], rest]))


def _quality(sheet: Sheet) -> dict[str, list[str]]:
    """A filter for the records that a historian marks as good."""
    for at, header in enumerate(sheet.headers):
        if concepts(header).found in ({"quality"}, {"event"}):
            words = [str(cell).removesuffix(".0") for cell in sheet.cells[at].dropna().unique()[:20]]
            if good := [word for word in words if word.lower() in _GOOD]:
                return {sheet.name_of(at): good}
    return {}


def _survey(
    paths: list[Path], table: TableMap, proposal: Proposal, shelf: Shelf | None
) -> tuple[list[tuple[list[Sheet], list[str]]], list[list[str]]]:
    """Samples of the tables by layout, each with the names that it is for; and the lines of all other sheets."""
    layouts: dict[Any, tuple[list[Sheet], list[str]]] = {}
    notes: list[list[str]] = []
    for source in map(Source, paths):
        for sheet in sheets_in(source, table, [], shelf):
            sheet, name = picked(sheet, table.where), sheet.name.rpartition("/")[2]
            if sheet.cells.empty or not has_times(sheet) or _NO_RECORDS.fullmatch(name):
                if _NO_RECORDS.fullmatch(name):
                    proposal.table.setdefault("skip", []).append(name)
                proposal.skipped.append(f"{sheet.path}: holds no records with dates and times.")
                notes += sheet.above
                notes += sheet.cells.iloc[:_NOTE_LINES].astype(object).fillna("").map(str).to_numpy().tolist()
                continue
            try:
                ship_of(sheet, table.where)
            except SeveralShips as error:
                proposal.ships = error
                sheet = picked(sheet, {error.column: error.ships[:1]})
            parts = [part for part in widened(sheet, table) if part is sheet or has_times(part)]
            if parts and parts[0].of_tags and (good := _quality(sheet)):
                proposal.table["where"] = proposal.table.get("where", {}) | good
            for part in parts:
                nameless = not part.of_tags and any(
                    is_nameless(header) for header in part.headers if header or not any(part.headers)
                )
                pattern = naming(part)[2] if (nameless and len(part.headers) < 6) or engine_named(part) else None
                sheets, _ = layouts.setdefault(
                    (*map(key, part.headers), *part.units, pattern), ([], [pattern] if pattern else [])
                )
                sheets += [_sample(part)] if len(sheets) < _SHEETS_SEEN else []
        proposal.skipped += source.skipped
    return list(layouts.values()), notes


def _glossary(notes: list[list[str]], headers: set[str]) -> Glossary:
    """From lines that begin with a column's name, in a table or in prose."""
    glossary: Glossary = {}
    for row in notes:
        cells = [cell.strip() for cell in row if cell.strip()]
        numbered = re.fullmatch(r"(?:col(?:umn)?\.?|field)? ?(\d{1,3})[.):= -]+(\D.*)", " ".join(cells), re.I)
        if numbered and f"column{numbered[1]}" in headers and numbered[1] not in headers:  # of a table with no header
            cells = [f"column {numbered[1]}", *(cells[1:] if cells[0].isdigit() and len(cells) < 4 else [numbered[2]])]
        elif cells and not headers & set(map(key, cells[:2])):
            cells = [
                cell
                for cell in re.split(r"\s*[:=|]\s+|\s+[-–=]\s+|\s{2,}", " ".join(cells).strip("-*#| "), maxsplit=2)
                if cell
            ]
        for at, cell in enumerate(cells[:2]):
            if (name := key(cell.strip("`\"'"))) in headers:
                rest = cells[at + 1 :]
                units = [*map(as_unit, rest), *(split_unit(text.rstrip("."))[1] for text in rest)]
                about = next((text for text in rest if not as_unit(text)), "")
                glossary.setdefault(name, (about.rstrip("."), next(filter(None, units), None)))
    return glossary


def _mark(sheets: list[Sheet]) -> str:
    sheet = max(sheets, key=lambda sheet: len(sheet.cells))
    with suppress(InputError):  # the import asks, if the doubt is about a column that it reads
        return decimal_mark(sheet, list(range(len(sheet.headers))))
    return "."


def _no_value_codes(group: Group, mark: str) -> set[float]:
    """Codes such as -999, where they stand far from a column's values."""
    codes = set()
    for meaning in (found[0] for found in group.columns.values()):
        for sheet in group.sheets:
            values = to_numbers(sheet.cells[sheet.need([meaning.header])], mark, [])[0]
            far = 2 * np.nanmax(np.r_[abs(meaning.values), 0])
            codes |= {code for code in NO_VALUE_CODES if (values == code).any() and (code < 0 or code > far)}
    return codes


def _proposed(group: Group) -> Proposed:
    sheet = group.sheets[0]
    sections = {"match": group.match} if group.match else {}
    layout = Proposed(
        [sheet], sections | {"time": group.time.keys, "voyage": group.voyage, "columns": {}}, group.time.comments
    )
    for name, meanings in group.columns.items():
        entry, question = entry_of(meanings), meanings[0].question
        if question:
            layout.doubtful[name] = (({"unit": "?"} if "unit of" in question else {}) | entry, question)
        else:
            layout.sections["columns"][name], layout.comments[name] = entry, meanings[0].comment or ""
    taken = group.used | {meaning.header for meanings in group.columns.values() for meaning in meanings}
    named = [at for at, header in enumerate(sheet.headers) if header or sheet.cells[at].notna().any()]
    layout.left_out = [sheet.name_of(at) for at in named if sheet.name_of(at) not in taken]
    return layout


def propose(paths: list[Path], table: TableMap | None = None, shelf: Shelf | None = None) -> Proposal:
    table = table or TableMap()
    proposal = Proposal(table=table.model_dump(exclude_unset=True))
    layouts, lines = _survey(paths, table, proposal, shelf)
    if not layouts:
        raise InputError((*proposal.skipped, f"{paths[0]}: holds no table.")[0])
    headers = {
        key(name)
        for sheets, _ in layouts
        for at, labels in enumerate(sheets[0].labels)
        for name in (*labels, sheets[0].name_of(at))
    }
    above = [row for sheets, _ in layouts for row in sheets[0].above[: len(sheets[0].title.splitlines())]]
    glossary, notes = _glossary(lines + above, headers), "\n".join(" ".join(row) for row in lines)
    groups, marks = [], []
    for sheets, match in layouts:
        if known := known_layout(sheets[0]):
            proposal.layouts.append(Proposed(sheets[:1], known))
            continue
        groups.append(Group(sheets, match, propose_time(sheets, notes)))
        marks.append(table.decimal or _mark(sheets))
        find_meanings(groups[-1], glossary, marks[-1])
    choose_columns(groups, notes)
    if codes := {code for group, mark in zip(groups, marks, strict=True) for code in _no_value_codes(group, mark)}:
        proposal.table["missing"] = sorted(codes)
    for group in groups:
        layout = _proposed(group)
        # A long table's tags are one layout, though they are logged at different moments.
        same = [
            o
            for o in proposal.layouts
            if o.sheets[0].of_tags and layout.sheets[0].of_tags and o.sections["time"] == layout.sections["time"]
        ]
        if same and not same[0].sections["columns"].keys() & layout.sections["columns"].keys() and not group.voyage:
            same[0].sections["columns"] |= layout.sections["columns"]
            same[0].comments, same[0].doubtful = same[0].comments | layout.comments, same[0].doubtful | layout.doubtful
            same[0].sheets += layout.sheets
            same[0].left_out += layout.left_out
        else:
            proposal.layouts.append(layout)
    asked = [str(proposal.ships or ""), *(group.time.question for group in groups)]
    asked += [question for layout in proposal.layouts for _, question in layout.doubtful.values()]
    proposal.questions = list(dict.fromkeys(filter(None, asked)))
    return proposal
