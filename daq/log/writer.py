"""Appends live rows, one durable write each."""

import logging
import os
from pathlib import Path

from daq.files import sync_folder
from daq.log import format as fmt
from daq.log.format import Row
from daq.log.occupied import Occupied

log = logging.getLogger(__name__)


class LogWriter:
    def __init__(self, folder: Path) -> None:
        fmt.check_version(folder)
        self.folder = folder
        self._path: Path | None = None
        self._columns: list[str] = []
        self._end_s = 0
        self._occupied: Occupied | None = None

    def holds(self, row: Row) -> bool:
        """Whether the log already has a row in this row's time."""
        if self._occupied is None:
            for path in fmt.day_files(self.folder)[-2:]:
                set_aside_torn_tail(path)
            self._occupied = Occupied(self.folder)
        return self._occupied.overlaps(row.start_s, row.end_s)

    def append(self, row: Row) -> None:
        """Raises OSError if the row is not safely on disk; it can then be offered again."""
        try:
            text = self._choose_file(row)
            assert self._path
            with self._path.open("ab") as file:
                file.write((text + fmt.lines([row], self._columns)).encode())
                file.flush()
                os.fsync(file.fileno())
            if text:
                sync_folder(self._path.parent)
                sync_folder(self.folder)
        except OSError:
            self._path = self._occupied = None  # look at the disk afresh: part of the row may be there
            raise
        self._end_s = row.end_s
        if self._occupied:
            self._occupied.add(row.start_s, row.end_s)

    def _choose_file(self, row: Row) -> str:
        """Point at the file that the row goes in; returns the header if that file is new."""
        day = fmt.iso(row.start_s)[:10]
        if self._path is None or not self._path.exists() or not self._path.name.startswith(day):
            self._path = self._occupied = None
            fmt.check_version(self.folder, create=True)
            self._resume(day)
        if self._path and row.values.keys() <= set(self._columns) and row.start_s >= self._end_s:
            return ""
        self._columns = fmt.ordered({*self._columns, *row.values})
        self._path = fmt.free_name(self.folder, row.start_s)
        self._path.parent.mkdir(exist_ok=True)
        return fmt.header(self._columns)

    def _resume(self, day: str) -> None:
        for path in fmt.day_files(self.folder, day)[-1:]:
            set_aside_torn_tail(path)
            lines = path.read_text("utf-8", "replace").splitlines() if path.exists() else []
            columns = lines[0].split(",")[2:-2] if lines else []
            # Not if a spreadsheet has saved it; nor an import's, which may be taken back.
            if lines and fmt.header(columns) == lines[0] + "\n" and ",import," not in lines[-1]:
                try:
                    self._end_s = fmt.parse_iso(lines[-1].partition(",")[0]) + 1 if lines[1:] else 0
                except ValueError:
                    return
                self._path, self._columns = path, columns


def set_aside(folder: Path, name: str, content: bytes) -> Path:
    path = folder / "set-aside" / name
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("ab") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
    return path


def set_aside_torn_tail(path: Path) -> None:
    """A power cut can leave half a row, or zeros, at a file's end."""
    content = path.read_bytes()
    if content.strip(b"\0") and not b"time_utc,".startswith(content[:9].rstrip(b"\0")):
        return  # not as we wrote it, so not ours to cut
    sound = content.rfind(b"\n") + 1
    while sound and b"\0" in content[(start := content.rfind(b"\n", 0, sound - 1) + 1) : sound]:
        sound = start
    if sound < len(content):
        kept = set_aside(path.parent.parent, f"{path.name}.torn", content[sound:] + b"\n")
        log.warning("%s ended in a torn row; it is set aside in %s", path, kept)
        os.truncate(path, sound)
    if not sound:
        path.unlink()
