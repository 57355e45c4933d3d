"""Where readings come from, and how much each origin is trusted."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf, isfinite
from typing import Any

from daq.channels import Channel, lookup
from daq.rows.meters import Meter
from daq.settings import Input, Source

_MAX_FEEDS = 500
METER = "meter"  # a reading named so holds (the meter, its value)


@dataclass(slots=True, eq=False)
class Feed:
    """One sentence type or poll of one source. For each channel, the best feed with a value is used."""

    origin: "Origin"
    rank: tuple[float, ...]
    fresh_s: float
    talker: str | None = ""  # who in the source speaks; None if it can give no receiver's readings
    held: dict[str, tuple[float, float]] = field(default_factory=dict)  # channel -> value, since when


class Origin:
    """A source, as the rows see it."""

    def __init__(self, source: Source, order: int, own: dict[str, Channel] | None = None) -> None:
        self.source = source
        self.order = order
        self.frozen_s = source.frozen_s or inf
        self.heard_at_s = -inf
        self.heard_s = 0.0  # within the open row
        self.frozen_fix: tuple[float, float] | None = None
        self.problem: str | None = None  # with what it says, where the link is sound
        self._feeds: dict[bytes, Feed] = {}
        self.meters: list[Meter] = []
        self.by_key: dict[str, list[Input]] = {}
        for item in source.keyed:
            self.by_key.setdefault(item.key, []).append(item)
        self._readers = {id(item): self._make_reader(item, own) for item in source.inputs}

    def feed(self, sentence_rank: int = 0, address: bytes | None = None, talker: str | None = "") -> Feed:
        """An address keeps its feed, so that one file of a recording runs on into the next."""
        feed = Feed(self, (self.source.priority, sentence_rank, self.order), self.source.fresh_s, talker)
        return self._feeds.setdefault(address or b"", feed) if len(self._feeds) < _MAX_FEEDS else feed

    def reader(self, item: Input) -> Callable[[float | None], tuple[str, Any]]:
        """Turns the raw number of a register, field or tag into a reading."""
        return self._readers[id(item)]

    def _make_reader(self, item: Input, own: dict[str, Channel] | None) -> Callable[[float | None], tuple[str, Any]]:
        channel = lookup(item.channel, own)
        convert = item.convert(channel)
        meter = None
        if channel.averaging == "amount":
            meter = Meter.of(item, channel, convert, self.source, self.order)
            self.meters.append(meter)

        def read(raw: float | None) -> tuple[str, Any]:
            value = None
            if raw is not None and isfinite(raw) and raw not in item.missing:
                value = raw * convert.factor + convert.shift
            return (METER, (meter, value)) if meter else (item.channel, value)

        return read


def in_order_of_need(readings: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """Torque and meters come last, as they need the rpm and the temperature that came with them."""
    late = ("shaft_torque", METER, "rel_wind_speed", "true_wind_speed", "lon_deg")
    return sorted(readings, key=lambda reading: reading[0].startswith(late))
