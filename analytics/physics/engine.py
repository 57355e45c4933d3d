"""The engine's published formulas. Each takes numbers or arrays."""

from typing import Any

import numpy as np

from analytics.ship.fuels import ISO_LCV_KJ_KG


def brake_power_kw(shaft_kw: Any, generator_kw: Any, transmission: float, generator: float) -> Any:
    """The engines' output from what shaft and shaft generator take, and their efficiencies (Vitiello, eq. 12)."""
    return (shaft_kw + generator_kw / generator) / transmission


def shop_test_fuel_kg_h(
    brake_kw: Any, mcr_kw: float, shop_test: list[tuple[float, float]], lcv_kj_kg: Any, test_lcv_kj_kg: float
) -> Any:
    """Fuel by the shop test's curve, corrected to the fuel's heating value. Beyond its ends the curve is level."""
    loads_pct, sfoc_g_kwh = np.array(sorted(shop_test)).T
    return brake_kw * np.interp(100 * brake_kw / mcr_kw, loads_pct, sfoc_g_kwh) / 1000 * test_lcv_kj_kg / lcv_kj_kg


def iso3046_factors(air_c: Any, coolant_c: Any, pressure_hpa: Any, mechanical: float = 0.8) -> tuple[Any, Any, Any]:
    """k, alpha and beta of ISO 3046-1 for a turbocharged, charge-cooled engine."""
    k = (pressure_hpa / 1000) ** 0.7 * (298.15 / (air_c + 273.15)) ** 1.2 * (298.15 / (coolant_c + 273.15))
    alpha = k - 0.7 * (1 - k) * (1 / mechanical - 1)
    return k, alpha, k / alpha


def iso_corrected(consumption: Any, beta: Any, lcv_kj_kg: Any) -> Any:
    return consumption / beta * lcv_kj_kg / ISO_LCV_KJ_KG
