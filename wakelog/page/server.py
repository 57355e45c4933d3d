"""What the crew's page and the fleet page share: templates, static files, guards and the server."""

import socket
import ssl
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from math import isnan
from pathlib import Path
from typing import Any

import jinja2
import uvicorn
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import BaseRoute, Route
from starlette.types import ASGIApp

from daq.errors import InputError
from daq.files import read_bytes
from daq.geo import position_text
from daq.words import translatable
from wakelog.documents.document import shown
from wakelog.documents.labels import FILINGS, LABELS, route
from wakelog.network import Page
from wakelog.page.guards import Guard
from wakelog.page.languages import ENGLISH, SHOWN_IN, Language, capitalised

_HERE = Path(__file__).parent


def _number(value: Any, decimals: int = 1, sign: str = "") -> str:
    if not isinstance(value, int | float) or isnan(value):
        return "–"
    return SHOWN_IN.get().digits(f"{round(value, decimals) + 0:{sign},.{decimals}f}".replace("-", "−"))


def age_text(seconds: float | None) -> str:
    if seconds is None:
        return translatable("never")
    if seconds >= 2 * 86400:
        return translatable(f"{seconds / 86400:.0f} days")
    for size_s, unit in ((3600, "h"), (60, "min")):
        if seconds >= 2 * size_s:
            return f"{seconds / size_s:.0f} {unit}"
    return f"{max(0, seconds):.0f} s"


TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(_HERE / "templates"),
    autoescape=True,
    auto_reload=False,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.filters |= {
    "shown": lambda value: SHOWN_IN.get().digits(shown(None if isinstance(value, jinja2.Undefined) else value)),
    "n": _number,
    "age": age_text,
    "route": route,
    "sentence": capitalised,
}
TEMPLATES.globals |= {"labels": LABELS, "filings": FILINGS, "position_text": position_text}
TEMPLATES.globals["_"] = lambda text, /, **values: SHOWN_IN.get().translate(text or "", **values)


def language_of(request: Request, languages: dict[str, Language]) -> Language:
    """Each browser keeps its own, as a crew seldom has one tongue."""
    return languages.get(request.cookies.get("language", ""), ENGLISH)


def render(template: str, status_code: int = 200, language: Language = ENGLISH, /, **values: Any) -> HTMLResponse:
    before = SHOWN_IN.set(language)
    try:
        return HTMLResponse(TEMPLATES.get_template(template).render(values, language=language), status_code)
    finally:
        SHOWN_IN.reset(before)


def make_app(
    routes: list[BaseRoute], page: Page, frame: dict[str, Any], middleware: Sequence[Middleware] = ()
) -> ASGIApp:
    """``frame`` is what base.html needs around an error's message."""
    plotly = find_spec("plotly")
    assert plotly and plotly.origin
    files = {path.name: path for path in (_HERE / "static").iterdir()}
    files["plotly.min.js"] = Path(plotly.origin).parent / "package_data" / "plotly.min.js"

    async def static(request: Request) -> Response:
        name = request.path_params["name"]
        if name not in files:
            raise HTTPException(404)
        return FileResponse(files[name], headers={"Cache-Control": f"max-age={86400 if 'plotly' in name else 60}"})

    async def refused(request: Request, error: Exception) -> Response:
        status, message = (error.status_code, error.detail) if isinstance(error, HTTPException) else (400, str(error))
        if isinstance(error, OSError):
            status, message = 507, f"the disk refuses: {error.strerror}. Nothing was saved."
        headers = getattr(error, "headers", None) or {}
        if request.url.path.startswith("/api/"):
            return JSONResponse({"error": message}, status, headers)
        language = language_of(request, frame.get("languages", {}))
        # A form's refusal must stay on the screen, as nothing was saved.
        waiting = request.method == "GET" and "Refresh" in headers
        response = render("refused.html", status, language, message=message, waiting=waiting, **frame)
        if waiting:
            response.headers.update(headers)
        return response

    handlers: dict[Any, Any] = dict.fromkeys((HTTPException, InputError, OSError), refused)
    routes = [*routes, Route("/static/{name}", static)]
    return Guard(Starlette(routes=routes, middleware=middleware, exception_handlers=handlers), page)


@contextmanager
def serving(app: ASGIApp, page: Page) -> Iterator[str]:
    host, port = page.address
    for path in filter(None, (page.cert_file, page.key_file)):
        read_bytes(path, 1 << 22)  # ssl's own error does not name the file
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0]
        raise InputError(f"the page cannot listen on {page.listen}: {cause}. Change listen under [page].") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    config = uvicorn.Config(
        app,
        log_level="error",
        lifespan="off",
        ws="none",
        proxy_headers=False,
        server_header=False,
        limit_concurrency=400,
        timeout_graceful_shutdown=2,
        ssl_certfile=page.cert_file,
        ssl_keyfile=page.key_file,
    )
    try:
        config.load()
    except ssl.SSLError:
        listener.close()
        raise InputError(f"{page.cert_file}: with key_file, is not a pair of PEM files with no password.") from None
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), name="page", daemon=True)
    thread.start()
    try:
        yield f"{'https' if page.cert_file else 'http'}://{page.listen.rpartition(':')[0]}:{listener.getsockname()[1]}/"
    finally:
        server.should_exit = True
        thread.join(5)
