"""A file's bytes as sheets: text, workbooks, Parquet and JSON. The content decides, not the file's name."""

import io
import json
import re
from collections.abc import Iterator
from tempfile import NamedTemporaryFile
from typing import Any

import pandas as pd

from daq.errors import InputError, suggest
from daq.tables import iso19848
from daq.tables.mapping import TableMap
from daq.tables.sheet import Sheet, of_frame, of_rows
from daq.tables.sources import File
from daq.tables.text import as_utf8, read_text

MAX_PARQUET_CELLS = 100_000_000
MAX_JSON_BYTES = 256 << 20  # it takes ten times its size to read
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class NoTable(InputError):
    """A picture, a document or an empty file. In a folder it is skipped."""


def sheets_of(
    file: File, table: TableMap, names: list[str], groups: bool = True, verbatim: bool = False
) -> Iterator[Sheet]:
    """One of ``names`` marks the header's row."""
    if file.raw.startswith(_WORKBOOKS):
        yield from _workbook(file, table.sheet, names, groups)
    elif file.raw.startswith(b"PAR1"):
        yield _parquet(file)
    else:
        raw = as_utf8(file.path, file.raw, table.encoding, names)
        if re.search(rb"[\1-\7\x0e-\x19]", raw[:4096]) or raw.startswith(b"%PDF"):
            raise NoTable(f"{file.path}: is neither a text table nor a workbook.")
        if not re.search(rb"\S", raw):
            raise NoTable(f"{file.path}: is empty.")
        if re.match(rb'\s*(\[\s*)?\{\s*"', raw):
            yield from _json(file, raw)
        else:
            yield read_text(file, raw, table.decimal, names, groups, verbatim)


def _workbook(file: File, wanted: str | None, names: list[str], groups: bool) -> Iterator[Sheet]:
    from python_calamine import CalamineError, CalamineWorkbook

    if file.name.lower().endswith((".doc", ".docx", ".odt", ".pptx", ".msg")):
        raise NoTable(f"{file.path}: is neither a text table nor a workbook.")
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.raw))
        if wanted and wanted not in book.sheet_names:
            raise InputError(f"{file.path}: has no sheet {wanted!r}.{suggest(wanted, book.sheet_names)}")
        for title in [wanted] if wanted else book.sheet_names:
            sheet = book.get_sheet_by_name(title)
            if rows := sheet.to_python(skip_empty_area=False):
                path = f"{file.path}, sheet {title}" if len(book.sheet_names) > 1 else file.path
                yield of_rows(path, f"{file.name}/{title}", rows, names, sheet.merged_cell_ranges or (), groups)
    except CalamineError as error:
        raise InputError(f"{file.path}: is a damaged or locked workbook ({error}).") from None


def _parquet(file: File) -> Sheet:
    import duckdb

    offline: dict[str, Any] = {"autoinstall_known_extensions": False, "autoload_known_extensions": False, "threads": 1}
    with NamedTemporaryFile(suffix=".parquet") as copy, duckdb.connect(config=offline) as connection:
        copy.write(file.raw)  # it may be a member of an archive
        copy.flush()
        try:
            stored = connection.read_parquet(copy.name)
            if len(stored) * len(stored.columns) > MAX_PARQUET_CELLS:
                raise InputError(f"{file.path}: has more than {MAX_PARQUET_CELLS:,} cells. Import it in parts.")
            frame = stored.df()
        except (duckdb.Error, UnicodeError) as error:
            cause = str(error).replace(copy.name, file.path).partition("\n")[0]
            raise InputError(f"{file.path}: is a damaged Parquet file ({cause}).") from None
    for name, column in frame.items():
        if pd.api.types.is_numeric_dtype(column):
            frame[name] = column.astype(float)
        elif column.dtype == object:  # lists, among others
            frame[name] = column.map(str, na_action="ignore")
    return of_frame(file.path, file.name, frame)


def _json(file: File, raw: bytes) -> Iterator[Sheet]:
    """An ISO 19848 package, or records as objects: in a list, or one on each line."""
    if len(raw) > MAX_JSON_BYTES:
        raise InputError(f"{file.path}: is JSON of more than {MAX_JSON_BYTES >> 20} MiB. Import it in parts.")
    try:
        by_line = re.match(rb"\s*\{[^\n]*\}\s*\n\s*\{", raw)
        found = [json.loads(line) for line in raw.splitlines() if line.strip()] if by_line else json.loads(raw)
        if isinstance(found, dict) and "Package" in found:
            yield from iso19848.sheets(file, found["Package"])
            return
        if isinstance(found, dict):
            lists = [value for value in found.values() if isinstance(value, list) and value]
            found = max(lists, key=len, default=[])
        if not found or not all(isinstance(record, dict) for record in found):
            raise NoTable(f"{file.path}: is JSON, but neither a list of records nor an ISO 19848 package.")
        frame = pd.json_normalize(found)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.path}: is not valid JSON: {error}.") from None
    yield of_frame(file.path, file.name, frame.map(lambda cell: str(cell) if isinstance(cell, list) else cell))
