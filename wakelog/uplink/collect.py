"""Decides which results go to the office.

Only what the logger has added since the last look is news. History that is imported, replayed or recomputed
goes only when ``send_history`` is asked for it.
"""

from math import inf
from pathlib import Path

from analytics.compliance.years import calendar_years
from analytics.results import journal, queries
from analytics.results.periods import Periods
from analytics.results.store import Store
from daq.clock import DAY_S
from daq.log.format import iso, parse_iso
from wakelog.profile import Profile
from wakelog.uplink.messages import LOST
from wakelog.uplink.outbox import Outbox, Result

_NOT_LIVE = ("import", "replay", "simulated")
_SETTLING_S = 3 * DAY_S  # how long after its arrival a voyage can become certain
_STRETCH_S = 30 * DAY_S
_OF_THE_YEAR = (
    "year cii_attained cii_required cii_rating cii_outlook cii_outlook_rating ets_allowances_t ets_undetermined_t "
    "fueleu_balance_t fueleu_penalty_eur cii_corrected_outlook cii_corrected_outlook_rating"
).split()


class Collector:
    def __init__(self, data: Path, store: Store, profile: Profile, outbox: Outbox) -> None:
        self._data, self._store, self._profile, self._outbox = data, store, profile, outbox
        self._every_s = max(profile.uplink.every_s if profile.uplink else 3600, profile.log.period_s)

    def collect(self, now_s: float = inf) -> None:
        """``now_s`` is the logger's time, so that a row with a false date ahead cannot hold up the news."""
        outbox = self._outbox
        done_s = queries.done_by_s(self._data, self._store, now_s)
        if not done_s:
            return
        since_s, cursor_s = outbox.get("since_s"), outbox.get("cursor_s")
        if cursor_s is None:  # a first message at once, which shows the installer that the link works
            since_s = cursor_s = max(0, done_s - self._every_s)
            outbox.add(self.last_summary(done_s), since_s=since_s, cursor_s=cursor_s)
        if cursor_s > now_s:
            since_s, cursor_s = min(since_s, done_s - DAY_S), done_s - DAY_S
            outbox.add([], since_s=since_s, cursor_s=cursor_s)
        news_from_s = inf
        for from_s in range(min(cursor_s, done_s), done_s, _STRETCH_S):
            to_s = min(from_s + _STRETCH_S, done_s)
            periods = Periods(self._data, self._store, self._profile, max(0, from_s - DAY_S), to_s)
            new = periods.rows.iloc[periods.span(from_s, to_s)]
            live_s = new["start_s"][~new["clock"].isin(_NOT_LIVE)]
            found = []
            if len(live_s):
                news_from_s = min(news_from_s, max(since_s, live_s.min()))
                found = self._periods(periods, from_s, to_s, True)
                found = self._alerts(news_from_s) + (self._with_losses(found) if to_s == done_s else found)
                found += self._voyages(max(since_s, live_s.min() - _SETTLING_S), to_s)
            outbox.add(found, cursor_s=to_s)
        outbox.add(self._alerts(news_from_s))

    def last_summary(self, done_s: int) -> list[Result]:
        """Whether its rows were logged live or not."""
        from_s = max(0, done_s - self._every_s)
        found = self._periods(Periods(self._data, self._store, self._profile, from_s, done_s), from_s, done_s, False)
        return self._with_losses([result for result in found if result[0] == "summary"])

    def _with_losses(self, found: list[Result]) -> list[Result]:
        """The newest summary says what each open alert has cost by now."""
        for record in [record for kind, _, record in found if kind == "summary"][-1:]:
            record |= {LOST + alert["id"]: alert.get("lost_t") for alert in queries.open_alerts(self._store)}
        return found

    def send_history(self, from_s: float, to_s: float) -> int:
        """Days, voyages and alerts. Summaries of a past that long would only fill the link."""
        days_s = [
            day_s
            for day_s, _ in queries.day_sums(self._store, from_s, min(to_s, self._store.get("done_s") - DAY_S + 1))
        ]
        found = self._voyages(from_s, to_s) + self._alerts(from_s, to_s)
        for at in range(0, len(days_s), 30):
            chosen = days_s[at : at + 30]
            periods = Periods(self._data, self._store, self._profile, chosen[0], chosen[-1] + DAY_S)
            found += [self._day(periods, day_s + DAY_S) for day_s in chosen]
        return self._outbox.add(found)

    def _named(self, time_s: float) -> dict[str, str]:
        return {"ship": self._profile.ship.name, "time_utc": iso(time_s)}

    def _periods(self, periods: Periods, from_s: int, to_s: int, live_only: bool) -> list[Result]:
        found = []
        for kind, length_s in (("summary", self._every_s), ("day", DAY_S)):
            for end_s in range((from_s // length_s + 1) * length_s, to_s + 1, length_s):
                rows = periods.rows.iloc[periods.span(end_s - length_s, end_s)]
                logged = rows[(rows["flags"] != "gap") & ~(rows["clock"].isin(_NOT_LIVE) & live_only)]
                if len(logged) and kind == "day":
                    found.append(self._day(periods, end_s))
                elif len(logged):
                    found.append(
                        (kind, f"summary-{iso(end_s)}", periods.figures(end_s - length_s, end_s) | self._named(end_s))
                    )
        return found

    def _day(self, periods: Periods, end_s: int) -> Result:
        ship = self._profile.ship
        year = next(iter(calendar_years(self._store, self._profile, end_s - 1, end_s, until_s=end_s)), {})
        record = periods.figures(end_s - DAY_S, end_s) | {key: year.get(key) for key in _OF_THE_YEAR}
        record["year_covered_pct"] = year.get("fuel_covered_pct")
        if record["cii_attained"]:
            record["cii_days"] = year["hours"] * year["fuel_covered_pct"] / 100 / 24
        sister = {"ship_type": ship.type, "deadweight_t": ship.deadweight_t}
        return "day", f"day-{iso(end_s - 1)[:10]}", record | sister | self._named(end_s)

    def _voyages(self, from_s: float, to_s: float) -> list[Result]:
        query = "FROM voyages WHERE time_s >= ? AND time_s < ? ORDER BY time_s"
        both = (
            self._store.documents(f"SELECT {what} {query}", from_s - 200 * DAY_S, to_s) for what in ("json", "figures")
        )
        return [
            ("voyage", f"voyage-{voyage['id']}", figures | self._named(voyage["edges_s"][-1]))
            for voyage, figures in zip(*both, strict=True)
            if voyage["certain"] and from_s <= voyage["edges_s"][-1] <= to_s
        ]

    def _alerts(self, from_s: float, to_s: float = inf) -> list[Result]:
        """Those raised in the period or still open; and any later change to one that the office knows of."""
        found, fuel = [], self._profile.fuel
        price = {"price_per_t": fuel.price_per_t, "currency": fuel.currency} if fuel.price_per_t else {}
        for alert in journal.alerts(self._data, self._store):
            news = from_s <= parse_iso(alert["raised_utc"]) <= to_s and alert["outcome"] != journal.WITHDRAWN
            if news or not alert["cleared_utc"] or self._outbox.has(f"alert-{alert['id']}-open"):
                for state, time in (
                    ("open", "raised_utc"),
                    ("acknowledged", "acknowledged_utc"),
                    ("cleared", "cleared_utc"),
                ):
                    if alert[time]:
                        record = alert | price | {"alert": alert["id"], "state": state}
                        record |= self._named(parse_iso(alert[time]))
                        found.append(("alert", f"alert-{alert['id']}-{state}", record))
        return found
