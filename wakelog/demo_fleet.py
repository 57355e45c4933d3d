"""The demo's other ships. They have no instruments: their rows are written as time passes, and take the real link."""

import threading
from contextlib import closing
from dataclasses import replace
from math import inf
from pathlib import Path

import pandas as pd

from analytics.results import journal
from analytics.results.store import Store
from analytics.results.update import analyse
from daq.clock import DAY_S
from daq.log.batch import Batch
from daq.log.format import Row
from daq.timebase import Timebase
from daq.toml import load
from simulator.engine_room import write_tables
from simulator.faults import parse_fault
from simulator.fleet import SHIPS
from simulator.history import rows_of
from simulator.profile import particulars
from simulator.ships import Ship
from simulator.world import simulate
from wakelog.profile import Profile
from wakelog.uplink.collect import Collector
from wakelog.uplink.outbox import Outbox
from wakelog.uplink.sender import Sender

_HISTORY_DAYS, _LIVE_DAYS = 150, 26
_ROW_S = 3600
_EVERY_S = 6 * 3600
# Each with its faults, whose days count from the start of its history.
_FLEET = (
    (SHIPS["bulker"], ()),
    (replace(SHIPS["bulker"], name="Simulated sister bulker", imo="9000156"), ("fouling day=50 size=0.25 days=100",)),
    (SHIPS["coaster"], ("extra_fuel day=140 size=0.12",)),
    (SHIPS["diesel-electric"], ("machine day=135 size=0.12 channel=ae_fuel_kg.dg2",)),
    (SHIPS["product-tanker"], ()),
)


class _OtherShip:
    def __init__(self, ship: Ship, rows: pd.DataFrame, folder: Path, timebase: Timebase, uplink: str) -> None:
        self.data, self._rows, self._timebase = folder / ship.imo, rows, timebase
        timebase.mark_simulated(self.data)
        write_tables(ship, self.data)
        (self.data / "profile.toml").write_text(particulars(ship) + uplink)
        self.profile = load(self.data / "profile.toml", Profile)

    def sail(self, first: bool) -> None:
        now_s = self._timebase.wall_s()
        due = self._rows["start_s"] + _ROW_S <= now_s
        values = self._rows[due].set_index("start_s").drop(columns=["duration_s", "clock", "flags"])
        self._rows = self._rows[~due]
        with Batch(self.data / "log") as batch:
            for start_s, cells in values.to_dict("index").items():
                batch.add(Row(start_s, _ROW_S, cells, "simulated" if first else "gps"))
        analyse(self.data, self.profile)
        with closing(Store(self.data)) as store, closing(Outbox(self.data)) as outbox:
            journal.record_raised(self.data, store)
            collector = Collector(self.data, store, self.profile, outbox)
            collector.collect(now_s)
            if first:
                collector.send_history(now_s - 60 * DAY_S, inf)


def run_fleet(folder: Path, broker: str, timebase: Timebase, stop: threading.Event) -> None:
    start_s = int(timebase.origin_s) // DAY_S * DAY_S - _HISTORY_DAYS * DAY_S
    live_imo = load(folder.parent / "profile.toml", Profile).ship.imo
    uplink = f'\n[uplink]\nbroker = "{broker}"\nrows = true\n'
    sailing: list[tuple[_OtherShip, Sender]] = []
    for seed, (ship, faults) in enumerate(_FLEET, 1):
        if stop.is_set():
            return
        if ship.imo == live_imo:
            continue
        world = simulate(ship, start_s, _HISTORY_DAYS + _LIVE_DAYS, seed, list(map(parse_fault, faults)))
        other = _OtherShip(ship, rows_of(world, _ROW_S), folder, timebase, uplink)
        other.sail(first=True)
        sailing.append((other, Sender(other.data, other.profile, timebase, stop)))
        sailing[-1][1].start()
    while not stop.wait(timebase.real_s(_EVERY_S) / len(sailing)):
        other, sender = sailing[0]
        other.sail(first=False)
        sender.look_for_rows()
        sailing.append(sailing.pop(0))
