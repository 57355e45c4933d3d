"""An office made by its own command, with real ships, brokers, proxies and databases; and release 1 at either end."""

import json
import random
import re
import shutil
import sqlite3
import ssl
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from math import inf

import psutil
import pytest
from sqlalchemy import func, inspect, select, text

from daq.errors import InputError
from daq.log.format import parse_iso
from daq.timebase import Timebase
from daq.toml import load
from tests.office_support import Office, alert, ask, message, plain_office, receiving, run, store_of
from tests.support import ROOT, START_S, Mosquitto, free_port, get, listening, log_rows, program, simulated, until
from wakelog.profile import Profile
from wakelog.shore import tables
from wakelog.shore.fleet import Fleet
from wakelog.shore.settings import Office as OfficeProfile
from wakelog.uplink.outbox import Outbox
from wakelog.uplink.sender import Sender

IMO = "9000003"
NOON = "2025-01-01T12:00:00Z"


@contextmanager
def sending(ship):
    """A ship's link, in this process."""
    stop = threading.Event()
    sender = Sender(ship, load(ship / "profile.toml", Profile), Timebase.of(ship), stop)
    sender.start()
    try:
        yield sender
    finally:
        stop.set()
        sender.join()


def post(ship, *ids):
    with closing(Outbox(ship)) as outbox:
        outbox.add([("summary", id_, {"time_utc": NOON, "me_fuel_t": 1.5}) for id_ in ids])


def ids_of(fleet):
    return sorted(id_ for (id_,) in fleet.database.rows(select(tables.messages.c.id)))


def problem_of(sender, words):
    return until(lambda: words in (sender.status()["problem"] or ""))


def test_two_commands_make_an_office_and_a_ships_rows_come_by_websocket_and_proxy(tmp_path, start_warm):
    office, ship, proxy_port, port = Office(tmp_path / "office"), tmp_path / "ship", free_port(), free_port()
    ship.mkdir()
    simulated(ship, "ferry", 2)
    (ship / "proxy-password").write_text("s3cret\n")
    with (ship / "profile.toml").open("a") as profile:
        profile.write(f'# a remark\n[page]\nlisten = "127.0.0.1:{port}"\n')
    office.enrol(IMO, ship, "--websocket", proxy=f"http://127.0.0.1:{proxy_port}")
    assert "# a remark" in (ship / "profile.toml").read_text() and (ship / f"{IMO}.key").stat().st_mode & 0o777 == 0o600
    with (ship / "profile.toml").open("a") as profile:
        profile.write('proxy_username = "ship"\nproxy_password_file = "proxy-password"\n')
    (tmp_path / "proxy.conf").write_text(
        f"Listen 127.0.0.1\nPort {proxy_port}\nTimeout 600\n"
        f"ConnectPort {office.websocket_port}\nBasicAuth ship s3cret\n"
    )
    proxy = start_warm("-d", "-c", tmp_path / "proxy.conf", command=[program("tinyproxy")])
    until(lambda: listening(proxy_port))
    with office:
        watch = start_warm("watch", "--data", ship, command=[sys.executable, "-X", "importtime", "-m", "wakelog"])
        until(lambda: "no receiver" in str(get(port, "/api/v1/status")), 120)
        start_warm("shore", "--data", office.data)
        with store_of(office.data) as fleet:
            until(lambda: (fleet.rows_held(IMO, time.time()) or [0])[0] == 576, 120)
            run("--data", ship, "event", "cargo", "4200", "--at", "2025-01-02")
            until(lambda: fleet.database.rows(select(tables.bundles).filter_by(name="entries.jsonl")), 120)
            assert len(list(fleet.history("summary"))) == 1 and fleet.ships()[0]["missing_messages"] == 0
        office.run("report", "week", "--ship", IMO, "--at", "2025-01-01", "-o", tmp_path / "week.html")
        assert "Simulated ferry" in (tmp_path / "week.html").read_text()
        assert [row["time_utc"] for row in log_rows(office.data / "ships" / IMO)] == [
            row["time_utc"] for row in log_rows(ship)
        ]
        assert ask(office.page_port, "/").status == 401
        assert ask(office.page_port, "/login", {"name": "admin", "password": office.password}).status == 303
        assert sum(get(port, "/api/v1/status")["uplink"]["bytes_by_day"].values()) > 20_000
        proxy.kill()
        until(lambda: "through the proxy" in str(get(port, "/api/v1/status")["uplink"]["problem"]))
    assert not re.search(r"sqlalchemy|psycopg|cryptography|argon2|itsdangerous|s3cret", watch.log.read_text())


def test_rows_keep_to_the_budget_and_go_on_the_next_day_and_alerts_never_wait(tmp_path):
    ship, office = tmp_path / "ship", tmp_path / "office"
    ship.mkdir()
    simulated(ship, "ferry", 4)  # some 55 kB

    def a_day(date, is_done):
        """Its last hour, in which all of the budget is free. Returns the bytes used, and the rows ashore."""
        Timebase(1, time.time(), parse_iso(f"{date}T23:00Z")).mark_simulated(ship)
        with closing(Outbox(ship)) as outbox:
            with sending(ship):
                until(lambda: is_done(outbox.traffic_bytes(date), (fleet.rows_held(IMO, inf) or [0])[0]))
                alarm = {"alert": date, "state": "open", "kind": "sensor", "link": "ship", "message": "Look."}
                outbox.add([("alert", date, alarm | {"time_utc": NOON, "raised_utc": NOON})])
                until(lambda: date in ids_of(fleet))
            return outbox.traffic_bytes(date), fleet.rows_held(IMO, inf)[0]

    with Mosquitto(tmp_path / "broker") as broker:
        with (ship / "profile.toml").open("a") as profile:
            profile.write(f'[uplink]\nbroker = "{broker.url}"\nrows = true\ndaily_budget_kb = 50\n')
        plain_office(office, broker=broker.url).close()
        with receiving(office) as fleet:
            used_bytes, rows = a_day("2025-03-01", lambda used_bytes, _: used_bytes > 39_000)
            assert used_bytes <= 50_000 and 2 * 288 < rows < 4 * 288
            assert a_day("2025-03-02", lambda _, rows: rows == 4 * 288)[0] < 30_000


@pytest.mark.parametrize("way", [[], ["--websocket"]], ids=["mqtts", "wss"])
def test_certificates_are_renewed_and_revoked(tmp_path, way):
    office, ship, thief = Office(tmp_path / "office"), tmp_path / "ship", tmp_path / "thief"
    office.enrol(IMO, ship, "--days", "30", *way)
    shutil.copytree(ship, thief)
    broker_certificate = (office.folder / "broker.crt").read_text()
    office.run("office", "renew")
    assert (office.folder / "broker.crt").read_text() != broker_certificate
    with office, receiving(office.data) as fleet:

        def days_left():
            return (datetime.fromisoformat(fleet.ships(IMO)[0]["certificate_until_utc"]) - datetime.now(UTC)).days

        office.run("office", "renew", IMO, "-o", tmp_path / "renewed", *way)
        post(ship, "old")
        with sending(ship):
            until(lambda: ids_of(fleet) == ["old"])
        assert days_left() == 29  # until she has changed over
        run("--data", ship, "join", tmp_path / "renewed")
        with sending(ship) as sender:
            until(lambda: days_left() > 2000)
            office.run("office", "revoke", IMO)
            office.reload()
            count = iter(range(10**6))
            until(lambda: post(ship, f"late-{next(count)}") or "Not authorized" in (sender.status()["problem"] or ""))
        assert fleet.ships(IMO)[0]["retired"]
        with pytest.raises(InputError, match="was revoked"):
            office.run("office", "renew", IMO)
        office.enrol(IMO, ship, *way)
        office.reload()
        post(ship, "new"), post(thief, "stolen")
        with sending(ship), sending(thief) as stolen:
            problem_of(stolen, "Not authorized")
            until(lambda: "new" in ids_of(fleet))
        assert "stolen" not in ids_of(fleet) and fleet.ships(IMO)[0]["missing_messages"] == 0
    assert (office.data / "authority/ca.key").stat().st_mode & 0o777 == 0o600


def test_set_up_and_joining_refuse_what_would_fail_quietly(tmp_path):
    office, ship = Office(tmp_path / "office"), tmp_path / "ship.toml"
    office.run("office", "enrol", "IMO 9000003", "-o", tmp_path / "file")
    ship.write_text(before := '[ship]\nname = "S"\nimo = 9000015\n')
    (tmp_path / "cut").write_text(
        re.sub(r"(?s)(BEGIN PRIVATE KEY-----\n).{20}", r"\1", (tmp_path / "file").read_text())
    )
    for arguments, words in (
        (["--data", office.data, "office", "setup", "localhost"], "exists already"),
        (["--data", tmp_path / "new", "office", "setup", "mqtts://localhost"], "no scheme"),
        (
            [
                "--data",
                tmp_path / "new",
                "office",
                "setup",
                "localhost",
                "--database",
                "postgresql://u:s3cret@localhost/w",
            ],
            "password_file",
        ),
        (["--data", office.data, "office", "enrol", "office"], "seven digits"),
        (["--data", office.data, "office", "enrol", IMO, "-o", tmp_path / "file"], "exists already"),
        (["--data", office.data, "office", "revoke", "9000015"], "knows no ship"),
        (["--data", office.data, "office", "user", "guest"], "which ships"),
        (["--data", office.data, "office", "user", "admin", "--remove"], "last admin"),
        (["-c", ship, "join", tmp_path / "file"], "is for the ship 9000003"),
        (["-c", tmp_path / "new/ship.toml", "join", tmp_path / "cut"], "not a PEM file"),
    ):
        with pytest.raises(InputError, match=words):
            run(*arguments)
    assert ship.read_text() == before and not (tmp_path / "new").exists()


def test_receivers_share_the_load_and_any_may_be_killed(tmp_path, start_warm, database):
    office, rng, ships = Office(tmp_path / "office", database, "--receivers", "3"), random.Random(3), []
    for imo in (IMO, "9000015"):
        office.enrol(imo, tmp_path / imo)
        ships.append(tmp_path / imo)
    with office, store_of(office.data) as fleet, sending(ships[0]), sending(ships[1]):
        receivers = {n: start_warm("shore", "--data", office.data, "--receiver", n) for n in (1, 2, 3)}
        until(lambda: len(fleet.database.rows(select(tables.receivers))) == 3, 120)
        sent = []

        def burst(count):
            for ship in ships:
                sent.extend(ids := [f"{ship.name}-{len(sent) + n:05}" for n in range(count)])
                post(ship, *ids)

        for number in (2, 3):
            burst(60)
            time.sleep(0.3 + rng.random() * 0.4)
            receivers[number].kill()
            receivers[number].wait()
            receivers[number] = start_warm("shore", "--data", office.data, "--receiver", number)
        office.stop(), office.start()  # Mosquitto forgets a shared subscription
        burst(100)
        until(lambda: len(ids_of(fleet)) == len(sent), 180)
        # It stays dead. That its share then waits for another to stand in shows that the load is shared.
        until(lambda: "is back" in receivers[1].log.read_text(), 120)  # or the restarted broker deals it no share
        receivers[1].kill()
        burst(100)
        until(lambda: len(ids_of(fleet)) >= len(sent), 180)
        assert ids_of(fleet) == sorted(sent) and [ship["missing_messages"] for ship in fleet.ships()] == [0, 0]
        assert fleet.database.rows(select(func.sum(tables.streams.c.held)))[0][0] == len(sent)
        assert "receiver 1 is not heard from" in receivers[2].log.read_text() + receivers[3].log.read_text()


def test_shore_starts_its_receivers_and_outlasts_its_database(tmp_path, start_warm, postgres):
    office = Office(tmp_path / "office", postgres.new_database(), "--receivers", "2")
    office.enrol(IMO, tmp_path / "ship")
    with office, store_of(office.data) as fleet, sending(tmp_path / "ship"):
        shore = start_warm("shore", "--data", office.data)
        until(lambda: len(fleet.database.rows(select(tables.receivers))) == 2, 120)
        psutil.Process(shore.pid).children()[0].kill()
        until(lambda: "is started again" in shore.log.read_text())
        postgres.stop()
        try:
            post(tmp_path / "ship", *"abcd")
            until(lambda: "broker: postgresql://" in shore.log.read_text())
            assert ask(office.page_port, "/healthz").status == 503
        finally:
            postgres.start()
        until(lambda: ids_of(fleet) == list("abcd"), 120)
    assert "Traceback" not in shore.log.read_text()


def test_release_1_at_either_end_and_its_office_upgraded_and_moved(tmp_path, start_warm, release_1, postgres):
    """One old office with its own authority hears an old ship and a new one. Then it is upgraded, and moved."""
    broker, office, port = Mosquitto(tmp_path / "broker", secure=True), tmp_path / "office", free_port()
    office.mkdir()
    profile = f'[page]\nlisten = "127.0.0.1:{port}"\n[shore]\n{broker.credentials("office")}'
    (office / "office.toml").write_text(profile)
    old, new = tmp_path / "old", tmp_path / "new"
    for ship, kind, imo, rows in ((old, "tanker", "9000015", ""), (new, "ferry", IMO, "rows = true")):
        ship.mkdir()
        simulated(ship, kind, 3, period_s=3600)
        with (ship / "profile.toml").open("a") as file:
            file.write(f'[page]\nlisten = "127.0.0.1:0"\n[uplink]\n{broker.credentials(imo)}{rows}\n')
    as_before = shutil.copytree(new, tmp_path / "as-before")
    (as_before / "profile.toml").write_text((new / "profile.toml").read_text().replace("rows = true", ""))
    subprocess.run([*release_1, "send-history", "--data", as_before], check=True, capture_output=True)
    run("send-history", "--data", new)
    with closing(Outbox(as_before)) as outbox:
        used_to_send = [(kind, json.loads(payload)) for _, kind, payload in outbox.unsent(99)]
    with broker:
        shore = start_warm("shore", "-c", office / "office.toml", "--data", office, command=release_1)
        until(lambda: get(port, "/healthz"), 120)
        with sending(new) as sender:
            until(
                lambda: (
                    sender.status().get("days_left") == 0
                    and 4 <= sender.status()["sent_bundle"] == get(port, "/api/v1/fleet")["set_aside"]
                )
            )
        heard = {record["id"]: record for kind in ("day", "voyage") for record in get(port, f"/export/{kind}.json")}
        assert len(used_to_send) >= 3 and get(port, "/api/v1/fleet")["ships"][0]["missing_messages"] == 0
        for _, record in used_to_send:
            assert all(heard[record["id"]][key] is not None for key in record)
            assert all(
                heard[record["id"]][key] == record[key] for key in ("time_utc", "me_fuel_t", "distance_nm", "co2_t")
            )
        before = get(port, "/api/v1/fleet")["ships"][0]
        shore.terminate(), shore.wait()
        shutil.copy(office / "fleet.sqlite", tmp_path / "release-1.sqlite")

        shore = start_warm("shore", "-c", office / "office.toml", "--data", office)
        start_warm("watch", "--data", old, command=release_1)
        found = until(
            lambda: {s["imo"]: s for s in (get(port, "/api/v1/fleet") or {"ships": []})["ships"] if s["time_utc"]}.get(
                "9000015"
            ),
            120,
        )
        assert found["name"] == "Simulated tanker" and found["lat_deg"] is not None
        after = get(port, "/api/v1/fleet")
        assert before.items() <= next(s for s in after["ships"] if s["imo"] == IMO).items() and after["set_aside"] == 0
        assert "not enough data" in ask(port, "/").text and ask(port, "/", X_Forwarded_For="192.0.2.1").status == 200
        assert sum(value is not None for value in get(port, f"/api/v1/ships/{IMO}/channel")["mean"]) == 72

        moved = tmp_path / "moved"
        plain_office(moved, postgres.new_database(), broker=broker.url).close()
        original = (tmp_path / "release-1.sqlite").read_bytes()
        assert f"{len(heard)} messages" in run("--data", moved, "office", "move", tmp_path / "release-1.sqlite")
        assert (tmp_path / "release-1.sqlite").read_bytes() == original
        with store_of(moved) as fleet:
            assert {r["id"]: r["me_fuel_t"] for kind in ("day", "voyage") for r in fleet.history(kind)} == {
                id_: r["me_fuel_t"] for id_, r in heard.items()
            }
            assert fleet.set_aside()[0] == sender.status()["sent_bundle"]

    # The old authority is kept by a new set-up, so the ships need no visit.
    anew = Office(tmp_path / "anew", None, "--authority", broker.folder)
    (new / "profile.toml").write_text((new / "profile.toml").read_text().replace(f":{broker.port}", f":{anew.port}"))
    post(new, "after")
    with anew, receiving(anew.data) as fleet, sending(new):
        until(lambda: "after" in ids_of(fleet))


def test_what_release_1_stored_migrates_to_the_same_tables_and_moves_whole(tmp_path, postgres):
    def shape(fleet):
        with fleet.database.transaction() as db:
            found = inspect(db)
            names = found.get_table_names()
            columns = {name: [c["name"] for c in found.get_columns(name)] for name in names + found.get_view_names()}
            return columns, {
                index["name"]
                for name in names
                for index in found.get_indexes(name)
                if not index.get("duplicates_constraint")
            }

    office = tmp_path / "office"
    office.mkdir()
    shutil.copy(ROOT / "tests/stored/1/fleet.sqlite", office)
    with closing(sqlite3.connect(office / "fleet.sqlite")) as db, db:
        ((imo, payload),) = db.execute("SELECT imo, payload FROM messages")
        noted = alert(imo, 2, NOON, note="a\0b")[1].decode()
        db.execute("INSERT INTO alerts VALUES (?, 'a1', 0, ?)", (imo, noted))
    with closing(plain_office(office, postgres.new_database())) as moved:
        with pytest.raises(InputError, match="has not been moved"):
            run("--data", office, "shore")
        run("--data", office, "office", "move")
        with pytest.raises(InputError, match="already holds"):
            run("--data", office, "office", "move")
        with closing(Fleet(office)) as migrated, closing(Fleet(tmp_path / "fresh")) as fresh:
            assert shape(migrated) == shape(fresh) == shape(moved)
            assert moved.ships() == migrated.ships() and moved.ships()[0]["time_utc"] == json.loads(payload)["time_utc"]
            assert list(moved.history("summary")) == [json.loads(payload) | {"imo": imo}]
            for fleet in (moved, migrated):
                assert fleet.database.rows(text("SELECT note FROM v_alerts")) == [("a\ufffdb",)]
                fleet.database.change(
                    text("PRAGMA user_version = 3" if fleet is migrated else "UPDATE meta SET value = '3'")
                )
        for settings in (None, load(office / "office.toml", OfficeProfile).shore):
            with pytest.raises(InputError, match="newer wakelog"):
                Fleet(office, settings)


def test_the_views_count_each_result_once_and_no_message_can_break_them(tmp_path, database):
    with closing(plain_office(tmp_path, database)) as fleet:
        arrived = [
            message(IMO, "day", 1, "2025-01-02T00:00:00Z", me_fuel_t=20.5, year=2025, remarks="a\0b'%s"),
            message(IMO, "day", 1, "2025-01-02T00:00:00Z", me_fuel_t=20.5, stream="0-old-pc"),
            message(IMO, "day", 2, "2025-01-03T00:00:00Z", me_fuel_t=10),
            message(IMO, "day", 3, "2025-01-04T00:00:00Z"),
            message(IMO, "summary", 4, "2099-01-01T00:00:00Z", sog_kn=99),
            alert(IMO, 6, NOON, state="cleared", cleared_utc=NOON),
            alert(IMO, 5, NOON),
            message(IMO, "day", 8, "2025-13-45T00:00:00Z"),
            message(IMO, "day", 9, NOON, me_fuel_t=1e308),
            (f"wakelog/v1/{IMO}/\0", b"\0", False),
        ]
        assert len(fleet.take(arrived, START_S + 5 * 86400)) == 3
        fleet.take([*arrived[:7], message(IMO, "summary", 7, "2025-01-06T01:00:00Z", sog_kn=12.5)], START_S + 6 * 86400)

        def rows(query):
            return fleet.database.rows(text(query))

        assert rows("SELECT COUNT(*), SUM(me_fuel_t), COUNT(me_fuel_t), MAX(year) FROM v_days") == [(3, 30.5, 2, 2025)]
        assert rows("SELECT COUNT(*) FROM v_days WHERE time_utc >= '2025-01-03T00:00:00Z'") == [(2,)]
        assert rows("SELECT ship, state FROM v_alerts") == [(f"Ship {IMO}", "cleared")]
        fleet.take([message(IMO, "summary", 8, "2025-01-07T01:00:00Z", sog_kn=13.5)], START_S + 7 * 86400)
        assert rows("SELECT imo, sog_kn FROM v_ships") == [(IMO, 13.5)]
        for name in re.findall(r"^\| `(v_\w+)`", (ROOT / "docs/database.md").read_text(), re.M):
            assert len(rows(f"SELECT * FROM {name}")) == {
                "v_ships": 1,
                "v_summaries": 3,
                "v_days": 3,
                "v_alerts": 1,
            }.get(name, 0)


def test_both_pages_serve_https(tmp_path, start_warm):
    office = Office(tmp_path / "office", None, "--bind", "127.0.0.1", host="office.example")
    port, context = free_port(), ssl.create_default_context(cafile=office.data / "ca.crt")
    context.verify_flags |= ssl.VERIFY_X509_STRICT
    page = f'[page]\nlisten = "127.0.0.1:{port}"\ncert_file = "office/page.crt"\nkey_file = "office/page.key"'
    (tmp_path / "profile.toml").write_text(f'[ship]\nname = "S"\n{page}')
    start_warm("watch", "--data", tmp_path), start_warm("shore", "--data", office.data)
    until(lambda: listening(port) and listening(office.page_port), 120)
    assert json.loads(ask(port, "/api/v1/status", context=context).text)["ship"] == "S"
    signed_in = ask(office.page_port, "/login", {"name": "admin", "password": office.password}, context)
    assert {"secure", "httponly", "samesite=lax"} <= set(signed_in.headers["Set-Cookie"].split("; "))
