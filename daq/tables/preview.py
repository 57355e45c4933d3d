"""What an import would do, for people to check: the first records, the proposed map, totals, and series to plot."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from daq.channels import CATALOGUE, lookup
from daq.errors import InputError
from daq.log.format import iso, ordered
from daq.settings import Instruments
from daq.tables.importer import import_tables
from daq.tables.join import Own, channels_of, covered_of
from daq.tables.mapping import ImportMap
from daq.tables.meanings import fits
from daq.tables.propose import Proposal, Proposed, propose
from daq.tables.reading import Shelf

_FIRST_ROWS, _POINTS = 5, 600
_OFFERED_UNITS = """kg t kg/h t/day t/h kg/min kg/s l m3 l/h l/min m3/h kn m/s km/h mph Bft nm km m cm ft Douglas kW MW
    W hp PS kWh MWh kNm Nm tm rpm rps deg rad ddmm hPa bar kPa MPa psi mmWC kJ/kg MJ/kg kg/m3 kg/l C F K""".split()


def summary(rows: pd.DataFrame, own: Own) -> list[dict[str, str]]:
    lines = []
    for name in ordered(channels_of(rows)):
        channel, values = lookup(name, own), rows[name].dropna()
        unit, size = ("t", 1000) if channel.unit == "kg" else (channel.unit, 1)
        if channel.averaging == "amount":
            figure = f"{values.sum() / size:,.2f} {unit} in all"
        else:
            figure = f"{values.min():,.6g} to {values.max():,.6g} {unit}".strip()
        lines.append({"channel": name, "figure": f"{figure}, in {len(values):,} rows"})
    return lines


def _series(rows: pd.DataFrame, own: Own) -> dict[str, Any]:
    """Rows spread over the whole time. Amounts are given for an hour."""
    rows = rows.iloc[:: len(rows) // _POINTS + 1]
    series = {}
    for name in ordered(channels_of(rows)):
        channel, values = lookup(name, own), rows[name].to_numpy()
        is_amount = channel.averaging == "amount"
        values = values / covered_of(rows, name) * 3600 if is_amount else values
        known = [round(value, 4) if np.isfinite(value) else None for value in values.tolist()]
        series[name] = {"unit": channel.unit + ("/h" if is_amount else ""), "values": known}
    return {"time_utc": [iso(start_s) for start_s in rows["start_s"]], "series": series}


def described(rows: pd.DataFrame, own: Own) -> dict[str, Any]:
    return {"totals": summary(rows, own)} | _series(rows, own)


def _shown(layout: Proposed) -> dict[str, Any]:
    columns = [
        {
            "name": sheet.name_of(at),
            "cells": ["" if pd.isna(cell) else str(cell)[:40] for cell in sheet.cells[at].iloc[:_FIRST_ROWS]],
        }
        for sheet in layout.sheets
        for at, header in enumerate(sheet.headers)
        if header or sheet.cells[at].notna().any()
    ]
    return {
        "name": layout.sheets[0].name.partition("/")[2],
        "columns": list({column["name"]: column for column in columns}.values()),
        "map": layout.sections,
        "doubtful": {name: entry | {"question": question} for name, (entry, question) in layout.doubtful.items()},
    }


def _reads_well(unit: str, own: str) -> bool:
    """Letter case alone tells a mile from a newton metre."""
    return unit.lower() != "nm" or (unit == "Nm") == (own == "kNm")


def _proposal(proposal: Proposal) -> dict[str, Any]:
    return {
        "layouts": [_shown(layout) for layout in proposal.layouts],
        "table": proposal.table,
        "channels": {
            name: {
                "meaning": channel.meaning,
                "unit": channel.unit,
                "units": [unit for unit in _OFFERED_UNITS if fits(unit, name) and _reads_well(unit, channel.unit)],
                "amount": channel.averaging == "amount",
                "adds": channel.parts_add,
            }
            for name, channel in CATALOGUE.items()
        },
        "ships": proposal.ships and {"column": proposal.ships.column, "names": proposal.ships.ships[:500]},
        "questions": proposal.questions,
    }


def preview(
    paths: list[Path], mapping: ImportMap | None, data: Path, settings: Instruments, side: bool | None
) -> dict[str, Any]:
    """With no map, the proposed one is given and tried. What would stop the import is under ``refusal``."""
    found: dict[str, Any] = {"proposal": None, "refusal": None, "notes": []}
    shelf = Shelf()
    proposal = None if mapping else propose(paths, shelf=shelf)
    try:
        if proposal:
            found["proposal"] = _proposal(proposal)
            mapping = proposal.mapping()
            found["map"] = proposal.text
        outcome = import_tables(
            paths, mapping, data, settings, found["notes"].append, side=side, dry_run=True, shelf=shelf
        )
    except InputError as error:
        return found | {"refusal": str(error)}
    return found | {"added": outcome.added, "filled": outcome.filled} | described(outcome.rows, settings.own_channels)
