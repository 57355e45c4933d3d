"""The carbon intensity indicator: plain, and with the adjustments and corrections of MEPC.355(78)."""

from pathlib import Path

from analytics.compliance.trail import Trail
from analytics.compliance.years import cii_figures, cii_line, cii_terms, is_liable
from analytics.fuel.adjustments import refusal
from analytics.fuel.cii import REDUCTION_PCT
from analytics.ship.entries import Entry
from daq.log.format import iso
from wakelog.documents.filings.dcs import fuels_sheet
from wakelog.documents.filings.evidence import (
    Columns,
    by_fuel_t,
    factor_records,
    factors_sheet,
    identity,
    of_line,
    with_evidence,
)
from wakelog.documents.filings.filing import Filing, Sheet
from wakelog.documents.tables import Record
from wakelog.typed import describe

_NOTES = [
    "The corrected CII is (CO2 − excluded − tanker's part − share × CO2 for cargo) / (capacity × its factors × "
    "(distance − excluded)). Time at sea in which either the main engine's fuel or the distance is not known is left "
    "out on both sides.",
    "wakelog takes a claim as it is entered. The evidence, such as ice charts, kWh meters, and a ship-to-ship voyage's "
    "600 nm and 72 hours, is the ship's to keep.",
]


def _not_applied(entry: Entry, trail: Trail) -> str | None:
    if not trail.from_s - 3600 * (entry.amount or 0) * (entry.kind == "exclude") <= entry.time_s < trail.to_s:
        return "the log has no rows then"
    if entry.kind == "deduct" and trail.sums.get("transfer_co2_kg"):
        return "the year has a ship-to-ship voyage, whose factor takes its place"
    return refusal(entry, trail.ship, trail.entries)


def _claims(trail: Trail) -> list[tuple[Entry, str | None]]:
    def until_s(entry: Entry) -> float:
        return entry.time_s + 3600 * (entry.amount or 0) * (entry.kind == "exclude")

    claims = [e for e in trail.entries if e.kind in ("exclude", "deduct") and e.time_s < trail.end_s]
    return [(e, _not_applied(e, trail)) for e in claims if e.time_s >= trail.start_s or until_s(e) > trail.start_s]


def _line_factors(trail: Trail) -> list[Record]:
    own, year = trail.ship.cii, trail.year
    found = [
        {"name": f"cii.{name}", "meaning": meaning, "value": getattr(own, name), "source": "the profile, or else 1"}
        for name, meaning in (("f_i", "fi, for ice class"), ("f_c", "fc, for chemicals"), ("f_ivse", "fiVSE"))
    ]
    if not (rated := cii_line(year, trail.ship)):
        return found
    line, reduction_pct = rated[0], (REDUCTION_PCT | own.reduction_pct)[year]
    of_reduction = "the profile" if year in own.reduction_pct else "MEPC.338(76)" if year < 2027 else "MEPC.400(83)"
    of_line = (
        ("a", "a of the reference line", line.a, "MEPC.353(78)"),
        ("c", "c of the reference line", line.c, "MEPC.353(78)"),
        ("boundaries", "the ratings' boundaries", ", ".join(map(str, line.boundaries)), "MEPC.354(78)"),
    )
    reduction = {"name": "cii.reduction_pct", "meaning": "reduction, %", "value": reduction_pct, "source": of_reduction}
    return [
        reduction | {"years": str(year)},
        *(
            {"name": f"cii.{name}", "meaning": meaning, "value": value, "years": "from 2023"}
            | {"source": source if getattr(own, name) is None else "the profile"}
            for name, meaning, value, source in of_line
        ),
        *found,
    ]


def _answer(trail: Trail, rated: Record, claims: list[tuple[Entry, str | None]]) -> list[str]:
    def told(value: float, rating: str | None) -> str:
        return f"{value:.2f}" + (f", rating {rating}" if rating else "")

    plain, corrected, answer = rated["cii_attained"], rated["cii_corrected"], ["There is not enough data for a CII."]
    if plain is not None:
        required = f"; {rated['cii_required']:.2f} is required" if rated["cii_required"] else ""
        answer = [f"The plain CII is {told(plain, rated['cii_rating'])}{required}."]
    if corrected is not None:
        answer.append(
            "No correction applies."
            if corrected == plain
            else f"With its corrections it is {told(corrected, rated['cii_corrected_rating'])}."
        )
    answer += [f"Note: {rated['remark']}."] if rated["remark"] else []
    answer += [f"Entry {entry.number} is not applied: {why}." for entry, why in claims if why]
    burnt_t = by_fuel_t(trail.sums)
    for fuel in sorted({entry.fuel or "" for entry, why in claims if entry.kind == "deduct" and not why}):
        claimed_t = sum(entry.amount or 0 for entry, why in claims if entry.fuel == fuel and not why)
        if claimed_t > burnt_t.get(fuel, 0):
            answer.append(
                f"Check the entries: {claimed_t:,.1f} t of {fuel} are deducted, which is more than was burnt."
            )
    return answer + (["Under 5,000 GT, the CII does not apply."] if not is_liable(trail.ship) else [])


def filing(trail: Trail, data: Path) -> Filing:
    year, sums, ship, claims = trail.year, trail.sums, trail.ship, _claims(trail)
    rated, terms, line = cii_figures(year, sums, ship), cii_terms(year, sums, ship), cii_line(year, ship)
    known = bool(sums.get("me_s") and sums.get("distance_s"))
    figures = identity(trail) | {
        "co2_t": ("CO2, t", terms.co2_t if known else None),
        "distance_nm": ("Distance, nm", float(terms.distance_nm) if known else None),
        "capacity": ("Capacity", ship.ship.capacity),
        "cii_attained": ("Plain CII, g CO2 for a unit of capacity and a mile", rated["cii_attained"]),
        "cii_rating": ("Its rating", rated["cii_rating"]),
        "cii_as_logged": ("The same with no gap filled", cii_figures(year, trail.as_logged, ship)["cii_attained"]),
        "excluded_co2_t": ("Excluded for safety or ice (FCvoyage), t CO2", terms.voyage_co2_t),
        "excluded_nm": ("Excluded distance (Dx), nm", float(terms.voyage_nm)),
        "tanker_co2_t": ("Tanker's part (TF), t CO2", terms.tanker_co2_t),
        "cargo_co2_t": ("For cargo (FCelectrical, FCboiler, FCothers), t CO2", terms.cargo_co2_t),
        "cargo_pct": ("Share of that which is deducted, %", 100 * terms.cargo_share),
        "capacity_factor": ("Factors on the capacity (fi, fm, fc, fiVSE)", terms.capacity_factor),
        "cii_corrected": ("Corrected CII", rated["cii_corrected"]),
        "cii_corrected_rating": ("Its rating, which is the one to file", rated["cii_corrected_rating"]),
        "cii_required": ("Required CII", rated["cii_required"]),
    }
    if line:
        for letter, boundary in zip("ABCD", line[0].boundaries, strict=True):
            figures[f"highest_{letter.lower()}"] = (f"Highest CII for {letter}", boundary * line[1])
    claimed = [
        {"number": e.number, "time_utc": iso(e.time_s), "entry": describe(e), "applied": f"no: {why}" if why else "yes"}
        for e, why in claims
    ]
    sheets = [
        fuels_sheet(trail),
        Sheet("Claims", {"number": "Entry", "time_utc": "Time", "entry": "It says", "applied": "Applied"}, claimed),
        factors_sheet(_line_factors(trail) + factor_records(trail, "cii_")),
    ]
    columns: Columns = {
        "co2_t": of_line("CO2 in the CII, t", "paired_co2_kg"),
        "cii_nm": of_line("Distance in the CII, nm", "paired_nm", 1),
        "excluded_co2_t": of_line("Excluded, t CO2", "excluded_co2_kg"),
        "excluded_nm": of_line("Excluded, nm", "excluded_nm", 1),
        "sts_co2_t": of_line("On ship-to-ship voyages, t CO2", "transfer_co2_kg"),
        "cargo_co2_t": of_line("Claimed for cargo, t CO2", "cargo_work_co2_kg"),
    }
    made = Filing("Carbon intensity indicator", _answer(trail, rated, claims), figures, sheets, _NOTES)
    return with_evidence(made, trail, data, columns)
