"""Times in ids and in sentences."""

from calendar import timegm

from daq.log.format import iso


def compact(utc_s: float) -> str:
    return iso(utc_s)[:16].replace("-", "").replace(":", "") + "Z"


def spoken(utc_s: float) -> str:
    return iso(utc_s)[:16].replace("T", " ") + " UTC"


def year_start_s(year: int) -> int:
    return timegm((year, 1, 1, 0, 0, 0))
