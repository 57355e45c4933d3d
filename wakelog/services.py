"""What a long-running process needs: signals, systemd's notifications, and children that end with it."""

import ctypes
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

_PR_SET_PDEATHSIG = 1
_M_ARENA_MAX = -8


def stop_on_signals() -> threading.Event:
    stop = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        # From a thread, as the handler may interrupt the main one while that holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    if os.environ.pop("WAKELOG_END_WITH_PARENT", None) and sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)
    return stop


def share_one_heap() -> None:
    """Before any thread starts. glibc would give each its own heap, and keep every one at its largest size."""
    if set_option := getattr(ctypes.CDLL(None), "mallopt", None):
        set_option(_M_ARENA_MAX, 1)


def release_memory() -> None:
    """glibc keeps what a large recompute has freed, unless it is asked to give it back."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


class Watchdog:
    """sd_notify(3). Call it only when the work has really moved on; the first call also says "ready"."""

    def __init__(self) -> None:
        self._address = os.environ.pop("NOTIFY_SOCKET", "")
        self._told_s: float | None = None

    def __call__(self) -> None:
        if self._address and (self._told_s is None or time.monotonic() - self._told_s > 1):
            message = b"READY=1\nWATCHDOG=1" if self._told_s is None else b"WATCHDOG=1"
            self._told_s = time.monotonic()
            address = "\0" + self._address[1:] if self._address[0] == "@" else self._address
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notify:
                notify.sendto(message, socket.MSG_DONTWAIT, address)


def command_line(*arguments: object) -> list[str]:
    return [sys.executable, "-P", "-m", "wakelog", *map(str, arguments)]


def spawn(*arguments: object, **options: Any) -> subprocess.Popen[bytes]:
    return subprocess.Popen(command_line(*arguments), env=os.environ | {"WAKELOG_END_WITH_PARENT": "1"}, **options)


@contextmanager
def children() -> Iterator[list[subprocess.Popen[bytes]]]:
    """Whatever is put in this list has ended when the block does."""
    running: list[subprocess.Popen[bytes]] = []
    try:
        yield running
    finally:
        for child in running:
            child.terminate()
        for child in running:
            try:
                child.wait(15)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()
