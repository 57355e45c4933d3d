"""One voyage's record: where and when, its loading, and its sums for the whole and for each phase."""

from typing import Any

import numpy as np
import pandas as pd

from analytics.fuel.figures import Figures, add_up, figures, mean
from analytics.fuel.ledger import Ledger
from analytics.history.columns import column
from analytics.history.times import compact
from analytics.ship.entries import Entry
from analytics.ship.particulars import Particulars
from analytics.voyages.phases import Cycle, Track
from analytics.voyages.ports import Place, place_named, place_of
from daq.log.format import iso
from daq.words import translatable

Voyage = dict[str, Any]
PARTS = translatable(
    {"port": "Port stay", "departure": "Departure manoeuvre", "sailing": "Sailing", "arrival": "Arrival manoeuvre"}
)
_COARSE_S = 6 * 3600
_SETTLED_ROWS = 3  # at rest, next to the voyage


def displacement_t(draft_m: float, trim_m: float, hydrostatics: list[list[float]]) -> float | None:
    """None outside the table: a guess there would look like a reading."""
    if not hydrostatics or not hydrostatics[0][0] <= draft_m <= hydrostatics[-1][0]:
        return None
    drafts, tonnes, per_trim = np.array([[*line, 0.0][:3] for line in hydrostatics]).T
    return float(np.interp(draft_m, drafts, tonnes) + np.nan_to_num(trim_m) * np.interp(draft_m, drafts, per_trim))


def ends(track: Track, cycle: Cycle, ship: Particulars) -> tuple[Place, Place]:
    """Where the stay was, and where the voyage ended."""
    stay = track.position(cycle.stay, cycle.departure, last=True)
    # A report of arrival is made at the berth, and the next may be a day out.
    end = track.position(cycle.arrival - track.under_way[cycle.arrival - 1], cycle.arrival + 24)
    left = [name for name in track.from_port[cycle.departure : cycle.arrival] if name]
    reached = [name for name in track.to_port[cycle.departure : cycle.arrival] if name]
    start = (
        place_named(left[0], *stay, ship.ports) if left else place_of(*stay, ship.ports) if cycle.left_port else Place()
    )
    if not cycle.arrived:
        return start, Place()
    return start, place_named(reached[-1], *end, ship.ports) if reached else place_of(*end, ship.ports)


def describe(
    rows: pd.DataFrame,
    track: Track,
    cycle: Cycle,
    activity: np.ndarray,
    places: tuple[Place, Place],
    ledger: Ledger,
    ship: Particulars,
    entries: list[Entry],
) -> Voyage:
    stay_s, departure_s, end_s = (
        track.start_s[cycle.stay],
        track.start_s[cycle.departure],
        track.end_s[cycle.arrival - 1],
    )
    passage = cycle.departure + np.flatnonzero(activity[cycle.departure : cycle.arrival] == "passage")
    arrival = cycle.departure + np.flatnonzero(activity[cycle.departure : cycle.arrival] == "arrival")
    away_s = slowed_s = track.start_s[arrival[0]] if len(arrival) else end_s
    if len(passage):
        away_s, slowed_s = track.start_s[passage[0]], track.end_s[passage[-1]]
    edges_s = [float(edge) for edge in (stay_s, departure_s, away_s, slowed_s, end_s)]

    readings = []
    before = slice(max(cycle.stay, cycle.departure - _SETTLED_ROWS), cycle.departure)
    for span in (before, slice(cycle.arrival, cycle.arrival + _SETTLED_ROWS * cycle.arrived)):
        at_rest = ~track.moving[span]
        draft, aft, fore = (column(rows, f"draft_{place}_m")[span][at_rest] for place in ("mean", "aft", "fore"))
        if not np.isnan(draft).all():
            trims = (aft - fore)[~np.isnan(aft - fore)]
            readings.append((np.nanmean(draft), trims.mean() if len(trims) else np.nan))
    sailed = rows.iloc[cycle.departure : cycle.arrival]
    reported = bool(track.under_way[cycle.departure : cycle.arrival].any())
    if reported and "draft_mean_m" in sailed and sailed["draft_mean_m"].notna().any():  # reports repeat it from port
        trims = pd.Series(column(sailed, "draft_aft_m") - column(sailed, "draft_fore_m"))
        readings = [(sailed["draft_mean_m"].mean(), trims.mean())]
    tonnes = [t for draft, trim in readings if (t := displacement_t(draft, trim, ship.ship.hydrostatics)) is not None]
    tonnes = tonnes or pd.Series(column(sailed, "displacement_t")).dropna().tolist()
    trims_m = [trim for _, trim in readings if not np.isnan(trim)]
    # Fin hours are often entered after arrival, so an entry counts until the next departure.
    later = np.flatnonzero(~np.isin(activity[cycle.arrival :], ("berth", "shift")))
    until_s = track.start_s[cycle.arrival + later[0]] if len(later) else np.inf
    fins = [entry.amount or 0.0 for entry in entries if entry.kind == "fins" and departure_s <= entry.time_s < until_s]
    return {
        "id": compact(departure_s),
        "edges_s": edges_s,
        "left_port": cycle.left_port,
        "arrived": cycle.arrived,
        "certain": cycle.certain,
        "coarse": not reported
        and bool(np.median((track.end_s - track.start_s)[cycle.departure : cycle.arrival]) >= _COARSE_S),
        "from_port": places[0].name,
        "from_locode": places[0].locode,
        "to_port": places[1].name,
        "to_locode": places[1].locode,
        "draft_m": float(np.mean([draft for draft, _ in readings])) if readings else None,
        "trim_m": float(np.mean(trims_m)) if trims_m else None,
        "displacement_t": float(np.mean(tonnes)) if tonnes else None,
        "entered_fin_h": sum(fins) if fins else None,
        "sums": {part: ledger.sums(*edges_s[at : at + 2]) for at, part in enumerate(PARTS)},
    }


def voyage_figures(voyage: Voyage, ship: Particulars) -> Figures:
    """Berth to berth. The stay before it stands apart, and counts only in the indicators that include it."""
    sums = voyage["sums"]
    under_way = figures(add_up(sums[part] for part in PARTS if part != "port"), ship)
    whole, stay = figures(add_up(sums.values()), ship), figures(sums["port"], ship)
    sailing = figures(sums["sailing"], ship)
    _, departure_s, away_s, slowed_s, end_s = voyage["edges_s"]
    partial = [] if voyage["left_port"] else ["the data begins at sea"]
    partial += ["from rows so long that a short call goes unseen: this may be several voyages"] * voyage["coarse"]
    return {
        **{key: voyage[key] for key in ("id", "from_port", "to_port", "from_locode", "to_locode")},
        "departure_utc": iso(departure_s),
        "arrival_utc": iso(end_s) if voyage["arrived"] else None,
        "full_away_utc": iso(away_s) if slowed_s > away_s else None,
        "end_of_passage_utc": iso(slowed_s) if away_s < slowed_s < end_s else None,
        **under_way,
        **{key: whole[key] for key in ("eeoi_g_t_nm", "cii_attained", "ets_co2e_t", "ets_undetermined_t")},
        **{key: sailing[key] for key in ("engine_mode", "head_wind_ms", "side_wind_ms") if sailing[key] is not None},
        "sailing_sog_kn": mean(sums["sailing"], "sog_kn"),
        "port_h": stay["hours"],
        "port_fuel_t": stay["fuel_t"],
        "port_co2_t": stay["co2_t"],
        **{key: voyage[key] for key in ("draft_m", "trim_m", "displacement_t")},
        "fin_h": under_way["fin_h"] if voyage["entered_fin_h"] is None else voyage["entered_fin_h"],
        "remarks": "; ".join(filter(None, (*partial, under_way["remarks"]))) or None,
    }
