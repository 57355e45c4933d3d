"""Who is asking, and whether he may. Every route of the office is made here, so that none can be left open."""

import ipaddress
import logging
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Any
from urllib.parse import parse_qsl

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import Route

from daq.log.format import iso
from daq.timebase import Timebase
from wakelog.network import Page, is_loopback
from wakelog.page.guards import MAX_BODY_BYTES, body_of, is_local
from wakelog.page.server import render
from wakelog.shore.accounts import Accounts, Actor, User
from wakelog.shore.database import Unavailable, storable
from wakelog.shore.fleet import Fleet
from wakelog.shore.receiver import Receiver
from wakelog.shore.settings import Office

log = logging.getLogger(__name__)

FRAME: dict[str, Any] = {
    "site": "Fleet",
    "views": {"/": "Ships", "/year": "CII and EU", "/quality": "Data", "/compare": "Compare"},
    "refresh_ms": 10000,
}
ANYONE = User("anyone", "analyst", None)  # in an office with no login
PUBLIC = "public"


@dataclass(frozen=True)
class Visit:
    request: Request
    visitor: User | None
    address: str
    form: dict[str, str]

    @property
    def user(self) -> User:
        assert self.visitor  # None only on a public route
        return self.visitor

    @property
    def actor(self) -> Actor:
        return Actor(self.user.name, self.address)

    @property
    def imo(self) -> str:
        return str(self.request.path_params["imo"])


class Access:
    def __init__(self, fleet: Fleet, receiver: Receiver, page: Page, office: Office) -> None:
        self.fleet, self.receiver, self.office, self.accounts = fleet, receiver, office, Accounts(fleet.database)
        self._page, self._login = page, office.login
        self.has_passwords = all(map(find_spec, ("itsdangerous", "argon2")))

    def middleware(self) -> list[Middleware]:
        if not self.has_passwords:
            return []
        from starlette.middleware.sessions import SessionMiddleware

        is_https = bool(self._page.cert_file) or (self.office.page.url or "").startswith("https:")
        options: dict[str, Any] = {"max_age": int(3600 * self._login.session_h), "https_only": is_https}
        return [Middleware(SessionMiddleware, self.accounts.session_key(), "wakelog-office", **options)]

    def route(self, path: str, role: str, view: Callable[[Visit], Response], method: str = "GET") -> Route:
        """A ship that the path or the query names must be one of the user's."""

        def answer(request: Request, form: dict[str, str]) -> Response:
            try:
                user = None if path == "/healthz" else self._identify(request)  # which must answer with no database
                visit = Visit(request, user, self._address(request), form)
                if role != PUBLIC and user is None:
                    return self.ask_to_sign_in(visit)
                if role != PUBLIC:
                    self._allow(visit, role)
                return view(visit)
            except Unavailable as error:
                log.warning("%s", error)
                raise HTTPException(503, "The database cannot be used just now. The office's log says why.") from None

        async def endpoint(request: Request) -> Response:
            body = await body_of(request, MAX_BODY_BYTES) if method == "POST" else b""
            return await run_in_threadpool(answer, request, dict(parse_qsl(body.decode("utf-8", "replace"))))

        return Route(path, endpoint, methods=[method])

    def _through_proxy(self, request: Request) -> bool:
        peer = ipaddress.ip_address(request.client.host) if request.client else None
        return peer is not None and any(peer in network for network in self._login.proxies)

    def _address(self, request: Request) -> str:
        forwarded = ",".join(request.headers.getlist("x-forwarded-for")).rpartition(",")[2].strip()[:60]
        return (
            forwarded if forwarded and self._through_proxy(request) else request.client.host if request.client else ""
        )

    def _identify(self, request: Request) -> User | None:
        login = self._login
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "bearer" and token.startswith("wl_"):  # any other is meant for the proxy
            return self.accounts.user_of(token.strip())
        if (
            login.proxy_header
            and self._through_proxy(request)
            and (names := request.headers.getlist(login.proxy_header))
        ):
            # A proxy that adds its header behind the visitor's own would let him choose.
            return self.accounts.user(names[0]) if len(names) == 1 else None
        if (token := request.scope.get("session", {}).get("token")) and (user := self.accounts.user_of(token)):
            return user
        if login.required is not None:
            return None if login.required else ANYONE
        on_loopback = is_loopback(self._page.address[0]) or is_local(request)
        return ANYONE if on_loopback and not login.proxy_header and not self.accounts.any_user() else None

    def _allow(self, visit: Visit, role: str) -> None:
        request, user = visit.request, visit.user
        if not user.may(role):
            self.accounts.record(visit.actor, "refused", f"{request.method} {request.url.path}")
            raise HTTPException(403, f"That needs the role {role}.")
        in_path = [request.path_params["imo"]] if "imo" in request.path_params else []
        in_query = request.query_params.getlist("imo") if user.groups is not None else []
        # Another's ship is answered as one that does not exist.
        if not all(self.fleet.has(storable(imo), user.groups) for imo in {*in_path, *filter(None, in_query)}):
            raise HTTPException(404, "Nothing has come from that ship.")

    def ask_to_sign_in(self, visit: Visit, problem: str = "", status: int = 401) -> Response:
        """In place and with status 401, not by a redirect: a page that refreshes itself then shows that it is stale."""
        url = visit.request.url
        if url.path.startswith("/api/"):
            return JSONResponse(
                {"error": "give a token: Authorization: Bearer TOKEN"}, 401, {"WWW-Authenticate": "Bearer"}
            )
        back = visit.form.get("back", "/") if visit.request.method == "POST" else f"{url.path}?{url.query}".rstrip("?")
        values = {"problem": problem, "back": back, "has_users": self.accounts.any_user()}
        return render("office_login.html", status, **FRAME | {"views": {}}, **values)

    def now_s(self) -> float:
        return self.receiver.timebase.wall_s()

    def show(self, visit: Visit, template: str, **values: Any) -> Response:
        keeper, user = self.receiver.keeper, visit.visitor
        detail = keeper.problem if user and user.groups is None else "Nothing new can come from the ships."
        fault = {"level": "fault", "title": "Not connected to the broker", "detail": detail or "Connecting."}
        state: dict[str, Any] = {
            "time_utc": iso(self.now_s()),
            "headline": None if keeper.connected or not user else fault,
        }
        state["simulated"] = self.receiver.timebase != Timebase()
        views = FRAME["views"] | ({"/admin": "Admin"} if user and user.may("admin") else {})
        views |= {"/account": "Account"} if user is not ANYONE else {}
        frame = FRAME | {"views": views, "s": state, "path": visit.request.url.path, "user": user}
        return render(template, **frame, **values)
