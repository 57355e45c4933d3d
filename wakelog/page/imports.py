"""Importing from the browser. Files are kept until they are imported; the command does the rest, in its own process.

The passphrase opens an upload. Its random name is then the key to the later steps, so no file is taken from a stranger.
"""

import json
import secrets
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, RedirectResponse, Response
from starlette.routing import BaseRoute, Route

from daq.log.imports import listing
from daq.tables.mapping import map_text
from daq.toml import MAX_BYTES
from wakelog.page.guards import Changes, body_of
from wakelog.watch import Watch

MAX_UPLOAD_BYTES, MAX_UPLOAD_FILES = 256 << 20, 500
_KEEP_FREE_BYTES = 256 << 20  # the logger writes to the same disk
_OPEN_S = 3600  # after an upload's last use
_LIMIT_S = 900


class Imports:
    """``show`` renders a view within the crew's frame."""

    def __init__(self, watch: Watch, show: Callable[..., Response]) -> None:
        self._watch, self._show, self._changes = watch, show, Changes(watch.profile.page)
        self._folder = (watch.data / "run" / "upload").absolute()
        self._files = self._folder / "0"  # no word, as a folder's name may be taken for a signal's
        self._key, self._used_s, self._bytes = "", 0.0, 0
        self._turn = threading.Lock()
        shutil.rmtree(self._folder, ignore_errors=True)

    def routes(self) -> list[BaseRoute]:
        return [
            Route("/import", self.view),
            Route("/import/undo", self.undo, methods=["POST"]),
            Route("/api/upload", self.open, methods=["POST"]),
            Route("/api/upload/{key}/file", self.add_file, methods=["POST"]),
            Route("/api/upload/{key}/preview", self.preview, methods=["POST"]),
            Route("/api/upload/{key}/import", self.store, methods=["POST"]),
        ]

    def view(self, request: Request) -> Response:
        imports = listing(self._watch.data)[::-1]
        return self._show(request, "import.html", imports=imports, most_bytes=MAX_UPLOAD_BYTES)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        if not self._turn.acquire(blocking=False):
            raise HTTPException(429, "Another import is at work. Try again in a moment.")
        try:
            yield
        finally:
            self._turn.release()

    def _check_key(self, request: Request) -> None:
        known = self._key and secrets.compare_digest(request.path_params["key"].encode(), self._key.encode())
        if not known or time.monotonic() - self._used_s > _OPEN_S:
            raise HTTPException(403, "These files are no longer here. Drop them again.")
        self._used_s = time.monotonic()

    def _close(self) -> None:
        self._key, self._bytes = "", 0
        shutil.rmtree(self._folder, ignore_errors=True)

    async def open(self, request: Request) -> Response:
        await self._changes.form(request)
        with self._alone():
            self._close()
            self._files.mkdir(parents=True)
            self._key, self._used_s = secrets.token_hex(16), time.monotonic()
        return JSONResponse({"key": self._key})

    async def add_file(self, request: Request) -> Response:
        self._check_key(request)
        name, length = request.query_params.get("name", ""), request.headers.get("content-length", "")
        if not name.isprintable() or name[:1] in ("", ".") or "/" in name or len(name.encode()) > 200:
            raise HTTPException(400, f"{name[:60]!r} cannot be a file's name here. Rename it.")
        if not length.isdecimal():
            raise HTTPException(411, "The file's length is not stated.")
        path, size = self._files / name, int(length)
        if path.exists():
            raise HTTPException(400, f"Two files are named {name!r}. Put their folders into a zip file, and drop that.")
        if self._bytes + size > MAX_UPLOAD_BYTES or len(list(self._files.iterdir())) >= MAX_UPLOAD_FILES:
            limit = f"{MAX_UPLOAD_BYTES >> 20} MiB in {MAX_UPLOAD_FILES} files"
            raise HTTPException(413, f"The page takes {limit} at a time. Zip them, or use `wakelog import`.")
        if shutil.disk_usage(self._files).free < size + _KEEP_FREE_BYTES:
            raise HTTPException(507, "The disk is too full for this file.")
        self._bytes += size
        # It gets its name only when it is whole, so that half a table is never imported.
        with tempfile.NamedTemporaryFile(dir=self._folder) as file:
            try:
                async for chunk in request.stream():
                    await run_in_threadpool(file.write, chunk)
            except ClientDisconnect:
                raise HTTPException(400, "The file was cut short.") from None
            file.flush()
            self._check_key(request)
            path.hardlink_to(file.name)
        return JSONResponse({})

    async def preview(self, request: Request) -> Response:
        text = await self._map(request)
        with self._alone():
            found = await run_in_threadpool(self._import, request, text, "--dry-run", "--format=json")
        return JSONResponse({"map": text} | json.loads(found))

    async def store(self, request: Request) -> Response:
        text = await self._map(request)
        with self._alone():
            said = await run_in_threadpool(self._import, request, text)
            self._close()
        return JSONResponse({"said": said})

    async def undo(self, request: Request) -> Response:
        number = (await self._changes.form(request)).get("number", "")
        if not number.isdecimal():
            raise HTTPException(400, "That is not an import's number.")
        with self._alone():
            await run_in_threadpool(self._run, f"--undo={number}")
        return RedirectResponse("/import", 303)

    async def _map(self, request: Request) -> str:
        """The body is the map's sections as JSON, or empty."""
        self._check_key(request)
        body = await body_of(request, MAX_BYTES)
        try:
            return map_text(json.loads(body)) if body else ""
        except (ValueError, RecursionError):
            raise HTTPException(400, "That is not a map.") from None

    def _import(self, request: Request, text: str, *options: str) -> str:
        self._check_key(request)
        (self._folder / "map.toml").write_text(text, "utf-8")
        mapped = [f"--map={self._folder / 'map.toml'}"] if text else []
        return self._run(*map(str, sorted(self._files.iterdir())), *mapped, *options)

    def _run(self, *arguments: str) -> str:
        with tempfile.TemporaryFile("w+", encoding="utf-8") as output:
            failure = self._watch.jobs.do(["import", *arguments], _LIMIT_S, output.fileno())
            output.seek(0)
            said = failure or output.read()
        for folder in (self._files, self._folder, self._watch.data.absolute()):
            said = said.replace(f"{folder}/", "")
        if failure:
            raise HTTPException(400, said)
        return said
