"""The latest good value of each channel, from the best sensor that has one, and its running sums."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from math import atan2, cos, degrees, hypot, inf, radians, sin, sqrt
from typing import Any

from daq.channels import Channel, lookup
from daq.rows.feed import Feed

Hook = Callable[[float, Feed, Any], None]
_CANCELLED = 0.05  # angles whose mean vector is shorter than this have no mean


@dataclass(slots=True, eq=False)
class Signal:
    name: str
    channel: Channel
    hook: Hook | None
    # Copies of the channel's, to spare the hot path a look-up.
    low: float
    high: float
    circular: bool
    restless_above: float
    feed: Feed | None = None
    value: float = 0.0
    at_s: float = -inf
    until_s: float = -inf
    count: int = 0
    sum_a: float = 0.0  # of values, or of sines
    sum_b: float = 0.0  # of squares, or of cosines
    problem: str | None = None

    def close(self, values: dict[str, float]) -> None:
        count, a, b = self.count, self.sum_a, self.sum_b
        self.count, self.sum_a, self.sum_b = 0, 0.0, 0.0
        if self.circular:
            if hypot(a, b) > _CANCELLED * count:
                values[self.name] = round(degrees(atan2(a, b)), self.channel.decimals) % 360
        elif self.channel.averaging == "last":
            values[self.name] = self.value
        else:
            values[self.name] = a / count
            if self.channel.spread and count > 1:
                base, dot, part = self.name.partition(".")
                values[f"{base}_sd{dot}{part}"] = sqrt(max(0.0, b / count - (a / count) ** 2))


class Signals:
    def __init__(self, own: dict[str, Channel]) -> None:
        self.by_name: dict[str, Signal] = {}
        self.hooks: dict[str, Callable[[str], Hook]] = {}  # run on each value that is used
        self.unlogged: dict[str, Hook | None] = {}  # readings that are not channels
        self.under_way = False
        self._own = own

    def signal(self, name: str) -> Signal:
        if name not in self.by_name:
            make_hook = self.hooks.get(name.partition(".")[0])
            hook = make_hook(name) if make_hook else None
            c = lookup(name, self._own)
            restless = inf if c.restless_above is None else c.restless_above
            self.by_name[name] = Signal(name, c, hook, c.low, c.high, c.averaging == "circular", restless)
        return self.by_name[name]

    def fresh(self, name: str, now_s: float) -> float | None:
        signal = self.by_name.get(name)
        return signal.value if signal and now_s <= signal.until_s else None

    def add(self, now_s: float, feed: Feed, readings: Iterable[tuple[str, Any]]) -> None:
        """The hot path: every reading of every instrument passes here."""
        by_name = self.by_name
        for name, value in readings:
            signal = by_name.get(name)
            if signal is None:
                if value is None:
                    continue
                if name in self.unlogged:
                    if hook := self.unlogged[name]:
                        hook(now_s, feed, value)
                    continue
                signal = self.signal(name)
            holder = signal.feed
            if holder is not feed and now_s <= signal.until_s and holder and feed.rank >= holder.rank:
                continue
            if value is None or not signal.low <= value <= signal.high:
                self.refuse(signal, feed, "void" if value is None else "range")
                continue
            if value > signal.restless_above:
                held = feed.held.get(name)
                if held is None or held[0] != value or (signal.circular and not self.under_way):
                    feed.held[name] = (value, now_s)
                elif now_s - held[1] > feed.origin.frozen_s:
                    self.refuse(signal, feed, "frozen")
                    continue
            signal.feed = feed
            signal.value = value
            signal.at_s = now_s
            signal.until_s = now_s + feed.fresh_s
            signal.count += 1
            if signal.circular:
                angle = radians(value)
                signal.sum_a += sin(angle)
                signal.sum_b += cos(angle)
            else:
                signal.sum_a += value
                signal.sum_b += value * value
            if signal.hook:
                signal.hook(now_s, feed, value)

    @staticmethod
    def refuse(signal: Signal, feed: Feed, why: str) -> None:
        if why != "void" or not signal.problem:
            signal.problem = why
        if signal.feed is feed:
            signal.until_s = -inf  # the next best sensor may step in at once

    def close(self, end_s: float, flags: set[str]) -> dict[str, float]:
        values: dict[str, float] = {}
        for name, signal in self.by_name.items():
            stands = not signal.count and end_s <= signal.until_s  # a slow source, between two readings
            if stands and name not in ("lat_deg", "lon_deg"):
                values[name] = signal.value % 360 if signal.circular else signal.value
            if signal.problem in ("range", "frozen") or not (signal.count or stands):
                flags.add(f"{signal.problem or 'stale'}:{name}")
            signal.problem = None
            if signal.count:
                signal.close(values)
        self.add_wholes(values)
        return values

    def add_wholes(self, values: dict[str, float]) -> None:
        """The whole ship's value where only parts are measured. One shaft is never taken for two."""
        parts: dict[str, list[str]] = {}
        for name in self.by_name:
            if "." in name:
                parts.setdefault(name.partition(".")[0], []).append(name)
        for whole, names in parts.items():
            channel = self.by_name[names[0]].channel
            if whole not in values and channel.averaging == "mean" and all(n in values for n in names):
                values[whole] = sum(values[n] for n in names) / (1 if channel.parts_add else len(names))
        for a, b in (("draft_port_m", "draft_stbd_m"), ("draft_fore_m", "draft_aft_m")):
            if a in values and b in values:
                values.setdefault("draft_mean_m", (values[a] + values[b]) / 2)
