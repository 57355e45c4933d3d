"""The derived results as tables: lists of flat records, with None for what is missing."""

import json
from collections.abc import Iterator
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analytics.fuel.ets import SHARES
from analytics.fuel.figures import Figures, figures
from analytics.history.columns import ends_s
from analytics.history.read import read_rows
from analytics.monitor.kinds import kind_of
from analytics.results.settle import settled
from analytics.results.store import Store
from analytics.ship.particulars import Particulars
from analytics.voyages.phases import PHASE_OF
from daq.clock import DAY_S
from daq.log.format import iso
from daq.log.reader import read_log


def with_phases(rows: pd.DataFrame, store: Store) -> pd.DataFrame:
    start_s = rows["start_s"].to_numpy()
    spans = store.rows(
        f"SELECT time_s, end_s, activity, {', '.join(SHARES)} FROM phases WHERE time_s <= ? "
        "AND time_s >= (SELECT IFNULL(MAX(time_s), 0) FROM phases WHERE time_s <= ?)",
        int(start_s.max(initial=0)),
        int(start_s[0]) if len(rows) else 0,
    )
    spans = [(0, 0, None, None, None, None), *spans]
    at = np.searchsorted([span[0] for span in spans], start_s, "right") - 1
    at[start_s >= np.array([span[1] for span in spans])[at]] = 0
    return rows.assign(
        phase=np.array([PHASE_OF.get(span[2]) for span in spans], object)[at],
        activity=np.array([span[2] for span in spans], object)[at],
        **dict(zip(SHARES, np.array([span[3:] for span in spans], float)[at].T, strict=True)),
    )


def rows(data: Path, store: Store, from_s: float = -inf, to_s: float = inf) -> pd.DataFrame:
    """The log's rows that start within the period, with ``phase`` and ``activity``."""
    return with_phases(read_rows(data, from_s, to_s), store).drop(columns=list(SHARES))


def voyages(store: Store, from_s: float = -inf, to_s: float = inf) -> list[Figures]:
    """Those that depart within the period."""
    earlier = store.rows("SELECT COUNT(*) FROM voyages WHERE time_s < ?", from_s)[0][0]
    found = store.documents(
        "SELECT figures FROM voyages WHERE time_s >= ? AND time_s < ? ORDER BY time_s", from_s, to_s
    )
    return [{"number": number} | voyage for number, voyage in enumerate(found, earlier + 1)]


def departures_s(store: Store) -> list[int]:
    return [time_s for (time_s,) in store.rows("SELECT time_s FROM voyages ORDER BY time_s")]


def weather_days(store: Store, from_s: float) -> list[Any]:
    """Of the voyages that arrived from then on, and left within the year before."""
    query = (
        "SELECT json_extract(json, '$.weather_days') FROM voyages "
        "WHERE json_extract(json, '$.edges_s[4]') >= ?1 AND time_s >= ?1 - ?2 ORDER BY time_s"
    )
    return store.documents(query, from_s, 365 * DAY_S)


def limits(store: Store, from_s: float = -inf, to_s: float = inf) -> Iterator[Figures]:
    names = ("duration_s", "link", "actual", "expected", "lower", "upper")
    query = (
        f"SELECT time_s, model, {', '.join(names)} FROM verdicts WHERE time_s >= ? AND time_s < ? ORDER BY time_s, link"
    )
    for time_s, model, *values in store.db.execute(query, (from_s, to_s)):
        yield {
            "time_utc": iso(time_s),
            **dict(zip(names, values, strict=True)),
            "unit": kind_of(values[1]).unit,
            "model": model,
        }


def judged(store: Store, from_s: float, to_s: float) -> tuple[Any, ...]:
    """The hours in which the ``ship`` link gave a verdict, and their actual, expected, lower and upper tonnes."""
    tonnes = ", ".join(f"SUM({name} * duration_s) / 3.6e6" for name in ("actual", "expected", "lower", "upper"))
    query = (
        f"SELECT SUM(duration_s) / 3600.0, {tonnes} FROM verdicts WHERE time_s >= ? AND time_s < ? AND link = 'ship'"
    )
    return store.rows(query, from_s, to_s)[0]


def against_expected(store: Store, from_s: float, to_s: float) -> Figures:
    hours, actual_t, expected_t, _, _ = judged(store, from_s, to_s)
    if not hours:
        return dict.fromkeys(("judged_h", "excess_t", "excess_pct"))
    return {"judged_h": hours, "excess_t": actual_t - expected_t, "excess_pct": 100 * (actual_t / expected_t - 1)}


def alert_record(alert: dict[str, Any]) -> Figures:
    measured = alert["figures"]
    return {
        "id": alert["id"],
        "raised_utc": iso(alert["raised_s"]),
        "cleared_utc": alert["cleared_s"] and iso(alert["cleared_s"]),
        **{key: alert[key] for key in ("kind", "link", "message", "pattern")},
        "since_utc": iso(alert["since_s"]),
        "cause": alert["causes"][0],
        "other_cause": (*alert["causes"], None)[1],
        **{key: measured.get(key) for key in ("deviation_pct", "fuel_t_day", "co2_t_day", "cost_per_day", "model")},
        "outcome": alert["outcome"],
        **{key: measured.get(key) for key in ("present_pct", "lost_t", "settled_utc")},
    }


def alerts(store: Store, from_s: float = -inf, to_s: float = inf) -> list[Figures]:
    query = "SELECT json FROM alerts WHERE time_s >= ? AND time_s < ? ORDER BY time_s, id"
    return [alert_record(settled(alert, store)) for alert in store.documents(query, from_s, to_s)]


def open_alerts(store: Store) -> list[Figures]:
    query = "SELECT json FROM alerts WHERE cleared_s IS NULL ORDER BY time_s, id"
    return [alert_record(settled(alert, store)) for alert in store.documents(query)]


def day_sums(store: Store, from_s: float = -inf, to_s: float = inf) -> list[tuple[int, dict[str, float]]]:
    found = store.rows("SELECT time_s, json FROM days WHERE time_s >= ? AND time_s < ? ORDER BY time_s", from_s, to_s)
    return [(day_s, json.loads(text)) for day_s, text in found]


def years(store: Store) -> list[int]:
    return [int(y) for (y,) in store.rows("SELECT DISTINCT strftime('%Y', time_s, 'unixepoch') FROM days ORDER BY 1")]


def done_by_s(data: Path, store: Store, now_s: float) -> int:
    """The end of the results, leaving out rows that a wrong clock has dated ahead. 0 if the last day has none."""
    done_s = store.get("done_s", 0)
    return done_s if done_s <= now_s else int(ends_s(read_log(data / "log", now_s - DAY_S, now_s)).max(initial=0))


def activity_before(store: Store, time_s: float) -> str | None:
    found = store.rows("SELECT activity FROM phases WHERE time_s < ? ORDER BY time_s DESC LIMIT 1", time_s)
    return found[0][0] or None if found else None


def days(store: Store, ship: Particulars, from_s: float = -inf, to_s: float = inf) -> list[Figures]:
    return [
        {"date": iso(day_s)[:10]} | figures(sums, ship) | against_expected(store, day_s, day_s + DAY_S)
        for day_s, sums in day_sums(store, from_s, to_s)
    ]
