"""Modbus as the server against mbpoll, ASCII against pymodbus's server, values in two registers, and strangers."""

import asyncio
import os
import select
import socket
import struct
import subprocess
import threading
import tomllib
from contextlib import closing, contextmanager

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus import FramerType
from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice
from pytest import approx

from daq.address import parse_address
from daq.modbus import frames
from daq.modbus.registers import Request, plan, readings
from daq.modbus.server import Server
from daq.rows.feed import Origin
from daq.settings import Instruments
from simulator.instruments import Terminal
from tests.daq.sources import connected, counted_kg, problem, repeating, standing
from tests.daq.test_drivers import frame, modbus, rtu_line, source, station_of
from tests.daq.test_meters import origin_of
from tests.support import free_port, program, until, wakelog


@contextmanager
def joined(a, b):
    """A cable between two file descriptors."""

    def relay():
        for ready in select.select([a, b], [], [], 0.02)[0]:
            os.write(b if ready == a else a, os.read(ready, 4096))

    with repeating(relay, 0):
        yield


def mbpoll(*arguments):
    return subprocess.run(
        [program("mbpoll"), "-1", "-0", "-o", "10", *map(str, arguments)], capture_output=True, text=True
    )


def server(url, extra=""):
    return f"""
[[source]]
name = "plc"
protocol = "modbus-server"
url = "{url}"
stale_s = 600
{extra}
register = [
    {{ channel = "shaft_rpm", address = 0, type = "float32", order = "CDAB" }},
    {{ channel = "me_fuel_kg", address = 2, type = "uint32", order = "CDAB", counter = true }},
    {{ channel = "stw_kn", address = 4, scale = 0.1 }},
    {{ channel = "fins_out", address = 1, table = "coil" }},
]
"""


@pytest.mark.parametrize("mode", ["tcp", "rtu"])
def test_a_master_writes_to_us(tmp_path, mode):
    ours, theirs, port = Terminal(tmp_path / "ours"), Terminal(tmp_path / "theirs"), free_port()
    ours.plug(), theirs.plug()
    url = f"tcp://127.0.0.1:{port}" if mode == "tcp" else f"serial://{ours.link}"
    target = ["-p", port, "127.0.0.1"] if mode == "tcp" else ["-m", "rtu", "-b", 9600, "-P", "none", theirs.link]

    def write(kind, address, *values):
        done = mbpoll("-t", kind, "-r", address, *target, *values)
        assert done.returncode == 0, done.stderr
        return done.stdout

    with joined(ours.master, theirs.master), station_of(server(url)) as station:
        connected(station)
        write("4", 4, 125)
        assert until(lambda: standing(station)) == {"stw_kn": 12.5}  # what was never written is not zero
        write("4:float", 0, 72.5), write("4:int", 2, 812000), write("0", 0, 0, 1, 0), write("4:int", 2, 812004)
        assert until(lambda: counted_kg(station)) == 4
        assert standing(station).items() >= {"shaft_rpm": 72.5, "fins_out": 1}.items()
        assert "72.5" in write("4:float", 0) and "[1]: \t1" in write("0", 1)
        write("4", 1, 17000)  # half of the float
        assert "in one request" in until(lambda: problem(station)) and standing(station)["shaft_rpm"] == 72.5
        assert mbpoll("-o", 0.3, "-a", 9, "-r", 4, *target, 999).returncode and standing(station)["stw_kn"] == 12.5


def test_only_an_allowed_master_may_write_and_probe_shows_what_comes():
    port = free_port()
    url, write = f"tcp://127.0.0.1:{port}", lambda: mbpoll("-t", "4:float", "-r", 0, "-p", port, "127.0.0.1", 72.5)
    with station_of(server(url, 'allow = ["127.0.0.2"]')) as station:
        connected(station)
        assert write().returncode and "127.0.0.1 is refused" in problem(station) and not standing(station)
    with repeating(write):
        said = wakelog("probe", url, "--protocol", "modbus-server", "--address", "0", "--listen", "1.5").stdout
    assert "device 1, holding 0" in said and "0000 4291" in said and "72.5" in said


@given(st.sampled_from([1, 3, 5, 6, 15, 16, 23, 43]), st.lists(st.sampled_from([0, 1, 2, 4, 255]), max_size=10))
def test_any_request_gets_its_answer_and_only_a_whole_one_is_taken(code, data):
    port, body = free_port(), bytes([code, *data])
    with (
        closing(Server(parse_address(f"tcp://127.0.0.1:{port}"), lambda *_: True)) as ours,
        socket.create_connection(("127.0.0.1", port), 30) as master,
    ):
        master.sendall(struct.pack(">HHHB", 7, 0, len(body) + 1, 1) + body)
        written = [*ours.serve(30), *ours.serve(30)]
        reply = master.recv(999)
    assert reply[:2] == b"\0\7" and reply[7] & 0x7F == code
    assert [len(words) == request.count for _, request, words in written] == [True] * (reply[7] in (5, 6, 15, 16))


@contextmanager
def pymodbus_server(framer, *blocks):
    async def start():
        data = [SimData(address, values=words, datatype=DataType.REGISTERS) for address, words in blocks]
        server = ModbusTcpServer([SimDevice(1, data)], framer=framer, address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    server = asyncio.run_coroutine_threadsafe(start(), loop).result()
    try:
        yield server.transport.sockets[0].getsockname()[1]
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result()
        loop.call_soon_threadsafe(loop.stop)


def test_ascii_on_a_serial_line_and_through_a_gateway(tmp_path):
    terminal = Terminal(tmp_path / "tty")
    terminal.plug()
    registers = '{channel = "shaft_power_kw", address = 0, type = "float32"}', '{channel = "depth_m", address = 50}'
    with (
        pymodbus_server(FramerType.ASCII, (0, [0x449A, 0x5000])) as port,
        socket.create_connection(("127.0.0.1", port)) as line,
        joined(terminal.master, line.fileno()),
    ):
        with station_of(modbus(f"ascii+serial://{terminal.link}", 1, *registers)) as station:
            until(
                lambda: standing(station) == {"shaft_power_kw": 1234.5} and "illegal data address" in problem(station)
            )
        assert "1234.5" in wakelog("probe", f"ascii+tcp://127.0.0.1:{port}", "--address", "0").stdout


def test_a_meter_by_its_models_name():
    """The words are 812000.0, 1234.5 and 100.0, at the numbers of the Promass manual less one."""
    blocks = (2006, [0x5000, 0x449A]), (2016, [0, 0x42C8]), (2609, [0x3E00, 0x4946])
    with pymodbus_server(FramerType.SOCKET, *blocks) as port:
        meter = 'meter = {model = "Promass", channel = "me_fuel_kg", temperature_channel = "fuel_temp_c"}'
        with station_of(modbus(f"tcp://127.0.0.1:{port}", 1) + meter) as station:
            until(lambda: standing(station) == {"me_fuel_kg_h": 1234.5, "fuel_temp_c": 100})
            assert station.origins["d1"].meters[0].totaliser.reading == 812000


def test_a_model_continues_the_count_of_its_copied_registers():
    copied = '{channel = "ae_fuel_kg", address = 3014, type = "float64", unit = "kg", counter = true}'
    named = '[[source]]\nname = "m"\nprotocol = "modbus"\nurl = "tcp://127.0.0.1:1"\n'
    named += 'meter = {model = "mass6000", channel = "ae_fuel_kg"}'
    (meter,) = Origin(Instruments.model_validate(tomllib.loads(named)).sources[0], 0).meters
    assert meter.key == origin_of(copied).meters[0].key


def test_overflows_and_a_rest_come_in_one_request_even_when_a_neighbour_is_refused():
    counts = [(9_999_990, 3)]

    def answer(device, code, address, count):
        if address + count > 5:
            return frame(bytes([device, code | 0x80, 2]))
        words = struct.pack(">I4xH", *counts[-1])[2 * address : 2 * (address + count)]
        return frame(bytes([device, code, len(words)]) + words)

    total = '{channel = "me_fuel_kg", address = 0, type = "uint32", counter = true, plus = {address = 4, scale = 1e7}}'
    with (
        rtu_line(answer) as (url, asked),
        station_of(modbus(url, 1, total, '{channel = "depth_m", address = 5}')) as station,
    ):
        until(lambda: source(station)["good"] > 2)
        counts.append((12, 4))
        assert until(lambda: counted_kg(station)) == 22
    assert {request[2:] for request in asked} == {(0, 6), (0, 5), (5, 1)}


@pytest.mark.parametrize(
    ("keys", "words", "expected"),
    [
        ("power_of_ten = {address = 1}", [1234, 0xFFFF], 123.4),
        ("power_of_ten = {address = 1}", [124, 0], 124),
        ("power_of_ten = {address = 1}", [124, 0x8000], None),
        ("power_of_ten = {address = 1, scale = -1}", [1234, 2], 12.34),  # a count of decimals
        ("factor = {address = 1}", [12, 10], 120),
        ("factor = {address = 1}", [12, 0], None),
        ("plus = {address = 1, scale = 0.001}", [12, 345], 12.345),
        ("plus = {address = 1, missing = [65535]}", [12, 65535], None),
        ("plus = {address = 1}, missing = [65535]", [65535, 1], None),
        (
            'order = "CDAB", plus = {address = 1, type = "float32"}, power_of_ten = {address = 3}',
            [12, 0, 0x3F00, 1],
            125,
        ),
    ],
)
def test_a_value_in_two_registers(keys, words, expected):
    origin = origin_of(f'{{channel = "user_x", address = 0, {keys}}}')
    (request,) = plan(origin.source.registers)
    assert request == Request("holding", 0, len(words))
    assert readings(origin, {request: words}) == [("user_x", approx(expected))]


def test_a_pair_is_not_parted_at_the_end_of_a_full_request():
    singles = [f'{{channel = "user_x", address = {n}}}' for n in range(124)]
    origin = origin_of(*singles, '{channel = "user_y", address = 124, plus = {address = 125}}')
    assert plan(origin.source.registers) == [Request("holding", 0, 124), Request("holding", 124, 2)]


@contextmanager
def gateway_that_answers_as_unit_3():
    def serve():
        with listener.accept()[0] as line:
            while len(request := line.recv(12)) == 12:
                line.sendall(request[:4] + struct.pack(">HBBBH", 5, 3, 3, 2, 77))

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"tcp://127.0.0.1:{listener.getsockname()[1]}", None


@pytest.mark.parametrize("line", [gateway_that_answers_as_unit_3, lambda: rtu_line(lambda *_: frame(b"\3\3\2\0M"))])
def test_a_reply_from_another_device_is_missing_unless_the_profile_allows_it(line):
    register = '{channel = "depth_m", address = 0}'
    with line() as (url, _), station_of(modbus(url, 1, register)) as station:
        until(lambda: "device 1 was asked, but the reply is from device 3" in problem(station))
        assert not station.values()
    with line() as (url, _), station_of(modbus(url, 1, register) + "replies_as = 3") as station:
        assert until(lambda: standing(station)) == {"depth_m": 77}


@given(st.integers(0, 255), st.binary(min_size=2, max_size=250), st.binary(max_size=20))
def test_frames_are_those_of_pymodbus_and_are_found_after_noise(device_id, data, noise):
    body, decoder = bytes([3, len(data)]) + data, DecodePDU(False)
    rtu, text, tcp = (kind(decoder).encode(body, device_id, 7) for kind in (FramerRTU, FramerAscii, FramerSocket))
    assert (frames.rtu_frame(device_id, body), frames.ascii_frame(device_id, body)) == (rtu, text)
    assert frames.tcp_frame(device_id, body, 7) == tcp and frames.split_tcp(tcp + noise) == (7, device_id, body, noise)
    assert (device_id, body) in frames.rtu_replies(noise + rtu, 3)
    assert (device_id, body) in frames.ascii_frames(noise + text)
    assert frames.split_tcp(tcp[:-1]) is None and not list(frames.ascii_frames(text.replace(b"03", b"04", 1)))
