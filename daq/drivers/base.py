"""What every driver shares: a thread that retries, and its health.

A protocol is a line in ``settings.PROTOCOLS`` and a module here with two names:

- ``DRIVER``, whose ``_session`` fetches, and hands lines, replies or values to ``_deliver``. It never touches a
  row and never gives the ship an order. Its constructor raises InputError for a file that it cannot use.
- ``probe(question)``, which yields lines of text about what is at an address.
"""

import logging
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from importlib import import_module
from math import inf
from pathlib import Path
from types import ModuleType
from typing import Any

from daq.address import Address
from daq.errors import InputError, needs_extra
from daq.links import Link, open_link
from daq.settings import Access, Source
from daq.timebase import Timebase

log = logging.getLogger(__name__)

MAX_RETRY_S = 30.0
MAX_MESSAGE_BYTES = 1 << 20
_MAX_MESSAGES_PER_S = 2000
_IDLE_S = 60.0  # a socket that is silent for this long is opened afresh; each time in vain, twice as long
_MAX_IDLE_S = 900.0
_REPEAT_WARNING_S = 600.0  # a fault that comes and goes must not fill the journal
_EXTRAS = ("opcua", "signalk")

# monotonic time, source's name, and its lines, replies or values
Inbox = deque[tuple[float, str, Any]]


@dataclass(frozen=True)
class Importer:
    """How a dropped table gets into the log."""

    data: Path
    command: list[str]  # wakelog import, with this ship's profile and data folder
    period_s: int | None  # of the logger's own rows, if it writes any


@dataclass
class Wiring:
    """What a driver is given by the station."""

    inbox: Inbox
    timebase: Timebase
    stop: threading.Event
    utc_s: Callable[[], float]
    importer: Importer | None = None  # None while only checking


@dataclass(frozen=True)
class Question:
    """What ``probe`` was asked."""

    address: Address
    access: Access
    listen_s: float
    device_id: int
    replies_as: int | None
    table: str
    register: int | None
    under: str | None  # an OPC UA node, an MQTT topic, or the start of a Signal K path

    def attempts(self, bauds: tuple[int, ...]) -> list[Address]:
        unknown = self.address.is_serial and not self.address.baud
        return [replace(self.address, baud=baud) for baud in bauds] if unknown else [self.address]


def at_baud(address: Address) -> str:
    return f" at baud={address.baud}" if address.baud else ""


@dataclass
class Health:
    connected: bool = False
    state: str | None = None  # where the driver knows better than the station
    errors: int = 0
    deliveries: int = 0
    bytes: int = 0
    problems: dict[str, str] = field(default_factory=dict)  # by the tag that has it; under "", the link's

    @property
    def problem(self) -> str | None:
        problems = list(self.problems.values())
        if len(problems) > 3:
            problems[3:] = [f"and {len(problems) - 3} more"]
        return "; ".join(problems) or None


class Driver(threading.Thread, ABC):
    def __init__(self, sources: list[Source], wiring: Wiring) -> None:
        super().__init__(name=sources[0].name, daemon=True)
        self.health = {source.name: Health() for source in sources}
        self._sources, self._source, self._address = sources, sources[0], sources[0].address
        self._wiring, self._timebase, self._stopping = wiring, wiring.timebase, wiring.stop
        self._retry_s, self._idle_s = 0.5, _IDLE_S
        self._warned: dict[tuple[str, str], tuple[float, str, bool]] = {}  # when, what, and whether it still stands
        self._second, self._messages = 0, 0

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._session()
            except OSError as error:
                for name, health in self.health.items():
                    health.connected = False
                    health.problems = {"": health.problems[""]} if "" in health.problems else {}
                    self._report(name, str(error.strerror or error))
            self._stopping.wait(self._timebase.real_s(self._retry_s, 0.05))
            self._retry_s = min(2 * self._retry_s, MAX_RETRY_S)

    @abstractmethod
    def _session(self) -> None:
        """Connect, and fetch until told to stop. Raise OSError, with everything closed, to be called afresh."""

    def _connected(self) -> None:
        for name, health in self.health.items():
            if not health.connected:
                health.connected = True
                self._report(name, None)

    def _deliver(self, name: str, payload: Any) -> None:
        self._wiring.inbox.append((self._timebase.monotonic_s(), name, payload))
        self.health[name].deliveries += 1
        self._retry_s, self._idle_s = 0.5, _IDLE_S

    def _report(self, name: str, problem: str | None, about: str = "") -> None:
        """Counts every fault, but logs only a change. None says that all is well again."""
        health = self.health[name]
        if problem is None and about not in health.problems:
            return
        now_s, (at_s, told, stands) = self._timebase.monotonic_s(), self._warned.get((name, about), (-inf, "", False))
        if problem is None:
            del health.problems[about]
            if stands and (about or health.deliveries):
                log.info("%s: %s", name, f"{about} is back".strip())
                self._warned[name, about] = (at_s, told, False)
            return
        health.errors += 1
        health.problems[about] = problem = f"{about}: {problem}" if about else problem
        if (problem != told or not stands) and now_s - at_s > (_REPEAT_WARNING_S if about or problem == told else 0):
            log.warning("%s: %s", name, problem)
            self._warned[name, about] = (now_s, problem, True)

    def _is_flooded(self) -> bool:
        """Counts one message, and says whether it is one too many for this second."""
        second = int(self._timebase.monotonic_s())
        if second != self._second:
            if self._messages <= _MAX_MESSAGES_PER_S:
                self._report(self.name, None, "its rate")
            self._second, self._messages = second, 0
        self._messages += 1
        if self._messages > _MAX_MESSAGES_PER_S:
            self._report(self.name, f"messages past {_MAX_MESSAGES_PER_S} a second are dropped", "its rate")
        return self._messages > _MAX_MESSAGES_PER_S

    def _give_up_if_idle(self, since_s: float) -> None:
        idle_s = self._timebase.monotonic_s() - since_s
        if not self._address.is_serial and idle_s > max(self._idle_s, 2 * self._source.fresh_s):
            self._idle_s = min(2 * self._idle_s, _MAX_IDLE_S)
            raise OSError("connected, but silent")


class LinkDriver(Driver):
    """On a serial port or a plain socket."""

    default_baud: int

    def _session(self) -> None:
        # Closed before any retry: small gateways run out of connections.
        with closing(open_link(self._address, self.default_baud)) as link:
            self._connected()
            self._serve(link)

    @abstractmethod
    def _serve(self, link: Link) -> None: ...


def module_of(protocol: str) -> ModuleType:
    try:
        return import_module(f"daq.drivers.{protocol.replace('-', '_')}")
    except ModuleNotFoundError:
        if protocol not in _EXTRAS:
            raise
        raise needs_extra(protocol, protocol) from None


def make_drivers(sources: list[Source], wiring: Wiring) -> list[Driver]:
    lines: dict[Any, list[Source]] = {}
    for source in sources:
        lines.setdefault(source.line, []).append(source)
    drivers = []
    for group in lines.values():
        try:
            drivers.append(module_of(group[0].protocol).DRIVER(group, wiring))
        except InputError as error:
            raise InputError(f"source {group[0].name!r}: {error}") from None
    return drivers
