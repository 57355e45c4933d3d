"""The backtest's figures."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from analytics.history.columns import column
from analytics.monitor.hours import LONG_ROW_H
from analytics.monitor.kinds import STRICTNESS, kind_name
from analytics.monitor.machines import machines
from analytics.ship.entries import Entry
from analytics.ship.particulars import Particulars
from analytics.studies.backtest.answer import answer
from analytics.studies.backtest.faults import FAULTS, HULL, MAIN, SMALL, Fault, for_reports
from analytics.studies.backtest.replay import Replay, Trial
from daq.log.format import iso

Record = dict[str, Any]
VISIBLE_SHARE = 0.8  # of the planted steps of a size, for that size to count as one that the ship can show
LEAST_TRIALS = 5


@dataclass
class Backtest:
    figures: Record
    verdicts: pd.DataFrame
    trials: list[Trial]


def limits_held(verdicts: pd.DataFrame) -> list[Record]:
    return [
        {
            "link": link,
            "rows": len(own),
            "inside_pct": round(100 * own["actual"].between(own["lower"], own["upper"]).mean(), 2),
            "mean_error_pct": round(100 * abs(own["expected"] / own["actual"] - 1).mean(), 2),
            "half_width_pct": round(100 * (np.log(own["upper"] / own["lower"]) / 2).median(), 2),
        }
        for link, own in verdicts.groupby("link")
    ]


def scores(trials: list[Trial]) -> list[Record]:
    by_fault: dict[tuple[Fault, str], list[float]] = {}
    for trial in trials:
        by_fault.setdefault((trial.fault, trial.link), []).append(trial.delay_h)
    records = []
    for (fault, link), delays_h in by_fault.items():
        for within_h in fault.within_h:
            caught_h = [delay_h for delay_h in delays_h if delay_h <= within_h]
            records.append(
                {
                    "link": link,
                    "part": fault.part,
                    "shape": fault.shape,
                    "size_pct": fault.size_pct,
                    "rise_h": fault.rise_h,
                }
                | {"within_h": within_h, "planted": len(delays_h), "caught": len(caught_h)}
                | {"median_delay_h": round(float(np.median(caught_h)), 1) if caught_h else None}
            )
    return sorted(records, key=lambda record: [record[key] for key in ("part", "rise_h", "size_pct", "within_h")])


def first_day_above_pct(trials: list[Trial]) -> float | None:
    """Of the rows in the first day of an engine step of 10 %."""
    days = [t.verdicts[t.verdicts["time_s"] < t.start_s + 86400] for t in trials if t.fault[:3] == MAIN[:3]]
    rows = sum(map(len, days))
    return round(100 * sum(int((day["actual"] > day["upper"]).sum()) for day in days) / rows, 1) if rows else None


def _smallest_pct(records: list[Record], part: str) -> float | None:
    shares = {  # each size at its longest time
        r["size_pct"]: r["caught"] / r["planted"]
        for r in records
        if (r["part"], r["shape"]) == (part, "step") and r["planted"] >= LEAST_TRIALS
    }
    return min((size for size in shares if all(shares[s] >= VISIBLE_SHARE for s in shares if s >= size)), default=None)


def _quiet(replay: Replay, besides: int) -> Record:
    days = replay.watched_days
    return {"alarms_per_30_days": round(30 * (len(replay.alarms) + besides) / days, 2) if days >= 1 else None}


def backtest(
    rows: pd.DataFrame,
    sailing: np.ndarray,
    ship: Particulars,
    entries: list[Entry],
    progress: Callable[[float], None] = lambda _: None,
) -> Backtest:
    length_h = column(rows, "duration_s")[sailing] / 3600
    daily = bool(length_h[length_h >= LONG_ROW_H].sum() > length_h.sum() / 2)
    faults, traded = ([for_reports(f) if daily else f for f in group] for group in (FAULTS, (SMALL, MAIN, HULL)))
    replay = Replay(rows, sailing, ship, entries)
    trials = replay.trials(faults, lambda share: progress(0.7 * share))
    others = {name: Replay(rows, sailing, ship, entries, machine=name) for name in machines(rows, ship, entries)}
    for name, other in others.items():
        if kind_name(name) in ("main", "generator", "plant"):
            fault = Fault(name, 10, 0, (12,))
            trials += other.trials([for_reports(fault) if daily else fault])
    further = [alarm for other in others.values() for alarm in other.alarms]
    verdicts = pd.concat(
        [each.verdicts for each in (replay, *others.values()) if len(each.verdicts)] or [replay.verdicts]
    )
    trade = []
    for sensitivity in STRICTNESS:
        other, tried = replay, [trial for trial in trials if trial.fault in traded]
        if sensitivity != ship.alerts.sensitivity:
            setting = ship.alerts.model_copy(update={"sensitivity": sensitivity})
            other = Replay(rows, sailing, ship.model_copy(update={"alerts": setting}), entries, replay.plan(traded))
            tried = other.planned
        trade.append({"sensitivity": sensitivity} | _quiet(other, 0) | {"trials": scores(tried)})
        progress(0.7 + 0.1 * len(trade))
    records = scores(trials)
    figures = {
        "from_utc": iso(rows["start_s"].iloc[0]),
        "to_utc": iso(rows["start_s"].iloc[-1] + rows["duration_s"].iloc[-1]),
        "sailing_days": round(replay.watched_days, 1),
        "daily_reports": daily,
        "sensitivity": ship.alerts.sensitivity,
        **_quiet(replay, len(further)),
        "alarms": [
            {"raised_utc": iso(a.raised_s), "kind": a.kind, "link": a.link, "message": a.message}
            for a in sorted(replay.alarms + further, key=lambda alarm: alarm.raised_s)
        ],
        "links": replay.untouched.status(),
        "limits": limits_held(verdicts),
        "trials": records,
        "first_day_above_pct": first_day_above_pct(trials),
        "smallest_step_pct": {part: _smallest_pct(records, part) for part in ("engine", "hull")},
        "trade": trade,
    }
    return Backtest({"answer": answer(figures)} | figures, verdicts, trials)
