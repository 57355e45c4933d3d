"""Keeps a lying receiver's position, speed, course and time out of the rows and the clock.

Each source is judged by its own past, and by the ship's log and gyro, so a second receiver takes over as usual.
"""

import logging
from dataclasses import dataclass, field
from math import inf
from typing import Any

from daq.fixes import (
    AGREE_KN,
    APART_KN,
    ESTIMATED_DISTANCE,
    FALSE_FIX,
    STANDING_KN,
    Fix,
    Run,
    Track,
    is_placeholder,
    reckon,
)
from daq.nmea.sentences import STAMP, VARIATION
from daq.rows.derived import AT_REST_KN, OF_A_RECEIVER
from daq.rows.feed import Feed, Origin
from daq.rows.meters import Meter
from daq.rows.signals import Signals

log = logging.getLogger(__name__)

_TOLD_BY_IT = OF_A_RECEIVER | {STAMP, VARIATION}
_GLITCH_S = 10.0  # false fixes that end sooner are dropped without a word
_ABRUPT_S = 15.0  # no ship goes from the one to the other in this time, and no current
_STUCK_S = 60.0  # a working log's last digit changes sooner
_UNDER_POWER_RPM = 20.0


@dataclass(eq=False)
class Receiver:
    track: Track
    lat_deg: float | None = None  # some systems send the two halves of a position apart
    lon_deg: float | None = None
    believed: dict[str, bool] = field(default_factory=dict)  # each talker's last fix; under "", anybody's
    agreed: tuple[float, float] = (-inf, 0.0)  # when its speed last agreed with the log's, and what it was
    speed_false: bool = False
    good_at_s: float = -inf
    lying: bool = False


class Receivers:
    def __init__(self, signals: Signals, distance: Meter, origins: list[Origin], lag_s: float) -> None:
        self.flags: set[str] = set()
        self._signals, self._distance, self._lag_s = signals, distance, lag_s
        self._by_origin = {origin: Receiver(Track(lag_s)) for origin in origins if origin.source.check_fixes}
        self._run, self._run_to_s = Run(), -inf
        self._lost = False  # a receiver has lied, and none has given a good fix since
        self._stream_kn: float | None = None  # what the log showed while the ship lay still
        signals.hooks["stw_kn"] = lambda name: self._on_log if name == "stw_kn" else lambda *_: None

    def screen(self, now_s: float, feed: Feed, readings: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
        """The readings, less those of a receiver that is not believed."""
        receiver = self._by_origin.get(feed.origin)
        if receiver is None:
            return readings
        values = dict(readings)
        lat_deg, lon_deg, sog_kn = values.get("lat_deg"), values.get("lon_deg"), values.get("sog_kn")
        if lat_deg is not None or lon_deg is not None:
            receiver.lat_deg = lat_deg = receiver.lat_deg if lat_deg is None else lat_deg
            receiver.lon_deg = lon_deg = receiver.lon_deg if lon_deg is None else lon_deg
        if sog_kn is not None:
            self._judge_speed(now_s, receiver, sog_kn)
        if lat_deg is None or lon_deg is None or not (-90 <= lat_deg <= 90 and -180 <= lon_deg <= 180):
            # A speed or a time is as good as the fix that came with it. A system with no fixes may repeat a liar.
            known = receiver.believed
            good = known.get(feed.talker or "", known.get("", not self._lost)) and not receiver.speed_false
        else:
            fix = Fix(now_s, lat_deg, lon_deg, self._run)
            good = not is_placeholder(lat_deg, lon_deg) and receiver.track.accepts(fix, receiver.speed_false)
            receiver.believed[feed.talker or ""] = receiver.believed[""] = good
            if good:
                receiver.good_at_s, self._lost = now_s, False
                if receiver.lying:
                    self._tell(feed.origin, receiver, lying=False)
            elif now_s - receiver.good_at_s > _GLITCH_S + self._lag_s and not is_placeholder(lat_deg, lon_deg):
                self._refuse(now_s, feed, receiver)
        return readings if good else [reading for reading in readings if reading[0] not in _TOLD_BY_IT]

    def _judge_speed(self, now_s: float, receiver: Receiver, sog_kn: float) -> None:
        """Where log and receiver part, the one that leapt is wrong. So is one that stands while the log runs."""
        stw_kn = self._signals.fresh("stw_kn", now_s)
        if stw_kn is None:
            receiver.speed_false = False
        elif (apart_kn := abs(sog_kn - abs(stw_kn))) <= AGREE_KN:
            receiver.agreed, receiver.speed_false = (now_s, sog_kn), False
        elif apart_kn > APART_KN:
            at_s, agreed_kn = receiver.agreed
            leapt = now_s - at_s <= _ABRUPT_S and abs(sog_kn - agreed_kn) > APART_KN - AGREE_KN
            receiver.speed_false |= leapt or (sog_kn < STANDING_KN and self._log_is_lively(now_s))

    def _log_is_lively(self, now_s: float) -> bool:
        feed = self._signals.by_name["stw_kn"].feed
        changed_s = feed.held.get("stw_kn", (0, -inf))[1] if feed else -inf
        return self._run.logged_s > _STUCK_S > now_s - changed_s

    def _refuse(self, now_s: float, feed: Feed, receiver: Receiver) -> None:
        self.flags.add(FALSE_FIX)
        self._tell(feed.origin, receiver, lying=True)
        for name in OF_A_RECEIVER:
            signal = self._signals.signal(name)
            signal.problem = signal.problem or "void"
            if signal.feed and signal.feed.origin is feed.origin:
                signal.until_s = -inf  # the next best receiver may step in at once
        self._lost = all(now_s - other.good_at_s > _GLITCH_S + self._lag_s for other in self._by_origin.values())

    @staticmethod
    def _tell(origin: Origin, receiver: Receiver, lying: bool) -> None:
        if lying != receiver.lying:
            receiver.lying = lying
            origin.problem = "its fixes are ruled out by the last good one: is it spoofed?" if lying else None
            log.info("%s: %s", origin.source.name, origin.problem or "its fixes are believed again")

    def _on_log(self, now_s: float, feed: Feed, stw_kn: float) -> None:
        fresh = self._signals.fresh
        span_s, self._run_to_s = now_s - self._run_to_s, now_s
        if (
            abs(stw_kn) < STANDING_KN
            and self._signals.under_way
            and (fresh("shaft_rpm", now_s) or 0) > _UNDER_POWER_RPM
        ):
            return  # a log that shows nothing under power has failed
        if span_s <= feed.fresh_s:
            self._run = reckon(self._run, span_s, stw_kn, fresh("heading_deg", now_s))
        if (sog_kn := fresh("sog_kn", now_s)) is not None:
            self._stream_kn = stw_kn if sog_kn < AT_REST_KN else None
        elif self._lost and not any(r.track.good and r.track.good.fits_log is False for r in self._by_origin.values()):
            moored = self._stream_kn is not None and abs(stw_kn - self._stream_kn) < STANDING_KN
            self._distance.fresh_s = feed.fresh_s
            self._distance.take(now_s, 0.0 if moored or abs(stw_kn) < AT_REST_KN else abs(stw_kn))
            self.flags.add(ESTIMATED_DISTANCE)

    def was_off(self, off_s: float) -> None:
        for receiver in self._by_origin.values():
            receiver.track.was_off(off_s)

    def state(self) -> dict[str, Any]:
        tracks = {origin.source.name: r.track.state() for origin, r in self._by_origin.items() if r.track.good}
        return {"run": self._run, "stream_kn": self._stream_kn, "tracks": tracks}

    def restore(self, state: dict[str, Any], now_s: float, downtime_known: bool) -> None:
        self._run, self._stream_kn = Run(*state["run"]), state["stream_kn"]
        for origin, receiver in self._by_origin.items():
            if saved := state["tracks"].get(origin.source.name):
                receiver.track.restore(saved)
                if (good := receiver.track.good) and (downtime_known or receiver.track.rival):
                    receiver.track.was_off(now_s - good.last.time_s)
                else:  # the ship may be anywhere by now
                    receiver.track = Track(self._lag_s)
