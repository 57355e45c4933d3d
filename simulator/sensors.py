"""What the ship's sensors make of the truth: noise, slow errors and faults. Sea and current go unseen."""

import numpy as np

from daq.errors import InputError, suggest
from simulator.engine_room import sense_engine
from simulator.faults import Fault
from simulator.physics import KNOT_MS
from simulator.plant import sense_plant
from simulator.untidy import wild_hours
from simulator.weather import wander
from simulator.world import World

_SOUNDER_M = 200  # it loses the bottom beyond this
_SPOOFED_CIRCLE_NM = 3.0  # its radius


def sense(world: World, waves: bool = False) -> dict[str, np.ndarray]:
    """Channel to value for each minute; NaN while its instrument is dead. Fuel is in kg/h."""
    truth, ship, day = world.truth, world.ship, world.day
    steps = len(day)
    rng = np.random.default_rng([world.seed, 1])

    def error(white: float, slow: float = 0.0, hours: float = 10) -> np.ndarray:
        return white * rng.standard_normal(steps) + slow * wander(rng, steps, hours)

    heading = np.exp(1j * np.radians(truth["heading_deg"]))
    apparent = (truth["wind"] + truth["sog_kn"] * KNOT_MS * np.exp(1j * np.radians(truth["cog_deg"]))) / heading
    # The superstructure bends the flow, differently from each side.
    distortion = 1.03 + 0.06 * np.cos(2 * np.angle(apparent))
    squat_m = 0.0012 * truth["stw_kn"] ** 2
    trim_m = 0.3 + 0.25 * (ship.design_draft_m - truth["draft_mean_m"]) + truth["extra_trim_m"]
    seen = {
        "lat_deg": truth["lat_deg"] + error(1e-5, 2e-5, 0.3),
        "lon_deg": truth["lon_deg"] + error(1e-5, 2e-5, 0.3),
        "sog_kn": abs(truth["sog_kn"] + error(0.03)),
        "cog_deg": truth["cog_deg"] + error(0.3),
        "heading_deg": truth["heading_deg"] + error(0.1),
        "stw_kn": truth["stw_kn"] * (1 + error(0.006, 0.012, 8) + error(0, 0.005, 200)),
        "rudder_deg": (error(0.8) + 0.004 * apparent.imag * abs(apparent.imag)) * (truth["phase"] > 0),
        "rel_wind_speed_ms": abs(apparent) * distortion * (1 + error(0.04)),
        "rel_wind_angle_deg": np.angle(apparent, deg=True) + error(2.5),
        "me_fuel_kg": truth["me_fuel_kg"] * (1 + error(0.012, 0.003, 20)),
        "ae_fuel_kg": truth["ae_fuel_kg"] * (1 + error(0.02)),
        "me_running": truth["me_running"],
    }
    for place, offset in (("fore", -0.5), ("aft", 0.5), ("port", 0), ("stbd", 0)):
        seen[f"draft_{place}_m"] = truth["draft_mean_m"] + offset * trim_m - squat_m + error(0.01, 0.02)
    for shaft in ship.shafts:
        part, rpm = f".{shaft}" if shaft else "", truth["shaft_rpm"]
        torque_knm = truth["shaft_power_kw"] / len(ship.shafts) / (np.maximum(rpm, 1e-9) * np.pi / 30)
        seen[f"shaft_rpm{part}"] = rpm * (1 + error(0.001))
        seen[f"shaft_torque_knm{part}"] = torque_knm * (1 + error(0.006, 0.005, 60))
    if not ship.pitch_m:
        seen["shaft_gen_power_kw"] = truth["shaft_gen_power_kw"] * (1 + error(0.005))
        seen["engine_mode"], seen["fins_out"] = truth["engine_mode"], truth["fins_out"]
    if waves:
        for name, kind in (("wave", "sea"), ("swell", "swell")):
            seen[f"{name}_height_m"] = abs(truth[kind]) * (1 + error(0.05, 0.08))
            seen[f"{name}_angle_deg"] = np.angle(truth[kind] / heading, deg=True) + error(5, 8)
    seen |= sense_engine(world)
    if habits := ship.habits:
        seen["me_fuel_kg"] *= (1 + error(0, habits.meter_wander, 3)) * wild_hours(rng, habits.wild_share, steps)
        seen["stw_kn"] *= wild_hours(rng, habits.wild_share / 2, steps)
        seen["water_depth_m"] = np.where(
            truth["water_depth_m"] < _SOUNDER_M, truth["water_depth_m"] + error(0.3), np.nan
        )
        seen["sea_temp_c"] = 29 - 0.0065 * truth["lat_deg"] ** 2 + error(0.1, 1.2, 40)
    if ship.plant:
        parts = sense_plant(ship, truth, world.seed)
        summed = {name.partition(".")[0] for name in parts if "." in name}
        if ship.plant.electric:
            seen = {name: values for name, values in seen.items() if not name.startswith(("shaft_", "me_"))}
        else:
            del parts["shaft_power_kw"]
        seen = {name: values for name, values in seen.items() if name not in summed} | parts

    for fault in (fault for fault in world.faults if fault.kind == "spoof"):
        _spoof(seen, fault, day)
    for fault in (fault for fault in world.faults if fault.channel and fault.kind not in ("compressor", "cooler")):
        names = [name for name in seen if fault.channel in (name, name.partition(".")[0])]
        if not names:
            raise InputError(f"--fault: this ship has no sensor for {fault.channel!r}.{suggest(fault.channel, seen)}")
        if fault.kind == "machine":
            continue
        for name in names:
            active = fault.active(day)
            if fault.kind == "bias":
                seen[name] = seen[name] + fault.effect(day)
            elif fault.kind == "drift":
                seen[name] = seen[name] * (1 + fault.effect(day))
            else:
                seen[name] = np.where(
                    active, seen[name][active.argmax()] if fault.kind == "frozen" else np.nan, seen[name]
                )
    return {
        name: values % 360 if name.endswith(("angle_deg", "cog_deg", "heading_deg")) else values
        for name, values in seen.items()
    }


def spoofed(world: World) -> np.ndarray:
    spans = (fault.active(world.day) for fault in world.faults if fault.kind == "spoof")
    return np.any([np.zeros(len(world.day), bool), *spans], axis=0)


def _spoof(seen: dict[str, np.ndarray], fault: Fault, day: np.ndarray) -> None:
    """The false place lies towards the equator. Log, gyro and shaft go on telling the truth."""
    active = fault.active(day)
    lat_deg, lon_deg = (seen[name][active.argmax()] for name in ("lat_deg", "lon_deg"))
    lat_deg = np.clip(lat_deg - np.copysign(fault.size / 60, lat_deg), -80, 80)
    turned = fault.speed * (day - fault.day) * 24 / _SPOOFED_CIRCLE_NM
    false = {
        "lat_deg": lat_deg + _SPOOFED_CIRCLE_NM / 60 * np.sin(turned),
        "lon_deg": lon_deg + _SPOOFED_CIRCLE_NM / 60 * (1 - np.cos(turned)) / np.cos(np.radians(lat_deg)),
        "sog_kn": abs(fault.speed),
        "cog_deg": np.degrees(turned) + 180 * (fault.speed < 0),
    }
    seen |= {name: np.where(active, values, seen[name]) for name, values in false.items()}
