"""The logger: a station whose rows, open row and live values go to the data folder.

The checkpoint holds the open row, the totalisers' last readings and the rows not yet known to be on
disk. It is written before those rows are, so a kill at any moment neither loses nor doubles fuel.
"""

import errno
import json
import logging
import shutil
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from daq.acquire import checkpoint
from daq.acquire.keeper import Keeper
from daq.acquire.station import Station
from daq.capture import Capture
from daq.clock import DAY_S
from daq.drivers.base import Importer
from daq.errors import InputError
from daq.files import replace_file, try_lock
from daq.live import live_path
from daq.log.format import iso
from daq.settings import Instruments
from daq.timebase import Timebase

log = logging.getLogger(__name__)

_CHECKPOINT_S = 5.0
_LIVE_S = 1.0
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_LONGEST_DOWNTIME_S = 30.0 * DAY_S  # assumed where a wrong clock hides the real one
_WRITTEN_IN_S = 1767225600  # 2026: a PC that says an earlier year has lost its clock


class Logger:
    def __init__(
        self, settings: Instruments, data: Path, timebase: Timebase, import_command: list[str] | None = None
    ) -> None:
        if not settings.sources:
            raise InputError("the profile has no [[source]], so there is nothing to log.")
        self._lock = try_lock(data / "run" / "acquire.lock")
        if self._lock is None:
            raise InputError(f"{data}: another logger is writing here. Stop it, or give another --data.")
        self._data, self._timebase = data, timebase
        self._checkpoint_path = checkpoint.checkpoint_path(data)
        self._keeper = Keeper(data / "log")
        cap_bytes = int(settings.log.raw_capture_mb * 1e6)
        self._capture = Capture(data / "raw", cap_bytes) if cap_bytes else None
        period_s = settings.log.period_s if any(source.is_live for source in settings.sources) else None
        importer = Importer(data, import_command, period_s) if import_command else None
        self.station = Station(settings, timebase, self._keeper.take, self._capture, importer)
        self._saved_at_s = self._shown_at_s = 0.0
        if saved := checkpoint.read_checkpoint(data):
            self._resume(saved)

    def run(self, stop: threading.Event, on_progress: Callable[[], None] = lambda: None) -> None:
        self.station.start()
        try:
            while not stop.wait(self._timebase.real_s(0.25, 0.02)):
                if not self.station.drivers_alive:
                    raise RuntimeError("a driver has crashed")  # our fault: let systemd start afresh
                self.step()
                on_progress()
        finally:
            self.station.stop()
            self.close()

    def step(self) -> None:
        self.station.work()
        real_s, keeper = time.monotonic(), self._keeper
        due = real_s - self._saved_at_s >= _CHECKPOINT_S
        if not self.station.on_clock_known and (due or (keeper.held and not keeper.problem)):
            self._saved_at_s = real_s
            self._store()
        if real_s - self._shown_at_s >= _LIVE_S:
            self._shown_at_s = real_s
            self._show(running=True)

    def close(self) -> None:
        self._store()
        with suppress(OSError):
            self._save()
        self._show(running=False)
        if self._lock:
            self._lock.close()

    def _store(self) -> None:
        try:
            self._save()
        except OSError as error:
            # A row might still fit at its file's end. But a restart cannot use a checkpoint that is behind the log.
            self._keeper.hold(error) if error.errno in _NO_ROOM else self._keeper.flush()
        else:
            self._keeper.flush()
        if self._capture:
            self._capture.flush()

    def _save(self) -> None:
        station = self.station
        state = {
            "version": checkpoint.VERSION,
            "boot": self._boot(),
            "monotonic_s": station.now_s,
            "shift_s": station.shift_s,
            "utc_s": station.now_s + station.clock.offset_s,
            "gps_at_s": station.clock.gps_at_s,
            "builder": station.builder.state(),
            "held": list(self._keeper.held),
            "carried": self._keeper.carried,
        }
        replace_file(self._checkpoint_path, json.dumps(state))

    def _boot(self) -> str | None:
        """Names the monotonic clock: while it is the same, times from before a restart still hold."""
        try:
            return Path("/proc/sys/kernel/random/boot_id").read_text().strip() + repr(self._timebase)
        except OSError:
            return None

    def _resume(self, saved: dict[str, Any]) -> None:
        station, keeper = self.station, self._keeper
        keeper.restore(saved["held"], saved["carried"])
        keeper.flush()
        same_boot = saved["boot"] and saved["boot"] == self._boot() and saved["monotonic_s"] <= station.now_s
        wall_s, was_gps = self._timebase.wall_s(), saved["gps_at_s"] is not None
        if same_boot:
            station.clock.offset_s, station.clock.gps_at_s = saved["utc_s"] - saved["monotonic_s"], saved["gps_at_s"]
        elif wall_s < saved["utc_s"] and (was_gps or wall_s < _WRITTEN_IN_S or saved["utc_s"] - wall_s < DAY_S):
            log.warning("the PC's clock is earlier than the last row; going on from %s", iso(saved["utc_s"]))
            row = saved["builder"]  # from the open row's end, so that its samples stay apart from the new ones
            station.not_before_s = max(saved["utc_s"], (row["start_s"] or 0) + row["period_s"])
            station.clock.offset_s = station.not_before_s - station.now_s

        def carry_on() -> None:
            down_s = max(0.0, station.now_s + station.clock.offset_s - saved["utc_s"])
            if same_boot:
                down_s = station.now_s - saved["monotonic_s"]
            station.shift_s = saved["monotonic_s"] + saved["shift_s"] + down_s - station.now_s
            row = saved["builder"]
            if row["start_s"] is not None and keeper.holds(int(row["start_s"]), row["period_s"]):
                return  # the log is ahead of the checkpoint, whose counts would book fuel twice
            sure = same_boot or station.clock.gps_at_s is not None
            station.builder.restore(row, station.now_s + station.shift_s, 0.0 if sure else _LONGEST_DOWNTIME_S)

        station.on_clock_known = carry_on

    def _show(self, running: bool) -> None:
        station, keeper = self.station, self._keeper
        with suppress(OSError):
            live = {
                "version": 1,
                "running": running,
                "monotonic_s": time.monotonic(),
                "utc_s": station.now_s + station.clock.offset_s,
                "clock": station.clock.source(station.now_s),
                "values": station.values(),
                "sources": station.sources(),
                "disk_free_bytes": shutil.disk_usage(self._data).free,
                "disk_problem": keeper.problem,
                "rows_written": keeper.written,
                "rows_held": len(keeper.held),
                "rows_dropped": keeper.dropped,
            }
            replace_file(live_path(self._data), json.dumps(live), durable=False)
