"""The crew's views and forms."""

from typing import Any

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import BaseRoute, Route

from analytics.compliance.outlook import RATINGS, Outlook, blends
from analytics.fuel.figures import add_up, figures
from analytics.monitor.alerts import ALARMS
from analytics.monitor.rules import all_rules
from analytics.results import journal, queries
from analytics.results.on_board import balance_records, on_board
from analytics.ship.entries import (
    DETAILS,
    REASONS,
    SEA_FIELDS,
    Entry,
    add_entries,
    add_entry,
    all_entries,
    standing_entries,
)
from analytics.ship.particulars import CONSUMERS
from analytics.voyages.summary import PARTS
from daq.channels import lookup
from daq.clock import DAY_S
from daq.log.format import iso, ordered, parse_iso
from daq.words import translatable
from wakelog.documents.labels import by_fuel
from wakelog.documents.outlook import outlook_figures, outlook_table
from wakelog.page import charts
from wakelog.page.api import Api
from wakelog.page.downloads import TABLES
from wakelog.page.guards import Changes
from wakelog.page.headline import alert_title
from wakelog.page.languages import languages
from wakelog.page.server import language_of, render
from wakelog.page.studies import Studies
from wakelog.typed import FIELDS, describe, entries_from, moment_s
from wakelog.watch import Watch

_VIEWS = translatable(
    {
        "/": "Now",
        "/voyages": "Voyages",
        "/fuel": "Fuel",
        "/alerts": "Alerts",
        "/performance": "Performance",
        "/instruments": "Instruments",
        "/logbook": "Logbook",
        "/help": "Help",
    }
)
_ON_A_PAGE, _LATELY_DAYS = 30, 30


def _unit(name: str) -> str:
    try:
        return lookup(name).unit
    except ValueError:
        return "kg/h" if "_kg_h" in name else ""


def _page_number(request: Request) -> int:
    text = request.query_params.get("page", "1")
    return max(1, int(text)) if text.isdecimal() and len(text) < 7 else 1


class Crew:
    def __init__(self, watch: Watch) -> None:
        self._watch, self.api = watch, Api(watch)
        self._changes = Changes(watch.profile.page)
        self._languages = languages(watch.data)
        self.frame = {"site": watch.profile.ship.name, "views": _VIEWS, "languages": self._languages}

    def routes(self) -> list[BaseRoute]:
        return [
            Route("/", self.now),
            Route("/banner", self.banner),
            Route("/voyages", self.voyages),
            Route("/voyages/{id}", self.voyage),
            Route("/fuel", self.fuel),
            Route("/alerts", self.alerts),
            Route("/alerts/{id}", self.alert),
            Route("/alerts/{id}", self.answer_alert, methods=["POST"]),
            Route("/performance", self.performance),
            Route("/performance/year", self.year),
            Route("/studies/{name}", self.run_study, methods=["POST"]),
            Route("/instruments", self.instruments),
            Route("/logbook", self.logbook),
            Route("/logbook", self.add_entry, methods=["POST"]),
        ]

    def show(self, request: Request, template: str, **values: Any) -> Response:
        shared = {"s": self.api.status(), "access": self._changes.access(request), "path": request.url.path}
        helpers = {"alert_title": alert_title, "alarms": ALARMS, "profile": self._watch.profile}
        return render(template, 200, language_of(request, self._languages), **self.frame, **shared, **helpers, **values)

    async def now(self, request: Request) -> Response:
        return self.show(request, "now.html")

    async def banner(self, request: Request) -> Response:
        return self.show(request, "base.html")

    async def instruments(self, request: Request) -> Response:
        channels = [(name, _unit(name)) for name in ordered(self.api.status()["readings"])]
        return self.show(request, "instruments.html", channels=channels)

    def voyages(self, request: Request) -> Response:
        page = _page_number(request)
        with self.api.store() as store:
            query = "SELECT time_s FROM voyages ORDER BY time_s DESC LIMIT ? OFFSET ?"
            times_s = [time_s for (time_s,) in store.rows(query, _ON_A_PAGE, (page - 1) * _ON_A_PAGE)]
            voyages = queries.voyages(store, times_s[-1], times_s[0] + 1)[::-1] if times_s else []
        more = bool(voyages) and voyages[-1]["number"] > 1
        return self.show(request, "voyages.html", voyages=voyages, page=page, more=more)

    def voyage(self, request: Request) -> Response:
        with self.api.store() as store:
            found = store.documents("SELECT json FROM voyages WHERE id = ?", request.path_params["id"])
            if not found:
                raise HTTPException(404, "There is no such voyage.")
            edges_s = found[0]["edges_s"]
            voyage = queries.voyages(store, edges_s[1], edges_s[1] + 1)[0]
        phases = [
            figures(found[0]["sums"][part], self._watch.profile) | {"name": name, "from_utc": iso(edges_s[at])}
            for at, (part, name) in enumerate(PARTS.items())
            if edges_s[at + 1] > edges_s[at]
        ]
        series = f"/api/v1/series?from={iso(edges_s[1])}&to={iso(edges_s[-1])}"
        return self.show(request, "voyage.html", v=voyage, phases=phases, series=series)

    def fuel(self, request: Request) -> Response:
        watch, from_s = self._watch, self._watch.snapshot.done_s - _LATELY_DAYS * DAY_S
        with self.api.store() as store:
            tanks = on_board(watch.data, store, watch.profile.fuel, self.api.now_s())
            query = "SELECT MIN(time_s) FROM (SELECT time_s FROM balances ORDER BY time_s DESC LIMIT ?)"
            balances = balance_records(store, store.rows(query, _ON_A_PAGE)[0][0] or 0)[::-1]
            burnt = figures(
                add_up([{"span_s": 0}, *(sums for _, sums in queries.day_sums(store, from_s))]), watch.profile
            )
        shown = {"tanks": tanks, "balances": balances, "burnt": burnt, "days": _LATELY_DAYS}
        return self.show(request, "fuel.html", **shown, consumers=CONSUMERS, by_fuel=by_fuel)

    def _alerts(self) -> list[dict[str, Any]]:
        with self.api.store() as store:
            return journal.alerts(self._watch.data, store)[::-1]

    def _alert(self, request: Request) -> dict[str, Any]:
        found = next((alert for alert in self._alerts() if alert["id"] == request.path_params["id"]), None)
        if found is None:
            raise HTTPException(404, "There is no such alert.")
        return found

    def alerts(self, request: Request) -> Response:
        page, past = _page_number(request), [alert for alert in self._alerts() if alert["cleared_utc"]]
        shown = past[(page - 1) * _ON_A_PAGE : page * _ON_A_PAGE]
        return self.show(request, "alerts.html", past=shown, page=page, more=len(past) > page * _ON_A_PAGE)

    def alert(self, request: Request) -> Response:
        alert = self._alert(request)
        since_s, raised_s = parse_iso(alert["since_utc"]), parse_iso(alert["raised_utc"])
        end_s = parse_iso(alert["cleared_utc"]) if alert["cleared_utc"] else self._watch.snapshot.done_s
        end_s = min(end_s, raised_s + 30 * DAY_S)
        from_s = since_s - max(DAY_S, (end_s - since_s) // 4)
        series = f"/api/v1/series?link={alert['link']}&since={iso(since_s)}&from={iso(from_s)}"
        series += f"&to={iso(end_s + DAY_S // 2)}" if end_s + DAY_S // 2 < self._watch.snapshot.done_s else ""
        return self.show(request, "alert.html", a=alert, series=series, by_rule=alert["pattern"] in all_rules())

    async def answer_alert(self, request: Request) -> Response:
        form, watch = await self._changes.form(request), self._watch

        def save() -> str:
            alert, note = self._alert(request), form.get("note", "").strip()
            journal.acknowledge(watch.data, alert, note or alert["note"] or "", self.api.now_s())
            if form.get("action") == "accept" and not alert["cleared_utc"]:
                # Dated just inside the rows so far, so that it takes effect without waiting for the next.
                accept = Entry("accept", watch.snapshot.done_s - 1, alert=alert["id"], note=note)
                add_entry(watch.data, accept, watch.profile.fuel, self.api.now_s())
            watch.update()
            return str(alert["id"])

        return RedirectResponse(f"/alerts/{await run_in_threadpool(save)}", 303)

    def performance(self, request: Request) -> Response:
        watch = self._watch
        with self.api.store() as store:
            saving = charts.one_knot_less(store, watch.profile)
        whole = request.query_params.get("period") == "all"
        trends = "/api/v1/trends" + ("" if whole else f"?from={iso(max(0, watch.snapshot.done_s - 365 * DAY_S))[:10]}")
        return self.show(
            request,
            "performance.html",
            year=watch.snapshot.year,
            saving=saving,
            studies=Studies(watch.data, watch.jobs).cards(),
            trends=trends,
            whole=whole,
        )

    def year(self, request: Request) -> Response:
        watch, asked = self._watch, request.query_params
        if not watch.snapshot.year:
            return self.show(request, "year.html", outlook=None)
        with self.api.store() as store:
            outlook = Outlook(store, watch.profile, standing_entries(watch.data), watch.snapshot.done_s)
            years = [year for year in queries.years(store)[::-1] if year <= outlook.year]
        found = outlook_figures(outlook, watch.profile, asked.get("rating"), asked.get("blend"))
        choices = {"ratings": RATINGS, "blends": blends(watch.profile), "years": years}
        return self.show(request, "year.html", outlook=found, table=outlook_table(found), **choices)

    async def run_study(self, request: Request) -> Response:
        form, name = await self._changes.form(request), request.path_params["name"]
        await run_in_threadpool(Studies(self._watch.data, self._watch.jobs).ask, name, form)
        return RedirectResponse(f"/performance#{name}", 303)

    def logbook(self, request: Request) -> Response:
        entries = all_entries(self._watch.data)
        replaced = {entry.corrects: entry.number for entry in entries}
        listed = [
            {
                "number": e.number,
                "time_utc": iso(e.time_s),
                "text": describe(e),
                "replaced_by": replaced.get(e.number),
                "kind": e.kind,
            }
            for e in entries[:-101:-1]
        ]
        filed = sorted((self._watch.data / "reports").glob("[nvw]*-*.html"), key=lambda path: path.stat().st_mtime)[
            :-13:-1
        ]
        saved = request.query_params.get("saved", "")
        today = self._watch.snapshot.done_s or self.api.now_s()
        return self.show(
            request,
            "logbook.html",
            entries=listed,
            filed=[path.stem for path in filed],
            saved=saved if saved.isdecimal() else None,
            tables=TABLES,
            sea_fields=SEA_FIELDS,
            details=DETAILS,
            reasons=REASONS,
            consumers=CONSUMERS,
            dates=(iso(today - 7 * DAY_S)[:10], iso(today)[:10]),
        )

    async def add_entry(self, request: Request) -> Response:
        form, now_s = await self._changes.form(request), self.api.now_s()
        time_s = moment_s(form["at"], "the time") if form.get("at") else int(now_s)
        fuel = self._watch.profile.fuel
        entries = entries_from(form.get("kind", ""), time_s, {name: form.get(name) for name in FIELDS}, fuel)
        added = await run_in_threadpool(add_entries, self._watch.data, entries, fuel, now_s)
        return RedirectResponse(f"/logbook?saved={added[-1].number}", 303)
