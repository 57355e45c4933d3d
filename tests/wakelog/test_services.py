"""The real processes against the simulator's instruments."""

import json
import os
import random
import re
import socket
import subprocess
import threading
import time
from contextlib import contextmanager
from itertools import pairwise

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from pytest import approx

from daq.live import read_live
from daq.log.format import parse_iso
from daq.timebase import Timebase
from simulator.faults import parse_fault
from simulator.history import write_history
from simulator.instruments import Instruments
from simulator.profile import particulars
from simulator.ships import FERRY
from simulator.world import simulate
from tests.support import START_S, Mosquitto, free_port, get, log_rows, program, simulated, total, until, wakelog
from wakelog.profile import UNNAMED, Profile
from wakelog.watch import Watch


@contextmanager
def live_ship(data, speed, extra="", fault=None, history=False):
    """At sea on a long passage, after some days of history."""
    passage = next(
        p for p in simulate(FERRY, START_S, 40, 1).passages if p.departure > 9 * 1440 and p.arrival - p.departure > 1000
    )
    now_s = (START_S + 60 * passage.full_away) // 3600 * 3600 + 7200
    world = simulate(FERRY, START_S, 40, 1, [parse_fault(f"{fault} day={(now_s - START_S) / 86400}")] if fault else [])
    if history:
        write_history(world, data, until_s=now_s)
    timebase = Timebase(speed, time.time(), now_s)
    timebase.mark_simulated(data)
    with Instruments(world, timebase, data / "dev") as instruments:
        (data / "profile.toml").write_text(particulars(FERRY) + instruments.sources() + extra)
        yield instruments, timebase


@pytest.mark.parametrize("fault", ["extra_fuel size=0.3", None])
def test_a_fault_reaches_the_page_and_a_subscriber_and_no_fault_does_not(tmp_path, start, fault):
    port, heard = free_port(), []
    with Mosquitto(tmp_path / "broker") as broker:
        client = Client(CallbackAPIVersion.VERSION2)
        client.on_message = lambda _c, _d, message: heard.append((message.topic, json.loads(message.payload)))
        client.connect("127.0.0.1", broker.port)
        client.subscribe("wakelog/#", 1)
        client.loop_start()
        network = f'[page]\nlisten = "127.0.0.1:{port}"\n[uplink]\nbroker = "{broker.url}"\n'
        with live_ship(tmp_path / "ship", 720, network, fault, history=True):
            start("run", "--data", tmp_path / "ship")
            until(lambda: sum(topic == "wakelog/v1/9000003/summary" for topic, _ in heard) >= 6, 180)
            status = get(port, "/api/v1/status")
        client.loop_stop()
    expected = ["consumption_high"] if fault else []
    assert [alert["kind"] for alert in status["alerts"] if alert["kind"] != "notice"] == expected
    assert [m["kind"] for topic, m in heard if topic.endswith("/alert") and m["kind"] != "notice"] == expected
    assert status["phase"] == "sailing" and status["kpis"]["sfoc_g_kwh"] == approx(
        207 * (1.3 if fault else 1), rel=0.06
    )
    seqs = sorted(message["seq"] for _, message in heard if "seq" in message)
    assert seqs == list(range(1, len(seqs) + 1))


def test_fifty_kills_and_loose_plugs_lose_no_row_and_no_fuel(tmp_path, start):
    rng, finished = random.Random(1), {}
    with live_ship(tmp_path, 600) as (instruments, _):
        for kill in range(50):
            logger, since_s = start("acquire", "--data", tmp_path), time.monotonic()
            until(lambda: (read_live(tmp_path) or {}).get("monotonic_s", 0) > since_s)  # noqa: B023
            if kill == 0:
                until(lambda: len(log_rows(tmp_path)) >= 2)
            elif rng.random() < 0.3:
                instruments.set_plugged(rng.choice([instruments.bridge, instruments.rs485]), rng.random() < 0.6)
            time.sleep(rng.random() * 0.8)
            logger.kill()
            logger.wait()
            finished = {row["time_utc"]: row for row in log_rows(tmp_path) if row["flags"] is not None} | finished
        for terminal in (instruments.bridge, instruments.rs485):
            instruments.set_plugged(terminal, True)
        logger = start("acquire", "--data", tmp_path)
        until(
            lambda: (
                sum(bool(row.get("me_fuel_kg")) for row in log_rows(tmp_path) if row["time_utc"] > max(finished)) >= 5
            )
        )
        logger.terminate()
        assert logger.wait() == 0
    rows = log_rows(tmp_path)
    assert all(row in rows for row in finished.values())
    spans = [(parse_iso(row["time_utc"]), parse_iso(row["time_utc"]) + int(row["duration_s"])) for row in rows]
    assert all(a[1] <= b[0] for a, b in pairwise(spans))
    for name in ("me_fuel_kg", "ae_fuel_kg"):
        counted = instruments.totaliser_kg(name, spans[-1][1]) - instruments.totaliser_kg(name, spans[0][1])
        assert total(rows[1:], name) == approx(counted, abs=400)  # less than one row's fuel


def test_an_absent_device_and_a_dead_broker_stop_nothing_and_are_counted(tmp_path, start):
    port = free_port()
    extra = '[[source]]\nname = "gone"\nprotocol = "nmea"\nurl = "serial:///nonexistent"\n'
    extra += (
        f'[page]\nlisten = "127.0.0.1:{port}"\n[uplink]\nbroker = "mqtt://127.0.0.1:{free_port()}"\nevery_s = 300\n'
    )
    with live_ship(tmp_path, 300, extra), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        said = wakelog("check", "--listen", "2", "--data", tmp_path, status=1).stdout
        assert "gone: absent" in said and re.search(r"fuel-meters: ok.*me_fuel_kg_h", said, re.S)
        systemd.bind(name := f"\0wakelog-test-{port}")
        systemd.settimeout(60)
        start("acquire", "--data", tmp_path, env=os.environ | {"NOTIFY_SOCKET": "@" + name[1:]})
        assert (systemd.recv(99), systemd.recv(99)) == (b"READY=1\nWATCHDOG=1", b"WATCHDOG=1")
        assert "another logger" in wakelog("acquire", "--data", tmp_path, status=2).stderr
        start("watch", "--data", tmp_path)
        until(lambda: (get(port, "/api/v1/status") or {"uplink": {"backlog": 0}})["uplink"]["backlog"] >= 2)
        status = get(port, "/api/v1/status")
    assert status["uplink"]["errors"] and status["sources"][-1]["errors"] and status["values"]["sog_kn"] > 15


def test_mbpoll_reads_the_simulators_registers_as_wakelog_does(tmp_path):
    with live_ship(tmp_path, 1e-6) as (instruments, _):
        port, line = instruments.ports["torque-meter"], instruments.rs485.link
        for theirs, url, kind, order in (
            (["-p", str(port), "-t", "4:float", "127.0.0.1"], f"tcp://127.0.0.1:{port}", "float32", 2),
            (
                ["-m", "rtu", "-b", "38400", "-P", "none", "-t", "4:int", "-B", line],
                f"serial://{line}?baud=38400",
                "int32",
                1,
            ),
        ):
            said = subprocess.run(
                [program("mbpoll"), "-1", "-0", "-r", "2", *theirs], capture_output=True, text=True
            ).stdout
            ours = next(
                text for text in wakelog("probe", url, "--address", "2").stdout.splitlines() if text.startswith(kind)
            )
            assert float(ours.split()[order]) == approx(float(re.search(r"\[2\]:\s*(\S+)", said)[1]), rel=1e-5) != 0


def test_a_row_dated_ahead_does_not_hide_the_arrival_of_a_true_one(tmp_path):
    simulated(tmp_path, "ferry", 1, period_s=3600)
    (path,) = tmp_path.glob("log/2025/*.csv")
    header, *lines = path.read_text().splitlines(keepends=True)
    path.write_text(header + "".join(lines[:-1]))
    for date in ("2025-06-01", "2025-06-02", "2025-06-03", "2037-01-01"):
        (tmp_path / "log" / date[:4]).mkdir(exist_ok=True)
        (tmp_path / "log" / date[:4] / f"{date}_00-00.csv").write_text(header + lines[0].replace("2025-01-01", date))
    Timebase(1, time.time(), START_S + 86400).mark_simulated(tmp_path)
    watch = Watch(tmp_path, Profile.model_validate(UNNAMED), None, threading.Event())
    before = watch._marks()
    with path.open("a") as file:
        file.write(lines[-1])
    assert watch._marks() != before  # or it would wait for the next look at every file

    Timebase(1, time.time(), START_S + 9 * 86400).mark_simulated(tmp_path)  # and the logger has since stopped
    watch.timebase = Timebase.of(tmp_path)
    watch.update()
    assert watch.snapshot.done_s == START_S + 86400 and "in the future" in watch.snapshot.log_problems[0]
