"""Puts records in their true order and gives each a start and a length, whatever the ship's clock did."""

import numpy as np
import pandas as pd

from daq.clock import DAY_S
from daq.errors import InputError
from daq.tables.mapping import TimeMap
from daq.tables.records import Records
from daq.tables.steps import HOUR_S, MAX_STEP_H, STEP_TOLERANCE_S, mend_clock, spacing_of

_LONGEST_DAY_S = 26 * HOUR_S  # noon to noon, sailing west
_ZERO_HOLDS_S = 7 * DAY_S  # a stopped machine's value does not change


def put_in_order(records: Records, settings: TimeMap, trusted: bool = False) -> None:
    frame, findings = records.frame, records.findings
    if (np.diff(frame["time_s"]) <= 0).any() and frame["time_s"].duplicated().any():
        repeated = frame.duplicated().to_numpy()
        if repeated.mean() < 0.5 or frame["time_s"].nunique() == (~repeated).sum():
            findings.mark(frame.index[repeated].to_numpy(), "repeats an earlier record")
            frame = frame[~repeated]
    steps_s = np.diff(frame["time_s"])
    if (steps_s < 0).sum() > (steps_s > 0).sum():
        frame = frame[::-1]
    records.frame = frame = _without_stray_dates(frame, records)
    steps_s = np.diff(frame["time_s"])
    spacing_s = spacing_of(steps_s)
    back_s = steps_s[steps_s < 0]
    by_hours = (abs((back_s + HOUR_S / 2) % HOUR_S - HOUR_S / 2) <= STEP_TOLERANCE_S) & (back_s < -HOUR_S / 2)
    set_back = spacing_s <= STEP_TOLERANCE_S and (by_hours & (back_s > -MAX_STEP_H * HOUR_S)).all()
    set_back |= spacing_s <= HOUR_S and bool((back_s == spacing_s - DAY_S).all())  # a date that turns too early
    if len(back_s) and not set_back:
        # A clock that was set back makes stamps collide. Records that are only out of order do not.
        apart_s = np.diff(np.sort(frame["time_s"]))
        if spacing_s > HOUR_S or (steps_s < 0).mean() > 0.1 or (apart_s >= 0.75 * spacing_s).all():
            records.frame = frame.sort_values("time_s", kind="stable")
    _share_out_days(records, settings.marks == "end")
    mend_clock(records, settings.zone == "ship", trusted)
    _merge_same_stamp(records)


def _without_stray_dates(frame: pd.DataFrame, records: Records) -> pd.DataFrame:
    time_s = frame["time_s"].to_numpy()
    away, back = time_s[1:-1] - time_s[:-2], time_s[2:] - time_s[1:-1]
    spacing_s = spacing_of(np.diff(time_s))
    span_s = np.subtract(*np.percentile(time_s, [95, 5]))
    stray = (abs(away + back) <= 3 * spacing_s) & (abs(away) > max(2 * DAY_S, 1.5 * span_s, 10 * spacing_s))
    stray = np.r_[False, stray, False][: len(frame)]
    records.findings.mark(frame.index[stray].to_numpy(), "its date is far from its neighbours'")
    return frame[~stray]


def _share_out_days(records: Records, ends: bool) -> None:
    """Reports with a date and no time take turns in their day, so that each voyage keeps its own."""
    frame = records.frame
    if "event" not in frame or not frame["time_s"].duplicated().any() or (frame["time_s"] % DAY_S).nunique() > 1:
        return
    hours = frame["duration_s"].div(HOUR_S).fillna(frame.get("steaming_h", 1.0)).fillna(1.0).clip(lower=1.0)
    of_day = hours.groupby(frame["time_s"])
    share = (of_day.cumsum() - (of_day.transform("sum") if ends else hours)) / of_day.transform("sum")
    records.frame = frame.assign(time_s=frame["time_s"] + (share * DAY_S / 60).round() * 60)
    records.findings.notes.append("reports that share a date are given a part of that day each, in their order.")


def _merge_same_stamp(records: Records) -> None:
    frame = records.frame
    if (np.diff(frame["time_s"]) > 0).all():
        return
    shared = frame["time_s"].duplicated(keep=False)
    if not shared.any():
        return
    groups = frame.groupby("time_s", sort=False)
    merged = groups.last()
    merged["duration_s"] = groups["duration_s"].sum(min_count=1)
    weight = frame["duration_s"].fillna(1.0)

    def mean(values: pd.Series) -> pd.Series:
        total = (values * weight).groupby(frame["time_s"]).sum(min_count=1)
        return total / weight.where(values.notna()).groupby(frame["time_s"]).sum()

    for name, column in records.columns.items():
        if column.settings.counter:
            merged[column.keys] = groups[column.keys].first()
        elif column.settings.is_energy or (column.channel.averaging == "amount" and not column.convert.rate):
            merged[name] = groups[name].sum(min_count=1)
        elif column.channel.averaging == "circular":
            angle = np.radians(frame[name])
            merged[name] = np.degrees(np.arctan2(mean(np.sin(angle)), mean(np.cos(angle)))) % 360
        elif column.channel.averaging != "last":
            merged[name] = mean(frame[name])
    records.findings.notes.append(
        f"{shared.sum():,} differing records share their stamp with another (first at line "
        f"{frame.index[shared][0]}); each such set is one row, with its amounts summed."
    )
    records.frame = merged.reset_index().set_axis(frame.index[~frame["time_s"].duplicated()])


def set_spans(records: Records, settings: TimeMap, before_s: float = np.nan, until_s: float = -np.inf) -> None:
    """Adds ``start_s`` and ``end_s``, and completes ``duration_s``: the time that a record's amounts are for.

    ``before_s`` is the last time of the table that this one continues, and ``until_s`` that of those beside it.
    """
    frame = records.frame
    time_s, ends = frame["time_s"].to_numpy(), settings.marks == "end"
    room_s = np.diff(time_s, prepend=before_s) if ends else np.diff(time_s, append=np.nan)
    lengths_s = _lengths_s(frame, room_s, settings.at is not None)
    if settings.hold_s:
        idle = (frame[records.keys].fillna(0) == 0).all(axis=1).to_numpy() & (not ends)
        held_s = np.where(np.isnan(room_s) & (not ends), np.fmax(until_s - time_s, lengths_s), room_s)
        held_s = np.minimum(held_s, np.where(idle, max(_ZERO_HOLDS_S, settings.hold_s), settings.hold_s))
        lengths_s = np.where(held_s > 0, held_s, lengths_s)
        if (late := room_s > lengths_s).any():
            records.findings.notes.append(
                f"{late.sum():,} values (first at line {frame.index[late][0]}) are followed by none for more than "
                f"hold_s = {settings.hold_s:g}; the rest of that time is left as a gap."
            )
    duration_s = np.where(frame["duration_s"].notna(), frame["duration_s"], lengths_s)
    if np.isnan(duration_s).any():
        raise InputError(f"{records.path}: one record does not say how long it lasts. Add a column duration_s.")
    span_s = np.fmin(duration_s, room_s)
    short = frame.index[(duration_s >= HOUR_S) & (room_s > 1.1 * duration_s)]
    if len(short) and not settings.hold_s and not settings.until:
        records.findings.notes.append(
            f"{len(short):,} records (first at line {short[0]}) last less than the time "
            f"{'since the one before' if ends else 'until the next'}, "
            "and the rest is left as a gap. If their amounts are for all of it, give a column of hours that says so."
        )
    start_s = time_s - span_s if ends else time_s
    records.frame = frame.assign(start_s=start_s, end_s=start_s + span_s, duration_s=duration_s)


def _lengths_s(frame: pd.DataFrame, room_s: np.ndarray, daily: bool) -> np.ndarray:
    """The step to a record's neighbour is its length, unless it is a gap."""
    steps_s = room_s[~np.isnan(room_s)]
    daily |= bool((frame["time_s"] % DAY_S == 0).all())
    if not len(steps_s):
        return np.full(len(frame), DAY_S if daily else np.nan)
    if len(steps_s) < 9 or np.ptp(steps_s) == 0:  # too few for a median to tell a gap from the spacing
        usual_s = np.full(len(frame), np.quantile(steps_s, 0.5, method="lower"))
    else:
        usual_s = pd.Series(room_s).rolling(9, center=True, min_periods=1).median().to_numpy()
    is_step = room_s <= 1.5 * usual_s
    if np.quantile(steps_s, 0.75) > 6 * HOUR_S:  # reports: one each noon, and others between
        usual_s = np.where((usual_s < _LONGEST_DAY_S) | daily | ("event" in frame), DAY_S, usual_s)
        if np.quantile(steps_s, 0.9) < 20 * HOUR_S:
            usual_s = np.full(len(frame), np.median(steps_s))
        # Its own figures may show that a report is for all the time since the last. A port stay's is.
        hours = frame.get("steaming_h", frame.get("distance_nm", np.nan) / frame.get("sog_kn", np.nan))
        is_step = (room_s <= np.maximum(1.5 * usual_s, _LONGEST_DAY_S)) | np.asarray(hours * HOUR_S > _LONGEST_DAY_S)
        is_step |= frame["event"].isin(("departure", "full_away")).to_numpy() if "event" in frame else False
    return np.where(is_step & ~np.isnan(room_s), room_s, usual_s)
