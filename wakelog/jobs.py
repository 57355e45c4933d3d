"""Runs reports, studies and downloads as child processes, where they can stall nothing."""

import logging
import os
import queue
import subprocess
import threading
from collections.abc import Sequence
from contextlib import suppress

from wakelog.services import spawn

log = logging.getLogger(__name__)

_LIMIT_S = 1800


class Jobs(threading.Thread):
    """``prefix`` names the profile and the data folder."""

    def __init__(self, prefix: list[object]) -> None:
        super().__init__(name="jobs", daemon=True)
        self.waiting: set[tuple[str, ...]] = set()
        self.failures: dict[tuple[str, ...], str] = {}
        self._prefix, self._ended = prefix, False
        self._queue: queue.Queue[tuple[str, ...]] = queue.Queue()
        self._children: set[subprocess.Popen[bytes]] = set()

    def do(self, arguments: Sequence[str], limit_s: float, stdout: int = subprocess.DEVNULL) -> str | None:
        """Now, in the caller's thread. Returns why it failed, if it did."""
        child = spawn(*self._prefix, *arguments, stdout=stdout, stderr=subprocess.PIPE)
        self._children.add(child)
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, 10)
        try:
            said = child.communicate(timeout=limit_s)[1].decode("utf-8", "replace").strip()
        except subprocess.TimeoutExpired:
            child.kill()
            child.communicate()
            said = "it took too long. Choose a shorter period."
        self._children.discard(child)
        if not child.returncode:
            return None
        if not self._ended:
            log.warning("%s: %s", " ".join(arguments), said)
        return said.rpartition("\n")[2].removeprefix("wakelog: ") or "it was killed"

    def ask(self, *arguments: str) -> None:
        """Later, one at a time."""
        if arguments not in self.waiting:
            self.waiting.add(arguments)
            self._queue.put(arguments)

    def run(self) -> None:
        while (arguments := self._queue.get()) and not self._ended:
            self.failures.pop(arguments, None)
            if failure := self.do(arguments, _LIMIT_S):
                self.failures[arguments] = failure
            self.waiting.discard(arguments)

    def end(self) -> None:
        self._ended = True
        for child in list(self._children):
            child.kill()
            child.wait()
