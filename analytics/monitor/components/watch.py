"""Alerts on the engine's components and sensors, from the study's diagnosis of the last steady hours.

An hour is taken when the first row of a later one arrives, and nothing else changes the state but a crew's entry.
So the alerts do not depend on how the rows are cut into batches.
"""

import logging
from functools import lru_cache
from math import isnan
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from analytics.history.times import compact, spoken
from analytics.monitor.alerts import Alert
from analytics.monitor.components import baseline as baselines
from analytics.monitor.components import readings as r
from analytics.monitor.components.baseline import Baseline
from analytics.monitor.components.diagnose import COMPONENTS, MARKED, Cause, diagnose
from analytics.monitor.components.findings import Finding, findings
from analytics.monitor.components.readings import Readings
from analytics.ship.entries import Entry
from analytics.ship.particulars import Particulars
from daq.errors import InputError

log = logging.getLogger(__name__)

Record = dict[str, float]  # a row or an hour, without what is missing
_WINDOW = 12  # hours; or rows, if they are longer
# Between examinations: to confirm a change, as a rule, and at a known fault, which costs more and has less news.
_CONFIRM_H, _EVERY_H, _EVERY_OPEN_H = 4.0, 12.0, 24.0
_EASE = 0.6  # an alert ends once its departure is under this share of the tolerance
_GROWN = 1.5  # an accepted fault is told again when it has grown by this factor
_LEAST_LOAD = 0.1  # of MCR; below it the engine is manoeuvring
_WATCHED = (*r.OF_TURBOCHARGERS, *r.OF_COOLERS, "scav_pressure_bar", "jacket_in_temp_c", "lube_out_temp_c")


def _columns(records: list[Record]) -> Readings:
    names = sorted(set().union(*records))
    table = np.array([[record.get(name, np.nan) for name in names] for record in records]).T
    return dict(zip(names, table, strict=True))


def _records(readings: Readings) -> list[Record]:
    lines = np.column_stack(list(readings.values())).round(6).tolist()
    return [{name: value for name, value in zip(readings, line, strict=True) if not isnan(value)} for line in lines]


@lru_cache(maxsize=8)
def _complain_once(message: str) -> None:
    log.warning("%s Until it is mended, the engine's baseline is learnt from its own running.", message)


def _table(path: Path | None, ship: Particulars) -> Baseline | None:
    """A broken table must not stop the other results."""
    try:
        return Baseline("table", baselines.table_points(path, ship), ship) if path else None
    except InputError as error:
        _complain_once(str(error))
        return None


class Memory(BaseModel):
    """Causes are known by their keys."""

    rows: list[Record] = []  # of the hour that is not yet over
    recent: list[Record] = []  # hours
    learning: list[Record] = []  # hours, until they are enough for a baseline
    points: list[Record] = []  # of the baseline that was learnt
    sensors: list[str] = []  # all that have given a reading
    suspected: dict[str, int] = {}  # at the last examination, and since when
    missed: list[str] = []  # open, but not found at the last examination
    accepted: dict[str, float] = {}  # with the size that they had
    sizes: dict[str, float] = {}
    open: dict[str, Alert] = {}
    since_examined_h: float = 0.0


class EngineWatch:
    def __init__(self, ship: Particulars, changed: dict[str, Alert], state: dict[str, Any] | None = None) -> None:
        self._ship, self._changed, self._memory = ship, changed, Memory.model_validate(state or {})
        self._due: list[tuple[float, Record]] = []  # hours, latest first, each with the time at which it is over
        self._table, self._learnt = _table(ship.engine.baseline, ship), self._learnt_baseline()

    def _learnt_baseline(self) -> Baseline | None:
        return Baseline("period", _columns(self._memory.points), self._ship) if self._memory.points else None

    def state(self) -> dict[str, Any]:
        return self._memory.model_dump()

    def open_alerts(self) -> list[Alert]:
        return list(self._memory.open.values())

    def feed(self, readings: Readings, steady: np.ndarray) -> None:
        """New rows. They take effect as ``advance`` reaches them."""
        least_kw = _LEAST_LOAD * (self._ship.ship.mcr_kw or 0)
        rows = r.select(readings, steady & (readings["power_kw"] > least_kw))
        if not len(rows["time_s"]):
            return
        rows = {name: values.round(6) for name, values in rows.items()}
        if self._memory.rows:
            before = _columns(self._memory.rows)
            rows = {
                name: np.concatenate([part.get(name, np.full(len(part["time_s"]), np.nan)) for part in (before, rows)])
                for name in before | rows
            }
        starts = r.hour_starts(rows)
        self._memory.rows = _records(r.select(rows, slice(starts[-1], None)))
        hours = _records(r.means(rows, starts))[:-1]
        self._due = list(zip(rows["time_s"][starts[1:]].tolist(), hours, strict=True))[::-1]

    def advance(self, to_s: float) -> None:
        while self._due and self._due[-1][0] <= to_s:
            now_s, hour = self._due.pop()
            if self._memory.sensors or any(r.base(name) in _WATCHED for name in hour):
                self._take(int(now_s), hour)

    def _take(self, now_s: int, hour: Record) -> None:
        memory = self._memory
        memory.recent = [*memory.recent[1 - _WINDOW :], hour]
        if not (self._table or self._learnt):
            memory.learning.append(hour)
            if sum(learnt["hours"] for learnt in memory.learning) >= baselines.LEARNING_H:
                points, memory.learning = baselines.period_points(_columns(memory.learning)), []
                memory.points = _records(points) if points else []
                self._learnt = self._learnt_baseline()
        memory.since_examined_h += hour["hours"]
        if memory.missed or memory.suspected.keys() - memory.open.keys() - memory.accepted.keys():
            every_h = _CONFIRM_H
        else:
            every_h = _EVERY_OPEN_H if memory.open or memory.accepted else _EVERY_H
        if memory.since_examined_h >= every_h - 1e-3:
            memory.since_examined_h = 0.0
            if len(memory.recent) == _WINDOW:
                self._examine(now_s)

    def _causes(self, hours: Readings, ease: float = 1.0) -> list[Cause]:
        causes = diagnose(hours, self._table or self._learnt, self._ship, ease)
        if silent := [name for name in self._memory.sensors if name not in hours]:
            causes.append(Cause("silent", "", len(silent), sensors=silent))
        # Fuel for the power is the engine link's to watch, with its own finer test.
        return [c for c in causes if c.kind != "block" and c.subject not in ("fuel_kg_h", "fuel")]

    def _examine(self, now_s: int) -> None:
        """A cause must be found twice in a row to raise an alert, and missed twice to end it."""
        memory, hours = self._memory, _columns(self._memory.recent)
        causes = self._causes(hours)
        memory.sensors = sorted(
            {*memory.sensors, *(name for name in hours if r.base(name) in r.SENSORS)} - {"fuel_kg_h"}
        )
        by_key, start_s = {cause.key: cause for cause in causes}, int(hours["time_s"][_WINDOW // 2 - 1])
        if causes:
            for finding in findings(causes, hours, self._ship):
                cause = by_key[finding["id"]]
                if cause.key in memory.suspected and abs(cause.size) > _GROWN * memory.accepted.get(cause.key, -1):
                    self._raise(cause, finding, now_s)
        memory.suspected = {key: memory.suspected.get(key, start_s) for key in by_key}

        gone = [key for key in memory.open if key not in by_key]
        if gone:
            lingering = {cause.key for cause in self._causes(hours, _EASE)}
            gone = [key for key in gone if key not in lingering and self._can_judge(key, hours)]
        for key in (key for key in gone if key in memory.missed):
            self._end(key, now_s, "back to normal" if not causes else "no longer the likeliest cause")
        memory.missed = [key for key in gone if key in memory.open]

    def _can_judge(self, key: str, hours: Readings) -> bool:
        """A fault that cannot be seen, at a load beyond the baseline or with its sensor silent, has not gone."""
        kind, _, subject = key.partition(".")
        baseline = self._table or self._learnt
        if kind in ("silent", "stuck", "impossible") or not baseline:
            return not subject or subject in hours
        departures = baseline.departures(hours)
        sign = r.named(COMPONENTS[kind].sign, subject) if kind in COMPONENTS else None
        names = [sign] if sign else [name for name in departures if name != "fuel"]
        seen = any(name in departures and not np.isnan(r.median_of_most(departures[name])) for name in names)
        return seen and (kind != "offset" or subject in hours)

    def _raise(self, cause: Cause, finding: Finding, now_s: int) -> None:
        marked = max(map(abs, cause.evidence.values()), default=MARKED) >= MARKED or cause.detail
        kind = "notice"
        if cause.confirmed and marked:
            kind = "consumption_high" if cause.kind in COMPONENTS else "sensor"
        self._memory.sizes[cause.key] = round(abs(cause.size), 6)
        if cause.key in self._memory.open:
            if self._memory.open[cause.key].kind != "notice" or kind == "notice":
                return
            self._end(cause.key, now_s, "overtaken by an alarm")
        since_s = self._memory.suspected[cause.key]
        sentences = [finding["message"], f"Seen since about {spoken(since_s)}."]
        figures = {
            name: round(finding[name], 2) for name in ("fuel_t_day", "cost_per_day") if finding[name] is not None
        }
        alert = Alert(
            id=f"{compact(now_s)}-{cause.key.replace('_', '-').replace('.', '-')}",
            raised_s=now_s,
            since_s=since_s,
            kind=kind,
            link="engine",
            pattern="component",
            causes=[cause.kind if cause.kind in COMPONENTS else "engine_sensor"],
            message=" ".join(filter(None, [*sentences, finding["evidence"], finding["advice"]])),
            figures=figures | {"finding": cause.key},
        )
        self._memory.open[cause.key] = self._changed[alert.id] = alert

    def _end(self, key: str, now_s: int, outcome: str) -> None:
        alert = self._memory.open.pop(key)
        alert.close(now_s, outcome)
        self._changed[alert.id] = alert

    def enter(self, entry: Entry) -> None:
        if entry.kind in baselines.RESTARTS:
            for key in list(self._memory.open):
                self._end(key, entry.time_s, f"ended by the {entry.kind}")
            self._memory = Memory(rows=self._memory.rows, since_examined_h=self._memory.since_examined_h)
            self._learnt = None
        for key, alert in list(self._memory.open.items()):
            if entry.kind == "accept" and alert.id == entry.alert:
                self._end(key, entry.time_s, "accepted as the new normal")
                if key == "silent":  # sensors that have gone for good
                    self._memory.sensors = [name for name in self._memory.sensors if name in self._memory.recent[-1]]
                else:
                    self._memory.accepted[key] = self._memory.sizes[key]

    def add_findings(self, alert: Alert) -> None:
        """Adds to an alert of the engine link what the engine's own sensors show since it began."""
        baseline = self._table or self._learnt
        since = [hour for hour in self._memory.recent if hour["time_s"] > alert.since_s]
        if not baseline or len(since) < 2:
            return
        hours = _columns(since)
        found = findings(diagnose(hours, baseline, self._ship), hours, self._ship)
        alert.figures["findings"] = [finding["id"] for finding in found]
        if found:
            sentences = [found[0]["message"], found[0]["evidence"], *(finding["message"] for finding in found[1:3])]
            alert.message += f" The engine's own sensors add this. {' '.join(filter(None, sentences))}"
