"""A large fleet in the office: a week of its messages through Mosquitto, its page, and one ship's year of rows.

WAKELOG_BENCH_DAYS shortens the week, and WAKELOG_BENCH_DATABASE=postgresql takes that in place of SQLite.
"""

import json
import os
import random
import socket
import statistics
import struct
import subprocess
import time
from contextlib import ExitStack, closing, contextmanager
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import psutil
from sqlalchemy import func, insert, literal, select

from bench import report
from bench.uplink import CHANNELS, ferrys_day
from daq.log.format import day_files, iso
from daq.toml import load
from tests.office_support import Postgres, alert, ask, plain_office
from tests.support import COMMAND, START_S, Mosquitto, free_port, get, simulated, until
from wakelog.profile import Profile
from wakelog.shore import tables
from wakelog.uplink.bundler import Bundler

_SHIPS, _SHIPS_WITH_ROWS = 10_000, 200
_DAYS = int(os.environ.get("WAKELOG_BENCH_DAYS", 7))
_WINDOW = 1000


@contextmanager
def _shore(data, port):
    command = [*COMMAND, "shore", "--data", data, "--listen", f"127.0.0.1:{port}"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as shore:
        try:
            until(lambda: get(port, "/healthz"))
            yield psutil.Process(shore.pid)
        finally:
            shore.terminate()


def _cpu_s(process):
    return sum(sum(one.cpu_times()[:4]) for one in (process, *process.children()))


def _timed(what, shore, port, path):
    """The median of five. On a busy machine the CPU time is the truer figure."""
    times = []
    for _ in range(5):
        began = time.monotonic(), _cpu_s(shore)
        answer = ask(port, path)
        assert answer.status == 200
        times.append((time.monotonic() - began[0], _cpu_s(shore) - began[1]))
    wall_s, cpu_s = map(statistics.median, zip(*times, strict=True))
    report(f"{what} (first: {times[0][0]:.2f} s)", f"{wall_s:.2f} s, CPU {cpu_s:.2f}", "< 1", wall_s < 1)
    return answer.text


def _publish(port, messages):
    """MQTT 3.1.1 at QoS 1 by hand, as a client library would take more CPU than the office does."""

    def packet(kind, body):  # under 16 kB
        length = bytes([len(body)]) if len(body) < 128 else bytes([len(body) % 128 + 128, len(body) // 128])
        return bytes([kind]) + length + body

    with socket.create_connection(("127.0.0.1", port)) as link, link.makefile("rb") as answers:
        link.sendall(packet(0x10, b"\x00\x04MQTT\x04\x02\x00\x00\x00\x05bench"))
        assert answers.read(4) == b"\x20\x02\x00\x00"
        for at in range(0, len(messages), _WINDOW):
            window = list(enumerate(messages[at : at + _WINDOW], 1))
            link.sendall(
                b"".join(packet(0x32, struct.pack(">H", len(t)) + t + struct.pack(">H", n) + p) for n, (t, p) in window)
            )
            assert answers.read(4 * len(window))[::4] == b"\x40" * len(window)


def _a_week(folder, database, server):
    day = [(kind, record) for kind, record in ferrys_day(folder / "ferry") if kind in ("summary", "day")]
    rng, port, data, start_s = random.Random(1), free_port(), folder / "office", time.time() - _DAYS * 86400
    imos = [str(9000000 + ship) for ship in range(_SHIPS)]
    places = [f',"lat_deg":{rng.uniform(-50, 60):.4f},"lon_deg":{rng.uniform(-180, 180):.4f}}}'.encode() for _ in imos]
    count = _SHIPS * _DAYS * len(day)
    with (
        Mosquitto(folder / "broker") as broker,
        closing(plain_office(data, database, broker=broker.url)) as fleet,
        _shore(data, port) as shore,
    ):

        def held():
            time.sleep(0.3)
            return fleet.database.rows(select(func.sum(tables.streams.c.held)))[0][0] or 0

        began = time.monotonic(), _cpu_s(shore), server and _cpu_s(server)
        for seq, (kind, record) in enumerate(day * _DAYS, 1):
            own = {"seq": seq, "id": f"{kind}-{seq}", "time_utc": iso(start_s + seq * 86400 / len(day))}
            fields = {key: value for key, value in (record | own).items() if not key.endswith("_deg")}
            opening = json.dumps(fields, separators=(",", ":")).encode()[:-1]
            topics = (f"wakelog/v1/{imo}/{kind}".encode() for imo in imos)
            _publish(broker.port, [(topic, opening + place) for topic, place in zip(topics, places, strict=True)])
        until(lambda: held() == count, 7200)
        wall_s, cpu_s = time.monotonic() - began[0], _cpu_s(shore) - began[1]
        lost = count - fleet.database.rows(select(func.count()).select_from(tables.messages))[0][0]
        report(f"{_DAYS} days from {_SHIPS:,} ships: {count:,} messages", f"{lost} lost", "0", lost == 0)
        report("one receiver takes them in", f"{wall_s:.0f} s, CPU {cpu_s:.0f}")
        if server:
            report("PostgreSQL's own CPU", f"{_cpu_s(server) - began[2]:.0f} s")
        report("the broker's memory", f"{psutil.Process(broker._process.pid).memory_info().rss >> 20} MiB")
        size_query = select(func.pg_database_size(func.current_database()))
        size = fleet.database.rows(size_query)[0][0] if database else (data / "fleet.sqlite").stat().st_size
        report("the disk, for each message", f"{size / count:.0f} bytes")
        fleet.take([alert(imo, 1, iso(time.time()), stream="b", lost_t=1.5) for imo in imos[::20]], time.time())
        assert f"of {_SHIPS:,} ships" in _timed("the fleet page, with 500 alarms", shore, port, "/")


def _a_year_of_rows(folder, database):
    """One ship's bundles are really taken in. The other ships have copies of her days."""
    ship, data, port = folder / "year", folder / "rows", free_port()
    ship.mkdir()
    simulated(ship, "ferry", 365)
    for path in day_files(ship / "log"):
        pd.read_csv(path, dtype=str)[["time_utc", "duration_s", *CHANNELS, "clock", "flags"]].to_csv(path, index=False)
    with closing(Bundler(ship, load(ship / "profile.toml", Profile))) as bundler:
        bundler.survey(time.time())
        payloads = []
        while ready := bundler.next(lambda _: inf, after_seq=len(payloads)):
            payloads.append(ready[1])
    report("a day of history, as one bundle", f"{sum(map(len, payloads)) / 365_000:.1f} kB")
    with Mosquitto(folder / "broker") as broker, closing(plain_office(data, database, broker=broker.url)) as fleet:
        began_s = time.process_time()
        assert not fleet.take([("wakelog/v2/9000003/bundle", payload, False) for payload in payloads], time.time())
        report("taking in a bundle of a day", f"CPU {1000 * (time.process_time() - began_s) / len(payloads):.1f} ms")
        days = tables.log_days
        for other in range(1, _SHIPS_WITH_ROWS):
            copy = select(literal(str(8_999_900 + 2 * other)), *days.columns[1:]).where(days.c.imo == "9000003")
            fleet.database.change(insert(days).from_select(days.columns.keys(), copy))
        with _shore(data, port) as shore:
            path = f"/api/v1/ships/9000003/channel?channel=me_fuel_kg&from={iso(START_S)}&to=2025-12-31"
            chart = json.loads(_timed(f"a year's chart among {_SHIPS_WITH_ROWS} ships' years", shore, port, path))
    assert None not in chart["mean"]


def run():
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        with_server = os.environ.get("WAKELOG_BENCH_DATABASE") == "postgresql"
        server = stack.enter_context(Postgres(durable=True)) if with_server else None
        _a_year_of_rows(folder, server and server.new_database())
        _a_week(folder, server and server.new_database(), server and psutil.Process(server.process.pid))
