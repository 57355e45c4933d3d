"""Published check values."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pytest import approx
from statsmodels.stats.outliers_influence import variance_inflation_factor

from analytics.fuel import cii, ets
from analytics.fuel.figures import beaufort, figures
from analytics.fuel.ledger import Ledger
from analytics.physics import engine
from analytics.ship.entries import Entry
from analytics.ship.fuels import FUEL_TYPES, with_methane_slip
from analytics.ship.particulars import Particulars
from analytics.ship.types import line_for
from analytics.stats.regression import best_subsets, fit_statistics, regress, weighted_least_squares


def figures_of(columns, entries=(), **profile):
    rows = pd.DataFrame(columns)
    rows = rows.assign(start_s=3600 * rows.index, duration_s=3600, flags=rows.get("flags", ""))
    ship = Particulars.model_validate({"ship": {"name": "S"}} | profile)
    return figures(Ledger(rows, ship, list(entries)).sums(0, 3600 * len(rows)), ship)


@pytest.mark.parametrize(
    ("ship_type", "size", "required"),
    [
        ("bulk carrier", 80000, 3.766208),
        ("gas carrier", 80000, 8.986776),
        ("general cargo", 15000, 12.484061),
        ("lng carrier", 50000, 17.952199),
        ("vehicle carrier", 60000, 5.010070),
        ("cruise passenger", 90000, 10.480888),
    ],
)
def test_required_cii_of_2026(ship_type, size, required):
    assert cii.required(line_for(ship_type, size), size, cii.REDUCTION_PCT[2026]) == approx(required, abs=1e-6)


def test_cii_ratings():
    line = line_for("ro-ro passenger", 25000)
    attained, required = cii.attained(19000 * 3.206, 25000, 150000), cii.required(line, 25000, 0)
    assert (attained, required, cii.rating(line, attained, required)) == (approx(16.243733), approx(19.184191), "B")
    assert [cii.rating(line_for("bulk carrier", 1), value, 10) for value in (8, 9, 10, 11, 12)] == list("ABCDE")


def test_eeoi_of_the_imos_example():
    entries = [Entry("fuel", 0, fuel="LFO", consumer="ae")]
    entries += [Entry("cargo", 3600 * n, tonnes) for n, tonnes in enumerate((25000, 0, 25000, 15000))]
    f = figures_of(
        {
            "me_fuel_kg": [20e3, 20e3, 50e3, 10e3],
            "ae_fuel_kg": [5e3, 5e3, 10e3, 3e3],
            "distance_nm": [300, 300, 750, 150],
        },
        entries,
    )
    assert (f["eeoi_g_t_nm"], f["fuel_t.hfo"], f["fuel_t.lfo"]) == approx((13.47, 100, 23), abs=0.005)
    assert "no figure for the boiler" in f["remarks"] and f["boiler_fuel_t"] is None


def test_iso_3046_engine_power_and_eu_factors():
    assert engine.iso3046_factors(45, 36, 1000) == approx((0.8921, 0.8733, 1.0216), abs=1e-4)
    assert engine.brake_power_kw(15000, 2000, 0.95, 0.96) == approx(17982.5, abs=0.05)
    hfo, lng = FUEL_TYPES["HFO"], with_methane_slip(FUEL_TYPES["LNG"], 3.1)
    assert [fuel.co2_t_per_t + fuel.other_co2e_t_per_t for fuel in (hfo, lng)] == approx([3.1631, 3.5610], abs=1e-4)
    assert [ets.scope(*pair) for pair in (("IT", "ES"), ("EG", "NO"), ("GB", "US"), (None, "IT"))] == [1, 0.5, 0, None]
    assert [beaufort(ms) for ms in (0.2, 7.94, 7.96, 40)] == [0, 4, 5, 12]


def test_fuel_comes_from_power_only_where_the_meter_has_none_and_a_catch_up_is_not_doubled():
    ship = {
        "ship": {"name": "S", "mcr_kw": 10000},
        "engine": {"shop_test": [[25, 200], [75, 180]], "shop_test_lcv_kj_kg": 40200},
    }
    f = figures_of({"shaft_power_kw": [5000, 5000], "me_fuel_kg": [1045, np.nan]}, **ship)
    assert (f["me_fuel_t"], f["meter_over_curve_pct"], f["sfoc_g_kwh"], f["load_pct"]) == approx(
        (1.045 + 0.95, 10, 209, 50)
    )
    assert f["fuel_basis"] == "meter and power"
    late = {"me_fuel_kg": [np.nan, 2000], "covered_s.me_fuel_kg": [np.nan, 7200], "flags": ["", "catchup:me_fuel_kg"]}
    f = figures_of({"shaft_power_kw": [5000, 5000]} | late, **ship)
    assert (f["me_fuel_t"], f["fuel_basis"], f["sfoc_g_kwh"]) == (2, "meter", None)


def test_a_gap_is_stated_and_never_counted_as_zero():
    f = figures_of({"me_fuel_kg": [1000, np.nan], "distance_nm": [10, 10]}, [Entry("fuel", 1800, fuel="MGO")])
    assert (f["me_fuel_t_day"], f["me_fuel_kg_nm"], f["fuel_covered_pct"], f["co2_t"]) == approx((24, 100, 50, 3.16))
    assert "known for 50 %" in f["remarks"]


def test_regression_statistics_of_the_voyage_paper():
    found = fit_statistics(2229, 252022, 2400, 366, 13)
    assert [found[key] for key in ("s", "r2_pct", "r2_adjusted_pct", "r2_predicted_pct")] == approx(
        [2.516, 99.12, 99.08, 99.05], abs=0.005
    )


def test_press_vif_and_subsets_against_statsmodels():
    rng = np.random.default_rng(1)
    x = rng.normal(size=(40, 3)) @ [[1, 0.5, 0], [0, 1, 0], [0, 0, 1]]
    y = x @ [2, 1, 0] + rng.normal(size=40)
    ours, design = regress(x, y, list("abc")), sm.add_constant(x)
    assert ours["press"] == approx(sm.OLS(y, design).fit().get_influence().ess_press)
    assert [c["vif"] for c in ours["coefficients"][1:]] == approx(
        [variance_inflation_factor(design, n) for n in (1, 2, 3)]
    )
    subsets = best_subsets(x, y, list("abc"))
    assert subsets[1]["terms"] == ["a", "b"] and subsets[2]["cp"] == approx(4)
    assert subsets[1]["r2_pct"] == approx(100 * sm.OLS(y, design[:, :3]).fit().rsquared)


def test_weighted_least_squares_agrees_with_statsmodels():
    rng = np.random.default_rng(1)
    x, scale = np.column_stack([np.ones(40), rng.random((40, 3))]), rng.uniform(100, 900, 40)
    y = x @ [5, 200, -30, 0] + 0.05 * scale * rng.normal(size=40)
    ours, theirs = weighted_least_squares(x, y, scale), sm.WLS(y, x, scale**-2).fit()
    for mine, other in zip(
        ours, (theirs.params, theirs.cov_params(), theirs.wresid, theirs.scale, theirs.df_resid), strict=True
    ):
        assert mine == approx(other, rel=1e-9)
