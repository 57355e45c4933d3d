"""The report on the anemometer and the speed log."""

from functools import partial
from typing import Any

import numpy as np

from analytics.studies.advice.wording import told
from wakelog.documents.document import GREY, Blocks, Document, Plot, Section, Table

_ANEMOMETER = {"turned_deg": "Adds to the angle, degrees", "reading_pct": "Reads high by, %"}
_SPEED_LOG = {
    "reading_pct": "Reads high by, %",
    "against_gps_pct": "Over GPS, %",
    "current_pct": "The current gave, %",
}
_OF_ANEMOMETER = (
    "The apparent wind is held against the hindcast's wind and the ship's own headway. The flow round a superstructure "
    "explains up to 5 degrees and 10 %, so only an interval that lies wholly beyond those is a finding."
)
_OF_SPEED_LOG = (
    "The log is held against the ship's motion over the ground, less the hindcast's current. An interval that lies "
    "wholly beyond 1 % is a finding: a log that reads 1 % low looks like 3 % of fouling."
)


def _course(periods: list[dict[str, Any]], key: str, label: str, ax: Any) -> None:
    ends = np.array([period["to_utc"][:10] for period in periods], "datetime64[D]")
    value, lower, upper = (np.array([period[key][part] for period in periods]) for part in ("value", "lower", "upper"))
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.errorbar(ends, value, [value - lower, upper - value], fmt="o-", markersize=4, capsize=3)
    ax.set(ylabel=label.lower())


def _section(title: str, method: str, periods: list[dict[str, Any]], columns: dict[str, str]) -> Section:
    lines = [
        [period["from_utc"][:10], period["to_utc"][:10], period["days"]]
        + [told(period[key], "").replace(" (", "\xa0(") for key in columns]
        + [", ".join(period["findings"]) or "none"]
        for period in periods
    ]
    headers = ["From", "To", "Days at sea", *columns.values(), "Findings"]
    blocks: Blocks = [method, Table(headers, lines, "With 95 % intervals.")]
    if len(periods) > 1:
        draw = partial(_course, periods, "reading_pct", columns["reading_pct"])
        blocks.append(Plot(draw, "Each period, at its end, with its 95 % interval."))
    return Section(title, blocks)


def sensor_document(study: dict[str, Any], ship: str) -> Document:
    parts = (
        ("The anemometer", _OF_ANEMOMETER, study["anemometer"], _ANEMOMETER),
        ("The speed log", _OF_SPEED_LOG, study["speed_log"], _SPEED_LOG),
    )
    return Document("Anemometer and speed log", ship, study["answer"], [_section(*part) for part in parts if part[2]])
