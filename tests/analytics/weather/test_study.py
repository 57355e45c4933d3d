import numpy as np
import pandas as pd
import pytest
from pytest import approx

from analytics.ship.entries import Entry
from analytics.ship.particulars import Particulars
from simulator.calm import calm_rows
from simulator.fleet import SHIPS
from simulator.history import rows_of
from simulator.world import simulate
from tests.support import START_S, profile_of
from tests.weather_support import becalmed, force_errors, study_of, true_share_pct, without_waves

SHIP = profile_of("container")
BARE = Particulars.model_validate({"ship": {"name": "No particulars"}})


@pytest.fixture(scope="module")
def world():
    return simulate(SHIPS["container"], START_S, 730, 1)


@pytest.fixture(scope="module")
def noon(world):
    return rows_of(world, 86400, waves=True), calm_rows(world, 86400)


def check_against_truth(figures, rows, calm):
    assert figures["share_pct"] == approx(true_share_pct(calm[calm["sailing"] > 0]), abs=2)
    errors = force_errors(figures, rows, calm)
    assert len(errors) >= 5
    assert max(map(abs, errors.values())) < 4


def test_noon_rows(noon):
    figures = study_of(noon[0], SHIP)
    check_against_truth(figures, *noon)
    assert len(figures["models"]) == 5
    assert figures["speed_exponent"] == approx(3, abs=0.4)
    assert all(model["converged"] for model in figures["models"])
    assert figures["chosen"] == max(figures["models"], key=lambda model: model["elpd"])["name"]
    assert sum(part["weather_t"] for part in figures["by_component"]) == approx(figures["weather_t"])
    rare = [line for line in figures["by_beaufort"] if line["observations"] < 10]
    assert rare
    assert all(line["correction_factor"] is line["share_pct"] is None for line in rare)
    for line in (line for model in figures["models"] for line in model["coefficients"]):
        assert {"≥ 0": line["lower"] >= 0, "≤ 0": line["upper"] <= 0, "free": True}[line["sign"]]


def test_five_minute_rows(world):
    rows = rows_of(world, waves=True)
    check_against_truth(study_of(rows, SHIP), rows, calm_rows(world))


def test_a_ship_that_feels_no_weather(noon):
    assert study_of(without_waves(becalmed(*noon)), SHIP)["correction_factor"] == approx(1, abs=0.01)


def made_up(days=300):
    """Noon rows by the paper's polynomial model with no sectors, and no formula of the simulator or the grey box."""
    rng = np.random.default_rng(5)
    speed_kn, wind_ms = rng.uniform(12, 19, days), rng.rayleigh(5, days)
    weather_t_h = 0.004 * wind_ms**2
    fuel_t_h = (0.3 + 6e-4 * speed_kn**3 + weather_t_h) * (1 + 0.01 * rng.standard_normal(days))
    rows = pd.DataFrame({"stw_kn": speed_kn, "true_wind_speed_ms": wind_ms, "me_fuel_kg": fuel_t_h * 24_000})
    return rows.assign(start_s=START_S + 86400 * rows.index, duration_s=86400, flags=""), weather_t_h * 24


def test_wind_alone_with_no_direction_and_no_profile():
    rows, weather_t = made_up()
    rows.loc[40, "me_fuel_kg"] *= 2  # a slip of the pen
    rows.loc[50, ["me_fuel_kg", "flags"]] = 1e7, "gap"
    figures = study_of(rows, BARE)
    assert figures["chosen"] == "polynomial"
    assert figures["weather_t"] == approx(weather_t.sum() - weather_t[50], rel=0.03)
    assert (figures["odd_days"], figures["observations"]) == (1, 298)
    assert figures["imo_factor"] is None
    assert "the wind stands for the sea too" in " ".join(figures["answer"])
    assert study_of(rows, BARE) == figures
    assert study_of(rows, BARE, seed=1)["share_pct"] != figures["share_pct"]


def test_one_power_for_ever_is_warned_of():
    rows = made_up(60)[0].assign(me_fuel_kg=50_000.0, draft_mean_m=12.0)
    rows["stw_kn"] = 16 - 0.01 * rows["true_wind_speed_ms"] ** 2
    assert "hardly follows speed" in " ".join(study_of(rows, BARE)["answer"])


def test_a_change_of_fuel_is_not_weather():
    rows, weather_t = made_up()
    lighter = np.where(rows.index >= 150, 40_200 / 42_700, 1)
    rows["me_fuel_kg"] *= lighter
    figures = study_of(rows, BARE, entries=[Entry("fuel", START_S + 150 * 86400, fuel="MGO")])
    assert figures["weather_t"] == approx(weather_t @ lighter, rel=0.03)
    assert min(model["mape_pct"] for model in figures["models"]) < 1


@pytest.mark.parametrize(
    ("spoil", "lack"),
    [
        (lambda rows: rows[:20], "there are 20"),
        (lambda rows: rows.drop(columns="true_wind_speed_ms"), "Import a hindcast"),
        (lambda rows: rows.drop(columns="me_fuel_kg"), "main engine's fuel"),
        (lambda rows: rows.assign(stw_kn=0.0), "no sea passage"),
    ],
)
def test_too_little_data_gives_no_figure(spoil, lack):
    figures = study_of(spoil(made_up()[0]), BARE)
    assert figures["chosen"] is figures["correction_factor"] is None
    assert figures["by_beaufort"] == []
    assert lack in figures["answer"][0]
