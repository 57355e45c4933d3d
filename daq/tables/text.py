"""A text table as a sheet, however it was saved."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice

import pandas as pd

from daq.errors import InputError
from daq.files import marked_encoding
from daq.tables.header import HEAD_ROWS, find_header, is_date, turned
from daq.tables.mapping import key
from daq.tables.sheet import MAX_COLUMNS, Sheet, headed, of_rows
from daq.tables.sources import File

_SPARE_COLUMNS = 8  # room for a record that has slipped to the right
_HEAD_BYTES = 1 << 21


def as_utf8(path: str, raw: bytes, encoding: str | None, time_names: list[str]) -> bytes:
    encoding = marked_encoding(raw) or encoding
    try:
        if encoding is None:
            try:
                raw.isascii() or raw.decode()
                encoding = "utf-8"
            except UnicodeDecodeError:
                encoding = _code_page(raw, time_names)
        if codecs.lookup(encoding).name != "utf-8":
            raw = raw.decode(encoding).encode()
    except (LookupError, UnicodeError) as error:
        raise InputError(f"{path}: cannot be read as text ({error}). Set encoding under [table].") from None
    raw = raw.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a\0")
    if b"\0" in raw:  # a power cut leaves these, and so do exports of a fixed width
        raw = raw.replace(b"\0", b"")
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw


def _code_page(raw: bytes, time_names: list[str]) -> str:
    """Only headers and degree signs depend on it, and a header that is misread is reported as absent."""
    from charset_normalizer import from_bytes

    guess = from_bytes(raw[:65536]).best()
    for encoding in ("cp1252", guess.encoding if guess else "latin-1"):
        head = key(raw[:65536].decode(encoding, "replace"))
        if "\ufffd" not in head and (not time_names or any(key(name) in head for name in time_names)):
            return encoding
    return "latin-1"


def _split(head: str, separator: str) -> list[tuple[list[str], int]]:
    """The first rows, each with the line that it ends on."""
    reader = csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=True)
    try:
        return [(row, reader.line_num) for row in islice(reader, HEAD_ROWS)]
    except csv.Error:
        return []


def _separator(head: str) -> str:
    def evenness(separator: str) -> tuple[int, int]:
        widths = Counter(len(row) for row, _ in _split(head, separator) if len(row) > 1)
        return max(((count, separator != ",") for count in widths.values()), default=(0, 0))

    best = max("\t;|,", key=evenness)
    if best == "," and (other := max("\t;|", key=evenness)) and evenness(other)[0] >= 0.8 * evenness(best)[0]:
        best = other  # the commas are decimal marks
    return " " if evenness(best)[0] < evenness(" ")[0] / 4 else best


def read_text(file: File, raw: bytes, decimal: str | None, names: list[str], groups: bool, verbatim: bool) -> Sheet:
    head = raw[:_HEAD_BYTES].decode("utf-8", "replace")
    head = "\n".join(head.split("\n", 5 * HEAD_ROWS)[: 5 * HEAD_ROWS])
    separator = _separator(head)
    numbered = _split(head, separator)
    rows = [row for row, _ in numbered]
    if separator == " ":  # a comment's sign and spaces at a line's end are no cells
        rows = [[f"#{row[1]}", *row[2:]] if row[:1] == ["#"] and len(row) > 1 else row for row in rows]
        rows = [row[:-1] if row[-1:] == [""] else row for row in rows]
    if any(len(row) > MAX_COLUMNS and sum(map(bool, row)) > MAX_COLUMNS for row in rows):
        raise InputError(f"{file.path}: has more than {MAX_COLUMNS} columns.")
    if not rows:
        raise InputError(f"{file.path}: is not an even table. Look for a stray quote in its first lines.")
    is_prose = separator == " " and not any(is_date(row[0]) for row in rows if row)
    if groups and len(rows) < HEAD_ROWS and len(raw) < _HEAD_BYTES and (is_prose or turned(rows)):
        return of_rows(file.path, file.name, rows, names, (), groups)
    header = find_header(rows, names, groups=groups)
    skipped = numbered[header.first_record - 1][1] if header.first_record else 0
    start = 0
    for _ in range(skipped):
        start = raw.find(b"\n", start) + 1 or len(raw)
    records = rows[header.first_record :]
    # With commas inside numbers, even "1.234" is in doubt, so every cell is read as text, unless the first rows tell.
    commas = re.compile(rb'\d,\d[^,"]*"' if separator == "," else rb",\d")
    as_text = (separator != "," or b'"' in raw) and bool(commas.search(raw, start))
    by_comma = as_text and decimal != "." and _has_decimals(records, ",") and not _has_decimals(records, ".")
    as_text = (as_text or decimal == ",") and not by_comma
    width = max(1, len(header.labels))
    ragged = separator == " " or any(len(row) != width for row in records if row)
    for spare in (_SPARE_COLUMNS,) if ragged else (0, _SPARE_COLUMNS):
        body = io.BytesIO(raw)
        body.seek(start)
        try:
            cells = pd.read_csv(
                body,
                sep=separator,
                names=range(width + spare),
                dtype=object if as_text or verbatim else None,
                decimal="," if by_comma else ".",
                skip_blank_lines=False,
                skipinitialspace=True,
                low_memory=False,
                encoding_errors="replace",
            )
        except pd.errors.ParserError as error:
            cause = re.sub(r"(line|row) (\d+)", lambda m: f"line {int(m[2]) + skipped}", str(error).split(":")[-1])
        else:
            if isinstance(cells.index, pd.RangeIndex):
                cells.index += skipped + 1
                return headed(file.path, file.name, header, cells, "," if by_comma else None)
            cause = "records have far more cells than the header"
    if not any(is_date(cell) for row in records for cell in row):  # prose, such as a README
        return of_rows(file.path, file.name, rows, names, (), groups)
    raise InputError(f"{file.path}: is not an even table: {cause.strip()}. Look for a stray quote or separator.")


def _has_decimals(records: list[list[str]], mark: str) -> bool:
    """Whether a number has this mark where it cannot part thousands."""
    number = re.compile(rf"-?\d+[{mark}](\d\d?|\d{{4,}})")
    return any(number.fullmatch(cell) for row in records for cell in row)
