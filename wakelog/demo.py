"""The demo: simulated ships, a broker and an office, joined by the same processes that a real fleet runs."""

import asyncio
import logging
import shutil
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from http.client import HTTPConnection, HTTPException
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

from daq.clock import DAY_S
from daq.errors import InputError, needs_extra
from daq.timebase import Timebase
from wakelog.commands.context import say
from wakelog.services import children, spawn, stop_on_signals

HISTORY_DAYS = 75
SPEED = 240  # an hour in 15 seconds
_LIVE_DAYS = 25
_DAYS = HISTORY_DAYS + 10 + _LIVE_DAYS  # the same for both runs below, or their weather would differ
_FAULT = "extra_fuel day={day} size=0.08 days=0.75"
_FAULT_AFTER_S = 2 * 3600
_MARK = "demo"


def _free_port(wanted: int = 0) -> int | None:
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", wanted))
        except (OSError, OverflowError):
            return None
        return int(probe.getsockname()[1])


def _is_up(port: int) -> bool:
    with suppress(OSError, HTTPException), closing(HTTPConnection("127.0.0.1", port, timeout=5)) as office:
        office.request("GET", "/healthz")
        return office.getresponse().status == 200
    return False


@contextmanager
def embedded_broker(port: int) -> Iterator[None]:
    from amqtt.broker import Broker

    for name in ("amqtt", "transitions", "asyncio"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    config = {
        "listeners": {"default": {"type": "tcp", "bind": f"127.0.0.1:{port}"}},
        "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
    }

    async def start() -> Broker:
        broker = Broker(config)
        await broker.start()
        return broker

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    broker = asyncio.run_coroutine_threadsafe(start(), loop).result()
    try:
        yield
    finally:
        asyncio.run_coroutine_threadsafe(broker.shutdown(), loop).exception(10)


def run_demo(data: Path | None, port: int, duration_s: float | None, ship: str, faults: list[str]) -> None:
    started_s, stop = time.monotonic(), stop_on_signals()
    if not (find_spec("amqtt") and find_spec("sqlalchemy")):
        raise needs_extra("the demo", "demo")
    if not _free_port(port):
        raise InputError(f"port {port} is in use. Choose another with --port.")
    if data and (data / _MARK).exists():
        shutil.rmtree(data)
    if data and data.exists() and any(data.iterdir()):
        raise InputError(f"{data}: is not empty. Give the demo a folder of its own.")

    from simulator.faults import parse_fault
    from simulator.fleet import SHIPS
    from simulator.history import write_history
    from simulator.instruments import Instruments
    from simulator.profile import particulars
    from simulator.weather import STEP_S
    from simulator.world import simulate

    say("Simulating a ship's last months...")
    scheduled = [parse_fault(text) for text in faults]
    start_s = int(time.time()) // DAY_S * DAY_S - (HISTORY_DAYS + 3) * DAY_S
    # Go live early in a long passage, so that there is something to see. Faults do not move the timetable much.
    passages = simulate(SHIPS[ship], start_s, _DAYS, 1, scheduled).passages
    passage = next(
        p for p in passages if p.full_away * STEP_S > HISTORY_DAYS * DAY_S and p.end_of_passage - p.full_away > 1000
    )
    live_s = (start_s + passage.full_away * STEP_S) // 3600 * 3600 + 3 * 3600
    live_day = (live_s - start_s) / DAY_S
    scheduled = scheduled or [parse_fault(_FAULT.format(day=live_day + _FAULT_AFTER_S / DAY_S))]
    world = simulate(SHIPS[ship], start_s, _DAYS, 1, scheduled)

    with ExitStack() as stack:
        data = data or Path(stack.enter_context(TemporaryDirectory(prefix="wakelog-demo-")))
        data.mkdir(parents=True, exist_ok=True)
        (data / _MARK).write_text("The next `wakelog demo` on this folder deletes all of it.\n")
        write_history(world, data, until_s=live_s)
        broker_port, fleet_port = _free_port() or 0, _free_port(port + 1) or _free_port() or 0
        stack.enter_context(embedded_broker(broker_port))
        timebase = Timebase(SPEED, time.time(), live_s)
        for folder in (data, data / "office"):
            timebase.mark_simulated(folder)
        instruments = stack.enter_context(Instruments(world, timebase, data / "dev"))
        broker = f"mqtt://127.0.0.1:{broker_port}"
        network = f'\n[page]\nlisten = "127.0.0.1:{port}"\n\n[uplink]\nbroker = "{broker}"\nrows = true\n'
        (data / "profile.toml").write_text(particulars(world.ship) + instruments.sources() + network)
        running = stack.enter_context(children())
        running.append(spawn("--data", data, "acquire"))
        running.append(
            spawn("--data", data / "office", "shore", "--broker", broker, "--listen", f"127.0.0.1:{fleet_port}")
        )
        # This broker keeps nothing for an office that it has not met.
        while not _is_up(fleet_port) and running[-1].poll() is None and not stop.wait(0.1):
            pass
        running += [spawn("--data", data, "watch"), spawn("--data", data, "demo-fleet", broker)]
        print(
            f"\nThe ship's page:  http://127.0.0.1:{port}/\nThe fleet page:   http://127.0.0.1:{fleet_port}/\n"
            f"The broker:       mosquitto_sub -h 127.0.0.1 -p {broker_port} "
            f"-t 'wakelog/#' -v\nThe data:         {data}\n\n"
            f"Time runs {SPEED} times faster. "
            f"{'' if faults else 'In half a minute the engine starts to burn 8 % more. '}Ctrl-C stops.\n",
            flush=True,
        )
        if stop.wait(
            timebase.real_s(3600) if duration_s is None else min(15, max(0, started_s + duration_s - time.monotonic()))
        ):
            return
        running.append(spawn("--data", data, "send-history", stdout=subprocess.DEVNULL))
        ends_s = started_s + (timebase.real_s(_LIVE_DAYS * DAY_S) if duration_s is None else duration_s)
        stop.wait(max(0.0, ends_s - time.monotonic()))
