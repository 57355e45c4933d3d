"""What the figures are called in reports and on the pages. A report lists them in this order."""

from collections.abc import Callable
from typing import Any

from daq.words import translatable

LABELS = {
    "hours": "Time, h",
    "sailing_h": "Sailing, h",
    "anchored_h": "At anchor, h",
    "drifting_h": "Drifting, h",
    "distance_nm": "Distance, nm",
    "sog_kn": "Speed over ground, kn",
    "stw_kn": "Speed through water, kn",
    "me_fuel_t": "Main engine, t",
    "ae_fuel_t": "Auxiliaries, t",
    "boiler_fuel_t": "Boiler, t",
    "incinerator_fuel_t": "Incinerator, t",
    "inert_gas_fuel_t": "Inert gas generator, t",
    "fuel_basis": "Main engine's fuel is from",
    "shore_power_kwh": "Shore power, kWh",
    "co2_t": "CO2, t",
    "me_fuel_t_day": "Main engine, t/day",
    "me_fuel_kg_nm": translatable("Main engine, kg/nm"),
    "nm_per_t": "Miles a tonne",
    "shaft_power_kw": "Shaft power, kW",
    "shaft_rpm": "Shaft speed, rpm",
    "load_pct": translatable("Engine load, % MCR"),
    "sfoc_g_kwh": "Specific consumption, g/kWh",
    "sfoc_iso_g_kwh": translatable("ISO-corrected, g/kWh"),
    "meter_over_curve_pct": "Flow meter over shop test, %",
    "slip_pct": translatable("Slip, %"),
    "power_kw_per_rpm3": translatable("Power over rpm cubed, kW/rpm³"),
    "true_wind_speed_ms": "True wind, m/s",
    "beaufort": "Wind force",
    "head_wind_ms": "Head wind, m/s",
    "side_wind_ms": "Side wind, m/s",
    "weather_t": "Cost of the weather, t",
    "fin_h": "Fins out, h",
    "engine_mode": "Share on the combinator",
    "draft_m": "Mean draft at rest, m",
    "trim_m": "Trim by the stern, m",
    "displacement_t": "Displacement, t",
    "cargo_t": "Cargo, t",
    "eeoi_g_t_nm": "EEOI, g/t·nm",
    "cii_attained": "Attained CII",
    "ets_co2e_t": "In EU ETS scope, t CO2e",
    "excess_t": "Over expected, t",
    "excess_pct": "Over expected, %",
    "expected_t": "Expected, t",
    "verdict": "Against its limits",
    "logged_pct": "Time logged, %",
    "fuel_covered_pct": "Fuel known, % of time",
}
FILINGS = {
    "dcs": "IMO DCS",
    "cii": "CII",
    "mrv": "EU MRV and ETS",
    "fueleu": "FuelEU Maritime",
    "ovd": "OVD log abstract and bunker report",
}


def by_fuel(figures: dict[str, Any], whole: str = "fuel_t") -> dict[str, float]:
    return {key.partition(".")[2].upper(): tonnes for key, tonnes in figures.items() if key.startswith(f"{whole}.")}


def route(voyage: dict[str, Any], translate: Callable[[str], str] = str) -> str:
    """Translated before the ports go in, whose names are the user's."""
    start, end = (voyage[key] or translate(translatable("an unknown place")) for key in ("from_port", "to_port"))
    return translate(translatable("%(start)s to %(end)s" if voyage["arrival_utc"] else "From %(start)s")) % {
        "start": start,
        "end": end,
    }
