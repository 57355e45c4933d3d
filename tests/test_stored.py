"""A data folder in each format's first version, restored on another machine, opens whole."""

import json
import shutil

import pytest
from pytest import approx

from daq.errors import InputError
from daq.log.reader import read_log
from tests.daq.test_logger import NOON_S, Ship
from tests.support import ROOT, export, total, wakelog
from wakelog.shore.fleet import Fleet
from wakelog.uplink.outbox import Outbox


@pytest.fixture
def data(tmp_path):
    return shutil.copytree(ROOT / "tests/stored/1", tmp_path / "restored")


def test_rows_side_tables_entries_and_acknowledgements(data):
    assert [(row["me_fuel_kg"], row["wave_height_m"]) for row in export(data, "rows")] == [
        (900, None),
        (950, None),
        (299, 1.5),
        (300, 1.5),
    ]
    assert export(data, "years")[0]["cargo_t"] == 1000
    assert [alert["note"] for alert in export(data, "alerts")] == ["seen"]


def test_the_logger_carries_on_with_its_open_row_and_its_totaliser(data):
    ship = Ship(data)
    ship.true_s = NOON_S + 720
    assert total(ship.start(reboot=True).sail(190).rows()[2:], "me_fuel_kg") == approx(899)


@pytest.mark.parametrize(
    ("sound", "damaged"), [('"signals"', '"sicnals"'), ("60699.0", '"6"'), ("1768479099.0", "1e99")]
)
def test_a_damaged_checkpoint_is_set_aside_and_the_logger_logs(data, sound, damaged):
    path = data / "log/open-row.json"
    path.write_text(path.read_text().replace(sound, damaged))
    ship = Ship(data)
    ship.true_s = NOON_S + 720
    assert total(ship.start(reboot=True).sail(190).rows()[-1:], "me_fuel_kg") == approx(179)
    assert damaged in (data / "log/set-aside/open-row.json.damaged").read_text()


@pytest.mark.parametrize(("sound", "damaged"), [(",300,", f",{'9' * 400},"), (",12.000,", ",12,000,")])
def test_a_row_of_no_length_or_with_a_stray_comma_is_named_and_left_out(data, sound, damaged):
    path, complaints = data / "log/2026/2026-01-15_12-00.csv", []
    before = read_log(data / "log")
    path.write_text(path.read_text().replace(sound, damaged, 1))
    after = read_log(data / "log", complain=complaints.append)
    assert len(after) == len(before) - 1 and set(after["sog_kn"].dropna()) == set(before["sog_kn"].dropna())
    assert "2026-01-15_12-00.csv, line 2" in complaints[0]


def test_a_journals_damaged_line_is_named_and_the_others_count(data):
    for name, damaged in (
        ("entries", {"number": 9, "kind": "cargo", "amount": "much"}),
        ("alerts", {"event": "raised"}),
    ):
        with (data / f"{name}.jsonl").open("a") as file:
            file.write(json.dumps({"version": 1, "time_utc": "2026-01-15T00:00:00Z"} | damaged) + "\n")
    done = wakelog("--data", data, "export", "alerts")
    assert all(f"{name}.jsonl, line 3: is damaged" in done.stderr for name in ("entries", "alerts"))
    assert "seen" in done.stdout


def test_nothing_is_sent_twice_and_the_office_keeps_what_it_has(data):
    outbox = Outbox(data)
    assert outbox.add([("summary", "summary-2026-01-15T10:00:00Z", {})]) == 0
    assert [seq for seq, *_ in outbox.unsent(9)] == [2]
    assert [message["me_fuel_t"] for message in Fleet(data).history("summary")] == [0.9]


def test_a_newer_format_is_refused(data):
    (data / "log/format.json").write_text('{"version": 2}')
    assert "newer wakelog" in wakelog("analyse", "--data", data, status=2).stderr
    with pytest.raises(InputError, match="newer wakelog"):
        Ship(data).start()


@pytest.mark.parametrize("marker", ["log/imports.json", "log/fill/format.json"])
def test_a_newer_format_of_imports_is_refused(data, marker):
    (data / marker).parent.mkdir(exist_ok=True)
    (data / marker).write_text('{"version": 9}')
    assert "newer wakelog" in wakelog("import", "--undo", "1", "--data", data, status=2).stderr
