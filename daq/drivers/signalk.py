"""A Signal K server's stream of our own vessel, which also brings NMEA 2000. Nothing is sent on it."""

import logging
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import degrees
from typing import Any

from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.sync.client import connect
from websockets.sync.connection import Connection

from daq.address import Address
from daq.channels import CATALOGUE
from daq.credentials import secret, tls_context
from daq.drivers.base import MAX_MESSAGE_BYTES, Driver, Question, Wiring
from daq.errors import InputError
from daq.json_path import as_text, follow, leaves
from daq.messages import entries, parse_json, time_s
from daq.payloads import STANDARD, UTC, Values, as_number
from daq.settings import Access, Source
from daq.units import conversion

logging.getLogger("websockets").setLevel(logging.CRITICAL)  # we report faults once

# path: our channel, and the unit that the Signal K specification gives it
_PATHS = {
    "navigation.position.latitude": ("lat_deg", "deg"),
    "navigation.position.longitude": ("lon_deg", "deg"),
    "navigation.courseOverGroundTrue": ("cog_deg", "rad"),
    "navigation.speedOverGround": ("sog_kn", "m/s"),
    "navigation.speedThroughWater": ("stw_kn", "m/s"),
    "navigation.headingTrue": ("heading_deg", "rad"),
    "navigation.rateOfTurn": ("turn_rate_deg_min", "rad/s"),
    "steering.rudderAngle": ("rudder_deg", "rad"),
    "environment.wind.angleApparent": ("rel_wind_angle_deg", "rad"),
    "environment.wind.speedApparent": ("rel_wind_speed_ms", "m/s"),
    "environment.depth.belowTransducer": ("depth_m", "m"),
    "environment.depth.belowKeel": ("keel_clearance_m", "m"),
    "environment.depth.belowSurface": ("water_depth_m", "m"),
    "environment.water.temperature": ("sea_temp_c", "K"),
    "environment.outside.temperature": ("air_temp_c", "K"),
    "environment.outside.pressure": ("air_pressure_hpa", "Pa"),
    "environment.outside.relativeHumidity": ("humidity_pct", "ratio"),
}
_FACTORS = {"rad/s": degrees(60), "ratio": 100.0}
_TIME, _QUALITY = "navigation.datetime", "navigation.gnss.methodQuality"
_NO_FIX = ("no gps", "no gnss", "estimated", "manual", "simula", "error")
_OF_A_FIX = {STANDARD + name for name in ("lat_deg", "lon_deg", "sog_kn", "cog_deg", "utc_s")}
_MAX_SENDERS = 256
_SHOWN = 500


def updates(delta: Any) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each update's sender, and its values by path. An object's members get paths of their own."""
    for update in entries(delta, "updates"):
        values: dict[str, Any] = {}
        for entry in (entry for entry in entries(update, "values") if isinstance(entry, dict)):
            path, value = as_text(entry.get("path")), entry.get("value")
            lost = path == "navigation.position" and value is None
            values |= leaves({"latitude": None, "longitude": None} if lost else value, path)
        sender = follow(update, '["$source"]')
        yield sender if isinstance(sender, str) else "", values


def standard_numbers(values: dict[str, Any]) -> dict[str, float | None]:
    # For a receiver with no fix, the server puts in its own clock's time.
    timed = _TIME in values and values.get("navigation.position.latitude", 0) is not None
    numbers = {UTC: time_s(values[_TIME])} if timed else {}
    for path in (path for path in values if path in _PATHS):
        (name, unit), raw = _PATHS[path], as_number(values[path])
        if raw is not None and unit in _FACTORS:
            raw *= _FACTORS[unit]
        elif raw is not None:
            convert = conversion(unit, CATALOGUE[name])
            raw = raw * convert.factor + convert.shift
        numbers[STANDARD + name] = raw
    return numbers


class Stream:
    def __init__(self, address: Address, access: Access) -> None:
        path = address.path.rstrip("/") or "/signalk/v1/stream"
        # Cached values may be days old, like a retained message.
        self._url = f"{address.scheme}://{address.host_and_port}{path}?subscribe=self&sendCachedValues=false"
        token = (secret(access.token_file) or "").strip()
        if not (token.isascii() and token.isprintable()):
            raise InputError(f"{access.token_file}: must hold the token alone, on one line.")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._tls = tls_context(access.ca_file) if address.scheme == "wss" else None

    @contextmanager
    def session(self) -> Iterator[Connection]:
        try:
            with connect(
                self._url,
                ssl=self._tls,
                additional_headers=self._headers,
                proxy=None,
                max_size=MAX_MESSAGE_BYTES,
                close_timeout=0.5,
            ) as connection:
                yield connection
        except InvalidStatus as error:
            status = error.response.status_code
            mend = "Check token_file" if status in (401, 403) else "Is this a Signal K server's port?"
            raise OSError(f"the server answers with status {status}. {mend}") from None
        except WebSocketException as error:
            raise OSError(f"the stream has ended: {error}") from None


class SignalKDriver(Driver):
    def __init__(self, sources: list[Source], wiring: Wiring) -> None:
        super().__init__(sources, wiring)
        self._stream = Stream(self._address, self._source)
        self._mapped = {tag.key for tag in self._source.tags}
        self._ignored = {STANDARD + name for name in (*self._source.ignore, *(t.channel for t in self._source.tags))}
        self._no_fix: dict[str, bool] = {}

    def _session(self) -> None:
        with self._stream.session() as connection:
            self._connected()
            heard_s = self._timebase.monotonic_s()
            while not self._stopping.is_set():
                try:
                    message = connection.recv(0.2)
                except TimeoutError:
                    self._give_up_if_idle(heard_s)
                    continue
                heard_s = self._timebase.monotonic_s()
                try:
                    for sender, values in () if self._is_flooded() else updates(parse_json(message)):
                        self._take(sender, values)
                    self._report(self.name, None, "a message")
                except ValueError as error:
                    self._report(self.name, str(error), "a message")

    def _take(self, sender: str, values: dict[str, Any]) -> None:
        if _QUALITY in values and (sender in self._no_fix or len(self._no_fix) < _MAX_SENDERS):
            self._no_fix[sender] = as_text(values[_QUALITY]).lower().startswith(_NO_FIX)
        numbers = {key: raw for key, raw in standard_numbers(values).items() if key not in self._ignored}
        if self._no_fix.get(sender):
            numbers |= dict.fromkeys(_OF_A_FIX & numbers.keys())
        for path, value in values.items():
            numbers |= {key: as_number(value) for key in (path, f"{path} {sender}") if key in self._mapped}
        if numbers:
            self._deliver(self.name, Values(numbers, sender))


DRIVER = SignalKDriver


def probe(question: Question) -> Iterator[str]:
    counts: Counter[tuple[str, str]] = Counter()
    latest: dict[tuple[str, str], Any] = {}
    with Stream(question.address, question.access).session() as connection:
        until_s = time.monotonic() + question.listen_s
        while (left_s := until_s - time.monotonic()) > 0 and len(latest) < _SHOWN:
            with suppress(TimeoutError, ValueError):
                for sender, values in updates(parse_json(connection.recv(left_s))):
                    for path in (path for path in values if path.startswith(question.under or "")):
                        counts[path, sender] += 1
                        latest[path, sender] = values[path]
    if not latest:
        raise InputError("the server accepts us, but no value came. Check its own inputs, or give --token-file.")
    for (path, sender), value in sorted(latest.items()):
        use = f"read as {_PATHS[path][0]}" if path in _PATHS else "read" if path in (_TIME, _QUALITY) else "needs a tag"
        rate = counts[path, sender] / question.listen_s
        yield f"{path:<44}{as_text(value)[:24]:>25}{rate:6.1f}/s  from {sender}, {use}"
