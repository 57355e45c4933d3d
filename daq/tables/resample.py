"""Records to rows. Every quantity becomes a running total over time, which is read at the rows' edges.

So fuel is conserved exactly, whether records are finer than rows, straddle them, or leave gaps.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from daq.channels import lookup, part_sign
from daq.fixes import ESTIMATED_DISTANCE, FALSE_FIX
from daq.log.format import COVERED, REPORTED_FLAGS
from daq.log.reader import no_rows
from daq.tables.derived import add_derived
from daq.tables.mapping import TimeMap
from daq.tables.records import Column, Records, refuse_if_mostly
from daq.totaliser import Totaliser
from daq.units import volume_correction

_HOUR_S = 3600
_KEPT_FLAGS = ("spread:", "reset:", "catchup:", FALSE_FIX, ESTIMATED_DISTANCE, *REPORTED_FLAGS)
_OF_STEAMING = ("sog_kn", "stw_kn", "shaft_rpm", "engine_rpm", "shaft_power_kw", "engine_power_kw")
_ALL_STEAMING = 0.95  # a day is an hour shorter when the ship's clock is set on
_IDLE_S = 600.0  # a totaliser that stands still for longer really shows no flow

Counts = dict[str, tuple[float, float]]  # a totaliser's key -> the time and value of its last step


@dataclass
class Running:
    """Totals at points in time, growing evenly in between."""

    time_s: np.ndarray
    amount: np.ndarray
    seconds: np.ndarray
    spread: np.ndarray | None = None  # seconds whose amount was only shared out across a gap

    def within(self, edges_s: np.ndarray, total: np.ndarray) -> np.ndarray:
        return np.diff(np.interp(edges_s, self.time_s, total))


def _running(frame: pd.DataFrame, amounts: np.ndarray, seconds: np.ndarray) -> Running:
    known = ~np.isnan(amounts)

    def stairs(steps: np.ndarray) -> np.ndarray:
        return np.repeat(np.r_[0.0, np.cumsum(np.where(known, steps, 0.0))], 2)[1:-1]

    return Running(np.column_stack([frame["start_s"], frame["end_s"]]).ravel(), stairs(amounts), stairs(seconds))


def _kg_per_unit(frame: pd.DataFrame, column: Column) -> np.ndarray:
    settings = column.settings
    if not column.convert.volume:
        return np.ones(len(frame))
    if settings.density:
        return frame[settings.density].to_numpy()
    density = settings.density_15_kg_m3 or np.nan
    temp_c = frame[settings.temperature].to_numpy() if isinstance(settings.temperature, str) else settings.temperature
    return np.ones(len(frame)) * density * volume_correction(density, temp_c)  # type: ignore[arg-type]


def _counter(records: Records, name: str, key: str, counts: Counts) -> Running | None:
    frame, column = records.frame, records.columns[name]
    kg_per_unit = _kg_per_unit(frame, column)
    known = (frame[key].notna() & ~np.isnan(kg_per_unit)).to_numpy()
    if (frame[key] > 0).any():  # a monitor that is starting up shows zero, then the lifetime total
        first = (frame[key] > 0).to_numpy().argmax()
        if frame[key].iloc[first] * np.nanmean(kg_per_unit) > column.channel.high * max(
            1, frame["duration_s"].iloc[first] / 3600
        ):
            known = known & (np.arange(len(frame)) >= first)
    if not known.any():
        return None
    time_s, values, lines = (
        frame["time_s"].to_numpy()[known],
        frame[key].to_numpy()[known],
        frame.index[known],
    )
    kg_per_unit = kg_per_unit[known]
    spacing_s = float(np.median(frame["duration_s"]))
    if key in counts and counts[key][0] < time_s[0]:
        time_s, values = np.r_[counts[key][0], time_s], np.r_[counts[key][1], values]
        kg_per_unit, lines = np.r_[kg_per_unit[0], kg_per_unit], lines.insert(0, lines[0])
    wraps_at = column.settings.wraps_at and column.settings.wraps_at * column.convert.factor
    max_per_s = (column.settings.max_per_h or column.channel.high) / 3600 / kg_per_unit.mean()
    steps, lost = np.r_[0.0, np.diff(values)], np.zeros(len(values), bool)
    if (steps < 0).any() or (steps[1:] > max_per_s * np.diff(time_s)).any():
        totaliser = Totaliser(max_per_s, wraps_at)
        for at, (now_s, value) in enumerate(zip(time_s.tolist(), values.tolist(), strict=True)):
            resets, amount = totaliser.resets, totaliser.step(now_s, value)
            steps[at], lost[at] = np.nan if amount is None else amount, totaliser.resets != resets
        doubted = np.isnan(steps)
        for at in np.flatnonzero(lost).tolist():
            records.findings.notes.append(
                f"line {lines[at]}: {name}'s totaliser was reset; the step itself is not counted."
            )
        records.findings.mark(lines[doubted].to_numpy(), "a totaliser's impossible reading")
        time_s, values, steps, lost, kg_per_unit = (a[~doubted] for a in (time_s, values, steps, lost, kg_per_unit))
    # A totaliser shows its count only now and then, so the flow is even between the readings that moved.
    after_hole = np.r_[True, np.diff(time_s) > max(_IDLE_S, 1.5 * spacing_s)]
    quiet_s = time_s - np.maximum.accumulate(np.where((steps > 0) | after_hole, time_s, -np.inf))
    knots = (steps > 0) | (quiet_s >= _IDLE_S)
    knots[0] = True
    knots[-1] |= not knots[1:].any()
    counts[key] = (
        float(time_s[knots][-1]),
        float(np.maximum.accumulate(values)[-1] if not lost.any() and not wraps_at else values[knots][-1]),
    )
    knots_s = _steadied(time_s[knots], spacing_s)
    spans_s = np.r_[0.0, np.diff(knots_s)]
    across_hole = np.r_[False, np.diff(np.cumsum(after_hole)[knots]) > 0] | lost[knots]
    amounts = (steps * kg_per_unit)[knots]
    return Running(knots_s, np.cumsum(amounts), np.cumsum(spans_s), np.cumsum(spans_s * across_hole))


def _steadied(knots_s: np.ndarray, spacing_s: float) -> np.ndarray:
    """When a totaliser really stepped. One that does so every 150 s, read every 60, seems to take 120 and 180
    by turns, which would put ten per cent of noise on a five-minute row."""
    if len(knots_s) < 20 or np.median(np.diff(knots_s)) < 1.5 * spacing_s:
        return knots_s
    shift_s = np.convolve(knots_s - knots_s[0], np.array([1, 2, 2, 2, 1]) / 8, "valid") - (knots_s - knots_s[0])[2:-2]
    return knots_s + np.r_[0, 0, np.where(abs(shift_s) < spacing_s / 2, shift_s, 0), 0, 0]


def _plain_amount(records: Records, name: str) -> Running:
    frame, column = records.frame, records.columns[name]
    seconds = frame.get(COVERED + name, frame["duration_s"]).fillna(frame["duration_s"]).to_numpy()
    amounts = frame[name].to_numpy() * _kg_per_unit(frame, column) * (seconds / 3600 if column.convert.rate else 1)
    per_h, high = amounts / np.maximum(seconds, 1e-9) * 3600, column.settings.max_per_h or column.channel.high
    impossible = (per_h < min(column.channel.low, -0.002 * high)) | (per_h > high)
    refuse_if_mostly(impossible, per_h, records.path, name, f"{column.channel.unit}/h", frame.index.to_numpy())
    records.findings.mark(frame.index[impossible].to_numpy(), f"{name} is outside 0 to {high:g} an hour")
    return _running(frame, np.where(impossible, np.nan, amounts), seconds)


def _edges(frame: pd.DataFrame, period_s: int, from_s: int | None, held: bool) -> np.ndarray:
    """Row boundaries. Fine records and held values fall into the clock's periods. A coarse record is a row."""
    start_s, end_s = frame["start_s"].to_numpy(), frame["end_s"].to_numpy()
    coarse = ((end_s - start_s > 1.5 * period_s) | (np.median(end_s - start_s) > 1.02 * period_s)) & (not held)
    first, last = start_s[~coarse] // period_s, np.ceil(end_s[~coarse] / period_s)
    between = [np.arange(a, b) for a, b in zip(first[last - first > 3], last[last - first > 3], strict=True)]
    edges_s = np.unique(np.concatenate([first, first + 1, last - 1, last, *between])) * period_s
    if coarse.any():
        begins_s, ends_s = np.round(start_s[coarse]), np.round(end_s[coarse])
        inside = np.searchsorted(begins_s, edges_s) - 1
        edges_s = np.unique(np.r_[edges_s[(inside < 0) | (edges_s >= ends_s[inside])], begins_s, ends_s])
    return edges_s if from_s is None else np.r_[from_s, edges_s[edges_s > from_s]]


def _held_between(frame: pd.DataFrame, key: str, hold_s: float | None) -> np.ndarray:
    """A column that is written less often than the table's other ones holds its value between."""
    values, time_s = frame[key].to_numpy(), frame["time_s"].to_numpy()
    known = np.flatnonzero(~np.isnan(values))
    if not 2 < len(known) < len(values) or np.median(frame["duration_s"]) > _HOUR_S:
        return values
    if not hold_s and (np.median(np.diff(known)) < 2 or np.median(np.diff(time_s[known])) > _HOUR_S):
        return values
    last = known[np.maximum(np.searchsorted(known, np.arange(len(values)), "right") - 1, 0)]
    age_s = time_s - time_s[last]
    return np.where((age_s >= 0) & (age_s < (hold_s or np.median(np.diff(time_s[known])))), values[last], np.nan)


def _mean_power_kw(records: Records, name: str, stamp_ends: bool) -> np.ndarray:
    """From the energy in each record, or from its counter."""
    frame, column = records.frame, records.columns[name]
    kwh, hours = frame[column.keys].sum(axis=1, skipna=False), frame["duration_s"] / _HOUR_S
    if column.settings.counter:
        kwh, hours = (series.diff().shift(0 if stamp_ends else -1) for series in (kwh, frame["time_s"] / _HOUR_S))
    power_kw = (kwh / hours).to_numpy()
    impossible = (power_kw < 0) | (power_kw > column.channel.high)
    refuse_if_mostly(impossible, power_kw, records.path, name, "kW", frame.index.to_numpy())
    records.findings.mark(frame.index[impossible].to_numpy(), f"{name} is outside 0 to {column.channel.high:g}")
    return np.where(impossible, np.nan, power_kw)


def _miles_by_log(
    frame: pd.DataFrame, rows: pd.DataFrame, flags: np.ndarray, false: np.ndarray, edges_s: np.ndarray
) -> None:
    """The table's own miles are the receiver's, so in the ``false`` rows they give way."""
    duration_s = frame["duration_s"].to_numpy()
    way = _running(frame, frame["way_kn"].to_numpy() * duration_s / _HOUR_S, duration_s)
    seconds = way.within(edges_s, way.seconds)
    for name, values in (("distance_nm", way.within(edges_s, way.amount)), (COVERED + "distance_nm", seconds)):
        rows.loc[false, name] = np.where(seconds > 1e-3, values, np.nan)[false]
    if "stw_kn" in rows:
        flags[false & rows["stw_kn"].notna().to_numpy()] += f" {ESTIMATED_DISTANCE}"
    flags[false] += f" {FALSE_FIX}"


def to_rows(records: Records, settings: TimeMap, period_s: int, from_s: int | None, counts: Counts) -> pd.DataFrame:
    """As the log's reader gives them. ``from_s`` and ``counts`` continue an earlier table, and ``counts`` is brought
    up to date for the next."""
    records.frame = frame = records.frame.assign(
        **{
            name: _held_between(records.frame, name, settings.hold_s)
            for name, c in records.columns.items()
            if not (c.settings.counter or c.settings.is_energy)
            and (c.convert.rate or c.channel.averaging in ("mean", "circular"))
        }
    )
    if frame.empty:
        return no_rows()
    edges_s = _edges(frame, period_s, from_s, bool(settings.hold_s))
    if len(edges_s) < 2:
        return no_rows()
    open_edges_s = np.r_[-np.inf, edges_s[1:]]  # what fell in the earlier table's last row goes into our first
    span_s = (frame["end_s"] - frame["start_s"]).to_numpy()
    out: dict[str, np.ndarray] = {}

    def mean(values: np.ndarray) -> np.ndarray:
        running = _running(frame, values * span_s, span_s)
        seconds = running.within(edges_s, running.seconds)
        return running.within(edges_s, running.amount) / np.where(seconds > 1e-3, seconds, np.nan)

    means = {
        name: _mean_power_kw(records, name, settings.marks == "end") if c.settings.is_energy else frame[name].to_numpy()
        for name, c in records.columns.items()
        if c.channel.averaging != "amount"
    }
    if settings.means == "steaming" and "steaming_h" in frame:
        share = (frame["steaming_h"] * _HOUR_S / frame["duration_s"]).to_numpy()
        for name in [
            name for name in means if name.startswith(_OF_STEAMING) and not records.columns[name].settings.is_energy
        ]:
            means[name] = means[name] * np.where(share < _ALL_STEAMING, share, 1.0)
    add_derived(means)
    for name, values in means.items():
        averaging = (records.columns[name].channel if name in records.columns else lookup(name)).averaging
        if averaging == "circular":
            east, north = mean(np.sin(np.radians(values))), mean(np.cos(np.radians(values)))
            out[name] = np.where(
                np.hypot(east, north) > 0.05, np.degrees(np.arctan2(east, north)).round(2) % 360, np.nan
            )
        elif averaging == "last":
            at = np.searchsorted(edges_s, frame["start_s"] + span_s / 2, "right") - 1
            known = ~np.isnan(values) & (at >= 0)
            out[name] = np.full(len(edges_s) - 1, np.nan)
            out[name][at[known]] = values[known]
        else:
            out[name] = mean(values)
    gap = ~(mean(frame["gap"].to_numpy(float)) < 0.5)

    runnings: dict[str, list[tuple[int, Running | None]]] = {}
    for name, column in records.columns.items():
        if column.settings.counter and not column.settings.is_energy:
            runnings[name] = [(1, _counter(records, name, key, counts)) for key in column.keys]
        elif column.channel.averaging == "amount":
            runnings[name] = [(1, _plain_amount(records, name))]
    if "distance_nm" not in runnings and "sog_kn" in means:
        miles = np.where(means["sog_kn"] < 0.3, 0, means["sog_kn"]) * frame["duration_s"].to_numpy() / _HOUR_S
        runnings["distance_nm"] = [(1, _running(frame, miles, frame["duration_s"].to_numpy()))]
    for whole in {name.partition(".")[0] for name in runnings} - runnings.keys():
        parts = [name for name in runnings if name.startswith(f"{whole}.")]
        runnings[whole] = [(part_sign(name), running) for name in parts for _, running in runnings[name]]
    caught_up: dict[str, np.ndarray] = {}
    for name, terms in runnings.items():
        present = [(sign, running) for sign, running in terms if running]
        if len(present) < len(terms):
            continue
        covered = [running.within(open_edges_s, running.seconds) for _, running in present]
        amounts = [sign * running.within(open_edges_s, running.amount) for sign, running in present]
        counted = all(running.spread is not None for _, running in present)
        # Totalisers move at different moments, and none may lose a kilogram; rates must all be there.
        seconds = np.max(covered, axis=0) if counted else np.min(covered, axis=0)
        if counted and sum(a.any() for a in amounts):
            moved = np.max([np.where(a != 0, c, 0) for a, c in zip(amounts, covered, strict=True)], axis=0)
            seconds = np.where(moved > 0, moved, np.min(covered, axis=0))
        out[name] = np.where(seconds > 1e-3, np.sum(amounts, axis=0), np.nan)
        out[COVERED + name] = np.where(seconds > 1e-3, seconds, np.nan)
        spread = [running.within(open_edges_s, running.spread) for _, running in present if running.spread is not None]
        caught_up[name] = (np.sum(spread, axis=0) > 1e-3) & ~gap if spread else np.zeros(len(gap), bool)

    if "water_distance_nm" in out and "stw_kn" not in out:
        hours = out[COVERED + "water_distance_nm"] / _HOUR_S
        speed_kn = out["water_distance_nm"] / np.where(hours > 0, hours, np.nan)
        out["stw_kn"] = np.where(speed_kn <= lookup("stw_kn").high, speed_kn, np.nan)
    edges = edges_s.astype(np.int64)
    rows = pd.DataFrame({"start_s": edges[:-1], "duration_s": np.diff(edges), **out})
    flags = np.where(gap, "gap", "").astype(object)
    for name, where in caught_up.items():
        flags[where] += f" catchup:{name}"
    if FALSE_FIX in frame:
        _miles_by_log(frame, rows, flags, mean(frame[FALSE_FIX].to_numpy(float)) > 1e-6, open_edges_s)
    if "flags" in frame:  # of wakelog's own rows
        same = frame.set_index(["start_s", "duration_s"])["flags"].dropna().astype(str)
        kept = same.map(
            lambda text: "".join(
                f" {w}" for w in text.split() if w.startswith(_KEPT_FLAGS) and "," not in w and '"' not in w
            )
        )
        kept = kept[~kept.index.duplicated()].reindex(
            pd.MultiIndex.from_frame(rows[["start_s", "duration_s"]].astype(float))
        )
        flags += kept.fillna("").to_numpy(object)
    rows["flags"] = flags
    told = rows[list(out)].notna().any(axis=1) | (FALSE_FIX in frame and rows["flags"].str.contains(FALSE_FIX))
    return rows[told].dropna(axis=1, how="all").reset_index(drop=True) if out else no_rows()
