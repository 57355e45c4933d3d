"""The hull study against the simulator's truth. The runs over many seeds are in bench/hull.py."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from analytics.studies.hull import effects, sisters
from analytics.studies.hull.indicators import indicators
from analytics.studies.hull.speed_loss import performance_values
from analytics.studies.hull.study import fouling_of, study
from analytics.studies.hull.trim import best_trims
from daq.log.format import parse_iso
from simulator.history import rows_of
from tests.advice_truth import with_hindcast
from tests.hull_truth import entry, half_width, inside, logged, near, prepared, sailed, true_change_pct
from tests.support import START_S
from wakelog.documents.hull import hull_document

FOULING = ["fouling size=0.04", "docking day=200"]
DOCKED = [entry("docking", 200), entry("retrofit", 203, "<b>duct</b>")]


@pytest.fixture(scope="module")
def world():
    return sailed(400, 1, [*FOULING, "device day=200 size=0.04", "trim size=-0.5"])


@pytest.fixture(scope="module")
def ship(world):
    return logged(world, DOCKED, cleaning_cost=20_000, retrofit_cost=200_000)


@pytest.fixture(scope="module")
def sister_world():
    return sailed(400, 2, FOULING)


@pytest.fixture(scope="module")
def sister_rows(sister_world):
    return rows_of(sister_world, 3600)


@pytest.fixture(scope="module")
def ship_with_hindcast(world):
    return prepared(with_hindcast(world), DOCKED)


@pytest.fixture(scope="module")
def figures(ship, sister_rows):
    return study(ship, prepared(sister_rows, [entry("docking", 200)]))


def test_a_docking_with_a_device(world, figures):
    (event,) = figures["events"]
    assert (event["kinds"], event["verdict"]) == (["docking", "retrofit"], "better")
    assert near(event["power_pct"], true_change_pct(world, 199.9, 200.1))
    assert event["payback"] is None  # the docking's gain is not the retrofit's
    (device,) = figures["sister"]["retrofits"]
    assert device["verdict"] == "better"
    assert near(device["power_pct"], -4)
    # A bound of 3 was wrong here: with the swell unmeasured, six seeds give 2.6 to 3.5. The next test keeps it.
    assert half_width(device["power_pct"]) < 4  # enough to tell the device from nothing
    assert device["payback"]["earliest"] < device["payback"]["date"]


def test_a_hindcast_narrows_the_devices_interval(ship_with_hindcast, sister_world, sister_rows):
    ship, sister = ship_with_hindcast, prepared(with_hindcast(sister_world, sister_rows), [entry("docking", 200)])
    (device,) = sisters.retrofits((ship.record, ship.condition), (sister.record, sister.condition))
    assert inside(device["power_pct"], -4)
    assert half_width(device["power_pct"]) < 3


def test_fouling_in_tonnes_and_money(world, figures):
    fouling, true_pct = figures["fouling"], true_change_pct(world, 203, 400)
    assert fouling["verdict"] == "fouled"
    assert near(fouling["power_pct"], true_pct)
    lately = (world.day > 310) & (world.truth["phase"] == 2)
    true_t_day = world.truth["me_fuel_kg"][lately].mean() * 0.024 * true_pct / (100 + true_pct)
    assert near(fouling["fuel_t_day"], true_t_day)
    assert fouling["sailing_share"] == approx(lately.sum() / (90 * 1440), abs=0.03)
    assert fouling["cost_per_day"]["value"] == approx(520 * fouling["fuel_t_day"]["value"])
    assert figures["answer"][0].startswith("It is time to clean")


def test_the_planted_trim_is_found(figures):
    cells = [cell for cell in figures["trim"] if cell["speeds"] == "all"]
    assert [cell["loading"] for cell in cells] == ["ballast", "laden"]
    ballast, laden = cells
    assert laden["best_trim_m"]["value"] == approx(0.3 + 0.25 * (17.15 - 15.55) - 0.5, abs=0.3)
    # This seed sailed no ballast voyage more than 1 m beyond the best trim, where the cost is 2 % and the days scatter
    # by 5 %. To ask for an optimum was wrong, as such data shows only a direction. The next test asks for it.
    assert ballast["finding"] in ("optimum", "better by the head")


def test_with_a_hindcast_the_planted_trim_is_found_at_both_drafts(ship_with_hindcast):
    cells = best_trims(ship_with_hindcast.record, ship_with_hindcast.condition)
    ballast, laden = (cell["best_trim_m"] for cell in cells if cell["speeds"] == "all")
    assert inside(ballast, 0.3 + 0.25 * (17.15 - 6.9) - 0.5)
    assert inside(laden, 0.3 + 0.25 * (17.15 - 15.55) - 0.5)


def test_the_report_has_its_plots_and_keeps_notes_as_text(figures, ship):
    html = hull_document(figures, ship).html()
    assert html.count("<svg") == 8
    assert "&lt;b&gt;duct" in html
    assert "<b>duct" not in html


def test_a_docking_that_changed_nothing_is_not_praised(sister_rows):
    found = study(prepared(sister_rows, [entry("cleaning", 100), entry("docking", 200), entry("docking", 300)]))
    assert [event["verdict"] for event in found["events"]] == ["no change shown", "better", "no change shown"]
    assert found["speed_log"]["drifts"] is False
    assert {cell["finding"] for cell in found["trim"]} == {"trim hardly varied"}


def test_a_docking_that_nobody_entered_is_asked_about(world, figures):
    found = study(logged(world, period_s=3600))
    assert parse_iso(found["unrecorded_step"]["time_utc"]) == approx(START_S + 200 * 86400, abs=10 * 86400)
    assert "no event is recorded" in found["answer"][0] and figures["unrecorded_step"] is None


def test_a_sister_that_was_not_docked_cannot_show_the_device(ship, sister_rows):
    sister = prepared(sister_rows)
    (device,) = sisters.retrofits((ship.record, ship.condition), (sister.record, sister.condition))
    assert device["power_pct"] is None
    assert "no docking" in device["lacking"]


def test_a_polishing_does_not_hide_the_hulls_fouling(sister_rows):
    ship = prepared(sister_rows, [entry("docking", 200), entry("cleaning", 370)])
    assert effects.fouling(ship.record, ship.condition, None)["since_utc"] < "2025-08"


def test_a_drifting_log_is_not_fouling(sister_world, sister_rows):
    rows = sister_rows[sister_rows["start_s"] < START_S + 200 * 86400].copy()
    rows["stw_kn"] *= 1 - 0.06 * np.clip((rows["start_s"] - START_S) / 86400 / 100 - 0.5, 0, 1)
    found = study(prepared(rows))
    assert found["speed_log"]["drifts"]
    assert sum(change["reading_pct"]["value"] for change in found["speed_log"]["changes"]) == approx(-6, abs=1.5)
    # Uncorrected it would be 30 %, and the truth is 6.5 %. A bound of 20 was wrong while the currents are unknown: six
    # seeds put the upper end anywhere from 8 to 21. With the currents known, it holds.
    assert found["fouling"]["power_pct"]["upper"] < 25
    with_currents = fouling_of(prepared(with_hindcast(sister_world, rows)))["power_pct"]
    assert with_currents["upper"] < 20 and inside(with_currents, 6.5)
    assert inside(found["fouling"]["power_pct"], 6.5)
    assert any("speed log has drifted" in sentence for sentence in found["answer"])


def test_noon_rows_with_no_torque_meter(world):
    rows = rows_of(world, 86400)[["start_s", "duration_s", "flags", "sog_kn", "me_fuel_kg", "draft_mean_m"]]
    found = study(prepared(rows, DOCKED))
    assert found["condition"]["basis"] == "fuel"
    assert near(found["events"][0]["power_pct"], true_change_pct(world, 199.9, 200.1))
    assert found["kpi_a_mean"] is None
    assert found["reference_model"]["true_wind_speed_ms"] is None


def steady_rows(days=1, period_s=300, **columns):
    count = days * 86400 // period_s
    jitter = 1 + 1e-7 * (np.arange(count) % 2)  # or the sensors would count as stuck
    usual = {"stw_kn": 12 * jitter, "sog_kn": 12.0, "shaft_power_kw": 8000 * jitter, "shaft_rpm": 70.0}
    times = {"start_s": START_S + period_s * np.arange(count), "duration_s": period_s, "flags": ""}
    return pd.DataFrame(times | usual | {"draft_mean_m": 15.0, "true_wind_speed_ms": 3.0} | columns)


CURVE = {"curve": [{"draft_m": 15, "points": [[10, 4096], [15, 13824]]}]}  # 12.5 kn at 8,000 kW


def test_blocks_are_validated_and_held_to_reference_conditions():
    rows = steady_rows(shaft_rpm_sd=0.5, rudder_deg=0.0, rudder_deg_sd=0.3, sea_temp_c=15.0, water_depth_m=500.0)
    spoilt = {"shaft_rpm_sd": 4.4, "rudder_deg": 2.5, "true_wind_speed_ms": 14, "sea_temp_c": -12, "draft_mean_m": 17}
    for block, (name, value) in enumerate(spoilt.items(), 5):
        rows.loc[2 * block, name] = value
    rows.loc[[40, 41], "water_depth_m"] = 80  # 3 x sqrt(48 x 15) is 80.5 m
    blocks, found = performance_values(prepared(rows.drop(index=287), **CURVE).record, 3)
    # The first block has nothing before it to show that it is steady, and the last is only half there.
    assert found["blocks"] == {"under_way": 143, "valid": 140, "in_reference_conditions": 137, "on_a_curve": 136}
    assert blocks["speed_pct"].to_numpy() == approx(-4, abs=1e-4)


def test_a_heavier_ship_is_expected_to_be_slower():
    blocks, _ = performance_values(prepared(steady_rows(draft_mean_m=15.5), **CURVE).record, 3)
    heavier = (15.5 / 15) ** 1.1  # the simulated hull's displacement
    assert blocks["speed_pct"].mean() == approx(100 * (12 / 12.5 * heavier ** (2 / 9) - 1), abs=0.01)


def test_the_four_indicators():
    rows = steady_rows(days=200, period_s=3600)
    day = (rows["start_s"] - START_S) / 86400
    rows["stw_kn"] *= 12.5 / 12 * (1 + np.select([day < 40, day < 80, day < 120], [0, -0.05, -0.01], -0.03))
    rows["sog_kn"] = rows["stw_kn"]
    docked = [entry("docking", 0), entry("docking", 80)]
    record = prepared(rows, docked, short_period_days=20, long_period_days=40, **CURVE).record
    found = indicators(record, performance_values(record, 3)[0])["indicators"]
    (found["maintenance_effect"],) = found["maintenance_effect"]
    assert {name: one["speed_pct"]["value"] for name, one in found.items()} == approx(
        {
            "dry_docking_performance": -1,
            "in_service_performance": -2,
            "maintenance_trigger": -2,
            "maintenance_effect": 4,
        },
        abs=0.01,
    )


def test_thresholds_scale_with_the_ship_and_can_be_set():
    rows = steady_rows()
    rows.loc[:71, "shaft_power_kw"] = 2000.0
    tanker, ferry = prepared(rows), prepared(rows, ship="ferry")
    assert [tanker.limits[name] for name in ("power_kw", "fuel_t_day", "rpm", "power_bin_kw")] == [1000, 3, 20, 100]
    assert (tanker.cleaning["thresholds_pct"], ferry.cleaning["thresholds_pct"]) == (0, 25)
    assert prepared(rows, thresholds={"power_kw": 2500}).cleaning["thresholds_pct"] == 25


def test_kpi_b_takes_calm_rows_near_the_reference_draft():
    rows = steady_rows(me_fuel_kg=40_000 / 288, draft_mean_m=14.0, rudder_deg=0.0)
    for first, (name, value) in enumerate({"true_wind_speed_ms": 9, "rudder_deg": -6, "draft_mean_m": 13.4}.items()):
        rows.loc[10 * first : 10 * first + 9, [name, "me_fuel_kg"]] = value, 200
    kpi = study(prepared(rows, laden_draft_m=15))["kpis"]["b_laden"]
    assert kpi["rows"] == 288 - 30
    assert kpi["mean"] == approx(12 / (40 * (15 / 14) ** (1.1 * 2 / 3)), rel=1e-3)
