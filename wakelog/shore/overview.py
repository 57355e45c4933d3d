"""The fleet at a glance: which ships need attention and why, and the sums. What a ship lacks is counted, never zero."""

import re
from collections import Counter
from dataclasses import dataclass, field

from daq.clock import DAY_S
from daq.log.format import iso
from wakelog.shore.fleet import is_alarm
from wakelog.shore.reading import Record
from wakelog.uplink.messages import CERTIFICATE_WARNING_S, LOST

POOR_COVERAGE_PCT = 90  # of a day's fuel; below it the day's figures should not be quoted
WHOLE_YEAR_PCT = 95
_CII_LEAST_DAYS = 30  # a rating from fewer says more of one voyage than of the year
_FILE_OVERDUE_S = 45 * DAY_S  # longer than a passage between two ports
_WHOLES_AND_PARTS = ((("engine", "ship"), "engine."), (("plant",), "generator."))
_YEAR_SUMS = ("ets_allowances_t", "ets_undetermined_t", "fueleu_balance_t", "fueleu_penalty_eur")


def is_fouling(alert: Record) -> bool:
    """Before ships sent an alert's pattern, its id ended with it."""
    pattern = alert.get("pattern") or alert["alert"].rpartition("-")[2]
    return pattern == "drift" and alert["link"] in ("propulsion", "ship") and (alert.get("deviation_pct") or 0) >= 0


def first_sentence(message: str) -> str:
    return re.split(r"(?<=\.)(?<!No\.) ", message, maxsplit=1)[0][:200]


def lost_t(alert: Record, summary: Record) -> float | None:
    """By the later of the alert's own message and the ship's last summary."""
    later = summary.get(LOST + alert["alert"]) if summary.get("time_utc", "") >= alert["time_utc"] else None
    found = later if isinstance(later, int | float) else alert.get("lost_t")
    return found if isinstance(found, int | float) else None


@dataclass
class Loss:
    alerts: int = 0
    without_tonnes: int = 0
    without_price: int = 0
    tonnes: float | None = None
    t_day: float | None = None
    money: dict[str, float] = field(default_factory=dict)  # by currency

    def add(self, alert: Record, summary: Record) -> None:
        tonnes, price = lost_t(alert, summary), alert.get("price_per_t")
        self.alerts += 1
        if alert.get("fuel_t_day") is not None:
            self.t_day = (self.t_day or 0) + alert["fuel_t_day"]
        if tonnes is None:
            self.without_tonnes += 1
            return
        self.tonnes = (self.tonnes or 0) + tonnes
        if price and (currency := alert.get("currency")):
            self.money[currency] = self.money.get(currency, 0) + tonnes * price
        else:
            self.without_price += 1


def _counted_once(alarms: list[Record], summary: Record) -> list[Record]:
    """One fault can raise an alarm on a machine and another on the plant that it is part of. The larger stands."""
    for wholes, part in _WHOLES_AND_PARTS:
        sides = [[a for a in alarms if a["link"] in wholes], [a for a in alarms if a["link"].startswith(part)]]
        if all(sides):
            smaller = min(sides, key=lambda side: sum(lost_t(alert, summary) or 0 for alert in side))
            alarms = [alert for alert in alarms if alert not in smaller]
    return alarms


def losses(ships: list[Record]) -> dict[str, Loss]:
    """Each tonne counts once: as fouling, or else under an alarm of high consumption."""
    found = {"alarms": Loss(), "fouling": Loss()}
    for ship in (ship for ship in ships if ship["open_alerts"]):
        alarms = [a for a in ship["open_alerts"] if a["kind"] == "consumption_high" and not is_fouling(a)]
        for alert in _counted_once(alarms, ship["summary"]):
            found["alarms"].add(alert, ship["summary"])
        for alert in filter(is_fouling, ship["open_alerts"]):
            found["fouling"].add(alert, ship["summary"])
    return found


def year_of(ship: Record) -> int | None:
    """The year of its CII, ETS and FuelEU figures. A day that ends on 1 January belongs to the year before."""
    ends = ship["day_to_utc"]
    return ends and int(ends[:4]) - (ends[4:] == "-01-01T00:00:00Z")


def rating_of(ship: Record) -> str | None:
    """The ship's own outlook, corrected if she sends that; else the rating so far, once it has days enough."""
    enough = (ship["cii_days"] or 0) >= _CII_LEAST_DAYS
    outlook = ship["cii_corrected_outlook_rating"] or ship["cii_outlook_rating"]
    return outlook or (ship["cii_rating"] if enough else None)


class Overview:
    """``ships`` are worst first, each with its ``attention``. Revoked ships come last, and are in no sum."""

    def __init__(self, ships: list[Record], now_s: float, silent_after_h: float) -> None:
        self._silent_before_utc = iso(max(0, now_s - 3600 * silent_after_h))
        self._stale_before_utc = iso(max(0, now_s - 3600 * silent_after_h - DAY_S))
        self._overdue_before_utc = iso(max(0, now_s - _FILE_OVERDUE_S))
        self._now_utc, self._lapsing_before_utc = iso(now_s), iso(now_s + CERTIFICATE_WARNING_S)
        self.active = [ship for ship in ships if not ship["retired"]]
        for ship in ships:
            ship["year"] = year_of(ship)
        this_year = int(self._now_utc[:4])
        self.year = max((s["year"] for s in self.active if s["year"] and s["year"] <= this_year), default=this_year)
        for ship in ships:
            ship["attention"] = [] if ship["retired"] else self._reasons(ship)
            own = losses([ship]) if ship["open_alerts"] else None
            ship["alarms_lost_t"] = own and own["alarms"].tonnes
            ship["fouling_lost_t"] = own and own["fouling"].tonnes
        self.ships = sorted(
            ships,
            key=lambda s: (
                s["retired"],
                -s["unacknowledged"],
                -s["alarms"],
                not s["attention"],
                -(s["excess_pct"] or 0),
                s["imo"],
            ),
        )

    def is_silent(self, ship: Record) -> bool:
        return not ship["by_file"] and bool(ship["contact_utc"]) and ship["contact_utc"] < self._silent_before_utc

    def is_lapsing(self, until_utc: str | None) -> bool:
        return until_utc is not None and until_utc < self._lapsing_before_utc

    def _reasons(self, ship: Record) -> list[tuple[str, str]]:
        """Each with its level."""
        reasons = [
            ("alarm" if alert["state"] == "open" else "warning", first_sentence(alert["message"]))
            for alert in ship["open_alerts"]
            if is_alarm(alert)
        ]
        reasons.sort()
        warnings = []
        if not ship["contact_utc"]:
            warnings.append("Not heard yet.")
        elif self.is_silent(ship):
            warnings.append(f"Silent since {ship['contact_utc'][:16].replace('T', ' ')} UTC.")
        elif ship["by_file"] and ship["time_utc"] and ship["time_utc"] < self._overdue_before_utc:
            warnings.append(f"Her last file ends on {ship['time_utc'][:10]}.")
        elif not ship["by_file"] and (ship["time_utc"] or "") < self._stale_before_utc:
            warnings.append(
                f"In contact, but with no figures{' since ' + ship['time_utc'][:10] if ship['time_utc'] else ' yet'}."
            )
        if ship["year"] == self.year and (rating := rating_of(ship)) in ("D", "E"):
            warnings.append(f"Heading for CII {rating}.")
        covered_pct = ship["fuel_covered_pct"]
        if ship["day_to_utc"] and (covered_pct or 0) < POOR_COVERAGE_PCT:
            warnings.append(f"Fuel is known for {covered_pct or 0:.0f} % of the last day.")
        for what in ("message", "bundle"):
            if missing := ship[f"missing_{what}s"]:
                warnings.append(f"{missing:,} {what}{'s are' if missing > 1 else ' is'} missing.")
        if self.is_lapsing(until_utc := ship["certificate_until_utc"]):
            warnings.append(
                f"Her certificate {'lapsed' if until_utc < self._now_utc else 'lapses'} on {until_utc[:10]}."
            )
        return reasons + [("warning", text) for text in warnings]

    def totals(self) -> Record:
        current = [ship for ship in self.active if ship["year"] == self.year]
        ratings = Counter(map(rating_of, current))
        totals: Record = {
            "ships": len(self.active),
            "need_attention": sum(bool(ship["attention"]) for ship in self.active),
            "with_alarms": sum(bool(ship["alarms"]) for ship in self.active),
            "silent": sum(map(self.is_silent, self.active)),
            "lost": {name: vars(loss) for name, loss in losses(self.active).items()},
            "year": self.year,
            "cii_ratings": {letter: ratings[letter] for letter in "ABCDE"},
            "part_year": sum((ship["year_covered_pct"] or 100) < WHOLE_YEAR_PCT for ship in current),
        }
        for name in _YEAR_SUMS:
            known = [ship[name] for ship in current if ship[name] is not None]
            totals[name] = {"sum": sum(known) if known else None, "ships": len(known)}
        return totals


def flat(ship: Record) -> Record:
    """For a table or JSON."""
    plain = {key: value for key, value in ship.items() if key not in ("open_alerts", "summary")}
    return plain | {"attention": " ".join(text for _, text in ship["attention"]) or None}


def period_totals(days: list[Record]) -> Record:
    def total(name: str, needs: str | None = None) -> float | None:
        values = [day[name] for day in days if day.get(name) is not None and day.get(needs or name) is not None]
        return sum(values) if values else None

    def weighted(name: str, weight: str) -> float | None:
        weights = total(weight, name)
        return sum((day.get(name) or 0) * (day.get(weight) or 0) for day in days) / weights if weights else None

    summed = ("sailing_h", "distance_nm", "me_fuel_t", "ae_fuel_t", "boiler_fuel_t", "co2_t", "excess_t")
    return {name: total(name) for name in summed} | {
        "days": len(days),
        "me_fuel_kg_nm": weighted("me_fuel_kg_nm", "distance_nm"),
        "sfoc_g_kwh": weighted("sfoc_g_kwh", "me_fuel_t"),
        "load_pct": weighted("load_pct", "sailing_h"),
        "true_wind_speed_ms": weighted("true_wind_speed_ms", "hours"),
        "fuel_covered_pct": weighted("fuel_covered_pct", "hours"),
    }


def sisters(ship: Record, ships: list[Record]) -> list[Record]:
    """The same type, and within 5 % in size."""
    size = ship["deadweight_t"]
    return [
        other
        for other in ships
        if other is not ship
        and size
        and other["ship_type"] == ship["ship_type"]
        and abs((other["deadweight_t"] or 0) / size - 1) < 0.05
    ]
