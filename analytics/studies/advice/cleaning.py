"""Clean the hull now or later? Fouling is taken to grow evenly, and as fast after a cleaning as before it."""

from dataclasses import dataclass

import numpy as np

from analytics.fuel.figures import Figures
from analytics.studies.advice.wording import NO_PRICE, spanning, told, told_money, worth
from analytics.studies.hull.answer import fouling_sentences
from analytics.studies.hull.study import Ship, fouling_of
from daq.clock import DAY_S
from daq.errors import InputError
from daq.log.format import iso, parse_iso

_FURTHEST_DAYS = 1826  # no ship goes longer between two dockings
_DELAYS_DAYS = (0, 30, 90, 180, 365)


@dataclass(frozen=True)
class Fouling:
    """In money and calendar days."""

    cost_per_day: float
    age_days: float
    outlay: float
    docking_days: float | None  # until the next docking, which cleans the hull anyway

    @property
    def _growth(self) -> float:
        return self.cost_per_day / self.age_days

    def _lost(self, days: np.ndarray) -> np.ndarray:
        return self.cost_per_day * days + self._growth * days**2 / 2

    def cost(self, delay_days: np.ndarray) -> np.ndarray:
        """Of cleaning after this delay, and at the best times from then on. Only its differences mean anything."""
        if self.docking_days is None:  # each day's delay puts off a day of the best cycle's mean cost
            return self._lost(delay_days) - delay_days * np.sqrt(2 * self.outlay * self._growth)
        cleanings, left_days = np.arange(1, 61)[:, None], self.docking_days - delay_days
        after = (cleanings * self.outlay + self._growth * left_days**2 / (2 * cleanings)).min(axis=0)
        return np.where(left_days > 0, self._lost(delay_days) + after, self._lost(np.array(self.docking_days)))

    def best_delay_days(self) -> int:
        """The docking's own day, if no cleaning before it pays."""
        return int(self.cost(np.arange(np.ceil(self.docking_days or _FURTHEST_DAYS) + 1)).argmin())


def cleaning_advice(ship: Ship, docking_s: float | None) -> Figures:
    record, found = ship.record, fouling_of(ship)
    fuel, outlay = record.ship.fuel, record.hull.cleaning_cost
    figures: Figures = {"advice": None, "currency": fuel.currency, "cleaning_cost": outlay, "fouling": found}
    figures |= {"docking_utc": docking_s and iso(docking_s), "best_date": None, "payback_days": None, "choices": []}
    figures["notes"] = list(record.notes)
    if found["verdict"] != "fouled" or not found["cost_per_day"] or not outlay:
        need = ship.condition.basis if ship.condition else "power"
        answer = fouling_sentences({"fouling": found, "currency": fuel.currency, "missing": _missing(ship)}, need)
        if found["verdict"] == "fouled":
            answer += [NO_PRICE] * (not fuel.price_per_t) + ["Give --cleaning-cost for the date."] * (not outlay)
        elif found["verdict"] != "no fouling shown":
            answer.append("More days at sea would mend that, and so would a hindcast of waves and currents.")
        return {"answer": answer} | figures | {"advice": "wait" if found["verdict"] == "no fouling shown" else None}
    if missing := _missing(ship):
        answer = [f"The ship needs {told(found['power_pct'], '%')} more than on {found['since_utc'][:10]}."]
        names = " and no ".join(name.partition("_")[0] for name in missing)
        answer.append(f"With no {names} logged that need not be fouling, so no date is given. Import them beside the log.")
        return {"answer": answer} | figures

    now_s, share = parse_iso(found["as_of_utc"]), found["sailing_share"]
    if docking_s is not None and not 0 < docking_s - now_s <= _FURTHEST_DAYS * DAY_S:
        raise InputError(f"--docking must lie within five years after {iso(now_s)[:10]}, when the hull was last seen.")
    age_days, docking_days = (now_s - parse_iso(found["since_utc"])) / DAY_S, docking_s and (docking_s - now_s) / DAY_S
    cases = [
        Fouling(share * found["cost_per_day"][key], age_days, outlay, docking_days) for key in ("value", "lower", "upper")
    ]
    delays = [case.best_delay_days() for case in cases]
    last_day = int(np.ceil(docking_days or _FURTHEST_DAYS))
    figures["advice"] = "clean now" if not delays[0] else "clean later" if delays[0] < last_day else "wait for the docking"
    figures["best_date"] = {key: iso(now_s + days * DAY_S)[:10] for key, days in spanning(*delays).items()}
    figures["payback_days"] = spanning(*(outlay / case.cost_per_day for case in cases))
    for days in sorted({delays[0], *(d for d in _DELAYS_DAYS if d < last_day), *[last_day] * bool(docking_days)}):
        dearer = spanning(*(float(np.diff(case.cost(np.array([delays[0], days])))[0]) for case in cases))
        lost_t = {key: t * share * (days + days**2 / age_days / 2) for key, t in found["fuel_t_day"].items()}
        figures["choices"].append(
            {"date": iso(now_s + days * DAY_S)[:10], "delay_days": days, "at_docking": days == last_day}
            | {"fuel_lost_t": lost_t, "dearer": dearer}
        )
    if not record.events or parse_iso(found["since_utc"]) < record.events[0].from_s:
        figures["notes"].append(
            f"Fouling from before {found['since_utc'][:10]} is not seen. If the hull was not clean then, it pays sooner."
        )
    return {"answer": _answer(figures)} | figures


def _missing(ship: Ship) -> list[str]:
    steady = ship.record.points[ship.record.points["steady"]]
    return [name for name in ("draft_m", "wind_ms") if steady[name].notna().mean() < 0.5]


def _answer(figures: Figures) -> list[str]:
    found, best, currency = figures["fouling"], figures["best_date"], figures["currency"]
    between = f" (between {best['lower']} and {best['upper']})" * (best["lower"] != best["upper"])
    first = {
        "clean now": "Clean the hull now" + f", or by {best['upper']} if it is at its least fouled" * bool(between),
        "clean later": f"Clean the hull around {best['value']}{between}",
        "wait for the docking": "No cleaning pays before the docking",
    }
    answer = [
        f"{first[figures['advice']]}.",
        f"Since {found['since_utc'][:10]}, fouling has come to cost "
        f"{worth(found['fuel_t_day'], found['cost_per_day'], currency)}, for each day under way.",
        f"A cleaning on {found['as_of_utc'][:10]} for {figures['cleaning_cost']:,.0f} {currency} pays for itself in "
        f"{told(figures['payback_days'], 'days', 0)}.",
    ]
    other = next((one for one in figures["choices"] if one["delay_days"] == 90 * (best["value"] <= found["as_of_utc"])), None)
    if other:
        when = "Waiting 90 days" if other["delay_days"] else "Cleaning now"
        answer.append(f"{when} instead costs {told_money(other['dearer'], currency)} more in the long run.")
    return answer
