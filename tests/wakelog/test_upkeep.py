"""Backup, restore and the file for remote help."""

import gzip
import io
import json
import os
import shutil
import sqlite3
import tarfile
from contextlib import closing
from itertools import pairwise

import pytest
from pytest import approx

from daq.errors import InputError
from daq.log.format import parse_iso
from tests.daq.test_logger import NOON_S, Ship
from tests.office_support import Office, message, plain_office, run, store_of
from tests.support import ROOT, START_S, log_rows, total, until, wakelog
from tests.wakelog.test_rows_ashore import ashore, made
from tests.wakelog.test_services import live_ship
from wakelog.uplink.outbox import Outbox


def contents(folder, *left_out):
    files = (path for path in folder.rglob("*") if path.is_file())
    named = {str(path.relative_to(folder)): path for path in files}
    return {name: path.read_bytes() for name, path in named.items() if not name.startswith(("run/", *left_out))}


@pytest.fixture
def ship(tmp_path):
    """Its data folder, and a profile that lies apart from it with a password."""
    data = shutil.copytree(ROOT / "tests/stored/1", tmp_path / "data", ignore=shutil.ignore_patterns("fleet.*"))
    (tmp_path / "etc").mkdir()
    (tmp_path / "etc/password").write_text("hunter2-of-the-broker\n")
    (tmp_path / "etc/password").chmod(0o600)
    (tmp_path / "etc/letter.txt").write_text("nothing of ours")
    uplink = 'broker = "ws://127.0.0.1:1/mqtt?token=in-the-query"\nusername = "u"\npassword_file = "password"\n'
    (tmp_path / "etc/ship.toml").write_text(f'# the wifi is in-a-remark\n[ship]\nname = "S"\n[uplink]\n{uplink}')
    return data, tmp_path / "etc/ship.toml"


def test_all_that_cannot_be_rebuilt_comes_back_even_if_nobody_has_named_it(tmp_path, ship):
    data, profile = ship
    for name in ("later/kind.json", "later/derived/kept", "derived/results", "raw/gps.nmea", "log/.staging/0"):
        (data / name).parent.mkdir(parents=True, exist_ok=True)
        (data / name).write_text(name)
    (data / "side").rename(tmp_path / "other-disk")
    (data / "side").symlink_to(tmp_path / "other-disk")
    (data / "later/loop").symlink_to(data / "later")
    with closing(sqlite3.connect(data / "later/open.db")) as db:  # what it commits is in its -wal file only
        db.executescript("PRAGMA journal_mode = WAL; CREATE TABLE t (n); INSERT INTO t VALUES (7);")
        run("--data", data, "-c", profile, "backup", tmp_path)
    (file,) = tmp_path.glob("wakelog-*.tar.gz")
    new = tmp_path / "new"
    run("install", "--root", new)
    run("--data", new / "data", "-c", new / "etc/wakelog/ship.toml", "restore", file)

    databases = ("outbox", "later/open.db")
    expected = contents(data, "derived", "raw", "log/.staging", *databases) | contents(
        ROOT / "tests/stored/1", "f", "o"
    )
    assert contents(new / "data", *databases) == expected
    assert contents(new / "etc/wakelog") == contents(profile.parent, "letter")
    assert [path.stat().st_mode & 0o777 for path in (file, new / "etc/wakelog/password")] == [0o600, 0o600]
    with closing(sqlite3.connect(new / "data/later/open.db")) as db, closing(Outbox(new / "data")) as outbox:
        assert db.execute("SELECT n FROM t").fetchall() == [(7,)]
        assert [seq for seq, *_ in outbox.unsent(9)] == [2]


def test_a_backup_of_a_running_logger_carries_on_with_no_fuel_lost_or_doubled(tmp_path, start):
    data, new = tmp_path / "ship", tmp_path / "new"
    with live_ship(data, 600) as (instruments, _):
        logger = start("acquire", "--data", data)
        before = until(lambda: len(rows := log_rows(data)) >= 3 and rows)
        run("--data", data, "backup", tmp_path / "b.tar.gz")
        lost = until(lambda: len(rows := log_rows(data)) >= len(before) + 4 and rows)
        logger.kill(), logger.wait()
        run("--data", new, "restore", tmp_path / "b.tar.gz")
        logger = start("acquire", "--data", new)
        until(lambda: sum(row["time_utc"] > lost[-1]["time_utc"] for row in log_rows(new)) >= 3)
        logger.terminate(), logger.wait()
    rows = log_rows(new)
    spans = [(parse_iso(row["time_utc"]), parse_iso(row["time_utc"]) + int(row["duration_s"])) for row in rows]
    assert rows[: len(before)] == before and all(a[1] <= b[0] for a, b in pairwise(spans))
    counted = instruments.totaliser_kg("me_fuel_kg", spans[-1][1]) - instruments.totaliser_kg("me_fuel_kg", spans[0][1])
    assert total(rows[1:], "me_fuel_kg") == approx(counted, abs=400)  # less than one row's fuel


def test_the_office_keeps_the_rows_that_a_restored_ship_has_lost_and_counts_them_once(tmp_path):
    data, new, office = tmp_path / "ship", tmp_path / "new", tmp_path / "office"
    ship = Ship(data).start().sail(610)
    (data / "profile.toml").write_text('[ship]\nname = "S"\n')
    with closing(plain_office(office)) as fleet:
        ashore(fleet, office, made(data, now_s=ship.true_s))
        run("--data", data, "backup", tmp_path / "b.tar.gz")
        for _ in range(3):
            ashore(fleet, office, made(ship.sail(300).data, now_s=ship.true_s))
        run("--data", new, "restore", tmp_path / "b.tar.gz")
        ship.data, ship.true_s = new, NOON_S + 13 * 3600
        rows = log_rows(ashore(fleet, office, made(ship.start(reboot=True).sail(610).data, now_s=ship.true_s)))
    assert total(rows, "duration_s") == 2100
    assert total(rows, "me_fuel_kg") == approx(2100, abs=3)  # a kilogram a second while she was logging


def test_an_office_comes_back_with_its_authority_while_its_database_is_open(tmp_path):
    office = Office(tmp_path / "office")
    with store_of(office.data) as fleet:
        fleet.take([message("9000003", "day", 1, "2025-01-02T00:00:00Z", me_fuel_t=20.5)], START_S)
        office.run("backup", tmp_path / "b.tar.gz")
    run("--data", tmp_path / "new", "restore", tmp_path / "b.tar.gz")
    before, conf = contents(office.data, "fleet"), "broker/mosquitto.conf"
    moved = before[conf].replace(bytes(office.data), bytes(tmp_path / "new"))
    assert f"acl_file {tmp_path}/new/broker/acl".encode() in moved
    assert contents(tmp_path / "new", "fleet") == before | {conf: moved}
    with store_of(tmp_path / "new") as fleet:
        assert [day["me_fuel_t"] for day in fleet.history("day")] == [20.5]
    office.run("support", tmp_path / "help.txt")
    text = (tmp_path / "help.txt").read_text()
    assert "9000003, 1, 1" in text and office.password not in text and "argon2id" not in text
    assert not any(key.read_text().splitlines()[1] in text for key in office.data.rglob("*.key"))


def test_a_restore_overwrites_nothing(tmp_path, ship):
    data, profile = ship
    run("--data", data, "-c", profile, "backup", file := tmp_path / "b.tar.gz")
    for arguments, cause in (
        (("backup", file), "exists already"),
        (("backup", data / "b.tar.gz"), "inside the data folder"),
        (("restore", file), "already holds"),
    ):
        with pytest.raises(InputError, match=cause):
            run("--data", data, *arguments)
    old = profile.read_text()
    profile.write_text(old + "every_s = 600\n")
    assert "Kept" in run("--data", tmp_path / "new", "-c", profile, "restore", file)
    assert "600" in profile.read_text() and profile.with_suffix(".toml.from-backup").read_text() == old


def test_a_damaged_or_foreign_file_restores_nothing(tmp_path, ship):
    run("--data", ship[0], "backup", file := tmp_path / "b.tar.gz")
    sound = file.read_bytes()
    with tarfile.open(file) as archive:
        manifest = json.load(archive.extractfile("wakelog-backup.json"))

    def archive_of(files):
        with tarfile.open(fileobj=(plain := io.BytesIO()), mode="w") as archive:
            for name, content in files.items():
                member = tarfile.TarInfo(name)
                member.size = len(text := json.dumps(content).encode())
                archive.addfile(member, io.BytesIO(text))
        return gzip.compress(plain.getvalue())

    for content, cause in (
        (b"", "damaged"),
        (sound[: len(sound) // 2], "damaged"),
        (sound[:-8] + bytes([sound[-8] ^ 1]) + sound[-7:], "damaged"),
        (archive_of({"data/a": 1}), "not from"),
        (archive_of({"wakelog-backup.json": {"version": 2}}), "newer wakelog"),
        (archive_of({"wakelog-backup.json": manifest, "data/../../../out": 1}), "no backup does"),
    ):
        file.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            run("--data", tmp_path / "new", "restore", file)
        assert not contents(tmp_path / "new") and not (tmp_path / "out").exists()


def test_the_file_for_remote_help_tells_the_state_and_no_secret(tmp_path, ship, monkeypatch):
    data, profile = ship
    hashed = f"scrypt:{'ab' * 16}:{'cd' * 32}"
    profile.write_text(profile.read_text() + f'[page]\npassphrase_hash = "{hashed}"\n')
    (tmp_path / "journalctl").write_text(
        f"#!/bin/sh\necho 'refused hunter2-of-the-broker and {hashed} at mqtt://me:in-the-url@host'\n"
        "echo \"ship.toml: page.passphrase_hash: String should match pattern 'x', not 'typed-in-plain'.\""
    )
    (tmp_path / "journalctl").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    (data / "outbox.sqlite").write_bytes(os.urandom(5000))
    secrets = ("hunter2", "in-the-query", "in-a-remark", "in-the-url", "cdcdcd", "typed-in-plain")
    wakelog("--data", data, "-c", profile, "support", tmp_path / "a.txt")
    text = (tmp_path / "a.txt").read_text()
    assert all(told in text for told in ("uplink.username = u", "2026-01-15T12:05:00Z", "refused", "not a database"))
    assert [secret for secret in secrets if secret in text] == []

    monkeypatch.setenv("PATH", "/nonexistent")
    for number, faulty in enumerate(('password = "typed-in-plain"', 'passphrase_hash = "typed-in-plain"')):
        profile.write_text(f'[ship]\nname = "S"\n[page]\n{faulty}\n')
        run("--data", data, "-c", profile, "support", tmp_path / f"{number}.txt")
        text = (tmp_path / f"{number}.txt").read_text()
        assert "line 4" in text and "typed-in-plain" not in text
