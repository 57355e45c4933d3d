"""The EU's monitoring report (Regulation (EU) 2015/757), and the allowances of its trading system."""

from itertools import groupby
from math import isnan
from pathlib import Path

import numpy as np

from analytics.compliance.trail import CARGO, PORTS, Stretch, Trail
from analytics.compliance.years import eu_figures, is_liable
from analytics.fuel import ets
from analytics.fuel.batches import factors_at
from analytics.fuel.figures import add_up, burnt_t, ets_scope_t
from analytics.fuel.ledger import Sums
from analytics.history.times import spoken
from analytics.voyages.calls import Part
from daq.log.format import iso
from wakelog.documents.filings.evidence import (
    Columns,
    by_fuel_t,
    factor_records,
    factors_from,
    factors_sheet,
    identity,
    numbers_of,
    of_line,
    tonnes,
    with_evidence,
)
from wakelog.documents.filings.filing import Filing, Sheet
from wakelog.documents.tables import Record

EU_SOURCE = "Regulation (EU) 2023/1805, annex II, from 2025"
OF_CALLS = (
    "Every stay at a berth is a port of call, unless a stop entry says that it is none, or a container ship lay in a "
    "listed transhipment port. A voyage runs from one port of call to the next. The new year cuts it by time."
)
_HIDES_A_CALL_S = 12 * 3600
_GASES = {"co2_t": "mrv_eu_co2_kg", "ch4_t": "mrv_ch4_kg", "n2o_t": "mrv_n2o_kg"}
_KINDS = ("between EEA ports", "from the EEA", "to the EEA", ets.IN_PORT)
_NOTES = [
    OF_CALLS,
    "A derogation covers its voyage, and the stays at both ends. The small islands are those in island_ports under "
    "[eu]. Public service routes between two states, and captured carbon, are not allowed for.",
    "The EU counts the CO2 from the funnel, so a biofuel's is higher here than in the CII, and gas that slips through "
    "an engine is methane. Certified biomass needs no allowances. Time at sea is without anchoring and stops.",
]


def _name(part: Part) -> str:
    start, end = part.from_call or "an unknown port", part.to_call or "an unknown port"
    return f"In {start}" if part.at_berth else f"{start[0].upper()}{start[1:]} to {end}"


def share_pct(shares: dict[str, float], name: str) -> float | None:
    return None if isnan(shares[name]) else 100 * shares[name]


def heading(stretch: Stretch) -> Record:
    part, lines, sums = stretch
    passed = dict.fromkeys(line.part.passed for line in lines if line.part.passed)
    remarks = [f"past {place}" for place in passed] + ([f"derogation: {part.derogation}"] if part.derogation else [])
    return {
        "from_utc": iso(lines[0].from_s),
        "to_utc": iso(lines[-1].to_s),
        "name": _name(part),
        "kind": part.kind,
        "remarks": "; ".join(remarks),
        "lines": numbers_of(lines),
        "fuel_t": sum(burnt_t(sums).values()) if sums.get("me_s") or burnt_t(sums) else None,
    }


HEADING = {"from_utc": "From", "to_utc": "To", "name": "Voyage or stay", "kind": "Scope", "fuel_t": "Fuel, t"}
PART_COLUMNS: Columns = {
    "part": ("Voyage or stay", lambda line: _name(line.part)),
    "kind": ("Scope", lambda line: line.part.kind),
}


def doubts_on_calls(trail: Trail) -> list[str]:
    passed = {line.part.passed.rpartition(" ")[2] for line in trail.lines if line.part.passed}
    said = [
        f"Entry {entry.number} has no effect: the ship lay at no berth then, or another entry says the same."
        for entry in trail.entries
        if entry.kind == "stop" and trail.start_s <= entry.time_s < trail.end_s and str(entry.number) not in passed
    ]
    unlogged = (list(lines) for logged, lines in groupby(trail.lines, key=lambda line: bool(line.rows)) if not logged)
    if long := [lines[0].from_s for lines in unlogged if lines[-1].to_s - lines[0].from_s >= _HIDES_A_CALL_S]:
        more = f", or in {len(long) - 1} later ones" if len(long) > 1 else ""
        said.append(f"Check the ports: a call in the log's gap from {spoken(long[0])}{more} would have gone unseen.")
    query = "SELECT COUNT(*) FROM voyages WHERE time_s >= ? AND time_s < ? AND json_extract(json, '$.coarse')"
    if trail.store.rows(query, trail.start_s, trail.end_s)[0][0]:
        said.append("Check the ports: the rows are so long that a short call goes unseen.")
    return said


def _at_sea_h(sums: Sums) -> float:
    return (sums.get("span_s", 0) - sums.get("phase_s.port", 0) - sums.get("activity_s.anchored", 0)) / 3600


def _gases(sums: Sums) -> Record:
    co2e_t = tonnes(sums, "mrv_eu_co2_kg") + tonnes(sums, "mrv_other_co2e_kg")
    return {name: tonnes(sums, key) for name, key in _GASES.items()} | {
        "co2e_t": co2e_t,
        "ets_t": tonnes(sums, "ets_kg"),
    }


def _stretches_sheet(trail: Trail, stretches: list[Stretch]) -> Sheet:
    records, fuels = [], by_fuel_t(trail.sums)
    for stretch in stretches:
        sums, record = stretch.sums, heading(stretch)
        record |= {f"{fuel}_t": by_fuel_t(sums).get(fuel, record["fuel_t"] and 0.0) for fuel in fuels}
        record |= {"ets_pct": share_pct(stretch.lines[0].shares, "ets_share")}
        record |= _gases(sums) if record["ets_pct"] is not None and record["fuel_t"] is not None else {}
        if not stretch.part.at_berth:
            record |= {"distance_nm": sums.get("distance_nm"), "at_sea_h": _at_sea_h(sums)}
        if not stretch.part.at_berth and sums.get("cargo_known_nm"):
            work = sums.get("cargo_t_nm", 0.0)
            record |= {"cargo_t": work / sums["cargo_known_nm"], "transport_work": work}
        records.append(record)
    headers = HEADING | {f"{fuel}_t": f"{fuel}, t" for fuel in fuels}
    headers |= {"distance_nm": "Distance, nm", "at_sea_h": "At sea, h", "cargo_t": "Cargo, t"}
    headers |= {"transport_work": "Transport work, t·nm", "co2_t": "MRV, t CO2", "ch4_t": "CH4, t", "n2o_t": "N2O, t"}
    headers |= {"co2e_t": "MRV, t CO2e", "ets_pct": "ETS, %", "ets_t": "ETS, t", "remarks": "Remarks", "lines": "Lines"}
    shown = ("from_utc", "name", "distance_nm", "fuel_t", "co2_t", "ets_pct", "ets_t", "remarks")
    return Sheet("Voyages and stays", headers, records, "ETS tonnes are before the phase-in and the ice class.", shown)


def _fuels_sheet(trail: Trail, reported: Sums) -> Sheet:
    records = []
    for fuel, fuel_t in by_fuel_t(reported).items():
        tonne = factors_at(np.array([trail.to_s - 1]), fuel, trail.ship.fuel, trail.entries)
        records.append(
            {"fuel": fuel, "fuel_t": fuel_t, "source": factors_from(trail, fuel, EU_SOURCE)}
            | {
                f"{gas}_t_per_t": float(getattr(tonne, f"{gas}_t"))
                for gas in ("eu_co2", "zero_rated_co2", "ch4", "n2o")
            }
        )
    headers = {"fuel": "Fuel", "fuel_t": "In MRV, t", "eu_co2_t_per_t": "CO2, t/t"}
    headers |= {"zero_rated_co2_t_per_t": "Of that biomass", "ch4_t_per_t": "CH4, t/t", "n2o_t_per_t": "N2O, t/t"}
    caption = "The factors are those of the main engine at the period's end, after methane slip."
    return Sheet("Fuels", headers | {"source": "The factors are from"}, records, caption)


def _allowances(trail: Trail, stretches: list[Stretch]) -> dict[str, tuple[str, float | None]]:
    year, ship, sums = trail.year, trail.ship, trail.sums
    other_share = ship.factor("ets_other_gases_pct", year) / 100

    def relief_t(derogated: bool) -> float:
        of = add_up(stretch.sums for stretch in stretches if bool(stretch.part.derogation) == derogated)
        liable_t = tonnes(of, "mrv_eu_co2_kg") - tonnes(of, "mrv_zero_rated_co2_kg")
        return round(liable_t + other_share * tonnes(of, "mrv_other_co2e_kg") - tonnes(of, "ets_kg"), 6)

    allowances_t, price = eu_figures(year, sums, ship)["ets_allowances_t"], ship.eu.allowance_price_eur
    rebate_pct = float(ship.factor("ets_ice_class_pct", year) * ship.ship.high_ice_class)
    return {
        "other_gases_t": (
            "To the CO2 the ETS adds other gases, t CO2e",
            other_share * tonnes(sums, "mrv_other_co2e_kg"),
        ),
        "biomass_t": ("Less certified biomass, t", tonnes(sums, "mrv_zero_rated_co2_kg")),
        "halved_t": ("Less half of the voyages to and from the EEA, t", relief_t(False)),
        "derogated_t": ("Less outermost regions and small islands, t", relief_t(True)),
        "ets_co2e_t": ("In the ETS's scope, t", ets_scope_t(sums)),
        "ice_class_pct": ("Less for the ice class, %", rebate_pct),
        "phase_in_pct": ("Phase-in, %", float(ship.factor("ets_phase_in_pct", year))),
        "ets_allowances_t": ("Allowances to surrender", allowances_t),
        "ets_cost_eur": ("At the profile's price, EUR", price and allowances_t and allowances_t * price),
    }


def filing(trail: Trail, data: Path) -> Filing:
    sums, stretches = trail.sums, trail.stretches()
    by_kind = {kind: add_up(s.sums for s in stretches if s.part.kind == kind) for kind in _KINDS}
    reported, voyages = add_up(by_kind.values()), add_up(by_kind[kind] for kind in _KINDS[:3])
    gases, miles, work = _gases(sums), voyages.get("distance_nm", 0.0), voyages.get("cargo_t_nm", 0.0)
    whole_cargo = voyages.get("cargo_known_nm", 0) >= 0.999 * miles
    found: dict[str, tuple[str, float | None]] = {
        "fuel_t": ("Fuel in MRV, t", float(sum(burnt_t(reported).values()))),
        "co2_t": ("CO2, t", gases["co2_t"]),
        "ch4_t": ("Methane, t", gases["ch4_t"]),
        "n2o_t": ("Nitrous oxide, t", gases["n2o_t"]),
        "co2e_t": ("All three, t CO2e", gases["co2e_t"]),
        "distance_nm": ("Distance, nm", miles),
        "at_sea_h": ("Time at sea, h", _at_sea_h(voyages)),
        "transport_work": ("Transport work, t·nm", work if voyages.get("cargo_known_nm") else None),
        "co2_kg_nm": ("CO2 for a mile, kg", 1000 * gases["co2_t"] / miles if miles else None),
        "co2_g_t_nm": ("CO2 for a tonne and a mile, g", 1e6 * gases["co2_t"] / work if work and whole_cargo else None),
        **_allowances(trail, stretches),
    }
    known, allowances_t = ets_scope_t(sums) is not None, found["ets_allowances_t"][1]
    figures = identity(trail) | {key: (label, value if known else None) for key, (label, value) in found.items()}
    undetermined_t = tonnes(sums, "ets_unknown_kg")
    figures["ets_undetermined_t"] = ("In none of these, as a port is not known, t", undetermined_t)
    answer = ["There is not enough data: this needs fuel, and the ports of each voyage."]
    if known:
        cost = f", worth {cost_eur:,.0f} EUR" if (cost_eur := found["ets_cost_eur"][1]) else ""
        answer = [f"{gases['co2_t']:,.1f} t of CO2 fall under MRV. {allowances_t:,.1f} allowances are due{cost}."]
    answer += (
        [f"Up to {undetermined_t:,.1f} t more may count, once their ports are known."] if undetermined_t >= 0.05 else []
    )
    if not is_liable(trail.ship):
        answer.append(
            "Under 5,000 GT no allowances are due, and only general cargo and offshore ships report, from 2025."
        )
    totals = [
        {"kind": kind, "fuel_t": float(sum(burnt_t(of_kind).values()))} | _gases(of_kind)
        for kind, of_kind in by_kind.items()
        if known
    ]
    headers = {"kind": "Scope", "fuel_t": "Fuel, t", "co2_t": "CO2, t", "ch4_t": "CH4, t", "n2o_t": "N2O, t"}
    sheets = [
        _stretches_sheet(trail, stretches),
        Sheet("By scope", headers | {"co2e_t": "CO2e, t", "ets_t": "ETS, t"}, totals),
        _fuels_sheet(trail, reported),
        factors_sheet(factor_records(trail, "ets_")),
    ]
    columns = PART_COLUMNS | {
        "co2_t": of_line("MRV, t CO2", "mrv_eu_co2_kg"),
        "ch4_t": of_line("CH4, t", "mrv_ch4_kg"),
        "n2o_t": of_line("N2O, t", "mrv_n2o_kg"),
        "biomass_t": of_line("Certified biomass, t CO2", "mrv_zero_rated_co2_kg"),
        "ets_pct": ("ETS, %", lambda line: share_pct(line.shares, "ets_share")),
        "ets_t": of_line("ETS, t", "ets_kg"),
        "undetermined_t": of_line("Scope not known, t", "ets_unknown_kg"),
    }
    made = Filing("EU MRV and emissions trading", answer + doubts_on_calls(trail), figures, sheets, _NOTES)
    return with_evidence(made, trail, data, columns, (CARGO, PORTS))
