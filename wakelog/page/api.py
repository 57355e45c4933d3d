"""The JSON routes, /healthz and /metrics. docs/api.md describes them."""

import json
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from math import inf
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, PlainTextResponse, Response
from starlette.routing import BaseRoute, Route

from analytics.compliance.years import calendar_years
from analytics.monitor.kinds import LINKS
from analytics.results import journal, queries
from analytics.results.on_board import balance_records, on_board
from analytics.results.store import Store
from daq.clock import DAY_S
from daq.errors import InputError
from daq.live import ships_time_s
from wakelog.documents.tables import plain
from wakelog.page import charts
from wakelog.page.metrics import metrics
from wakelog.page.results import not_ready, whole_results
from wakelog.page.status import status
from wakelog.typed import moment_s, period_s
from wakelog.watch import Watch

_STATUS_KEPT_S = 0.3
_CACHED_CHARTS = 24


class Api:
    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self._trends = charts.Trends(watch.data, watch.profile)
        self._status: tuple[float, object, dict[str, Any], bytes] = (-inf, None, {}, b"")
        self._charts: dict[object, bytes] = {}
        # One each, as the first trends of ten years are slow and must not hold up the live charts.
        self._charting = {kind: threading.Lock() for kind in ("series", "trends")}

    def routes(self) -> list[BaseRoute]:
        return [
            Route("/api/v1/status", self.status_json),
            Route("/api/v1/series", self.series),
            Route("/api/v1/trends", self.trends),
            Route("/api/v1/{table}", self.table),
            Route("/healthz", self.health),
            Route("/metrics", self.metrics),
        ]

    @contextmanager
    def store(self) -> Iterator[Store]:
        if not self._watch.snapshot.made_s:
            raise not_ready()
        with whole_results(self._watch.data) as store:
            yield store

    def now_s(self) -> float:
        return ships_time_s(self._watch.data, self._watch.timebase)

    def status(self) -> dict[str, Any]:
        """Twenty browsers share one reading."""
        if time.monotonic() - self._status[0] > _STATUS_KEPT_S or self._status[1] is not self._watch.snapshot:
            snapshot, state = self._watch.snapshot, status(self._watch)
            self._status = (time.monotonic(), snapshot, state, json.dumps(state).encode())
        return self._status[2]

    async def status_json(self, request: Request) -> Response:
        self.status()
        return Response(self._status[3], media_type="application/json")

    async def health(self, request: Request) -> Response:
        state = self.status()
        logger, wanted = state["logger"], bool(self._watch.profile.sources)
        acquire = "stopped" if not logger["running"] else "cannot write" if logger["disk_problem"] else "ok"
        report = {"acquire": acquire if wanted else "not configured", "watch": state["analysis"]["problem"] or "ok"}
        return JSONResponse(report, 200 if report["watch"] == "ok" and (acquire == "ok" or not wanted) else 503)

    async def metrics(self, request: Request) -> Response:
        return PlainTextResponse(metrics(self.status()), media_type="text/plain; version=0.0.4; charset=utf-8")

    def _chart(self, key: tuple[Any, ...], make: Callable[[Store], Any]) -> Response:
        key = (*key, self._watch.snapshot.made_s)
        content = self._charts.get(key)
        if content is None:
            with self._charting[key[0]]:  # or every browser would work out the same chart at once
                content = self._charts.get(key)
                if content is None:
                    with self.store() as store:
                        content = json.dumps(make(store)).encode()
                    self._charts = dict(list(self._charts.items())[-_CACHED_CHARTS:]) | {key: content}
        return Response(content, media_type="application/json")

    def series(self, request: Request) -> Response:
        watch, query = self._watch, request.query_params
        link = query.get("link", "ship")
        to_s = moment_s(query["to"], "to") if query.get("to") else watch.snapshot.done_s or int(watch.timebase.wall_s())
        from_s = moment_s(query["from"], "from") if query.get("from") else to_s - DAY_S
        links = watch.snapshot.links or LINKS
        if link not in links or not 0 <= from_s < to_s:
            raise InputError(f"give a link of {', '.join(links)}, and a period that runs forward.")
        from_s, row_s = max(from_s, to_s - charts.MAX_SERIES_S), watch.profile.log.period_s
        if not watch.snapshot.made_s:
            return JSONResponse({"time_utc": [], "actual": []})
        span = (link, from_s, to_s, row_s, moment_s(query["since"], "since") if query.get("since") else None)
        return self._chart(("series", *span), lambda store: charts.series(watch.data, store, *span))

    def trends(self, request: Request) -> Response:
        from_s = period_s(request.query_params.get("from"), None)[0]
        return self._chart(("trends", from_s), lambda store: self._trends(store, from_s))

    def prepare_trends(self) -> None:
        """Works out every past day once, so that the first visitor need not wait for years of them."""
        self._watch.ready.wait()
        with suppress(HTTPException, sqlite3.Error, OSError, InputError):  # a visitor is told of these
            self._chart(("trends", -inf), lambda store: self._trends(store, -inf))

    def table(self, request: Request) -> Response:
        watch, name = self._watch, request.path_params["table"]
        span = period_s(request.query_params.get("from"), request.query_params.get("to"))
        tables: dict[str, Callable[[Store], Any]] = {
            "voyages": lambda store: queries.voyages(store, *span),
            "alerts": lambda store: journal.alerts(watch.data, store, *span),
            "days": lambda store: queries.days(store, watch.profile, *span),
            "tanks": lambda store: on_board(watch.data, store, watch.profile.fuel, self.now_s()),
            "balances": lambda store: balance_records(store, *span),
            "years": lambda store: calendar_years(store, watch.profile, *span),
        }
        if name not in tables:
            raise HTTPException(404)
        with self.store() as store:
            return JSONResponse(plain(tables[name](store)))
