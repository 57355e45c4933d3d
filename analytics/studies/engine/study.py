"""The whole study, stage by stage, as far as the ship's sensors allow."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from analytics.fuel.figures import Figures
from analytics.history.columns import column, first_of, flagged, mean_draft_m
from analytics.monitor.components import baseline as baselines
from analytics.monitor.components import readings as r
from analytics.monitor.components.baseline import Baseline
from analytics.monitor.components.diagnose import Cause, departures_of, diagnose
from analytics.monitor.components.findings import findings
from analytics.monitor.components.readings import Readings
from analytics.ship.entries import Entry
from analytics.ship.particulars import Particulars
from analytics.studies.engine import curves, history, quality, summary
from analytics.studies.engine.air import Compressor
from analytics.studies.engine.points import at_point, regime_figures, sensors_in_order
from analytics.studies.engine.trends import trends
from daq.errors import InputError
from daq.log.format import iso

RECENT_H = 72.0
_OPEN_BALANCE_PCT = 7.0  # the paper's real ships close within 3.6 and 6.5 %


@dataclass
class Study:
    figures: Figures
    hours: Readings = field(default_factory=dict)  # steady ones, with ``regime`` and ``air_flow_kg_s``
    plots: dict[str, Any] = field(default_factory=dict)


def _readings(rows: pd.DataFrame, ship: Particulars, entries: list[Entry]) -> Readings:
    rows = rows[~flagged(rows, "gap") & ~flagged(rows, "clock_step")]
    return r.from_rows(rows, ship, entries) | {
        "rpm": first_of(column(rows, "shaft_rpm"), column(rows, "engine_rpm")),
        "rpm_sd": column(rows, "shaft_rpm_sd"),
        "draft_m": mean_draft_m(rows),
        "engine_mode": column(rows, "engine_mode"),
    }


def _steady(readings: Readings, ship: Particulars) -> tuple[np.ndarray, np.ndarray, float]:
    """The rows in which the engine runs, those in which it runs steadily, and the power that stands for 100 %."""
    running = (readings["power_kw"] > 0) & ~(readings["rpm"] <= 0)
    if not running.any():
        return running, running, np.nan
    rated_kw = ship.ship.mcr_kw or float(np.quantile(readings["power_kw"][running], 0.99))
    calm = running & curves.steady(readings, rated_kw)
    return running & (readings["power_kw"] > 0.01 * rated_kw), calm & ~curves.part_days(readings, calm), rated_kw


def _hours(readings: Readings, calm: np.ndarray) -> Readings:
    chosen = r.select(readings, calm)
    return r.means(chosen, r.hour_starts(chosen)) if calm.any() else chosen


def _baseline(
    hours: Readings, given: Readings | None, entries: list[Entry], compressor: Compressor | None, ship: Particulars
) -> tuple[Baseline | None, Figures | None]:
    """A period that was asked for; else the profile's table; else the first weeks; else the shop test's fuel."""
    path, earlier = ship.engine.baseline, given
    if given is None and not path:
        ends_s = hours["time_s"]
        restart_s = max(
            (e.time_s for e in entries if e.kind in baselines.RESTARTS and e.time_s < ends_s[-1]), default=0
        )
        since = r.select(hours, ends_s > restart_s)
        learning_h = min(baselines.LEARNING_H, since["hours"].sum() - RECENT_H)
        earlier = r.select(since, since["hours"].cumsum() <= learning_h * (learning_h >= RECENT_H))
    told: Figures = {"kind": "period", "file": None, "from_utc": None, "to_utc": None}
    points = None if earlier is None else baselines.period_points(earlier)
    if earlier is not None and points:
        told |= {
            "from_utc": iso(earlier["time_s"][0] - 3600 * earlier["hours"][0]),
            "to_utc": iso(earlier["time_s"][-1]),
        }
    elif given is not None:
        raise InputError("the baseline's period holds under six steady hours at any one load. Choose a longer one.")
    elif path:
        points, told = baselines.table_points(path, ship), told | {"kind": "table", "file": path.name}
    else:
        points, told = baselines.shop_test_points(ship), told | {"kind": "shop test"}
    if not points:
        return None, None
    if compressor:
        by_map = history.map_flow_kg_s(points, compressor, ship)
        points["air_flow_kg_s"] = first_of(r.get(points, "air_flow_kg_s"), by_map)
    return Baseline(told["kind"], points, ship), told


def _further_causes(
    figures: Figures, causes: list[Cause], measured: Readings, compressor: Compressor | None, ship: Particulars
) -> list[Cause]:
    """What the comparison with a baseline cannot see. Each is told only if nothing found so far accounts for it."""
    recent = r.select(measured, history.last_hours(measured, RECENT_H))
    found = []
    if silent := [name for name in measured if r.base(name) in r.SENSORS and name not in recent]:
        found.append(Cause("silent", "", sensors=silent))
    for sensor in figures["sensor_quality"]:
        # A totaliser's steps are no noise.
        if sensor["noisy"] and sensor["channel"] not in ("me_fuel_kg", *(cause.subject for cause in causes)):
            found.append(Cause("noisy", sensor["channel"], sensors=[sensor["channel"]]))
    if causes:
        return found
    if compressor:
        for check in figures["air_flow"]["compressors"]:
            found += history.above_map(check, recent, compressor, ship)
    points = summary.all_points(figures)
    withheld = {point["withheld"]["channel"]: point["withheld"]["reason"] for point in points if point["withheld"]}
    for channel, reason in withheld.items():
        name = "fuel_kg_h" if channel == "me_fuel_kg" else channel
        found += [Cause("impossible", name, sensors=[name], detail=reason)] if name else []
    if unlike := [pair for pair in figures["twins"] if not pair["alike"]]:
        pair = max(unlike, key=lambda pair: abs(pair["difference"]) / pair["allowed"])
        detail = f"differs from {r.sensor_name(pair['channels'][1])} by {pair['difference']:+.0f} {pair['unit']}"
        found += (
            [] if found else [Cause("twins", pair["channels"][0], 0, False, sensors=pair["channels"], detail=detail)]
        )
    closures = [point["energy"]["closure_pct"] or 0 for point in points if point["energy"]]
    if not found and closures and abs(closure := float(np.median(closures))) > _OPEN_BALANCE_PCT:
        found.append(Cause("closure", "", confirmed=False, detail=f"is open by {closure:+.0f} % of the fuel's heat"))
    return found


def _since_utc(key: str, judged: list[history.Stretch], hours: Readings) -> str | None:
    """The middle of the first day in the last run of days that show it. A run may skip two."""
    first, missed = None, 0
    for stretch in reversed(judged):
        shows = any(cause.key == key for cause in stretch.causes)
        first, missed = ((stretch.rows.start + stretch.rows.stop) // 2, 0) if shows else (first, missed + 1)
        if missed > 2:
            break
    return None if first is None else iso(hours["time_s"][first] - 3600 * hours["hours"][first])


def study(
    rows: pd.DataFrame,
    ship: Particulars,
    entries: list[Entry],
    departures_s: list[int],
    baseline_rows: pd.DataFrame | None = None,
) -> Study:
    """``departures_s`` are the voyages' starts, in order."""
    settings = ship.engine
    compressor = Compressor(settings.compressor_map, settings.map_temp_c) if settings.compressor_map else None
    readings = _readings(rows, ship, entries)
    running, calm, rated_kw = _steady(readings, ship)
    figures = summary.outline(readings, running, calm, ship)
    if calm.sum() < history.LEAST_ROWS:
        return Study(summary.concluded(figures, readings, rows, ship))

    regimes, figures["voyages"] = curves.regimes(readings, calm, departures_s, ship, rated_kw)
    labels = np.full(len(calm), -1.0)
    for at, regime in enumerate(regimes):
        labels[regime.rows] = at
    measured = _hours(readings | {"regime": labels}, calm)
    measured["regime"] = labels[calm][r.hour_starts(r.select(readings, calm))]
    given = None
    if baseline_rows is not None:
        earlier = _readings(baseline_rows, ship, entries)
        given = _hours(earlier, _steady(earlier, ship)[1])
    baseline, figures["baseline"] = _baseline(measured, given, entries, compressor, ship)
    judged = history.stretches(measured, baseline, ship)
    hours, figures["air_flow"] = history.with_air_flow(measured, judged, compressor, baseline, ship)

    plots: dict[str, Any] = {"densities": {}, "sensors": {}, "fits": [regime.fit for regime in regimes]}
    for at, regime in enumerate(regimes):
        points: list[Figures] = []
        if (own := hours["regime"] == at).any():
            on_it = r.select(hours, own)
            points, plots["densities"][regime.name] = curves.operating_points(on_it, rated_kw)
            points = [at_point(point, on_it, baseline, ship) for point in points]
        if regime.fit:
            figures["propeller_curves"].append(regime_figures(regime, readings, points, ship))
        else:
            figures["fixed_rpm"] = regime_figures(regime, readings, points, ship)

    groups = [regime.rows for regime in regimes] or [np.flatnonzero(calm)]
    for name in sensors_in_order(readings):
        if assessed := quality.sensor_quality(readings, name, groups, ship):
            figures["sensor_quality"].append(assessed[0])
            plots["sensors"][assessed[0]["channel"]] = assessed[1]

    last = history.last_hours(measured, RECENT_H)
    recent = r.select(measured, last)
    figures["twins"] = quality.twins(recent, ship)
    causes = diagnose(recent, baseline, ship)
    causes += _further_causes(figures, causes, measured, compressor, ship)
    ranked = findings(causes, r.known(recent | {"air_flow_kg_s": hours["air_flow_kg_s"][last]}), ship)
    figures["findings"] = [finding | {"since_utc": _since_utc(finding["id"], judged, hours)} for finding in ranked]
    figures["judged"] = {
        "from_utc": iso(recent["time_s"][0] - 3600 * recent["hours"][0]),
        "steady_h": recent["hours"].sum(),
        "indicators": sorted({r.base(name) for name in (departures_of(recent, baseline) if baseline else ())}),
    }
    plots["baseline"] = baseline and baseline.points
    figures["trends"] = trends(measured, hours, plots["fits"], baseline, ship)
    return Study(summary.concluded(figures, readings, rows, ship), hours, plots)
