"""FuelEU Maritime (Regulation (EU) 2023/1805): the year's intensity, its balance and the penalty."""

from pathlib import Path

from analytics.compliance.trail import PORTS, Trail
from analytics.compliance.years import eu_figures, fueleu_fuels
from analytics.fuel.figures import add_up, by_name
from analytics.fuel.fueleu import FIRST_YEAR
from wakelog.documents.filings.evidence import (
    by_fuel_t,
    factor_records,
    factors_from,
    factors_sheet,
    identity,
    of_line,
    tonnes,
    with_evidence,
)
from wakelog.documents.filings.filing import Filing, Sheet
from wakelog.documents.filings.mrv import (
    EU_SOURCE,
    HEADING,
    OF_CALLS,
    PART_COLUMNS,
    doubts_on_calls,
    heading,
    share_pct,
)
from wakelog.documents.tables import Record

_NOTES = [
    OF_CALLS,
    "Half of the energy counts on a voyage to or from the EU, or to or from an outermost region. The cleanest fuels "
    "that were burnt on the voyages and stays in scope are counted first. Shore power counts as energy with no "
    "emissions.",
    "This is the balance before banking, borrowing and pooling. The rewards for wind and for fuels of non-biological "
    "origin, the deduction for ice class, and the penalty for not using shore power are not allowed for.",
]


def _answer(trail: Trail, found: Record) -> str:
    intensity, limit, balance_t = (found[f"fueleu_{key}"] for key in ("intensity_g_mj", "limit_g_mj", "balance_t"))
    if trail.year < FIRST_YEAR:
        return f"FuelEU Maritime begins with {FIRST_YEAR}."
    if balance_t is None:
        return f"There is no balance: {found['remark'] or 'it needs fuel, and the ports of each voyage'}."
    if intensity is None:
        return "None of the known energy is in FuelEU's scope."
    result = f"a surplus of {balance_t:,.1f} t CO2e"
    if balance_t < 0:
        result = f"a deficit of {-balance_t:,.1f} t CO2e, and a penalty of {found['fueleu_penalty_eur']:,.0f} EUR"
    return f"The intensity is {intensity:.2f} g/MJ against a limit of {limit:.2f}: {result}."


def filing(trail: Trail, data: Path) -> Filing:
    sums, found = trail.sums, eu_figures(trail.year, trail.sums, trail.ship)
    shore_mj = sums.get("fueleu_shore_mj", 0.0) if sums.get("shore_s") else None
    unknown_t = tonnes(sums, "eu_unknown_kg")
    figures = identity(trail) | {
        "fueleu_energy_mj": ("Energy in scope, MJ", found["fueleu_energy_mj"]),
        "shore_mj": ("Of that shore power, MJ", shore_mj),
        "fueleu_intensity_g_mj": ("Well-to-wake intensity, g CO2e/MJ", found["fueleu_intensity_g_mj"]),
        "fueleu_limit_g_mj": ("Limit, g CO2e/MJ", found["fueleu_limit_g_mj"]),
        "fueleu_balance_t": ("Compliance balance, t CO2e", found["fueleu_balance_t"]),
        "deficit_years": ("Years of deficit straight before", trail.ship.eu.deficit_years_before.get(trail.year, 0)),
        "fueleu_penalty_eur": ("Penalty, EUR", found["fueleu_penalty_eur"]),
        "undetermined_fuel_t": ("Fuel in none of these, as a port is not known, t", unknown_t),
    }
    reported_t = by_fuel_t(add_up(line.sums for line in trail.lines if line.shares["fueleu_share"] > 0))
    unrated = by_name(sums, "unrated_kg")
    fuels = [
        {"fuel": fuel, "fuel_t": reported_t.get(fuel), "burnt_mj": mj, "source": factors_from(trail, fuel, EU_SOURCE)}
        | ({} if unrated else {"counted_mj": counted_mj})
        | ({} if fuel in unrated else {"intensity_g_mj": g_mj})
        for fuel, (mj, g_mj, counted_mj) in fueleu_fuels(sums).items()
    ]
    of_fuels = {"fuel": "Fuel", "fuel_t": "Burnt, t", "burnt_mj": "Burnt, MJ", "intensity_g_mj": "Well to wake, g/MJ"}
    of_fuels |= {"counted_mj": "Counted, MJ", "source": "The factors are from"}
    stretches = []
    for stretch in trail.stretches():
        record = heading(stretch) | {"share_pct": share_pct(stretch.lines[0].shares, "fueleu_share")}
        if record["share_pct"] is not None and record["fuel_t"] is not None:
            record["energy_mj"] = stretch.sums.get("fueleu_mj", 0.0) + stretch.sums.get("fueleu_shore_mj", 0.0)
        stretches.append(record)
    headers = HEADING | {"share_pct": "Counts, %", "energy_mj": "In scope, MJ", "remarks": "Remarks", "lines": "Lines"}
    shown = ("from_utc", "name", "fuel_t", "share_pct", "energy_mj", "remarks")
    sheets = [
        Sheet("Fuels", of_fuels, fuels, "On the voyages and stays that count in whole or in part."),
        Sheet("Voyages and stays", headers, stretches, on_the_page=shown),
        factors_sheet(factor_records(trail, "fueleu_")),
    ]
    columns = PART_COLUMNS | {
        "share_pct": ("Counts, %", lambda line: share_pct(line.shares, "fueleu_share")),
        "energy_mj": of_line("Fuel in scope, MJ", "fueleu_mj", 1),
        "shore_mj": of_line("Shore power in scope, MJ", "fueleu_shore_mj", 1),
    }
    for fuel in by_name(sums, "reported_mj"):
        columns[f"burnt_mj.{fuel.lower()}"] = of_line(f"{fuel}, MJ", f"reported_mj.{fuel}", 1)
        if fuel not in unrated:
            columns[f"wtw_t.{fuel.lower()}"] = of_line(f"{fuel}, well to wake, t CO2e", f"wtw_kg.{fuel}")
    answer = [_answer(trail, found), *doubts_on_calls(trail)]
    answer += (
        [f"{unknown_t:,.1f} t more of fuel may count, once their ports are known."]
        if unknown_t >= 0.05 and found["fueleu_balance_t"] is not None
        else []
    )
    return with_evidence(Filing("FuelEU Maritime", answer, figures, sheets, _NOTES), trail, data, columns, (PORTS,))
