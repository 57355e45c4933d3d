"""The published formulas against their check values, and the statistics against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pydantic import ValidationError
from pytest import approx
from statsmodels.stats.outliers_influence import variance_inflation_factor

from analytics import hull
from analytics.ship.hull import Design, Hull
from analytics.ship.particulars import Ship
from analytics.stats import persistent
from analytics.studies.hull import fuel_model
from analytics.studies.hull.cleaning import binned_outliers
from analytics.studies.hull.design_figures import design_figures
from analytics.studies.hull.effects import Trade
from analytics.studies.hull.kpis import admiralty, moving_mean
from analytics.studies.hull.wind import wind_power_kw
from tests.support import START_S, profile_of

# Zalachoris and Themelis, tables 15 and 16.
FIRST = {"const": -16.197, "draft_mean_m": 0.513, "true_wind_speed_ms": 0.302, "stw_kn2": 0.211}
SECOND = {"const": -13.059, "draft_mean_m": 0.618, "true_wind_speed_ms": 0.325, "stw_kn2": 0.197}


def sailings(model, noise, seed=1):
    rng = np.random.default_rng(seed)
    cleaned = pd.DataFrame(
        {
            "day": np.arange(600) / 3,
            "stw_kn": rng.uniform(9.7, 15.3, 600),
            "draft_m": rng.choice([6.93, 15.56], 600),
            "wind_ms": rng.uniform(0, 12, 600),
            "trim_m": rng.uniform(0, 3, 600),
            "rudder_deg": rng.normal(0, 2, 600),
        }
    )
    fuel = model["const"] + model["stw_kn2"] * cleaned["stw_kn"] ** 2 + rng.normal(0, noise, 600)
    fuel += model["draft_mean_m"] * cleaned["draft_m"] + model["true_wind_speed_ms"] * cleaned["wind_ms"]
    return fuel_model.regression_table(cleaned.assign(fuel_t_day=fuel), 8)


def test_the_case_table_is_the_papers_table_19():
    found = fuel_model.case_table(sailings(FIRST, 0), sailings(SECOND, 0), {"ballast": 6.93, "laden": 15.56})
    cases = {(c["stw_kn"], c["loading"], c["wind_ms"]): c for c in found["cases"]}
    assert len(cases) == 24
    for case, first, second, pct in (((10, "ballast", 0), 8.47, 10.90, 29), ((15, "laden", 10), 42.30, 44.08, 4)):
        assert cases[case]["first_t_day"] == approx(first, abs=0.05)
        assert cases[case]["second_t_day"] == approx(second, abs=0.06)
        assert cases[case]["change_pct"]["value"] == approx(pct, abs=0.5)


def test_regression_statistics_are_statsmodels():
    table = sailings(FIRST, 2.7)
    model, statistics = fuel_model.three_term_model(table)
    theirs = sm.OLS(table["fuel_t_day"], sm.add_constant(table[list(fuel_model.TERMS)])).fit()
    assert model == approx(theirs.params.to_dict())
    assert [c["standard_error"] for c in statistics["coefficients"]] == approx(theirs.bse.tolist())
    assert (statistics["r2_pct"], statistics["s"]) == approx((100 * theirs.rsquared, theirs.scale**0.5))

    found = fuel_model.candidates(table)
    x = sm.add_constant(table[list(found["vif"])])
    assert list(found["vif"].values()) == approx([variance_inflation_factor(x.to_numpy(), at) for at in range(1, 7)])
    assert found["correlations"]["stw_kn"]["fuel_t_day"] == approx(np.corrcoef(x["stw_kn"], table["fuel_t_day"])[0, 1])
    three = found["best_subsets"][2]
    assert three["terms"] == list(fuel_model.TERMS)
    assert three["cp"] == approx(theirs.ssr / sm.OLS(table["fuel_t_day"], x).fit().scale - 600 + 2 * 4)
    assert found["best_subsets"][5]["cp"] == approx(7)


def test_the_banded_solution_is_statsmodels_gls():
    rng = np.random.default_rng(2)
    day, own = np.cumsum(rng.uniform(0.3, 4, 50)), rng.uniform(1, 2, 50)
    x, y = np.column_stack([np.ones(50), day]), rng.normal(size=50)
    sizes, products, log_det = list(persistent._weighted_products(day, own, np.column_stack([x, y])))[20]
    covariance = np.diag(own) + sum(size * np.exp(-abs(day[:, None] - day) / days) for days, size in sizes.items())
    assert np.linalg.solve(products[:2, :2], products[:2, 2]) == approx(sm.GLS(y, x, sigma=covariance).fit().params)
    assert log_det == approx(np.linalg.slogdet(covariance)[1])


def test_intervals_hold_under_persistent_errors_where_textbook_ones_do_not():
    rng, day = np.random.default_rng(3), np.arange(200.0)
    root = np.linalg.cholesky(np.eye(200) + np.exp(-abs(day[:, None] - day) / 9))
    x, ours, textbook = np.column_stack([np.ones(200), day >= 100]), [], []
    for _ in range(60):
        y = root @ rng.standard_normal(200)
        step = persistent.fit(day, np.full(200, 24), x, y).term(1).interval()
        ours.append(step["lower"] < 0 < step["upper"])
        textbook.append(sm.OLS(y, x).fit().pvalues[1] > 0.05)
    assert np.mean(ours) >= 0.85
    assert np.mean(textbook) < 0.7


def test_an_outlier_is_judged_within_its_own_bin():
    primary = pd.Series([10.1] * 10 + [14.1] * 10 + [16.1] * 3)
    secondary = pd.Series([10.0] * 9 + [14.0] + [13.9, 14.1] * 5 + [16.0] * 3)
    assert np.flatnonzero(binned_outliers(primary, secondary, 2, 0.5)).tolist() == [9]


def test_a_ship_eight_times_as_heavy_needs_four_times_the_power():
    assert admiralty(1000, 8000, 1000) == approx(250)


def test_a_moving_mean_stops_at_an_event():
    days = pd.DataFrame({"day": [0, 1, 2, 3], "hours": [24, 8, 24, 24], "period": [0, 0, 1, 1], "kpi": [1, 5, 9, 9]})
    assert moving_mean(days, "kpi", 30).tolist() == [2, 2, 9, 9]


def test_the_wind_correction():
    way_ms = 12 * 1852 / 3600
    blocks = pd.DataFrame({"sog_kn": 12.0, "stw_kn": 12.0, "draft_m": 8.0, "across_ms": 0.0, "ahead_ms": [way_ms, 12]})
    ship = Ship(name="Test", wind_area_m2=800, design_draft_m=10, breadth_m=30)
    hull = Hull(wind_coefficients=[(0, 0.9), (180, -0.7)])
    by_hand_kw = 0.5 * 1.225 * (800 + 2 * 30) * 0.9 * (12**2 - way_ms**2) * way_ms / 0.7 / 1000
    assert wind_power_kw(blocks, ship, hull).tolist() == approx([0, by_hand_kw])
    # The reference height is (800 x 12 + 30 x 2) / 860 = 11.23 m, and the anemometer stands at 42 m.
    lower_ms = way_ms + (12 - way_ms) * (11.2326 / 42) ** (1 / 7)
    high = wind_power_kw(blocks, ship, hull.model_copy(update={"anemometer_height_m": 40}))
    assert high[1] / by_hand_kw == approx((lower_ms**2 - way_ms**2) / (12**2 - way_ms**2), rel=1e-5)


def test_money_and_payback():
    trade = Trade(fuel_t_day=44.0, sailing_share=0.5, price_per_t=500)
    assert trade.cost({"value": 10})["fuel_t_day"] == {"value": approx(4)}  # 40 t when clean
    assert trade.cost({"value": 10})["cost_per_day"] == {"value": approx(2000)}
    payback = trade.payback(30_000, [2000, -100, 6000], START_S)
    assert (payback["date"], payback["earliest"], payback["latest"]) == ("2025-01-31", "2025-01-11", None)


def test_design_figures_are_the_thesiss():
    assert hull.propulsive_efficiency(0.730, 1 - 0.954, 1 - 0.903) == approx(0.691, abs=5e-4)
    assert hull.delivered_power_kw(101, 0.67 * 0.80) == approx(189, abs=1)  # table 25
    assert hull.transport_efficiency(3.2, 60, 442) == approx(2.19, abs=0.005)
    assert hull.volumetric_froude(3.2, 60) == approx(8.1, abs=0.06)
    assert hull.open_water_efficiency(100, 2 * np.pi, 60, 200) == approx(0.5)


def test_eedi():
    # (11,250 kW x 190 + 625 kW x 215 g/kWh) x 3.206 / (25,000 t x 18 kn)
    assert hull.attained_eedi_g_t_nm(15_000, 25_000, 18, 190, 215) == approx(16.186, abs=0.001)
    tanker = design_figures(profile_of("tanker"), Design(eedi_speed_kn=15))
    assert tanker["attained_eedi_g_t_nm"] == approx((12_645 * 169.5 + 671.5 * 215) * 3.206 / (157_000 * 15))
    assert tanker["propulsive_efficiency"] is None
    assert design_figures(profile_of("ferry"), Design(eedi_speed_kn=24))["attained_eedi_g_t_nm"] is None


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"curve": [{"draft_m": 9, "points": [[10, 900], [12, 800]]}]}, "must rise"),
        ({"wind_coefficients": [[0, -0.6], [180, 0.7]]}, "signs turned"),
        ({"ballast_draft_m": 12, "laden_draft_m": 7}, "less than"),
        ({"design": {"wake_fraction": 0.954}}, "less than 0.7"),
    ],
)
def test_likely_slips_in_the_profile_are_refused(section, message):
    with pytest.raises(ValidationError, match=message):
        Hull.model_validate(section)
