"""The Python interface gives what the commands give, and the simulator's truth from a table of one's own."""

import gc
import io
import json
import subprocess
import sys
from datetime import date

import pandas as pd
import pytest

import wakelog as library
from tests.support import ROOT, START_S, simulated, wakelog

FAULT = pd.Timestamp(START_S + 14 * 86400, unit="s", tz="UTC")


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ferry")
    simulated(folder, "ferry", 18, 3, ["extra_fuel day=14 size=0.1"], period_s=3600)
    return folder


@pytest.fixture(scope="module")
def own_table(data):
    return library.open(data).rows().set_index("time_utc")[["stw_kn", "sog_kn", "shaft_power_kw", "me_fuel_kg"]]


@pytest.mark.parametrize("name", ["rows", "voyages", "days", "years", "limits", "alerts"])
def test_a_table_is_the_commands(data, name):
    text = wakelog("--data", data, "export", name, "--from", "2025-01-01", "--to", "2025-01-16").stdout
    exported, table = pd.read_csv(io.StringIO(text)), getattr(library.open(data), name)("2025-01-01", date(2025, 1, 16))
    assert len(table) and list(table) == list(exported)
    numbers = list(exported.dropna(axis=1, how="all").select_dtypes("number"))
    pd.testing.assert_frame_equal(table[numbers], exported[numbers], check_dtype=False, rtol=1e-7)
    for column in (column for column in table if column.endswith("_utc")):
        assert table[column].dropna().tolist() == pd.to_datetime(exported[column].dropna(), utc=True).tolist()


def test_a_study_is_the_commands(data):
    study = library.open(data).study("model", end=pd.Timestamp("2025-01-17 12:00", tz="Europe/Oslo"))
    printed = wakelog("--data", data, "study", "model", "--to", "2025-01-17T11:00Z", "--format", "json").stdout
    assert study.figures == json.loads(printed) and study.answer[0] in repr(study)
    assert study.tables and all(len(table) for table in study.tables.values())
    assert study.html().startswith("<!doctype")


def test_the_detector_finds_the_simulators_fault_in_a_table_in_local_time(own_table):
    limits, alerts = library.detect(own_table.tz_convert("Asia/Singapore"))
    (raised,) = alerts.query("kind == 'consumption_high' and link == 'engine'")["raised_utc"]
    assert FAULT < raised < FAULT + pd.Timedelta(days=1)
    engine = limits[limits["link"] == "engine"].set_index("time_utc")["actual"]
    assert engine.to_numpy() == pytest.approx(own_table["me_fuel_kg"][engine.index].to_numpy(), rel=1e-3)


def test_other_names_and_units_need_a_map_and_nothing_stays_on_disk(own_table, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    theirs = pd.DataFrame({"Speed": own_table["sog_kn"], "FOC": own_table["me_fuel_kg"] / 1000}).rename_axis("Stamp")
    with pytest.raises(library.InputError, match=r"the DataFrame.*give a map"):
        library.open(theirs)
    mapping = tmp_path / "map.toml"
    mapping.write_text(
        '[time]\nfrom = "Stamp"\nmeans = "record"\n'
        '[columns]\nsog_kn = { from = "Speed" }\nme_fuel_kg = { from = "FOC", unit = "t" }'
    )
    assert library.open(theirs, map=mapping).rows()["me_fuel_kg"].sum() == pytest.approx(own_table["me_fuel_kg"].sum())
    gc.collect()
    assert list(tmp_path.iterdir()) == [mapping]


def test_mistakes_are_named(data, tmp_path):
    log = library.open(data)
    for call, told in (
        (lambda: library.open(tmp_path), "holds no log"),
        (lambda: library.open(pd.DataFrame()), "the DataFrame"),
        (lambda: log.study("hul"), "Did you mean 'hull'"),
        (lambda: log.study("hull", price=500), "Did you mean 'fuel_price'"),
        (lambda: log.rows("last week"), "is not a time"),
    ):
        with pytest.raises(library.InputError, match=told):
            call()


def test_the_worked_example(tmp_path):
    simulated(tmp_path, "twin-engine", 24, 3, period_s=3600)
    command = [sys.executable, ROOT / "examples/first_look.py", tmp_path, tmp_path / "plot.png"]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "With 10 % more fuel: Fuel for the engine's output has been" in printed and "As logged:" not in printed
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
