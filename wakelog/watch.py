"""The ``watch`` service: keeps the results up to date, and feeds the page, the outbox and the reports."""

import logging
import os
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from analytics.compliance.years import calendar_years
from analytics.history.times import spoken
from analytics.results import journal, queries
from analytics.results.periods import Periods
from analytics.results.store import Store, store_path
from analytics.results.update import analyse
from daq.clock import DAY_S
from daq.errors import InputError
from daq.files import replace_file, try_lock
from daq.live import ships_time_s
from daq.log.format import iso
from daq.timebase import Timebase
from wakelog.jobs import Jobs
from wakelog.profile import Profile
from wakelog.services import release_memory
from wakelog.uplink.collect import Collector
from wakelog.uplink.outbox import Outbox
from wakelog.uplink.sender import Sender

log = logging.getLogger(__name__)

_FULL_LOOK_S = 60.0  # real seconds between looks at every file; a new row is noticed at once
_RETRY_S = 10.0


@dataclass(frozen=True)
class Snapshot:
    """What the page shows of the results. It is replaced whole, so a request never waits for the analysis."""

    done_s: int = 0
    activity: str | None = None
    voyage: dict[str, Any] | None = None
    alerts: list[dict[str, Any]] = field(default_factory=list)
    links: dict[str, dict[str, Any]] = field(default_factory=dict)
    verdicts: dict[str, dict[str, Any]] = field(default_factory=dict)  # of the last row
    hour: dict[str, Any] = field(default_factory=dict)
    year: dict[str, Any] | None = None
    log_problems: list[str] = field(default_factory=list)
    made_s: float = 0.0


class Watch:
    def __init__(self, data: Path, profile: Profile, profile_path: Path | None, stop: threading.Event) -> None:
        self._lock = try_lock(data / "run" / "watch.lock")
        if self._lock is None:
            raise InputError(f"{data}: another `watch` is running on this folder.")
        self.data, self.profile, self.timebase = data, profile, Timebase.of(data)
        self.snapshot = Snapshot()
        self.ready = threading.Event()  # set with the first snapshot
        self.problem: str | None = None
        self.catching_up: float | None = 0.0  # the share done of a long recompute
        self.alive_s = time.monotonic()
        self.sender = Sender(data, profile, self.timebase, stop) if profile.uplink else None
        self.jobs = Jobs(["--data", data.absolute(), *(["-c", profile_path.absolute()] if profile_path else [])])
        self._stop = stop
        self._updating = threading.RLock()
        self._reports_for: object = None
        if profile_path:
            with suppress(OSError):
                replace_file(data / "run" / "profile", str(profile_path.absolute()), durable=False)

    def run(self, on_progress: Callable[[], None]) -> None:
        for thread in filter(None, (self.sender, self.jobs)):
            thread.start()

        def progress(share: float) -> None:
            self.alive_s, self.catching_up = time.monotonic(), share if share < 1 else None
            on_progress()
            if self._stop.is_set():
                raise InterruptedError

        seen, look_at_s = None, 0.0
        try:
            while not self._stop.is_set():
                progress(1 if self.catching_up is None else self.catching_up)
                marks = self._marks()
                if (marks != seen and not self.problem) or time.monotonic() >= look_at_s:
                    seen = marks
                    self.update(progress)
                    release_memory()
                    look_at_s = time.monotonic() + (_RETRY_S if self.problem else _FULL_LOOK_S)
                self._stop.wait(0.5)
        except InterruptedError:
            pass
        finally:
            self.jobs.end()
            if self.sender:
                self.sender.join(3)

    def _marks(self) -> list[Any]:
        """Cheap signs of a change: the newest files of the log, its folders, and the crew's journals."""
        years = sorted((self.data / "log").glob("[0-9][0-9][0-9][0-9]"))
        # Not those that a wrong clock dated ahead, or a new row would go unnoticed.
        tomorrow = iso(ships_time_s(self.data, self.timebase) + DAY_S)[:10]
        begun = [year for year in years if year.name <= tomorrow[:4]][-2:]
        names = [(year, name) for year in begun for name in sorted(os.listdir(year)) if name[:10] <= tomorrow]
        newest = [year / name for year, name in names[-3:]]
        marks: list[Any] = []
        for path in (
            *years,
            *newest,
            self.data / "entries.jsonl",
            self.data / "side",
            journal.journal_path(self.data),
            store_path(self.data).parent / "lock",
        ):
            with suppress(OSError):
                marks.append((path.stat().st_mtime_ns, path.stat().st_size))
        return marks

    def update(self, progress: Callable[[float], None] = lambda _: None) -> None:
        try:
            with self._updating:
                analyse(self.data, self.profile, progress)
                while not self._refresh():
                    analyse(self.data, self.profile, progress)  # waits for the process that is recomputing
        except InterruptedError:
            raise
        except (OSError, InputError, sqlite3.Error) as error:  # a full disk or a bad file must not end the page
            if str(error) != self.problem:
                log.error("analysis: %s", error)
            self.problem = str(error)
        else:
            self.problem = None

    def _refresh(self) -> bool:
        """False amid another process's recompute: half the results must reach neither the page nor the office."""
        with closing(Store(self.data)) as store:
            if not store.hold_still():
                return False
            self.catching_up = None
            journal.record_raised(self.data, store)
            now_s = ships_time_s(self.data, self.timebase) + self.profile.log.period_s
            self.snapshot = snapshot = self._snapshot(store, now_s)
            self.ready.set()
            if self.sender:
                with closing(Outbox(self.data)) as outbox:
                    Collector(self.data, store, self.profile, outbox).collect(now_s)
                    self.sender.look_at(outbox)
                self.sender.look_for_rows()
            closed = store.rows(
                "SELECT id FROM voyages WHERE json LIKE '%\"certain\": true%' ORDER BY time_s DESC LIMIT 1"
            )
        due = (closed, snapshot.done_s // (DAY_S // 2))
        if snapshot.done_s and due != self._reports_for:
            self._reports_for = due
            self.jobs.ask("report", "due")
        return True

    def _snapshot(self, store: Store, now_s: float) -> Snapshot:
        last_s = store.get("done_s", 0)
        last_day_s = store.rows("SELECT IFNULL(MAX(time_s), 0) FROM days WHERE time_s < ?", now_s)[0][0]
        done_s = (
            queries.done_by_s(self.data, store, now_s)
            or queries.done_by_s(self.data, store, last_day_s + DAY_S)
            or last_s
        )
        if not done_s:
            return Snapshot(links=store.get("links", {}), made_s=time.time())
        last_departure_s = store.rows("SELECT IFNULL(MAX(time_s), 0) FROM voyages WHERE time_s < ?", done_s)[0][0]
        last = queries.limits(store, done_s - 2 * self.profile.log.period_s, done_s)
        troubles = [problem for (problem,) in store.rows("SELECT problem FROM files WHERE problem IS NOT NULL")]
        if last_s > done_s + 3600:
            troubles.append(
                f"The log has rows up to {spoken(last_s)}, which is in the future. If a wrong clock dated them, "
                "move their files out of the log."
            )
        return Snapshot(
            done_s,
            queries.activity_before(store, done_s),
            next(iter(queries.voyages(store, last_departure_s)), None),
            sorted(journal.open_alerts(self.data, store), key=lambda alert: alert["kind"] == "notice"),
            store.get("links", {}),
            {verdict["link"]: verdict for verdict in last},
            Periods(self.data, store, self.profile, done_s - 3600, done_s).figures(done_s - 3600, done_s)
            | {"time_utc": iso(done_s)},
            next(iter(calendar_years(store, self.profile, done_s - 1, done_s, until_s=done_s)), None),
            troubles,
            time.time(),
        )
