"""The rows of the sea passages, as plain arrays of what the weather models need."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from analytics.fuel.machinery import curve_fuel_kg_h, fuel_types, heating_value_kj_kg
from analytics.history.columns import bow_deg, column, first_of, flagged, mean_draft_m, over_ground_kn, per_hour
from analytics.ship.entries import Entry
from analytics.ship.fuels import FUEL_TYPES
from analytics.ship.particulars import Particulars
from daq.units import KNOT_MS

COMPONENTS = ("wind", "wave", "swell")
_SLOWEST_KN = 3.0
_STEADY = 0.1  # the speed's spread within a row, as a share of its mean; more, and its cube says too little
HFO_KJ_KG = FUEL_TYPES["HFO"].lcv_kj_kg


@dataclass(frozen=True)
class Passage:
    """Angles are off the bow, 0 to 180 degrees on either side, and NaN where nobody knows them."""

    start_s: np.ndarray
    hours: np.ndarray
    fuel_t_h: np.ndarray  # of the main engine, as heavy fuel oil of the same energy
    burnt_per_hfo: np.ndarray  # tonnes of the fuel in use for each tonne of that
    co2_per_t: np.ndarray
    speed_ms: np.ndarray
    over_ground: np.ndarray  # the speed is, for want of a speed log
    steady: np.ndarray
    draft_m: np.ndarray
    generator_kw: np.ndarray
    constant_rpm: np.ndarray
    wind: np.ndarray  # true, in m/s
    wind_deg: np.ndarray
    wave: np.ndarray  # in m
    wave_deg: np.ndarray
    swell: np.ndarray
    swell_deg: np.ndarray

    def __getitem__(self, which: np.ndarray | slice) -> "Passage":
        return Passage(*(getattr(self, field.name)[which] for field in fields(self)))

    def __len__(self) -> int:
        return len(self.start_s)

    def between(self, from_s: float, to_s: float) -> "Passage":
        return self[slice(*np.searchsorted(self.start_s, [from_s, to_s]))]

    def size(self, component: str) -> np.ndarray:
        return getattr(self, component)

    def angle_deg(self, component: str) -> np.ndarray:
        return getattr(self, f"{component}_deg")

    def share(self, which: np.ndarray) -> float:
        """Of the time."""
        return float(self.hours[which].sum() / self.hours.sum()) if len(self) else 0.0

    @property
    def burnt_t(self) -> np.ndarray:
        return self.fuel_t_h * self.burnt_per_hfo * self.hours


def _off_bow(angle_deg: np.ndarray) -> np.ndarray:
    return abs((angle_deg + 180) % 360 - 180)


def _true_wind(rows: pd.DataFrame, way_ms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its speed and its angle from the bow. The apparent wind would book the ship's own headway as weather."""
    apparent = column(rows, "rel_wind_speed_ms") * np.exp(1j * np.radians(column(rows, "rel_wind_angle_deg")))
    speed_ms = first_of(column(rows, "true_wind_speed_ms"), abs(apparent - way_ms))
    head_ms, side_ms = column(rows, "head_wind_ms"), column(rows, "side_wind_ms")
    following_ms = np.sqrt(np.maximum(0, speed_ms**2 - head_ms**2 - side_ms**2))
    angle_deg = first_of(
        column(rows, "true_wind_dir_deg") - bow_deg(rows),
        np.angle(apparent - way_ms, deg=True),
        np.degrees(np.arctan2(side_ms, head_ms - following_ms)),
    )
    return speed_ms, _off_bow(angle_deg)


def sea_passage(rows: pd.DataFrame, activity: np.ndarray, ship: Particulars, entries: list[Entry]) -> Passage:
    """Each row's values depend on no later row. Gap and catch-up rows have no fuel here."""
    lcv_kj_kg = heating_value_kj_kg(rows, ship, entries)
    unmetered = np.isnan(column(rows, "me_fuel_kg"))
    fuel_kg_h = np.where(unmetered, curve_fuel_kg_h(rows, ship, lcv_kj_kg), per_hour(rows, "me_fuel_kg"))
    stw_kn, sog_kn = column(rows, "stw_kn"), over_ground_kn(rows)
    speed_kn = first_of(stw_kn, sog_kn)
    sound = (fuel_kg_h > 0) & (speed_kn >= _SLOWEST_KN) & ~flagged(rows, "gap")
    spread_kn = first_of(column(rows, "sog_kn_sd"), column(rows, "stw_kn_sd"))
    wind_ms, wind_deg = _true_wind(rows, first_of(sog_kn, stw_kn) * KNOT_MS)
    shares = fuel_types(rows, ship, entries, "me")
    whole = Passage(
        start_s=column(rows, "start_s"),
        hours=column(rows, "duration_s") / 3600,
        fuel_t_h=np.where(sound, fuel_kg_h / 1000 * lcv_kj_kg / HFO_KJ_KG, np.nan),
        burnt_per_hfo=HFO_KJ_KG / lcv_kj_kg,
        co2_per_t=np.sum([share * ship.fuel.types[name or "HFO"].co2_t_per_t for name, share in shares.items()], 0),
        speed_ms=speed_kn * KNOT_MS,
        over_ground=np.isnan(stw_kn),
        steady=~(spread_kn > _STEADY * speed_kn) & ~flagged(rows, "clock_step"),
        draft_m=mean_draft_m(rows),
        generator_kw=np.nan_to_num(column(rows, "shaft_gen_power_kw")),
        constant_rpm=np.nan_to_num(1 - column(rows, "engine_mode")),
        wind=wind_ms,
        wind_deg=wind_deg,
        wave=column(rows, "wave_height_m"),
        wave_deg=first_of(_off_bow(column(rows, "wave_angle_deg")), wind_deg),  # a wind sea runs with the wind
        swell=column(rows, "swell_height_m"),
        swell_deg=_off_bow(column(rows, "swell_angle_deg")),
    )
    return whole[activity == "passage"]
