"""Rates and totalisers to the amount within each row.

Every amount comes with the seconds that it stands for, so that a half-covered row or a totaliser
that moves every few minutes still gives the right rate.
"""

import json
from collections import deque
from dataclasses import dataclass, field
from math import inf
from typing import Any

from daq.channels import Channel, part_sign
from daq.settings import Input, Source
from daq.totaliser import Totaliser
from daq.units import Conversion

Booked = tuple[float, float]  # an amount, and the seconds that it stands for
_TYPICAL_DENSITY_KG_M3 = 900.0  # only to bound a volume's flow
_LIVE_SPAN_S = 120.0
_IN_STEP_S = 900.0  # totalisers that show their counts at different moments differ by less


@dataclass(eq=False)
class Meter:
    """One rate or totaliser. Times are monotonic."""

    name: str
    rank: tuple[float, ...]
    fresh_s: float
    max_per_h: float
    frozen_s: float = inf
    totaliser: Totaliser | None = None
    volume: Input | None = None  # set where the meter counts m3
    key: str = ""  # changes with the meter's settings, so that an old count is never continued wrongly
    amount: float = 0.0
    seconds: float = 0.0
    booked_to_s: float | None = None
    read_at_s: float = -inf
    per_h: float | None = None
    problem: str | None = None
    _same_since_s: float = 0.0
    _leapt: bool = False
    _downtime_unknown: bool = False
    _recent: deque[tuple[float, float]] = field(default_factory=deque)

    @classmethod
    def of(cls, item: Input, channel: Channel, convert: Conversion, source: Source, order: int) -> "Meter":
        meter = cls(
            item.channel,
            (source.priority, not item.counter, order),
            source.fresh_s,
            item.max_per_h or channel.high,
            source.frozen_s or inf,
            volume=item if convert.volume else None,
        )
        counting = item.model_dump(exclude={"density_15_kg_m3", "temperature", "density", "max_per_h"})
        meter.key = json.dumps([source.name, {k: v for k, v in counting.items() if v}], sort_keys=True)
        if item.counter:
            per_s = meter.max_per_h / 3600 / (_TYPICAL_DENSITY_KG_M3 if convert.volume else 1)
            meter.totaliser = Totaliser(per_s, item.wraps_at and item.wraps_at * abs(convert.factor))
        return meter

    def take(self, now_s: float, value: float | None, kg_per_unit: float | None = 1.0) -> None:
        if value is None or kg_per_unit is None:
            self.problem = "void"
            if not self.totaliser:
                self.booked_to_s = None
        elif self.totaliser:
            self._count(self.totaliser, now_s, value, kg_per_unit)
        else:
            self._integrate(now_s, value * kg_per_unit)

    def _integrate(self, now_s: float, per_h: float) -> None:
        if per_h != self.per_h or per_h == 0:
            self._same_since_s = now_s
        frozen = now_s - self._same_since_s > self.frozen_s
        if frozen or not -0.002 * self.max_per_h <= per_h <= self.max_per_h:  # zero drifts a little
            self.problem, self.booked_to_s = "frozen" if frozen else "range", None
            return
        if self.booked_to_s is not None and self.per_h is not None and self.stands(now_s):
            self._book(now_s, max(0.0, per_h + self.per_h) / 7200 * (now_s - self.booked_to_s))
        self.per_h, self.booked_to_s, self.read_at_s = per_h, now_s, now_s

    def _count(self, totaliser: Totaliser, now_s: float, reading: float, kg_per_unit: float) -> None:
        # After a long rest any step is possible, a glitch too. So a large one has to be read twice.
        leapt, self._leapt = self._leapt, totaliser.is_leap(reading)
        if self._leapt and not leapt:
            return
        resets, suspect = totaliser.resets, totaliser.suspect
        amount = totaliser.step(now_s, reading)
        if amount is None:
            self.problem = "range"
            return
        if totaliser.resets != resets and suspect:
            self.problem, self.booked_to_s = "reset", None
            self.amount += amount * kg_per_unit
        elif amount:
            self._book(now_s, amount * kg_per_unit)
        if self.booked_to_s is None:
            self.booked_to_s = now_s
            self._recent.clear()
        self.read_at_s = now_s
        recent = self._recent
        if amount or not recent or now_s - recent[-1][0] > 5 * _LIVE_SPAN_S:
            recent.append((now_s, (recent[-1][1] if recent else 0.0) + amount * kg_per_unit))
            while len(recent) > 2 and now_s - recent[1][0] >= _LIVE_SPAN_S:
                recent.popleft()
            if now_s > recent[0][0]:
                self.per_h = (recent[-1][1] - recent[0][1]) / (now_s - recent[0][0]) * 3600

    def _book(self, now_s: float, amount: float) -> None:
        self.amount += amount
        self.seconds += now_s - (now_s if self.booked_to_s is None else self.booked_to_s)
        self.booked_to_s = now_s

    def close(self, end_s: float, idle_is_zero: bool) -> Booked | None:
        """What this row gets. A totaliser that stands still means zero only if ``idle_is_zero``."""
        if self.booked_to_s is not None and end_s > self.booked_to_s:
            if not self.totaliser:
                if self.per_h is not None and self.stands(end_s):
                    self._book(end_s, max(0.0, self.per_h) / 3600 * (end_s - self.booked_to_s))
            elif not self.seconds and self.read_at_s > self.booked_to_s:
                if idle_is_zero:
                    self._book(self.read_at_s, 0.0)
                elif self.stands(end_s):
                    self.problem = "frozen"
        if not self.seconds:
            return None
        if self._downtime_unknown and self.read_at_s > -inf:
            self.problem, self._downtime_unknown = "catchup", False
        booked = (self.amount, self.seconds)
        self.amount = self.seconds = 0.0
        return booked

    def stands(self, now_s: float) -> bool:
        return now_s - self.read_at_s <= self.fresh_s

    def was_down_longer(self, by_s: float) -> None:
        if self._downtime_unknown and self.seconds:
            self.seconds += by_s
        elif self._downtime_unknown and self.booked_to_s is not None:
            self.booked_to_s -= by_s

    def give_up_count(self) -> None:
        """Another meter has covered this time, so this one must not catch up on it."""
        if self.totaliser:
            self.totaliser.reading = self.totaliser.suspect = self.booked_to_s = None

    def state(self) -> list[Any]:
        count = self.totaliser and [self.totaliser.reading, self.totaliser.changed_at_s]
        return [self.amount, self.seconds, self.booked_to_s, count]

    def restore(self, state: list[Any], unknown_downtime_s: float) -> None:
        self.amount, self.seconds, booked_to_s, count = state
        if self.totaliser and count:
            self.booked_to_s, self._downtime_unknown = booked_to_s, unknown_downtime_s > 0
            self.totaliser.reading, self.totaliser.changed_at_s = count[0], count[1] - unknown_downtime_s


def _over_shared_time(parts: dict[str, Booked]) -> Booked:
    shared_s = min(seconds for _, seconds in parts.values())
    return sum(part_sign(name) * amount / seconds for name, (amount, seconds) in parts.items()) * shared_s, shared_s


class Amounts:
    """All meters of a ship: picks the best for each channel, and makes wholes from parts."""

    def __init__(self, meters: list[Meter]) -> None:
        self.meters = sorted(meters, key=lambda meter: meter.rank)
        self.waiting: dict[str, Booked] = {}  # parts whose sister totaliser is out, and will catch up
        self._by_name: dict[str, list[Meter]] = {}
        for meter in self.meters:
            self._by_name.setdefault(meter.name, []).append(meter)
        self._parts: dict[str, list[str]] = {}
        for name in self._by_name:
            if "." in name and (whole := name.partition(".")[0]) not in self._by_name:
                self._parts.setdefault(whole, []).append(name)

    def close(self, end_s: float, under_power: bool, flags: set[str]) -> dict[str, Booked]:
        burning = any(m.amount > 0 for m in self.meters if m.name.startswith("me_fuel_kg"))
        booked: dict[str, Booked] = {}
        for name, meters in self._by_name.items():
            stuck = under_power and name.startswith("me_fuel_kg") and not (burning and len(meters) == 1)
            offers = [(meter, meter.close(end_s, not stuck)) for meter in meters]
            # Only a damaged checkpoint gives time that runs backwards.
            if made := [(meter, offer) for meter, offer in offers if offer and offer[1] >= 0]:
                longest_s = max(offer[1] for _, offer in made)
                chosen, booked[name] = next(pair for pair in made if pair[1][1] >= 0.5 * longest_s)
                for meter, offer in offers:
                    if meter is not chosen and (not offer or not meter.stands(end_s)):
                        meter.give_up_count()
            for meter in meters:
                if meter.problem:
                    flags.add(f"{meter.problem}:{name}")
                elif name not in booked and name != "distance_nm" and not any(m.stands(end_s) for m in meters):
                    flags.add(f"stale:{name}")
                meter.problem = None
        for whole, parts in self._parts.items():
            if total := self._whole(parts, booked):
                booked[whole] = total
        return booked

    def _whole(self, parts: list[str], booked: dict[str, Booked]) -> Booked | None:
        if not all(self._by_name[part][0].totaliser for part in parts):
            if not all(part in booked for part in parts):
                return None
            return _over_shared_time({part: booked[part] for part in parts})
        for part in set(parts) & booked.keys():
            amount, seconds = self.waiting.get(part, (0.0, 0.0))
            self.waiting[part] = (amount + booked[part][0], seconds + booked[part][1])
        if not all(part in self.waiting for part in parts):
            return None
        ready = {part: self.waiting.pop(part) for part in parts}
        spans_s = [seconds for _, seconds in ready.values()]
        if max(spans_s) - min(spans_s) > _IN_STEP_S and any(part_sign(part) < 0 for part in parts):
            return _over_shared_time(ready)  # a supply with no return for the same time is no consumption
        return sum(part_sign(part) * ready[part][0] for part in parts), max(ready.values())[1]

    def live_per_h(self, now_s: float) -> dict[str, tuple[float, float, bool]]:
        """Each channel's latest rate, when it was read, and whether it still stands."""
        live: dict[str, tuple[float, float, bool]] = {}
        for name, meters in self._by_name.items():
            read = [meter for meter in meters if meter.per_h is not None]
            fresh = [meter for meter in read if meter.stands(now_s)]
            for meter in (fresh or read)[:1]:
                live[name] = (meter.per_h or 0.0, meter.read_at_s, bool(fresh))
        for whole, parts in self._parts.items():
            if all(part in live for part in parts):
                per_h = sum(part_sign(part) * live[part][0] for part in parts)
                live[whole] = (per_h, min(live[p][1] for p in parts), all(live[p][2] for p in parts))
        return live
