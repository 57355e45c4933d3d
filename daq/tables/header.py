"""Finds a table's header among its first rows, and makes one name for each column of it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from typing import Any

from daq.tables.mapping import key
from daq.tables.vocabulary import as_unit

HEAD_ROWS = 200  # the header must be among these
_MOST_ROWS = 4  # of one header
_DATE = re.compile(
    r"'?([a-z]{3,9},? )?(\d{1,4}[-/. ]+(\d{1,2}|[^\W\d]{3,9})[-/., ]+\d{2,4}|\d{4}年\d\d?月\d\d?日"
    r"|[a-z]{3,9}\.? \d{1,2},? \d{2,4}"
    r"|\d\d[a-z]{3}\d{2,4}|(19|20)\d{6}|[1-3]\d{9}(\d{3}){0,3}([.,]\d+)?)([ T_,].*)?",
    re.I,
)
_NUMBER = re.compile(r"[-+−']?[.,]?\d[\d\s.,:'°-]*(e[-+]?\d+|[nsew%])?", re.I)
_ABOUT_THE_SHIP = re.compile(r"[#;].*|.*[:=]|.*: .*|(vessel|ship)('s)?( name)?|m[/.]?[vt]\.? .*", re.I)

Merged = Sequence[tuple[tuple[int, int], tuple[int, int]]]  # first and last cell, as row and column


@dataclass
class Header:
    labels: list[list[str]]  # for each column, from its group down to its own name
    units: list[str]
    first_record: int  # as a row number from 0
    above: list[list[str]]  # all rows above the records
    title: str = ""  # the text above the header


def is_date(cell: Any) -> bool:
    return isinstance(cell, date) or bool(_DATE.fullmatch(str(cell).strip()[:60]))


def _text(cell: Any) -> str:
    return " ".join(str(cell).split()).removesuffix(".0" if isinstance(cell, float) else "")


def _is_record(row: list[Any]) -> bool:
    filled = [cell for cell in row if _text(cell)]
    values = sum(isinstance(c, time | timedelta) or bool(_NUMBER.fullmatch(_text(c)[:40])) for c in filled)
    return any(map(is_date, filled)) or values >= min(len(filled) / 2, max(2, len(filled) / 3))


def find_header(rows: list[list[Any]], names: list[str], merged: Merged = (), groups: bool = True) -> Header:
    """The header is the run of text rows with the most records under it; of those with one of ``names``, if any.

    With none, the columns have no labels. Without ``groups``, the rows above the one with a name are a title.
    """
    texts = [[_text(cell) for cell in row] for row in rows]
    widths = [sum(map(bool, row)) for row in texts]
    wanted = {key(name) for name in names}
    named = [at for at, row in enumerate(texts) if widths[at] > 1 and wanted & {key(cell) for cell in row}]
    blocks: list[tuple[list[int], int]] = [([], 0)]  # a header's rows, and the weight of the records under it
    for at, row in enumerate(rows):
        block, weight = blocks[-1]
        if widths[at] > 1 and _is_record(row) and (at not in named or any(map(is_date, row))):
            blocks[-1] = (block, weight + widths[at] * (10 if any(map(is_date, row)) else 1))
        elif block and block[-1] == at - 1 and widths[at] and (widths[at] > 1 or as_unit("".join(texts[at]))):
            block.append(at)
        elif (
            block and block[-1] == at - 2 and not weight + widths[at - 1] and widths[at] > 1 and _is_of_units(texts[at])
        ):
            block += [at - 1, at]
        elif widths[at] > 1 and (not weight or not block or widths[at] > max(widths[n] for n in block) / 2):
            blocks.append(([at], 0))
    fitting = [entry for entry in blocks if set(entry[0]) & set(named)] or blocks
    best = max(fitting, key=lambda entry: (entry[1], sum(widths[at] for at in entry[0])))[0]
    # A printed report repeats its header on each page: the first is the one.
    block = next(
        found for found, _ in blocks if found == best or (found and best and texts[found[-1]] == texts[best[-1]])
    )
    if not block:
        first = next((at for at, row in enumerate(rows) if widths[at] > 1), 0)
        width = max((len(row) for row in rows[first:]), default=0)
        return Header([[] for _ in range(width)], [""] * width, first, texts[:first], _title(texts[:first]))
    # A line with more cells than the header's last and the records have is a title, in a text file.
    width = max(map(len, rows[block[-1] : block[-1] + 3]))
    titles = [at for at in block if any(texts[at][width:]) and at not in named]
    if len(rows[block[-1]]) < width or as_unit(texts[block[-1]][-1]):
        titles = [at for at in titles if at < block[-1] - 1]
    # Of several comments, only the last names the columns.
    comments = [at for at in block if "".join(texts[at]).startswith("#") and not _is_of_units(texts[at])]
    titles += comments[:-1]
    block = [at for at in block if at > max(titles, default=-1)]
    main = max([at for at in block if at in named] or block, key=lambda at: widths[at])
    top = main
    while (
        groups
        and top > max(titles, default=-1) + 1
        and block[-1] - top + 1 < _MOST_ROWS
        and _heads_groups(texts[top - 1], rows[top - 1])
    ):
        top -= 1
    if groups and top == main > 1 and not widths[top - 1] and widths[top - 2] > 1 and not texts[top - 2][0]:
        top -= 2 * _heads_groups(texts[top - 2], rows[top - 2])  # an empty row under the groups' names
    labels, units = _columns(texts, top, block[-1], merged)
    if not groups:
        labels = [[cell] for cell in texts[main]]
    return Header(labels, units[: len(labels)], block[-1] + 1, texts[: block[-1] + 1], _title(texts[:top]))


def _is_of_units(row: list[str]) -> bool:
    return sum(bool(as_unit(cell)) for cell in row) >= sum(map(bool, row)) / 2


def _title(texts: list[list[str]]) -> str:
    return "\n".join(" ".join(filter(None, row)) for row in texts if any(row))


def _heads_groups(texts: list[str], row: list[Any]) -> bool:
    filled = [cell for cell in texts if cell]
    if not filled or _is_record(row) or (len(filled) < 5 and _ABOUT_THE_SHIP.fullmatch(filled[0])):
        return False
    return len(filled) > 1 or (not texts[0] and len(filled[0].split()) <= 4)


def _columns(texts: list[list[str]], top: int, last: int, merged: Merged) -> tuple[list[list[str]], list[str]]:
    width = max(len(row) for row in texts[top : last + 1])
    grid = [row + [""] * (width - len(row)) for row in texts[top : last + 1]]
    grid[0][0] = grid[0][0].lstrip("# ")
    units = [""] * width
    for row in grid[1:]:
        # "RPM" under "Main engine" is a name. It is a unit in a row of units.
        of_units = _is_of_units(row)
        for at, cell in enumerate(row):
            if cell and (of_units or cell[0] in "([") and as_unit(cell):
                units[at], row[at] = cell.strip("[]() "), ""
    used = [any(row[at] for row in grid) or bool(units[at]) for at in range(width)]
    spans = [(first, end) for first, end in merged if top <= first[0] <= last and first[1] < end[1]]
    for (row_at, first_at), (_, last_at) in spans:
        for at in range(first_at, min(last_at + 1, width)):
            grid[row_at - top][at] = grid[row_at - top][first_at]
    if not spans:  # as text, a merged cell is its name and then empty cells
        starts = [False] * width
        for level, row in enumerate(grid[:-1]):
            starts = [start or bool(cell) for start, cell in zip(starts, row, strict=True)]
            for at in range(1, width):
                if not starts[at] and used[at] and any(below[at - 1] for below in grid[level + 1 :]):
                    row[at] = row[at - 1]
    return [list(dict.fromkeys(row[at] for row in grid if row[at])) for at in range(width)], units


def turned(rows: list[list[Any]]) -> list[list[Any]] | None:
    """A table with a column for each report, as one with a row for each. None if it is not such a table."""
    head = rows[:HEAD_ROWS]
    across = max((sum(map(is_date, row[:400])) for row in head[:20]), default=0)
    if across < 3 or sum(any(map(is_date, row[:400])) for row in head) >= min(across, len(head) / 2):
        return None
    width = max(map(len, rows))
    body = [row + [""] * (width - len(row)) for row in rows if sum(bool(_text(cell)) for cell in row[:400]) > 1]
    return [list(column) for column in zip(*body, strict=True)]
