"""The values in an MQTT message: a plain one, JSON by its path, or an ISO 19848 time series."""

import json
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, NamedTuple

from daq.json_path import ABSENT, as_text, follow
from daq.payloads import as_number
from daq.settings import Tag

_GOOD_IN_ISO_19848 = ("0", "A")  # OPC UA's status code, and NMEA's status


class Sample(NamedTuple):
    name: str  # the tag's key, or the ISO channel's id
    value: Any
    quality: Any = ABSENT
    time: Any = ABSENT


def parse_json(payload: bytes | str) -> Any:
    """Raises ValueError."""
    try:
        return json.loads(payload)
    except RecursionError:
        raise ValueError("its JSON is nested too deeply") from None
    except ValueError:
        raise ValueError("it is not JSON") from None


def time_s(stamp: Any) -> float | None:
    """From ISO 8601, which is UTC if it has no zone, or from Unix seconds or milliseconds."""
    if (number := as_number(stamp)) is not None:
        return number / 1000 if number > 1e11 else number
    with suppress(TypeError, ValueError, OverflowError):
        moment = datetime.fromisoformat(stamp)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    return None


def entries(document: Any, path: str) -> list[Any]:
    found = follow(document, path)
    return found if isinstance(found, list) else []


def iso_19848(document: Any) -> Iterator[Sample]:
    """Every value of a TimeSeriesData package, tabular or event."""
    for series in entries(document, "Package.TimeSeriesData"):
        for table in entries(series, "TabularData"):
            ids = entries(table, "DataChannelID")
            for record in entries(table, "DataSet"):
                values, qualities = entries(record, "Value"), entries(record, "Quality") or [ABSENT] * len(ids)
                if not len(ids) == len(values) == len(qualities):
                    raise ValueError("a DataSet does not have one value and one quality for each DataChannelID")
                for name, value, quality in zip(ids, values, qualities, strict=True):
                    yield Sample(as_text(name), value, quality, follow(record, "TimeStamp"))
        for event in entries(series, "EventData.DataSet"):
            name, *rest = (follow(event, key) for key in ("DataChannelID", "Value", "Quality", "TimeStamp"))
            if name is not ABSENT:
                yield Sample(as_text(name), *rest)


def samples(payload: bytes, tags: list[Tag]) -> Iterator[tuple[Tag, Sample]]:
    """What one message has for the tags of its topic. Raises ValueError."""
    document = parse_json(payload) if any(tag.path or tag.id for tag in tags) else None
    by_id: dict[str, list[Tag]] = {}
    for tag in tags:
        if tag.id:
            by_id.setdefault(tag.id, []).append(tag)
        elif not tag.path:
            yield tag, Sample(tag.key, payload.decode("utf-8-sig", "replace").strip().strip('"'))
        elif (value := follow(document, tag.path)) is not ABSENT:
            quality, time = (follow(document, path) if path else ABSENT for path in (tag.quality_path, tag.time_path))
            yield tag, Sample(tag.key, value, quality, time)
    if by_id:
        for sample in iso_19848(document):
            yield from ((tag, sample) for tag in by_id.get(sample.name, ()))


def number_of(tag: Tag, sample: Sample) -> float:
    """Raises ValueError that says why the sample has none."""
    if sample.quality is ABSENT or (sample.quality is None and tag.id):
        if tag.quality_path:
            raise ValueError(f"the message has no {tag.quality_path}")
    elif (quality := as_text(sample.quality)) not in (tag.good or _GOOD_IN_ISO_19848):
        raise ValueError(f"its quality is {quality[:40]!r}")
    if (number := as_number(sample.value)) is None:
        raise ValueError("its value is not a number")
    return number
