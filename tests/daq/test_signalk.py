"""Against the real signalk-server, fed with NMEA 0183 and NMEA 2000."""

import json
import os
import socket
import struct
import subprocess
from contextlib import ExitStack

import psutil
import pytest
from pytest import approx

from tests.daq.sources import connected, profile, repeating, standing
from tests.daq.test_drivers import source, station_of
from tests.support import program, sentence, until, wakelog

# All of its interfaces that listen or reach out, besides the stream itself.
OFF = "appstore nmea-tcp tcp plugins webapps wasm mfd_webapp playground logfiles".split()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Its url, and a function for each of its two inputs. It is handed a loopback socket, as it would bind all."""
    folder, command = tmp_path_factory.mktemp("signalk"), program("signalk-server")
    with ExitStack() as stack:
        web, *inputs = (stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(3))
        decoders = {"bridge": ["nmea0183-signalk"], "n2k": ["canboatjs", "n2k-signalk"]}
        providers = [
            {
                "id": name,
                "pipeElements": [
                    {"type": "providers/tcp", "options": {"host": "127.0.0.1", "port": feed.getsockname()[1]}},
                    *({"type": f"providers/{step}"} for step in ("liner", *decoders[name])),
                ],
            }
            for name, feed in zip(decoders, inputs, strict=True)
        ]
        settings = {"mdns": False, "interfaces": dict.fromkeys(OFF, False), "pipedProviders": providers}
        (folder / "settings.json").write_text(json.dumps(settings))
        process = psutil.Popen(
            ["sh", "-c", 'exec "$0" -c "$1" 3<&0 </dev/null', command, folder],
            stdin=web,
            stdout=subprocess.DEVNULL,
            env=os.environ | {"LISTEN_FDS": "1", "SIGNALK_DISABLE_SERVER_UPDATES": "1", "HOME": str(folder)},
        )
        stack.callback(process.wait)
        stack.callback(process.kill)
        for feed in inputs:
            feed.settimeout(120)
        bridge, n2k = (stack.enter_context(feed.accept()[0]) for feed in inputs)
        assert {connection.laddr.ip for connection in process.net_connections()} == {"127.0.0.1"}

        def say(*bodies):
            bridge.sendall("".join(f"{sentence(body)}\r\n" for body in bodies).encode())

        def send(pgn, data):
            n2k.sendall(f"2026-01-15T12:00:00.000Z,2,{pgn},7,255,8,{data.hex(',')}\n".encode())

        yield f"ws://127.0.0.1:{web.getsockname()[1]}", say, send


def signalk(url):
    return f"""
[[source]]
name = "sk"
protocol = "signalk"
url = "{url}"
stale_s = 600
tag = [{{ channel = "engine_rpm", path = "propulsion.port.revolutions", unit = "Hz" }}]
"""


def test_both_kinds_of_nmea_in_our_units_the_time_and_a_lost_fix(server):
    url, say, send = server
    with station_of(signalk(url)) as station:
        connected(station)
        say("HEHDT,123.4,T", "TIROT,-3.0,A", "WIMWV,330,R,20.0,N,A", "IIMTW,14.5,C", "SDDBT,,f,42.0,M,,F")
        send(128259, struct.pack("<BHHBH", 1, 600, 0xFFFF, 0, 0xFFFF))  # 6 m/s through the water
        send(127488, struct.pack("<BHHbH", 0, 4 * 720, 0xFFFF, 0x7F, 0xFFFF))  # engine 0, in quarters of an rpm
        for second in range(40):
            say(f"GPRMC,1200{second:02},A,5130.000,N,00300.000,W,12.0,90.0,150126,,,A")
        expected = {"heading_deg": 123.4, "turn_rate_deg_min": -3, "rel_wind_angle_deg": 330, "sea_temp_c": 14.5}
        expected |= {"rel_wind_speed_ms": 10.289, "depth_m": 42, "stw_kn": 11.663, "engine_rpm": 720}
        expected |= {"lat_deg": 51.5, "lon_deg": -3, "sog_kn": 12, "cog_deg": 90}
        until(lambda: standing(station).keys() >= expected.keys())
        assert {name: standing(station)[name] for name in expected} == approx(expected, abs=1e-3)
        until(lambda: station.work() or abs(station.clock.utc_s(station.now_s) - 1768478400) < 300)
        say("GPGGA,120041,5130.001,N,00300.000,W,0,00,99.9,0,M,0,M,,")
        until(lambda: "lat_deg" not in standing(station))
    with station_of(signalk(url)) as station:  # the server has all of those in its cache
        connected(station)
        say("HEHDT,7.0,T")
        assert until(lambda: standing(station)) == approx({"heading_deg": 7}) and source(station)["good"] == 1


def test_probe_and_check(server, tmp_path):
    url, say, _ = server
    with repeating(lambda: say("HEHDT,90.0,T")):
        assert "from bridge.HE, read as heading_deg" in wakelog("probe", url, "--listen", "1.5").stdout
        said = wakelog("-c", profile(tmp_path, signalk(url)), "check", "--listen", "1.5", "--data", tmp_path).stdout
    assert "sk: ok" in said and "90.000" in said
