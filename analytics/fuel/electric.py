"""The ship's machines one by one, and where its electric power goes."""

import numpy as np
import pandas as pd

from analytics.history.columns import column, per_hour

_POWER = {"me": ("engine_power_kw", "shaft_power_kw"), "ae": ("aux_power_kw",)}
_DRIVE_EFFICIENCY = 0.93  # of transformer, converter and propulsion motor together


def metered_parts(rows: pd.DataFrame, consumer: str) -> dict[str, str]:
    """The machines whose own fuel and power are both logged, each with its power's column."""
    parts = sorted(name.partition(".")[2] for name in rows if name.startswith(f"{consumer}_fuel_kg."))
    return {part: f"{power}.{part}" for part in parts for power in _POWER[consumer][::-1] if f"{power}.{part}" in rows}


def part_fuel_kg_h(rows: pd.DataFrame, consumer: str, part: str) -> np.ndarray:
    name = f"{consumer}_fuel_kg.{part}"
    return per_hour(rows, name) - (per_hour(rows, f"{name}_return") if f"{name}_return" in rows else 0)


def is_electric(rows: pd.DataFrame) -> np.ndarray:
    """The rows in which the generators drive the propeller: they give more than it takes, and no main engine burns."""
    return (column(rows, "aux_power_kw") > abs(column(rows, "shaft_power_kw"))) & ~(column(rows, "me_fuel_kg") > 0)


def hotel_kw(rows: pd.DataFrame) -> np.ndarray:
    """All the electric load but propulsion."""
    aux_kw, shaft_kw = column(rows, "aux_power_kw"), abs(column(rows, "shaft_power_kw"))
    generated_kw = aux_kw + sum(np.nan_to_num(column(rows, name)) for name in ("shaft_gen_power_kw", "shore_power_kw"))
    return generated_kw - np.where(is_electric(rows), shaft_kw / _DRIVE_EFFICIENCY, 0)
