"""Helpers for the tests of drivers."""

import threading
import time
from contextlib import contextmanager

from tests.support import until


def profile(folder, sources):
    (folder / "ship.toml").write_text(f'[ship]\nname = "S"\n{sources}')
    return folder / "ship.toml"


def standing(station):
    """The live values that are not stale."""
    station.work()
    return {name: entry["value"] for name, entry in station.values().items() if not entry["stale"]}


def problem(station, at=0):
    station.work()
    return station.sources()[at]["problem"] or ""


def counted_kg(station):
    station.work()
    return sum(meter.amount for origin in station.origins.values() for meter in origin.meters)


def connected(station, at=0):
    until(lambda: station.sources()[at]["state"] != "absent")


@contextmanager
def repeating(action, every_s=0.05):
    """For a command that listens for a while, whenever it gets to start."""
    stop = threading.Event()

    def repeat():
        while not stop.is_set():
            action()
            time.sleep(every_s)

    thread = threading.Thread(target=repeat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()
