"""Each run's response, from the log."""

from contextlib import suppress

import numpy as np
import pandas as pd

from analytics.rows import AMOUNTS, column, ends_s, flagged, over_ground_kn, per_hour
from daq.channels import lookup
from daq.errors import InputError, suggest

DEFAULT = "me_fuel_kg_nm"
LEAST_COVERED = 0.5


def _ratio(rows: pd.DataFrame, name: str) -> tuple[np.ndarray, np.ndarray]:
    """A response is one mean over another, so that fuel per mile is the run's fuel over the run's miles."""
    stw_kn = column(rows, "stw_kn")
    sog_kn = over_ground_kn(rows)
    fuel_kg_h, ones = per_hour(rows, "me_fuel_kg"), np.ones(len(rows))
    derived = {
        DEFAULT: (fuel_kg_h, sog_kn if np.isnan(stw_kn).all() else stw_kn),
        "me_fuel_kg_nm_ground": (fuel_kg_h, sog_kn),
        "sfoc_g_kwh": (1000 * fuel_kg_h, column(rows, "shaft_power_kw")),
        **{f"{amount}_h": (per_hour(rows, amount), ones) for amount in AMOUNTS if amount.endswith("_kg")},
    }
    if name in derived:
        return derived[name]
    choices = list(derived)
    for channel in rows:
        with suppress(ValueError):
            choices += [channel] if lookup(channel).averaging == "mean" else []
    if name not in choices:
        raise InputError(
            f"--response: {name!r} is no filled column of the table, and no mean or rate in the log."
            f"{suggest(name, choices)}"
        )
    return column(rows, name), ones


def from_log(rows: pd.DataFrame, name: str, start_s: np.ndarray, end_s: np.ndarray) -> np.ndarray:
    """Only rows wholly within a run count: the others hold some of the change-over. NaN if they cover too little."""
    above, below = _ratio(rows, name)
    sound = ~np.isnan(above + below) & ~flagged(rows, "gap")
    row_start_s, row_end_s, responses = column(rows, "start_s"), ends_s(rows), np.full(len(start_s), np.nan)
    for run, (from_s, to_s) in enumerate(zip(start_s, end_s, strict=True)):
        own = sound & (row_start_s >= from_s) & (row_end_s <= to_s)
        seconds = (row_end_s - row_start_s)[own]
        if seconds.sum() >= LEAST_COVERED * (to_s - from_s) and seconds @ below[own] > 0:
            responses[run] = seconds @ above[own] / (seconds @ below[own])
    return responses
