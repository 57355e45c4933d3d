"""The IMO's data collection system: MARPOL Annex VI, appendix IX, as MEPC.385(81) amended it."""

from pathlib import Path

from analytics.compliance.trail import CARGO, Trail
from analytics.compliance.years import cii_figures, is_liable
from analytics.fuel.batches import class_at
from analytics.fuel.figures import add_up, burnt_t
from analytics.fuel.ledger import Sums
from analytics.ship.particulars import CONSUMERS
from wakelog.documents.filings.evidence import (
    Columns,
    by_fuel_t,
    factors_from,
    identity,
    of_line,
    tonnes,
    with_evidence,
)
from wakelog.documents.filings.filing import Filing, Sheet

_MAKING_WAY = ("departure", "passage", "slow", "arrival", "shift")
_PARTS = {True: "under_way_t", False: "not_under_way_t", None: "not_known_t"}
_NOTES = [
    "Under way is from full away to end of passage (MEPC.401(83)). Manoeuvring, anchoring, drifting and port stays are "
    "not. Noon reports are too long to show a manoeuvre, so theirs is from departure to arrival. A canal counts as "
    "under way. Distance is over ground, under way or not.",
    "The form also asks for net tonnage, the auxiliary engines' power, EEDI, EEXI and innovative technology. wakelog "
    "does not hold them.",
]


def fuels_sheet(trail: Trail) -> Sheet:
    records = [
        {"fuel": fuel, "fuel_t": fuel_t, "co2_t": (co2_t := tonnes(trail.sums, f"co2_kg.{fuel}"))}
        | {"co2_t_per_t": co2_t / fuel_t, "source": factors_from(trail, fuel, _source(trail, fuel))}
        for fuel, fuel_t in by_fuel_t(trail.sums).items()
    ]
    headers = {"fuel": "Fuel", "fuel_t": "Burnt, t", "co2_t_per_t": "Mean CO2 factor", "co2_t": "CO2, t"}
    return Sheet("Fuels", headers | {"source": "The factor is from"}, records)


def _source(trail: Trail, fuel: str) -> str:
    return "MEPC.364(79), from 2023" + ("; MEPC.1/Circ.905" if trail.ship.fuel.types[fuel].bio_pct else "")


def _by_consumer(trail: Trail) -> Sheet:
    found: dict[tuple[str, str, str], list[Sums]] = {}
    for line in trail.lines:
        for (consumer, fuel), fuel_t in burnt_t(line.sums).items():
            key = consumer, fuel, class_at(fuel, line.from_s, trail.ship.fuel, trail.entries) or "other"
            found.setdefault(key, []).append({"fuel_t": fuel_t, _PARTS[line.under_way]: fuel_t})
    records = [
        {"consumer": CONSUMERS[consumer], "fuel": fuel, "class": of_class}
        | dict.fromkeys(_PARTS.values(), 0.0)
        | add_up(found[consumer, fuel, of_class])
        for consumer, fuel, of_class in sorted(found, key=lambda key: (list(CONSUMERS).index(key[0]), key))
    ]
    headers = {"consumer": "Consumer", "fuel": "Fuel", "class": "IMO's type", "fuel_t": "In all, t"}
    headers |= {
        "under_way_t": "Under way, t",
        "not_under_way_t": "Not under way, t",
        "not_known_t": "Not known which, t",
    }
    return Sheet("Fuel by consumer", headers, records)


def filing(trail: Trail, data: Path) -> Filing:
    sums, ship, rated = trail.sums, trail.ship, cii_figures(trail.year, trail.sums, trail.ship)
    under_way = add_up(line.sums for line in trail.lines if line.under_way)
    fuel_t = sum(burnt_t(sums).values()) if burnt_t(sums) else None
    distance_nm = sums.get("distance_nm", 0.0) if sums.get("distance_s") else None
    with_cargo, hours = bool(sums.get("cargo_known_nm")), under_way.get("span_s", 0) / 3600
    figures = identity(trail) | {
        "mcr_kw": ("Main engines, kW", ship.ship.mcr_kw),
        "fuel_t": ("Fuel, t", fuel_t),
        "co2_t": ("CO2, t", fuel_t and tonnes(sums, "co2_kg")),
        "distance_nm": ("Distance, nm", distance_nm),
        "under_way_nm": ("Of that under way, nm", distance_nm and under_way.get("distance_nm", 0.0)),
        "laden_nm": ("Of that laden, nm", sums.get("laden_nm", 0.0) if with_cargo else None),
        "under_way_h": ("Hours under way", hours),
        "making_way_h": (
            "Hours under own propulsion, as earlier years were filed",
            sum(sums.get(f"activity_s.{name}", 0) for name in _MAKING_WAY) / 3600,
        ),
        "transport_work": ("Transport work, t·nm", sums.get("cargo_t_nm", 0.0) if with_cargo else None),
        "teu_work": ("Transport work, TEU·nm", sums["teu_nm"] or None),
        "passenger_work": ("Transport work, passenger·nm", sums["passengers_nm"] or None),
        "shore_power_kwh": ("Shore power, kWh", sums.get("shore_kwh", 0.0) if sums.get("shore_s") else None),
        "cii_required": ("Required CII", rated["cii_required"]),
        "cii_attained": ("Attained CII, before any correction", rated["cii_attained"]),
        "cii_corrected": ("Attained CII", rated["cii_corrected"]),
        "cii_corrected_rating": ("Rating", rated["cii_corrected_rating"]),
    }
    miles = "an unknown distance" if distance_nm is None else f"{distance_nm:,.0f} nm"
    answer = [
        f"{fuel_t:,.1f} t of fuel for {miles}, with {hours:,.0f} hours under way." if fuel_t else "No fuel is known."
    ]
    answer += ["Under 5,000 GT, the ship need not report."] if not is_liable(ship) else []
    columns: Columns = {
        "under_way": ("Under way", lambda line: {True: "yes", False: "no", None: None}[line.under_way]),
        "co2_t": of_line("CO2, t", "co2_kg"),
        "transport_work": (
            "Transport work, t·nm",
            lambda line: line.sums.get("cargo_t_nm", line.sums.get("cargo_known_nm") and 0.0),
        ),
        **({"teu_work": of_line("TEU·nm", "teu_nm", 1)} if sums["teu_nm"] else {}),
        **({"passenger_work": of_line("Passenger·nm", "passengers_nm", 1)} if sums["passengers_nm"] else {}),
        **({"shore_power_kwh": of_line("Shore power, kWh", "shore_kwh", 1)} if sums.get("shore_s") else {}),
    }
    made = Filing("IMO data collection system", answer, figures, [_by_consumer(trail), fuels_sheet(trail)], _NOTES)
    return with_evidence(made, trail, data, columns, (CARGO,))
