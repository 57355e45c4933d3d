"""DNV's Operational Vessel Data: the log abstract (3.5), and the bunker report (3.13)."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from math import nan
from pathlib import Path

from analytics.fuel.batches import as_delivered, class_at
from analytics.fuel.figures import burnt_t, mean
from analytics.fuel.ledger import Sums
from analytics.fuel.tanks import drawn_t, sludge_t
from analytics.results.periods import Periods
from analytics.results.store import Store
from analytics.ship.entries import OF_TANKS, Entry
from analytics.ship.particulars import CONSUMERS, Particulars
from analytics.voyages.ports import place_named
from daq.clock import DAY_S
from daq.log.format import iso
from daq.units import KNOT_MS
from wakelog.documents.standards import imo_of
from wakelog.documents.tables import Record

FIRST_COLUMNS = ("IMO", "Date_UTC", "Time_UTC")
BUNKER_COLUMNS = (
    "IMO BDN_Number Bunker_Delivery_Date Bunker_Delivery_Time Fuel_Type Mass Bunker_Port Grade Density_At_15dg "
    "Sulphur_Content Lower_Heating_Value Used_By_BDN EU_Lower_Calorific_Value EU_GHG_Intensity IMO_GHG_Intensity"
).split()
_CONSUMERS = {"me": "ME", "ae": "AE", "boiler": "Boiler", "inert_gas": "Inert_gas", "incinerator": "Incinerator"}
# For each class of fuel: its code, and the end of its columns if it has any.
_CODES = {name: name for name in ("HFO", "LFO", "MGO", "MDO", "LNG")} | {"PROPANE": "LPGP", "BUTANE": "LPGB"}
_COLUMNS = _CODES | {"METHANOL": "M", "ETHANOL": "E"}
_CODES |= {"METHANOL": "Methanol", "ETHANOL": "Ethanol", "ETHANE": "Ethane", "AMMONIA": "NH3"}
_WHOLE = 0.98  # the format cannot say that a total is partial, so one with less of its time is left as unknown


def log_abstract(data: Path, store: Store, ship: Particulars, from_s: float, to_s: float) -> Iterator[Record]:
    """The reports that are made within the period, as logged."""
    done_s = store.get("done_s", 0)
    first_s = store.rows("SELECT MIN(time_s) FROM days")[0][0] or done_s
    periods = Periods(data, store, ship, max(first_s, from_s - DAY_S), min(to_s, done_s))
    first_s = max(int(periods.rows["start_s"].min()) if len(periods.rows) else done_s, first_s)
    return reports(periods, first_s, min(to_s - 1, done_s), earliest_s=from_s)


def reports(
    periods: Periods, first_s: int, last_s: float, earliest_s: float = 0, closing: bool = False
) -> Iterator[Record]:
    """One at each departure, arrival and noon UTC, with the time and fuel since the one before."""
    imo, voyages = imo_of(periods.ship), periods.store.documents("SELECT json FROM voyages ORDER BY time_s")
    events: dict[float, str | None] = dict.fromkeys(range(first_s // DAY_S * DAY_S + 43200, int(last_s) + 1, DAY_S))
    events |= {last_s: "End of period"} if closing else {}
    for voyage in voyages:
        events |= {voyage["edges_s"][1]: "Departure"} if voyage["left_port"] else {}
        events |= {voyage["edges_s"][-1]: "Arrival"} if voyage["arrived"] else {}
    departures_s, books = [voyage["edges_s"][1] for voyage in voyages], _Books(periods)
    for before_s, time_s in pairwise([first_s, *sorted(time_s for time_s in events if first_s < time_s <= last_s)]):
        if time_s < earliest_s:
            continue
        f, sums = periods.figures(before_s, time_s), periods.ledger.sums(before_s, time_s)
        number = bisect_right(departures_s, time_s)
        voyage = voyages[number - 1] if number else {}
        noon = "Noon (Position) - " + ("Port" if f["phase"] == "port" else "Sea passage")
        record = {
            "IMO": imo,
            "Date_UTC": iso(time_s)[:10],
            "Time_UTC": iso(time_s)[11:16],
            "Event": events[time_s] or noon,
            "Voyage_Number": number or None,
            "Voyage_From": voyage.get("from_locode"),
            "Voyage_To": voyage.get("to_locode"),
            "Time_Since_Previous_Report": f["hours"],
            "Time_Elapsed_Sailing": f["sailing_h"],
            "Time_Elapsed_Anchoring": f["anchored_h"],
            "Time_Elapsed_Drifting": f["drifting_h"],
            "Time_Elapsed_Maneuvering": max(0.0, f["manoeuvre_h"] - f["anchored_h"] - f["drifting_h"]),
            "Distance": f["distance_nm"] if (f["distance_covered_pct"] or 0) >= 100 * _WHOLE else None,
            "Cargo_Mt": periods.cargo_t(time_s) if events[time_s] == "Departure" else f["cargo_t"],
            **_degrees_and_minutes("Latitude", f["lat_deg"], "NS", "Latitude_North_South"),
            **_degrees_and_minutes("Longitude", f["lon_deg"], "EW", "Longitude_East_West"),
            "Average_Speed_GPS": f["sog_kn"],
            "Average_Speed_Through_Water": f["stw_kn"],
            "Average_Propeller_Speed": f["shaft_rpm"],
            "Wind_Force_Kn": f["true_wind_speed_ms"] and f["true_wind_speed_ms"] / KNOT_MS,
            "Wind_Force_Bft": f["beaufort"],
            "Temperature_Ambient": mean(sums, "air_temp_c"),
            "Temperature_Water": mean(sums, "sea_temp_c"),
            "Draft_Actual_Fore": f["draft_fore_m"],
            "Draft_Actual_Aft": f["draft_aft_m"],
            "Shore_Side_Electricity_Reception": f["shore_power_kwh"],
            "Remarks": _remarks(sums),
            **_consumption(periods, sums, before_s),
            **books.on_board(time_s),
        }
        yield {key: round(value, 4) if isinstance(value, float) else value for key, value in record.items()}


def _degrees_and_minutes(name: str, degrees: float | None, sides: str, side_column: str) -> Record:
    if degrees is None:
        return dict.fromkeys((f"{name}_Degree", f"{name}_Minutes", side_column))
    whole, minutes = divmod(round(abs(degrees) * 60, 2), 60)
    return {f"{name}_Degree": int(whole), f"{name}_Minutes": minutes, side_column: sides[int(degrees < 0)]}


def _remarks(sums: Sums) -> str | None:
    amounts = {f"t {prefix}": sums.get(f"{name}_estimated_kg", 0) / 1000 for name, prefix in _CONSUMERS.items()}
    amounts["t ME"] += sums.get("from_power_kg", 0) / 1000
    amounts["nm"] = sums.get("estimated_nm", 0) + sums.get("bridged_nm", 0)
    estimated = ", ".join(f"{amount:.2f} {of}" for of, amount in amounts.items() if amount >= 0.005)
    said = ([f"estimated: {estimated}"] if estimated else []) + (
        ["fuel is assumed to be HFO"] if sums.get("assumed_kg") else []
    )
    return "; ".join(said) or None


def _add(record: Record, column: str, tonnes: float, other_type: str | None) -> None:
    record[column] = record.get(column, 0.0) + tonnes
    if other_type:  # one column must do for all other fuels
        record[f"{column}_type"] = "+".join(filter(None, (record.get(f"{column}_type"), other_type)))


def _consumption(periods: Periods, sums: Sums, time_s: float) -> Record:
    record: Record = {}
    fuel = periods.ship.fuel
    for consumer, prefix in _CONSUMERS.items():
        if sums.get(f"{consumer}_s", 0) < _WHOLE * sums["span_s"]:
            continue
        burnt = {name: tonnes for (by, name), tonnes in burnt_t(sums).items() if by == consumer}
        for name, tonnes in (burnt or {fuel.type_of(consumer) or "HFO": 0.0}).items():
            of_class = class_at(name, time_s, fuel, periods.entries)
            ending = _COLUMNS.get(of_class) if consumer != "incinerator" else None
            _add(
                record, f"{prefix}_Consumption_{ending or 'O'}", tonnes, None if ending else _CODES.get(of_class, name)
            )
    return record


class _Books:
    """Each fuel from its last sounding, with deliveries and meters since. A gap in a meter leaves it unknown."""

    def __init__(self, periods: Periods) -> None:
        self._periods, self._fuel = periods, periods.ship.fuel
        self._time_s = float(periods.rows["start_s"].iloc[0]) if len(periods.rows) else 0.0
        of_tanks = [entry for entry in periods.entries if entry.kind in OF_TANKS and entry.fuel in self._fuel.types]
        self._stocks = {entry.fuel or "" for entry in of_tanks}
        self._pending = [entry for entry in reversed(of_tanks) if entry.time_s >= self._time_s]
        self._metered = [name for name in CONSUMERS if periods.ledger.of_rows(f"{name}_s").any()]
        self._tonnes: dict[str, float] = {}

    def _burn_until(self, time_s: float) -> None:
        if self._tonnes and time_s > self._time_s:
            sums = self._periods.ledger.sums(self._time_s, time_s)
            drawn = drawn_t(sums, self._stocks, self._fuel)
            for name in self._tonnes:
                burnt = sum(drawn.get(name, {}).values())
                self._tonnes[name] -= burnt + sludge_t(name, burnt, self._fuel)
            if not self._metered or any(sums.get(f"{name}_s", 0) < _WHOLE * sums["span_s"] for name in self._metered):
                self._tonnes = {}
        self._time_s = time_s

    def on_board(self, time_s: float) -> Record:
        while self._pending and self._pending[-1].time_s <= time_s:
            entry = self._pending.pop()
            self._burn_until(entry.time_s)
            name, tonnes = entry.fuel or "", entry.amount or 0.0
            if entry.kind == "sounding":
                self._tonnes[name] = tonnes
            elif name in self._tonnes:
                self._tonnes[name] += tonnes if entry.kind == "bunker" else -tonnes
        self._burn_until(time_s)
        record: Record = {}
        for name in sorted(self._stocks):  # a column that one unknown stock belongs in is unknown
            of_class, tonnes = class_at(name, time_s, self._fuel, self._periods.entries), self._tonnes.get(name, nan)
            own = of_class in _COLUMNS
            other_type = None if own else _CODES.get(of_class, name)
            _add(record, f"{_CODES[of_class] if own else 'O'}_ROB", tonnes if tonnes >= 0 else nan, other_type)
        return record


def bunker_report(entries: list[Entry], ship: Particulars, from_s: float, to_s: float) -> list[Record]:
    """A line for each delivery note; and for a blend, one more for each of its two parts."""
    imo = imo_of(ship)
    found: list[Record] = []
    for note in (entry for entry in entries if entry.kind == "bunker" and from_s <= entry.time_s < to_s):
        name, mass_t = note.fuel or "", note.amount or 0.0
        known = as_delivered(ship.fuel.types[name], note) if name in ship.fuel.types else None
        delivery: Record = {
            "IMO": imo,
            "BDN_Number": note.bdn,
            "Bunker_Delivery_Date": iso(note.time_s)[:10],
            "Bunker_Delivery_Time": iso(note.time_s)[11:16],
            "Bunker_Port": note.port and place_named(note.port, nan, nan, ship.ports).locode,
        }
        whole = delivery | {
            "Fuel_Type": _CODES.get(class_at(name, note.time_s, ship.fuel, entries), "Other"),
            "Mass": mass_t,
            "Grade": note.grade,
            "Density_At_15dg": note.density_kg_m3 and note.density_kg_m3 / 1000,
            "Sulphur_Content": note.sulphur_pct,
            "Lower_Heating_Value": note.lcv_kj_kg and note.lcv_kj_kg / 1000,
        }
        if not known or not known.bio_pct:
            found.append(whole)
            continue
        bio_t, fossil = mass_t * known.bio_pct / 100, _CODES.get(known.counts_as, "Other")
        bio: Record = {"Fuel_Type": {"LNG": "BioLNG", "Methanol": "BioMethanol"}.get(fossil, "FAME"), "Mass": bio_t}
        bio |= dict.fromkeys(("Lower_Heating_Value", "EU_Lower_Calorific_Value"), known.bio_lcv_kj_kg / 1000)
        bio |= dict.fromkeys(("EU_GHG_Intensity", "IMO_GHG_Intensity"), known.bio_wtw_g_mj)
        if known.bio_pct == 100:
            found.append(whole | bio)
            continue
        found.append(whole | {"Fuel_Type": "Blend"})
        for number, part in enumerate(({"Fuel_Type": fossil, "Mass": mass_t - bio_t}, bio), 1):
            found.append(delivery | part | {"BDN_Number": note.bdn and f"{note.bdn}-{number}", "Used_By_BDN": note.bdn})
    return found
