"""Each run's response, from the log."""

from contextlib import suppress

import numpy as np
import pandas as pd

from analytics.history.columns import AMOUNTS, column, ends_s, first_of, flagged, over_ground_kn, per_hour
from analytics.studies.trials.table import Runs
from daq.channels import CATALOGUE, lookup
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
    return _of_runs(rows, *_ratio(rows, name), start_s, end_s)


def _of_runs(
    rows: pd.DataFrame, above: np.ndarray, below: np.ndarray, start_s: np.ndarray, end_s: np.ndarray
) -> np.ndarray:
    """Only rows wholly within a run count: the others hold some of the change-over. NaN if they cover too little."""
    sound = ~np.isnan(above + below) & ~flagged(rows, "gap")
    row_start_s, row_end_s, responses = column(rows, "start_s"), ends_s(rows), np.full(len(start_s), np.nan)
    for run, (from_s, to_s) in enumerate(zip(start_s, end_s, strict=True)):
        own = sound & (row_start_s >= from_s) & (row_end_s <= to_s)
        seconds = (row_end_s - row_start_s)[own]
        if seconds.sum() >= LEAST_COVERED * (to_s - from_s) and seconds @ below[own] > 0:
            responses[run] = seconds @ above[own] / (seconds @ below[own])
    return responses


def not_sailed(rows: pd.DataFrame, runs: Runs) -> list[str]:
    """A plan comes with a timetable. Where the log shows a factor, it tells whether that was kept to."""
    logged = {
        "trim_m": column(rows, "draft_aft_m") - column(rows, "draft_fore_m"),
        "speed_kn": first_of(column(rows, "stw_kn"), over_ground_kn(rows)),
    }
    notes = []
    for factor, signs in zip(runs.factors, runs.signs.T, strict=True):
        if isinstance(factor.low, str) or isinstance(factor.high, str) or factor.name not in (*logged, *CATALOGUE):
            continue
        values = logged.get(factor.name, column(rows, factor.name))
        means = _of_runs(rows, values, np.ones(len(rows)), *runs.times_s())
        low, high = (means[(signs == sign) & ~np.isnan(means)] for sign in (-1, 1))
        if len(low) and len(high) and high.mean() - low.mean() < (factor.high - factor.low) / 2:
            notes.append(
                f"The log does not show this trial: {factor.name} was {low.mean():.3g} in the runs at {factor.low}, "
                f"and {high.mean():.3g} in those at {factor.high}. Enter each run's real times before you rely on this."
            )
    return notes
