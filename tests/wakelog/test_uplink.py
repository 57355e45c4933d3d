"""Ship to shore, through a real Mosquitto."""

import json
import os
import random
import select
import shutil
import socket
import sqlite3
import subprocess
import threading
import time
from contextlib import closing, suppress

import jsonschema
import pytest

from daq.log.format import day_files
from daq.timebase import Timebase
from tests.support import ROOT, START_S, Mosquitto, export, free_port, get, program, simulated, until, wakelog
from wakelog.shore.fleet import Fleet
from wakelog.uplink import messages, outbox
from wakelog.uplink.outbox import Outbox

SCHEMA = json.loads((ROOT / "config/messages.schema.json").read_text())
SUMMARY = {"time_utc": "2025-01-01T01:00:00Z", "me_fuel_t": 1.5, "ship": "<b>=S"}


class Satellite:
    """A relay that can be cut, with whatever is on its way."""

    def __init__(self, to_port):
        self.up, self._to_port, self._server = True, to_port, socket.create_server(("127.0.0.1", 0))
        self.port = self._server.getsockname()[1]
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self):
        while True:
            with (
                suppress(OSError),
                self._server.accept()[0] as ship,
                socket.create_connection(("127.0.0.1", self._to_port)) as broker,
            ):
                while self.up:
                    for side in select.select([ship, broker], [], [], 0.05)[0]:
                        if not (data := side.recv(4096)):
                            raise ConnectionError
                        (broker if side is ship else ship).sendall(data)


def stored(path):
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
        return db.execute("SELECT seq, id, kind, payload FROM messages ORDER BY seq").fetchall()
    return []


def network(uplink):
    return f'\n[page]\nlisten = "127.0.0.1:{free_port()}"\n[uplink]\n{uplink}\n'


def test_thirty_days_of_cuts_restarts_and_kills_deliver_every_message_once(tmp_path, start_warm):
    rng, ship, office, port = random.Random(2), tmp_path / "ship", tmp_path / "office", free_port()
    (tmp_path / "past").mkdir()
    simulated(tmp_path / "past", "tanker", 31, faults=["extra_fuel day=16 size=0.3 days=4"], period_s=3600)
    days = day_files(tmp_path / "past/log")
    (ship / "log/2025").mkdir(parents=True)
    shutil.copy(days[0], ship / "log/2025")
    Timebase(3600, time.time(), START_S + 31 * 86400).mark_simulated(ship)
    with Mosquitto(tmp_path / "broker") as broker:
        link = Satellite(broker.port)
        (ship / "profile.toml").write_text(
            '[ship]\nname = "T"\nimo = 9000015' + network(f'broker = "mqtt://127.0.0.1:{link.port}"')
        )
        commands = [
            ("watch", "--data", ship),
            ("shore", "--data", office, "--broker", broker.url, "--listen", f"127.0.0.1:{port}"),
        ]
        processes = [start_warm(*commands[1])]
        until(lambda: get(port, "/healthz"))
        processes.insert(0, start_warm(*commands[0]))
        until(lambda: stored(office / "fleet.sqlite"))
        for day, path in enumerate(days[1:]):
            (ship / "log/2025" / path.name).write_text(path.read_text().replace("simulated", "gps"))
            link.up = rng.random() < 0.6
            if day % 3:
                count = len(stored(ship / "outbox.sqlite"))
                if rng.random() < 0.5:  # so that half of the kills come while messages are on their way
                    until(lambda: len(stored(ship / "outbox.sqlite")) > count, 120)  # noqa: B023
                for at, command in enumerate(commands):
                    time.sleep(rng.random() * 0.4)
                    processes[at].kill()
                    processes[at].wait()
                    processes[at] = start_warm(*command)
            elif day % 2:
                broker.stop()
                broker.start()
        link.up = True

        def all_there():
            sent = stored(ship / "outbox.sqlite")
            return sum(kind == "summary" for _, _, kind, _ in sent) == 721 and [
                m[:3] for m in stored(office / "fleet.sqlite")
            ] == [m[:3] for m in sent]

        until(all_there, 180)
        sent = stored(ship / "outbox.sqlite")
        assert [seq for seq, *_ in sent] == list(range(1, len(sent) + 1))
        assert {kind for _, _, kind, _ in sent} == {"summary", "day", "voyage", "alert"}
        ended = [f"voyage-{voyage['id']}" for voyage in export(ship, "voyages") if voyage["arrival_utc"]]
        assert [id_ for _, id_, kind, _ in sent if kind == "voyage"] == ended and len(ended) == 4
        for kind, payload in {kind: payload for _, _, kind, payload in sent}.items():
            jsonschema.validate(json.loads(payload), SCHEMA["$defs"][kind.title()])

        # A broker that is killed loses what it acknowledged. Deliberate history is the load.
        processes[1].terminate()
        processes[1].wait()
        broker.stop(), broker.start()
        with closing(Outbox(ship)) as box:
            box.add([("summary", f"extra-{n}", SUMMARY) for n in range(3)])
            until(lambda: box.status()["backlog"] == 0)
        broker.stop(kill=True), broker.start()
        start_warm(*commands[1])
        (hole,) = until(lambda: (get(port, "/api/v1/fleet") or {"ships": [{"holes": []}]})["ships"][0]["holes"])
        assert (hole["from_seq"], hole["to_seq"]) == (len(sent) + 1, len(sent) + 3)
        wakelog("resend", "--from", hole["from_seq"] - 5, "--data", ship)
        until(lambda: len(stored(office / "fleet.sqlite")) == len(sent) + 3)
        assert get(port, "/api/v1/fleet")["ships"][0]["missing_messages"] == 0


def test_history_and_a_rebuild_send_nothing_until_asked(tmp_path, start_warm):
    simulated(tmp_path, "ferry", 4)
    with (tmp_path / "profile.toml").open("a") as profile:
        profile.write(network(f'broker = "mqtt://127.0.0.1:{free_port()}"'))
    for _ in range(2):
        shutil.rmtree(tmp_path / "derived", ignore_errors=True)
        shutil.rmtree(tmp_path / "reports", ignore_errors=True)
        watch = start_warm("watch", "--data", tmp_path)
        until(lambda: list(tmp_path.glob("reports/voyage-*.html")), 300)
        watch.terminate()
        assert watch.wait() == 0 and len(stored(tmp_path / "outbox.sqlite")) == 1
    wakelog("send-history", "--data", tmp_path)
    assert sum(kind == "day" for _, _, kind, _ in stored(tmp_path / "outbox.sqlite")) == 4
    assert wakelog("send-history", "--data", tmp_path).stdout.startswith("0 messages")


def test_the_shipped_broker_configuration_keeps_ships_apart_and_strangers_out(tmp_path, start_warm):
    program("openssl")
    stranger, port = Mosquitto(tmp_path / "stranger", secure=True), free_port()
    broker = Mosquitto(tmp_path / "broker", secure=True, ships=("9000003", "9000015", "9074729", "tug"))
    acl = broker.folder / "acl"
    acl.write_text(acl.read_text().replace("#user", "user").replace("#topic", "topic"))
    with broker:
        (tmp_path / "office.toml").write_text(
            f'[shore]\n{broker.credentials("office")}[page]\nlisten = "127.0.0.1:{port}"'
        )

        def ship(name, imo, credentials):
            with closing(Outbox(tmp_path / name)) as box:
                box.add([("summary", name, SUMMARY)])
            (tmp_path / name / "profile.toml").write_text(
                f'[ship]\nname = "S"\nimo = {imo}' + network(credentials.replace("localhost", "127.0.0.1"))
            )
            return start_warm("watch", "--data", tmp_path / name)

        def mosquitto(client, *options):
            where = ["-h", "localhost", "-p", str(broker.port), "--cafile", broker.folder / "ca.crt"]
            return subprocess.run([program(f"mosquitto_{client}"), *where, *options], capture_output=True, text=True)

        def subscribe(*options):
            return mosquitto("sub", "-t", "wakelog/#", "-C", "1", "-W", "2", *options).stdout

        def own(name):
            return "--cert", broker.folder / f"{name}.crt", "--key", broker.folder / f"{name}.key"

        shore = start_warm("shore", "-c", tmp_path / "office.toml", "--data", tmp_path / "office")
        until(lambda: get(port, "/healthz"))
        ship("honest", 9000003, broker.credentials("9000003"))
        until(lambda: stored(tmp_path / "office/fleet.sqlite"))
        stranger.url = broker.url
        for process, words in (
            (ship("mixed-up", 9000003, broker.credentials("9000015")), "is for the ship 9000015"),
            (ship("impostor", 9000003, broker.credentials("tug")), "Not authorized"),
            (ship("sold", 9074729, broker.credentials("9074729")), "Not authorized"),
            (ship("lost", 9000015, stranger.credentials("9000015")), "certificate is refused"),
        ):
            until(lambda: words in process.log.read_text())  # noqa: B023
        forged = ["-t", "wakelog/v1/9000003/summary", "-m", "{}", "-q", "1", "-V", "5", *own("9000015")]
        assert "Not authorized" in mosquitto("pub", *forged).stderr
        assert [id_ for _, id_, *_ in stored(tmp_path / "office/fleet.sqlite")] == ["honest"]
        assert "valid" in wakelog("check", "-c", tmp_path / "office.toml").stdout
        assert "lets this ship connect" in wakelog("check", "--listen", "1", "--data", tmp_path / "honest").stdout
        assert "not reached" in wakelog("check", "--listen", "1", "--data", tmp_path / "lost").stdout
        shore.terminate()
        assert subscribe() == "" == subscribe(*own("9000015"))
        assert '"online"' in subscribe(*own("office"))


@pytest.mark.parametrize(
    ("names", "words"), [(["office"], "no ca.key"), (["Office"], "lower case"), (["broker"], "HOST"), ([], "a name")]
)
def test_the_certificate_script_refuses_what_would_fail_quietly(tmp_path, names, words):
    done = subprocess.run(
        ["sh", ROOT / "config/mosquitto/certificate.sh", *names], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 2 and words in done.stderr and not list(tmp_path.iterdir())


def test_a_missing_key_stops_the_link_and_nothing_else(tmp_path, start_warm):
    port, files = free_port(), 'cert_file = "ship.crt"\nkey_file = "ship.key"'
    (tmp_path / "profile.toml").write_text(
        f'[ship]\nname = "S"\n[page]\nlisten = "127.0.0.1:{port}"\n[uplink]\nbroker = "mqtts://127.0.0.1:1"\n{files}'
    )
    start_warm("watch", "--data", tmp_path)
    assert "ship.crt" in until(lambda: (status := get(port, "/api/v1/status")) and status["uplink"]["problem"])
    assert "ship.crt" in wakelog("check", "--data", tmp_path, status=2).stderr


def test_ships_with_no_number_and_no_latin_name_get_a_topic_each():
    assert len({messages.topic_root(None, name) for name in ("Άγιος 1", "Νήσος 1", "+/#", "1")}) == 4


def test_a_password_from_a_systemd_credential_works_and_is_never_shown(tmp_path, start):
    broker, port = Mosquitto(tmp_path / "broker"), free_port()
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", tmp_path / "passwords", "ship", "s3cret"], check=True)
    conf = broker.folder / "mosquitto.conf"
    conf.write_text(conf.read_text().replace("allow_anonymous true", f"password_file {tmp_path / 'passwords'}"))
    (tmp_path / "profile.toml").write_text(
        f'[ship]\nname = "S"\n[page]\nlisten = "127.0.0.1:{port}"\n'
        f'[uplink]\nbroker = "{broker.url}"\nusername = "ship"\npassword_file = "mqtt"'
    )
    (broker.folder / "mqtt").write_text("wrong-s3cret\n")
    with closing(Outbox(tmp_path)) as box:
        box.add([("summary", "a", SUMMARY)])
    with broker:
        watch = start("watch", "--data", tmp_path, env=os.environ | {"CREDENTIALS_DIRECTORY": str(broker.folder)})
        refused = until(lambda: (status := get(port, "/api/v1/status")) and status["uplink"]["problem"] and status)
        (broker.folder / "mqtt").write_text("s3cret\n")
        until(lambda: get(port, "/api/v1/status")["uplink"]["backlog"] == 0)
    assert "Not authorized" in refused["uplink"]["problem"] and "s3cret" not in str(refused) + watch.log.read_text()


def test_alerts_go_first_and_a_full_outbox_drops_the_oldest_without_reusing_a_number(tmp_path, monkeypatch):
    monkeypatch.setattr(outbox, "CAP", 5)
    box = Outbox(tmp_path)
    assert (
        box.add([("summary", f"s{n % 7}", SUMMARY | {"sog_kn": float("nan")}) for n in range(9)] + [("alert", "a", {})])
        == 8
    )
    assert [seq for seq, *_ in box.unsent(9)] == [8, 4, 5, 6, 7] and box.status()["dropped"] == 3


def test_the_office_sets_rubbish_aside_and_tells_a_new_pc_from_a_repeat(tmp_path):
    def message(**changes):
        return json.dumps({"version": 1, "stream": "a", "seq": 1, "id": "x"} | SUMMARY | changes).encode()

    fleet, topic = Fleet(tmp_path), "wakelog/v1/9000003/summary"
    good = [message(), message(), message(stream="b", id="y", imo="1234567"), message(seq=4, id="z", new_field_t=1)]
    bad = [
        b"{",
        b"[" * 9000,
        message(version=2),
        message(me_fuel_t="1"),
        message(x={}),
        message(x="y" * 20000),
        message(seq=0),
    ]
    fleet.take([(topic, payload, False) for payload in good + bad] + [("wakelog/v2/9000003/day", message(), False)], 0)
    assert [(m["imo"], m["id"]) for m in sorted(fleet.history("summary"), key=lambda m: m["id"])] == [
        ("9000003", id_) for id_ in "xyz"
    ]
    assert fleet.holes("9000003") == [{"stream": "a", "from_seq": 2, "to_seq": 3}] and fleet.set_aside()[0] == 8


def test_the_published_schema_is_the_codes():
    assert messages.schema() == SCHEMA
