"""The two cleaning stages of Zalachoris and Themelis: thresholds (their table 3), then binned outliers (table 4)."""

from typing import Any

import numpy as np
import pandas as pd

from analytics.studies.hull.record import Record

# The paper's tanker, to which its thresholds belong. Its fuel at MCR is an estimate, at 175 g/kWh.
_MCR_KW, _MCR_RPM, _MCR_T_DAY = 16860.0, 91.0, 70.8
_SERVICE_KN = 13.0  # a ship whose top speeds are lower than this gets lower speed thresholds
_TOP_LOAD = 0.8  # what a ship's highest powers are taken to be, with no MCR in the profile
_LIMITED = ("sog_kn", "stw_kn", "power_kw", "fuel_t_day", "rpm")


def thresholds(record: Record) -> dict[str, float | None]:
    """The paper's in proportion to the ship, unless the profile sets them. None where there is nothing to scale by."""
    ship = record.ship.ship
    steady = record.points[list(_LIMITED)][record.points["steady"]]
    top = (steady if len(steady) else record.points[list(_LIMITED)]).quantile(0.98)
    size = (ship.mcr_kw or top["power_kw"] / _TOP_LOAD) / _MCR_KW
    if not size > 0:
        size = top["fuel_t_day"] / _TOP_LOAD / _MCR_T_DAY
    pace = min(1.0, max(0.3, top["stw_kn"] / _SERVICE_KN)) if len(steady) and top["stw_kn"] > 0 else 1.0
    scaled = {
        "stw_kn": 3 * pace,
        "regression_stw_kn": 8 * pace,
        "power_kw": 1000 * size,
        "power_bin_kw": 100 * size,
        "fuel_t_day": 3 * size,
        "rpm": 20 * (ship.mcr_rpm or top["rpm"] / _TOP_LOAD ** (1 / 3)) / _MCR_RPM,
    }
    known = {name: float(value) if value > 0 else None for name, value in scaled.items()}
    return known | record.hull.thresholds.model_dump(exclude_none=True)


def binned_outliers(primary: pd.Series, secondary: pd.Series, k: float, width: float) -> pd.Series:
    """Points whose secondary value is k standard deviations or more from the mean of their bin of the primary."""
    bins = secondary.groupby(np.floor(primary / width))
    spread = bins.transform("std")
    return (abs(secondary - bins.transform("mean")) >= k * spread) & (spread > 1e-9)


def clean(record: Record, limits: dict[str, Any]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The points that pass, with ``stage`` set on the record's own: 0 kept, else the stage that removed it."""
    points = record.points
    total = max(1, int(points["sound"].sum()))
    low = {name: points[name] <= (limits[name] or 0) for name in _LIMITED if points[name].notna().any()}
    first = np.any([points[list(_LIMITED)].isna().all(axis=1), *low.values()], axis=0) & points["sound"]
    passed = points.loc[points["sound"] & ~first, [*_LIMITED, "draft_m", "trim_m"]]
    pairs = [
        ("power_kw", "rpm", limits["other_k"], limits["power_bin_kw"]),
        ("draft_m", "trim_m", limits["other_k"], limits["draft_bin_m"]),
        ("trim_m", "draft_m", limits["other_k"], limits["draft_bin_m"]),
    ]
    if record.has_log:
        pairs[:0] = [(a, b, limits["speed_k"], limits["speed_bin_kn"]) for a, b in (_LIMITED[:2], _LIMITED[1::-1])]
    second, filters = pd.Series(False, passed.index), []
    for primary, secondary, k, width in pairs:
        if width and (passed[primary] + passed[secondary]).notna().any():
            out = binned_outliers(passed[primary], passed[secondary], k, width)
            second |= out
            filters.append(
                {"primary": primary, "secondary": secondary, "k": k, "bin": width, "pct": 100 * out.sum() / total}
            )
    points["stage"] = np.where(first | ~points["sound"], 1, 2 * second.reindex(points.index, fill_value=False))
    kept = points[points["stage"] == 0]
    return kept, {
        "rows": int(points["sound"].sum()),
        "kept": len(kept),
        "thresholds_pct": 100 * first.sum() / total,
        "outliers_pct": 100 * second.sum() / total,
        "total_pct": 100 * (first.sum() + second.sum()) / total,
        "thresholds": [
            {"name": n, "above": limits[n] or 0.0, "pct": 100 * out.sum() / total} for n, out in low.items()
        ],
        "filters": filters,
    }
