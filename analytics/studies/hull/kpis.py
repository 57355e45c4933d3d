"""The paper's indicators: KPIa, power over rpm cubed, and KPIb, speed over fuel, for each loading."""

from typing import Any

import numpy as np
import pandas as pd

from analytics.stats.persistent import fit
from analytics.studies.hull.record import YEAR_DAYS, Record, by_day, mean_of
from daq.clock import DAY_S
from daq.log.format import iso

_LEAST_DAYS = 10


def admiralty(value: Any, displacement: Any, reference: Any) -> Any:
    """Power or fuel at the reference displacement and the same speed."""
    return value * (reference / displacement) ** (2 / 3)


def moving_mean(days: pd.DataFrame, name: str, window_days: float) -> np.ndarray:
    """Centred, weighted by hours, and never across an event."""
    means = np.empty(len(days))
    for at in days.groupby("period").indices.values():
        day, hours, values = (days[column].to_numpy()[at] for column in ("day", "hours", name))
        first, last = np.searchsorted(day, day - window_days / 2), np.searchsorted(day, day + window_days / 2, "right")
        totals, weights = np.r_[0, np.cumsum(values * hours)], np.r_[0, np.cumsum(hours)]
        means[at] = (totals[last] - totals[first]) / (weights[last] - weights[first])
    return means


def kpis(record: Record, cleaned: pd.DataFrame) -> dict[str, dict[str, Any]]:
    limits = record.hull.thresholds
    points = cleaned[["day", "hours", "period", "loading"]]
    found = {"a": _course(record, points.assign(loading=0, kpi=cleaned["power_kw"] / cleaned["rpm"] ** 3))}
    calm = ~(cleaned["wind_ms"] > limits.wind_ms) & ~(abs(cleaned["rudder_deg"]) > limits.rudder_deg)
    if cleaned["wind_ms"].notna().mean() > 0.5:
        calm &= cleaned["wind_ms"].notna()
    for name, draft_m in record.drafts_m.items():
        near = abs(cleaned["draft_m"] / draft_m - 1) <= limits.draft_pct / 100
        displacement = record.displacement(cleaned["draft_m"].to_numpy())
        fuel_t_day = admiralty(cleaned["fuel_t_day"], displacement, record.displacement(draft_m))
        own = points.assign(kpi=cleaned["stw_kn"] / fuel_t_day)[calm & near]
        found[f"b_{name}"] = _course(record, own) | {"draft_m": draft_m}
    if not record.drafts_m:
        own = points.assign(kpi=cleaned["stw_kn"] / cleaned["fuel_t_day"])[calm]
        found["b_any_draft"] = _course(record, own) | {"draft_m": None}
    return found


def _course(record: Record, points: pd.DataFrame) -> dict[str, Any]:
    days, periods = by_day(points, ["kpi"]), []
    for period, own in days.groupby("period"):
        from_s, to_s = record.periods_s[period]
        figures = {"from_utc": iso(from_s), "to_utc": iso(to_s), "days": len(own), "mean": mean_of(own, "kpi")}
        figures |= {"trend_pct_year": None, "line": None}
        if len(own) >= _LEAST_DAYS:
            day = own["day"].to_numpy()
            x = np.column_stack([np.ones(len(day)), (day - day.mean()) / YEAR_DAYS])
            fitted = fit(day, own["hours"].to_numpy(), x, own["kpi"].to_numpy() / figures["mean"])
            figures["trend_pct_year"] = fitted.term(1).interval(100)
            ends = x[[0, -1]] @ fitted.coefficients * figures["mean"]
            figures["line"] = [[iso(at * DAY_S), value] for at, value in zip(day[[0, -1]], ends, strict=True)]
        periods.append(figures)
    series = {
        "time_utc": [iso(day * DAY_S) for day in days["day"]],
        "value": days["kpi"].tolist(),
        "moving_mean": moving_mean(days, "kpi", record.hull.moving_mean_days).tolist(),
    }
    return {"mean": mean_of(points, "kpi"), "rows": int(points["kpi"].count()), "periods": periods, "series": series}
