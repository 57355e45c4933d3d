"""The weather along the track as a provider's models would give it: smoothed, biased and in error.

The errors are of the size that comparisons with buoys and drifters report: about 1.5 m/s of wind and a little too
little in gales, 15 to 20 % of wave height, and currents that have no tide and miss much of the rest.
"""

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from simulator.weather import STEP_S, wander
from simulator.world import World

_STEPS_PER_H = 3600 // STEP_S


def true_current_kn(world: World) -> np.ndarray:
    """Where it sets, as the ship's drift shows it. North is real."""
    truth = world.truth
    crabbing = np.radians((truth["heading_deg"] - truth["cog_deg"] + 180) % 360 - 180)
    drift_kn = truth["sog_kn"] - truth["stw_kn"] - 1j * crabbing * truth["stw_kn"]
    return drift_kn * np.exp(1j * np.radians(truth["cog_deg"])) * (truth["phase"] == 2)


def hindcast(world: World) -> pd.DataFrame:
    """Hourly records, with ``start_s`` and ``end_s``."""
    truth, steps, rng = world.truth, len(world.day), np.random.default_rng([world.seed, 20])

    def smooth(values: np.ndarray, hours: float) -> np.ndarray:
        return uniform_filter1d(values, round(hours * _STEPS_PER_H))

    def error(hours: float) -> np.ndarray:
        return wander(rng, steps, hours) + 1j * wander(rng, steps, hours)

    wind_ms = smooth(truth["wind"], 3)
    wind_ms = wind_ms * (1 - 0.004 * abs(wind_ms)) + 1.4 * error(8)
    current_kn = 0.8 * smooth(true_current_kn(world), 12.42) + 0.2 * error(30)
    table = {"true_wind_speed_ms": abs(wind_ms), "true_wind_dir_deg": np.angle(wind_ms, deg=True) % 360}
    for name, kind in (("wave", "sea"), ("swell", "swell")):
        off = error(14)
        height_m = smooth(truth[kind], 3) * np.exp(0.17 * off.real + 1j * np.radians(18) * off.imag) + 0.1 * error(10)
        table[f"{name}_height_m"], table[f"{name}_dir_deg"] = abs(height_m), np.angle(height_m, deg=True) % 360
    table |= {"current_east_kn": current_kn.imag, "current_north_kn": current_kn.real}
    records = pd.DataFrame({name: values[_STEPS_PER_H // 2 :: _STEPS_PER_H] for name, values in table.items()})
    start_s = world.start_s + 3600 * np.arange(len(records))
    return records.round(2).assign(start_s=start_s, end_s=start_s + 3600)
