"""Checks what arrives from a ship, before any of it is stored."""

import re
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import ValidationError
from pydantic_core import from_json, to_json

from daq.clock import DAY_S
from daq.log.format import parse_iso
from wakelog.shore.database import storable
from wakelog.uplink import bundle, messages

if TYPE_CHECKING:
    from wakelog.uplink.packing import Columns

NEWER = "of a newer version"
SHIP_PATTERN = r"[A-Za-z0-9_-]{1,64}"
_TOPIC = re.compile(rf"wakelog/v(\d+)/({SHIP_PATTERN})/(\w+)", re.ASCII)
_LARGEST = 1e15  # so that no sum over a fleet can overflow
_LONGEST_ROW_S = 100 * 365 * DAY_S  # a gap row is as long as its gap

Record = dict[str, Any]


class Message(NamedTuple):
    imo: str
    kind: str
    record: Record
    payload: str


class Bundle(NamedTuple):
    imo: str
    header: bundle.Header
    payload: bytes
    unpacked_bytes: int
    rows: "Columns | None"


def ship_of(topic: str) -> str | None:
    found = _TOPIC.fullmatch(topic)
    return found[2] if found else None


def is_bundle(topic: str) -> bool:
    return topic.endswith("/bundle") and topic.startswith(f"wakelog/v{bundle.TOPIC_VERSION}/")


def read_message(topic: str, payload: bytes) -> Message:
    """Raises ValueError with the cause."""
    found = _addressed(topic, payload)
    if (found[1], found[3]) == (str(bundle.TOPIC_VERSION), "summary"):
        payload = bundle.unpack_summary(payload)
    elif found[1] != str(messages.VERSION):
        raise ValueError(NEWER)
    if found[3] not in messages.MESSAGES:
        raise ValueError("unknown topic")
    try:
        messages.MESSAGES[found[3]].model_validate_json(payload)
    except ValidationError as error:
        problem = error.errors()[0]
        newer = (
            problem["loc"] == ("version",) and isinstance(problem["input"], int) and problem["input"] > messages.VERSION
        )
        raise ValueError(NEWER) if newer else _malformed(error) from None
    record = from_json(payload)
    if b"\\u0000" in payload:
        record = {storable(key): storable(value) if isinstance(value, str) else value for key, value in record.items()}
    for key, value in record.items():
        if isinstance(value, (float, int)):
            if not abs(value) < _LARGEST:
                raise ValueError(f"malformed: {key} is out of range")
        elif isinstance(value, (dict, list)):
            raise ValueError("malformed: not flat")
        elif value and key.endswith("_utc") and not _is_time(value):
            raise ValueError(f"malformed: {key} is no time")
    return Message(found[2], found[3], record, to_json(record).decode())


def read_bundle(topic: str, payload: bytes) -> Bundle:
    """Raises ValueError with the cause."""
    imo = _addressed(topic, payload)[2]
    try:
        header, body = bundle.decode(payload)
        rows = _rows(header, body) if header.name == bundle.ROWS else None
    except ValidationError as error:
        raise _malformed(error) from None
    if rows is None and not len(body) == header.end - header.start <= (header.size or 0) - header.start:
        raise ValueError("malformed: its length does not fit its place in the file")
    cells_bytes = 8 * len(rows) * len(rows["start_s"]) if rows else 0
    return Bundle(imo, header, payload, max(len(body), cells_bytes), rows)


def _rows(header: bundle.Header, body: bytes) -> "Columns":
    from wakelog.uplink.packing import unpack  # numpy

    rows = unpack(body, bundle.MAX_CELLS)
    start_s, duration_s = rows["start_s"], rows["duration_s"]
    if not header.start <= header.end <= header.start // DAY_S * DAY_S + DAY_S:
        raise ValueError("malformed: its period is not within one day")
    if not ((header.start <= start_s) & (start_s < header.end)).all() or (start_s[1:] <= start_s[:-1]).any():
        raise ValueError("malformed: its rows are out of order, or outside its period")
    if (start_s % 1).any() or (duration_s % 1).any() or not ((duration_s > 0) & (duration_s < _LONGEST_ROW_S)).all():
        raise ValueError("malformed: a row's time or duration is not whole seconds")
    if "time_utc" in rows:
        raise ValueError("malformed: its columns are not a log's")
    return rows


def _addressed(topic: str, payload: bytes) -> re.Match[str]:
    if len(payload) > messages.MAX_BYTES:
        raise ValueError(f"larger than {messages.MAX_BYTES} bytes")
    if not (found := _TOPIC.fullmatch(topic)):
        raise ValueError("unknown topic")
    return found


def _malformed(error: ValidationError) -> ValueError:
    problem = error.errors()[0]
    return ValueError(f"malformed: {' '.join(map(str, problem['loc']))} {problem['msg']}")


def _is_time(text: str) -> bool:
    try:
        return parse_iso(text) >= 0
    except (ValueError, OverflowError):
        return False
