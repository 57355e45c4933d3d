"""The study against the simulator's truth."""

from functools import cache

import numpy as np
import pytest

from analytics.monitor.components.baseline import table_points
from analytics.studies.engine import quality
from analytics.studies.engine.air import Compressor
from analytics.studies.engine.study import study
from analytics.studies.engine.summary import all_points
from bench import _engine_truth as truth
from daq.errors import InputError
from simulator.engine_room import shop_test
from simulator.history import rows_of
from simulator.ships import FERRY, TANKER
from wakelog.documents.engine import engine_document


@pytest.fixture(autouse=True)
def few_windows(monkeypatch):
    """Trying every window for two dozen sensors is most of a short study's time."""
    monkeypatch.setattr(quality, "WINDOWS", np.array([0.4]))


@pytest.fixture
def profile(tmp_path):
    return truth.profile_in(tmp_path)


@cache
def healthy(days=12):
    world = truth.world_of(days, 3)
    return world, rows_of(world)


def ids(found):
    return [finding["id"] for finding in found.figures["findings"]]


def without(rows, *names):
    return rows.drop(columns=[name for name in rows if name.startswith(names)])


def test_a_healthy_engine(profile):
    world, rows = healthy(70)
    found = truth.studied(world, profile, rows)
    curves = found.figures["propeller_curves"]
    assert [curve["loading"] for curve in curves] == ["laden", "ballast"]
    assert max(truth.curve_error_pct(world, curve) for curve in curves) < 2
    assert truth.air_errors_pct(world, found).max() < 3
    assert max(truth.closures_pct(found, "energy") + truth.closures_pct(found, "exergy")) < 2
    assert ids(found) == []
    assert all(stage["done"] for stage in found.figures["stages"])
    assert max(sensor["outside_tolerance_pct"] for sensor in found.figures["sensor_quality"]) < 2


def test_slow_steaming_beyond_the_baseline_is_not_blamed(profile):
    found = truth.studied(truth.world_of(16, 1, ship=truth.with_orders(45, 63)), profile)
    assert ids(found) == []
    assert not any(period["findings"] for period in found.figures["trends"])


def test_noon_rows(profile):
    world = healthy(70)[0]
    found = truth.studied(world, profile, period_s=86400)
    assert [truth.curve_error_pct(world, curve) < 5 for curve in found.figures["propeller_curves"]] == [True, True]
    assert ids(found) == []


def test_planted_operating_points(profile):
    world = truth.world_of(25, 4, ship=truth.with_orders(73, 80))
    curves = truth.studied(world, profile).figures["propeller_curves"]
    assert [truth.point_error_pct_mcr(world, curve) < 2 for curve in curves] == [True, True]


@pytest.mark.parametrize(("heavier", "count"), [(1.02, 1), (1.25, 2)])
def test_without_drafts_only_close_curves_are_merged(profile, heavier, count):
    world, rows = healthy(70)
    rows = rows[["start_s", "duration_s", "flags", "shaft_rpm"]].assign(
        shaft_power_kw=rows["shaft_power_kw"] / np.where(rows["draft_mean_m"] > 11, 1, heavier)
    )
    assert len(truth.studied(world, profile, rows).figures["propeller_curves"]) == count


@pytest.mark.parametrize("dropped", [(), ("engine_mode",)])
def test_fixed_rpm_is_not_forced_onto_a_curve(tmp_path, dropped):
    world = truth.world_of(10, 1, ship=FERRY)
    found = truth.studied(world, truth.profile_in(tmp_path, FERRY), without(rows_of(world), *dropped))
    fixed, at_sea = found.figures["fixed_rpm"], world.truth["phase"] == 2
    assert fixed["rpm"] == pytest.approx(FERRY.mcr_rpm, abs=0.5)
    share = fixed["steady_h"] / found.figures["steady_state"]["steady_h"]
    assert share == pytest.approx(1 - world.truth["engine_mode"][at_sea].mean(), abs=0.08)
    assert all(curve["rpm_range"][1] < 150 for curve in found.figures["propeller_curves"])


@pytest.mark.parametrize(
    ("fault", "expected", "offset"),
    [
        ("compressor", "compressor.1", None),
        ("cooler channel=2", "cooler.2", None),
        ("extra_fuel", "block", None),
        ("bias channel=compressor_out_temp_c.1 size=12", "offset.compressor_out_temp_c.1", 12),
        ("bias channel=cooler_air_out_temp_c.2 size=11", "offset.cooler_air_out_temp_c.2", 11),
        ("bias channel=engine_air_temp_c size=-10", "offset.engine_air_temp_c", -10),
        ("drift channel=me_fuel_kg", "offset.fuel_kg_h", None),
        ("frozen channel=tc_rpm.2", "stuck.tc_rpm.2", None),
        ("dead channel=turbine_in_temp_c.1", "silent", None),
    ],
)
def test_a_planted_fault_is_the_one_finding(profile, fault, expected, offset):
    world = truth.world_of(12, 5, [f"{fault} day=4"])
    found = truth.studied(world, profile)
    assert ids(found) == [expected]
    assert np.nanquantile(truth.air_errors_pct(world, found), 0.9) < 3
    if offset:
        assert found.figures["findings"][0]["offset"] == pytest.approx(offset, abs=2)


def test_findings_are_ranked_by_fuel(profile):
    faults = ["compressor size=0.07", "cooler size=0.3 channel=2", "bias channel=lube_out_temp_c size=9"]
    assert ids(truth.studied(truth.world_of(8, 5, faults), profile)) == [
        "cooler.2",
        "compressor.1",
        "offset.lube_out_temp_c",
    ]


@pytest.mark.parametrize("lacking", [(), ("baseline",), ("baseline", "compressor_map")])
def test_an_impossible_efficiency_is_a_sensors_problem(tmp_path, lacking):
    world = truth.world_of(8, 5, ["bias channel=compressor_out_temp_c.2 size=-35"])
    figures = truth.studied(world, truth.profile_in(tmp_path, without=lacking)).figures
    (finding,) = figures["findings"]
    assert (finding["kind"], finding["channels"][0]) == ("sensor", "compressor_out_temp_c.2")
    assert "efficiency above 1" in finding["message"]
    assert all((check["efficiency"] or 0) < 1 for check in figures["air_flow"]["compressors"])
    assert all(min(point["exergy"]["destroyed_pct"].values()) > 0 for point in all_points(figures) if point["exergy"])


def test_a_negative_destruction_is_withheld(tmp_path):
    world, rows = healthy()
    cold = rows.assign(**{f"turbine_out_temp_c.{unit}": rows[f"turbine_out_temp_c.{unit}"] - 40 for unit in "12"})
    found = truth.studied(world, truth.profile_in(tmp_path, without=["baseline"]), cold)
    assert all(
        point["exergy"] is None and "turbine" in point["withheld"]["reason"] for point in all_points(found.figures)
    )
    assert ids(found) == ["impossible.turbine_out_temp_c"]


def test_an_earlier_period_serves_as_baseline_and_a_cleaning_is_no_finding(profile):
    clean, fouled = healthy()[1], rows_of(truth.world_of(12, 3, ["compressor"]))
    assert ids(study(fouled, profile, [], [], clean)) == ["compressor.1"]
    assert ids(study(clean, profile, [], [], fouled)) == []


def test_scatter_is_measured_and_a_noisy_sensor_named(profile):
    world, rows = healthy()
    noisy = rows.assign(scav_temp_c=rows["scav_temp_c"] + np.random.default_rng(1).normal(0, 6, len(rows)))
    found = truth.studied(world, profile, noisy)
    (sensor,) = (sensor for sensor in found.figures["sensor_quality"] if sensor["channel"] == "scav_temp_c")
    assert sensor["rms_error"] == pytest.approx(6, rel=0.06)
    assert sensor["outside_tolerance_pct"] == pytest.approx(61.7, abs=3)  # beyond half a standard deviation
    assert ids(found) == ["noisy.scav_temp_c"]


def test_the_window_follows_the_data(monkeypatch):
    monkeypatch.undo()
    rng = np.random.default_rng(1)
    x = rng.uniform(0, 10, 1000)
    assert quality.smooth(x, np.sin(2 * x) + rng.normal(0, 0.1, 1000))[1] <= 0.15
    assert quality.smooth(x, x + rng.normal(0, 0.1, 1000))[1] >= 0.6


def test_only_the_essential_sensors(profile):
    world, rows = healthy()
    spare = (
        "jacket",
        "lube",
        "filter",
        "back",
        "cooler_drop",
        "cooler_water",
        "scav_temp",
        "engine_air_pres",
        "fuel_lcv",
    )
    found = truth.studied(world, profile, without(rows, *spare))
    point = all_points(found.figures)[0]
    assert point["energy"]["closure_pct"] is None and point["exergy"]["closure_pct"] is None
    assert point["energy"]["flows_pct"]["jacket_and_lube"] == pytest.approx(12.5, abs=4)
    assert "jacket_in_temp_c" in found.figures["answer"][-1]
    assert "The air coolers have no pressure drop." in found.figures["assumptions"]
    assert ids(found) == []


@pytest.mark.parametrize(("lacking", "named"), [("shaft_power", "torque meter"), ("shaft_rpm", "shaft_rpm")])
def test_it_says_why_it_stops(profile, lacking, named):
    found = study(without(healthy()[1][:900], lacking, "t", "c"), profile, [], [])
    assert found.figures["propeller_curves"] == []
    assert named in engine_document(found).html()


def test_a_characteristic_curve_gives_the_air_flow(profile):
    tested = shop_test(TANKER)
    lines = [
        f"{1.02 + bar:.3f};{kg_s / 2:.2f}" for bar, kg_s in tested[["scav_pressure_bar", "air_flow_kg_s"]].to_numpy()
    ]
    profile.engine.compressor_map.write_text("\n".join(["Pressure_ratio;Flow_kg_s", *lines]).replace(".", ","))
    world, rows = healthy()
    found = truth.studied(world, profile, rows)
    assert found.figures["air_flow"]["table"] == "characteristic curve"
    assert np.median(truth.air_errors_pct(world, found)) < 3


def test_a_makers_table_gives_the_baselines_balance(profile):
    profile.engine.baseline.write_text(
        "load_pct,sfoc_g_kwh,air_flow_kg_s,turbine_out_temp_c,cooler_heat_kw,jacket_heat_kw,lube_heat_kw\n"
        "50,172,21,235,1700,1500,850\n100,172,42,235,3400,3000,1700\n"
    )
    usual = all_points(truth.studied(healthy()[0], profile, healthy()[1]).figures)[0]["baseline"]["energy"]["flows_pct"]
    fuel_kw = 8430 * 0.172 * 42_700 / 3600
    assert (usual["shaft"], usual["cooler"]) == pytest.approx((843_000 / fuel_kw, 170_000 / fuel_kw))


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("tc_rpm,presure_ratio,flow_m3_s\n9000,2,8\n", "Did you mean 'pressure_ratio'"),
        ("pressure_ratio,flow_m3_s,efficiency\n2,8,0.8\n3,12,82\n", "line 3: efficiency"),
        ("pressure_ratio,flow_m3_s\n2,8\n3,much\n", "line 3: flow_m3_s"),
        ("tc_rpm,pressure_ratio,flow_m3_s\n9000,2,8\n9000,1.9,9\n9000,1.8,10\n", "two speed lines"),
        ("pressure_ratio,flow_m3_s\n2,8\n", "two lines or more"),
        ("load_pct,sfoc_g_kwh\n50,170\n50,171\n", "a load_pct of its own"),
        ("load_pct,sog_kn\n50,12\n60,13\n", "no column of a baseline"),
    ],
)
def test_a_bad_table_is_explained(profile, tmp_path, text, told):
    path = tmp_path / "table.csv"
    path.write_text(text)
    with pytest.raises(InputError, match=told):
        table_points(path, profile) if text.startswith("load") else Compressor(path, 25)
