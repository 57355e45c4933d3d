"""Each row as figures that can be added up, so that any period's totals are one sum.

Every total travels with the seconds that it covers. A period with none has no figure, not a zero.
"""

import numpy as np
import pandas as pd

from analytics.fuel import adjustments, gaps
from analytics.fuel.emissions import Emissions
from analytics.fuel.machinery import brake_kw, curve_fuel_kg_h, engine_room_hpa, heating_value_kj_kg
from analytics.fuel.mix import fuel_types
from analytics.history.columns import column, ends_s, first_of, flagged, metered, per_hour
from analytics.physics import engine
from analytics.ship.entries import Entry
from analytics.ship.particulars import CONSUMERS, Particulars
from daq.geo import rhumb

Sums = dict[str, float]
Parts = dict[str, np.ndarray]  # each row's part of each sum
MEANS = (
    "sog_kn stw_kn shaft_power_kw shaft_rpm true_wind_speed_ms head_wind_ms side_wind_ms engine_mode fins_out "
    "draft_fore_m draft_aft_m draft_mean_m sea_temp_c air_temp_c"
).split()
_MAX_BRIDGED_S = 48 * 3600  # across a longer outage, the rhumb line says little about the miles sailed
_UNDER_LOAD_KW = 50.0


def distance_nm(rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Miles, the seconds that they cover, and the part of them that only bridges an outage between two fixes."""
    miles, seconds = metered(rows, "distance_nm")
    duration_s, end_s = column(rows, "duration_s"), ends_s(rows)
    lat, lon, bridged = column(rows, "lat_deg"), column(rows, "lon_deg"), np.zeros(len(rows))
    fixes = np.flatnonzero(~np.isnan(lat + lon))
    unlogged_s = np.diff(end_s[fixes]) - np.diff(np.cumsum(seconds)[fixes])
    for outage in np.flatnonzero(unlogged_s > 60):
        a, b, missing_s = fixes[outage], fixes[outage + 1], unlogged_s[outage]  # the fixes before and after it
        if missing_s <= _MAX_BRIDGED_S:
            span = slice(a + 1, b + 1)
            rest_nm = max(0.0, rhumb(lat[a], lon[a], lat[b], lon[b])[0] - np.nansum(miles[span]))
            lack_s = np.maximum(duration_s[span] - seconds[span], 0)
            lack_s[-1] += max(0.0, missing_s - lack_s.sum())  # time with no rows at all
            moved = rest_nm > max(0.05, 0.3 * missing_s / 3600) or rest_nm > 2
            bridged[span] = rest_nm * moved * lack_s / lack_s.sum()
            miles[span], seconds[span] = np.nan_to_num(miles[span]) + bridged[span], seconds[span] + lack_s
    by_log = np.isnan(miles) & ~np.isnan(column(rows, "stw_kn"))  # a ship with no GPS at all
    miles[by_log] = (abs(column(rows, "stw_kn")) * duration_s / 3600)[by_log]
    seconds[by_log], bridged[by_log] = duration_s[by_log], miles[by_log]
    return miles, seconds, bridged


class Ledger:
    """``rows`` may carry ``phase``, ``activity`` and the EU's shares. With ``fill_gaps``, they must leave no hole."""

    def __init__(self, rows: pd.DataFrame, ship: Particulars, entries: list[Entry], fill_gaps: bool = False) -> None:
        self._start_s, self._end_s = column(rows, "start_s"), ends_s(rows)
        lcv_kj_kg = heating_value_kj_kg(rows, ship, entries)
        curve_kg_h = curve_fuel_kg_h(rows, ship, lcv_kj_kg)
        parts = {"logged_s": column(rows, "duration_s") * ~flagged(rows, "gap")}
        distance, speed_kn = _distance(rows, fill_gaps)
        if is_electric := "me" not in ship.fuel.consumers and np.isnan(column(rows, "me_fuel_kg")).all():
            curve_kg_h = np.full(len(rows), np.nan)  # the generators' meters hold the fuel for the shaft's power
        parts |= distance | _fuel(rows, ship, entries, curve_kg_h, speed_kn)
        if is_electric and "ae_s" in parts:  # the fuel for propulsion is known whenever theirs is
            parts["me_s"] = parts["ae_s"]
        parts |= _transport_work(rows, entries, parts)
        parts |= adjustments.columns(rows, ship, entries, parts["paired_co2_kg"], parts["paired_nm"])
        parts |= _engine_figures(rows, ship, lcv_kj_kg, curve_kg_h) | _means_and_times(rows)
        # A missing part adds nothing to its total, and none to the seconds that the total covers.
        self._names, self._table = list(parts), np.nan_to_num(np.column_stack(list(parts.values())))

    def of_rows(self, name: str) -> np.ndarray:
        return self._table[:, self._names.index(name)] if name in self._names else np.zeros(len(self._table))

    def sums(self, from_s: float, to_s: float) -> Sums:
        """A row that overlaps the period counts by its share of time."""
        span = slice(np.searchsorted(self._end_s, from_s, "right"), np.searchsorted(self._start_s, to_s))
        start_s, end_s = self._start_s[span], self._end_s[span]
        share = (np.minimum(end_s, to_s) - np.maximum(start_s, from_s)) / (end_s - start_s)
        totals = (self._table[span] * share[:, None]).sum(axis=0).tolist()
        return {name: total for name, total in zip(self._names, totals, strict=True) if total} | {
            "span_s": to_s - from_s
        }


def _distance(rows: pd.DataFrame, fill_gaps: bool) -> tuple[Parts, np.ndarray | None]:
    """Also the logged speed that gaps in the fuel are filled by, if they are."""
    miles, seconds, bridged_nm = distance_nm(rows)
    parts = {"distance_nm": miles, "distance_s": seconds, "bridged_nm": bridged_nm}
    if not fill_gaps:
        return parts, None
    more_nm, more_s = gaps.estimate(rows, miles, seconds)
    parts |= {"estimated_nm": more_nm, "estimated_s.distance": more_s}
    parts |= {"distance_nm": np.nan_to_num(miles) + more_nm, "distance_s": seconds + more_s}
    return parts, 3600 * miles / np.where(seconds > 0, seconds, np.nan)


def _fuel(
    rows: pd.DataFrame, ship: Particulars, entries: list[Entry], curve_kg_h: np.ndarray, speed_kn: np.ndarray | None
) -> Parts:
    duration_s, emissions, parts = column(rows, "duration_s"), Emissions(rows, ship, entries), Parts()
    for consumer in CONSUMERS:
        if consumer != "me" and f"{consumer}_fuel_kg" not in rows:
            continue
        kg, seconds = metered(rows, f"{consumer}_fuel_kg")
        if consumer == "me":
            from_power = np.isnan(kg) & ~np.isnan(curve_kg_h)
            kg, seconds = first_of(kg, curve_kg_h * duration_s / 3600), np.where(from_power, duration_s, seconds)
            parts["from_power_s"], parts["from_power_kg"] = duration_s * from_power, kg * from_power
        shares = fuel_types(rows, ship, entries, consumer)
        if speed_kn is not None:
            shares = gaps.carried_mix(rows, consumer, shares)
            more_kg, more_s = gaps.estimate(rows, kg, seconds, speed_kn)
            parts[f"{consumer}_estimated_kg"], parts[f"estimated_s.{consumer}"] = more_kg, more_s
            kg, seconds = np.nan_to_num(kg) + more_kg, seconds + more_s
        kg = np.nan_to_num(kg)
        parts[f"{consumer}_kg"], parts[f"{consumer}_s"] = kg, seconds
        parts[f"{consumer}_kg2_s"] = kg**2 / np.maximum(seconds, 1)  # kg² over seconds, for the spread of the rate
        parts["spread_kg"] = parts.get("spread_kg", 0.0) + kg * flagged(rows, f"spread:{consumer}_fuel_kg")
        emissions.burn(consumer, kg, shares)
    return parts | emissions.columns()


def _transport_work(rows: pd.DataFrame, entries: list[Entry], parts: Parts) -> Parts:
    """For ratios of fuel and miles, which take only the rows in which both are known: the paired ones."""
    paired = (parts["distance_s"] > 0) & (parts["me_s"] > 0)
    if "phase" in rows:  # reports often leave both empty in port, and the generators' fuel there still counts
        paired |= (rows["phase"] == "port").to_numpy() & ~(parts["distance_nm"] > 0)
    all_kg = np.sum([parts[f"{name}_kg"] for name in CONSUMERS if f"{name}_kg" in parts], axis=0)
    miles, co2_kg = parts["distance_nm"] * paired, parts["co2_kg"] * paired
    cargo_t = first_of(column(rows, "cargo_t"), on_board(rows, entries, "amount"))
    return {
        "paired_nm": miles,
        "paired_co2_kg": co2_kg,
        "paired_me_kg": parts["me_kg"] * paired,
        "paired_kg": all_kg * paired,
        "cargo_t_nm": cargo_t * miles,
        "cargo_co2_kg": co2_kg * ~np.isnan(cargo_t),
        "cargo_known_nm": miles * ~np.isnan(cargo_t),
        "laden_nm": miles * (cargo_t > 0),
    }


def _means_and_times(rows: pd.DataFrame) -> Parts:
    """A mean is ``NAME*s``, the value times its seconds, over ``NAME_s``, those seconds."""
    duration_s, parts = column(rows, "duration_s"), Parts()
    for name in MEANS:
        parts[f"{name}*s"] = column(rows, name) * duration_s
        parts[f"{name}_s"] = duration_s * ~np.isnan(column(rows, name))
    if "phase" in rows:
        for label in ("phase", "activity"):
            for name in rows[label].dropna().unique():
                parts[f"{label}_s.{name}"] = duration_s * (rows[label] == name).to_numpy()
    return parts


def on_board(rows: pd.DataFrame, entries: list[Entry], field: str) -> np.ndarray:
    """What the last cargo entry before each row's end says."""
    cargo = [entry for entry in entries if entry.kind == "cargo"]
    at = np.searchsorted([entry.time_s for entry in cargo], ends_s(rows), "left")
    return np.array([np.nan, *(getattr(entry, field) for entry in cargo)], float)[at]


def _engine_figures(rows: pd.DataFrame, ship: Particulars, lcv_kj_kg: np.ndarray, curve_kg_h: np.ndarray) -> Parts:
    hours, rpm = column(rows, "duration_s") / 3600, abs(column(rows, "shaft_rpm"))
    power_kw, metered_kg = brake_kw(rows, ship), per_hour(rows, "me_fuel_kg") * hours
    loaded = power_kw > max(_UNDER_LOAD_KW, 0.05 * (ship.ship.mcr_kw or 0))
    measured = loaded & ~np.isnan(metered_kg)
    # Where the ambient is not measured it is taken as ISO's, which leaves the correction for heating value.
    air_c, coolant_c = column(rows, "engine_air_temp_c"), column(rows, "coolant_temp_c")
    ambient = (
        np.nan_to_num(air_c, nan=25),
        np.nan_to_num(coolant_c, nan=25),
        np.nan_to_num(engine_room_hpa(rows), nan=1000),
    )
    beta = engine.iso3046_factors(*ambient, ship.engine.mechanical_efficiency)[2]
    turning = loaded & (rpm > 1) & (column(rows, "stw_kn") > 2) & (ship.ship.propeller_pitch_m is not None)
    propelled = loaded & (rpm > 1)
    return {
        "running_h": hours * loaded,
        "running_kwh": power_kw * hours * loaded,
        "sfoc_kwh": power_kw * hours * measured,
        "sfoc_kg": metered_kg * measured,
        "sfoc_iso_kg": engine.iso_corrected(metered_kg, beta, lcv_kj_kg) * measured,
        "sfoc_ambient_kwh": power_kw * hours * (measured & ~np.isnan(air_c + coolant_c)),
        "curve_kg": curve_kg_h * hours * measured,
        "water_nm": column(rows, "stw_kn") * hours * turning,
        "propeller_nm": rpm * 60 * hours * (ship.ship.propeller_pitch_m or 0) / 1852 * turning,
        "shaft_kwh": abs(column(rows, "shaft_power_kw")) * hours * propelled,
        "rpm3_h": rpm**3 * hours * propelled,
    }
