"""A bundle: one piece of a ship's primary data, on its way ashore. docs/rows-ashore.md describes the format.

A bundle of rows says: these are all the rows that start from ``start`` and before ``end``. A later one overrules it.
A bundle of a file says: from byte ``start`` on, it reads thus.
A summary can be compressed in the same way.
"""

import re
import zlib
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

VERSION = 1
# Not under v1, so that an office which does not know bundles keeps them until it is upgraded.
TOPIC_VERSION = 2
MAX_BYTES = 16384
MAX_UNPACKED_BYTES = 1 << 20
MAX_CELLS = 100_000
MAX_FILE_BYTES = 64 << 20
ROWS = "log"
PROFILE = "profile.json"
FILE_NAME = re.compile(
    r"profile\.json|simulated\.json|[a-z][a-z_-]{0,40}\.jsonl|(?:side|tables)/[A-Za-z0-9][A-Za-z0-9_.-]{0,150}"
)
# What zlib may refer to from the first byte on. They are part of the format: never change them.
_USUAL_WORDS = (
    b'{"version": 1, "event": "raised", "acknowledged", "kind": "consumption_high", "notice", "link": "propulsion", '
    b'"engine", "message": "pattern": "since_utc": "cleared_utc": null, "raised_utc": "deviation_pct": "note": '
    b'"amount": "number": "entered_utc": "time_utc": "name":"entries.jsonl","alerts.jsonl","size":"crc":'
    b'"exhaust_temp_c.":2,"scav_pressure_bar":4,"scav_temp_c":2,"tc_rpm":0,"engine_rpm":3,"fuel_temp_c":3,'
    b'"air_pressure_hpa":3,"air_temp_c":3,"wave_height_m":3,"swell_height_m":3,"boiler_fuel_kg":3,"aux_power_kw":1,'
    b'"shaft_gen_power_kw":1,"turn_rate_deg_min":3,"keel_clearance_m":3,"water_depth_m":3,"pitch_pct":3,'
    b'"shaft_rpm.port":3,"shaft_rpm.stbd":3,"shaft_torque_knm.port":3,"shaft_torque_knm.stbd":3,'
    b'"shaft_power_kw.port":1,"shaft_power_kw.stbd":1,"me_running":0,"engine_mode":0,"fins_out":0,'
    b'"sog_kn_sd":4,"stw_kn_sd":4,"rudder_deg_sd":4,"shaft_rpm_sd":4,'
    b'"covered_s.ae_fuel_kg":0,"covered_s.distance_nm":0,"covered_s.me_fuel_kg":0,"heard.bridge":0,'
    b'{"stream":"","seq":,"name":"log","start":17,"end":17,"days_left":0}\n'
    b'{"rows":12,"decimals":{"start_s":0,"duration_s":0,"lat_deg":6,"lon_deg":6,"distance_nm":4,"me_fuel_kg":3,'
    b'"ae_fuel_kg":3,"sog_kn":3,"stw_kn":3,"cog_deg":2,"heading_deg":2,"rudder_deg":3,"depth_m":3,'
    b'"rel_wind_speed_ms":3,"rel_wind_angle_deg":2,"true_wind_speed_ms":3,"true_wind_dir_deg":2,"head_wind_ms":3,'
    b'"side_wind_ms":3,"shaft_rpm":3,"shaft_torque_knm":3,"shaft_power_kw":1,"draft_fore_m":3,"draft_aft_m":3,'
    b'"draft_port_m":3,"draft_stbd_m":3,"draft_mean_m":3,"sea_temp_c":3'
    b'},"texts":{"clock":[["gps",12]],"flags":[["",12]]}}\n'
)
_SUMMARY_WORDS = (
    b'"manoeuvre","port","power","lost_t.Z-engine-step":"Z-propulsion-drift":"boiler_fuel_t":0.'
    b'{"version":1,"stream":"","seq":,"id":"summary-20:00:00Z","time_utc":"20:00:00Z","ship":"","hours":1.0,'
    b'"sailing_h":1.0,"distance_nm":1,"sog_kn":1,"stw_kn":1,"shaft_power_kw":,"me_fuel_t":,"ae_fuel_t":0.,'
    b'"fuel_basis":"meter","fuel_covered_pct":100.0,"co2_t":,"sfoc_g_kwh":1,"true_wind_speed_ms":,"phase":"sailing",'
    b'"lat_deg":,"lon_deg":,"excess_t":-0.0,"excess_pct":'
)
_LAST_S = 253402300800  # the end of the year 9999


class Header(BaseModel):
    """It does not name the ship: the topic does, which the broker has checked against her certificate."""

    model_config = ConfigDict(strict=True, frozen=True, defer_build=True)
    stream: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,64}$")]
    seq: int = Field(ge=1, le=10**12)  # the bundles' own count, from 1
    name: Annotated[str, Field(pattern=rf"^(?:{ROWS}|{FILE_NAME.pattern})$")]
    start: int = Field(ge=0, le=_LAST_S)
    end: int = Field(ge=0, le=_LAST_S)
    days_left: int = Field(ge=0, le=10**7)  # days of the log that the office still lacks, in whole or part
    size: int | None = Field(None, ge=0, le=MAX_FILE_BYTES)  # of the whole file; None once it is deleted
    crc: int | None = Field(None, ge=0, lt=1 << 32)


def topic(root: str, kind: str = "bundle") -> str:
    return f"wakelog/v{TOPIC_VERSION}/{root.rpartition('/')[2]}/{kind}"


def encode(header: Header, body: bytes) -> bytes:
    return _deflate(header.model_dump_json(exclude_none=True).encode() + b"\n" + body, _USUAL_WORDS)


def decode(payload: bytes) -> tuple[Header, bytes]:
    """Raises ValueError with the cause."""
    line, _, body = _inflate(payload, _USUAL_WORDS, MAX_UNPACKED_BYTES).partition(b"\n")
    return Header.model_validate_json(line[:1000]), body


def pack_summary(payload: str) -> bytes:
    return _deflate(payload.encode(), _SUMMARY_WORDS)


def unpack_summary(payload: bytes) -> bytes:
    """Raises ValueError with the cause."""
    return _inflate(payload, _SUMMARY_WORDS, MAX_BYTES)


def _deflate(plain: bytes, words: bytes) -> bytes:
    packer = zlib.compressobj(9, zdict=words)
    return bytes([VERSION]) + packer.compress(plain) + packer.flush()


def _inflate(payload: bytes, words: bytes, most_bytes: int) -> bytes:
    if payload[:1] > bytes([VERSION]):
        raise ValueError("of a newer version")
    unpacker = zlib.decompressobj(zdict=words)
    try:
        plain = unpacker.decompress(payload[1:], most_bytes + 1)
    except zlib.error:
        raise ValueError("damaged") from None
    if len(plain) > most_bytes:
        raise ValueError(f"unpacks to more than {most_bytes} bytes")
    if not unpacker.eof or unpacker.unused_data or payload[0] != VERSION:
        raise ValueError("damaged")
    return plain
