"""Published check values."""

import numpy as np
import pytest
from scipy.stats import gaussian_kde

from analytics.physics import thermodynamics
from analytics.physics.engine import iso3046_factors
from analytics.stats.density import density_of
from analytics.studies.engine.curves import fit_curve, operating_points
from daq.channels import lookup
from daq.units import conversion


def test_fuel_exergy_of_heavy_oil():
    assert thermodynamics.fuel_exergy_ratio(0.11, 0.86, 0.03) == pytest.approx(1.0677, abs=1e-4)
    assert 33_145 * thermodynamics.fuel_exergy_ratio() == pytest.approx(35_392, abs=3)


def test_energy_kpi_of_the_papers_table_7():
    assert thermodynamics.closure_pct([50.1, 30.9, 4.7, 1.7, 13.1, 0.5]) == pytest.approx(-1.0)


def test_iso_3046():
    assert iso3046_factors(45, 36, 1000, 0.8) == pytest.approx((0.8921, 0.8733, 1.0216), abs=1e-4)
    k, alpha, _ = iso3046_factors(25, 25, 1000 * 1.056 ** (1 / 0.7), 0.85)
    assert (k, alpha) == pytest.approx((1.056, 1.063), abs=5e-4)


@pytest.mark.parametrize(
    ("channel", "read", "corrected", "within"),
    [
        ("firing_pressure_bar", 140, 143.6, 0.06),
        ("exhaust_temp_c", 425, 389.6, 0.06),
        ("compression_pressure_bar", 110, 113.0, 0.06),
        ("scav_pressure_bar", 2.0, 2.046, 6e-4),
    ],
)
def test_mans_worked_example(channel, read, corrected, within):
    assert thermodynamics.man_corrected(channel, read, 42, 40) == pytest.approx(corrected, abs=within)


def test_exhaust_shift_of_the_project_guide():
    assert thermodynamics.exhaust_shift_k(20, 1013, 18, 300) == pytest.approx(-8.8, abs=0.05)


@pytest.mark.parametrize(("kelvin", "cp"), [(300, 1.005), (400, 1.013), (500, 1.029), (600, 1.051)])
def test_heat_capacity_against_air_tables(kelvin, cp):
    assert thermodynamics.air_cp(kelvin - 273.15, kelvin - 273.15) == pytest.approx(cp, abs=0.003)


def test_heat_at_one_temperature_has_carnots_share():
    assert thermodynamics.work_share(326.85, 326.85, 26.85) == pytest.approx(0.5, abs=1e-6)


def test_density_agrees_with_scipy():
    values = np.random.default_rng(1).normal([0] * 300 + [6] * 200)
    bandwidth = 0.9 * values.std(ddof=1) * 500**-0.2  # two humps, so the quartiles are the wider measure
    found = density_of(values, np.ones(500), 0)
    assert found.density == pytest.approx(gaussian_kde(values, bandwidth / values.std(ddof=1))(found.grid), abs=1e-3)
    assert found.modes == pytest.approx([0, 6], abs=0.3)


@pytest.mark.parametrize(("coefficient", "exponent", "loads_pct"), [(0.10, 2.9, [42, 56]), (0.03, 3.1, [37])])
def test_the_papers_vlcc_comes_back(coefficient, exponent, loads_pct):
    rng = np.random.default_rng(2)
    power_kw = 293 * rng.normal(np.repeat(loads_pct, 400), 2)
    rpm = (power_kw / coefficient) ** (1 / exponent)
    fit = fit_curve(rpm, power_kw * rng.normal(1, 0.005, len(rpm)))
    assert fit.exponent == pytest.approx(exponent, abs=0.02)
    assert fit.power_kw(rpm) == pytest.approx(power_kw, rel=0.003)
    points = operating_points({"power_kw": power_kw, "hours": np.ones(len(rpm))}, 29_300)[0]
    assert sorted(point["power_kw"] / 293 for point in points) == pytest.approx(loads_pct, abs=1)
    assert points[0]["range_kw"] / 293 == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize(
    ("unit", "channel", "factor"),
    [
        ("mbar", "cooler_drop_mmwc.1", 10.197),
        ("kg/cm²", "scav_pressure_bar", 0.98067),
        ("MJ/kg", "fuel_lcv_kj_kg", 1000),
    ],
)
def test_engine_room_units(unit, channel, factor):
    assert conversion(unit, lookup(channel)).factor == pytest.approx(factor, rel=1e-4)
