"""One ship's views. Her limits, reports and studies come from the code that runs on board, in a process of its own."""

import atexit
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, cast
from urllib.parse import urlencode

from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.routing import BaseRoute

from analytics.monitor.kinds import LINKS, title
from analytics.results.store import Store, store_path
from daq.clock import DAY_S
from daq.errors import InputError
from daq.log.format import iso, parse_iso
from daq.toml import load
from wakelog.jobs import Jobs
from wakelog.page import charts
from wakelog.page.downloads import TABLES, Downloads
from wakelog.page.results import whole_results
from wakelog.page.studies import STUDIES, Studies
from wakelog.profile import Profile
from wakelog.shore import series
from wakelog.shore.access import Access, Visit
from wakelog.shore.fleet_views import DAY_CHARTS
from wakelog.shore.mirror import ship_folder, update_folder
from wakelog.shore.overview import Overview, lost_t
from wakelog.shore.reading import Record
from wakelog.typed import moment_s, period_s

if TYPE_CHECKING:
    from wakelog.watch import Watch

_AT_ONCE = 3  # analyses and downloads; each is a process of some 200 MB
_MOST_WAITING_STUDIES = 50
_ANALYSIS_LIMIT_S = 1800
_LAST_S = 253402214400  # the last day of the year 9999
# The channel that each kind of link judges, where it is not the main engine's fuel.
_JUDGED = {"propulsion": "shaft_power_kw", "hotel": "aux_power_kw", "boiler": "boiler_fuel_kg"}
_JUDGED |= {"generator": "ae_fuel_kg", "plant": "ae_fuel_kg"}


@dataclass
class _Ashore:
    """All that ``Downloads`` asks of a ship's ``Watch``."""

    data: Path
    jobs: Jobs


class ShipViews:
    def __init__(self, access: Access, data: Path) -> None:
        self._access, self._fleet, self._data = access, access.fleet, data.absolute()
        self._analysed: dict[str, int] = {}
        self._turns = threading.BoundedSemaphore(_AT_ONCE)
        self._queue = Jobs([])
        self._queue.start()
        atexit.register(self._queue.end)

    def routes(self) -> list[BaseRoute]:
        route = self._access.route
        return [
            route("/ships/{imo}", "viewer", self.ship),
            route("/ships/{imo}/rows", "viewer", self.rows),
            route("/api/v1/ships/{imo}/channel", "viewer", self.channel),
            route("/api/v1/ships/{imo}/series", "viewer", self.limits),
            route("/ships/{imo}/studies", "analyst", self.studies),
            route("/ships/{imo}/studies/{name}", "analyst", self.run_study, "POST"),
            route("/ships/{imo}/reports/{name}", "analyst", lambda visit: self._download(visit, "filed")),
            route("/ships/{imo}/download/table", "analyst", lambda visit: self._download(visit, "table")),
            route("/ships/{imo}/download/{report}", "analyst", lambda visit: self._download(visit, "report")),
        ]

    def _show(self, visit: Visit, template: str, **values: object) -> Response:
        now_s = self._access.now_s()
        (ship,) = Overview(self._fleet.ships(visit.imo), now_s, self._access.office.shore.silent_after_h).ships
        held = self._fleet.rows_held(visit.imo, now_s)
        return self._access.show(visit, template, ship=ship, held=held, iso=iso, **values)

    def ship(self, visit: Visit) -> Response:
        fleet, imo = self._fleet, visit.imo
        history = {kind: list(fleet.history(kind, imo, 30)) for kind in ("day", "voyage")}
        holes = [hole | {"option": ""} for hole in fleet.holes(imo)[:20]]
        holes += [hole | {"option": " --bundles"} for hole in fleet.holes(imo, of_bundles=True)[:20]]
        more = {
            "alerts": fleet.alerts(imo),
            "holes": holes,
            "charts": DAY_CHARTS,
            "lost_t": lost_t,
            "around": partial(_around, now_s=self._access.now_s()),
        }
        return self._show(visit, "ship.html", **history, **more)

    def _period_s(self, visit: Visit) -> tuple[int, int]:
        """By default the last week of her rows."""
        query, now_s = visit.request.query_params, self._access.now_s()
        from_s, to_s = period_s(query.get("from"), query.get("to"))
        if not query.get("to"):
            held = self._fleet.rows_held(visit.imo, now_s)
            to_s = max(from_s, held[2] if held else now_s // DAY_S * DAY_S) + DAY_S
        from_s = from_s if query.get("from") else to_s - 7 * DAY_S
        if from_s < 0 or to_s > _LAST_S:
            raise InputError("choose a period after 1970.")
        return int(from_s), int(to_s)

    def rows(self, visit: Visit) -> Response:
        query, (from_s, to_s) = visit.request.query_params, self._period_s(visit)
        held = self._fleet.rows_held(visit.imo, to_s - 1)
        channels = series.channels(self._fleet.database, visit.imo, held[2]) if held else []
        link = query.get("link", "ship")
        choice = {"channel": query.get("channel", _channel_of(link, channels)), "link": link}
        choice["since"] = query.get("since", "")  # when an alert's change began
        if to_s - from_s > series.MAX_SERIES_S or not _title(choice["link"]):
            raise InputError(f"choose at most {series.MAX_SERIES_S // DAY_S:,} days, and one of the listed limits.")
        judged = sorted({alert["link"] for alert in self._fleet.alerts(visit.imo)} | self._links(visit.imo))
        return self._show(
            visit,
            "office_rows.html",
            channels=channels,
            links={link: _title(link) for link in (*LINKS, *judged, choice["link"]) if _title(link)},
            choice=choice,
            dates=(iso(from_s)[:10], iso(to_s - 1)[:10]),
            query=urlencode(choice | {"from": iso(from_s), "to": iso(to_s)}),
            with_limits=to_s - from_s <= charts.MAX_SERIES_S,
            tables=TABLES,
        )

    def _links(self, imo: str) -> set[str]:
        """Her machines' own links are known once her rows have been analysed here."""
        with suppress(sqlite3.Error):  # an analysis may be making the file anew
            if store_path(folder := ship_folder(self._data, imo)).exists():
                with closing(Store(folder)) as store:
                    return set(store.get("links", {}))
        return set()

    def channel(self, visit: Visit) -> Response:
        name = visit.request.query_params.get("channel", "me_fuel_kg")[:100]
        return JSONResponse(series.series(self._fleet.database, visit.imo, name, *self._period_s(visit)))

    def _options(self, imo: str) -> list[str]:
        folder = ship_folder(self._data, imo)
        return ["--data", str(folder), "-c", str(folder / "profile.toml")]

    @contextmanager
    def _turn(self) -> Iterator[None]:
        if not self._turns.acquire(blocking=False):
            raise HTTPException(429, "The office is busy with other ships' rows. Try again in a moment.")
        try:
            yield
        finally:
            self._turns.release()

    def limits(self, visit: Visit) -> Response:
        imo, folder, link = (
            visit.imo,
            ship_folder(self._data, visit.imo),
            visit.request.query_params.get("link", "ship"),
        )
        from_s, to_s = self._period_s(visit)
        if not _title(link):
            raise InputError(f"give a link such as {', '.join(LINKS)}.")
        with self._turn():
            revision = update_folder(self._fleet.database, self._data, imo)
            if self._analysed.get(imo) != revision or not store_path(folder).exists():
                if failure := self._queue.do([*self._options(imo), "analyse"], _ANALYSIS_LIMIT_S):
                    raise InputError(failure)
                self._analysed[imo] = revision
        row_s = load(folder / "profile.toml", Profile).log.period_s
        from_s, since = max(from_s, to_s - charts.MAX_SERIES_S), visit.request.query_params.get("since")
        with whole_results(folder) as store:
            since_s = moment_s(since, "since") if since else None
            return JSONResponse(charts.series(folder, store, link, from_s, to_s, row_s, since_s))

    def _download(self, visit: Visit, kind: str) -> Response:
        ashore = _Ashore(ship_folder(self._data, visit.imo), Jobs(list(self._options(visit.imo))))
        with self._turn():
            if kind != "filed":
                update_folder(self._fleet.database, self._data, visit.imo)
            response: Response = getattr(Downloads(cast("Watch", ashore)), kind)(visit.request)
        url = visit.request.url
        self._access.accounts.record(visit.actor, "downloaded", f"{url.path}?{url.query}".rstrip("?"))
        return response

    def _studies(self, imo: str) -> Studies:
        return Studies(ship_folder(self._data, imo), self._queue, tuple(self._options(imo)))

    def studies(self, visit: Visit) -> Response:
        return self._show(visit, "office_studies.html", studies=self._studies(visit.imo).cards())

    def run_study(self, visit: Visit) -> Response:
        name = visit.request.path_params["name"]
        if name not in STUDIES:
            raise HTTPException(404)
        if len(self._queue.waiting) >= _MOST_WAITING_STUDIES:
            raise HTTPException(429, f"{_MOST_WAITING_STUDIES} studies are waiting already.")
        with self._turn():
            update_folder(self._fleet.database, self._data, visit.imo)
        self._studies(visit.imo).ask(name, visit.form)
        self._access.accounts.record(visit.actor, "study run", f"{visit.imo}: {name}")
        return RedirectResponse(f"/ships/{visit.imo}/studies", 303)


def _title(link: str) -> str | None:
    """None for a link that this release does not know."""
    try:
        return title(link)
    except KeyError:
        return None


def _channel_of(link: str, channels: list[str]) -> str:
    kind, _, part = link.partition(".")
    whole = _JUDGED.get(kind, "me_fuel_kg")
    return next((name for name in (f"{whole}.{part}", whole, "shaft_power_kw") if name in channels), "sog_kn")


def _around(alert: Record, now_s: float) -> str:
    """The query that shows an alert's rows."""
    since_utc = alert.get("since_utc") or alert["raised_utc"]
    since_s, raised_s = parse_iso(since_utc), parse_iso(alert["raised_utc"])
    cleared_s = parse_iso(alert["cleared_utc"]) + DAY_S if alert.get("cleared_utc") else max(raised_s, now_s)
    end_s = min(cleared_s, raised_s + 30 * DAY_S, _LAST_S - DAY_S)
    from_s = max(0, since_s - max(2 * DAY_S, raised_s - since_s), end_s - charts.MAX_SERIES_S + 2 * DAY_S)
    link = alert["link"] if _title(alert["link"]) else "ship"
    return urlencode({"link": link, "from": iso(from_s)[:10], "to": iso(end_s)[:10], "since": since_utc})
