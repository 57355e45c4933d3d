"""The small tables of numbers that a profile names: a compressor map, a shop test."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from daq.errors import InputError
from daq.tables.mapping import TableMap, key
from daq.tables.numbers import decimal_mark, to_numbers
from daq.tables.sheet import read_sheet


def read_table(
    path: Path, anchors: list[str], bounds: Callable[[str], tuple[float, float]], gaps: bool
) -> dict[str, np.ndarray]:
    """Columns by header. One of ``anchors`` marks the header's line; ``bounds`` raises ValueError at a stranger."""
    sheet = read_sheet(path, TableMap(), anchors)
    places = [at for at, header in enumerate(sheet.headers) if header]
    mark, columns = decimal_mark(sheet, places), {}
    for at in places:
        name = key(sheet.headers[at])
        try:
            low, high = bounds(name)
        except ValueError as error:
            raise InputError(f"{path}: {error}") from None
        if name in columns:
            raise InputError(f"{path}: two columns are headed {name!r}. Remove one of them.")
        values, foreign = to_numbers(sheet.cells[at], mark, [])
        wrong = foreign | (values < low) | (values > high) | (np.isnan(values) & (not gaps or name in anchors))
        if wrong.any():
            line = sheet.cells.index[wrong.argmax()]
            raise InputError(f"{path}, line {line}: {name} must be a number from {low:g} to {high:g}. Check its unit.")
        columns[name] = values
    return columns
