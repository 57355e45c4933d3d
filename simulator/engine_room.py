"""The tanker's engine through a voyage: its true state, what its sensors read, and the maker's tables."""

from pathlib import Path

import numpy as np
import pandas as pd

from daq.errors import InputError
from simulator import engine
from simulator.engine import TWINS, Duty
from simulator.physics import fuel_kg_h
from simulator.ships import TANKER, Ship
from simulator.weather import lag, wander
from simulator.world import World

MAP_FILE, SHOP_TEST_FILE = "compressor-map.csv", "shop-test.csv"
_GAS_OIL_KJ_KG, _TRANSMISSION = 42700.0, 0.99
_STRIDE = 5  # minutes between solutions; the engine's metal is slower than that
_IDLE = 0.03  # of MCR
# By the ending of a name: white noise, slow error and calibration error; in kelvin for thermometers, else shares.
_ERRORS = {
    "turbine_in_temp_c": (1.5, 0.6, 1.0),
    "turbine_out_temp_c": (1.2, 0.5, 0.8),
    "compressor_out_temp_c": (0.6, 0.3, 0.4),
    "_temp_c": (0.2, 0.1, 0.15),
    "_rpm": (0.003, 0.0005, 0.0005),
    "_bar": (0.006, 0.002, 0.002),
    "_mmwc": (0.03, 0.01, 0.02),
    "_hpa": (0.0002, 0.0002, 0.0005),
    "_kj_kg": (0.0, 0.0, 0.002),
}


def has_engine(ship: Ship) -> bool:
    """The model has the size of the tanker's engine, and suits no other."""
    return ship.imo == TANKER.imo


def is_engine_channel(name: str) -> bool:
    return name.partition(".")[0].endswith(tuple(_ERRORS)) and not name.startswith("shaft_")


def _effect(world: World, kind: str) -> np.ndarray:
    return np.sum(
        [np.zeros_like(world.day), *(fault.effect(world.day) for fault in world.faults if fault.kind == kind)], axis=0
    )


def _losses(world: World, kind: str) -> np.ndarray:
    """A fault strikes No. 1, unless its ``channel`` is 2 or both."""
    losses = np.zeros((len(TWINS), len(world.day)))
    for fault in (fault for fault in world.faults if fault.kind == kind):
        which = fault.channel or TWINS[0]
        if which not in (*TWINS, "both") or not 0 <= fault.size <= 0.4:
            raise InputError(f"--fault: {kind} takes a size from 0 to 0.4, and channel=1, channel=2 or channel=both.")
        losses[[which in (twin, "both") for twin in TWINS]] += fault.effect(world.day)
    return np.minimum(losses, 0.4)


def _heating_value_kj_kg(world: World) -> np.ndarray:
    """Of each bunkering: the poorer the fuel, the more of it the voyages took."""
    truth, passages = world.truth, world.passages
    needed = fuel_kg_h(world.ship, truth["shaft_power_kw"], np.zeros_like(world.day)) * (
        1 + _effect(world, "extra_fuel")
    )
    values = np.full(len(needed), 40200.0)
    bunkered = [0, *(passage.arrival for passage in passages if passage.leg.end == passages[0].leg.start)]
    for first, last in zip(bunkered, [*bunkered[1:], None], strict=True):
        if burnt := truth["me_fuel_kg"][first:last].sum():
            values[first:last] = _GAS_OIL_KJ_KG * needed[first:last].sum() / burnt
    return values


def _by_channel(state: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    single = {name: values for name, values in state.items() if values.ndim == 1}
    twins = (name for name in state if name not in single)
    return single | {f"{name}.{twin}": state[name][at] for name in twins for at, twin in enumerate(TWINS)}


def true_engine(world: World) -> dict[str, np.ndarray]:
    """For each minute, by channel; and ``air_flow_kg_s``, which no sensor reads."""
    rng, steps = np.random.default_rng([world.seed, 2]), len(world.day)
    summer = -np.cos(2 * np.pi * (world.start_s / 86400 + world.day - 30) / 365.25)
    room = {
        "engine_air_temp_c": 31 + 5 * summer + 1.5 * np.sin(2 * np.pi * world.day) + 2 * lag(wander(rng, steps, 40), 2),
        "engine_air_pressure_hpa": 1014 + 6 * lag(wander(rng, steps, 60), 3),
        "coolant_temp_c": 29 + 4 * summer + 1.2 * lag(wander(rng, steps, 60), 2),
        "fuel_lcv_kj_kg": _heating_value_kj_kg(world),
    }
    power_kw, fuel_kg_s = world.truth["shaft_power_kw"] / _TRANSMISSION, world.truth["me_fuel_kg"] / 3600
    running = (power_kw > 0) & (fuel_kg_s > 0)
    at = np.flatnonzero(running)[::_STRIDE]
    scale = np.maximum(1, _IDLE * world.ship.mcr_kw / power_kw[at])
    duty = Duty(
        load=scale * power_kw[at] / world.ship.mcr_kw,
        power_kw=scale * power_kw[at],
        heat_kw=scale * np.maximum(fuel_kg_s[at] * room["fuel_lcv_kj_kg"][at], 1.6 * power_kw[at]),
        fuel_kg_s=scale * fuel_kg_s[at],
        air_c=room["engine_air_temp_c"][at],
        air_bar=room["engine_air_pressure_hpa"][at] / 1000,
        coolant_c=room["coolant_temp_c"][at],
        compressor_loss=_losses(world, "compressor")[:, at],
        cooler_loss=_losses(world, "cooler")[:, at],
    )
    minutes, state = np.arange(steps), {}
    for name, values in _by_channel(engine.run(duty)).items():
        warm_c = 70.0 if name.startswith("jacket") else room["engine_air_temp_c"]
        under_way = np.interp(minutes, at, values) if len(at) else 0.0
        state[name] = np.where(running, under_way, warm_c if "_temp_c" in name else 0.0)
    return room | state


def sense_engine(world: World) -> dict[str, np.ndarray]:
    if not has_engine(world.ship):
        if any(fault.kind in ("compressor", "cooler") for fault in world.faults):
            raise InputError("--fault: only the tanker has turbochargers and air coolers. Add --ship tanker.")
        return {}
    rng, seen = np.random.default_rng([world.seed, 3]), true_engine(world)
    del seen["air_flow_kg_s"]
    for name, values in seen.items():
        white, slow, fixed = next(sizes for end, sizes in _ERRORS.items() if name.partition(".")[0].endswith(end))
        error = fixed * rng.standard_normal() + white * rng.standard_normal(len(values))
        error += slow * wander(rng, len(values), 30)
        seen[name] = values + error if "_temp_c" in name else values * (1 + error)
    return seen


def shop_test(ship: Ship) -> pd.DataFrame:
    """The new engine on the test bed, on gas oil, on a day that was not quite ISO's."""
    load_pct, sfoc_g_kwh = np.array(ship.shop_test).T
    power_kw, ones = load_pct / 100 * ship.mcr_kw, np.ones(len(load_pct))
    fuel_kg_s, clean = power_kw * sfoc_g_kwh / 3.6e6, np.zeros((len(TWINS), len(ones)))
    duty = Duty(
        load_pct / 100, power_kw, fuel_kg_s * _GAS_OIL_KJ_KG, fuel_kg_s, 27 * ones, 1.01 * ones, 26 * ones, clean, clean
    )
    given = {"load_pct": load_pct, "sfoc_g_kwh": sfoc_g_kwh, "fuel_lcv_kj_kg": _GAS_OIL_KJ_KG}
    given |= {"engine_air_temp_c": 27, "engine_air_pressure_hpa": 1010, "coolant_temp_c": 26}
    return pd.DataFrame(given | _by_channel(engine.run(duty)))


def profile_lines(ship: Ship) -> list[str]:
    if not has_engine(ship):
        return []
    return [
        f'compressor_map = "{MAP_FILE}"',
        f'baseline = "{SHOP_TEST_FILE}"',
        f"blower_load_pct = {100 * engine.BLOWER_BELOW:g}",
        f"jacket_flow_m3_h = {engine.JACKET_M3_H:g}",
        f"lube_flow_m3_h = {engine.LUBE_M3_H:g}",
    ]


def write_tables(ship: Ship, folder: Path) -> None:
    """The tables that the ship's profile names. They belong beside it."""
    if has_engine(ship):
        points = pd.DataFrame(engine.compressor_map(), columns=["tc_rpm", "pressure_ratio", "flow_m3_s", "efficiency"])
        points.round(4).to_csv(folder / MAP_FILE, index=False)
        shop_test(ship).round(2).to_csv(folder / SHOP_TEST_FILE, index=False)
