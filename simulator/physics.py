"""From speed and weather to resistance, to the propeller's power, to the engine's fuel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simulator.ships import Ship
from simulator.weather import Weather

KNOT_MS = 1852 / 3600
_WATER, _AIR, _GRAVITY, _VISCOSITY = 1025.0, 1.225, 9.81, 1.19e-6
_THRUST_DEDUCTION = 0.17
_TRIM_PENALTY = 0.02  # of the calm-water resistance, a metre from the best trim
# Open-water curves, straight over the working range: the coefficient at J = 0, and its fall with J.
_KT, _KQ = (0.255, 0.31), (0.028, 0.0295)


@dataclass
class Conditions:
    weather: Weather
    course: np.ndarray  # complex, of length 1
    draft_m: np.ndarray
    roughness: np.ndarray  # on the clean hull's resistance
    fins_out: np.ndarray
    propeller: np.ndarray | float = 1.0  # on the power that a smooth propeller with no device needs
    off_trim_m: np.ndarray | float = 0.0  # from the best trim
    depth_m: np.ndarray | float = np.inf

    @cached_property
    def felt_waves_m2(self) -> np.ndarray:
        """Wave height squared, fading towards the stern."""
        seas = (self.weather.sea_m / self.course, self.weather.swell_m / self.course)
        return np.sum([abs(sea) ** 2 * (0.15 + 0.85 * np.cos(np.angle(sea) / 2) ** 3) for sea in seas], axis=0)


def resistance_n(ship: Ship, stw_ms: np.ndarray, at: Conditions) -> np.ndarray:
    length, breadth, draft = ship.length_m, ship.breadth_m, at.draft_m
    wetted_m2 = 1.7 * length * draft + ship.displacement_t(draft) / 1.025 / draft  # Denny and Mumford
    # Lackenby: in shallow water the hull meets the resistance of a higher speed.
    blockage = np.maximum(breadth * draft / at.depth_m**2 - 0.05, 0)
    depth_froude2 = np.maximum(stw_ms, 0.1) ** 2 / (_GRAVITY * at.depth_m)
    lost = 0.1242 * blockage + 1 - np.sqrt(np.tanh(1 / np.maximum(depth_froude2, 0.01)))
    friction = 0.075 / (np.log10(np.maximum(stw_ms, 0.1) * length / _VISCOSITY) - 2) ** 2  # ITTC 1957
    froude = stw_ms / np.sqrt(_GRAVITY * length)
    coefficient = 1.2 * friction + ship.residuary[0] + ship.residuary[1] * froude**4 + 0.9e-4 * at.fins_out
    calm = 0.5 * _WATER * wetted_m2 * stw_ms**2 * coefficient * at.roughness
    calm = calm * (1 + _TRIM_PENALTY * at.off_trim_m**2) / (1 - np.minimum(lost, 0.25)) ** 2

    apparent = at.weather.wind_ms / at.course + stw_ms
    area_m2 = ship.wind_area_m2 + breadth * (ship.design_draft_m - draft)
    # The second term is leeway and helm in a beam wind.
    wind = 0.5 * _AIR * area_m2 * (0.8 * abs(apparent) * apparent.real + 0.15 * apparent.imag**2)

    waves = ship.wave_coefficient * _WATER * _GRAVITY * at.felt_waves_m2 * breadth**2 * ship.block / length  # Kreitner
    return np.maximum(calm + wind + waves * np.minimum(1, 0.4 + stw_ms / 7), 0.3 * calm)


def _advance_ms(ship: Ship, stw_ms: np.ndarray, draft_m: np.ndarray) -> np.ndarray:
    wake = 0.1 if len(ship.shafts) > 1 else 0.46 - 0.1 * draft_m / ship.design_draft_m
    return stw_ms * (1 - wake)


def drive(ship: Ship, stw_ms: np.ndarray, at: Conditions, fixed_rpm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rpm and the total shaft power in kW that hold this speed."""
    thrust_n = resistance_n(ship, stw_ms, at) / (1 - _THRUST_DEDUCTION)
    advance_ms, d = _advance_ms(ship, stw_ms, at.draft_m), ship.diameter_m
    if ship.pitch_m:
        b = _KT[1] * advance_ms / d
        rps = (b + np.sqrt(b**2 + 4 * _KT[0] * thrust_n / (_WATER * d**4))) / (2 * _KT[0])
        torque_nm = _WATER * d**5 * (_KQ[0] * rps**2 - _KQ[1] * rps * advance_ms / d)
        return 60 * rps, 2 * np.pi * rps * torque_nm / 0.99 / 1000 * at.propeller
    # Controllable pitch: an actuator disc, plus the blades' drag, which constant rpm makes dearer.
    disc_m2 = len(ship.shafts) * np.pi * d**2 / 4
    ideal_kw = thrust_n * (advance_ms / 2 + np.sqrt(advance_ms**2 / 4 + thrust_n / (2 * _WATER * disc_m2))) / 1000
    rpm = np.where(fixed_rpm, ship.mcr_rpm, ship.mcr_rpm * np.clip(0.35 + stw_ms / KNOT_MS / 44, 0.55, 1))
    return rpm, (ideal_kw / 0.9 + 0.1 * ship.mcr_kw * (rpm / ship.mcr_rpm) ** 3) * at.propeller


def reachable_ms(ship: Ship, at: Conditions, ordered: np.ndarray, fixed_rpm: np.ndarray) -> np.ndarray:
    """Speed through water at the ordered rpm or knots, or less if the engine cannot give it."""
    low, high = np.full(len(ordered), 0.5), np.full(len(ordered), 16.0)
    for _ in range(12):
        middle = (low + high) / 2
        rpm, power_kw = drive(ship, middle, at, fixed_rpm)
        over = (power_kw > 0.9 * ship.mcr_kw) | ((rpm if ship.pitch_m else middle / KNOT_MS) > ordered)
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return (low + high) / 2


def fuel_kg_h(
    ship: Ship, shaft_kw: np.ndarray, generator_kw: np.ndarray, running: np.ndarray | float = 1.0
) -> np.ndarray:
    """At the shop test's heating value and ambient conditions. ``running`` is the share of the engines that run."""
    brake_kw = (shaft_kw + generator_kw / 0.96) / (0.95 if len(ship.shafts) > 1 else 0.99)
    loads, sfoc = np.array(ship.shop_test).T
    load = 100 * brake_kw / (ship.mcr_kw * running)
    return brake_kw * (np.interp(load, loads, sfoc) + 1.2 * np.maximum(0, loads[0] - load)) / 1000
