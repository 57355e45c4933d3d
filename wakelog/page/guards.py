"""What stands between the network and either page."""

import ipaddress
import socket
import time
from collections import deque
from typing import ClassVar
from urllib.parse import parse_qsl, urlsplit

from starlette.concurrency import run_in_threadpool
from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from daq.words import translatable
from wakelog.network import Page
from wakelog.passphrase import matches

MAX_BODY_BYTES = 32768
_ATTEMPTS, _ATTEMPTS_IN_ALL, _ATTEMPTS_WITHIN_S = 5, 30, 300
_HEADERS = {
    # Inline styles are for plotly and the reports. No inline script runs.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
    "object-src 'none'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def _address(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None


class Guard:
    def __init__(self, app: ASGIApp, page: Page) -> None:
        self._app = app
        self._names = {name.lower() for name in ("localhost", socket.gethostname(), page.address[0], *page.hosts)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        refusal = self._refusal(scope["method"], Headers(scope=scope)) if scope["type"] == "http" else None
        await (PlainTextResponse(*refusal) if refusal else self._app)(scope, receive, with_headers)

    def _refusal(self, method: str, headers: Headers) -> tuple[str, int] | None:
        host = headers.get("host", "")
        try:
            name, origin = urlsplit(f"//{host}").hostname or "", urlsplit(headers.get("origin", f"//{host}")).netloc
        except ValueError:
            name = origin = ""
        # A name that we do not know may be another site's, pointed at this address (DNS rebinding).
        if name not in self._names and _address(name) is None:
            return "This host name is not known here. Add it to hosts under [page] in the profile.", 400
        foreign = origin.lower() != host.lower() or headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        if foreign and not (method == "GET" and headers.get("sec-fetch-mode") == "navigate"):
            return "Requests from other sites are refused.", 403
        return None


def is_local(request: Request) -> bool:
    """At this PC's own screen, and not through a proxy on it."""
    client = _address(request.client.host) if request.client else None
    forwarded = any(name in request.headers for name in ("x-forwarded-for", "forwarded", "x-real-ip"))
    return client is not None and client.is_loopback and not forwarded


async def body_of(request: Request, most_bytes: int) -> bytes:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > most_bytes:
            raise HTTPException(413, "That is too much text.")
    return body


class Changes:
    """Lets a form through: from this PC always, and from the network with the passphrase."""

    _attempts: ClassVar[deque[tuple[float, str]]] = deque()  # one count for all forms, or each would add guesses

    def __init__(self, page: Page) -> None:
        self._hash = page.passphrase_hash

    def access(self, request: Request) -> str:
        return "free" if is_local(request) else "passphrase" if self._hash else "none"

    async def form(self, request: Request) -> dict[str, str]:
        access = self.access(request)
        if access == "none":
            raise HTTPException(403, "From the network this page is read-only, as the profile has no passphrase.")
        body = await body_of(request, MAX_BODY_BYTES)
        form = dict(parse_qsl(body.decode("utf-8", "replace")))
        if access == "passphrase":
            await self._check(request.client.host if request.client else "", form.get("passphrase", ""))
        return form

    async def _check(self, client: str, words: str) -> None:
        now_s, attempts = time.monotonic(), self._attempts
        while attempts and now_s - attempts[0][0] > _ATTEMPTS_WITHIN_S:
            attempts.popleft()
        if len(attempts) >= _ATTEMPTS_IN_ALL or sum(who == client for _, who in attempts) >= _ATTEMPTS:
            raise HTTPException(429, translatable("Too many wrong passphrases. Try again in five minutes."))
        attempts.append((now_s, client))  # before the check, so that guesses in parallel count too
        if not await run_in_threadpool(matches, words.strip(), self._hash or ""):
            raise HTTPException(403, translatable("That is not the passphrase. Nothing was saved."))
        attempts.remove((now_s, client))
