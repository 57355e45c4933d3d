"""Plain delimited lines, and makers' sentences that only look like NMEA, as the profile describes them."""

import json
import re
from collections.abc import Iterator

from daq.drivers.base import Question, at_baud
from daq.drivers.nmea import BAUDS, NmeaDriver, is_text, listen
from daq.errors import InputError
from daq.links import Link
from daq.nmea.framer import MAX_LINE_BYTES, checksum
from daq.payloads import Values, as_number
from daq.settings import LineField, Source

_SEALED = re.compile(rb"(.)(.*)\*([0-9A-Fa-f]{2})", re.S)
_STX, _ETX = b"\x02", b"\x03"


def split(line: bytes, delimiter: str, checksum_required: bool = False) -> list[str]:
    """A line's fields. Raises ValueError if its checksum, which is NMEA's, shows damage."""
    line = line.strip(_STX + _ETX)
    if sealed := _SEALED.fullmatch(line):
        if checksum(sealed[2]) != int(sealed[3], 16):
            raise ValueError("a line fails its checksum")
        line = line[:-3]
    elif checksum_required:
        raise ValueError("a line has no checksum")
    return [field.strip() for field in line.decode("latin-1").split(None if delimiter == " " else delimiter)]


def read_line(line: bytes, source: Source) -> Values | None:
    """None for a line of another kind. Raises ValueError for a damaged one."""
    required = source.checksum == "required" and "checksum" in source.model_fields_set
    texts = dict(enumerate(split(line, source.delimiter, required), 1))
    wanted = [field for field in source.fields if field.when.items() <= texts.items()]
    if not wanted:
        return None
    counts = source.field_count if isinstance(source.field_count, list) else [source.field_count]
    if len(texts) not in counts or len(line) >= MAX_LINE_BYTES:
        raise ValueError(f"a line has {len(texts)} fields, but field_count is {source.field_count}")
    return Values({field.key: _number(texts.get(field.index or 0, ""), field, source.decimal) for field in wanted})


def _number(text: str, field: LineField, decimal: str) -> float | None:
    if not (text.startswith(field.prefix) and text.endswith(field.suffix)) or (decimal == "," and "." in text):
        return None
    return as_number(text.removeprefix(field.prefix).removesuffix(field.suffix).replace(decimal, "."))


class LinesDriver(NmeaDriver):
    default_baud = 9600

    def _serve(self, link: Link) -> None:
        # A stream is joined in mid-line, and 12.3 cut from 512.3 looks sound. So the first line is not used.
        self._in_step = self._address.scheme == "udp"
        super()._serve(link)

    def _from_datagram(self, data: bytes) -> bytes:
        return data + b"\n"

    def _take(self, lines: list[bytes]) -> None:
        whole, self._in_step = lines[not self._in_step :], True
        for line in whole:
            try:
                values = read_line(line, self._source)
            except ValueError as error:
                self._report(self.name, str(error), "lines")
                continue
            if values:
                unread = [f for f in self._source.fields if values.numbers.get(f.key, 0) is None]
                self._report(self.name, f"field {unread[0].index} is not a number" if unread else None, "lines")
                self._deliver(self.name, values)


DRIVER = LinesDriver


def probe(question: Question) -> Iterator[str]:
    for attempt in question.attempts((9600, *(baud for baud in BAUDS if baud != 9600))):
        lines = listen(attempt, question.listen_s)[0][attempt.scheme != "udp" :]
        if not is_text([line.strip(_STX + _ETX) for line in lines]):
            continue
        delimiter = next((mark for mark in ";\t|," if 2 * sum(mark.encode() in x for x in lines) > len(lines)), " ")
        yield f"{len(lines)} lines{at_baud(attempt)}, delimiter = {json.dumps(delimiter)}:"
        kinds = {}
        for line in lines:
            try:
                fields = split(line, delimiter) or [""]
            except ValueError as error:
                fields = [str(error)]
            kinds[len(fields), re.sub(r"[^A-Za-z]", "", fields[0])] = fields
        for fields in list(kinds.values())[:20]:
            yield f"  field_count = {len(fields)}:  " + "  ".join(f"[{n}] {text}" for n, text in enumerate(fields, 1))
        return
    raise InputError("no whole line of text came. Check the wiring, or listen for longer.")
