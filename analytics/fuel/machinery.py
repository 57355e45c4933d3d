"""How the main engine ran in each row: its fuel, its power and its air. Figures, limits and studies share these."""

import numpy as np
import pandas as pd

from analytics.fuel.batches import factors_at
from analytics.fuel.mix import fuel_types
from analytics.history.columns import column, first_of, flagged
from analytics.physics import engine
from analytics.ship.entries import Entry
from analytics.ship.particulars import Particulars


def heating_value_kj_kg(
    rows: pd.DataFrame, ship: Particulars, entries: list[Entry], consumer: str = "me"
) -> np.ndarray:
    """The mean, by mass, of the fuels that the consumer burnt in each row."""
    start_s, shares = column(rows, "start_s"), fuel_types(rows, ship, entries, consumer)
    of_types = [
        share * factors_at(start_s, name or "HFO", ship.fuel, entries, consumer).lcv_kj_kg
        for name, share in shares.items()
    ]
    measured = column(rows, "fuel_lcv_kj_kg") if consumer == "me" else np.full(len(rows), np.nan)
    return first_of(measured, np.sum(of_types, axis=0))


def brake_kw(rows: pd.DataFrame, ship: Particulars) -> np.ndarray:
    return first_of(column(rows, "engine_power_kw"), brake_by_shaft_kw(rows, ship))


def brake_by_shaft_kw(rows: pd.DataFrame, ship: Particulars) -> np.ndarray:
    """Missing where the ship has a shaft generator whose meter is out."""
    out = np.any([flagged(rows, f"{why}:shaft_gen_power_kw") for why in ("stale", "void", "range", "frozen")], axis=0)
    generator_kw = first_of(column(rows, "shaft_gen_power_kw"), np.where(out, np.nan, 0.0))
    efficiencies = ship.engine.transmission_efficiency, ship.engine.generator_efficiency
    return engine.brake_power_kw(abs(column(rows, "shaft_power_kw")), generator_kw, *efficiencies)


def curve_fuel_kg_h(rows: pd.DataFrame, ship: Particulars, lcv_kj_kg: np.ndarray) -> np.ndarray:
    if not (ship.engine.shop_test and ship.ship.mcr_kw):
        return np.full(len(rows), np.nan)
    test = ship.engine.shop_test
    return engine.shop_test_fuel_kg_h(
        brake_kw(rows, ship), ship.ship.mcr_kw, test, lcv_kj_kg, ship.engine.shop_test_lcv_kj_kg
    )


def engine_room_hpa(rows: pd.DataFrame) -> np.ndarray:
    return first_of(column(rows, "engine_air_pressure_hpa"), column(rows, "air_pressure_hpa"))
