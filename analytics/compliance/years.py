"""Each calendar year's CII, its rating and outlook, the EU's allowances, and the FuelEU balance."""

from collections.abc import Iterator
from itertools import groupby
from math import inf

from analytics.fuel import cii, ets, fueleu
from analytics.fuel.figures import Figures, add_up, attained_cii, by_name, ets_scope_t, figures
from analytics.fuel.ledger import Sums
from analytics.history.times import year_start_s
from analytics.results.queries import day_sums
from analytics.results.store import Store
from analytics.ship.particulars import Particulars
from analytics.ship.types import Line, line_for
from daq.clock import DAY_S
from daq.log.format import iso

OUTLOOK_DAYS, _LEAST_RECENT_DAYS = 90, 7  # a season's trade; less than a week may be one port stay
_CLAIMS = ("excluded_co2_kg", "excluded_nm", "transfer_co2_kg", "cargo_work_co2_kg")
_OF_THE_EU = (
    "ets_allowances_t mrv_co2_t mrv_co2e_t fueleu_energy_mj fueleu_intensity_g_mj fueleu_limit_g_mj "
    "fueleu_balance_t fueleu_penalty_eur remark"
).split()
_IN_EU_SCOPE = ("ets_kg", "mrv_", "fueleu_", "reported_mj.", "wtw_kg.")
_OUTLOOK = {
    "cii_outlook": "cii_attained",
    "cii_outlook_rating": "cii_rating",
    "cii_corrected_outlook": "cii_corrected",
    "cii_corrected_outlook_rating": "cii_corrected_rating",
    "ets_outlook_allowances_t": "ets_allowances_t",
    "fueleu_outlook_balance_t": "fueleu_balance_t",
    "fueleu_outlook_penalty_eur": "fueleu_penalty_eur",
}


def year_sums(
    store: Store, from_s: float = -inf, to_s: float = inf, until_s: float = inf
) -> Iterator[tuple[int, Sums, Sums, float]]:
    """Each calendar year that touches the period: its sums so far, those of its last days, and the days left."""
    done_s = min(store.get("done_s", 0), until_s)
    first_s = -inf if from_s == -inf else year_start_s(int(iso(from_s)[:4]))
    for year, group in groupby(day_sums(store, first_s, until_s), key=lambda day: int(iso(day[0])[:4])):
        days = list(group)
        start_s, end_s = year_start_s(year), year_start_s(year + 1)
        if start_s < to_s:
            sums = add_up(sums for _, sums in days) | {"span_s": min(done_s, end_s) - start_s}
            recent = add_up(sums for day_s, sums in days if day_s >= done_s - OUTLOOK_DAYS * DAY_S)
            yield year, sums, recent, (end_s - done_s) / DAY_S


def calendar_years(
    store: Store, ship: Particulars, from_s: float = -inf, to_s: float = inf, until_s: float = inf
) -> list[Figures]:
    """Coverage is of the year so far, from its first of January."""
    return [{"year": found[0]} | year_figures(*found, ship) for found in year_sums(store, from_s, to_s, until_s)]


def year_figures(year: int, sums: Sums, recent: Sums, days_left: float, ship: Particulars) -> Figures:
    """The outlook assumes that the rest of the year goes as the ``recent`` period did."""
    out, of_schemes = figures(sums, ship), scheme_figures(year, sums, ship)
    remarks = [out["remarks"], *of_schemes["remarks"]]
    ahead = rest_of_year(recent, days_left)
    at_end = scheme_figures(year, year_end(sums, ahead), ship) if ahead else {}
    outlook = {name: at_end.get(key) for name, key in _OUTLOOK.items()}
    return out | of_schemes | outlook | {"remarks": "; ".join(filter(None, remarks)) or None}


def rest_of_year(recent: Sums, days_left: float) -> Sums:
    """Empty if the year is over or too little is known. A claim on the CII is not taken to come again."""
    if days_left < 1 or recent.get("me_s", 0) < _LEAST_RECENT_DAYS * DAY_S:
        return {}
    scale = days_left * DAY_S / recent["me_s"]
    return {key: total * scale for key, total in recent.items() if key not in _CLAIMS}


def year_end(*parts: Sums) -> Sums:
    """Fuel whose EU scope is not known, as on the voyage in progress, is taken to be in it as much as the rest."""
    sums = add_up(parts)
    if ets_scope_t(sums) is None:
        return sums
    scale = 1 + sums.get("eu_unknown_kg", 0) / sums["eu_known_kg"]
    return {key: total * scale if key.startswith(_IN_EU_SCOPE) else total for key, total in sums.items()}


def scheme_figures(year: int, sums: Sums, ship: Particulars) -> Figures:
    """Of the CII and the EU's schemes, with a list of remarks."""
    of_cii, of_eu = cii_figures(year, sums, ship), eu_figures(year, sums, ship)
    remarks = list(filter(None, (of_cii.pop("remark"), of_eu.pop("remark"))))
    return of_eu | of_cii | {"remarks": remarks}


def cii_line(year: int, ship: Particulars) -> tuple[Line, float] | None:
    """The ship's reference line, and the year's required CII."""
    capacity, reduction_pct = ship.ship.capacity, (cii.REDUCTION_PCT | ship.cii.reduction_pct).get(year)
    if not capacity or reduction_pct is None:
        return None
    overrides = ship.cii.model_dump(include={"a", "c", "boundaries"}, exclude_none=True)
    line = line_for(ship.ship.type or "", capacity)._replace(**overrides)
    return line, cii.required(line, capacity, reduction_pct)


def cii_terms(year: int, sums: Sums, ship: Particulars) -> cii.Terms:
    """For the rows in which both fuel and distance are known. With a tanker's factor, no fuel for cargo is deducted."""
    co2_t, voyage_co2_t = (sums.get(key, 0) / 1000 for key in ("paired_co2_kg", "excluded_co2_kg"))
    of_tanker_t = co2_t - voyage_co2_t if ship.shuttle_tanker else sums.get("transfer_co2_kg", 0) / 1000
    a, c = (ship.factor(f"cii_{'shuttle' if ship.shuttle_tanker else 'sts'}_{name}", year) for name in "ac")
    ice_factor = ship.factor("cii_ice_class_factor", year) if ship.ship.high_ice_class else 1.0
    return cii.Terms(
        co2_t=co2_t,
        voyage_co2_t=voyage_co2_t,
        tanker_co2_t=of_tanker_t * (1 - cii.tanker_factor(ship.ship.deadweight_t or 1, a, c)),
        cargo_co2_t=0.0 if of_tanker_t else sums.get("cargo_work_co2_kg", 0) / 1000,
        cargo_share=ship.factor("cii_cargo_work_pct", year) / 100,
        capacity=ship.ship.capacity or 0,
        capacity_factor=ship.cii.f_i * ice_factor * ship.cii.f_c * ship.cii.f_ivse,
        distance_nm=sums.get("paired_nm", 0),
        voyage_nm=sums.get("excluded_nm", 0),
    )


def cii_figures(year: int, sums: Sums, ship: Particulars) -> Figures:
    plain, terms, rated = attained_cii(sums, ship.ship.capacity), cii_terms(year, sums, ship), cii_line(year, ship)
    corrected = terms.corrected() if plain is not None and terms.distance_nm - terms.voyage_nm > 0.01 else None
    remark = None
    if corrected is not None and corrected < 0:
        corrected, remark = None, "more fuel is deducted from the CII than was burnt"
    if not rated:
        remark = (
            f"no required CII is known for {year}" if ship.ship.capacity else "the CII needs the ship's type and size"
        )

    def rating(value: float | None) -> str | None:
        return cii.rating(rated[0], value, rated[1]) if rated and value is not None else None

    return {
        "cii_attained": plain,
        "cii_required": rated[1] if rated else None,
        "cii_rating": rating(plain),
        "cii_corrected": corrected,
        "cii_corrected_rating": rating(corrected),
        "remark": remark,
    }


def fueleu_fuels(sums: Sums) -> dict[str, tuple[float, float, float]]:
    """For each fuel: the MJ burnt on voyages and stays in scope, its g/MJ, and the MJ of it that count."""
    fuels = {name: (mj, 1000 * sums.get(f"wtw_kg.{name}", 0) / mj) for name, mj in by_name(sums, "reported_mj").items()}
    counted_mj = fueleu.allocated_mj(fuels, sums.get("fueleu_mj", 0))
    return {name: (*fuel, counted_mj[name]) for name, fuel in fuels.items()}


def is_liable(ship: Particulars) -> bool:
    """All but MRV begin at 5,000 GT. A ship whose tonnage is not known is taken to be that large."""
    return (ship.ship.gross_tonnage or inf) >= ets.LEAST_GROSS_TONNAGE


def surrendered_share(year: int, ship: Particulars) -> float:
    """Of the tonnes in the trading system's scope."""
    if not is_liable(ship):
        return 0.0
    rebate_pct = ship.factor("ets_ice_class_pct", year) * ship.ship.high_ice_class
    return ship.factor("ets_phase_in_pct", year) / 100 * (1 - rebate_pct / 100)


def fueleu_limit_g_mj(year: int, ship: Particulars) -> float | None:
    if year < fueleu.FIRST_YEAR:
        return None
    return ship.factor("fueleu_reference_g_mj", year) * (1 - ship.factor("fueleu_reduction_pct", year) / 100)


def eu_figures(year: int, sums: Sums, ship: Particulars) -> Figures:
    out = dict.fromkeys(_OF_THE_EU)
    out["fueleu_limit_g_mj"] = limit = fueleu_limit_g_mj(year, ship)
    ets_co2e_t = ets_scope_t(sums)
    if ets_co2e_t is None:
        return out
    out["mrv_co2_t"] = co2_t = sums.get("mrv_eu_co2_kg", 0) / 1000
    out["mrv_co2e_t"] = co2_t + sums.get("mrv_other_co2e_kg", 0) / 1000
    out["ets_allowances_t"] = ets_co2e_t * surrendered_share(year, ship)
    if not is_liable(ship):
        return out | {"remark": "under 5,000 GT, neither the ETS nor FuelEU applies"}
    if limit and (unrated := by_name(sums, "unrated_kg")):
        return out | {"remark": f"FuelEU needs a well-to-tank factor (wtt_g_mj) for {' and '.join(unrated)}"}
    energy_mj = sums.get("fueleu_mj", 0) + sums.get("fueleu_shore_mj", 0)
    if limit:
        out |= {"fueleu_energy_mj": energy_mj, "fueleu_balance_t": 0.0, "fueleu_penalty_eur": 0.0}
    if limit and energy_mj:
        intensity = sum(g_mj * mj for _, g_mj, mj in fueleu_fuels(sums).values()) / energy_mj
        balance_t = fueleu.balance_t(limit, intensity, energy_mj)
        eur_per_t = ship.factor("fueleu_penalty_eur_t", year)
        penalty_eur = fueleu.penalty_eur(balance_t, intensity, eur_per_t, ship.eu.deficit_years_before.get(year, 0))
        out |= {"fueleu_intensity_g_mj": intensity, "fueleu_balance_t": balance_t, "fueleu_penalty_eur": penalty_eur}
    return out
