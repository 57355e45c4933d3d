"""Modbus as the server, over TCP or RTU, for a system that insists on writing to us."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing

from daq.drivers.base import Driver, Question
from daq.drivers.modbus import in_every_type, in_hex
from daq.errors import InputError
from daq.modbus.server import Server, Written, is_allowed
from daq.settings import Source

_ITSELF = (0, 255)  # over TCP, the ids by which a master means whoever is at that address


class ModbusServer(Driver):
    """Each source on the line is one device. A write is a reading; what is not written again goes stale."""

    def _session(self) -> None:
        with closing(Server(self._address, self._is_ours)) as server:
            self._connected()
            while not self._stopping.is_set():
                for written in server.serve(0.2):
                    self._take(written)

    def _sources_of(self, device_id: int) -> list[Source]:
        named = [source for source in self._sources if source.device_id == device_id]
        alone = device_id in _ITSELF and not self._address.is_serial and len(self._sources) == 1
        return self._sources if alone else named

    def _is_ours(self, device_id: int, host: str | None) -> bool:
        sources = self._sources_of(device_id)
        for source in sources:
            if not is_allowed(host, source.allow):
                self._report(source.name, f"{host} is refused, as allow does not list it", "a master")
                return False
        return bool(sources)

    def _take(self, written: Written) -> None:
        device_id, request, words = written
        sources = self._sources_of(device_id)
        if not sources and not self.health[self.name].deliveries:
            self._report(self.name, f"it writes to device {device_id}, which is not this device_id", "a master")
        if words is None or self._is_flooded():
            return
        for source in sources:
            self._report(source.name, None, "a master")
            for register in source.registers:
                span = register.span
                if request.holds(register):
                    self._report(source.name, None, register.channel)
                elif register.table == request.table and span.start - request.count < request.address < span.stop:
                    problem = f"registers {span.start} to {span[-1]} must be written in one request, or they may tear"
                    self._report(source.name, problem, register.channel)
            if any(map(request.holds, source.registers)):
                self._report(source.name, None, "its writes")
                self._deliver(source.name, {request: words})
            elif not self.health[source.name].deliveries:
                problem = f"{request.table} {request.address} is written, where the profile has no whole value"
                self._report(source.name, problem, "its writes")


DRIVER = ModbusServer


def probe(question: Question) -> Iterator[str]:
    ours = (question.device_id, *(() if question.address.is_serial else _ITSELF))
    counts: Counter[tuple[int, str, int]] = Counter()
    latest: dict[tuple[int, str, int], list[int] | None] = {}
    with closing(Server(question.address, lambda device_id, _: device_id in ours)) as server:
        until_s = time.monotonic() + question.listen_s
        while (left_s := until_s - time.monotonic()) > 0 and len(latest) < 1000:
            for device_id, request, words in server.serve(min(left_s, 0.2)):
                counts[key := (device_id, request.table, request.address)] += 1
                latest[key] = words
    if not latest:
        heard = f"{server.heard_bytes} bytes came, but no write. Check ?baud= and parity."
        raise InputError(heard if server.heard_bytes else "nobody wrote. Start the master, or listen for longer.")
    for (device_id, table, address), words in sorted(latest.items()):
        told = "not answered; give its --device-id" if words is None else in_hex(words)
        yield f"device {device_id}, {table} {address}, written {counts[device_id, table, address]} times: {told}"
        at = -1 if question.register is None else question.register - address
        if words and table == question.table and 0 <= at < len(words):
            yield from in_every_type(words[at : at + 4])
