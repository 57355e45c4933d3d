"""What each event did, what fouling costs now, and when a cleaning pays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from analytics.stats.persistent import Interval
from analytics.studies.hull.condition import LEAST_DAYS, LEAST_PERIOD_DAYS, Condition
from analytics.studies.hull.record import YEAR_DAYS, Record, mean_of
from daq.clock import DAY_S
from daq.log.format import iso, parse_iso

_RECENT_DAYS = 90
_STEP_DAYS, _LEAST_STEP = 30, 0.08
# The prior of fouling: its median, and a standard deviation as a factor. Wide, for 19 ships in 20 from 1.3 to 50 %.
_USUAL_FOULING_PCT_YEAR, _USUAL_FOULING_FACTOR = 8.0, 2.5
_HEAVY_FOULING_PCT = 10  # an interval that holds both this and nothing is no all-clear
_FURTHEST_DAYS = 3650  # a later date is no forecast


@dataclass
class Trade:
    """How the ship was worked over a stretch, to turn per cent into tonnes and money."""

    fuel_t_day: float | None  # under way
    sailing_share: float
    price_per_t: float | None

    def cost(self, power_pct: Interval) -> dict[str, Any]:
        """The part of this fuel that is due to a change of ``power_pct``, for each day under way."""
        if self.fuel_t_day is None:
            return {"fuel_t_day": None, "cost_per_day": None}
        tonnes = {key: self.fuel_t_day * pct / (100 + pct) for key, pct in power_pct.items()}
        money = {key: t * self.price_per_t for key, t in tonnes.items()} if self.price_per_t else None
        return {"fuel_t_day": tonnes, "cost_per_day": money}

    def payback(self, outlay: float | None, saved: list[float], from_s: float) -> dict[str, Any] | None:
        """``saved`` is the likely, the least and the most money for a day under way. A date is None for never."""
        if not outlay:
            return None
        days = [outlay / (money * self.sailing_share) if money > 0 else np.inf for money in saved]
        likely, latest, earliest = (iso(from_s + d * DAY_S)[:10] if d < _FURTHEST_DAYS else None for d in days)
        return {"outlay": outlay, "days": days[0], "date": likely, "earliest": earliest, "latest": latest}


def trade(record: Record, from_day: float, to_day: float) -> Trade:
    points = record.points[["day", "hours", "stw_kn", "fuel_t_day"]]
    points = points[points["day"].between(from_day, to_day) & points["stw_kn"].notna()]
    sailing = points[points["stw_kn"] > 0.5 * points["stw_kn"].quantile(0.95)]
    # Noon reports cover only the days at sea, so time that they leave out is time in port.
    hours = points["hours"].sum()
    if points["hours"].median() > 6:
        hours = max(hours, 24 * (points["day"].max() - points["day"].min()))
    share = float(sailing["hours"].sum() / hours) if hours else 0.0
    return Trade(mean_of(sailing, "fuel_t_day"), share, record.ship.fuel.price_per_t)


def verdict(power_pct: Interval) -> str:
    return "better" if power_pct["upper"] < 0 else "worse" if power_pct["lower"] > 0 else "no change shown"


def gain(record: Record, power_pct: Interval, time_s: float, outlay: float | None) -> dict[str, Any]:
    """An effect in the trade of the year after it, and the date by which it has paid for itself."""
    after = trade(record, time_s / DAY_S, time_s / DAY_S + YEAR_DAYS)
    figures = {"verdict": verdict(power_pct), "power_pct": power_pct} | after.cost(power_pct) | {"payback": None}
    if figures["verdict"] == "better" and (money := after.cost(power_pct)["cost_per_day"]):
        figures["payback"] = after.payback(outlay, [-money[key] for key in ("value", "upper", "lower")], time_s)
    return figures


def unknown_gain(lacking: str) -> dict[str, Any]:
    empty = dict.fromkeys(("power_pct", "fuel_t_day", "cost_per_day", "payback"))
    return {"verdict": "not enough data", **empty, "lacking": lacking}


def event_effects(record: Record, condition: Condition | None) -> list[dict[str, Any]]:
    """The jump in the trend at each event."""
    effects = []
    for period, event in enumerate(record.events):
        counts = [condition.count(p) if condition else 0 for p in (period, period + 1)]
        if condition is None:
            figures = unknown_gain("the hull's condition cannot be followed")
        elif min(counts) < LEAST_PERIOD_DAYS:
            figures = unknown_gain(
                f"it needs {LEAST_PERIOD_DAYS} usable days on each side, and has {counts[0]} and {counts[1]}"
            )
        else:
            jump = condition.estimate(condition.start(period + 1) - condition.end(period))
            outlays = {"retrofit": record.hull.retrofit_cost, "cleaning": record.hull.cleaning_cost}
            # A retrofit must not be credited with the cleaning that came with it.
            outlay = outlays.get(event.kinds[0]) if len(event.kinds) == 1 else None
            figures = gain(record, jump.percent(), event.to_s, outlay)
        effects.append(event.described() | figures)
    return effects


def unrecorded_step(condition: Condition) -> dict[str, Any] | None:
    """The largest sudden fall between two events, if it is far beyond the record's own ups and downs."""
    steps = []
    for _, days in condition.days.groupby("period"):
        level, day = days["level"].to_numpy(), days["day"].to_numpy()
        for at in range(_STEP_DAYS, len(level) - _STEP_DAYS + 1):
            change = level[at : at + _STEP_DAYS].mean() - level[at - _STEP_DAYS : at].mean()
            steps.append((change, day[at]))
    if not steps:
        return None
    fall, day = min(steps)
    # The changes around the fall hold a part of it, and are no measure of what is usual.
    apart = [change for change, at in steps if abs(at - day) > _STEP_DAYS]
    usual = 1.4826 * np.median(np.abs(apart if len(apart) >= 3 * _STEP_DAYS else [change for change, _ in steps]))
    if -fall < max(_LEAST_STEP, 4 * usual):
        return None
    return {"time_utc": iso(day * DAY_S), "power_pct": 100 * float(np.expm1(fall))}


def period_trends(record: Record, condition: Condition) -> list[dict[str, Any]]:
    trends = []
    for period, (first, last) in condition.trend.spans.items():
        if condition.count(period) >= LEAST_DAYS:
            rise = (condition.end(period) - condition.start(period)) * YEAR_DAYS / (last - first)
            from_s, to_s = record.periods_s[period]
            trends.append(
                {"from_utc": iso(from_s), "to_utc": iso(to_s), "days": condition.count(period)}
                | {"power_pct_year": condition.estimate(rise).interval(100)}
            )
    return trends


def _since_clean(record: Record, condition: Condition) -> tuple[int, np.ndarray]:
    """The period at whose start the ship was cleanest, back to the last docking, and the contrast from then to now.

    A polishing leaves the hull foul, so the latest cleaning need not be the one to measure from.
    """
    period = max(condition.trend.spans)
    growth = condition.end(period) - condition.start(period)
    best: tuple[int, np.ndarray] | None = None
    while True:
        kinds = record.events[period - 1].kinds if period else ["docking"]
        if kinds != ["retrofit"] and (best is None or condition.estimate(growth - best[1]).z > 1):
            best = (period, growth)
        if "docking" in kinds or period - 1 not in condition.trend.spans:
            return best or (period, growth)
        if "retrofit" not in kinds:  # a device's gain is not a cleaner hull
            growth = growth + condition.start(period) - condition.end(period - 1)
        period -= 1
        growth = growth + condition.end(period) - condition.start(period)


def weighed_cost_per_day(found: dict[str, Any]) -> float:
    """What a date is reckoned from: the measured fouling, weighed against how fast hulls foul, by Bayes' rule.

    A log of some weeks can show a tenth more power by chance, and a cleaning that is months early is dear.
    """
    pct, years = found["power_pct"], (parse_iso(found["as_of_utc"]) - parse_iso(found["since_utc"])) / DAY_S / YEAR_DAYS
    sd_pct, z = (pct["upper"] - pct["lower"]) / (2 * 1.96), np.linspace(-6, 6, 601)
    possible_pct = years * _USUAL_FOULING_PCT_YEAR * _USUAL_FOULING_FACTOR**z
    log_weight = -(z**2 + ((possible_pct - pct["value"]) / sd_pct) ** 2) / 2
    weighed_pct = np.average(possible_pct, weights=np.exp(log_weight - log_weight.max()))
    return float(found["cost_per_day"]["value"] * (1 + 100 / pct["value"]) / (1 + 100 / weighed_pct))


def fouling(record: Record, condition: Condition, by_gps: Condition | None) -> dict[str, Any]:
    """``by_gps`` is the same fit to speed over ground: a second opinion on a drift too slight to prove."""
    last = len(record.events)
    if not condition.count(last):
        return unknown_gain("there is no usable day since the last event")
    period, growth = _since_clean(record, condition)
    if (count := sum(map(condition.count, range(period, last + 1)))) < LEAST_DAYS:
        return unknown_gain(f"it needs {LEAST_DAYS} usable days since the last cleaning, and has {count}")
    since_day, now_day = condition.trend.spans[period][0], condition.trend.spans[last][1]
    power_pct = condition.estimate(growth).percent()
    recent = trade(record, now_day - _RECENT_DAYS, now_day + 1)
    figures: dict[str, Any] = {
        "verdict": "fouled" if power_pct["lower"] > 0 else "no fouling shown",
        "since_utc": iso(since_day * DAY_S),
        "as_of_utc": iso(now_day * DAY_S),
        "power_pct": power_pct,
        "by_gps_pct": None,
        **recent.cost(power_pct),
        "sailing_share": recent.sailing_share,
        "payback": None,
        "best_cleaning_date": None,
    }
    if power_pct["lower"] <= 0 and power_pct["upper"] >= _HEAVY_FOULING_PCT:
        figures["verdict"] = "too uncertain"
    if by_gps and by_gps.trend.spans.keys() == condition.trend.spans.keys():
        figures["by_gps_pct"] = second = by_gps.estimate(_since_clean(record, by_gps)[1]).percent()
        if figures["verdict"] == "fouled" and second["lower"] <= 0 and second["value"] < power_pct["value"] / 3:
            figures["verdict"] = "not confirmed by GPS"
    money, outlay = figures["cost_per_day"], record.hull.cleaning_cost
    if figures["verdict"] == "fouled" and money and outlay:
        # A cleaned hull fouls again as fast as a foul one goes on fouling, so the saving stays as it is today.
        saved = [money[key] for key in ("value", "lower", "upper")]
        figures["payback"] = recent.payback(outlay, saved, now_day * DAY_S)
        # The cost of a cycle is least when the fuel lost since the last cleaning has reached the price of one.
        cost_per_day = weighed_cost_per_day(figures) * recent.sailing_share
        cycle_days = np.sqrt(2 * outlay * (now_day - since_day) / cost_per_day)
        if cycle_days < _FURTHEST_DAYS:
            delay_days = round(since_day + cycle_days - now_day)  # whole days from now, as the cleaning advice counts
            figures["best_cleaning_date"] = iso((now_day + delay_days) * DAY_S)[:10]
    return figures
