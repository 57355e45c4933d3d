"""Cuts the stream of readings into rows on the clock's marks.

Two times go in: a monotonic one for durations and staleness, and UTC for the row's place.
"""

from collections.abc import Callable
from math import inf
from typing import Any

from daq.channels import Channel, rate_name
from daq.fixes import FALSE_FIX
from daq.log.format import COVERED, HEARD, Row
from daq.rows.derived import Derived
from daq.rows.feed import Feed, Origin
from daq.rows.meters import Amounts, Booked
from daq.rows.receivers import Receivers
from daq.rows.signals import Signals

_UNDER_POWER_KW = 100.0
_CATCH_UP = 2.0  # an amount that stands for more than this many rows is a catch-up


class RowBuilder:
    def __init__(
        self,
        period_s: int,
        origins: list[Origin],
        emit: Callable[[Row], object],
        own: dict[str, Channel] | None = None,
        lag_s: float = 0.0,
    ) -> None:
        """``lag_s`` is how late a reading may be stamped."""
        self.clock = ""  # where the time comes from; a row records the least trusted that it saw
        self.flags: set[str] = set()
        self._period_s, self._origins, self._emit = period_s, origins, emit
        self._signals = Signals(own or {})
        self._derived = Derived(self._signals)
        self._receivers = Receivers(self._signals, self._derived.distance, origins, lag_s)
        self._heard_at_s = inf
        self._amounts = Amounts([*(m for origin in origins for m in origin.meters), self._derived.distance])
        self._start_s = self._end_s = -inf
        self._row_clock = ""
        self._last_end_s: int | None = None
        self._doubtful_restart = False  # the clock that says how long we were down is only the PC's
        metered = {meter.name for meter in self._amounts.meters}
        for name in (item.channel for origin in origins for item in origin.source.inputs):
            if name not in metered:
                self._signals.signal(name)

    def add(
        self, now_s: float, utc_s: float, feed: Feed, readings: list[tuple[str, Any]], screened: bool = False
    ) -> None:
        if not self._start_s <= utc_s < self._end_s:
            self.advance(now_s, utc_s)
        if not screened and (feed.talker is not None or now_s - self._heard_at_s > self._period_s):
            readings = self.screen(now_s, feed, readings)
        origin = feed.origin
        silence_s = now_s - origin.heard_at_s
        if silence_s <= feed.fresh_s:
            origin.heard_s += silence_s
        origin.heard_at_s = self._heard_at_s = now_s
        self._signals.add(now_s, feed, readings)

    def screen(self, now_s: float, feed: Feed, readings: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
        """Less what a lying or frozen receiver says. The live clock takes its stamps from what is left."""
        if now_s - self._heard_at_s > self._period_s:
            self._receivers.was_off(now_s - self._heard_at_s)
        if feed.talker is None:
            return readings
        readings = self._receivers.screen(now_s, feed, readings)
        return self._derived.without_frozen_fix(feed, readings) if feed.origin.frozen_fix else readings

    def advance(self, now_s: float, utc_s: float) -> None:
        """Let time pass, which closes the open row once its end is reached."""
        if not self._start_s <= utc_s < self._end_s:
            self.close(now_s - max(0.0, utc_s - self._end_s))
            self._open(utc_s)
        if self.clock in ("pc", "carried") and self._row_clock != "pc":
            self._row_clock = self.clock

    def clock_stepped(self, now_s: float, utc_s: float, step_s: float) -> None:
        """Samples timed by the PC move to the corrected row; those timed by GPS stay where they were."""
        if self._doubtful_restart and step_s > 0:
            for meter in self._amounts.meters:
                meter.was_down_longer(step_s)
        self._doubtful_restart = False
        if self._row_clock == "pc":
            self._open(utc_s)
        elif not self._start_s <= utc_s < self._end_s:
            self.close(now_s)
            self._open(utc_s)
        self.flags.add("clock_step")

    def _open(self, utc_s: float) -> None:
        self._start_s = utc_s // self._period_s * self._period_s
        self._end_s = self._start_s + self._period_s
        self._row_clock = self.clock

    def close(self, end_s: float) -> None:
        """Emit the open row, if anything was measured in it."""
        if self._start_s == -inf:
            return
        flags, self.flags, self._receivers.flags = self.flags | self._receivers.flags, set(), set()
        values = self._signals.close(end_s, flags)
        booked = self._amounts.close(end_s, values.get("shaft_power_kw", 0) > _UNDER_POWER_KW, flags)
        heard = {HEARD + o.source.name: min(1.0, o.heard_s / self._period_s) for o in self._origins}
        for origin in self._origins:
            origin.heard_s = 0.0
        if not values and not booked and FALSE_FIX not in flags:
            return
        row = Row(int(self._start_s), self._period_s, values | heard, self._row_clock, flags)
        self._emit_gap(row, booked)
        for name, (amount, seconds) in booked.items():
            row.values[name], row.values[COVERED + name] = amount, seconds
            if seconds > _CATCH_UP * self._period_s:
                flags.add(f"catchup:{name}")
        self._last_end_s = row.end_s
        self._emit(row)

    def _emit_gap(self, row: Row, booked: dict[str, Booked]) -> None:
        """Move what totalisers counted while nothing was logged into a row of the gap's real length."""
        if self._last_end_s is None or row.start_s <= self._last_end_s:
            return
        if row.clock == "pc" and self._doubtful_restart:
            return  # if the PC is ahead, a gap row would take the place of rows that are still to come
        gap = Row(self._last_end_s, row.start_s - self._last_end_s, {}, row.clock, {"gap"})
        for name, (amount, seconds) in booked.items():
            if seconds > gap.duration_s and name != "distance_nm":
                # The unlogged ends of both neighbours go with it: they belong to no judged row.
                kept_s = min(seconds - gap.duration_s, row.duration_s)
                gap.values[name] = amount * (1 - kept_s / seconds)
                gap.values[COVERED + name] = seconds - kept_s
                booked[name] = (amount * kept_s / seconds, kept_s)
                row.flags.add(f"catchup:{name}")
        if gap.values:
            self._emit(gap)

    def live(self, now_s: float) -> dict[str, dict[str, Any]]:
        """Each channel's latest value, its age, and whether it still stands."""
        signals = {name: s for name, s in self._signals.by_name.items() if s.feed}
        live: dict[str, dict[str, Any]] = {
            name: {
                "value": s.value % 360 if s.circular else s.value,
                "age_s": now_s - s.at_s,
                "stale": now_s > s.until_s,
                "source": s.feed and s.feed.origin.source.name,
            }
            for name, s in signals.items()
        }
        fresh = {name: entry["value"] for name, entry in live.items() if not entry["stale"]}
        self._signals.add_wholes(fresh)
        for name in fresh.keys() - live.keys():
            live[name] = {"value": fresh[name], "age_s": 0.0, "stale": False, "source": None}
        for name, (per_h, at_s, stands) in self._amounts.live_per_h(now_s).items():
            if name != "distance_nm":
                live[rate_name(name)] = {"value": per_h, "age_s": now_s - at_s, "stale": not stands, "source": None}
        return live

    def state(self) -> dict[str, Any]:
        """All that a restart needs to carry on with the open row."""
        return {
            "period_s": self._period_s,
            "start_s": None if self._start_s == -inf else self._start_s,
            "clock": self._row_clock,
            "flags": sorted(self.flags | self._receivers.flags),
            "last_end_s": self._last_end_s,
            "signals": {n: [s.count, s.sum_a, s.sum_b, s.value] for n, s in self._signals.by_name.items() if s.count},
            "meters": {meter.key: meter.state() for meter in self._amounts.meters},
            "waiting": self._amounts.waiting,
            "receivers": self._receivers.state(),
            "heard_s": {origin.source.name: origin.heard_s for origin in self._origins},
        }

    def restore(self, state: dict[str, Any], now_s: float, unknown_downtime_s: float) -> None:
        if state["start_s"] is not None:
            self._open(state["start_s"])
        self._row_clock, self._last_end_s = state["clock"], state["last_end_s"]
        self.flags = {*state["flags"], "restart"}
        self._doubtful_restart = unknown_downtime_s > 0 and state["clock"] != "pc"
        for name, saved in state["signals"].items():
            signal = self._signals.signal(name)
            signal.count, signal.sum_a, signal.sum_b, signal.value = saved
        for meter in self._amounts.meters:
            if meter.key in state["meters"]:
                meter.restore(state["meters"][meter.key], unknown_downtime_s)
        if "receivers" in state:
            self._receivers.restore(state["receivers"], now_s, not unknown_downtime_s)
        self._amounts.waiting = {name: tuple(booked) for name, booked in state["waiting"].items()}
        for origin in self._origins:
            origin.heard_s = state["heard_s"].get(origin.source.name, 0.0)
