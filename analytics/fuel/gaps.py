"""Estimates for the time that no meter covers. Only the filings use them, and they list each one."""

import numpy as np
import pandas as pd

from analytics.fuel.mix import Shares
from analytics.history.columns import column, ends_s, first_of
from daq.clock import DAY_S

LONGEST_FILLED_S = 14 * DAY_S  # after longer, the ship may have been in dock or laid up
_LEAST_BASIS_S = 6 * 3600  # of measured time in a phase, to give its rate
_HOLE_ROW_S = 3600


def without_holes(rows: pd.DataFrame) -> pd.DataFrame:
    """With empty rows, flagged as gaps, wherever nothing was logged."""
    start_s, end_s = column(rows, "start_s"), ends_s(rows)
    holes = [
        (int(at_s), int(min(_HOLE_ROW_S, start_s[after] - at_s)))
        for after in 1 + np.flatnonzero(start_s[1:] > end_s[:-1])
        for at_s in np.arange(end_s[after - 1], start_s[after], _HOLE_ROW_S)
    ]
    if not holes:
        return rows
    empty = pd.DataFrame(holes, columns=["start_s", "duration_s"]).assign(flags="gap hole", clock="")
    return pd.concat([rows, empty]).sort_values("start_s", kind="stable").reset_index(drop=True)


def lacking_s(duration_s: np.ndarray, covered_s: np.ndarray) -> np.ndarray:
    """Each row's seconds that no amount stands for: neither its own, nor a later one that covers more than its row."""
    for_good_s = np.minimum.accumulate(np.cumsum(duration_s - covered_s)[::-1])[::-1]
    lack_s = np.diff(for_good_s, prepend=np.minimum(for_good_s[:1], 0))
    return np.where(lack_s >= 1, lack_s, 0)


def runs(mask: np.ndarray) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False])).tolist()
    return [slice(first, stop) for first, stop in zip(edges[::2], edges[1::2], strict=True)]


def estimate(
    rows: pd.DataFrame, amounts: np.ndarray, covered_s: np.ndarray, speed_kn: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The amounts to add, and their seconds: at the mean rate of the same phase.

    Time of no known phase is part sailing and part port, as its mean ``speed_kn`` says; with none, it has the mean
    rate of all. A phase that was hardly measured stays empty: the rate at sea says nothing of that in port.
    """
    lack_s, amounts = lacking_s(column(rows, "duration_s"), covered_s), np.nan_to_num(amounts)
    for run in runs(lack_s > 0):
        lack_s[run] *= lack_s[run].sum() <= LONGEST_FILLED_S
    phases = rows["phase"].fillna("").to_numpy()

    def rate(basis: np.ndarray) -> float:
        return amounts[basis].sum() / covered_s[basis].sum() if covered_s[basis].sum() >= _LEAST_BASIS_S else np.nan

    per_s, sailing = np.full(len(rows), np.nan), phases == "sailing"
    for phase in set(phases) - {""}:
        per_s[phases == phase] = rate(phases == phase)
    unknown_per_s = np.full(len(rows), rate(np.ones(len(rows), bool)))
    if speed_kn is not None and (speed_kn[sailing] > 0).any():
        at_sea = np.minimum(speed_kn / np.nanmean(speed_kn[sailing]), 1)
        unknown_per_s = first_of(at_sea * rate(sailing) + (1 - at_sea) * rate(phases == "port"), unknown_per_s)
    per_s = np.where(phases == "", unknown_per_s, per_s)
    return np.nan_to_num(per_s) * lack_s, lack_s * ~np.isnan(per_s)


def carried_mix(rows: pd.DataFrame, consumer: str, shares: Shares) -> Shares:
    """Where the meters or valves that tell the fuels apart say nothing, the last mix that they gave goes on."""
    telling = [name for name in rows if name.startswith((f"{consumer}_fuel_kg.", f"{consumer}_fuel_valve."))]
    told = rows[telling].notna().any(axis=1).to_numpy()
    last = np.maximum.accumulate(np.where(told, np.arange(len(rows)), -1))
    carried = (last >= 0) & np.isnan(column(rows, f"{consumer}_fuel_kg")) & ~told
    return {name: np.where(carried, share[last], share) for name, share in shares.items()}
