"""Checks a table's units against physics before anything is stored.

Each check takes the ratio of two quantities that must agree, in the rows that have both. It stops the import only
if the ratio is far off in nearly all of them: weather, current and a failing sensor change it only in some.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from daq.errors import InputError
from daq.tables.join import Joined, covered_of, values_of
from daq.units import KNOT_MS

_LEAST_ROWS = 3
_MOVING_KN, _LOADED_KW = 3.0, 50.0
_SFOC_G_KWH = (100.0, 200.0, 500.0)  # least (gas, less its pilot oil), usual, most (methanol at low load)
# What a value is too large by, if it is in the first unit and was read in the second.
_SPEED_SLIPS = {("km/h", "kn"): 1.852, ("m/s", "kn"): KNOT_MS, ("mph", "kn"): 1.151, ("kn", "m/s"): 1 / KNOT_MS}
_SPEED_SLIPS[("kn", "km/h")] = 1 / 1.852
_POWER_SLIPS = {("hp", "kW"): 1.341, ("kW", "hp"): 0.746, ("W", "kW"): 1e3, ("MW", "kW"): 1e-3, ("kW", "MW"): 1e3}
_FUEL_SLIPS = {("t/day", "kg/h"): 0.024, ("t/h", "kg/h"): 1e-3, ("kg/h", "t/day"): 1 / 0.024, ("t", "kg"): 1e-3}
_FUEL_SLIPS |= {("kg/min", "kg/h"): 1 / 60, ("kg/s", "kg/h"): 1 / 3600, ("kg/day", "kg/h"): 24}
_SLIPS = {"kn": _SPEED_SLIPS, "nm": {("km", "nm"): 1.852}, "kw": _POWER_SLIPS, "kg": _FUEL_SLIPS}
_SLIPS["knm"] = {("tm", "kNm"): 1 / 9.807, ("Nm", "kNm"): 1e3}
_TOP_KN = {"bulk carrier": 19, "tanker": 19, "combination carrier": 19, "general cargo": 22, "gas carrier": 23}
_TOP_KN |= {"lng carrier": 23, "refrigerated cargo carrier": 26, "container": 30, "cruise passenger": 32}
_OVER_TRIAL = 1.35  # of the highest trial speed: no current carries a ship faster for days
_LEAST_SEA_KG_H = 60.0  # no ship of over 3,000 t or 5 m of draft makes 8 kn on less
_ANOTHER_SHIP_NM = 100.0
_CLOCK_STEP_S, _MOST_ZONE_H = 900, 14


class Ship(Protocol):
    """The profile's [ship]."""

    imo: str | None
    type: str | None
    deadweight_t: float | None
    mcr_kw: float | None
    sea_trial: list[list[float]]


@dataclass(frozen=True)
class Origin:
    """Where a channel of this import comes from."""

    path: str
    header: str
    unit: str


def miles_apart(lat1: np.ndarray, lon1: np.ndarray, lat2: np.ndarray, lon2: np.ndarray) -> np.ndarray:
    east = ((lon2 - lon1 + 180) % 360 - 180) * np.cos(np.radians(lat1 + lat2) / 2)
    return 60 * np.hypot(lat2 - lat1, east)


class _Checks:
    def __init__(self, rows: pd.DataFrame, origins: dict[str, Origin], trusted: list[str]) -> None:
        self.rows, self._origins, self._trusted = rows, origins, trusted
        self.hours = rows["duration_s"].to_numpy() / 3600

    def __getitem__(self, name: str) -> np.ndarray:
        return values_of(self.rows, name)

    def per_hour(self, name: str) -> np.ndarray:
        hours = covered_of(self.rows, name) / 3600
        return self[name] / np.where(hours > 0, hours, np.nan)

    def agree(
        self, names: list[str], ratio: np.ndarray, low: float, high: float, found: str, even: bool = False
    ) -> None:
        """``ratio`` is 1 where all is well. ``names`` are the channels in it, its numerator first; ``found`` says what
        it means. With ``even``, only a ratio that hardly varies is a unit's."""
        ratio = ratio[np.isfinite(ratio) & (ratio > 0)]
        ours = [name for name in names if name in self._origins]
        if len(ratio) < _LEAST_ROWS or not ours or set(names) & set(self._trusted):
            return
        lower, middle, upper = np.quantile(ratio, (0.2, 0.5, 0.8))
        if (lower <= high and upper >= low) or (even and upper > 1.15 * lower):
            return
        guesses = [
            (abs(np.log(factor / (middle if name == names[0] else 1 / middle))), name, real)
            for name in ours
            for (real, read), factor in _SLIPS.get(name.rpartition("_")[2], {}).items()
            if read.lower() == self._origins[name].unit.lower()
        ]
        miss, name, real = min(guesses, default=(np.inf, ours[0], ""))
        fits = miss < (0.4 if high > 2 else 0.1)
        origin = self._origins[name := name if fits else ours[0]]
        mend = (
            f'It looks like {real}: say unit = "{real}" for {name} in the map.'
            if fits
            else "Check its unit in the map."
        )
        raise InputError(
            f"{origin.path}: {origin.header!r}, read as {name} in {origin.unit}, cannot be right: "
            f"{found.format(middle, middle * _SFOC_G_KWH[1])}. {mend} "
            f'If it is right, say trust = "{name}" under [table].'
        )


def check_units(rows: pd.DataFrame, origins: dict[str, Origin], ship: Ship | None, trusted: list[str]) -> None:
    if rows.empty:
        return
    c = _Checks(rows, origins, trusted)
    by_fixes_kn = _check_speeds(c, ship)
    torque_kw = abs(c["shaft_torque_knm"] * c["shaft_rpm"]) * np.pi / 30
    ratio = c["shaft_power_kw"] / np.where(torque_kw > _LOADED_KW / 100, torque_kw, np.nan)
    told = "power is {:.3g} times what torque and rpm give"
    c.agree(["shaft_power_kw", "shaft_torque_knm", "shaft_rpm"], ratio, 0.8, 1.25, told)
    least, usual, most = _SFOC_G_KWH
    for fuel, power in (
        ("me_fuel_kg", "shaft_power_kw"),
        ("me_fuel_kg", "engine_power_kw"),
        ("ae_fuel_kg", "aux_power_kw"),
    ):
        loaded = c[power] > 0.25 * np.nanquantile(np.r_[c[power], 0], 0.9)
        sfoc = 1000 * c.per_hour(fuel) / np.where(loaded, c[power], np.nan)
        told = "the engine would burn {1:.3g} g/kWh, and engines burn about 200"
        c.agree([fuel, power], sfoc / usual, least / usual, most / usual, told)
    speed_kn = np.fmax(np.fmax(c["sog_kn"], c["stw_kn"]), np.fmax(c.per_hour("distance_nm"), by_fixes_kn))
    at_sea_kg_h = np.where(speed_kn > 8, c.per_hour("me_fuel_kg"), np.nan)
    if ship and ship.mcr_kw:
        told = "at sea it is {:.3g} times what the engine burns at half power"
        c.agree(["me_fuel_kg"], at_sea_kg_h / (0.5 * usual / 1000 * ship.mcr_kw), 0.06, 5, told)
        ratio = np.where(speed_kn > 8, c["shaft_power_kw"], np.nan) / ship.mcr_kw
        c.agree(["shaft_power_kw"], ratio, 0.01, 2.5, "at sea it is {:.3g} times the engine's rating")
    elif (ship and (ship.deadweight_t or 0) > 3000) or (c["draft_mean_m"] > 5).any() or (c["cargo_t"] > 3000).any():
        told = "at sea it is {:.3g} t an hour, which moves no ship of this size"
        c.agree(["me_fuel_kg"], at_sea_kg_h / 1000, _LEAST_SEA_KG_H / 1000, np.inf, told)
    fall_kg = -1000 * np.diff(c["fuel_rob_t"], prepend=np.nan)
    ratio = c["me_fuel_kg"] / np.where((fall_kg > 0) & (speed_kn > 8) & (c.hours > 6), fall_kg, np.nan)
    c.agree(["me_fuel_kg", "fuel_rob_t"], ratio, 0.1, 10, "it is {:.3g} times the fall in the fuel on board")


def _check_speeds(c: _Checks, ship: Ship | None) -> np.ndarray:
    """Returns the speed between each row's fix and the one before."""
    lat, lon, start_s = c["lat_deg"], c["lon_deg"], c["start_s"]
    follows = np.r_[False, start_s[1:] == (start_s + c["duration_s"])[:-1]]
    miles = np.where(follows, np.r_[np.nan, miles_apart(lat[:-1], lon[:-1], lat[1:], lon[1:])], np.nan)
    by_fixes_kn = np.where(miles / c.hours > _MOVING_KN, miles / c.hours, np.nan)
    # Between reports a ship rounds capes and calls at ports, so there only an even ratio counts.
    coarse = bool(np.median(c.hours) > 1)
    low, high = (0.7, 1.5) if coarse else (0.87, 1.13)
    told = "the positions are {:.3g} times as far apart as any ship could sail, as if several ships were mixed"
    c.agree(["lat_deg", "lon_deg"], by_fixes_kn / 60, 0, 1, told)
    told = "it is {:.3g} times what the positions give"
    c.agree(["sog_kn", "lat_deg"], c["sog_kn"] / by_fixes_kn, low, high, told, even=coarse)
    c.agree(["distance_nm", "lat_deg"], c.per_hour("distance_nm") / by_fixes_kn, low, high, told, even=coarse)
    ground_kn = np.where(c["sog_kn"] > _MOVING_KN, c["sog_kn"], by_fixes_kn)
    told = "speed is {:.3g} times what the distance gives"
    c.agree(["sog_kn", "distance_nm"], ground_kn / (c.per_hour("distance_nm") + 1e-9), 0.7, 1.5, told, even=True)
    told = "speed through water is {:.3g} times that over ground"
    c.agree(["stw_kn", "sog_kn"], c["stw_kn"] / ground_kn, 0.6, 1.7, told, even=True)
    top_kn = ship and (_OVER_TRIAL * ship.sea_trial[-1][0] if ship.sea_trial else _TOP_KN.get(ship.type or ""))
    if top_kn and np.isnan(by_fixes_kn).all():
        for name in ("sog_kn", "stw_kn"):
            at_speed = np.where(c[name] > 0.6 * np.nanquantile(np.r_[c[name], 0], 0.9), c[name], np.nan)
            told = f"it is {{:.3g}} times what such a ship sails, and more than her utmost of {top_kn:.0f} kn"
            c.agree([name], at_speed / (0.7 * top_kn), 0, 1 / 0.7, told)
    return by_fixes_kn


def check_same_ship(path: str, rows: pd.DataFrame, new: pd.DataFrame, joined: Joined, trusted: list[str]) -> None:
    """Two sources for one time must be at one place, and speed up and slow down together."""
    lat, lon = joined.both.get("lat_deg"), joined.both.get("lon_deg")
    if lat and lon and len(lat[0]) == len(lon[0]) and "lat_deg" not in trusted:
        apart_nm = np.median(miles_apart(lat[0], lon[0], lat[1], lon[1]))
        if apart_nm > _ANOTHER_SHIP_NM:
            raise InputError(
                f"{path}: its positions are {apart_nm:,.0f} nm from those of the other rows for the same times. "
                "Give another ship a data folder of her own (--data), or check zone and order under [time]."
            )
    if "clock" not in trusted and (ahead_h := _clock_ahead_h(rows, new)):
        raise InputError(
            f"{path}: its changes of speed come {abs(ahead_h):g} h {'later' if ahead_h > 0 else 'earlier'} than in the "
            "other rows for those days, so the two are on different clocks. If those are in UTC and this table is read "
            f'as UTC, say zone = "{"+-"[ahead_h < 0]}{int(abs(ahead_h)):02}:{int(abs(ahead_h) % 1 * 60):02}" under '
            '[time]. If its clock is right, say trust = "clock" under [table].'
        )


def _changes_of_pace(rows: pd.DataFrame, grid_s: np.ndarray) -> np.ndarray | None:
    rows = rows[rows["duration_s"] <= 3600]
    for name in ("sog_kn", "stw_kn", "shaft_rpm", "shaft_power_kw", "engine_power_kw", "me_fuel_kg"):
        pace = values_of(rows, name) / (covered_of(rows, name) if name == "me_fuel_kg" else 1)
        if np.isfinite(pace).sum() > len(rows) / 2:
            at = np.searchsorted(rows["start_s"], grid_s, "right") - 1
            within = (at >= 0) & (grid_s < (rows["start_s"] + rows["duration_s"]).to_numpy()[at])
            pace = np.cbrt(pace) if name.endswith(("kw", "kg")) else pace  # power goes with the cube of speed
            sampled = np.where(within, pace[at], np.nan)
            return sampled[4:] - sampled[:-4]  # within an hour
    return None


def _clock_ahead_h(rows: pd.DataFrame, new: pd.DataFrame) -> float:
    """By how much the new rows' clock is ahead, if that is plain; else 0."""
    if rows.empty:
        return 0.0
    first_s = max(rows["start_s"].iloc[0], new["start_s"].iloc[0]) - _MOST_ZONE_H * 3600
    last_s = min(rows["start_s"].iloc[-1], new["start_s"].iloc[-1], first_s + 400 * 86400) + _MOST_ZONE_H * 3600
    theirs, ours = (_changes_of_pace(frame, np.arange(first_s, last_s, _CLOCK_STEP_S)) for frame in (rows, new))
    if theirs is None or ours is None:
        return 0.0
    likeness = {}
    for half_hours in range(-2 * _MOST_ZONE_H, 2 * _MOST_ZONE_H + 1):
        moved = np.roll(ours, -half_hours * 1800 // _CLOCK_STEP_S)
        both = np.isfinite(theirs + moved)
        if both.sum() >= 48 and theirs[both].std() > 0 and moved[both].std() > 0:  # twelve hours
            likeness[half_hours / 2] = np.corrcoef(theirs[both], moved[both])[0, 1]
    best_h = max(likeness, key=lambda hours: likeness[hours], default=0.0)
    return best_h if abs(best_h) >= 1 and likeness[best_h] > 0.8 and likeness.get(0.0, 1.0) < 0.4 else 0.0
