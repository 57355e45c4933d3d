"""What a day costs on the link, and how fast an office takes in a backlog. Both through Mosquitto."""

import json
import sqlite3
import subprocess
import threading
import time
import tomllib
import urllib.request
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from analytics.results.store import Store
from analytics.results.update import analyse
from bench import report
from daq.log.format import day_files
from daq.timebase import Timebase
from tests.support import COMMAND, START_S, Mosquitto, free_port, get, simulated, until
from wakelog.profile import Profile
from wakelog.uplink.collect import Collector
from wakelog.uplink.outbox import Outbox
from wakelog.uplink.sender import Sender

_SHIPS = 1000


def _a_day(data, broker):
    """One handshake, each message by itself, and the keep-alives between them, 720 times faster."""
    simulated(data, "ferry", 12)
    profile = Profile.model_validate(
        tomllib.loads((data / "profile.toml").read_text() + f"[uplink]\n{broker.credentials('9000003')}")
    )
    for path in day_files(data / "log"):
        path.write_text(path.read_text().replace("simulated", "gps"))
    analyse(data, profile)
    with closing(Outbox(data / "all")) as made:
        made.add([], since_s=START_S + 11 * 86400, cursor_s=START_S + 11 * 86400)
        Collector(data, Store(data), profile, made).collect()
        day = [(kind, json.loads(payload)) for _, kind, payload in made.unsent(999)]
    stop = threading.Event()
    quick = profile.model_copy(update={"uplink": profile.uplink.model_copy(update={"keepalive_s": 1})})
    sender = Sender(data, quick, Timebase(), stop)
    sender.start()
    with closing(Outbox(data)) as outbox:
        for kind, record in day:
            outbox.add([(kind, record["id"], record)])
            time.sleep(3.5 if kind == "summary" else 0.6)  # three keep-alives to the hour, as by default
        stop.set()
        sender.join()
        assert outbox.status()["backlog"] == 0
        size_kb = sum(outbox.status()["bytes_by_day"].values()) / 1000
    report(f"a ferry's day on the wire: {len(day)} messages", f"{size_kb:.1f} kB", "<= 50", size_kb <= 50)
    return day


def _backlog(data, broker, day):
    port = free_port()
    command = [*COMMAND, "shore", "--data", data, "--broker", broker.url, "--listen", f"127.0.0.1:{port}"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as shore:  # to make its lasting session
        until(lambda: get(port, "/healthz"))
        shore.terminate()
    client, count = Client(CallbackAPIVersion.VERSION2), _SHIPS * 7 * len(day)
    client.max_inflight_messages = 500
    client.connect("127.0.0.1", broker.port)
    client.loop_start()
    for seq, (kind, record) in enumerate(day * 7, 1):
        payload = json.dumps(record | {"seq": seq, "id": f"{record['id']}-{seq}"})
        [client.publish(f"wakelog/v1/{9000000 + ship}/{kind}", payload, 1) for ship in range(_SHIPS)][
            -1
        ].wait_for_publish()
    client.loop_stop()
    with (
        subprocess.Popen(command, stderr=subprocess.DEVNULL) as shore,
        closing(sqlite3.connect(data / "fleet.sqlite")) as db,
    ):
        began = time.monotonic()
        until(lambda: time.sleep(0.3) or db.execute("SELECT SUM(held) FROM streams").fetchone()[0] == count, 900)
        rate, began = count / (time.monotonic() - began), time.monotonic()
        urllib.request.urlopen(f"http://127.0.0.1:{port}/").read()
        page_s = time.monotonic() - began
        shore.terminate()
    report(
        f"a week from {_SHIPS:,} ships: {count:,} messages, none lost",
        f"{rate:,.0f} a second",
        ">= 1,000",
        rate >= 1000,
    )
    report("the fleet page after it", f"{page_s:.2f} s", "< 1", page_s < 1)
    report("the office's disk, for each message", f"{(data / 'fleet.sqlite').stat().st_size / count:.0f} bytes")


def run():
    with TemporaryDirectory() as name:
        folder = Path(name)
        with Mosquitto(folder / "secure", secure=True) as broker:
            day = _a_day(folder, broker)
        with Mosquitto(folder / "open") as broker:
            _backlog(folder / "office", broker, day)
