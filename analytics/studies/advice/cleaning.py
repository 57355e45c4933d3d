"""Clean the hull now or later? Fouling is taken to grow evenly, and as fast after a cleaning as before it."""

from dataclasses import dataclass

import numpy as np

from analytics.fuel.figures import Figures
from analytics.studies.advice.wording import NO_PRICE, spanning, times, told, told_money, worth
from analytics.studies.hull.answer import drift_sentences, fouling_sentences, step_sentences
from analytics.studies.hull.effects import unrecorded_step, weighed_cost_per_day
from analytics.studies.hull.record import has
from analytics.studies.hull.study import Ship, fouling_of
from daq.clock import DAY_S
from daq.errors import InputError
from daq.log.format import iso, parse_iso

_FURTHEST_DAYS = 1826  # no ship goes longer between two dockings
_LIKELY = 1.28 / 1.96  # of the interval's half-width, for nine chances in ten that there is fouling
_NEXT_TO_NOTHING = 1e-6  # for a day, where the interval holds no fouling at all
_WORTH_TELLING = 0.1  # a share by which the weighed cost differs from the measured one
_DELAYS_DAYS = (0, 30, 90, 180, 365)
_OF_FOULING = ("verdict", "since_utc", "as_of_utc", "power_pct", "fuel_t_day", "cost_per_day", "sailing_share")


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
    figures: Figures = {"advice": None, "currency": fuel.currency, "cleaning_cost": outlay}
    figures["fouling"] = {key: found.get(key) for key in _OF_FOULING}
    figures |= {"docking_utc": docking_s and iso(docking_s), "best_date": None, "payback_days": None, "choices": []}
    figures["notes"] = list(record.notes)
    need = ship.condition.basis if ship.condition else "power"
    step = step_sentences(unrecorded_step(ship.condition) if ship.condition else None, need)

    if not _likely(found):
        answer = fouling_sentences({"fouling": found}, need)
        if found["verdict"] == "no fouling shown":
            figures["advice"] = "wait"
        elif found["verdict"] != "not confirmed by GPS":
            answer.append("More days at sea would mend that, and so would a hindcast of waves and currents.")
    elif lacking := _lacking(ship, found):
        answer = [f"The ship needs {told(found['power_pct'], '%')} more {need} than on {found['since_utc'][:10]}."]
        if found["fuel_t_day"]:
            answer.append(
                f"That is {worth(found['fuel_t_day'], found['cost_per_day'], fuel.currency)} a day under way."
            )
        answer += lacking
    else:
        assert outlay
        figures |= _choices(found, outlay, docking_s)
        answer = _answer(figures)
        if abs((weighed := weighed_cost_per_day(found)) / found["cost_per_day"]["value"] - 1) > _WORTH_TELLING:
            figures["notes"].append(
                f"The measured cost is uncertain, so the date reckons with {weighed:,.0f} {fuel.currency} a day, "
                "which is nearer to how fast hulls usually foul."
            )
        if not record.events or parse_iso(found["since_utc"]) < record.events[0].from_s:
            figures["notes"].append(
                f"Fouling from before {found['since_utc'][:10]} is not seen. If the hull was not clean then, a "
                "cleaning pays sooner."
            )
    if step:
        figures["advice"] = None
    return {"answer": step + answer + drift_sentences(ship.log.figures)} | figures


def _likely(found: Figures) -> bool:
    """Whether the hull is likely enough to be foul to name a date. To wait for proof is to clean too late."""
    if found["verdict"] not in ("no fouling shown", "too uncertain"):
        return bool(found["verdict"] == "fouled")
    pct, by_gps = found["power_pct"], found["by_gps_pct"]
    confirmed = not by_gps or by_gps["value"] >= pct["value"] / 3
    return bool(confirmed and pct["value"] > _LIKELY * (pct["value"] - pct["lower"]))


def _lacking(ship: Ship, found: Figures) -> list[str]:
    """What stands between a hull that needs more power, and a date."""
    steady = ship.record.points[ship.record.points["steady"]]
    if unlogged := [name.partition("_")[0] for name in ("draft_m", "wind_ms") if not has(steady, name)]:
        return [
            f"With no {' and no '.join(unlogged)} logged that need not be fouling, so no date is given. "
            "Import them beside the log, with `import --side`."
        ]
    if not found["fuel_t_day"]:
        return ["A date needs the main engine's fuel: a flow meter, or engine.shop_test in the profile."]
    lacking = [] if found["cost_per_day"] else [NO_PRICE]
    if not ship.record.hull.cleaning_cost:
        lacking.append("For a date, give --cleaning-cost or the profile's hull.cleaning_cost.")
    return lacking


def _choices(found: Figures, outlay: float, docking_s: float | None) -> Figures:
    """Each figure is worked out for the likely fouling, and for both ends of its interval."""
    now_s, share = parse_iso(found["as_of_utc"]), found["sailing_share"]
    if docking_s is not None and not 0 < docking_s - now_s <= _FURTHEST_DAYS * DAY_S:
        raise InputError(f"--docking must lie within five years after {iso(now_s)[:10]}, when the hull was last seen.")
    age_days, docking_days = (now_s - parse_iso(found["since_utc"])) / DAY_S, docking_s and (docking_s - now_s) / DAY_S
    costs = [max(share * found["cost_per_day"][key], _NEXT_TO_NOTHING) for key in ("value", "lower", "upper")]
    weighed = max(share * weighed_cost_per_day(found), _NEXT_TO_NOTHING)
    cases = [Fouling(cost, age_days, outlay, docking_days) for cost in (weighed, *costs[1:])]
    delays = [case.best_delay_days() for case in cases]
    best, last_day = delays[0], int(np.ceil(docking_days or _FURTHEST_DAYS))

    def choice(days: int) -> Figures:
        # Fouling goes on growing while the cleaning is put off.
        lost_t = times(found["fuel_t_day"], share * (days + days**2 / age_days / 2))
        dearer = spanning(*(float(np.diff(case.cost(np.array([best, days])))[0]) for case in cases))
        named = {"date": iso(now_s + days * DAY_S)[:10], "delay_days": days, "at_docking": days == last_day}
        return named | {"fuel_lost_t": lost_t, "dearer": dearer}

    never: Figures = {"upper": None} if found["cost_per_day"]["lower"] <= 0 else {}
    shown = {best, *(days for days in _DELAYS_DAYS if days < last_day)}
    if docking_days:
        shown.add(last_day)
    return {
        "advice": "clean now" if not best else "clean later" if best < last_day else "wait for the docking",
        "best_date": {key: iso(now_s + days * DAY_S)[:10] for key, days in spanning(*delays).items()} | never,
        "payback_days": spanning(*(outlay / cost for cost in costs)) | never,
        "choices": [choice(days) for days in sorted(shown)],
    }


def _answer(figures: Figures) -> list[str]:
    found, best, currency = figures["fouling"], figures["best_date"], figures["currency"]
    payback, proven = figures["payback_days"], best["upper"] is not None
    first = {
        "clean now": "Clean the hull now",
        "clean later": f"Clean the hull around {best['value']}",
        "wait for the docking": "No cleaning is likely to pay before the docking",
    }[figures["advice"]]
    if not proven:
        doubt = " The fouling is likely but not proven, so have the hull inspected first."
    elif best["lower"] != best["upper"]:
        doubt = f" The best date may be from {best['lower']} to {best['upper']}."
    else:
        doubt = ""
    days = told(payback, "days", 0) if proven else f"{payback['value']:,.0f} days ({payback['lower']:,.0f} to never)"
    answer = [
        f"{first}.{doubt}",
        f"Since {found['since_utc'][:10]}, fouling has come to cost "
        f"{worth(found['fuel_t_day'], found['cost_per_day'], currency)} for each day under way.",
        f"A cleaning on {found['as_of_utc'][:10]} for {figures['cleaning_cost']:,.0f} {currency} pays for itself in "
        f"{days}.",
    ]
    instead_days = 90 if figures["advice"] == "clean now" else 0
    for other in (one for one in figures["choices"] if one["delay_days"] == instead_days):
        when = "Waiting 90 days" if instead_days else "Cleaning now"
        answer.append(f"{when} instead costs {told_money(other['dearer'], currency)} more in the long run.")
    return answer
