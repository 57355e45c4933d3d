"""A simulated past, straight into the log, with its ground truth beside it."""

from itertools import count
from pathlib import Path

import numpy as np
import pandas as pd

from daq.channels import lookup
from daq.fixes import ESTIMATED_DISTANCE, FALSE_FIX, false_fixes
from daq.log.batch import Batch
from daq.log.format import Row, iso
from simulator.engine import TWINS
from simulator.engine_room import has_engine, true_engine, write_tables
from simulator.physics import KNOT_MS
from simulator.sensors import sense, spoofed
from simulator.untidy import outages
from simulator.weather import STEP_S
from simulator.world import PHASES, World


def rows_of(world: World, period_s: int | None = None, waves: bool = False) -> pd.DataFrame:
    """What a logger would have made of the sensors."""
    seen, period_s = sense(world, waves), period_s or world.ship.period_s
    false = _leave_out_false_fixes(seen) if spoofed(world).any() else np.zeros(len(world.day), bool)
    course = np.exp(1j * np.radians(seen["cog_deg"]))
    wind = seen["rel_wind_speed_ms"] * np.exp(1j * np.radians(seen["rel_wind_angle_deg"] + seen["heading_deg"]))
    wind -= seen["sog_kn"] * KNOT_MS * course
    seen["true_wind_speed_ms"], seen["true_wind_dir_deg"] = abs(wind), np.angle(wind, deg=True)
    along = wind * np.conj(course)
    seen["head_wind_ms"], seen["side_wind_ms"] = np.maximum(0, along.real), abs(along.imag)
    way_kn = np.where(false, abs(seen["stw_kn"]), seen["sog_kn"])
    seen["distance_nm"] = way_kn * ~(way_kn < 0.3)
    seen["draft_mean_m"] = (seen["draft_port_m"] + seen["draft_stbd_m"]) / 2
    for torque in [name for name in seen if name.startswith("shaft_torque_knm")]:
        part = torque.removeprefix("shaft_torque_knm")
        seen[f"shaft_power_kw{part}"] = seen[torque] * seen[f"shaft_rpm{part}"] * np.pi / 30
    for whole in ("shaft_power_kw", "shaft_torque_knm", "shaft_rpm", "aux_power_kw", "me_fuel_kg", "ae_fuel_kg"):
        if parts := [values for name, values in seen.items() if name.startswith(f"{whole}.")]:
            seen[whole] = (np.sum if lookup(whole).parts_add else np.mean)(parts, axis=0)

    columns = {}
    for name, values in seen.items():
        channel, blocks = lookup(name), _blocks(values, period_s)
        if channel.averaging == "circular":
            columns[name] = np.angle(np.exp(1j * np.radians(blocks)).mean(axis=1), deg=True).round(2) % 360
        elif channel.averaging == "last":
            columns[name] = blocks[:, -1]
        else:
            columns[name] = blocks.mean(axis=1) * (period_s / 3600 if channel.averaging == "amount" else 1)
        if channel.spread and "." not in name:
            columns[f"{name}_sd"] = blocks.std(axis=1)
    for whole in [name.partition(".")[0] for name in columns if name.endswith(f".{TWINS[0]}")]:
        columns[whole] = np.mean([columns[f"{whole}.{twin}"] for twin in TWINS], axis=0)
    rows = pd.DataFrame({name: values for name, values in columns.items() if not name.startswith(world.ship.lacks)})
    rows = rows.assign(start_s=world.start_s + rows.index * period_s, duration_s=period_s, clock="simulated", flags="")
    rows.loc[_blocks(false, period_s).any(axis=1), "flags"] = f"{ESTIMATED_DISTANCE} {FALSE_FIX}"
    if world.ship.habits and len(rows):
        lost = outages(np.random.default_rng([world.seed, 10]), world.ship.habits, rows["start_s"].to_numpy())
        rows = rows[~lost].reset_index(drop=True)
    return rows


def _leave_out_false_fixes(seen: dict[str, np.ndarray]) -> np.ndarray:
    """By the logger's own check, which does not know the truth. Returns the minutes left out."""
    record = [seen[name].tolist() for name in ("lat_deg", "lon_deg", "stw_kn", "heading_deg")]
    false = np.array(false_fixes(zip(count(0, STEP_S), *record)))
    seen |= {name: np.where(false, np.nan, seen[name]) for name in ("lat_deg", "lon_deg", "sog_kn", "cog_deg")}
    return false


def _blocks(values: np.ndarray, period_s: int) -> np.ndarray:
    size = period_s // STEP_S
    return values[: len(values) // size * size].reshape(-1, size)


def true_rows(world: World, period_s: int = 300) -> pd.DataFrame:
    truth = world.truth
    means = ("sog_kn", "stw_kn", "shaft_power_kw", "hull_resistance_pct", "me_fuel_kg", "ae_fuel_kg", "gas_oil")
    rows = pd.DataFrame({name: _blocks(truth[name], period_s).mean(axis=1) for name in means})
    rows[["me_fuel_kg", "ae_fuel_kg"]] *= period_s / 3600
    rows["distance_nm"] = rows["sog_kn"] * period_s / 3600
    for name, kind in (("true_wind_speed_ms", "wind"), ("wave_height_m", "sea"), ("swell_height_m", "swell")):
        rows[name] = _blocks(abs(truth[kind]), period_s).mean(axis=1)
    rows["shaft_rpm"] = _blocks(truth["shaft_rpm"], period_s).mean(axis=1)
    if has_engine(world.ship):
        rows["air_flow_kg_s"] = _blocks(true_engine(world)["air_flow_kg_s"], period_s).mean(axis=1)
    rows.insert(0, "phase", np.array(PHASES)[_blocks(truth["phase"], period_s)[:, period_s // STEP_S // 2].astype(int)])
    rows.insert(0, "time_utc", [iso(world.start_s + n * period_s) for n in rows.index])
    return rows


def true_voyages(world: World) -> pd.DataFrame:
    """Those that ended within the simulation."""
    truth, hours = world.truth, STEP_S / 3600
    return pd.DataFrame(
        {
            "from_port": p.leg.start.name,
            "to_port": p.leg.end.name,
            "departure_utc": iso(world.start_s + p.departure * STEP_S),
            "full_away_utc": iso(world.start_s + p.full_away * STEP_S),
            "end_of_passage_utc": iso(world.start_s + p.end_of_passage * STEP_S),
            "arrival_utc": iso(world.start_s + p.arrival * STEP_S),
            "distance_nm": truth["sog_kn"][p.departure : p.arrival].sum() * hours,
            "me_fuel_t": truth["me_fuel_kg"][p.departure : p.arrival].sum() * hours / 1000,
            "displacement_t": world.ship.displacement_t(truth["draft_mean_m"][p.departure]),
        }
        for p in world.passages
        if p.arrival < len(truth["phase"])
    )


def write_history(
    world: World, data: Path, period_s: int | None = None, until_s: float = np.inf, waves: bool = False
) -> Batch:
    period_s = period_s or world.ship.period_s
    rows = rows_of(world, period_s, waves)
    rows = rows[rows["start_s"] + period_s <= until_s]
    values = rows.drop(columns=["start_s", "duration_s", "clock", "flags"])
    names = list(values)
    with Batch(data / "log") as batch:
        for start_s, cells, flags in zip(
            rows["start_s"].tolist(), values.to_numpy().tolist(), rows["flags"], strict=True
        ):
            batch.add(Row(start_s, period_s, dict(zip(names, cells, strict=True)), "simulated", set(flags.split())))
    write_tables(world.ship, data)
    (data / "truth").mkdir(exist_ok=True)
    true_rows(world, period_s).to_csv(data / "truth" / "rows.csv", index=False, float_format="%.4f")
    true_voyages(world).to_csv(data / "truth" / "voyages.csv", index=False, float_format="%.4f")
    return batch
