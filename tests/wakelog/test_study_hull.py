import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from daq.errors import InputError
from tests.names import assert_kept, key_paths
from tests.support import ROOT, recording, simulated, wakelog
from wakelog.cli import build


def run(data, *options):
    build()(["--data", str(data), *map(str, options)], standalone_mode=False)


def studied(data, *options):
    run(data, "study", "hull", "--format", "json", "-o", data / "hull.json", *options)
    return json.loads((data / "hull.json").read_text())


@pytest.mark.parametrize("hours", [1, 24])
def test_a_table_made_by_the_papers_model_gives_it_back(tmp_path, hours):
    rng, count = np.random.default_rng(1), 240
    stw_kn, wind_ms = rng.uniform(10, 15, count), rng.uniform(0, 12, count)
    draft_m = np.where(np.arange(count) // 20 % 2, 15.56, 6.93)
    fuel_t_day = -16.197 + 0.513 * draft_m + 0.302 * wind_ms + 0.211 * stw_kn**2
    columns = {"stw_kn": stw_kn, "sog_kn": stw_kn, "draft_mean_m": draft_m, "true_wind_speed_ms": wind_ms}
    columns |= {"me_fuel_kg": fuel_t_day * 1000 * hours / 24, "shaft_rpm": 5 * stw_kn}
    columns |= {"shaft_power_kw": 0.023 * (5 * stw_kn) ** 3}
    times = pd.date_range("2025-01-01 12:00", periods=count, freq=f"{hours}h", name="time_utc")
    pd.DataFrame(columns, times).to_csv(tmp_path / "table.csv")
    run(tmp_path, "import", tmp_path / "table.csv")
    found = studied(tmp_path, "--period", "..2025-01-05", "--period", "2025-01-06..")
    paper = {"const": -16.197, "stw_kn2": 0.211, "draft_mean_m": 0.513, "true_wind_speed_ms": 0.302}
    assert found["reference_model"] == approx(paper, abs=0.002)
    assert found["kpi_a_mean"] == approx(0.023, rel=1e-3)
    assert found["comparison"]["second"][0] == "2025-01-06T00:00:00Z"


def test_the_wind_can_come_from_a_hindcast(tmp_path):
    times = pd.date_range("2025-01-01", periods=48, freq="h", name="time_utc")
    for name, columns in (("log", {"stw_kn": 12, "me_fuel_kg": 900}), ("hindcast", {"true_wind_speed_ms": 5})):
        pd.DataFrame(columns, times).to_csv(tmp_path / f"{name}.csv")
        run(tmp_path, "import", tmp_path / f"{name}.csv")
        assert ("wind_ms" in studied(tmp_path)["missing"]) == (name == "log")


def test_too_little_data_reaches_the_page_as_what_is_lacking(tmp_path):
    simulated(tmp_path, "ferry", 2)
    wakelog("--data", tmp_path, "study", "hull", "--format", "page")
    found = json.loads((tmp_path / "reports" / "study-hull.json").read_text())
    assert "needs 20 days" in found["answer"][0]
    assert found["fouling"]["power_pct"] is None
    assert found["answer"][0] in (tmp_path / "reports" / "study-hull.html").read_text()


def test_a_sister_with_no_profile_and_a_price_from_the_command_line(tmp_path):
    simulated(tmp_path / "a", "tanker", 60, faults=["fouling size=0.5"], period_s=3600)
    simulated(tmp_path / "b", "tanker", 60, seed=2, period_s=3600)
    (tmp_path / "b" / "profile.toml").unlink()
    found = studied(tmp_path / "a", "--sister", tmp_path / "b", "--fuel-price", 1000, "--cleaning-cost", 9000)
    assert_kept("study-hull", key_paths(found))
    assert found["sister"]["name"] == "b"
    assert np.mean([case["change_pct"]["value"] for case in found["sister"]["comparison"]["cases"]]) > 3
    assert found["fouling"]["cost_per_day"]["value"] == approx(1000 * found["fouling"]["fuel_t_day"]["value"])
    assert found["fouling"]["payback"]["outlay"] == 9000


def test_a_real_ship_with_no_draft_or_wind(tmp_path):
    run(tmp_path, "import", recording("ship1/out_1.xlsx"), "--map", ROOT / "config/maps/fuel-monitor.toml")
    found = studied(tmp_path)
    assert found["missing"] == ["draft_m", "wind_ms"]
    assert "no draft and no wind" in found["answer"][-1]
    assert found["reference_model"]["draft_mean_m"] is None
    assert found["kpi_a_mean"] == approx(4100 / 73**3, rel=0.2)  # the ship's usual power and rpm


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "holds no log"),
        (["--period", "2025-01-01..2025-02-01"], "twice"),
        (["--period", "..2025-02-01", "--period", "2025-01-15.."], "overlap"),
        (["--period", "spring..", "--period", "2025-01-15.."], "two dates"),
        (["--cleaning-cost", "nan"], "above 0"),
    ],
)
def test_mistakes(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        studied(tmp_path, *options)
