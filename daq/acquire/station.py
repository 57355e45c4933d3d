"""Drivers, decoders, clock and row builder, joined. It writes nothing, so ``check --listen`` uses it too."""

import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from daq.capture import Capture, as_sentence
from daq.clock import Clock
from daq.drivers.base import Importer, Inbox, Wiring, make_drivers
from daq.log.format import Row
from daq.nmea.decoder import Decoder
from daq.nmea.sentences import STAMP
from daq.payloads import decode_payload
from daq.rows.builder import RowBuilder
from daq.rows.feed import Feed, Origin
from daq.settings import Instruments
from daq.timebase import Timebase

_MAX_INBOX = 100_000  # deliveries; reached only if the disk stalls for many minutes
_AWAIT_GPS_S = 6.0
_RATE_SPAN_S = 10.0

Decoded = tuple[float, Feed, list[tuple[str, Any]]]


class Station:
    def __init__(
        self,
        settings: Instruments,
        timebase: Timebase,
        emit: Callable[[Row], None],
        capture: Capture | None = None,
        importer: Importer | None = None,
    ) -> None:
        own = settings.own_channels
        self.timebase, self._capture = timebase, capture
        self.origins = {s.name: Origin(s, order, own) for order, s in enumerate(settings.sources)}
        live = [origin for origin in self.origins.values() if origin.source.is_live]
        self.builder = RowBuilder(settings.log.period_s, live, emit, own, max(5.0, 2 * timebase.speed))
        self.now_s = timebase.monotonic_s()
        self.clock = Clock(timebase.wall_s() - self.now_s, speed=timebase.speed)
        self.not_before_s = 0.0  # a PC clock earlier than this is known to be wrong
        self.shift_s = 0.0  # added to monotonic time, so that it runs on from before a restart
        self.on_clock_known: Callable[[], None] | None = lambda: None
        self.inbox: Inbox = deque(maxlen=_MAX_INBOX)
        self._stop = threading.Event()
        self._drivers = make_drivers(
            settings.sources, Wiring(self.inbox, timebase, self._stop, self._ships_time_s, importer)
        )
        self._decoders = {n: Decoder(o) for n, o in self.origins.items() if o.source.protocol == "nmea"}
        self._early: list[Decoded] = []
        self._early_payloads: list[tuple[float, str, Any]] = []
        tells_time = any(source.protocol in ("nmea", "signalk") for source in settings.sources)
        self._await_until_s = self.now_s + max(_AWAIT_GPS_S, timebase.speed) * tells_time
        self._counts: deque[tuple[float, dict[str, int]]] = deque()

    def _ships_time_s(self) -> float:
        return self.timebase.monotonic_s() + self.clock.offset_s

    def start(self) -> None:
        for driver in self._drivers:
            driver.start()

    def stop(self) -> None:
        self._stop.set()
        for driver in self._drivers:
            if driver.is_alive():
                driver.join(1.0)
        self._await_until_s = 0.0
        self.work()

    @property
    def drivers_alive(self) -> bool:
        return all(driver.is_alive() for driver in self._drivers)

    def work(self) -> None:
        """Take in what has arrived, and let time pass."""
        until_s, wall_s = self.timebase.monotonic_s(), self.timebase.wall_s()
        if self.on_clock_known and self.clock.gps_at_s is not None:
            self._begin(self.on_clock_known)  # after a restart, so that a lying receiver is known before it is heard
        for _ in range(len(self.inbox)):
            at_s, name, payload = self.inbox.popleft()
            self.now_s = max(self.now_s, at_s)
            if self.on_clock_known:
                self._early_payloads.append((self.now_s, name, payload))
            else:
                self._keep_raw(self.now_s, name, payload)
            for feed, found in self._decode(name, payload):
                if not self.on_clock_known:
                    found = self.builder.screen(self.now_s + self.shift_s, feed, found)
                if found and found[0][0] is STAMP and found[0][1] and not feed.origin.frozen_fix:
                    self.clock.offer(self.now_s, found[0][1], feed.origin, wall_s)
                if self.on_clock_known:
                    self._early.append((self.now_s, feed, found))
                else:
                    self.builder.add(self.now_s + self.shift_s, self._utc_s(), feed, found, screened=True)
        self.now_s = max(self.now_s, until_s)
        if wall_s >= self.not_before_s:
            self.clock.follow_pc(self.now_s, wall_s + self.now_s - until_s)
        if self.on_clock_known:
            if self.clock.gps_at_s is None and self.now_s < self._await_until_s:
                return
            self._begin(self.on_clock_known)
        utc_s = self._utc_s()
        if self.clock.rolled_over:
            self.builder.flags.add("week_rollover")
        self.builder.advance(self.now_s + self.shift_s, utc_s)

    def _begin(self, on_clock_known: Callable[[], None]) -> None:
        """The first seconds wait for GPS, so that a wrong PC clock dates nothing."""
        self.clock.take_step_s()
        self.builder.clock = self.clock.source(self.now_s)
        on_clock_known()
        for at_s, feed, found in self._early:
            self.builder.add(at_s + self.shift_s, at_s + self.clock.offset_s, feed, found)
        for early in self._early_payloads:
            self._keep_raw(*early)
        self.on_clock_known, self._early, self._early_payloads = None, [], []

    def _utc_s(self) -> float:
        utc_s = self.clock.utc_s(self.now_s)
        self.builder.clock = self.clock.source(self.now_s)
        if step_s := self.clock.take_step_s():
            self.builder.clock_stepped(self.now_s + self.shift_s, utc_s, step_s)
        return utc_s

    def _decode(self, name: str, payload: Any) -> list[tuple[Feed, list[tuple[str, Any]]]]:
        decoder = self._decoders.get(name)
        if decoder:
            return [found for line in payload if (found := decoder.decode(line))]
        return [decode_payload(self.origins[name], payload)]

    def _keep_raw(self, at_s: float, name: str, payload: Any) -> None:
        if self._capture:
            lines = payload if name in self._decoders else [as_sentence(payload)]
            self._capture.add(name, at_s + self.clock.offset_s, lines)

    def sources(self) -> list[dict[str, Any]]:
        """Each source's state, rate and errors."""
        healths = {name: health for driver in self._drivers for name, health in driver.health.items()}
        good = {n: self._decoders[n].good if n in self._decoders else h.deliveries for n, h in healths.items()}
        self._counts.append((self.now_s, good))
        while len(self._counts) > 2 and self.now_s - self._counts[1][0] >= _RATE_SPAN_S:
            self._counts.popleft()
        then_s, before = self._counts[0]
        report = []
        for name, origin in self.origins.items():
            health, decoder = healths[name], self._decoders.get(name)
            age_s = self.now_s + self.shift_s - origin.heard_at_s
            state, problem = "ok", health.problem or origin.problem
            if not health.connected:
                state = "absent"
            elif health.state:
                state = health.state
            elif age_s > origin.source.fresh_s:
                state = "silent"
                if decoder and decoder.placeholders and good[name] > before[name]:
                    state, problem = "unused", "its fixes are placeholders: is a receiver connected to it?"
                elif decoder and good[name] > before[name]:
                    state, problem = "unused", "valid sentences, but none that wakelog reads"
                elif decoder and health.bytes and not good[name]:
                    state, problem = "garbled", "bytes but no valid sentence: check baud rate and checksums"
                elif health.bytes and not good[name]:
                    state, problem = "garbled", problem or "bytes but no line that fits: run probe --protocol lines"
            report.append(
                {
                    "name": name,
                    "protocol": origin.source.protocol,
                    "state": state,
                    "problem": problem,
                    "good": good[name],
                    "errors": health.errors + (decoder.bad if decoder else 0),
                    "per_s": (good[name] - before[name]) / (self.now_s - then_s) if self.now_s > then_s else None,
                    "age_s": age_s if age_s < 1e12 else None,
                    "sentences": sorted(k.decode("ascii", "replace") for k in decoder.routes) if decoder else [],
                }
            )
        return report

    def values(self) -> dict[str, dict[str, Any]]:
        return self.builder.live(self.now_s + self.shift_s)
