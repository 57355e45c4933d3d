import json

import numpy as np
from pytest import approx

from analytics.studies.backtest.faults import Fault, plant
from simulator.fleet import SHIPS
from simulator.history import rows_of
from simulator.world import simulate
from tests.support import START_S, simulated, wakelog


def backtest(data, *options):
    return json.loads(wakelog("--data", data, "backtest", "--format", "json", *options).stdout)


def test_it_scores_planted_faults_and_leaves_the_log_alone(tmp_path):
    simulated(tmp_path, "ro-pax", 17, 3)
    before = {path: path.read_bytes() for path in (tmp_path / "log").rglob("*.csv")}
    wakelog("--data", tmp_path, "backtest", "--format", "page")
    found = json.loads((tmp_path / "reports/study-backtest.json").read_text())
    trials = {(t["link"], t["shape"], t["size_pct"], t["within_h"]): t for t in found["trials"]}
    small, large = trials["engine", "step", 3, 12], trials["engine", "step", 25, 12]
    assert small["caught"] < large["caught"] == large["planted"] > 10 and ("propulsion", "step", 10, 72) in trials
    assert found["alarms_per_30_days"] == approx(30 * len(found["alarms"]) / found["sailing_days"], abs=0.02)
    assert [setting["sensitivity"] for setting in found["trade"]] == ["quiet", "normal", "keen"]
    assert (tmp_path / "reports/study-backtest.html").read_text().count("<svg") == 4
    assert before == {path: path.read_bytes() for path in (tmp_path / "log").rglob("*.csv")}
    short = backtest(tmp_path, "--to", "2025-01-01")
    assert (short["trials"], short["alarms_per_30_days"]) == ([], None) and "Not enough data" in short["answer"][0]


def test_noon_reports_get_days_where_a_logger_gets_hours(tmp_path):
    rows = rows_of(simulate(SHIPS["tanker"], START_S, 70, 3), 86400)
    rows["time_utc"] = rows["start_s"].astype("datetime64[s]")
    rows[["time_utc", "duration_s", "distance_nm", "me_fuel_kg", "shaft_power_kw"]].to_csv(
        tmp_path / "noon.csv", index=False
    )
    wakelog("--data", tmp_path, "import", tmp_path / "noon.csv")
    found = backtest(tmp_path)
    large = next(t for t in found["trials"] if (t["part"], t["size_pct"], t["within_h"]) == ("engine", 25, 72))
    assert found["daily_reports"] and large["caught"] >= 0.8 * large["planted"] > 0


def test_a_planted_hull_fault_keeps_power_equal_to_torque_times_rpm():
    rows = rows_of(simulate(SHIPS["tanker"], START_S, 3, 3))[-100:]
    ratio = (
        plant(rows, Fault("hull", 10, 10, (72,)), np.arange(100.0))[["shaft_power_kw", "shaft_torque_knm", "shaft_rpm"]]
        / rows
    )
    assert ratio["shaft_power_kw"].iloc[[0, 5, 99]].tolist() == approx([1, 1.05, 1.1])
    assert (ratio["shaft_torque_knm"] * ratio["shaft_rpm"]).tolist() == approx(ratio["shaft_power_kw"].tolist())
