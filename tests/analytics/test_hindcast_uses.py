"""What a hindcast with realistic errors is good for, against the simulator's truth."""

import json
from functools import cache

import numpy as np
import pytest
from pytest import approx

from analytics.history.fill import filled_from
from analytics.physics.added_resistance import Underway, part_of_log
from analytics.studies.sensors import check_sensors
from analytics.studies.weather.anemometer import calibrated
from bench._limits import alarms, verdicts, watch
from daq.log.side import add_side_table
from simulator.fleet import SHIPS
from simulator.hindcast import hindcast
from simulator.history import rows_of, true_rows
from simulator.world import simulate
from tests.grid_support import written
from tests.names import assert_kept, key_paths
from tests.office_support import run
from tests.support import START_S, profile_of, simulated

SHIP = profile_of("container")


@cache
def sailed():
    world = simulate(SHIPS["container"], START_S, 100, 5)
    return rows_of(world, 3600), hindcast(world), true_rows(world, 3600)


def alone(rows, weather):
    return filled_from(rows[["start_s", "duration_s", "flags"]], [weather])


def findings(rows, weather):
    study = check_sensors(filled_from(rows, [weather]), alone(rows, weather))
    return [study[sensor][-1]["findings"] for sensor in ("anemometer", "speed_log")]


def test_faulty_sensors_are_named_and_sized_by_the_command(tmp_path):
    faults = ["bias channel=rel_wind_angle_deg size=15", "drift channel=stw_kn size=-0.05 day=45 ramp=10"]
    world = simulated(tmp_path, "container", 95, faults=faults, period_s=3600)
    study = json.loads(written("--data", tmp_path, "study", "sensors", "--format", "json"))
    assert all("not enough data" in sentence for sentence in study["answer"])

    add_side_table(tmp_path, "hindcast", hindcast(world))
    run("--data", tmp_path, "study", "sensors", "--format", "page")
    study = json.loads((tmp_path / "reports/study-sensors.json").read_text())
    wind, log = study["anemometer"][-1], study["speed_log"][-1]
    assert (wind["findings"], log["findings"]) == (["turned"], ["reads low", "has drifted"])
    assert (wind["turned_deg"]["value"], log["reading_pct"]["value"]) == (approx(15, abs=3), approx(-5, abs=1.5))
    assert "Have it calibrated" in (tmp_path / "reports/study-sensors.html").read_text()
    assert_kept("study-sensors", key_paths(study))


def test_sound_sensors_and_an_anemometer_that_reads_high():
    rows, weather, _ = sailed()
    assert findings(rows, weather) == [[], []]
    assert findings(rows.assign(rel_wind_speed_ms=1.25 * rows["rel_wind_speed_ms"]), weather) == [["reads high"], []]


def test_a_current_is_not_blamed_on_the_log():
    rows, weather, _ = sailed()
    rows, weather = rows.assign(sog_kn=rows["sog_kn"] + 1), weather.copy()  # a fair current of a knot, all the way
    for name, part in (("current_east_kn", np.sin), ("current_north_kn", np.cos)):
        weather[name] += part(np.radians(rows["cog_deg"]))
    assert findings(rows, weather)[1] == ["current"]


def test_with_no_log_the_currents_bring_the_speed_nearer_to_the_truth():
    rows, weather, truth = sailed()
    rows, at_sea = filled_from(rows.drop(columns=["stw_kn", "stw_kn_sd"]), [weather]), truth["phase"] == "sailing"
    errors_kn = {name: (rows[name] - truth["stw_kn"])[at_sea].std() for name in ("stw_kn", "sog_kn")}
    # The simulated hindcast errs by 0.2 kn, has no tide of 0.18 kn, and misses about 0.15 kn of the rest.
    assert errors_kn["stw_kn"] == approx(np.linalg.norm([0.2, 0.18, 0.15]), abs=0.04) and errors_kn["sog_kn"] > 0.35


def test_the_anemometers_calibration_takes_the_headway_out_of_the_wind():
    rows, weather, truth = sailed()
    mended, notes = calibrated(rows, alone(rows, weather))
    head_on = (rows["head_wind_ms"] > 0.9 * rows["true_wind_speed_ms"]) & (truth["phase"] == "sailing")
    before, after = (
        (each["true_wind_speed_ms"] - truth["true_wind_speed_ms"])[head_on].mean() for each in (rows, mended)
    )
    assert before > 1 and abs(after) < 0.5 and "from ahead" in notes[0]
    assert calibrated(rows[:900], alone(rows[:900], weather))[1] == []


def test_a_hindcast_narrows_the_error_of_fuel_for_the_speed():
    rows, weather, _ = sailed()
    errors = []
    for known in (rows, filled_from(rows, [weather])):
        judged = verdicts(watch(known, SHIP)).query("link == 'ship'")
        errors.append(abs(judged["expected"] / judged["actual"] - 1).mean())
    assert errors[1] < min(0.03, errors[0]) and judged["inside"].mean() == approx(0.95, abs=0.02)


@pytest.mark.parametrize("has_log", [False, True])
def test_currents_neither_hide_a_dead_log_nor_pass_for_one_when_they_end(has_log):
    rows, weather, _ = sailed()
    rows = rows[:900].assign(stw_kn=rows["stw_kn"].where((rows.index < 400) & has_log))
    raised = alarms(watch(filled_from(rows, [weather if has_log else weather[:400]]), SHIP), ["sensor"])
    assert [alert.causes[0] for alert in raised] == ["speed_log"] * has_log


def test_added_resistance_of_the_ship_of_godet_et_al():
    hull = Underway(318, 43.2, np.array(12.1), np.array(15.5 * 1852 / 3600), np.array(1000.0), np.array(1e6))
    assert hull.waves(np.array(2.0), np.array([0, 180])) == approx([0.103, 0.103 / 4], abs=5e-4)
    # From astern at her own speed, the wind takes away the drag of her own way.
    assert hull.wind(hull.speed_ms, 180) == approx(-0.5 * 0.8 * 1.225 * 1000 * 7.974**2 / 1e6, rel=1e-3)
    assert hull.wind(0, 90) == 0 and np.isnan(hull.waves(np.array(np.nan), np.array(0)))
    assert part_of_log(np.array([0.5, -0.1]), np.array(0.4)).sum() == approx(np.log(1.4))
