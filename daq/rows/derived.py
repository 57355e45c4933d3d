"""What is worked out sample by sample: true wind, shaft power, distance, and mass from volume."""

from math import cos, inf, pi, radians, sin
from typing import Any

from daq.channels import CATALOGUE
from daq.geo import rhumb, true_wind
from daq.nmea.sentences import BOW_WIND, MAGNETIC_HEADING, STAMP, VARIATION
from daq.rows.feed import METER, Feed
from daq.rows.meters import Meter
from daq.rows.signals import Hook, Signals
from daq.units import volume_correction

AT_REST_KN = 0.3  # below this, a receiver's speed is its own noise
_STEERAGE_KN = 2.0  # above this, course stands in for a missing heading
_FIX_SPACING_S = 30.0  # closer fixes add their scatter to the distance
OF_A_RECEIVER = {"lat_deg", "lon_deg", "sog_kn", "cog_deg"}
_BEST, _WORST = (-inf,), (inf,)


class Derived:
    def __init__(self, signals: Signals) -> None:
        self._signals = signals
        self.distance = Meter("distance_nm", _WORST, 30.0, CATALOGUE["distance_nm"].high, key="distance")
        self._variation_deg: float | None = None
        self._fix: tuple[Feed, float, float, float] | None = None
        self._feeds: dict[tuple[Any, tuple[float, ...]], Feed] = {}
        signals.hooks = {
            "sog_kn": lambda _: self._on_speed,
            "lon_deg": lambda _: self._on_fix,
            "rel_wind_speed_ms": lambda _: self._on_relative_wind,
            "true_wind_speed_ms": lambda _: self._on_true_wind,
            "shaft_torque_knm": self._power_hook,
        }
        signals.unlogged = {
            STAMP: None,
            METER: self._on_meter,
            VARIATION: self._on_variation,
            MAGNETIC_HEADING: self._on_magnetic_heading,
            BOW_WIND: self._on_bow_wind,
        }

    def _feed(self, parent: Feed, rank: tuple[float, ...]) -> Feed:
        key = (parent.origin, rank)
        if key not in self._feeds:
            self._feeds[key] = Feed(parent.origin, rank, parent.fresh_s)
        return self._feeds[key]

    def _on_speed(self, now_s: float, feed: Feed, sog_kn: float) -> None:
        # Speed, unlike position, is the same at every antenna: a change of receiver adds no distance.
        self._signals.under_way = sog_kn > 1
        self.distance.fresh_s = feed.fresh_s * (3 if feed.rank is _WORST else 1)
        self.distance.take(now_s, sog_kn if sog_kn >= AT_REST_KN else 0.0)

    def _on_fix(self, now_s: float, feed: Feed, lon_deg: float) -> None:
        last = self._fix
        if last and last[0] is feed and now_s - last[1] < _FIX_SPACING_S:
            return
        lat_deg = self._signals.fresh("lat_deg", now_s)
        if lat_deg is None:
            return
        self._fix = (feed, now_s, lat_deg, lon_deg)
        self._check_receiver(now_s, feed, lat_deg, lon_deg)
        if last and last[0] is feed and now_s - last[1] < 4 * _FIX_SPACING_S:
            distance_nm, course_deg = rhumb(last[2], last[3], lat_deg, lon_deg)
            sog_kn = distance_nm / (now_s - last[1]) * 3600
            made_good = [("cog_deg", course_deg if sog_kn >= AT_REST_KN else None), ("sog_kn", sog_kn)]
            self._signals.add(now_s, self._feed(feed, _WORST), made_good)

    def _check_receiver(self, now_s: float, feed: Feed, lat_deg: float, lon_deg: float) -> None:
        """A receiver that reports way on the ship from one and the same position has frozen."""
        held, position = feed.held.get("lon_deg"), lat_deg * 1000 + lon_deg
        speed = self._signals.by_name.get("sog_kn")
        claims_way = speed and speed.feed and speed.feed.origin is feed.origin and speed.value > 1
        if held is None or held[0] != position or not claims_way:
            feed.held["lon_deg"] = (position, now_s)
        elif now_s - held[1] > feed.origin.frozen_s:
            feed.origin.frozen_fix = (lat_deg, lon_deg)

    def without_frozen_fix(self, feed: Feed, readings: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
        """Drop what a frozen receiver says, until its position moves again."""
        values, (lat_deg, lon_deg) = dict(readings), feed.origin.frozen_fix or (0.0, 0.0)
        if values.get("lon_deg") is not None:
            lat_now = values.get("lat_deg") or lat_deg
            if abs(lat_now - lat_deg) + abs(values["lon_deg"] - lon_deg) > 1e-4:
                feed.origin.frozen_fix = None
                return readings
        for name in OF_A_RECEIVER & values.keys():
            self._signals.refuse(self._signals.signal(name), feed, "frozen")
        return [reading for reading in readings if reading[0] not in OF_A_RECEIVER]

    def _heading_deg(self, now_s: float) -> float | None:
        fresh = self._signals.fresh
        heading_deg = fresh("heading_deg", now_s)
        if heading_deg is None and (fresh("sog_kn", now_s) or 0) > _STEERAGE_KN:
            return fresh("cog_deg", now_s)
        return heading_deg

    def _on_relative_wind(self, now_s: float, feed: Feed, speed_ms: float) -> None:
        fresh = self._signals.fresh
        angle_deg, sog_kn = fresh("rel_wind_angle_deg", now_s), fresh("sog_kn", now_s)
        heading_deg, cog_deg = self._heading_deg(now_s), fresh("cog_deg", now_s)
        if angle_deg is None or heading_deg is None or sog_kn is None:
            return
        if cog_deg is None:  # receivers give no course at rest; a speed log gives none at all
            cog_deg = heading_deg
        true_ms, from_deg = true_wind(speed_ms, angle_deg, heading_deg, sog_kn, cog_deg)
        wind = (("true_wind_dir_deg", from_deg), ("true_wind_speed_ms", true_ms))
        self._signals.add(now_s, self._feed(feed, _BEST), wind)

    def _on_bow_wind(self, now_s: float, feed: Feed, wind: tuple[float, float]) -> None:
        heading_deg = self._heading_deg(now_s)
        if heading_deg is not None:
            true = (("true_wind_dir_deg", (heading_deg + wind[0]) % 360), ("true_wind_speed_ms", wind[1]))
            self._signals.add(now_s, self._feed(feed, _WORST), true)

    def _on_true_wind(self, now_s: float, feed: Feed, speed_ms: float) -> None:
        """Head and side wind, against the course over ground as in Vitiello's equations 26 to 28."""
        signals = self._signals
        from_deg = signals.fresh("true_wind_dir_deg", now_s) if speed_ms > 1e-5 else 0.0
        course_deg = signals.fresh("cog_deg", now_s) if signals.under_way else None
        if course_deg is None:
            course_deg = signals.fresh("heading_deg", now_s)
        if from_deg is not None and course_deg is not None:
            off = radians(from_deg - course_deg)
            head_ms, side_ms = max(0.0, speed_ms * cos(off)), abs(speed_ms * sin(off))
            signals.add(now_s, feed, (("head_wind_ms", head_ms), ("side_wind_ms", side_ms)))

    def _on_variation(self, now_s: float, feed: Feed, variation_deg: float) -> None:
        if abs(variation_deg) <= 180:
            self._variation_deg = variation_deg

    def _on_magnetic_heading(self, now_s: float, feed: Feed, magnetic_deg: float) -> None:
        if self._variation_deg is not None and -180 <= magnetic_deg <= 540:
            self._signals.add(now_s, feed, (("heading_deg", (magnetic_deg + self._variation_deg) % 360),))

    def _power_hook(self, torque_name: str) -> Hook:
        _, dot, part = torque_name.partition(".")
        rpm_name, power_name = f"shaft_rpm{dot}{part}", f"shaft_power_kw{dot}{part}"
        signals = self._signals
        signals.signal(power_name)  # so that the ship's total waits for this shaft

        def on_torque(now_s: float, feed: Feed, torque_knm: float) -> None:
            rpm = signals.fresh(rpm_name, now_s)
            if rpm is None and not part:  # a single shaft that the RPM sentence numbers 1
                numbered = [name for name in signals.by_name if name.startswith("shaft_rpm.")]
                rpm = signals.fresh(numbered[0], now_s) if len(numbered) == 1 else None
            if rpm is not None:
                # Meters differ on which of the two is negative astern; the shaft takes power either way.
                power_kw = abs(torque_knm * rpm) * pi / 30
                signals.add(now_s, self._feed(feed, _WORST), ((power_name, power_kw),))

        return on_torque

    def _on_meter(self, now_s: float, feed: Feed, reading: tuple[Meter, float | None]) -> None:
        meter, value = reading
        kg_per_unit: float | None = 1.0
        if volume := meter.volume:
            temp_c = volume.temperature
            if isinstance(temp_c, str):
                temp_c = self._signals.fresh(temp_c, now_s)
            kg_per_unit = self._signals.fresh(volume.density, now_s) if volume.density else None
            if kg_per_unit is None and volume.density_15_kg_m3 and temp_c is not None:
                kg_per_unit = volume.density_15_kg_m3 * volume_correction(volume.density_15_kg_m3, temp_c)
        meter.take(now_s, value, kg_per_unit)
