"""The decisions against sums done by hand and the simulator's truth. bench/advice.py runs many ships."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from analytics.ship.particulars import Fuel
from analytics.studies.advice import cleaning
from analytics.studies.advice.charter import Terms, against_warranty
from analytics.studies.advice.cleaning import Fouling, cleaning_advice
from analytics.studies.advice.passage_plan import Plan, plan_passage
from analytics.studies.advice.speed_table import speed_table, weathers
from analytics.studies.advice.trim import trim_advice
from analytics.studies.advice.waiting import waiting
from daq.log.format import iso
from simulator.history import rows_of
from tests import advice_truth as truth
from tests.hull_truth import inside, prepared, sailed
from tests.support import START_S

VOYAGE = {"number": 1, "id": "", "from_port": "A", "to_port": "B", "full_away_utc": iso(START_S), "arrival_utc": "x"}


def passage(period_s=3600, hours=100, **columns):
    """Due north at 12 kn on 30 t a day, in force 3."""
    start_s = START_S + np.arange(0, 3600 * hours, period_s)
    usual = {"sog_kn": 12.0, "cog_deg": 0.0, "me_fuel_kg": 30_000 * period_s / 86400, "true_wind_speed_ms": 4.0}
    times = {"start_s": start_s, "duration_s": period_s, "flags": "", "activity": "passage"}
    return pd.DataFrame(times | usual | {"wave_height_m": 0.5, "swell_height_m": 1.0} | columns)


def judged(rows, speed_kn=13, fuel_t_day=27, **terms):
    return against_warranty(rows, rows, VOYAGE, Terms(speed_kn, fuel_t_day, **terms), Fuel(price_per_t=500))


@pytest.mark.parametrize("period_s", [300, 3600, 6 * 3600])
def test_a_claim_worked_by_hand(period_s):
    rows = passage(period_s, 96)
    rows.loc[rows["start_s"] >= START_S + 48 * 3600, ["true_wind_speed_ms", "sog_kn"]] = 12.0, 10.0
    found = judged(rows, current_factor=False, hire_per_day=24_000)
    # 1,056 nm take 88 h at the good weather's 12 kn, and 84.48 h at 12.5. That is 110 t, against 3.52 days at 28.35.
    assert (found["distance_nm"], found["good_h"], found["left_out_h"]) == (approx(1056), 48, {"wind": 48})
    assert (found["time_lost_h"]["value"], found["time_cost"]["value"]) == approx((3.52, 3520))
    assert (found["excess_t"]["value"], found["fuel_cost"]["value"]) == approx((10.208, 5104))
    assert (found["speed"], found["consumption"]) == ("not met", "not met")


def test_every_hour_is_listed_with_its_reason():
    rows = passage(current_north_kn=0.2, current_east_kn=0.0)
    spoilt = {
        20: ("true_wind_speed_ms", 8.1, "wind"),  # force 5 begins at 8.0 m/s
        21: ("true_wind_speed_ms", np.nan, "wind not known"),
        22: ("wave_height_m", 1.3, "sea"),
        23: ("swell_height_m", 2.1, "swell"),
        24: ("swell_height_m", np.nan, "sea not known"),
        25: ("current_north_kn", -0.1, "adverse current"),
        26: ("activity", "drifting", "stopped or slowed"),
        27: ("me_fuel_kg", np.nan, "speed or fuel not logged"),
    }
    for hour, (name, value, _) in spoilt.items():
        rows.loc[hour, name] = value
    rows.loc[50, "true_wind_speed_ms"] = 7.9
    found = judged(rows.drop(index=39), no_adverse_current=True)
    expected = [""] * 20 + [why for *_, why in spoilt.values()] + ["spell too short"] * 11
    assert [hour["left_out"] for hour in found["hours"]] == [*expected, "speed or fuel not logged", *[""] * 60]
    assert "leave out the miles of 1 " in " ".join(found["answer"])


def test_a_fair_current_is_not_the_ships_and_an_unknown_one_leaves_doubt():
    carried = judged(passage(sog_kn=12.6, current_north_kn=1.0, current_east_kn=3.0))
    assert (carried["speed_kn"]["value"], carried["speed"]) == (approx(11.6), "not met")
    assert judged(passage(sog_kn=12.6))["speed"] == "too close to tell"
    assert judged(passage(sog_kn=12.6), current_factor=False)["speed"] == "met"


def test_a_sea_that_is_not_known_is_not_a_calm():
    rows = passage().drop(columns=["wave_height_m", "swell_height_m"])
    assert (judged(rows)["speed"], judged(rows)["excess_t"]) == (None, None)
    assert judged(rows, ignore_sea=True)["good_h"] == 100


@pytest.mark.parametrize(("cost_per_day", "docking_days"), [(300, 700), (1500, 700), (1500, 60), (300, 250)])
def test_the_best_date_is_that_of_trying_every_schedule(cost_per_day, docking_days):
    outlay, age_days, growth = 60_000, 200, cost_per_day / 200
    from_clean = np.zeros(docking_days + 1)  # the least cost of so many days, from a clean hull
    for days in range(1, docking_days + 1):
        first = np.arange(1, days)
        again = growth * first**2 / 2 + outlay + from_clean[days - first]
        from_clean[days] = again.min(initial=growth * days**2 / 2)
    delay = np.arange(docking_days + 1)
    total = growth * ((age_days + delay) ** 2 - age_days**2) / 2 + outlay * (delay < docking_days) + from_clean[::-1]
    assert Fouling(cost_per_day, age_days, outlay, docking_days).best_delay_days() == approx(total.argmin(), abs=1)


def test_with_no_docking_the_best_cycle_has_lost_the_price_of_a_cleaning():
    assert Fouling(200, 100, 90_000, None).best_delay_days() == 200  # 2 a day each day loses 90,000 in 300 days


@pytest.fixture(scope="module")
def world():
    return sailed(200, 2, ["fouling size=0.1"], "product-tanker")


@pytest.fixture(scope="module")
def logged(world):
    return truth.with_voyages(rows_of(world, 3600), "product-tanker")


@pytest.fixture(scope="module")
def model(logged):
    return truth.model_of(logged[0], "product-tanker")


def test_the_speed_table_is_not_flattened_by_seas_that_nobody_measured(world, model):
    lines, met = speed_table(model)["lines"], weathers(model.rows)
    true = [truth.true_line_t_day(world, model, met[line["weather"]].iloc[::8], line) for line in lines]
    assert np.mean([inside(line["fuel_t_day"], t_day) for line, t_day in zip(lines, true, strict=True)]) >= 0.9
    good = [at for at, line in enumerate(lines) if line["weather"] == "up to force 4"]
    assert [lines[at]["fuel_t_day"]["value"] for at in good] == approx([true[at] for at in good], rel=0.1)
    assert {line["loading"] for line in lines} == {"laden", "ballast"}


def test_waits_are_found_in_hourly_rows_and_priced(world, logged, model):
    lines = waiting(model, *logged)["voyages"]
    waited = [p for p in world.passages if p.arrival < len(world.day) and truth.true_wait_h(world, p)]
    assert [truth.passage_of(world, line) for line in lines] == waited != []
    assert [line["wait_h"] for line in lines] == approx([truth.true_wait_h(world, p) for p in waited], abs=2)
    true_t = [truth.true_saving_t(world, p, v["speed_kn"] / v["slower_kn"]) for p, v in zip(waited, lines, strict=True)]
    assert inside(waiting(model, *logged)["saving_t"], sum(true_t))
    blind = waiting(model, logged[0].drop(columns="heading_deg"), logged[1])
    assert "not enough data" in blind["answer"][0]


def test_a_plan_holds_the_passage_as_it_was_sailed(world, logged, model):
    sailed_one = [p for p in world.passages if p.arrival < len(world.day)][-1]
    span = slice(sailed_one.full_away, sailed_one.end_of_passage)
    nm, loading = world.truth["sog_kn"][span].sum() / 60, "laden" if sailed_one.leg.draft_m[0] > 9 else "ballast"
    plan = Plan(nm, START_S, START_S + 60 * (span.stop - span.start), loading)
    asked, *later = plan_passage(model, plan, logged[0], [])["arrivals"]
    true_t = (world.truth["me_fuel_kg"] + world.truth["ae_fuel_kg"])[span].sum() / 60e3
    assert inside(asked["fuel_t"], true_t)
    assert asked["co2_t"]["value"] == approx(3.114 * asked["fuel_t"]["value"])
    assert asked["cii"]["value"] == approx(1e6 * asked["co2_t"]["value"] / (world.ship.deadweight_t * nm))
    assert later[-1]["saving_t"]["value"] == approx(asked["fuel_t"]["value"] - later[-1]["fuel_t"]["value"])
    hurried = plan_passage(model, Plan(nm, START_S, START_S + 3600 * nm / 22), logged[0], [])
    assert hurried["arrivals"] == [] and "not enough data outside" in hurried["answer"][0]


def test_a_fouling_that_is_likely_but_not_proven_gets_a_date_with_no_end(monkeypatch, logged):
    ship = prepared(logged[0][:1200], (), "product-tanker", cleaning_cost=10_000)
    seen = {"verdict": "no fouling shown", "since_utc": "2025-01-01", "as_of_utc": "2025-04-11", "by_gps_pct": None}

    def advised(value):
        pct = {"value": value, "lower": value - 5, "upper": value + 5}
        money = {"power_pct": pct, "fuel_t_day": pct, "cost_per_day": {key: 100 * v for key, v in pct.items()}}
        monkeypatch.setattr(cleaning, "fouling_of", lambda _: seen | money | {"sailing_share": 1})
        return cleaning_advice(ship, None)

    assert (advised(3)["advice"], advised(3)["best_date"]) == ("wait", None)
    likely = advised(4)
    assert (likely["advice"], likely["best_date"]["upper"]) == ("clean now", None)
    assert likely["payback_days"] == {"value": 25, "lower": approx(100 / 9), "upper": None}
    assert "not proven" in likely["answer"][0]


def test_a_months_chance_is_no_reason_to_clean_but_a_years_proof_stands():
    def reckoned_pct(as_of_utc, value, half_width):
        pct = {"value": value, "lower": value - half_width, "upper": value + half_width}
        found = {"since_utc": "2025-01-01", "as_of_utc": as_of_utc, "power_pct": pct}
        share = cleaning.weighed_cost_per_day(found | {"cost_per_day": {"value": value / (100 + value)}})
        return 100 * share / (1 - share)

    # By drawing ships from the stated prior, and keeping those whose noisy month reads as this one's.
    rng = np.random.default_rng(1)
    true_pct = 8 * 30 / 365 * rng.lognormal(0, np.log(2.5), 2_000_000)
    alike = abs(true_pct + rng.normal(0, 6, len(true_pct)) - 12) < 0.3
    assert reckoned_pct("2025-01-31", 12, 1.96 * 6) == approx(true_pct[alike].mean(), rel=0.05)
    assert reckoned_pct("2026-01-01", 30, 2) == approx(30, abs=0.2)


def test_no_date_for_a_cleaning_without_the_wind_and_no_trim_that_does_nothing(world, logged):
    rows = logged[0]
    blind = cleaning_advice(prepared(rows.drop(columns=list(rows.filter(like="wind"))), (), "product-tanker"), None)
    assert (blind["advice"], blind["best_date"]) == (None, None)
    found = trim_advice(prepared(truth.with_idle_trim(world, rows), (), "product-tanker"))
    assert [(cell["finding"], cell["saving_t_day"]) for cell in found["drafts"]] == [("no effect shown", None)] * 2
