"""CII and EEOI without the weather's CO2, beside the statutory figures. They have no standing in law."""

import numpy as np

from analytics.fuel.figures import Figures, add_up
from analytics.history.times import year_start_s
from analytics.results import queries
from analytics.results.store import Store
from analytics.ship.entries import Entry
from analytics.studies.weather.shares import forces
from analytics.voyages.weather.passage import Passage

_LEAST_COVER = 0.5  # of a year's sea passages; with less, the figure would be the statutory one under another name


def corrected_years(
    years: list[Figures], passage: Passage, by_beaufort: list[Figures], entries: list[Entry], store: Store
) -> list[Figures]:
    """Each force's factor applies to the main engine's CO2 at that force, and to nothing else.

    Port stays, generators, boilers and the forces that have no factor stay as they are.
    """
    factors = np.full(14, np.nan)  # the last is for an unknown wind
    for line in by_beaufort:
        factors[line["beaufort"]] = np.nan if line["correction_factor"] is None else line["correction_factor"]
    cargo_from_s = min((entry.time_s for entry in entries if entry.kind == "cargo"), default=np.inf)
    table = []
    for year in years:
        span_s = year_start_s(year["year"]), year_start_s(year["year"] + 1)
        rows, sums = passage.between(*span_s), add_up(sums for _, sums in queries.day_sums(store, *span_s))
        weather_kg = 1000 * rows.burnt_t * rows.co2_per_t * (1 - factors[forces(rows.wind)])
        cover = rows.share(~np.isnan(weather_kg))
        with_cargo = rows.start_s + rows.hours * 3600 > cargo_from_s
        line = {
            name: year[name] for name in ("year", "co2_t", "cii_attained", "cii_required", "cii_rating", "eeoi_g_t_nm")
        }
        line |= dict.fromkeys(("weather_co2_t", "cii_weather_corrected", "eeoi_weather_corrected_g_t_nm"))
        if cover >= _LEAST_COVER:
            line["weather_co2_t"] = float(np.nansum(weather_kg)) / 1000
            if year["cii_attained"]:
                share = np.nansum(weather_kg) / sums["paired_co2_kg"]
                line["cii_weather_corrected"] = float(year["cii_attained"] * (1 - share))
            if year["eeoi_g_t_nm"]:
                share = np.nansum(weather_kg[with_cargo]) / sums["cargo_co2_kg"]
                line["eeoi_weather_corrected_g_t_nm"] = float(year["eeoi_g_t_nm"] * (1 - share))
        table.append(line | {"corrected_pct": 100 * cover, "corrected_is_statutory": False})
    return table
