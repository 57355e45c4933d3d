"""Reports and tables for the browser. The command line makes them, in a process of its own."""

import os
import re
import tempfile
import threading
from pathlib import Path

from starlette.background import BackgroundTask
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response
from starlette.routing import BaseRoute, Route

from wakelog.documents.labels import FILINGS
from wakelog.documents.tables import MEDIA_TYPES
from wakelog.watch import Watch

TABLES = ("rows", "voyages", "days", "years", "alerts", "limits", "entries", "balances", "ovd", "ovd-bunkers")
_LIMIT_S = 600


class Downloads:
    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self._turns = threading.BoundedSemaphore(2)

    def routes(self) -> list[BaseRoute]:
        return [
            Route("/download/table", self.table),
            Route("/download/{report}", self.report),
            Route("/reports/{name}", self.filed),
        ]

    def filed(self, request: Request) -> Response:
        name = request.path_params["name"]
        path = self._watch.data / "reports" / name
        if not re.fullmatch(r"\w[\w-]{0,80}\.(html|csv|json)", name) or path.is_symlink() or not path.is_file():
            raise HTTPException(404)
        return FileResponse(path)

    def table(self, request: Request) -> Response:
        name, form = request.query_params.get("table", "rows"), request.query_params.get("format", "csv")
        if name not in TABLES or form not in MEDIA_TYPES:
            raise HTTPException(404)
        return self._make(["export", name, *_options(request, "from", "to")], name, form)

    def report(self, request: Request) -> Response:
        kind, form = request.path_params["report"], request.query_params.get("format", "html")
        voyage, year = request.query_params.get("id", ""), request.query_params.get("year", "")
        if kind in FILINGS and form in ("html", *MEDIA_TYPES) and re.fullmatch(r"(\d{4})?", year, re.A):
            return self._make(["report", kind, *_options(request, "year")], f"{kind}-{year or 'report'}", form)
        if (
            kind not in ("voyage", "week", "noon")
            or form not in ("html", "csv", "xlsx")
            or not re.fullmatch(r"\w{0,20}", voyage, re.A)
        ):
            raise HTTPException(404)
        arguments = ([voyage] if voyage else []) if kind == "voyage" else _options(request, "at")
        return self._make(["report", kind, *arguments], f"{kind}-{voyage or 'report'}", form)

    def _make(self, arguments: list[str], name: str, form: str) -> Response:
        if not self._turns.acquire(blocking=False):
            raise HTTPException(429, "Two downloads are being prepared already. Try again in a moment.")
        descriptor, path = tempfile.mkstemp(prefix="wakelog-")
        try:
            failure = self._watch.jobs.do([*arguments, f"--format={form}"], _LIMIT_S, descriptor)
        finally:
            os.close(descriptor)
            self._turns.release()
        if failure:
            Path(path).unlink()
            raise HTTPException(400, failure)
        return FileResponse(
            path,
            media_type=MEDIA_TYPES.get(form, "text/html; charset=utf-8"),
            filename=f"wakelog-{name}.{form}",
            content_disposition_type="inline" if form == "html" else "attachment",
            background=BackgroundTask(os.unlink, path),
        )


def _options(request: Request, *names: str) -> list[str]:
    given = {name: request.query_params[name] for name in names if request.query_params.get(name)}
    if not all(re.fullmatch(r"[\dTZ:+ -]{1,32}", value, re.A) for value in given.values()):
        raise HTTPException(400, "That is not a date or time.")
    return [f"--{name}={value}" for name, value in given.items()]
