"""Noon reports' own voyages, from their events and ports, as flags on their rows.

A report is for the time before it, so a departure's row still lies at the berth, and an arrival's is under way.

| A report of               | is                                 | and then the ship is |
|---------------------------|------------------------------------|----------------------|
| departure                 | at the berth, unless it shows a run | under way            |
| arrival                   | under way                          | at the berth         |
| a day in port             | at the berth, unless it shows miles | at the berth         |
| a day at sea              | under way                          | under way            |
| anything else             | as before, or under way with a run | as before            |

Where a table has no departures, full away stands for them; where it has no arrivals, end of passage does.
With no events, a voyage lasts while its ports and number stay the same.
"""

from urllib.parse import quote

import numpy as np
import pandas as pd

from daq.tables.records import Records
from daq.tables.vocabulary import concepts

_MOVED_NM = 5.0  # more than a shift of berth
_RUN_KN = 2.0  # over a report's whole time: more than leaving harbour adds to a port stay
_SHORTEST_S = 3600  # finer records tell their voyages by their track
_CARRIED = ("cargo_t", "laden")  # often stated only on departure
_BERTH = -1


def reports_of(records: Records, stamp_ends: bool) -> pd.DataFrame | None:
    frame = records.frame
    if "event" not in frame or np.median(frame["duration_s"]) <= _SHORTEST_S:
        return None
    reports = frame.reindex(columns=["start_s", "end_s", "event", "port", "from_port", "to_port", "number", *_CARRIED])
    hours = frame.get("steaming_h", frame["duration_s"] / 3600)
    choices = [frame.get(name) for name in ("distance_nm", "water_distance_nm")]
    choices += [frame[name] * hours for name in ("sog_kn", "stw_kn") if name in frame]
    miles = next((miles.fillna(0.0) for miles in choices if miles is not None), np.nan)
    if not stamp_ends:  # what happens at one record's start happens at the end of the one before
        moments = reports["event"].isin(("departure", "arrival", "full_away", "end_of_passage"))
        reports["event"] = reports["event"].where(moments).shift(-1).fillna(reports["event"].mask(moments))
    return reports.assign(miles=miles)


def _by_events(reports: pd.DataFrame, moved: np.ndarray, ran: np.ndarray) -> tuple[np.ndarray, set[int], bool]:
    """Each report's voyage by number; which of them began within the table; and whether the last has ended."""
    events = reports["event"].fillna("")
    events = events.replace("full_away", "sea" if (events == "departure").any() else "departure")
    events = events.replace("end_of_passage", "sea" if (events == "arrival").any() else "arrival")
    new_ports = _changes(reports[["from_port"]]) & (not (events == "departure").any())
    legs, leg, under_way = np.full(len(reports), _BERTH), 0, None
    for at, event in enumerate(events):
        if under_way is None:
            under_way = event in ("sea", "arrival") or (event not in ("departure", "port") and moved[at])
        sails = ran[at] or (event == "sea" and not reports["miles"].iloc[at] <= _MOVED_NM)
        if not under_way and sails:
            leg, under_way = leg + 1, True
            if event == "departure":
                legs[at] = leg
                continue
        elif under_way and new_ports[at] and event == "sea":
            leg += 1
        if under_way and not (event == "departure" and not ran[at]) and not (event == "port" and not moved[at]):
            legs[at] = leg
        if event == "departure":
            leg, under_way = leg + 1, True
        elif event in ("arrival", "port"):
            under_way = False
    return legs, set(range(1, leg + 1)), not under_way or legs[-1] != leg


def _changes(names: pd.DataFrame) -> np.ndarray:
    known = names.map(lambda name: name.casefold() if isinstance(name, str) else None).ffill().bfill().fillna("")
    return np.r_[False, (known.to_numpy()[1:] != known.to_numpy()[:-1]).any(axis=1)]


def _by_ports(reports: pd.DataFrame, moved: np.ndarray) -> tuple[np.ndarray, set[int], bool]:
    moved = moved | reports["miles"].isna().to_numpy()
    names = reports[["from_port", "to_port", "number"]]
    if names["from_port"].notna().any():
        names = names[["from_port", "number"]]  # orders may change the next port at sea
    runs = np.cumsum(_changes(names))
    legs = np.where(moved, runs, _BERTH)
    if reports[["from_port", "to_port"]].notna().any(axis=None):  # a day without miles on the way is no call
        for run in np.unique(runs[moved]):
            first, last = np.flatnonzero(legs == run)[[0, -1]]
            legs[first:last] = run
    # A port that is named on a day with miles was reached that day, unless it is the one just left.
    port = reports["port"]
    reached = (port.notna() & (port != port.ffill().shift())).to_numpy() & moved
    begins = (legs != np.r_[legs[0], legs[:-1]]) | np.r_[False, reached[:-1]]
    legs = np.where(legs == _BERTH, _BERTH, np.cumsum(begins))
    return legs, set(legs) - {0}, bool(legs[-1] == _BERTH or reached[-1])


def _ports(reports: pd.DataFrame, legs: np.ndarray, leg: int) -> tuple[str | None, str | None]:
    first, last = np.flatnonzero(legs == leg)[[0, -1]]
    own, sailing = reports.iloc[first : last + 1], np.flatnonzero(legs != _BERTH)
    left = next(iter(own["from_port"].mode()), None)
    bound = own["to_port"][(own["from_port"] == left) | own["from_port"].isna()].dropna()
    before = reports["port"].iloc[sailing[sailing < first].max(initial=0) : first + (first == 0)].dropna()
    after = reports["port"].iloc[last : sailing[sailing > last].min(initial=len(legs))].dropna()
    if first == 0 and own["event"].iloc[0] != "departure":
        before = before[:0]
    return left or next(iter(before[::-1]), None), next(iter([*bound[::-1], *after]), None)


def mark_voyages(tables: list[tuple[pd.DataFrame, pd.DataFrame]]) -> None:
    """Takes each table's reports and rows. A voyage may run on from one table into the next."""
    reports = pd.concat([reports for reports, _ in tables]).groupby("end_s", as_index=False).first()
    at_sea = reports["port"].map(
        lambda name: isinstance(name, str) and concepts(name).found == {"sea"} and not concepts(name).unknown
    )
    reports["port"] = reports["port"].mask(at_sea)
    moved = (reports["miles"] > _MOVED_NM).to_numpy()
    ran = moved & (reports["miles"] > _RUN_KN * (reports["end_s"] - reports["start_s"]) / 3600).to_numpy()
    if reports["event"].isin(("arrival", "end_of_passage", "port", "departure")).any():
        legs, departed, ended = _by_events(reports, moved, ran)
    elif reports[["port", "from_port", "to_port", "number"]].notna().any(axis=None):
        if reports["to_port"].isna().all() and moved.any() and reports["port"][moved].notna().mean() > 0.9:
            reports = reports.assign(to_port=reports["port"], port=None)  # named at sea, it is where she is bound
        legs, departed, ended = _by_ports(reports, moved)
    else:
        return
    flags, last_port = np.full(len(legs), " at_berth", object), None
    for leg in np.unique(legs[legs != _BERTH]):
        left, bound = _ports(reports, legs, leg)
        names = {"from": left or last_port, "to": bound}
        flags[legs == leg] = " under_way" + "".join(f" {k}:{quote(name, safe='')}" for k, name in names.items() if name)
        last_port = bound
        within = np.flatnonzero(legs == leg)
        stated = reports.index[max(0, within[0] - 1) : within[-1] + 1]
        if within[0] and legs[within[0] - 1] != _BERTH and reports["event"].iloc[within[0] - 1] != "departure":
            stated = stated[1:]  # the report before is the last voyage's
        reports.loc[stated, list(_CARRIED)] = reports.loc[stated, list(_CARRIED)].ffill()
    for _, rows in tables:
        at = np.searchsorted(reports["end_s"], rows["start_s"] + rows["duration_s"] / 2).clip(max=len(legs) - 1)
        leg = legs[at]
        begins = (leg != np.r_[_BERTH, legs[:-1]][at]) & np.isin(leg, list(departed)) & np.r_[True, np.diff(at) > 0]
        ends = (leg != np.r_[legs[1:], _BERTH if ended else legs[-1]][at]) & np.r_[np.diff(at) > 0, True]
        moments = np.where(begins, " departs", "").astype(object) + np.where(ends, " arrives", "")
        rows["flags"] = rows["flags"].to_numpy(object) + flags[at] + np.where(leg == _BERTH, "", moments)
        for name in _CARRIED:
            if reports[name].notna().any():
                rows[name] = reports[name].to_numpy(float)[at]
