"""A watched folder, through the real logger and the real ``import``."""

import time

from daq.live import read_live
from daq.log.format import iso
from tests.daq.sources import profile
from tests.support import log_rows, total, until, wakelog

MAP = '[time]\nfrom = "Time"\nzone = "UTC"\n[columns]\nme_fuel_kg = { from = "Flow", unit = "kg/h" }\n'
NOON_S = 1768478400


def table(start_s, minutes):
    """100 kg in each five minutes."""
    return "Time,Flow\n" + "".join(f"{iso(start_s + 60 * n)},{1198 + n % 5}\n" for n in range(minutes))


def watched(tmp_path, extra=""):
    (tmp_path / "map.toml").write_text(MAP)
    source = f'[[source]]\nname = "drop"\nprotocol = "folder"\nurl = "file://{tmp_path}/drop"\nmap = "map.toml"\n'
    return profile(tmp_path, f"{source}settle_s = 0.5\n{extra}"), tmp_path / "drop", tmp_path / "data"


def state(data):
    return (read_live(data) or {"sources": [{"state": None, "problem": None}]})["sources"][0]


def test_tables_go_in_once_a_bad_one_is_named_and_the_folder_is_left_alone(tmp_path, start):
    path, drop, data = watched(tmp_path)
    logger = start("-c", path, "acquire", "--data", data)
    until(lambda: state(data)["state"] == "absent")
    drop.mkdir()
    files = {"A.CSV": table(NOON_S, 60), "--b.csv": "Remarks\nnone\n", "c.csv.part": table(NOON_S + 7200, 60)}
    for name, text in files.items():
        (drop / name).write_text(text)
    until(lambda: state(data)["state"] == "refused" and state(data)["good"], 120)
    assert total(log_rows(data), "me_fuel_kg") == 1200 and "--b.csv: is refused" in state(data)["problem"]
    assert {file.name: file.read_text() for file in drop.iterdir()} == files
    logger.terminate()
    assert logger.wait() == 0
    start("-c", path, "acquire", "--data", data)
    until(lambda: state(data)["state"] == "refused" and not state(data)["good"], 120)
    (drop / "--b.csv").write_text(table(NOON_S + 3600, 30))
    until(lambda: state(data)["state"] == "ok" and state(data)["good"], 120)
    assert (total(log_rows(data), "me_fuel_kg"), state(data)["good"]) == (1800, 1)
    assert [file.read_text() for file in data.glob("dropped/drop/**/*.csv")] == [files["--b.csv"]]
    assert "A.CSV" in wakelog("probe", f"file://{drop}").stdout


def test_a_table_from_the_future_cannot_take_the_loggers_rows(tmp_path, start):
    path, drop, data = watched(tmp_path, '[[source]]\nname = "gps"\nprotocol = "nmea"\nurl = "serial:///none"\n')
    drop.mkdir()
    (drop / "local-time.csv").write_text(table(time.time() // 300 * 300 + 7200, 60))
    start("-c", path, "acquire", "--data", data)
    until(lambda: state(data)["state"] == "refused", 120)
    assert "still to come" in state(data)["problem"] and not log_rows(data)
