"""The simulated ship's instruments, live: real NMEA and Modbus on pseudo-terminals and loopback sockets.

Sentences are written by pynmea2 and registers served by pymodbus, so the drivers meet other people's code.
"""

import asyncio
import json
import logging
import os
import threading
import tty
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pynmea2
from pymodbus import FramerType
from pymodbus.client.mixin import ModbusClientMixin
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from daq.timebase import Timebase
from simulator.engine_room import is_engine_channel
from simulator.physics import KNOT_MS
from simulator.sensors import sense, spoofed
from simulator.weather import STEP_S
from simulator.world import World

LOOPBACK = "127.0.0.1"
_TOTALISER_START = 4_294_000_000  # in 10 g; a uint32, so it wraps after some hours at sea


class Terminal:
    """A pseudo-terminal behind a symbolic link, like an adapter under /dev/serial/by-id."""

    def __init__(self, link: Path) -> None:
        self.link = link
        self.master: int | None = None

    def plug(self) -> None:
        self.master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self.master, False)
        self.link.parent.mkdir(parents=True, exist_ok=True)
        self.link.unlink(missing_ok=True)
        self.link.symlink_to(os.ttyname(self._slave))

    def unplug(self) -> None:
        if self.master is not None:
            self.link.unlink(missing_ok=True)
            os.close(self.master)
            os.close(self._slave)
            self.master = None

    def write(self, data: bytes) -> None:
        if self.master is not None:
            with suppress(OSError):  # nobody is listening, and the buffer is full
                os.write(self.master, data)


class Instruments:
    """Use as a context manager. It serves from a thread of its own."""

    def __init__(self, world: World, timebase: Timebase, folder: Path) -> None:
        self._world, self._timebase = world, timebase
        self._seen = sense(world)
        self._counted = {
            n: np.r_[0, np.nancumsum(self._seen[n])] * STEP_S / 3600 for n in self._seen if "_fuel_kg" in n
        }
        self._spoof_edges = np.diff(spoofed(world))
        self._every_s = min(100.0, max(1.0, timebase.speed / 10))  # each row needs a few samples
        self.bridge, self.rs485 = Terminal(folder.absolute() / "bridge"), Terminal(folder.absolute() / "rs485")
        beginnings = ("shaft_", "me_running", "engine_mode", "fins_out", "aux_power", "air_temp")
        shaft = [name for name in self._seen if name.startswith(beginnings) and not name.startswith(world.ship.lacks)]
        self._devices = {
            "torque-meter": (1, shaft),
            "fuel-meters": (1, list(self._counted)),
            "draft-gauges": (2, [name for name in self._seen if name.startswith("draft_")]),
        }
        if engine := [name for name in self._seen if is_engine_channel(name)]:
            self._devices["engine-control"] = (2, engine)
        self.ports: dict[str, int] = {}
        self._listeners: set[asyncio.StreamWriter] = set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

    def __enter__(self) -> Self:
        self._thread.start()
        asyncio.run_coroutine_threadsafe(self._start(), self._loop).result()
        return self

    def __exit__(self, *_: object) -> None:
        asyncio.run_coroutine_threadsafe(self._stop(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def set_plugged(self, terminal: Terminal, plugged: bool) -> None:
        self._loop.call_soon_threadsafe(self._set_plugged, terminal, plugged)

    def totaliser_kg(self, name: str, utc_s: float) -> float:
        step = (utc_s - self._world.start_s) / STEP_S
        at = min(int(step), len(self._counted[name]) - 2)
        return float(np.interp(step, [at, at + 1], self._counted[name][at : at + 2]))

    def sources(self) -> str:
        """The profile's [[source]] sections for these instruments."""
        urls = {
            "bridge": f"serial://{self.bridge.link}?baud=38400",
            "anemometer": f"tcp://{LOOPBACK}:{self.ports['anemometer']}",
            "torque-meter": f"tcp://{LOOPBACK}:{self.ports['torque-meter']}",
        }
        if "engine-control" in self._devices:
            urls["engine-control"] = f"tcp://{LOOPBACK}:{self.ports['engine-control']}"
        lines = []
        for name in (*urls, "fuel-meters", "draft-gauges"):
            url = urls.get(name, f"serial://{self.rs485.link}?baud=38400")
            lines += ["", "[[source]]", f'name = "{name}"', f"url = {json.dumps(url)}"]
            lines += [f'protocol = "{"modbus" if name in self._devices else "nmea"}"']
            lines += [f"stale_s = {min(3600, max(30, 1.5 * self._timebase.speed)):g}"]
            if name in self._devices:
                device_id, channels = self._devices[name]
                lines += [f"device_id = {device_id}", f"every_s = {self._every_s * (5 if device_id == 2 else 1):g}"]
                for index, channel in enumerate(channels):
                    lines += ["", "[[source.register]]", f'channel = "{channel}"', f"address = {2 * index}"]
                    counter = channel in self._counted
                    lines += (
                        ['type = "uint32"', "scale = 0.01", "counter = true"]
                        if counter
                        else ['type = "float32"', 'order = "CDAB"']
                    )
        return "\n".join(lines) + "\n"

    def _now(self) -> tuple[float, Callable[[str], float]]:
        utc_s = self._timebase.wall_s()
        step = (utc_s - self._world.start_s) / STEP_S

        def value(name: str) -> float:
            values = self._seen[name]
            if not 0 <= step < len(values) - 1:
                return np.nan
            a, b = values[int(step) : int(step) + 2]
            stepwise = (abs(b - a) > 180 and name.endswith("_deg")) or name in ("me_running", "engine_mode", "fins_out")
            stepwise |= bool(self._spoof_edges[int(step)])  # a false fix leaps; it does not glide there
            return float(a if stepwise else a + (b - a) * (step % 1))

        return utc_s, value

    async def _start(self) -> None:
        self._servers = []
        for name, framer, devices in (
            ("torque-meter", FramerType.SOCKET, ["torque-meter"]),
            ("rs485", FramerType.RTU, ["fuel-meters", "draft-gauges"]),
            ("engine-control", FramerType.SOCKET, ["engine-control"]),
        ):
            if devices[0] not in self._devices:
                continue
            server = ModbusTcpServer([self._device(device) for device in devices], framer=framer, address=(LOOPBACK, 0))
            await server.serve_forever(background=True)
            self.ports[name] = server.transport.sockets[0].getsockname()[1]  # type: ignore[attr-defined]
            self._servers.append(server)
        self._wind = await asyncio.start_server(lambda _, writer: self._listeners.add(writer), LOOPBACK, 0)
        self.ports["anemometer"] = self._wind.sockets[0].getsockname()[1]
        # The RS-485 line is an RTU server whose bytes are relayed to a pseudo-terminal.
        replies, self._requests = await asyncio.open_connection(LOOPBACK, self.ports["rs485"])
        for terminal in (self.bridge, self.rs485):
            self._set_plugged(terminal, True)
        self._tasks = [asyncio.create_task(self._talk()), asyncio.create_task(self._relay(replies))]

    async def _stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        for terminal in (self.bridge, self.rs485):
            self._set_plugged(terminal, False)
        self._wind.close()
        for writer in (self._requests, *self._listeners):
            writer.close()
        for server in self._servers:
            await server.shutdown()
        await asyncio.sleep(0.01)

    def _set_plugged(self, terminal: Terminal, plugged: bool) -> None:
        if terminal.master is not None:
            self._loop.remove_reader(terminal.master)
        terminal.unplug()
        if plugged:
            terminal.plug()
            if terminal is self.rs485 and terminal.master is not None:
                self._loop.add_reader(terminal.master, self._forward, terminal.master)

    def _forward(self, master: int) -> None:
        with suppress(OSError):
            self._requests.write(os.read(master, 1024))

    async def _relay(self, replies: asyncio.StreamReader) -> None:
        while data := await replies.read(1024):
            if data[1:3] != b"\x83\x0b":  # how _refresh says "dead"; on a real line that is silence
                self.rs485.write(data)

    def _device(self, name: str) -> SimDevice:
        device_id, channels = self._devices[name]
        block = SimData(0, count=2 * len(channels), values=0, datatype=DataType.REGISTERS, readonly=True)
        return SimDevice(device_id, [block], action=partial(self._refresh, channels))

    async def _refresh(
        self, channels: list[str], _code: int, _start: int, _address: int, _count: int, registers: list[int], _set: Any
    ) -> ExcCodes | None:
        utc_s, value = self._now()
        encode, kinds = ModbusClientMixin.convert_to_registers, ModbusClientMixin.DATATYPE
        for index, name in enumerate(channels):
            if np.isnan(value(name)):
                return ExcCodes.GATEWAY_NO_RESPONSE
            if name in self._counted:
                count = (_TOTALISER_START + int(100 * self.totaliser_kg(name, utc_s))) % 2**32
                registers[2 * index : 2 * index + 2] = encode(count, kinds.UINT32)
            else:
                registers[2 * index : 2 * index + 2] = encode(value(name), kinds.FLOAT32, word_order="little")
        return None

    async def _talk(self) -> None:
        while True:
            utc_s, value = self._now()
            self.bridge.write(_bridge(utc_s, value))
            speed_kn, angle_deg = value("rel_wind_speed_ms") / KNOT_MS, value("rel_wind_angle_deg")
            wind = _render(pynmea2.MWV, "WI", f"{angle_deg:.1f},R,{speed_kn:.1f},N,A")
            for writer in list(self._listeners):
                if writer.is_closing() or writer.transport.get_write_buffer_size() > 65536:
                    self._listeners.discard(writer)
                    writer.close()
                else:
                    writer.write(wind)
            await asyncio.sleep(self._timebase.real_s(self._every_s - self._timebase.wall_s() % self._every_s))


def _render(kind: Any, talker: str, fields: str) -> bytes:
    """Nothing, if the instrument is dead."""
    return b"" if "nan" in fields else kind(talker, kind.__name__, fields.split(",")).render(newline=True).encode()


def _bridge(utc_s: float, value: Callable[[str], float]) -> bytes:
    def angle(degrees: float, width: int, sides: str) -> str:
        whole, minutes = divmod(round(abs(degrees) * 60, 4), 60)
        return f"{whole:0{width}.0f}{minutes:07.4f},{sides[degrees < 0]}"

    now = datetime.fromtimestamp(utc_s, UTC)
    time = now.strftime("%H%M%S.%f")[:9]
    fix = f"{angle(value('lat_deg'), 2, 'NS')},{angle(value('lon_deg'), 3, 'EW')}"
    motion = f"{value('sog_kn'):.2f},{value('cog_deg'):.1f}"
    return b"".join(
        (
            _render(pynmea2.RMC, "GP", f"{time},A,{fix},{motion},{now:%d%m%y},,,A"),
            _render(pynmea2.GGA, "GP", f"{time},{fix},1,09,0.9,31.0,M,47.0,M,,") * ("nan" not in motion),
            _render(pynmea2.HDT, "HE", f"{value('heading_deg'):.1f},T"),
            _render(pynmea2.VBW, "VD", f"{value('stw_kn'):.2f},,A,,,V"),
            _render(pynmea2.RSA, "AG", f"{value('rudder_deg'):.1f},A,,V"),
        )
    )
