"""A hindcast, the study and the voyages' ``weather_t``, through the commands and the files."""

import json
import shutil
from contextlib import closing

import pytest
from pytest import approx

from analytics.results import queries
from analytics.results.store import Store
from analytics.results.update import analyse
from analytics.ship.entries import Entry, add_entry
from simulator.calm import calm_rows
from tests.names import assert_kept, key_paths
from tests.support import START_S, profile_of, simulated, wakelog
from tests.weather_support import hindcast_of

SHIP = profile_of("container")


def weather_t(data):
    analyse(data, SHIP)
    with closing(Store(data)) as store:
        return [voyage["weather_t"] for voyage in queries.voyages(store)]


@pytest.fixture(scope="module")
def ship(tmp_path_factory):
    """It has no wave radar, and was analysed once before its hindcast came."""
    data = tmp_path_factory.mktemp("weather")
    world = simulated(data, "container", 100, period_s=3 * 3600)
    add_entry(data, Entry("cargo", START_S, 70_000), SHIP.fuel, START_S)
    by_wind_t = weather_t(data)
    hindcast_of(world).to_csv(data / "hindcast.csv", index=False)
    done = wakelog("--data", data, "import", data / "hindcast.csv", "--map", "hindcast.toml")
    assert "kept as the side table" in done.stdout
    assert weather_t(data) != by_wind_t
    return data, calm_rows(world, 3 * 3600)


def test_the_study(ship):
    data, calm = ship
    wakelog("--data", data, "study", "weather", "--format", "page")
    figures = json.loads((data / "reports" / "study-weather.json").read_text())
    report = (data / "reports" / "study-weather.html").read_text()
    cost_t = (calm["me_fuel_kg"] - calm["calm_me_fuel_kg"]) / 1000
    assert_kept("study-weather", key_paths(figures))
    assert figures["components"] == ["wind", "wave", "swell"]
    assert figures["chosen"] in [model["name"] for model in figures["models"]]
    assert figures["correction_factor"] == approx(1 - cost_t.sum() / figures["fuel_t"], abs=0.03)
    assert all({"beaufort", "correction_factor"} <= set(line) for line in figures["by_beaufort"])
    assert figures["imo_factor"] == approx(0.875, abs=5e-4)

    (year,) = figures["indicators"]
    with_factor_t = sum(line["weather_t"] or 0 for line in figures["by_beaufort"])
    left = 1 - 3.114 * with_factor_t / year["co2_t"]
    assert year["cii_weather_corrected"] == approx(year["cii_attained"] * left)
    assert year["eeoi_weather_corrected_g_t_nm"] == approx(year["eeoi_g_t_nm"] * left)
    assert "not statutory" in report
    assert report.count("<svg") == 4

    voyages = figures["by_voyage"]
    assert voyages[0]["reported_weather_t"] is None  # nothing was known yet
    ends = [voyage["departure_utc"] for voyage in voyages[1:]]
    for voyage, end in list(zip(voyages, ends, strict=False))[-3:]:
        true_t = cost_t[calm["time_utc"].between(voyage["departure_utc"], end, inclusive="left")].sum()
        for name in ("weather_t", "reported_weather_t"):
            assert voyage[name] == approx(true_t, abs=0.04 * voyage["me_fuel_t"])
        assert 100 * voyage["weather_t"] / voyage["sea_fuel_t"] == approx(voyage["share_pct"])


def test_weather_t_is_the_same_live_and_knows_no_later_row(ship, tmp_path):
    data, _ = ship
    final = weather_t(data)
    shutil.copytree(data, tmp_path, dirs_exist_ok=True, ignore=shutil.ignore_patterns("derived", "2025"))
    (tmp_path / "log" / "2025").mkdir()
    for day, path in enumerate(sorted(data.glob("log/2025/*.csv")), 1):
        shutil.copy(path, tmp_path / "log" / "2025")
        if day % 10 == 0:
            so_far = weather_t(tmp_path)
            assert so_far[:-1] == final[: len(so_far) - 1]
    assert so_far == final
    assert sum(tonnes is not None for tonnes in final) >= 4


def test_a_period_with_no_rows(ship):
    done = wakelog("--data", ship[0], "study", "weather", "--from", "2030-01-01")
    assert "Not enough data" in done.stdout
