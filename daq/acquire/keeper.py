"""Gets each finished row onto the disk exactly once, whatever the disk and the clock do."""

import json
import logging
from collections import deque
from dataclasses import asdict
from pathlib import Path
from typing import Any

from daq.log.format import COVERED, Row, iso
from daq.log.writer import LogWriter, set_aside

log = logging.getLogger(__name__)

MAX_HELD_ROWS = 4032  # two weeks of five-minute rows, about 6 MiB


class Keeper:
    def __init__(self, folder: Path) -> None:
        self._writer = LogWriter(folder)
        self.held: deque[str] = deque()  # as JSON, which is a fifth of the size of the objects
        self.carried: dict[str, list[float]] = {}  # amounts of rows that could not be kept
        self.problem: str | None = None
        self.written = self.dropped = 0
        self._maybe_written = 0  # rows at the head that a crash or a failed sync may have left on disk

    def restore(self, held: list[str], carried: dict[str, list[float]]) -> None:
        self.held, self.carried, self._maybe_written = deque(held), carried, len(held)

    def holds(self, start_s: int, duration_s: int) -> bool:
        try:
            return self._writer.holds(Row(start_s, duration_s, {}))
        except OSError:
            return False

    def take(self, row: Row) -> None:
        if len(self.held) >= MAX_HELD_ROWS:
            self._carry(_decode(self.held.popleft()))
            self._maybe_written = max(0, self._maybe_written - 1)
            self.dropped += 1
        values = {name: round(value, 6) for name, value in row.values.items()}
        self.held.append(json.dumps(asdict(row) | {"values": values, "flags": sorted(row.flags)}))

    def flush(self) -> None:
        try:
            while self.held:
                self._write(_decode(self.held[0]))
                self.held.popleft()
                self._maybe_written = max(0, self._maybe_written - 1)
        except OSError as error:
            self._maybe_written = max(1, self._maybe_written)
            self.hold(error)
        else:
            if self.problem:
                log.info("the log can be written again, and has caught up")
            self.problem = None

    def hold(self, error: OSError) -> None:
        if self.problem is None:
            log.error("cannot write the log (%s): rows are held in memory until it can", error.strerror)
        self.problem = str(error.strerror)

    def _write(self, row: Row) -> None:
        if self._writer.holds(row):
            if not self._maybe_written:
                log.warning(
                    "the log already has %s (an import, or the clock went back): this row is set aside",
                    iso(row.start_s),
                )
                set_aside(self._writer.folder, "time-was-taken.jsonl", self.held[0].encode() + b"\n")
                if "gap" not in row.flags:  # what was imported into an outage has its own fuel
                    self._carry(row)
            else:
                self.carried = {}  # they went in with that row
            return
        for name, (amount, seconds) in self.carried.items():
            row.values[name] = row.values.get(name, 0.0) + amount
            row.values[COVERED + name] = row.values.get(COVERED + name, 0.0) + seconds
            row.flags.add(f"catchup:{name}")
        self._writer.append(row)
        self.carried = {}
        self.written += 1

    def _carry(self, row: Row) -> None:
        """The row's means are lost to the log, but its fuel and distance go into the next."""
        for name, amount in row.values.items():
            if COVERED + name in row.values:
                total = self.carried.setdefault(name, [0.0, 0.0])
                total[0] += amount
                total[1] += row.values[COVERED + name]


def _decode(text: str) -> Row:
    fields: dict[str, Any] = json.loads(text)
    fields["flags"] = set(fields["flags"])
    return Row(**fields)
