"""The whole study, stage by stage, as far as the ship's sensors allow."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from analytics.engine import balance, curves, history, quality, summary
from analytics.engine import baseline as baselines
from analytics.engine import readings as r
from analytics.engine.air import Compressor
from analytics.engine.baseline import Baseline
from analytics.engine.diagnose import Cause, departures_of, diagnose
from analytics.engine.findings import findings
from analytics.engine.indicators import INDICATORS
from analytics.engine.readings import Readings
from analytics.entries import Entry
from analytics.fuel.figures import Figures
from analytics.rows import column, first_of, flagged, mean_draft_m
from analytics.settings import Particulars
from daq.errors import InputError
from daq.log.format import iso

RECENT_H = 72.0
_OPEN_BALANCE_PCT = 7.0  # the paper's real ships close within 3.6 and 6.5 %
_MOST_PERIODS = 24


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
    calm = running & curves.steady(readings, rated_kw, ship.engine_study.steady_pct_mcr_h)
    return running & (readings["power_kw"] > 0.01 * rated_kw), calm & ~curves.part_days(readings, calm), rated_kw


def _hours(readings: Readings, calm: np.ndarray) -> Readings:
    chosen = r.select(readings, calm)
    return r.means(chosen, r.hour_starts(chosen)) if calm.any() else chosen


def _baseline(
    hours: Readings, given: Readings | None, entries: list[Entry], compressor: Compressor | None, ship: Particulars
) -> tuple[Baseline | None, Figures | None]:
    """A period that was asked for; else the profile's table; else the first weeks; else the shop test's fuel."""
    path, earlier = ship.engine_study.baseline, given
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


def _sound_balance(point: Readings, ship: Particulars) -> tuple[Figures | None, tuple[str, str] | None]:
    found = balance.balance(point, ship)
    broken = balance.broken_law(found) if found else None
    return None if broken else found, broken


def _complete(hours: Readings) -> Readings:
    """Those with every essential reading, if there are any, so that all means are of the same hours."""
    whole = np.ones(len(hours["hours"]), bool)
    for name, values in hours.items():
        whole &= ~np.isnan(values) | (r.base(name) not in (*balance.ESSENTIAL, "air_flow_kg_s"))
    return r.select(hours, whole) if whole.any() else hours


def _at_point(point: Figures, hours: Readings, baseline: Baseline | None, ship: Particulars) -> Figures:
    near = abs(hours["power_kw"] - point["power_kw"]) <= point["range_kw"]
    chosen = _complete(r.select(hours, near))
    mean, mcr_kw = r.mean(chosen), ship.ship.mcr_kw
    found, broken = _sound_balance(mean, ship)
    usual = baseline.at(float(mean["power_kw"][0])) if baseline else None
    usual_balance = (usual and _sound_balance(usual, ship)[0]) or {}
    if broken and r.blown(mean, ship)[0]:
        broken = "a pressure from the auxiliary blowers that is not measured", ""
    return point | {
        "pct_mcr": mcr_kw and 100 * point["power_kw"] / mcr_kw,
        "range_pct_mcr": mcr_kw and 100 * point["range_kw"] / mcr_kw,
        "rpm": r.get(mean, "rpm")[0],
        "hours": hours["hours"][near].sum(),
        "sfoc_iso_g_kwh": r.sfoc_iso_g_kwh(mean, ship)[0],
        "air_flow_kg_s": r.get(mean, "air_flow_kg_s")[0],
        "iso_readings": {r.channel_of(name): r.at_iso(mean, name, ship)[0] for name in _sensors(mean)},
        **(found or dict.fromkeys(("energy", "exergy", "recoverable_heat_kw"))),
        "withheld": broken and {"reason": broken[0], "channel": r.channel_of(broken[1]) or None},
        "baseline": usual
        and {
            "sfoc_iso_g_kwh": r.sfoc_iso_g_kwh(usual, ship)[0],
            "air_flow_kg_s": r.get(usual, "air_flow_kg_s")[0],
            **{name: usual_balance.get(name) for name in ("energy", "exergy")},
        },
    }


def _sensors(readings: Readings) -> list[str]:
    """Those that follow the load, in the order of the gas path."""
    order = [name for name in r.SENSORS if name not in r.AMBIENT]
    return sorted((name for name in readings if r.base(name) in order), key=lambda n: (order.index(r.base(n)), n))


def _regime(regime: curves.Regime, readings: Readings, points: list[Figures], ship: Particulars) -> Figures:
    rpm, power_kw = readings["rpm"][regime.rows], readings["power_kw"][regime.rows]
    told: Figures = {"name": regime.name, "voyages": regime.voyages, "steady_h": readings["hours"][regime.rows].sum()}
    if fit := regime.fit:
        misfit_pct = 100 * (1 - power_kw / fit.power_kw(rpm))  # equation 12
        mcr_kw, mcr_rpm = ship.ship.mcr_kw, ship.ship.mcr_rpm
        told |= {
            "loading": regime.loading,
            "coefficient": fit.coefficient,
            "exponent": fit.exponent,
            "exponent_fitted": regime.voyages > 0,
            "rpm_range": np.quantile(rpm, [0.01, 0.99]),
            "draft_m": r.middle(readings["draft_m"][regime.rows]),
            "quality_of_fit_pct": {"mean": misfit_pct.mean(), "sd": misfit_pct.std()},
            "light_running_pct": mcr_kw
            and mcr_rpm
            and 100 * ((mcr_kw / fit.coefficient) ** (1 / fit.exponent) / mcr_rpm - 1),
        }
    else:
        told["rpm"] = np.median(rpm)
    return told | {
        "operating_points_kw": [point["power_kw"] for point in points],
        "operating_points_pct_mcr": [point["pct_mcr"] for point in points] if ship.ship.mcr_kw else None,
        "operating_points": points,
    }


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
    for check in figures["air_flow"]["compressors"] if compressor else ():
        found += history.above_map(check, recent, compressor, ship) if compressor else []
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


def _trends(
    measured: Readings, hours: Readings, fits: list[Any], baseline: Baseline | None, ship: Particulars
) -> list[Figures]:
    """By the shortest calendar period that keeps the table short."""
    times = pd.to_datetime(hours["time_s"] - 1, unit="s")
    choices = (times.to_period(length).asi8 for length in "WMQY")
    periods = next((periods for periods in choices if np.ptp(periods) < _MOST_PERIODS), times.year.to_numpy())
    curve_kw = np.full(len(periods), np.nan)
    for at, fit in enumerate(fits):
        own = hours["regime"] == at
        curve_kw[own] = fit.power_kw(hours["rpm"][own]) if fit else np.nan
    trends = []
    for period in np.unique(periods):
        own = periods == period
        raw, sound = r.select(measured, own), r.select(hours, own)
        found = _sound_balance(r.mean(_complete(sound)), ship)[0] or {}
        causes = diagnose(raw, baseline, ship) if own.sum() >= history.LEAST_ROWS else []
        trusted = {name: values for name, values in raw.items() if all(name not in c.sensors[:1] for c in causes)}
        departures = departures_of(trusted, baseline) if baseline else {}
        trends.append(
            {
                "from_utc": iso(raw["time_s"][0] - 3600 * raw["hours"][0]),
                "to_utc": iso(raw["time_s"][-1]),
                "steady_h": raw["hours"].sum(),
                "power_kw": r.middle(raw["power_kw"]),
                "heavy_running_pct": 100 * r.middle(raw["power_kw"] / curve_kw[own] - 1),
                "sfoc_iso_g_kwh": r.middle(r.sfoc_iso_g_kwh(sound, ship)),
                "energy_closure_pct": found.get("energy", {}).get("closure_pct"),
                "destroyed_pct": (found.get("exergy") or {}).get("destroyed_pct"),
                "departures": {
                    name: size * kind.tolerance * (100 if kind.relative else 1)
                    for name, size in departures.items()
                    if (kind := INDICATORS[r.base(name)])
                },
                "findings": [finding["subject"] for finding in findings(causes, raw, ship)],
            }
        )
    return trends


def study(
    rows: pd.DataFrame,
    ship: Particulars,
    entries: list[Entry],
    departures_s: list[int],
    baseline_rows: pd.DataFrame | None = None,
) -> Study:
    """``departures_s`` are the voyages' starts, in order."""
    settings = ship.engine_study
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
            points = [_at_point(point, on_it, baseline, ship) for point in points]
        if regime.fit:
            figures["propeller_curves"].append(_regime(regime, readings, points, ship))
        else:
            figures["fixed_rpm"] = _regime(regime, readings, points, ship)

    groups = [regime.rows for regime in regimes] or [np.flatnonzero(calm)]
    for name in _sensors(readings):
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
    figures["trends"] = _trends(measured, hours, plots["fits"], baseline, ship)
    return Study(summary.concluded(figures, readings, rows, ship), hours, plots)
