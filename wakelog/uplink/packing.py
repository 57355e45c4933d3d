"""Rows as few bytes, with every figure exact. The catalogue plays no part, so any column goes.

One line of JSON names the columns and holds the texts. A bit for each number then says whether it is known. The known
numbers follow as whole steps from the one before, lowest bytes first, which leaves long runs of zeros for zlib.
"""

import json
from itertools import groupby
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

Columns = dict[str, np.ndarray]  # floats, with NaN for missing, or texts; always with start_s and duration_s

MAX_COLUMNS = 2000
MAX_ROWS = 86_400  # a day of one-second rows
UNFIT_FOR_CSV = r'\x00-\x1f\x7f,"'
MAX_NAME, MAX_TEXT = 100, 2000
_MOST_DECIMALS = 9
_AS_BITS = -1  # in place of the decimals, for a column that no number of them holds exactly
_MAX_LAYOUT_BYTES = 1 << 22

_Name = Annotated[str, Field(pattern=rf"^[^{UNFIT_FOR_CSV}]+$", max_length=MAX_NAME)]
_Text = Annotated[str, Field(pattern=rf"^[^{UNFIT_FOR_CSV}]*$", max_length=MAX_TEXT)]


class _Layout(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, defer_build=True)
    rows: int = Field(ge=0, le=MAX_ROWS)
    decimals: dict[_Name, Annotated[int, Field(ge=_AS_BITS, le=_MOST_DECIMALS)]] = Field(max_length=MAX_COLUMNS)
    texts: dict[_Name, list[tuple[_Text, Annotated[int, Field(ge=1)]]]] = Field(max_length=8)  # each with its repeats


def is_text(column: np.ndarray) -> bool:
    return column.dtype == object


def exact_decimals(numbers: np.ndarray) -> np.ndarray:
    """For each line of the matrix, the fewest decimals that write all its numbers exactly; negative if none do."""
    found, known = np.full(len(numbers), _AS_BITS), np.nan_to_num(numbers)
    for decimals in range(_MOST_DECIMALS, -1, -1):
        with np.errstate(over="ignore"):
            whole = np.rint(known * 10.0**decimals)
        found[((whole / 10.0**decimals == known) & (abs(whole) < 2**52)).all(axis=1)] = decimals
    return found


def pack(columns: Columns) -> bytes:
    names = [name for name, column in columns.items() if not is_text(column)]
    numbers = np.array([columns[name] for name in names], float)
    decimals, known = exact_decimals(numbers), np.isfinite(numbers)
    counts = known.sum(axis=1)
    values, own_decimals = numbers[known], np.repeat(decimals, counts)
    whole, scaled = values.view(np.int64).copy(), own_decimals != _AS_BITS
    whole[scaled] = np.rint(values[scaled] * 10.0 ** own_decimals[scaled])
    steps, firsts = np.diff(whole, prepend=0), _firsts(counts)
    steps[firsts] = whole[firsts]
    unsigned = (steps << 1) ^ (steps >> 63)  # 0, -1, 1, -2 become 0, 1, 2, 3
    layout = {
        "rows": numbers.shape[1],
        "decimals": dict(zip(names, decimals.tolist(), strict=True)),
        "texts": {
            name: [(text, len(list(same))) for text, same in groupby(column)]
            for name, column in columns.items()
            if is_text(column)
        },
    }
    planes = unsigned.astype("<i8").view(np.uint8).reshape(-1, 8).T
    return json.dumps(layout, separators=(",", ":")).encode() + b"\n" + np.packbits(~known).tobytes() + planes.tobytes()


def check_layout(packed: bytes) -> _Layout:
    """Raises ValueError."""
    line = packed.partition(b"\n")[0]
    if len(line) > _MAX_LAYOUT_BYTES:
        raise ValueError("its layout is too long")
    return _Layout.model_validate_json(line)


def unpack(packed: bytes, most_cells: int) -> Columns:
    """Raises ValueError."""
    layout, body = check_layout(packed), packed.partition(b"\n")[2]
    shape = len(layout.decimals), layout.rows
    if (shape[0] + len(layout.texts)) * layout.rows > most_cells:
        raise ValueError(f"more than {most_cells:,} values")
    if not {"start_s", "duration_s"} <= layout.decimals.keys() or layout.decimals.keys() & layout.texts.keys():
        raise ValueError("its columns are not a log's")
    mask_bytes = -(-shape[0] * shape[1] // 8)
    raw = np.frombuffer(body, np.uint8)
    known = np.unpackbits(raw[:mask_bytes], count=shape[0] * shape[1]).reshape(shape) == 0
    counts = known.sum(axis=1)
    if len(raw) != mask_bytes + 8 * counts.sum() or any(
        sum(repeats for _, repeats in runs) != layout.rows for runs in layout.texts.values()
    ):
        raise ValueError("its length does not fit its layout")
    unsigned = raw[mask_bytes:].reshape(8, -1).T.copy().view("<u8").ravel()
    steps = (unsigned >> 1).astype(np.int64) ^ -(unsigned & 1).astype(np.int64)
    whole, firsts = np.cumsum(steps), _firsts(counts)
    whole -= np.repeat(whole[firsts] - steps[firsts], counts[counts > 0])
    own_decimals = np.repeat(list(layout.decimals.values()), counts)
    values = np.where(own_decimals == _AS_BITS, whole.view(float), whole / 10.0**own_decimals)
    if not np.isfinite(values).all():
        raise ValueError("a number is not finite")
    numbers = np.full(shape, np.nan)
    numbers[known] = values
    return dict(zip(layout.decimals, numbers, strict=True)) | {
        name: np.repeat(np.array([text for text, _ in runs], object), [repeats for _, repeats in runs])
        for name, runs in layout.texts.items()
    }


def _firsts(counts: np.ndarray) -> np.ndarray:
    """Where each column that has any number begins."""
    return (np.cumsum(counts) - counts)[counts > 0]


def select(columns: Columns, rows: np.ndarray | slice) -> Columns:
    return {name: column[rows] for name, column in columns.items()}


def without_empty(columns: Columns) -> Columns:
    return {
        name: column
        for name, column in columns.items()
        if name in ("start_s", "duration_s") or is_text(column) or not np.isnan(column).all()
    }


def join(first: Columns, second: Columns) -> Columns:
    """The rows of both, in time order. Raises ValueError if a column is text in only one."""
    joined = {}
    for name, either in (first | second).items():
        blank = "" if is_text(either) else np.nan
        parts = [part.get(name, np.full(len(part["start_s"]), blank, either.dtype)) for part in (first, second)]
        if parts[0].dtype != parts[1].dtype:
            raise ValueError("a column is both text and numbers")
        joined[name] = np.concatenate(parts)
    return select(joined, np.argsort(joined["start_s"], kind="stable"))
