"""Leaves placeholders and spoofed fixes out of a table, by the logger's own rules in ``daq.fixes``."""

import numpy as np
import pandas as pd

from daq.fixes import AGREE_KN, APART_KN, FASTEST_KN, SCATTER_NM, STANDING_KN, Fix, false_fixes, is_placeholder
from daq.tables.physics import miles_apart
from daq.tables.records import Records

POSITION, MOTION = ["lat_deg", "lon_deg"], ["sog_kn", "cog_deg"]
_FINE_S = 600.0  # in a longer record the ship herself may have stopped or got under way
_REPORT_S = 3600.0  # the speed and miles of a longer record are not from the fix that it ends with
_HELD_S = 3600.0  # a table may repeat its last position for so long
_AT_REST_KN = 0.3

LastFix = dict[str, tuple[float, float]]  # for each half of the position, its time and value


def drop_false_fixes(records: Records, last: LastFix) -> None:
    """Adds ``false_fix`` and ``way_kn`` to a table that has any. ``last`` is from the table that this one continues,
    and is brought up to date."""
    frame = records.frame
    if not set(POSITION) <= set(frame) or frame.empty:
        return
    time_s, lat_deg, lon_deg, sog_kn, stw_kn = (
        frame.reindex(columns=["time_s", *POSITION, "sog_kn", "stw_kn"]).to_numpy(float).T
    )
    spacing_s = float(np.median(frame["duration_s"]))
    placeholder = is_placeholder(lat_deg, lon_deg)
    located = ~np.isnan(lat_deg + lon_deg) & ~placeholder
    false = _speed_leapt(sog_kn, stw_kn) & ~placeholder & (spacing_s <= _FINE_S)
    if (located & ~false).any():
        before = Fix(*last["lat_deg"], last["lon_deg"][1]) if "lat_deg" in last else None
        false |= _out_of_reach(frame, located & ~false, spacing_s, before)
    if len(good := np.flatnonzero(located & ~false)):
        last |= {name: (float(time_s[good[-1]]), float(frame[name].iloc[good[-1]])) for name in POSITION}
    if not (false | placeholder).any():
        return
    records.findings.mark(frame.index[placeholder].to_numpy(), "a placeholder for the position")
    records.findings.mark(frame.index[false].to_numpy(), "a fix that the last good one or the speed log rules out")
    spoofed = false & (spacing_s <= _REPORT_S)
    # A column of positions that was never wired up says nothing against the speed beside it.
    void = spoofed | (placeholder & (sog_kn == 0) & located.any() & (spacing_s <= _REPORT_S))
    records.frame = frame.assign(
        **{name: frame[name].mask(false | placeholder) for name in POSITION},
        **{name: frame[name].mask(void) for name in MOTION if name in frame},
        false_fix=spoofed,
        way_kn=_way_kn(np.where(void, np.nan, sog_kn), stw_kn, spoofed),
    )


def _speed_leapt(sog_kn: np.ndarray, stw_kn: np.ndarray) -> np.ndarray:
    """From where the receiver's speed leaps away from a working log's, until the two agree again."""
    apart_kn, false = abs(sog_kn - abs(stw_kn)), np.zeros(len(sog_kn), bool)
    agreed = np.flatnonzero(apart_kn <= AGREE_KN)
    ends = np.r_[agreed[1:], len(sog_kn)]
    for at, end in zip(agreed[ends - agreed > 1], ends[ends - agreed > 1], strict=True):
        apart = at + np.flatnonzero(apart_kn[at:end] > APART_KN)
        # One record between may be a mean of the true speed and the false.
        if len(apart) and apart[0] <= at + 2 and abs(stw_kn[apart[0]] - stw_kn[at]) < AGREE_KN:
            logged_kn = stw_kn[apart]
            works = np.median(logged_kn) > STANDING_KN and np.ptp(stw_kn[[at, *apart]]) > 0
            false[at + 1 : apart[-1] + 1] = works
    return false


def _out_of_reach(frame: pd.DataFrame, located: np.ndarray, spacing_s: float, before: Fix | None) -> np.ndarray:
    track = frame.reindex(columns=["time_s", *POSITION, "stw_kn", "heading_deg"]).to_numpy(float, copy=True)
    fixes, false = track[located, :3], np.zeros(len(track), bool)
    moved = np.r_[True, (fixes[1:, 1:] != fixes[:-1, 1:]).any(axis=1)]
    fresh = moved | (fixes[:, 0] - np.maximum.accumulate(np.where(moved, fixes[:, 0], -np.inf)) > _HELD_S)
    # A record does not say when in its time the fix was taken, and it may have been rounded.
    lag_s = min(spacing_s, _FINE_S) + 2 * _rounding_nm(fixes[:, 1:]) / FASTEST_KN * 3600
    time_s, lat_deg, lon_deg = np.vstack([[before[:3]], fixes] if before else [fixes]).T
    step_nm = miles_apart(lat_deg[:-1], lon_deg[:-1], lat_deg[1:], lon_deg[1:])
    leaps = step_nm > SCATTER_NM + FASTEST_KN * np.maximum(lag_s, np.diff(time_s)) / 3600
    if not leaps.any():
        return false
    judged = np.flatnonzero(located)[fresh]
    track[np.setdiff1d(np.arange(len(track)), judged), 1:3] = np.nan
    false[located] = np.array(false_fixes(track.tolist(), lag_s, before))[judged][np.cumsum(fresh) - 1]
    # Tracks that take turns are several ships', for which the import must stop.
    mixed = leaps.sum() > max(2, 0.8 * len(leaps)) and len(np.unique(fixes[false[located], 1:], axis=0)) > 1
    return false & (not mixed)


def _rounding_nm(degrees: np.ndarray) -> float:
    return next(
        (step_nm for step_nm in (60, 6, 1, 0.6) if np.allclose(n := degrees * 60 / step_nm, n.round(), 0, 0.01)), 0.0
    )


def _way_kn(sog_kn: np.ndarray, stw_kn: np.ndarray, spoofed: np.ndarray) -> np.ndarray:
    """The speed that makes miles: the log's where the receiver's is false, unless she lay moored in a stream."""
    last_good = np.maximum.accumulate(np.where(spoofed, 0, np.arange(len(spoofed))))
    moored = (sog_kn[last_good] < _AT_REST_KN) & (abs(stw_kn - stw_kn[last_good]) < STANDING_KN)
    way_kn = np.where(np.isnan(sog_kn), abs(stw_kn), sog_kn)
    return np.where(moored | (way_kn < _AT_REST_KN), 0.0, way_kn)
