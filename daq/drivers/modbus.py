"""Polls Modbus devices over TCP, RTU or ASCII. It only reads."""

from collections.abc import Iterator
from contextlib import closing

from daq.drivers.base import MAX_RETRY_S, LinkDriver, Question, at_baud
from daq.errors import InputError
from daq.links import Link, open_link
from daq.modbus.bus import DEFAULT_BAUD, Bus, NoReply, Refused
from daq.modbus.registers import FORMATS, Replies, Request, plan, unpack
from daq.settings import Source

_BAUDS = (9600, 19200, 38400, 57600, 115200, 4800)
_ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")


class ModbusDriver(LinkDriver):
    """Polls every device on one line, each at its own rate."""

    default_baud = DEFAULT_BAUD

    def _serve(self, link: Link) -> None:
        bus, now = Bus(link, self._address), self._timebase.monotonic_s
        plans = {source.name: plan(source.registers) for source in self._sources}
        due_s = dict.fromkeys(plans, now())
        silences = dict.fromkeys(plans, 0)
        heard_s = now()
        while True:
            source = min(self._sources, key=lambda candidate: due_s[candidate.name])
            name = source.name
            if self._stopping.wait(self._timebase.real_s(due_s[name] - now())):
                return
            try:
                self._poll(bus, source, plans[name])
            except NoReply as error:
                self._report(name, str(error))
                silences[name] = min(silences[name] + 1, 10)
                # Waiting for a dead device blocks the line, so it gets at most a tenth of the line's time.
                spare_s = 10 * source.timeout_s * self._timebase.speed if len(plans) > 1 else 0
                pause_s = max(min(2.0 ** silences[name], MAX_RETRY_S), spare_s * (silences[name] > 1))
                due_s[name] = now() + max(source.every_s, pause_s)
                self._give_up_if_idle(heard_s)
            else:
                silences[name], heard_s = 0, now()
                due_s[name] = max(due_s[name] + source.every_s, heard_s)

    def _poll(self, bus: Bus, source: Source, requests: list[Request]) -> None:
        replies: Replies = {}
        problem = None
        try:
            for request in list(requests):
                try:
                    replies[request] = bus.read(source.device_id, request, source.timeout_s, source.replies_as)
                except NoReply:
                    requests.append(requests.pop(requests.index(request)))  # so that it does not hide the others
                    raise
                except Refused as error:
                    replies[request] = None
                    problem = f"{request.table} {request.address}: {error}"
                    if "address" in str(error):
                        _ask_one_by_one(source, request, requests)
        finally:
            if replies:
                self._deliver(source.name, replies)
        self._report(source.name, problem)


def _ask_one_by_one(source: Source, refused: Request, requests: list[Request]) -> None:
    """One wrong address must not cost its neighbours their values. The parts of one value stay together."""
    others = [request for request in requests if request != refused]
    requests[:] = dict.fromkeys([*others, *(Request.of(r) for r in source.registers if refused.holds(r))])


DRIVER = ModbusDriver


def probe(question: Question) -> Iterator[str]:
    device_id, table, register = question.device_id, question.table, question.register
    if register is None:
        raise InputError("give the register to read, with --address.")
    problem = ""
    for attempt in question.attempts(_BAUDS):
        words: list[int] = []
        with closing(open_link(attempt, DEFAULT_BAUD)) as link:
            bus = Bus(link, attempt)
            for count in (1,) if table in ("coil", "discrete") else (4, 2, 1):
                try:
                    request = Request(table, register, min(count, 65536 - register))
                    words = bus.read(device_id, request, 1.0, question.replies_as)
                    break
                except Refused as error:
                    problem = (
                        f"device {device_id} answers {str(error)!r}. Try the address minus one, or another --table."
                    )
                    problem = f"{error}, or here --replies-as." if "replies_as" in str(error) else problem
                except NoReply as error:
                    problem = problem or f"{error}. Check --device-id, the wiring, and ?parity=E."
                    break
        if words:
            yield f"{table} {register}{at_baud(attempt)}: {in_hex(words)}"
            yield from in_every_type(words)
            return
    raise InputError(problem)


def in_hex(words: list[int]) -> str:
    return " ".join(f"{word:04X}" for word in words)


def in_every_type(words: list[int]) -> Iterator[str]:
    yield f"{'':<9}" + "".join(f"{order:>22}" for order in _ORDERS)
    for kind in FORMATS:
        if (size := int(kind[-2:]) // 16) <= len(words):
            values = (unpack(words[:size], kind, order) for order in _ORDERS)
            yield f"{kind:<9}" + "".join(f"{value:>22{'.7g' if 'float' in kind else 'd'}}" for value in values)
