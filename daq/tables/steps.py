"""Finds where a ship's clock was set, and moves the later times to run on. A table's span is never stretched."""

import numpy as np

from daq.errors import InputError
from daq.tables.records import Records

HOUR_S = 3600
STEP_TOLERANCE_S = 600  # a monitor restarts when its clock is set, which takes minutes
MAX_STEP_H = 25  # the date line
_PLAIN_STEP_H = 3  # a clock is set back by no more at a time, unless the ship crosses the date line
_ALL_ZONES_H = 27  # from the first zone to the last, and an hour of summer time


def spacing_of(steps_s: np.ndarray) -> float:
    return float(np.median(steps_s[steps_s > 0])) if (steps_s > 0).any() else np.nan


def mend_clock(records: Records, ships_time: bool, trusted: bool) -> None:
    frame = records.frame
    time_s = frame["time_s"].to_numpy()
    jumps_s, first_shift_s = _clock_steps(records, ships_time, trusted)
    corrections_s = np.r_[first_shift_s, np.zeros(len(frame) - 1)]
    for at, jump_s in sorted(jumps_s.items()):
        corrections_s[at + 1] = -jump_s
        records.findings.notes.append(
            f"line {frame.index[at + 1]}: the clock steps by {jump_s / HOUR_S:+.3g} h; "
            "later times are moved to run on without the step."
        )
    shift_s = np.cumsum(corrections_s)
    if shift_s.max() > _ALL_ZONES_H * HOUR_S:
        lines = ", ".join(str(frame.index[at + 1]) for at, jump_s in sorted(jumps_s.items())[:8] if jump_s < 0)
        raise InputError(
            f"{records.path}, lines {lines}: time goes back by more in all than any change of zone explains. "
            "Mend those stamps, or split the table there."
        )
    records.frame = frame.assign(clock_s=time_s, time_s=time_s + shift_s)


def _clock_steps(records: Records, ships_time: bool, trusted: bool) -> tuple[dict[int, float], float]:
    """The steps that are the clock's, by the record before each; and how far the first record must be moved."""
    time_s = records.frame["time_s"].to_numpy()
    steps_s = np.diff(time_s)
    spacing_s = spacing_of(steps_s)
    if not spacing_s <= HOUR_S:
        return {}, 0.0
    hours = np.round((steps_s - spacing_s) / HOUR_S)
    whole = (abs(steps_s - spacing_s - hours * HOUR_S) <= STEP_TOLERANCE_S) & (hours != 0)
    whole &= (abs(hours) <= MAX_STEP_H) & ((steps_s != 0) | ((steps_s == 0).mean() < 0.1))
    jumps_s: dict[int, float] = {}
    doubtful_s: dict[int, float] = {}  # steps forward that are gaps, unless a step back undoes them
    for at in np.flatnonzero(whole | (steps_s < 0)).tolist():
        jump_s = hours[at] * HOUR_S
        if not whole[at] or steps_s[at] - jump_s < spacing_s / 2:
            jump_s = steps_s[at] - spacing_s
        stood_still = jump_s < 0 or _counters_stood_still(records, at, jump_s)
        if stood_still or (stood_still is None and ships_time):
            jumps_s[at] = jump_s
        elif stood_still is None:
            doubtful_s[at] = jump_s
    backs = [at for at, jump_s in jumps_s.items() if jump_s < 0]
    if not backs:
        return jumps_s, 0.0
    for at in backs[:1000]:
        undone = [other for other, jump_s in doubtful_s.items() if abs(jump_s + jumps_s[at]) <= STEP_TOLERANCE_S]
        if undone:
            other = min(undone, key=lambda other: (other > at, abs(other - at)))
            jumps_s[other] = doubtful_s.pop(other)
    # A date that turns at another hour than the time does is wrong for a part of every day.
    turns = {time_s[at + 1] // HOUR_S % 24 for at, jump_s in jumps_s.items() if round(jump_s / HOUR_S) == 24}
    daily = bool(turns) and any(hours[at] == -24 for at in backs)
    jumps_s |= {
        at: jump_s
        for at, jump_s in doubtful_s.items()
        if daily and hours[at] == 24 and time_s[at + 1] // HOUR_S % 24 in turns
    }
    forward_h = {hours[at] for at, jump_s in jumps_s.items() if jump_s > 0}
    for at in backs:
        explained = (
            trusted or ships_time or -hours[at] in forward_h or -jumps_s[at] <= _PLAIN_STEP_H * HOUR_S + spacing_s
        )
        if not explained and not (whole[at] and _runs_on(records, at)):
            lines = records.frame.index[[at, at + 1]]
            raise InputError(
                f"{records.path}, lines {lines[0]} and {lines[1]}: time goes back by {-steps_s[at] / HOUR_S:.3g} h, "
                "into records that it has already. If another ship's begin there, split the table. "
                'If the clock was set, say zone = "ship" under [time].'
            )
    days = np.cumsum(np.bincount(np.add(list(jumps_s), 1), np.round(hours[list(jumps_s)] / 24), len(time_s)))
    return jumps_s, float(np.round(np.median(days))) * 24 * HOUR_S if daily and not ships_time else 0.0


def _runs_on(records: Records, at: int) -> bool:
    """Whether the totalisers, or a place on the date line, show that one record follows the other."""
    frame = records.frame
    for key in (key for column in records.columns.values() if column.settings.counter for key in column.keys):
        counts = frame[key].to_numpy()
        before, after = (part[part > 0] for part in (counts[max(0, at - 60) : at + 1], counts[at + 1 : at + 13]))
        if len(before) > 1 and len(after) and before[-1] > before[0]:
            return bool(0 <= after[0] - before[-1] <= before[-1] - before[0])
    return "lon_deg" in frame and bool((frame["lon_deg"].iloc[at : at + 2].abs() > 160).all())


def _counters_stood_still(records: Records, at: int, jump_s: float) -> bool | None:
    """Whether the totalisers say that the time after record ``at`` never passed. None if they cannot say."""
    time_s = records.frame["time_s"].to_numpy()
    usual = across = 0.0
    for key in (key for c in records.columns.values() if c.settings.counter for key in c.keys):
        counts = records.frame[key].to_numpy()
        before = np.flatnonzero(counts[max(0, at - 30) : at + 1] > 0) + max(0, at - 30)
        after = np.flatnonzero(counts[at + 1 : at + 12] > 0) + at + 1
        if len(before) > 1 and len(after) and time_s[before[-1]] > time_s[before[0]]:
            per_s = (counts[before[-1]] - counts[before[0]]) / (time_s[before[-1]] - time_s[before[0]])
            # A totaliser can lag for some minutes after a restart, so look a little further on.
            end = after[np.flatnonzero(time_s[after] - time_s[after[0]] <= STEP_TOLERANCE_S)[-1]]
            if per_s >= 0 and counts[end] >= counts[before[-1]]:
                usual += per_s * jump_s
                across += counts[end] - counts[before[-1]] - per_s * (time_s[end] - time_s[before[-1]] - jump_s)
    return bool(across < 0.25 * usual) if usual > 0 else None
