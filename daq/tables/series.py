"""Tables to rows, one after another: a table may continue an earlier one's clock and totalisers."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from daq.clock import DAY_S
from daq.log.imports import Tail
from daq.tables.false_fixes import drop_false_fixes
from daq.tables.mapping import Layout, TimeMap
from daq.tables.reading import Source
from daq.tables.records import Records, drop_frozen
from daq.tables.reports import mark_voyages, reports_of
from daq.tables.resample import to_rows
from daq.tables.timeline import set_spans

# How far apart two tables may be and still be one series. Across commands a gap is left open, as the
# table that fills it may come later.
_JOIN_S, _JOIN_IN_ONE_COMMAND_S = 3600, 90 * DAY_S
_NEXT_REPORT_S = DAY_S


@dataclass
class Made:
    """What one source's tables came to."""

    source: Source
    frames: list[tuple[str, pd.DataFrame]] = field(default_factory=list)  # each table's path and rows
    tails: list[Tail] = field(default_factory=list)


def make_rows(sources: list[Source], earlier: list[Tail], period_s: int) -> list[Made]:
    made = [Made(source) for source in sources]
    tables = [(records, layout, one) for one in made for records, layout in one.source.tables]
    tables.sort(key=lambda table: table[0].frame["clock_s"].iloc[0])
    until_s = max((records.frame["time_s"].iloc[-1] for records, _, _ in tables), default=0.0)
    reported: list[tuple[pd.DataFrame, pd.DataFrame]] = []
    for records, layout, one in tables:
        reaches = [(tail, _JOIN_S) for tail in earlier]
        reaches += [(tail, _JOIN_IN_ONE_COMMAND_S) for other in made for tail in other.tails]
        previous = _previous(reaches, records)
        next_s = (
            min((r.frame["clock_s"].iloc[0] for r, _, _ in tables if _follows(r, records)), default=until_s)
            if layout.time.hold_s
            else until_s
        )
        for part, before in _parts(records, previous):
            rows, tail = _rows(part, layout, before, period_s, min(until_s, next_s))
            if rows.empty:
                continue
            one.frames.append((records.path, rows))
            if (reports := reports_of(part, layout.time.marks == "end")) is not None:
                reported.append((reports, rows))
            if before or not previous:
                if before in one.tails:
                    one.tails.remove(before)
                    tail.clock_first_s = before.clock_first_s
                one.tails.append(tail)
    if reported:
        mark_voyages(reported)
    return made


def _follows(later: Records, records: Records) -> bool:
    return (
        later.columns.keys() == records.columns.keys()
        and later.frame["clock_s"].iloc[0] > records.frame["clock_s"].iloc[-1]
    )


def _previous(tails: list[tuple[Tail, int]], records: Records) -> Tail | None:
    """The series that this table continues, or overlaps."""
    first_s, names = records.frame["clock_s"].iloc[0], set(records.columns)

    def is_kin(tail: Tail) -> bool:
        """Columns come and go within a series. Side by side, other columns are another system's."""
        if first_s <= tail.clock_last_s:
            return names == set(tail.channels)
        return not tail.channels or 2 * len(names & set(tail.channels)) >= min(len(names), len(tail.channels))

    candidates = [
        tail
        for tail, reach_s in tails
        if tail.clock_first_s
        <= first_s
        <= tail.clock_last_s + tail.reach_s + reach_s + _NEXT_REPORT_S * ("event" in records.frame)
        if is_kin(tail)
    ]
    return max(
        candidates,
        key=lambda tail: (
            names == set(tail.channels) and tail.clock_last_s + tail.reach_s + _JOIN_S >= first_s,
            tail.end_s,
        ),
        default=None,
    )


def _parts(records: Records, previous: Tail | None) -> list[tuple[Records, Tail | None]]:
    """The records within the previous table, which may fill it; and those after it, which continue it."""
    if previous is None:
        return [(records, None)]
    frame, parts = records.frame, []
    fresh = (frame["clock_s"] > previous.clock_last_s).to_numpy()
    start = fresh.argmax() if fresh.any() else len(frame)
    if start > 1 and not previous.shift_s:
        parts.append((replace(records, frame=frame.iloc[:start]), None))
    elif start:
        records.findings.notes.append(f"{start:,} records lie within {previous.name}, and are left out.")
    if start == len(frame):
        return [*parts]
    frame = frame.iloc[start:]
    frame = frame.assign(
        time_s=frame["time_s"] + previous.shift_s - (frame["time_s"].iloc[0] - frame["clock_s"].iloc[0])
    )
    if previous.shift_s:
        records.findings.notes.append(
            f"times are moved by {previous.shift_s / 3600:+.3g} h, to follow {previous.name}."
        )
    if len(frame) == 1 and "event" not in frame:
        frame = frame.assign(duration_s=frame["duration_s"].fillna(previous.reach_s))
    return [*parts, (replace(records, frame=frame), previous)]


def _rows(
    records: Records, layout: Layout, previous: Tail | None, period_s: int, until_s: float
) -> tuple[pd.DataFrame, Tail]:
    settings: TimeMap = layout.time
    set_spans(records, settings, previous.clock_last_s + previous.shift_s if previous else np.nan, until_s)
    first, last = records.frame.iloc[0], records.frame.iloc[-1]
    drop_frozen(records)
    counts = dict(previous.counts) if previous else {}
    drop_false_fixes(records, counts)
    rows = to_rows(records, settings, period_s, previous.end_s if previous else None, counts)
    if settings.marks == "end" and not previous and len(rows) > 1 and _closes_nothing(records, rows):
        rows = rows.iloc[1:].reset_index(drop=True)
    return rows, Tail(
        name=records.path.rpartition("/")[2],
        channels=list(records.columns),
        end_s=int((rows["start_s"] + rows["duration_s"]).max()) if len(rows) else 0,
        clock_first_s=first["clock_s"],
        clock_last_s=last["clock_s"],
        shift_s=last["time_s"] - last["clock_s"],
        reach_s=last["duration_s"],
        counts=counts,
    )


def _closes_nothing(records: Records, rows: pd.DataFrame) -> bool:
    """A departure or an opening reading with no miles and no fuel says nothing of the time before it."""
    amounts = [
        name for name, column in records.columns.items() if column.channel.averaging == "amount" and name in rows
    ]
    departs = "event" in records.frame and records.frame["event"].iloc[0] in ("departure", "full_away")
    opens = "ae_fuel_kg" in rows and (rows["ae_fuel_kg"].iloc[1:] > 0).all()  # the generators never stand still
    return (departs or opens) and not rows[amounts].iloc[0].fillna(0).any()
