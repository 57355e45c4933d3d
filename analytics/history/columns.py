"""A table of rows as arrays: columns that may be absent, and the stand-ins that every analysis takes for them."""

from urllib.parse import unquote

import numpy as np
import pandas as pd

from daq.geo import rhumb
from daq.log.format import COVERED

AMOUNTS = ("distance_nm", "me_fuel_kg", "ae_fuel_kg", "boiler_fuel_kg")
_SMALL_AMOUNTS = ("incinerator_fuel_kg", "inert_gas_fuel_kg")
_LEAST_RUN_NM = 0.2  # between two fixes, to give a course


def column(rows: pd.DataFrame, name: str) -> np.ndarray:
    return rows[name].to_numpy(float) if name in rows else np.full(len(rows), np.nan)


def first_of(*choices: np.ndarray) -> np.ndarray:
    """For each row, the first value that is not missing."""
    values = choices[0]
    for other in choices[1:]:
        values = np.where(np.isnan(values), other, values)
    return values


def flagged(rows: pd.DataFrame, flag: str) -> np.ndarray:
    texts = np.asarray(rows["flags"].array, object)  # as bare strings, which takes a quarter of the time
    with_it = {text for text in set(texts) if any(word.startswith(flag) for word in text.split())}
    return pd.Series(texts, dtype=object).isin(with_it).to_numpy(copy=True) if with_it else np.zeros(len(rows), bool)


def covered_s(rows: pd.DataFrame, amount: str) -> np.ndarray:
    """The seconds that each row's amount stands for."""
    seconds = first_of(column(rows, COVERED + amount), column(rows, "duration_s"))
    return np.where(np.isnan(column(rows, amount)), 0.0, seconds)


def per_hour(rows: pd.DataFrame, amount: str) -> np.ndarray:
    """The rate, in rows that really measured it for most of their length."""
    seconds = covered_s(rows, amount)
    sound = (seconds >= 0.4 * column(rows, "duration_s")) & ~flagged(rows, "gap")
    sound &= ~flagged(rows, f"catchup:{amount}") & ~flagged(rows, f"reset:{amount}")
    sound &= ~flagged(rows, f"spread:{amount}")
    return column(rows, amount) * 3600 / np.where(sound, seconds, np.nan)


def metered(rows: pd.DataFrame, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Amounts and their seconds, with each catch-up shared out over the rows that lacked it."""
    amounts, seconds = column(rows, name).copy(), covered_s(rows, name)
    start_s, duration_s = column(rows, "start_s"), column(rows, "duration_s")
    late = seconds > duration_s
    if not late.any():
        return amounts, seconds
    for at in np.flatnonzero(late & flagged(rows, f"catchup:{name}")):
        first = np.searchsorted(start_s, start_s[at] - seconds[at] + duration_s[at] / 2)
        lacking = first + np.flatnonzero(np.isnan(amounts[first:at]))
        shares = duration_s[lacking] / max(seconds[at], duration_s[lacking].sum() + duration_s[at])
        amounts[lacking], seconds[lacking] = amounts[at] * shares, seconds[at] * shares
        amounts[at], seconds[at] = amounts[at] * (1 - shares.sum()), seconds[at] * (1 - shares.sum())
    return amounts, seconds


def flag_values(rows: pd.DataFrame, flag: str) -> np.ndarray:
    """For a flag such as ``from:``, the name after it in each row; else None."""
    codes, distinct = pd.factorize(rows["flags"])
    names = [
        next((unquote(word[len(flag) :]) for word in text.split() if word.startswith(flag)), None) for text in distinct
    ]
    return np.array(names, object)[codes]


def ends_s(rows: pd.DataFrame) -> np.ndarray:
    return column(rows, "start_s") + column(rows, "duration_s")


def reaches_back_to_s(rows: pd.DataFrame) -> float:
    """The earliest time that these rows' amounts belong to."""
    late = rows[flagged(rows, "catchup:")]
    names = [name for name in rows if name.partition(".")[0] in (*AMOUNTS, *_SMALL_AMOUNTS)]
    return min([rows["start_s"].min(), *((ends_s(late) - covered_s(late, a)).min(initial=np.inf) for a in names)])


def over_ground_kn(rows: pd.DataFrame) -> np.ndarray:
    return first_of(column(rows, "sog_kn"), per_hour(rows, "distance_nm"))


def mean_draft_m(rows: pd.DataFrame) -> np.ndarray:
    """A gauge that has lost its supply reads about zero, which no ship draws."""
    draft_m = first_of(column(rows, "draft_mean_m"), (column(rows, "draft_fore_m") + column(rows, "draft_aft_m")) / 2)
    return np.where(draft_m > 0.5, draft_m, np.nan)


def course_deg(rows: pd.DataFrame) -> np.ndarray:
    """Over ground. Noon reports seldom give it, but two positions do."""
    course = column(rows, "cog_deg")
    course = np.where(np.isnan(course), column(rows, "heading_deg"), course)
    lat, lon, start_s = (column(rows, name) for name in ("lat_deg", "lon_deg", "start_s"))
    duration_s = column(rows, "duration_s")
    follows = start_s[1:] - (start_s + duration_s)[:-1] < duration_s[1:] / 2
    for at in np.flatnonzero(np.isnan(course[1:]) & follows & ~np.isnan(np.diff(lat + lon))):
        run_nm, made_good_deg = rhumb(lat[at], lon[at], lat[at + 1], lon[at + 1])
        if run_nm >= _LEAST_RUN_NM:
            course[at + 1] = made_good_deg
    return course


def bow_deg(rows: pd.DataFrame) -> np.ndarray:
    heading = column(rows, "heading_deg")
    return np.where(np.isnan(heading), course_deg(rows), heading)
