"""Each calendar year's CII, its rating and outlook, and the EU's allowances."""

from itertools import groupby
from math import inf

from analytics.fuel import cii, ets
from analytics.fuel.figures import Figures, add_up, attained_cii, figures
from analytics.fuel.ledger import Sums
from analytics.history.times import year_start_s
from analytics.results.queries import day_sums
from analytics.results.store import Store
from analytics.ship.particulars import Particulars
from analytics.ship.types import line_for
from daq.clock import DAY_S
from daq.log.format import iso

_OUTLOOK_DAYS = 90


def calendar_years(
    store: Store, ship: Particulars, from_s: float = -inf, to_s: float = inf, until_s: float = inf
) -> list[Figures]:
    """Whole calendar years that touch the period. Coverage is of the year so far, from its first of January."""
    done_s, table = min(store.get("done_s", 0), until_s), []
    first_s = -inf if from_s == -inf else year_start_s(int(iso(from_s)[:4]))
    for year, group in groupby(day_sums(store, first_s, until_s), key=lambda day: int(iso(day[0])[:4])):
        found = list(group)
        start_s, end_s = year_start_s(year), year_start_s(year + 1)
        if start_s < to_s:
            sums = add_up(sums for _, sums in found) | {"span_s": min(done_s, end_s) - start_s}
            recent = add_up(sums for day_s, sums in found if day_s >= done_s - _OUTLOOK_DAYS * DAY_S)
            table.append({"year": year} | year_figures(year, sums, recent, (end_s - done_s) / DAY_S, ship))
    return table


def year_figures(year: int, sums: Sums, recent: Sums, days_left: float, ship: Particulars) -> Figures:
    """The outlook assumes that the rest of the year goes as the ``recent`` period did."""
    out = figures(sums, ship)
    out["ets_allowances_t"] = out["ets_co2e_t"] and out["ets_co2e_t"] * ets.phase_in(year)
    out |= dict.fromkeys(("cii_required", "cii_rating", "cii_outlook", "cii_outlook_rating"))
    capacity, reduction_pct = ship.ship.capacity, (cii.REDUCTION_PCT | ship.cii.reduction_pct).get(year)
    if not capacity or reduction_pct is None:
        why = "the CII needs the ship's type and size" if not capacity else f"no required CII is known for {year}"
        return out | {"remarks": "; ".join(filter(None, (out["remarks"], why)))}
    overrides = {
        key: value for key, value in ship.cii.model_dump(exclude={"reduction_pct"}).items() if value is not None
    }
    line = line_for(ship.ship.type or "", capacity)._replace(**overrides)
    required = out["cii_required"] = cii.required(line, capacity, reduction_pct)
    if out["cii_attained"] is not None:
        out["cii_rating"] = cii.rating(line, out["cii_attained"], required)
        if days_left >= 1 and recent.get("me_s", 0) >= 7 * 86400:
            ahead = {
                key: recent.get(key, 0) * days_left * 86400 / recent["me_s"] for key in ("paired_nm", "paired_co2_kg")
            }
            outlook = out["cii_outlook"] = attained_cii(add_up([sums, ahead]), capacity)
            out["cii_outlook_rating"] = outlook and cii.rating(line, outlook, required)
    return out
