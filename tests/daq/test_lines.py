"""Delimited lines and makers' sentences; and what a profile may say of any source."""

import re
import subprocess
import sys
import tomllib
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from daq.capture import as_payload, as_sentence
from daq.drivers.lines import read_line
from daq.errors import InputError
from daq.payloads import Values
from daq.settings import Instruments
from daq.toml import load
from simulator.instruments import Terminal
from tests.daq.sources import connected, counted_kg, problem, profile, repeating
from tests.daq.test_drivers import modbus, station_of
from tests.support import ROOT, sentence, until, wakelog
from wakelog.profile import Profile

HEAD = '[[source]]\nname = "a"\nprotocol = "{}"\nurl = "{}"\n'
TORQUE_METER = """delimiter = ";"
decimal = ","
field_count = 3
field = [
    { channel = "shaft_torque_knm", index = 1 },
    { channel = "shaft_rpm", index = 2, prefix = "n=", suffix = "rpm" },
    { channel = "me_fuel_kg", index = 3, counter = true },
]
"""


def lines_source(keys):
    return Instruments.model_validate(tomllib.loads(HEAD.format("lines", "udp://127.0.0.1:1") + keys)).sources[0]


def test_a_torque_meter_joined_in_mid_line_and_then_damaged(tmp_path):
    terminal = Terminal(tmp_path / "tty")
    terminal.plug()
    with station_of(HEAD.format("lines", f"serial://{terminal.link}") + TORQUE_METER) as station:
        connected(station)
        terminal.write(b"0,0;n=60rpm;1000\r\n500,0;n=60rpm;1000\r\n500,0;n=60rpm;1004\r\n50;n=6\r\n")
        assert "2 fields" in until(lambda: problem(station)) and until(lambda: counted_kg(station)) == 4
    count, total, *_ = station.builder.state()["signals"]["shaft_power_kw"]
    assert (count, total / count) == (2, approx(3141.59))
    with repeating(lambda: terminal.write(b"500,0;n=60rpm;1000\r\n")):
        said = wakelog("probe", f"serial://{terminal.link}?baud=9600", "--protocol", "lines", "--listen", "1").stdout
    assert 'delimiter = ";"' in said and "field_count = 3:  [1] 500,0  [2] n=60rpm  [3] 1000" in said


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (sentence("Trq,1,512.3"), [512.3]),
        ("\x02$Trq, 1, +0512.3\x03", [512.3]),
        ("$Trq,1,", [None]),
        ("$Trq,1,Err 5", [None]),
        ("$Trq,2,512.3", None),
        (sentence("Trq,1,512.3").replace("512", "513"), "checksum"),
        ("$Trq,1,51$Trq,1,512.3", "5 fields"),
    ],
)
def test_a_sentence_that_only_looks_like_nmea(line, expected):
    source = lines_source('field_count = 3\nfield = [{channel = "user_x", index = 3, when = {1 = "$Trq", 2 = "1"}}]')
    if isinstance(expected, str):
        with pytest.raises(ValueError, match=expected):
            read_line(line.encode(), source)
    else:
        values = read_line(line.encode(), source)
        assert (values and list(values.numbers.values())) == expected


@given(st.lists(st.sampled_from([b";", b"1", b",", b".", b"n=", b"rpm", b"*", b"\xff", b"e999", b" "]), max_size=12))
def test_any_line_gives_finite_numbers_or_our_error(pieces):
    with suppress(ValueError):
        numbers = read_line(b"".join(pieces), lines_source(TORQUE_METER)).numbers
        assert len(numbers) == 3 and all(raw is None or abs(raw) < 1e300 for raw in numbers.values())


@given(st.dictionaries(st.text(), st.none() | st.floats(allow_nan=False), max_size=4), st.text())
def test_any_names_come_back_from_the_raw_capture(numbers, sender):
    assert as_payload(as_sentence(Values(numbers, sender))) == (numbers, sender)


@pytest.mark.parametrize(
    ("protocol", "url", "keys", "message"),
    [
        ("opc-ua", "opc.tcp://h", "", "Did you mean 'opcua'?"),
        ("opcua", "tcp://h:1", "", "starts with opc.tcp://"),
        ("opcua", "opc.tcp://h", 'tag = [{channel = "depth_m", topic = "a"}]', "needs node"),
        ("mqtt", "mqtt://me:se/cret@h", "", "password_file"),
        ("signalk", "ws://h?token=cret", "", "unknown option 'token'"),
        ("mqtt", "mqtt://h", 'tag = [{channel = "depth_m", topic = "a/+"}]', "would mix several sensors"),
        ("mqtt", "mqtt://h", 'tag = [{channel = "depth_m", topic = "a", path = "b["}]', "is not a path"),
        ("signalk", "ws://h", 'tag = [{channel = "shaft_rpm", path = "a"}]', "SI units"),
        ("nmea", "tcp://h:1", "hold_s = 5", "takes no hold_s"),
        ("folder", "file:///a", 'files = ["../*"]', "within the folder"),
        ("modbus", "tcp://h:1", 'meter = {model = "promas", channel = "me_fuel_kg"}', "Did you mean 'promass'?"),
        ("modbus", "tcp://h:1", 'meter = {model = "contoil-vzd2", channel = "me_fuel_kg"}', "density_15_kg_m3"),
        (
            "modbus",
            "tcp://h:1",
            'register = [{channel = "depth_m", address = 0, plus = {address = 200}}]',
            "one request",
        ),
    ],
)
def test_a_wrong_source_is_told_and_its_secret_is_not(tmp_path, protocol, url, keys, message):
    with pytest.raises(InputError, match=re.escape(message)) as refusal:
        load(profile(tmp_path, HEAD.format(protocol, url) + keys), Profile)
    assert "cret" not in str(refusal.value).removeprefix(str(tmp_path))


def test_the_example_has_every_protocol_and_is_valid_with_every_key_switched_on(tmp_path):
    text = (ROOT / "config/sources.toml").read_text()
    for form in (text, re.sub(r"(?m)^#(?=[\[a-z])", "", text)):
        (tmp_path / "p.toml").write_text(form)
        used = {source.protocol for source in load(tmp_path / "p.toml", Profile).sources}
        assert used == {"opcua", "mqtt", "signalk", "modbus", "modbus-server", "lines", "folder"}


def test_a_logger_loads_only_what_its_sources_use(tmp_path):
    path = profile(
        tmp_path,
        HEAD.format("nmea", "udp://127.0.0.1:1")
        + HEAD.format("folder", "file:///a").replace('"a"', '"b"')
        + modbus("tcp://127.0.0.1:1", 1, '{channel = "depth_m", address = 0}'),
    )
    script = (
        "import sys, pathlib, wakelog.cli, wakelog.profile, daq.toml, daq.timebase, daq.acquire.service as service\n"
        f"wakelog.cli.build(); path = pathlib.Path({str(path)!r})\n"
        "service.Logger(daq.toml.load(path, wakelog.profile.Profile), path.parent, daq.timebase.Timebase())\n"
        "print(*sys.modules)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True, cwd=ROOT).split())
    assert "daq.drivers.nmea" in loaded
    assert not loaded & {"asyncua", "paho", "websockets", "asyncio", "numpy", "pandas", "daq.drivers.lines"}
