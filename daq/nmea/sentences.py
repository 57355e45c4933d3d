"""One function for each standard sentence: fields in, readings out.

Fields count from 1, as in the standard. None means that the instrument spoke, but had no value.
A stamp, if there is one, is the first reading.
"""

from calendar import monthrange, timegm
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from daq.clock import Stamp
from daq.fixes import is_placeholder
from daq.units import KNOT_MS

STAMP = "stamp"
# Not logged: they only serve to work out other channels.
VARIATION, MAGNETIC_HEADING, BOW_WIND = "variation", "magnetic_heading", "bow_wind"

Fields = list[bytes]
Readings = list[tuple[str, Any]]

_UNMEASURED = frozenset((b"N", b"E", b"M", b"S", b"V"))  # no fix, estimated, manual, simulated, invalid
_WIND_MS = {b"N": KNOT_MS, b"M": 1.0, b"K": 1 / 3.6, b"S": 0.44704}
_NO_FIX: Readings = [("lat_deg", None), ("lon_deg", None)]
_NO_MOTION: Readings = [("cog_deg", None), ("sog_kn", None)]


class Placeholder(Exception):
    """A sentence claims a valid fix at 0 N 0 E, or off the earth. Its time and speed are no better."""


def number(field: bytes, factor: float = 1.0) -> float | None:
    if not field:
        return None
    try:
        return float(field) * factor
    except ValueError:
        return None


def _first(*choices: tuple[bytes, float]) -> float | None:
    for field, factor in choices:
        if field:
            return number(field, factor)
    return None


def _easterly(field: bytes, side: bytes) -> float | None:
    return number(field, -1.0 if side == b"W" else 1.0) if side in (b"E", b"W") else None


@lru_cache(maxsize=4)  # a receiver gives one fix in several sentences
def _fix(lat: bytes, north: bytes, lon: bytes, east: bytes) -> Readings:
    try:
        lat_deg, lat_min = divmod(float(lat), 100)
        lon_deg, lon_min = divmod(float(lon), 100)
    except ValueError:
        return _NO_FIX
    lat_deg += lat_min / 60
    lon_deg += lon_min / 60
    sound = lat_min < 60 and lon_min < 60 and 0 <= lat_deg <= 90 and 0 <= lon_deg <= 180
    if not sound or is_placeholder(lat_deg, lon_deg):
        raise Placeholder
    if north not in (b"N", b"S") or east not in (b"E", b"W"):
        return _NO_FIX
    return [
        ("lat_deg", lat_deg if north == b"N" else -lat_deg),
        ("lon_deg", lon_deg if east == b"E" else -lon_deg),
    ]


@lru_cache(maxsize=16)
def _day_s(day: bytes, month: bytes, year: bytes) -> int | None:
    try:
        d, m, y = int(day), int(month), int(year)
        if y < 100:
            y += 1900 if y >= 80 else 2000
        return timegm((y, m, d, 0, 0, 0)) if 1980 <= y < 2200 and 1 <= d <= monthrange(y, m)[1] else None
    except ValueError:
        return None


@lru_cache(maxsize=16)
def _of_day_s(time: bytes) -> float | None:
    try:
        hours, minutes, seconds = int(time[:2]), int(time[2:4]), float(time[4:])
    except ValueError:
        return None
    sound = 0 <= hours < 24 and 0 <= minutes < 60 and 0 <= seconds < 61
    return hours * 3600 + minutes * 60 + seconds if sound else None


def _stamp(time: bytes, day_s: int | None = None) -> tuple[str, Stamp | None]:
    of_day_s = _of_day_s(time)
    return STAMP, None if of_day_s is None else (of_day_s, day_s)


def _mode(f: Fields, index: int) -> bytes:
    return f[index] if len(f) > index else b""


def rmc(f: Fields) -> Readings:
    mode = _mode(f, 12)
    if len(f) <= 12 and not f[10] and f[11] != b"E":
        mode = f[11]  # some receivers drop a field, which puts the mode where the variation's side belongs
    if f[2] != b"A" or mode in _UNMEASURED:
        return _NO_FIX + _NO_MOTION
    date = f[9]
    return [
        _stamp(f[1], _day_s(date[:2], date[2:4], date[4:])),
        ("cog_deg", number(f[8])),
        ("sog_kn", number(f[7])),
        *_fix(f[3], f[4], f[5], f[6]),
        (VARIATION, _easterly(f[10], f[11])),
    ]


def gga(f: Fields) -> Readings:
    return [_stamp(f[1]), *_fix(f[2], f[3], f[4], f[5])] if f[6] and f[6] in b"12345" else _NO_FIX


def gns(f: Fields) -> Readings:
    return [_stamp(f[1]), *_fix(f[2], f[3], f[4], f[5])] if set(f[6]) & set(b"ADPRF") else _NO_FIX


def gll(f: Fields) -> Readings:
    if len(f) < 7:  # before version 2, a position alone
        return _fix(f[1], f[2], f[3], f[4])
    valid = f[6] == b"A" and _mode(f, 7) not in _UNMEASURED
    return [_stamp(f[5]), *_fix(f[1], f[2], f[3], f[4])] if valid else _NO_FIX


def vtg(f: Fields) -> Readings:
    if len(f) == 5 and f[2] != b"T":  # the old form: four bare numbers
        return [("cog_deg", number(f[1])), ("sog_kn", number(f[3]))]
    if len(f) < 9 or _mode(f, 9) in _UNMEASURED:
        return _NO_MOTION
    return [("cog_deg", number(f[1])), ("sog_kn", number(f[5]) if f[5] else number(f[7], 1 / 1.852))]


def zda(f: Fields) -> Readings:
    return [_stamp(f[1], _day_s(f[2], f[3], f[4]))]


def hdt(f: Fields) -> Readings:
    return [("heading_deg", number(f[1]))]


def ths(f: Fields) -> Readings:
    return [("heading_deg", number(f[1]) if f[2] == b"A" else None)]


def hdg(f: Fields) -> Readings:
    sensor = number(f[1])
    magnetic = None if sensor is None else sensor + (_easterly(f[2], f[3]) or 0.0)
    return [(VARIATION, _easterly(f[4], f[5])), (MAGNETIC_HEADING, magnetic)]


def mwv(f: Fields) -> Readings:
    factor = _WIND_MS.get(f[4]) if f[5] == b"A" else None
    angle, speed = (number(f[1]), number(f[3], factor)) if factor else (None, None)
    if f[2] == b"R":
        return [("rel_wind_angle_deg", angle), ("rel_wind_speed_ms", speed)]
    # T is an angle from the bow too, with the ship's own speed already taken out.
    return [(BOW_WIND, (angle, speed))] if f[2] == b"T" and None not in (angle, speed) else []


def mwd(f: Fields) -> Readings:
    return [("true_wind_dir_deg", number(f[1])), ("true_wind_speed_ms", _first((f[7], 1), (f[5], KNOT_MS)))]


def vwr(f: Fields) -> Readings:
    angle = number(f[1], -1.0 if f[2] == b"L" else 1.0) if f[2] in (b"L", b"R") else None
    speed = _first((f[5], 1), (f[3], KNOT_MS), (f[7], 1 / 3.6))
    return [("rel_wind_angle_deg", angle), ("rel_wind_speed_ms", speed)]


def vbw(f: Fields) -> Readings:
    along = number(f[4]) if f[6] == b"A" else None
    return [
        ("stw_kn", number(f[1]) if f[3] == b"A" else None),
        ("sog_kn", None if along is None else abs(complex(along, number(f[5]) or 0.0))),
    ]


def vhw(f: Fields) -> Readings:
    return [("stw_kn", _first((f[5], 1), (f[7], 1 / 1.852))), ("heading_deg", number(f[1]))]


def rsa(f: Fields) -> Readings:
    valid = [angle for i in (1, 3) if f[i + 1] == b"A" and (angle := number(f[i])) is not None]
    return [("rudder_deg", sum(valid) / len(valid) if valid else None)]


def rot(f: Fields) -> Readings:
    return [("turn_rate_deg_min", number(f[1]) if f[2] == b"A" else None)]


def dpt(f: Fields) -> Readings:
    depth, offset = number(f[1]), number(f[2])
    if not offset:
        return [("depth_m", depth)]
    other = "water_depth_m" if offset > 0 else "keel_clearance_m"
    return [("depth_m", depth), (other, None if depth is None else depth + offset)]


def dbt(f: Fields) -> Readings:
    return [("depth_m", _first((f[3], 1), (f[1], 0.3048), (f[5], 1.8288)))]


def mtw(f: Fields) -> Readings:
    return [("sea_temp_c", number(f[1]) if f[2] == b"C" else None)]


def mda(f: Fields) -> Readings:
    return [
        ("air_pressure_hpa", _first((f[3], 1e3), (f[1], 33.8639))),
        ("air_temp_c", number(f[5])),
        ("sea_temp_c", number(f[7])),
        ("humidity_pct", number(f[9])),
        ("true_wind_dir_deg", number(f[13])),
        ("true_wind_speed_ms", _first((f[19], 1), (f[17], KNOT_MS))),
    ]


# XDR names are the maker's choice. These few are common, and mean one thing only.
_XDR = {
    (b"A", b"D", b"RUDDER"): ("rudder_deg", 1.0),
    (b"C", b"C", b"AIRTEMP"): ("air_temp_c", 1.0),
    (b"C", b"C", b"TEMPAIR"): ("air_temp_c", 1.0),
    (b"P", b"B", b"BARO"): ("air_pressure_hpa", 1e3),
    (b"P", b"B", b"BAROMETER"): ("air_pressure_hpa", 1e3),
    (b"P", b"P", b"BARO"): ("air_pressure_hpa", 0.01),
}


def xdr(f: Fields) -> Readings:
    readings: Readings = []
    for i in range(1, len(f) - 3, 4):
        if known := _XDR.get((f[i], f[i + 2], f[i + 3].upper())):
            readings.append((known[0], number(f[i + 1], known[1])))
    return readings


def rpm(f: Fields) -> Readings:
    if f[1] not in (b"S", b"E") or len(f[2]) > 2 or not (f[2].isdigit() or not f[2]):
        return []
    part = f".{int(f[2])}" if f[2] and int(f[2]) else ""
    valid = f[5] == b"A"
    speed = (("shaft_rpm" if f[1] == b"S" else "engine_rpm") + part, number(f[3]) if valid else None)
    return [speed, ("pitch_pct" + part, number(f[4]) if valid else None)]


class Sentence(NamedTuple):
    read: Callable[[Fields], Readings]
    fields: int  # the fewest that any version has; with no checksum, the only sign of a cut line
    rank: int = 0  # where two types give one channel, the lower is preferred


OF_RECEIVERS = ("RMC", "GGA", "GNS", "GLL", "VTG", "ZDA", "VBW")
SENTENCES = {
    b"RMC": Sentence(rmc, 11),
    b"GGA": Sentence(gga, 12, 1),
    b"GNS": Sentence(gns, 12, 1),
    b"GLL": Sentence(gll, 4, 2),
    b"VTG": Sentence(vtg, 4, 1),
    b"ZDA": Sentence(zda, 4),
    b"HDT": Sentence(hdt, 2),
    b"THS": Sentence(ths, 2),
    b"HDG": Sentence(hdg, 5, 4),
    b"MWV": Sentence(mwv, 5),
    b"MWD": Sentence(mwd, 8, 1),
    b"VWR": Sentence(vwr, 8, 1),
    b"VBW": Sentence(vbw, 6, 2),
    b"VHW": Sentence(vhw, 8, 3),
    b"RSA": Sentence(rsa, 4),
    b"ROT": Sentence(rot, 2),
    b"DPT": Sentence(dpt, 2),
    b"DBT": Sentence(dbt, 6, 1),
    b"MTW": Sentence(mtw, 2),
    b"MDA": Sentence(mda, 20, 2),
    b"XDR": Sentence(xdr, 4, 1),
    b"RPM": Sentence(rpm, 5),
}
