"""How the main engine ran in each row: its fuel, its power and its air. Figures, limits and studies share these."""

import numpy as np
import pandas as pd

from analytics.history.columns import column, first_of, flagged
from analytics.physics import engine
from analytics.ship.entries import Entry
from analytics.ship.particulars import Particulars
from daq.errors import InputError


def fuel_types(rows: pd.DataFrame, ship: Particulars, entries: list[Entry], consumer: str) -> dict[str, np.ndarray]:
    """For each type of fuel, its share of each row. The type "" is heavy fuel oil that nobody has stated."""
    start_s, duration_s = column(rows, "start_s"), column(rows, "duration_s")
    shares = {ship.fuel.type_of(consumer) or "": np.ones(len(rows))}
    changes = [entry for entry in entries if entry.kind == "fuel" and entry.consumer in (None, consumer)]
    for entry in changes:
        if entry.fuel not in ship.fuel.types:
            raise InputError(
                f"entry {entry.number} names the fuel {entry.fuel}: add [fuel.factors.{entry.fuel}] to the profile."
            )
    current = next(iter(shares))
    for entry in changes:
        after = np.clip((start_s + duration_s - entry.time_s) / duration_s, 0, 1)
        shares[current] = shares[current] - after
        current = entry.fuel or ""
        shares[current] = shares.get(current, 0.0) + after
    return shares


def heating_value_kj_kg(
    rows: pd.DataFrame, ship: Particulars, entries: list[Entry], consumer: str = "me"
) -> np.ndarray:
    types = ship.fuel.types
    shares = fuel_types(rows, ship, entries, consumer)
    of_type = np.sum([share * types[name or "HFO"].lcv_kj_kg for name, share in shares.items()], axis=0)
    return first_of(column(rows, "fuel_lcv_kj_kg"), of_type) if consumer == "me" else of_type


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
