"""Records as CSV, JSON or xlsx. Missing is empty or null, and text stays text in a spreadsheet."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from math import isfinite
from typing import Any

from daq.errors import InputError

Record = dict[str, Any]
MEDIA_TYPES = {
    "csv": "text/csv; charset=utf-8",
    "json": "application/json",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_XLSX_ROWS = 1_048_575
_WIDTHS = {"Figure": 55, "Value": 21} | dict.fromkeys(("From", "To", "Time", "time_utc"), 21)
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "＝", "＋", "－", "＠")


def plain(value: Any) -> Any:
    """Fit for JSON, all the way down: no NaN, no numpy, and no more digits than mean anything."""
    if isinstance(value, float):
        return float(f"{value:.9g}") if isfinite(value) else None
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return plain(value.tolist()) if hasattr(value, "tolist") else value


def columns_of(records: Sequence[Record], first: Sequence[str] = ()) -> list[str]:
    return list(dict.fromkeys([*first, *(name for record in records for name in record)]))


def as_csv(columns: Sequence[str], records: Iterable[Record]) -> Iterator[bytes]:
    def cell(value: Any) -> Any:
        if isinstance(value, list):
            return json.dumps(value)
        return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA) else plain(value)

    lines = ([cell(record.get(name)) for name in columns] for record in records)
    batch: list[Any] = [columns]
    while batch:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(batch)
        yield text.getvalue().encode()
        batch = list(islice(lines, 2000))


def as_json(columns: Sequence[str], records: Iterable[Record]) -> Iterator[bytes]:
    lines, opening = (json.dumps({name: plain(record.get(name)) for name in columns}) for record in records), "["
    while batch := list(islice(lines, 2000)):
        yield f"{opening}\n".encode() + ",\n".join(batch).encode()
        opening = ","
    yield b"[]\n" if opening == "[" else b"\n]\n"


def as_xlsx(sheets: dict[str, tuple[Sequence[str], Iterable[Record]]]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    for title, (columns, records) in sheets.items():
        sheet = book.create_sheet(re.sub(r"[\\/*?:\[\]]", " ", title)[:31])
        sheet.freeze_panes = "A2"
        for number, name in enumerate(columns, 1):
            sheet.column_dimensions[get_column_letter(number)].width = _WIDTHS.get(
                name, min(40, max(12, len(name) + 2))
            )

        def cell(value: Any, sheet: Any = sheet) -> Any:
            value = json.dumps(value) if isinstance(value, list) else value
            if not isinstance(value, str):
                return plain(value)
            text = WriteOnlyCell(sheet, re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", value))
            text.data_type = "s"  # or one that starts with "=" would be a formula
            return text

        sheet.append([cell(name) for name in columns])
        for count, record in enumerate(records):
            if count == _XLSX_ROWS:
                raise InputError(f"a sheet holds at most {_XLSX_ROWS:,} rows. Choose a shorter period, or CSV.")
            sheet.append([cell(record.get(name)) for name in columns])
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def encode(form: str, title: str, columns: Sequence[str], records: Iterable[Record]) -> Iterator[bytes]:
    if form == "xlsx":
        return iter([as_xlsx({title: (columns, records)})])
    return (as_csv if form == "csv" else as_json)(columns, records)
