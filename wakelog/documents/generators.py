"""The report on the generators."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from analytics.fuel.electric import part_fuel_kg_h
from analytics.history.columns import column
from wakelog.documents.document import Blocks, Document, Plot, Section, Table, fixed, table_of

_EACH = {
    "generator": "Generator",
    "running_h": "Running, h",
    "mean_kw": "Mean load, kW",
    "sfoc_g_kwh": "g/kWh",
    "over_sisters_pct": "Over its sisters, %",
    "idle_kg_h": "At no load, kg/h",
}
_SERVICES = {"place": "Where", "hours": "Hours", "hotel_kw": "Hotel load, kW", "boiler_kg_h": "Boiler, kg/h"}
_NEEDLESS = (
    "An hour counts if, for an hour or more on end, the other running generators could have carried the whole load "
    "with the reserve to spare. Manoeuvres and dynamic positioning never count. The cost is the spare generator's fuel "
    "at no load, from the straight line of its own fuel against its power."
)


def _curves(rows: pd.DataFrame, parts: list[str], ax: Any) -> None:
    for part in parts:
        power_kw = column(rows, f"aux_power_kw.{part}")
        power_kw = np.where(power_kw > 0.1 * np.nanmax(power_kw), power_kw, np.nan)
        points = pd.DataFrame({"kw": power_kw, "g_kwh": 1000 * part_fuel_kg_h(rows, "ae", part) / power_kw}).dropna()
        medians = points.groupby(points["kw"].rank() * 12 // (len(points) + 1)).median()
        ax.plot(medians["kw"], medians["g_kwh"], "o-", ms=3, label=part)
    ax.set(xlabel="electric power, kW", ylabel="g/kWh")
    ax.legend()


def generator_document(study: dict[str, Any], rows: pd.DataFrame, ship: str) -> Document:
    each: Blocks = [table_of(study["generators"], _EACH)]
    if metered := [record["generator"] for record in study["generators"] if record["sfoc_g_kwh"]]:
        each.append(Plot(partial(_curves, rows, metered), "Median fuel for a kWh, by load."))
    sections = [Section("Each generator", each)]
    if spare := study["needless"]:
        places = [[place, fixed(hours)] for place, hours in spare["by_place_h"].items()]
        sections.append(Section("Needless running", [_NEEDLESS, Table(["Where", "Hours"], places)]))
    sections.append(Section("Hotel and boiler", [table_of(study["services"], _SERVICES)]))
    return Document("The generators", ship, study["answer"], sections)
