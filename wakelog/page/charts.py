"""The data behind the page's charts."""

import json
from math import ceil
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analytics.compliance.speed import speed_curve
from analytics.fuel.figures import figures
from analytics.history.columns import column, per_hour
from analytics.monitor.kinds import LINKS, kind_of
from analytics.results import queries
from analytics.results.store import Store
from analytics.ship.entries import OVERHAULS, standing_entries
from analytics.ship.particulars import Particulars
from analytics.stats.arrays import median
from daq.clock import DAY_S
from daq.log.format import iso
from daq.log.reader import read_log

MAX_SERIES_S = 62 * DAY_S
_POINTS = 600
TRENDS = (
    "me_fuel_kg_nm",
    "me_fuel_t_day",
    "sfoc_iso_g_kwh",
    "power_kw_per_rpm3",
    "slip_pct",
    "load_pct",
    "cii_attained",
)


def _deviations_pct(store: Store, link: str, table: pd.DataFrame, since_s: int) -> pd.DataFrame:
    """The actual value and its limits against the level before ``since_s``, to which the limits may not have kept."""
    query = (
        "SELECT actual, expected, level FROM verdicts WHERE time_s < ?1 AND link = ?2 "
        "AND time_s >= (SELECT MAX(time_s) FROM verdicts WHERE time_s < ?1 AND link = ?2) - ?3"
    )
    found = store.rows(query, since_s, link, 3600 * kind_of(link).thresholds.scales[0].before_h)
    actual, expected, level = np.array(found, float).reshape(-1, 3).T
    usual = table["expected"] * np.exp(median(np.log(actual / expected) + level) - table["level"])
    return (100 * table[["actual", "lower", "upper"]].div(usual, axis=0) - 100).add_suffix("_pct")


def series(
    data: Path, store: Store, link: str, from_s: int, to_s: int, period_s: int, since_s: int | None = None
) -> dict[str, Any]:
    """A link's actual value and band, with speed, wind and track, in at most _POINTS steps. A hole is null."""
    rows = read_log(data / "log", from_s, to_s)
    rows = rows[rows["flags"] != "gap"]
    step_s = max(period_s, int(np.median(rows["duration_s"])) if len(rows) else 0)
    step_s *= ceil((to_s - from_s) / step_s / _POINTS)
    times_s = np.arange(from_s // step_s * step_s, to_s, step_s)
    judged = ("actual", "expected", "lower", "upper", "level")
    query = f"SELECT time_s, {', '.join(judged)} FROM verdicts WHERE time_s >= ? AND time_s < ? AND link = ?"
    verdicts = pd.DataFrame(store.rows(query, from_s, to_s, link), columns=["start_s", *judged], dtype=float).set_index(
        "start_s"
    )
    table = pd.DataFrame(
        {name: column(rows, name) for name in ("sog_kn", "stw_kn", "true_wind_speed_ms", "lat_deg", "lon_deg")}
    )
    table["measured"] = (
        column(rows, "shaft_power_kw")
        if link == "propulsion"
        else per_hour(rows, "me_fuel_kg")
        if link in LINKS
        else np.nan
    )
    table = table.set_index(column(rows, "start_s")).join(verdicts)
    if since_s is not None:
        table = table.join(_deviations_pct(store, link, table, since_s))
    fixes = table["lon_deg"].notna()
    table.loc[fixes, "lon_deg"] = np.unwrap(table["lon_deg"][fixes], period=360)
    table = table.drop(columns="level").groupby(table.index // step_s * step_s).mean().reindex(times_s)
    # In a step with verdicts, the line is the judged rows', so that it can be compared with the band.
    table["actual"] = table["actual"].fillna(table.pop("measured"))
    return {
        "link": link,
        "unit": kind_of(link).unit,
        "step_s": step_s,
        "time_utc": [iso(t) for t in times_s.tolist()],
    } | {name: [None if np.isnan(value) else value for value in table[name].round(4).tolist()] for name in table}


class Trends:
    """Each day's KPIs. A day's figures are worked out once, however many years there are."""

    def __init__(self, data: Path, ship: Particulars) -> None:
        self._data, self._ship = data, ship
        self._known: dict[int, tuple[int, tuple[Any, ...]]] = {}  # day -> its sums' hash, and its figures

    def _of_day(self, day_s: int, sums: str) -> tuple[Any, ...]:
        if self._known.get(day_s, (None,))[0] != hash(sums):
            day = figures(json.loads(sums), self._ship)
            values = (day[key] and float(f"{day[key]:.5g}") if day["sailing_h"] >= 4 else None for key in TRENDS)
            self._known[day_s] = (hash(sums), tuple(values))
        return self._known[day_s][1]

    def __call__(self, store: Store, from_s: float) -> dict[str, Any]:
        days = store.rows("SELECT time_s, json FROM days WHERE time_s >= ? ORDER BY time_s", from_s)
        values = [self._of_day(day_s, sums) for day_s, sums in days]
        events = [e for e in standing_entries(self._data) if e.kind in (*OVERHAULS, "baseline") and e.time_s >= from_s]
        return {
            "date": [iso(day_s)[:10] for day_s, _ in days],
            "events": [{"time_utc": iso(entry.time_s), "kind": entry.kind} for entry in events],
        } | {key: [day[at] for day in values] for at, key in enumerate(TRENDS)}


def one_knot_less(store: Store, ship: Particulars) -> dict[str, Any] | None:
    """For the same miles as in the last 30 days, by the ship's own curve of fuel against speed."""
    done_s = store.get("done_s", 0)
    hours, fuel_t, *_ = queries.judged(store, done_s - 30 * DAY_S, done_s)
    curve = speed_curve(store, done_s, 60)
    if not curve or not hours:
        return None
    speed_kn, exponent = curve.speed_kn, curve.exponent
    share = 1 - (1 - 1 / speed_kn) ** (exponent - 1)
    return {
        "speed_kn": speed_kn,
        "saving_pct": 100 * share,
        "saving_t": fuel_t * share,
        "money": ship.fuel.price_per_t and fuel_t * share * ship.fuel.price_per_t,
        "extra_h": hours / (speed_kn - 1),
    }
