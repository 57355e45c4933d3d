"""Brings the derived results up to date with the log, the entries and the profile.

``watch`` calls this after each row and ``analyse`` once, so there is only one way to a result.
"""

import fcntl
import json
import logging
import sqlite3
import zlib
from collections.abc import Callable
from contextlib import closing
from dataclasses import asdict
from functools import partial
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analytics.fuel.ets import Scope
from analytics.fuel.ledger import Ledger
from analytics.history.columns import column, ends_s, reaches_back_to_s
from analytics.history.read import read_period
from analytics.monitor.features import CONTEXT_S
from analytics.monitor.monitor import Monitor
from analytics.results import journal, queries, tanks
from analytics.results.log_changes import find_changes, first_unnoted_s
from analytics.results.store import Store
from analytics.ship.entries import Entry, entries_mark, standing_entries
from analytics.ship.particulars import Particulars
from analytics.voyages import model
from analytics.voyages.calls import legs
from analytics.voyages.phases import Track, split
from analytics.voyages.summary import describe, ends, voyage_figures
from analytics.voyages.weather.running import RunningCost
from daq.clock import DAY_S
from daq.log.format import check_version

log = logging.getLogger(__name__)

# Rows are read a stretch at a time, and the monitor's state is kept at the end of each, to recompute from.
_STRETCH_S = 60 * DAY_S
_STEP_S = _STRETCH_S // 6  # the rows in memory at one time: a whole stretch of them takes 90 MiB
# The last steps are stored as one, so that readers keep whole results while a back-dated entry is worked in.
_LAST_STEPS = 12
_NOT_DAMAGE = ("SQLITE_FULL", "SQLITE_BUSY", "SQLITE_READONLY", "SQLITE_IOERR", "SQLITE_CANTOPEN")
Progress = Callable[[float], None]


def analyse(data: Path, ship: Particulars, progress: Progress = lambda _: None) -> bool:
    """Returns whether anything had changed. Two processes take turns."""
    check_version(data / "log")
    (data / "derived").mkdir(parents=True, exist_ok=True)
    with (data / "derived" / "lock").open("ab") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        try:
            return _update(data, ship, progress, afresh=False)
        except (sqlite3.DatabaseError, zlib.error, json.JSONDecodeError) as error:
            if getattr(error, "sqlite_errorname", "").startswith(_NOT_DAMAGE):
                raise OSError(f"{data / 'derived'}: {error}") from None
            log.warning("the derived results are damaged (%s), and are rebuilt from the log", error)
            return _update(data, ship, progress, afresh=True)


def _update(data: Path, ship: Particulars, progress: Progress, afresh: bool) -> bool:
    Store.ensure(data, afresh)
    with closing(Store(data)) as store:
        mark = list(entries_mark(data))  # before they are read, so that one that comes between is not missed
        entries, changes = standing_entries(data), find_changes(data / "log", store)
        settings = ship.model_dump(mode="json", include=set(Particulars.model_fields))
        edited: set[Entry] = set()
        if store.get("entries_mark") != mark:
            edited = {Entry(**saved) for saved in store.get("entries", [])} ^ set(entries)
        from_s = min([changes.from_s, store.get("resume_s", inf), *(entry.time_s for entry in edited)])
        if store.get("settings") != settings:
            from_s = 0
        with store.db:
            store.put("files", [(*seen, None) for seen in changes.seen])
            store.db.executemany("DELETE FROM files WHERE name = ?", [(name,) for name in changes.gone])
            if store.get("entries_mark") != mark:
                store.set("entries_mark", mark)
            if from_s == inf:
                return False
            # From here on, a run that is cut short is taken up again by "resume_s".
            store.set("settings", settings)
            if edited:
                store.set("entries", [entry.given() for entry in entries])
            if edited or from_s < store.get("done_s", 0):
                tanks.mark_stale(store)
            store.set("resume_s", from_s)
        _Run(data, ship, entries, store, changes.days_s).run(from_s, progress)
    return True


class _Run:
    def __init__(self, data: Path, ship: Particulars, entries: list[Entry], store: Store, days_s: list[int]) -> None:
        self._data, self._ship, self._entries, self._store, self._days_s = data, ship, entries, store, days_s

    def run(self, from_s: float, progress: Progress) -> None:
        store, days_s = self._store, self._days_s
        done_s, state = store.state_before(from_s)
        monitor = Monitor(self._ship, state, journal.of_release_1(self._data))
        steps = sorted({day_s // _STEP_S for day_s in days_s if day_s + DAY_S > done_s} | {done_s // _STEP_S})
        rewound = done_s < store.get("done_s", 0)
        for table in ("verdicts", "days"):
            store.forget(table, done_s)
        if rewound:
            tanks.mark_stale(store)
        for table in ("states", "models", "alerts"):
            store.forget(table, done_s + 1)
        monitor.output.alerts |= {alert.id: alert for alert in monitor.open_alerts()}
        with store.db:
            for count, step in enumerate(steps, 1):
                done_s = self._advance(monitor, done_s, (step + 1) * _STEP_S, rewound and count == 1)
                if count <= len(steps) - _LAST_STEPS:
                    store.set("resume_s", done_s)
                    store.set("whole", False)
                    store.db.commit()
                if count < len(steps):
                    progress(count / len(steps))
            tanks.bring_up_to_date(store, self._ship, self._entries)
            store.set("resume_s", inf)
            store.set("whole", True)
        progress(1)

    def _complain(self, message: str) -> None:
        name = Path(message.partition(".csv")[0]).name + ".csv"
        if self._store.db.execute(
            "UPDATE files SET problem = ? WHERE name = ? AND problem IS NULL", (message, name)
        ).rowcount:
            log.warning("%s", message)

    def _restart(self, before_s: float, rewound: bool) -> tuple[float, bool]:
        """Where to split the track from: the last port of call that the ship had left by then."""
        query = (
            "SELECT json FROM voyages WHERE time_s < ? AND json_extract(json, '$.eu.no_call') IS NULL "
            "ORDER BY time_s DESC LIMIT 1 OFFSET ?"
        )
        last = self._store.documents(query, before_s, int(rewound))
        return (last[0]["edges_s"][0], last[0]["left_port"]) if last else (0, False)

    def _advance(self, monitor: Monitor, done_s: int, to_s: int, rewound: bool) -> int:
        store, touched_s = self._store, float(done_s)
        while True:
            restart_s, in_port = self._restart(touched_s, rewound)
            first_day_s = restart_s // DAY_S * DAY_S
            rows = read_period(self._data, max(0, min(first_day_s, done_s - CONTEXT_S)), to_s, self._complain)
            # The next run would take a row that was logged during this one for a change to the past, and recompute.
            unnoted_s = first_unnoted_s(self._data / "log", store, max(self._days_s, default=0))
            if done_s <= unnoted_s < to_s:
                to_s = int(unnoted_s)
                continue
            new = column(rows, "start_s") >= done_s
            if not new.any() or reaches_back_to_s(rows[new]) >= touched_s:
                break
            touched_s = reaches_back_to_s(rows[new])  # a totaliser has caught up on an earlier voyage

        if new.any():
            monitor.push(rows, self._entries, done_s)
            if (done_s - 1) // _STRETCH_S == (to_s - 1) // _STRETCH_S:  # only a stretch's last state is kept
                store.db.execute("DELETE FROM states WHERE time_s = ?", (done_s,))
            done_s = int(ends_s(rows).max())
            store.save_state(done_s, monitor.state())
        store.put("verdicts", monitor.output.verdicts)
        store.put("models", [(id_, done_s, json.dumps(fitted)) for id_, fitted in monitor.output.models.items()])
        store.put("alerts", [(a.id, a.raised_s, a.cleared_s, json.dumps(asdict(a))) for a in monitor.alerts.values()])
        for stored in (monitor.output.verdicts, monitor.output.models, monitor.alerts):
            stored.clear()
        store.set("links", monitor.status())
        store.set("done_s", done_s)

        for name in ("phases", "voyages"):
            store.forget(name, restart_s)
        store.forget("days", first_day_s)
        if len(rows):
            self._voyages_and_days(rows, restart_s, in_port, first_day_s)
        return done_s

    def _voyages_and_days(self, rows: pd.DataFrame, restart_s: float, in_port: bool, first_day_s: float) -> None:
        store, ship = self._store, self._ship
        own = rows[rows["start_s"] >= restart_s]
        track = Track(own, ship.ports)
        cycles, activity = split(track, in_port)
        places = [ends(track, cycle, ship) for cycle in cycles]
        query = "SELECT json_extract(json, '$.eu.voyage') FROM voyages ORDER BY time_s DESC LIMIT 1"
        came_by = next((Scope(*scope) for scope in store.documents(query)), None)
        eu_legs = legs(track, cycles, places, ship, self._entries, came_by)
        for cycle, leg in zip(cycles, eu_legs, strict=True):
            labels = activity[cycle.stay : cycle.arrival]
            edges = cycle.stay + np.flatnonzero(np.r_[True, labels[1:] != labels[:-1], True])
            store.put(
                "phases",
                [
                    (
                        track.start_s[a],
                        track.end_s[b - 1],
                        str(activity[a]),
                        *(leg.voyage if a >= cycle.departure else leg.stay).shares,
                        json.dumps(leg.part(under_way=int(a) >= cycle.departure)),
                    )
                    for a, b in pairwise(edges)
                ],
            )
        ledger = Ledger(queries.with_phases(rows, store), ship, self._entries)

        query = "SELECT observation FROM voyages WHERE observation != 'null' ORDER BY time_s DESC LIMIT ?"
        earlier = store.documents(query, model.KEPT_VOYAGES)[::-1]
        weather = RunningCost(own, activity, ship, self._entries, partial(queries.weather_days, store))
        for cycle, pair, leg in zip(cycles, places, eu_legs, strict=True):
            if not track.moving[cycle.departure : cycle.arrival].any():
                continue
            voyage: dict[str, Any] = describe(own, track, cycle, activity, pair, ledger, ship, self._entries) | {
                "eu": vars(leg)
            }
            figures = voyage_figures(voyage, ship) | weather.figures(voyage)
            observed = model.observation(figures) if cycle.left_port else None
            judged = queries.judged(store, voyage["edges_s"][1], voyage["edges_s"][-1])
            figures |= model.limits(observed, earlier[-model.KEPT_VOYAGES :], figures["me_fuel_t"], judged)
            earlier += [observed] if observed else []
            store.put("voyages", [(voyage["edges_s"][1], voyage["id"], *map(json.dumps, (voyage, figures, observed)))])

        last_s, days = int(ends_s(rows).max()), []
        # Only the days that a row touches: a wrong clock may have dated one centuries ahead.
        spans = set(zip(column(rows, "start_s") // DAY_S, (ends_s(rows) - 1) // DAY_S, strict=True))
        touched_s = {day * DAY_S for first, last in spans for day in range(int(first), int(last) + 1)}
        for day_s in sorted(day_s for day_s in touched_s if day_s >= first_day_s):
            sums = ledger.sums(day_s, min(day_s + DAY_S, last_s))
            if len(sums) > 1:
                days.append((day_s, json.dumps(sums)))
        store.put("days", days)
        tanks.note_soundings(store, ledger, self._entries, first_day_s, last_s)
