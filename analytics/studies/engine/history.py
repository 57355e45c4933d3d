"""The steady hours, judged day by day, with the readings that cannot be believed taken out, and the air flow put in."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analytics.monitor.components import readings as r
from analytics.monitor.components.baseline import Baseline
from analytics.monitor.components.diagnose import Cause, diagnose
from analytics.monitor.components.readings import Readings, named
from analytics.physics import thermodynamics
from analytics.ship.particulars import Particulars
from analytics.studies.engine.air import Compressor

_DAY_H, LEAST_ROWS = 24.0, 3
_ABOVE_MAP = 0.02  # of efficiency: what good thermometers may add to the map's best


@dataclass
class Stretch:
    rows: slice
    causes: list[Cause]


def last_hours(hours: Readings, span_h: float, stop: int | None = None) -> slice:
    stop = len(hours["hours"]) if stop is None else stop
    back_h = hours["hours"][max(0, stop - 2000) : stop][::-1].cumsum()
    return slice(max(0, stop - max(LEAST_ROWS, int(np.searchsorted(back_h, span_h)) + 1)), stop)


def stretches(hours: Readings, baseline: Baseline | None, ship: Particulars) -> list[Stretch]:
    """Steady days, counted back from the last."""
    found, stop = [], len(hours["hours"])
    while stop:
        rows = last_hours(hours, _DAY_H, stop)
        rows = rows if rows.start >= LEAST_ROWS else slice(0, stop)
        found.append(Stretch(rows, diagnose(r.select(hours, rows), baseline, ship)))
        stop = rows.start
    return found[::-1]


def _at_fault(judged: list[Stretch], count: int, key: str) -> np.ndarray:
    """The hours in which a sensor or a component was at fault."""
    at_fault = np.zeros(count, bool)
    for stretch in judged:
        at_fault[stretch.rows] = any(key == cause.key or key in cause.sensors[:1] for cause in stretch.causes)
    return at_fault


def believed(hours: Readings, judged: list[Stretch]) -> Readings:
    suspects = {name for stretch in judged for cause in stretch.causes for name in cause.sensors[:1]} & hours.keys()
    count = len(hours["hours"])
    return hours | {name: np.where(_at_fault(judged, count, name), np.nan, hours[name]) for name in suspects}


def map_flow_kg_s(readings: Readings, compressor: Compressor, ship: Particulars) -> np.ndarray:
    units = r.units(readings, r.OF_TURBOCHARGERS)
    flows = [compressor.look_up(readings, unit)[0] for unit in units]
    return np.mean(flows, axis=0) * (ship.engine.turbochargers or len(units))


def with_air_flow(
    measured: Readings,
    judged: list[Stretch],
    compressor: Compressor | None,
    baseline: Baseline | None,
    ship: Particulars,
) -> tuple[Readings, dict[str, Any]]:
    """The believed hours with ``air_flow_kg_s``; and how it was found, with the efficiency's cross-check."""
    hours, count = believed(measured, judged), len(measured["hours"])
    units, blown = r.units(hours, r.OF_TURBOCHARGERS), r.blown(hours, ship)
    fouled = {unit: _at_fault(judged, count, named("compressor", unit)) for unit in units}
    flow_kg_s, checks = np.full(count, np.nan), []
    swallowed_kg_s = baseline.swallowed_kg_s(hours) if baseline else flow_kg_s
    if compressor:
        # The map is a clean compressor's, and reads far too much air into a fouled one's lower pressure.
        off_map = np.any(list(fouled.values()), axis=0) | (blown & ~np.isnan(swallowed_kg_s))
        flow_kg_s = np.where(off_map, np.nan, map_flow_kg_s(hours, compressor, ship))
        for unit in units:
            own_kg_s, expected = compressor.look_up(hours, unit)
            hours[named("unit_flow_kg_s", unit)] = np.where(off_map, np.nan, own_kg_s)
            expected = np.where(blown, np.nan, expected)
            checks.append(_cross_check(measured, hours, unit, expected, compressor.best_efficiency))
            _mend_outlet(hours, unit, np.where(fouled[unit], np.nan, expected), compressor.best_efficiency)
    by_map = ~np.isnan(flow_kg_s)
    hours["air_flow_kg_s"] = np.where(by_map, flow_kg_s, swallowed_kg_s)
    known = ~np.isnan(hours["air_flow_kg_s"])
    return hours, {
        "table": compressor and compressor.kind,
        "from_table_h": hours["hours"][by_map].sum(),
        "from_baseline_h": hours["hours"][known & ~by_map].sum(),
        "unknown_h": hours["hours"][~known].sum(),
        "mean_kg_s": np.average(hours["air_flow_kg_s"][known], weights=hours["hours"][known]) if known.any() else None,
        "compressors": checks,
    }


def _cross_check(measured: Readings, hours: Readings, unit: str, expected: np.ndarray, best: float) -> dict[str, Any]:
    """The efficiency by the thermometers against the map's. Only believed readings give an efficiency."""
    raw, efficiency = (
        np.where(np.isnan(expected), np.nan, r.compressor_efficiency(of, unit)) for of in (measured, hours)
    )
    read, sound = ~np.isnan(raw), efficiency <= 1
    return {
        "unit": unit or None,
        "efficiency": efficiency[sound].mean() if sound.any() else None,
        "map_efficiency": np.nanmean(expected) if not np.isnan(expected).all() else None,
        "rms_difference": np.sqrt(((efficiency - expected)[sound] ** 2).mean()) if sound.any() else None,
        "above_map_maximum_pct": 100 * (raw[read] > best).mean() if read.any() else None,
    }


def _mend_outlet(hours: Readings, unit: str, expected: np.ndarray, best: float) -> None:
    """Where the outlet's thermometer is missing or too good to be true, the map's efficiency gives its temperature."""
    air_c = r.nearest(hours, "engine_air_temp_c", unit)
    by_map_c = air_c + thermodynamics.ideal_rise_k(r.pressure_ratio(hours, unit), air_c) / expected
    outlet_c = r.get(hours, "compressor_out_temp_c", unit)
    doubtful = np.isnan(outlet_c) | (~np.isnan(expected) & (r.compressor_efficiency(hours, unit) > best + _ABOVE_MAP))
    hours[named("compressor_out_temp_c", unit)] = np.where(doubtful, by_map_c, outlet_c)


def above_map(check: dict[str, Any], recent: Readings, compressor: Compressor, ship: Particulars) -> list[Cause]:
    unit = check["unit"] or ""
    efficiency = np.where(r.blown(recent, ship), np.nan, np.minimum(r.compressor_efficiency(recent, unit), 2))
    if not r.median_of_most(efficiency) > compressor.best_efficiency + _ABOVE_MAP:
        return []
    sensors = [named("compressor_out_temp_c", unit), "engine_air_temp_c", "scav_pressure_bar"]
    return [Cause("impossible", sensors[0], sensors=sensors, detail="a compressor efficiency above the map's best")]
