"""A folder into which another system drops tables. Nothing in it is changed or moved.

Each new file is copied to ``dropped/SOURCE/`` in the data folder, as its owner may soon replace it. From there
``wakelog import`` takes it, in a process of its own, so that the logger loads no table library.
"""

import json
import logging
import os
import re
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from stat import S_ISREG

from daq.drivers.base import Driver, Importer, Question, Wiring
from daq.errors import InputError
from daq.files import read_bytes, read_json, replace_file
from daq.log.format import iso, parse_iso
from daq.settings import Source

log = logging.getLogger(__name__)

VERSION = 1
_SCAN_S = 5.0
_MAX_FILES = 100_000
_MAX_WAITING = 1000
_MAX_BYTES = 256 << 20
_SPARE_BYTES = 256 << 20  # of the disk, for the log itself
_IMPORT_S = 1800.0
_RETRY_S = 300.0
_ROW_WRITTEN_S = 30.0  # after a row's end
_ADDS_UP_TO = re.compile(r"would be added .* to (\S+Z)\.$", re.MULTILINE)

Mark = list[int]  # a file's size, and when it was changed


@dataclass
class Copy:
    folder: Path  # of this copy alone, so that it keeps its name for the map and for `import --list`
    name: str
    due_s: float
    refusal: str | None = None

    @property
    def path(self) -> Path:
        return self.folder / self.name


def scan(folder: Path, patterns: list[str]) -> dict[str, Mark]:
    """Plain files, less hidden ones and a spreadsheet's locks. Raises OSError."""
    os.scandir(folder).close()  # glob would hide that it is not there
    found = {}
    for pattern in patterns:
        for path in folder.glob(re.sub("[A-Za-z]", lambda c: f"[{c[0].lower()}{c[0].upper()}]", pattern)):
            with suppress(FileNotFoundError):
                if S_ISREG((status := path.lstat()).st_mode) and not path.name.startswith((".", "~")):
                    found[str(path.relative_to(folder))] = [status.st_size, status.st_mtime_ns]
            if len(found) > _MAX_FILES:
                raise OSError(f"it has more than {_MAX_FILES:,} files: clear out the old ones")
    return found


class FolderDriver(Driver):
    def __init__(self, sources: list[Source], wiring: Wiring) -> None:
        super().__init__(sources, wiring)
        if self._source.map:
            read_bytes(self._source.map, 1 << 20)
        self._folder = Path(self._address.path)
        self._copies: list[Copy] = []
        self._taken: dict[str, Mark] = {}
        self._news_s = self._timebase.monotonic_s()
        if wiring.importer:
            self._spool = wiring.importer.data / "dropped" / self.name
            self._resume()

    def _resume(self) -> None:
        """What was refused is tried again, as the map may have been mended."""
        saved = read_json(self._spool / "taken.json") or {"version": VERSION, "files": {}}
        if saved["version"] > VERSION:
            raise InputError(f"{self._spool}: was written by a newer wakelog. Upgrade.")
        self._taken = saved["files"]
        for path in sorted(path for path in self._spool.glob("[0-9]*/**/*") if path.is_file()):
            number, *name = path.relative_to(self._spool).parts
            self._copies.append(Copy(self._spool / number, "/".join(name), self._news_s + self._source.settle_s))

    def _session(self) -> None:
        before: dict[str, Mark] = {}
        while True:
            found = scan(self._folder, self._source.files)
            self._connected()
            if importer := self._wiring.importer:
                still = {name: mark for name, mark in found.items() if mark == before.get(name) and mark[0]}
                self._copy_new(still, found)
                self._import_due(importer)
            overdue = self._timebase.monotonic_s() - self._news_s > self._source.fresh_s
            refused = any(copy.refusal for copy in self._copies)
            self.health[self.name].state = "refused" if refused else "silent" if overdue else "ok"
            before = found
            if self._stopping.wait(self._timebase.real_s(min(_SCAN_S, self._source.settle_s), 0.1)):
                return

    def _copy_new(self, still: dict[str, Mark], found: dict[str, Mark]) -> None:
        new = sorted((name for name in still if still[name] != self._taken.get(name)), key=lambda name: still[name][1])
        copied = {}
        for name in new[: max(0, _MAX_WAITING - sum(not copy.refusal for copy in self._copies))]:
            try:
                self._copy(name, still[name][0])
                copied[name] = still[name]
                self._report(self.name, None, name)
            except OSError as error:
                self._report(self.name, f"cannot be taken: {error.strerror or error}", name)
        if copied:
            self._taken = {name: mark for name, mark in (self._taken | copied).items() if name in found}
            replace_file(self._spool / "taken.json", json.dumps({"version": VERSION, "files": self._taken}))

    def _copy(self, name: str, size: int) -> None:
        self._spool.mkdir(parents=True, exist_ok=True)
        if size > _MAX_BYTES:
            raise OSError(f"it is larger than {_MAX_BYTES >> 20} MiB")
        if shutil.disk_usage(self._spool).free < size + _SPARE_BYTES:
            raise OSError("the data folder's disk is nearly full")
        draft = self._spool / "draft"
        with (self._folder / name).open("rb") as theirs, draft.open("wb") as ours:
            shutil.copyfileobj(theirs, ours)
            ours.flush()
            os.fsync(ours.fileno())
        self._news_s = self._timebase.monotonic_s()
        number = 1 + max((int(copy.folder.name) for copy in self._copies), default=0)
        copy = Copy(self._spool / f"{number:09}", name, self._news_s + self._source.settle_s)
        copy.path.parent.mkdir(parents=True, exist_ok=True)
        draft.replace(copy.path)
        # A file that has only grown takes its earlier copy's place.
        self._forget([old for old in self._copies if old.name == name and _starts(old.path, copy.path)])
        self._copies.append(copy)

    def _forget(self, copies: list[Copy]) -> None:
        for copy in copies:
            self._copies.remove(copy)
            shutil.rmtree(copy.folder, ignore_errors=True)
            self._report(self.name, None, copy.name)

    def _set_aside_refused(self, name: str) -> None:
        """A later file of this name has gone in, so they are no longer a fault. But they may hold other times."""
        for copy in [copy for copy in self._copies if copy.refusal and copy.name == name]:
            with suppress(FileNotFoundError):
                os.renames(copy.folder, self._spool / "set-aside" / str(copy.path.stat().st_mtime_ns))
            self._forget([copy])

    def _import_due(self, importer: Importer) -> None:
        """Together, as each may hold a part of one channel; and then alone, if that fails."""
        self._forget([copy for copy in self._copies if copy.refusal and not copy.path.exists()])
        now_s = self._timebase.monotonic_s()
        waiting = [copy for copy in self._copies if not copy.refusal]
        due = [copy for copy in waiting if copy.due_s <= now_s]
        if due:
            for copy in self._import(importer, due):
                self._import(importer, [copy])

    def _import(self, importer: Importer, copies: list[Copy]) -> list[Copy]:
        """Returns those of several that must be tried alone, to learn what is wrong with them."""
        command = [*importer.command, *(["--map", str(self._source.map)] if self._source.map else [])]
        paths = [str(copy.path.absolute()) for copy in copies]
        status, said, wait_s = 0, "", 0.0
        if importer.period_s:
            # Rows that the logger has yet to write must not be taken from it, so a table waits for their time.
            status, said = self._run([*command, "--dry-run", *paths])
            if adds := _ADDS_UP_TO.search(said):
                end_s = parse_iso(adds[1])
                wait_s = end_s + -end_s % importer.period_s + _ROW_WRITTEN_S - self._wiring.utc_s()
                if wait_s > 2 * importer.period_s + _ROW_WRITTEN_S:
                    status, said = 2, f"it runs to {iso(end_s)}, which is still to come. Check the map's zone"
        if not status and wait_s <= 0:
            status, said = self._run([*command, *paths])
        said = said.replace(f"{self._spool.absolute()}/", "")
        cause = said.rpartition("wakelog: ")[2].strip()[:500]
        if status == 2 and "another import" not in cause:
            if len(copies) > 1:
                return copies
            copies[0].refusal = cause
            self._report(self.name, f"is refused: {cause}", copies[0].name)
            return []
        skipped = []
        if status or wait_s > 0:
            for copy in copies:
                copy.due_s = self._timebase.monotonic_s() + (_RETRY_S if status else wait_s)
        else:
            log.info("%s: %s: %s", self.name, ", ".join(copy.name for copy in copies[:5]), said.strip()[:5000])
            skipped = [copy for copy in copies if len(copies) > 1 and f"Skipped: {copy.folder.name}/" in said]
            self.health[self.name].deliveries += len(copies) - len(skipped)
            for copy in (copy for copy in copies if copy not in skipped):
                self._set_aside_refused(copy.name)
                self._forget([copy])
        failed = status and not self._stopping.is_set()
        self._report(self.name, f"ended with status {status}, and is tried again" if failed else None, "import")
        return skipped

    def _run(self, command: list[str]) -> tuple[int, str]:
        """An import stores all of its rows or none, so it may be ended at any moment."""
        if self._stopping.is_set():
            return 1, ""
        give_up_s = time.monotonic() + _IMPORT_S
        with subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
        ) as child:
            with suppress(OSError):  # it gives way to the logger, for processor and for memory
                os.setpriority(os.PRIO_PROCESS, child.pid, 19)
                Path(f"/proc/{child.pid}/oom_score_adj").write_text("1000")
            while True:
                with suppress(subprocess.TimeoutExpired):
                    said = child.communicate(timeout=0.2)[0]
                    return child.returncode, said.decode("utf-8", "replace")
                if self._stopping.is_set() or time.monotonic() > give_up_s:
                    child.kill()


def _starts(short: Path, long: Path) -> bool:
    with suppress(OSError), short.open("rb") as first, long.open("rb") as second:
        while block := first.read(1 << 16):
            if block != second.read(len(block)):
                return False
    return True


DRIVER = FolderDriver


def probe(question: Question) -> Iterator[str]:
    found = scan(Path(question.address.path), [question.under or "*"])
    if not found:
        raise InputError("it can be read, but has no file.")
    yield f"{len(found):,} files. The newest:"
    for name, (size, changed_ns) in sorted(found.items(), key=lambda pair: -pair[1][1])[:20]:
        yield f"  {iso(changed_ns / 1e9)}{size:>15,} bytes  {name}"
    yield "`wakelog import FILE --dry-run` proposes a map for one, and stores nothing."
