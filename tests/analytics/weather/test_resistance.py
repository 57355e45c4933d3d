"""Check values for the ship of Godet et al. (2024): 318 by 43.2 m, at 12.1 m and 15.5 kn."""

import numpy as np
from pytest import approx

from analytics.physics import resistance
from analytics.voyages.weather.models import sector_shares

SPEED_MS = 15.5 * 1852 / 3600


def test_imo_factor():
    assert resistance.imo_weather_factor(114_210) == approx(0.875, abs=5e-4)


def test_wetted_surface_and_friction():
    wetted_m2 = resistance.wetted_surface_m2(318, 43.2, 12.1, 0.6695)
    assert wetted_m2 == approx(16_132, abs=0.5)
    assert resistance.friction_n(wetted_m2, SPEED_MS) == approx(736e3, abs=500)


def test_head_waves():
    assert resistance.head_waves_n(318, 43.2, 12.1, SPEED_MS, 2.0) == approx(103e3, abs=500)


def test_wind_that_overtakes_the_ship_pushes_it():
    assert resistance.air_n(1000, 10.0) == approx(0.5 * 0.8 * 1.225 * 1000 * 100)
    assert resistance.air_n(1000, -10.0) == -resistance.air_n(1000, 10.0)


def test_sectors():
    shares = sector_shares(np.array([0, 59.9, 60, 119.9, 120, 180, np.nan]))
    assert shares["bow"] == approx([1, 1, 0, 0, 0, 0, 1 / 3])
    assert shares["beam"] == approx([0, 0, 1, 1, 0, 0, 1 / 3])
    assert shares["stern"] == approx([0, 0, 0, 0, 1, 1, 1 / 3])
