"""How the ship's fuel goes with her speed in passage."""

from typing import NamedTuple

import numpy as np

from analytics.fuel.figures import add_up, mean
from analytics.fuel.ledger import Sums
from analytics.results.queries import day_sums
from analytics.results.store import Store
from daq.clock import DAY_S

# Below the first, it is the weather and not the telegraph that has set the speeds seen.
_EXPONENTS = (2.0, 4.5)
_LEAST_DAYS, _LEAST_RPM_SD, _LEAST_CORRELATION = 20, 0.015, 0.7  # for rpm to say anything of speed


class SpeedCurve(NamedTuple):
    speed_kn: float  # over ground, in passage
    exponent: float  # of the main engine's fuel an hour
    fuel_share: float  # of the main engine's fuel, and of the miles, that are in passage
    miles_share: float


def exponent_by_rpm(days: list[Sums]) -> float | None:
    """From whole days in passage. Changes of rpm are the master's and not the sea's: an instrumental variable."""
    lines = []
    for sums in days:
        speed_kn, rpm = mean(sums, "stw_kn") or mean(sums, "sog_kn") or 0, mean(sums, "shaft_rpm") or 0
        whole = min(sums.get("activity_s.passage", 0), sums.get("me_s", 0)) > 0.99 * DAY_S
        if whole and min(speed_kn, rpm, sums.get("me_kg", 0)) > 1:
            draft_m, head_ms, wind_ms = (
                mean(sums, n) or 0 for n in ("draft_mean_m", "head_wind_ms", "true_wind_speed_ms")
            )
            conditions = (1, draft_m, head_ms, head_ms * abs(head_ms), wind_ms**2)
            lines.append([*np.log([sums["me_kg"], speed_kn, rpm]), *conditions])
    if len(lines) < _LEAST_DAYS:
        return None
    logs, given = np.hsplit(np.array(lines), [3])
    fuel, speed, turns = (logs - given @ np.linalg.lstsq(given, logs, rcond=None)[0]).T
    if turns.std() < _LEAST_RPM_SD or turns @ speed <= _LEAST_CORRELATION * len(lines) * turns.std() * speed.std():
        return None
    return float(turns @ fuel / (turns @ speed))


def speed_curve(store: Store, done_s: float, days: int) -> SpeedCurve | None:
    """Of the last days' voyages. The exponent is that of the model which judges her fuel, or else the last year's."""
    exponent = store.get("links", {}).get("ship", {}).get("speed_exponent") or 0
    if exponent < _EXPONENTS[0]:
        exponent = exponent_by_rpm([sums for _, sums in day_sums(store, done_s - 365 * DAY_S, done_s)]) or 0
    query = "SELECT json_extract(json, '$.sums') FROM voyages WHERE time_s >= ? AND time_s < ?"
    voyages = store.documents(query, done_s - days * DAY_S, done_s)
    sailing, whole = add_up(v["sailing"] for v in voyages), add_up(part for v in voyages for part in v.values())
    stopped_s = sailing.get("phase_s.manoeuvre", 0) - sailing.get("activity_s.slow", 0)  # between two passages
    speed_kn = 3600 * sailing.get("distance_nm", 0) / max(1, sailing.get("distance_s", 0) - stopped_s)
    if not _EXPONENTS[0] <= exponent <= _EXPONENTS[1] or speed_kn < 4 or not sailing.get("me_kg"):
        return None
    return SpeedCurve(speed_kn, exponent, *(sailing[key] / whole[key] for key in ("me_kg", "distance_nm")))
