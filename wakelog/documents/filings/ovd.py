"""The year in DNV's OVD: the log abstract with its gaps filled, and the bunker report."""

from pathlib import Path

from analytics.compliance.trail import CARGO, Trail
from analytics.fuel.figures import burnt_t
from wakelog.documents.filings.evidence import identity, with_evidence
from wakelog.documents.filings.filing import Filing, Sheet
from wakelog.documents.ovd import BUNKER_COLUMNS, FIRST_COLUMNS, bunker_report, reports
from wakelog.documents.tables import columns_of

_NOTES = [
    "The abstract has a report at each departure, arrival and noon UTC, and one at the period's end. Its Remarks say "
    "what is estimated. A total that is still under 98 % covered is left empty. Fuel on board is by the books, from "
    "the last sounding.",
    "A fuel with no column of its own is under O. DNV may ask for biofuels to be reported by delivery note instead, "
    "and for the number of each proof of sustainability, which wakelog does not hold. The biofuel is taken to be FAME. "
    "The bunker report has no line for a debunkering.",
]


def filing(trail: Trail, data: Path) -> Filing:
    abstract = list(reports(trail, trail.from_s, trail.to_s, closing=True))
    bunkers = bunker_report(trail.entries, trail.ship, trail.start_s, trail.end_s)
    notes = [e for e in trail.entries if e.kind == "bunker" and trail.start_s <= e.time_s < trail.end_s]
    columns = columns_of(abstract, FIRST_COLUMNS)
    burnt = [name for name in columns if "_Consumption_" in name and not name.endswith("_type")]
    totals_t = {name: float(sum(report.get(name) or 0 for report in abstract)) for name in burnt}
    totals = [{"column": name, "fuel_t": tonnes} for name, tonnes in totals_t.items()]
    reported_t, fuel_t = sum(totals_t.values()), sum(burnt_t(trail.sums).values())
    figures = identity(trail) | {
        "reports": ("Reports in the log abstract", len(abstract)),
        "fuel_t": ("Fuel in them, t", reported_t if burnt else None),
        "deliveries": ("Delivery notes", len(notes)),
        "delivered_t": ("Fuel on them, t", float(sum(note.amount or 0 for note in notes))),
    }
    answer = [f"The log abstract has {len(abstract):,} reports, and the bunker report {len(notes):,} delivery notes."]
    if fuel_t - reported_t >= 0.1:
        answer.append(f"{fuel_t - reported_t:,.1f} t are left out, as they are only part of their reports' fuel.")
    if unnumbered := [str(note.number) for note in notes if not note.bdn]:
        answer.append(f"DNV needs each delivery note's number. These entries have none: {', '.join(unnumbered)}.")
    shown = ("Date_UTC", "Time_UTC", "Event", "Voyage_From", "Voyage_To", "Distance", *burnt[:2])
    of_bunkers = ("BDN_Number", "Bunker_Delivery_Date", "Bunker_Port", "Fuel_Type", "Grade", "Mass", "Used_By_BDN")
    sheets = [
        Sheet("Log abstract", {name: name for name in columns}, abstract, "The workbook has every column.", shown),
        Sheet("Bunker report", {name: name for name in BUNKER_COLUMNS}, bunkers, on_the_page=of_bunkers),
        Sheet("Totals", {"column": "Column", "fuel_t": "Fuel, t"}, totals),
    ]
    made = Filing("OVD log abstract and bunker report", answer, figures, sheets, _NOTES)
    return with_evidence(made, trail, data, {}, (CARGO,))
