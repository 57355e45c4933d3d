"""The weather study on simulated rows in memory, and the simulator's truth to hold it against."""

import numpy as np
import pandas as pd

from analytics.studies.weather.study import study_passage
from analytics.voyages.phases import Track, split
from analytics.voyages.weather.passage import sea_passage
from daq.log.format import iso
from simulator.history import rows_of

BEAUFORT_FROM_MS = (0.25, 1.55, 3.35, 5.45, 7.95, 10.75, 13.85, 17.15, 20.75, 24.45, 28.45, 32.65)


def study_of(rows, ship, seed=0, entries=()):
    activity = split(Track(rows, ship.ports), False)[1]
    return study_passage(sea_passage(rows, activity, ship, list(entries)), ship, list(entries), seed).figures


def without_waves(rows):
    return rows.drop(columns=[name for name in rows if name.startswith(("wave_", "swell_"))])


def becalmed(rows, calm):
    """The same weather and sensors' errors, but the fuel of a calm."""
    return rows.assign(me_fuel_kg=rows["me_fuel_kg"] * (calm["calm_me_fuel_kg"] / calm["me_fuel_kg"]).fillna(1))


def true_share_pct(calm):
    return 100 * (1 - calm["calm_me_fuel_kg"].sum() / calm["me_fuel_kg"].sum())


def force_errors(figures, rows, calm):
    """For each force that has a factor: its share less the truth of the rows at sea that logged that force."""
    force = np.digitize(rows["true_wind_speed_ms"], BEAUFORT_FROM_MS)
    return {
        line["beaufort"]: line["share_pct"]
        - true_share_pct(calm[(force == line["beaufort"]) & (calm["sailing"] > 0.5)])
        for line in figures["by_beaufort"]
        if line["correction_factor"] is not None
    }


def hindcast_of(world, every_s=3 * 3600):
    """As a provider sends it: its own headers, and compass directions."""
    table = pd.DataFrame({"Time": map(iso, rows_of(world, every_s)["start_s"])})
    for name, size, kind in (("Wind", "speed", "wind"), ("Wave", "height", "sea"), ("Swell", "height", "swell")):
        values = world.truth[kind][every_s // 120 :: every_s // 60][: len(table)]
        table[f"{name} {size}"], table[f"{name} direction"] = abs(values), np.angle(values, deg=True) % 360
    return table.round(2)
