"""One text file for whoever helps from afar. It is short, for a poor link, and the crew can read it before it goes.

It quotes no key, password or token file, and no remark of the profile. As an error's message may repeat a secret that
was typed in the wrong place, the whole text is then searched for them too.
"""

import json
import os
import platform
import re
import shutil
import sqlite3
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from daq.credentials import secret
from daq.errors import InputError
from daq.live import read_live
from daq.log.format import day_files, iso
from wakelog.upkeep.site import Site

HIDDEN = "(hidden)"
_UNITS = ("wakelog-acquire", "wakelog-watch", "wakelog-shore")
_JOURNAL_LINES, _LAST_LINES = 300, 12
_MAX_LINE = 4000
_SECRET_FILE = re.compile(r"password_file|token_file|secret_file")
_MAY_BE_SECRET = (
    r"(?s)-----BEGIN .*?-----END [^\n]*",
    r"(?<=://)[^/\s]*(?=@)",  # a user and password
    r"(?<=, not )['\"].*",  # the value that a profile's error quotes
    r"(?<=: )['\"].*(?= is not an? )",
)
# Tokens travel in a web address's path or query, and in a database's query.
_AFTER_THE_HOST = re.compile(r"((?:https?|wss?|mqtts?|opc\.tcp)://[^/?\s\"']+[/?]|postgres\w*://[^?\s]*\?)[^\s\"']+")


def support_text(site: Site) -> str:
    data = site.data
    parts: dict[str, Callable[[], str]] = {
        "Machine": partial(_machine, data),
        "Profile": partial(_profile, site),
        "Data folder": partial(_listing, data),
        "Logger": lambda: json.dumps(read_live(data), indent=1),
        "Last rows": partial(_last_rows, data),
        "Last alerts": lambda: _last_lines(data / "alerts.jsonl"),
        "Outbox": partial(_query, data / "outbox.sqlite", "SELECT sent, COUNT(*), MAX(seq) FROM messages GROUP BY 1"),
        "Ships": partial(_query, data / "fleet.sqlite", "SELECT imo, held, last_seq FROM streams LIMIT 200"),
        "Services": partial(_run, "systemctl", "show", "-p", "Id,ActiveState,Result,NRestarts,MemoryCurrent", *_UNITS),
        "Journal": partial(_run, "journalctl", "--utc", "-n", str(_JOURNAL_LINES), *(f"-u{unit}" for unit in _UNITS)),
        "Libraries": lambda: "\n".join(sorted({f"{found.name} {found.version}" for found in distributions()})),
    }
    text = ""
    for title, part in parts.items():
        try:
            body = part()
        except Exception as error:  # this is asked for when something is broken, and the rest must still go
            body = f"Cannot be read: {type(error).__name__}: {error}"
        text += f"== {title}\n{body.strip() or 'None.'}\n\n"
    for pattern in _MAY_BE_SECRET:
        text = re.sub(pattern, HIDDEN, text)
    text = _AFTER_THE_HOST.sub(rf"\1{HIDDEN}", text)
    for known in sorted(_secrets(site.settings), key=len, reverse=True):
        text = text.replace(known, HIDDEN)
    return "".join(f"{line[:_MAX_LINE]}\n" for line in text.splitlines())


def _machine(data: Path) -> str:
    lines = [
        f"Made at {iso(time.time())} by the PC's clock",
        platform.platform(),
        f"Python {platform.python_version()}",
    ]
    lines += [f"{os.cpu_count()} cores, load {os.getloadavg()[2]:.1f}, up {time.monotonic() / 86400:.1f} days"]
    lines += [f"{os.sysconf('SC_PHYS_PAGES') * os.sysconf('SC_PAGE_SIZE') >> 20:,} MiB of memory"]
    lines += [f"{shutil.disk_usage(data).free >> 20:,} MiB free in {data.absolute()}"] if data.exists() else []
    return "\n".join(lines + [f"{port} is {port.resolve()}" for port in sorted(Path("/dev/serial/by-id").glob("*"))])


def _profile(site: Site) -> str:
    if not isinstance(site.settings, BaseModel):
        return f"It is faulty, and is left out. {site.settings}" if site.settings else ""
    return "\n".join([str(site.profile_path), *_keys(site.settings, "")])


def _keys(value: Any, name: str) -> Iterator[str]:
    """A field that its model keeps out of ``repr`` is a secret."""
    if isinstance(value, BaseModel):
        for key, field in type(value).model_fields.items():
            if key in value.model_fields_set:
                yield from _keys(getattr(value, key) if field.repr else HIDDEN, f"{name}.{field.alias or key}")
    elif isinstance(value, list | dict) and value:
        for place, inner in enumerate(value, 1) if isinstance(value, list) else value.items():
            yield from _keys(inner, f"{name}.{place}")
    elif isinstance(value, Path) and not os.path.exists(value):
        yield f"{name[1:]} = {value} (absent)"
    else:
        yield f"{name[1:]} = {value}"


def _secrets(value: Any) -> Iterator[str]:
    if isinstance(value, BaseModel):
        for key, field in type(value).model_fields.items():
            inner = getattr(value, key)
            if isinstance(inner, Path) and _SECRET_FILE.search(key):
                with suppress(InputError):
                    yield from filter(None, map(str.strip, (secret(inner) or "").splitlines()))
            elif inner and isinstance(inner, str) and not field.repr:
                yield inner
            else:
                yield from _secrets(inner)
    elif isinstance(value, list):
        for inner in value:
            yield from _secrets(inner)


def _listing(data: Path) -> str:
    lines = []
    for entry in sorted(data.iterdir()):
        found = []
        for path in entry.rglob("*") if entry.is_dir() else [entry]:
            with suppress(FileNotFoundError):
                found += [path.stat()] if path.is_file() else []
        newest = iso(max(status.st_mtime for status in found)) if found else ""
        size, own = sum(status.st_size for status in found), entry.lstat()
        rights = f"{own.st_mode & 0o777:o} uid {own.st_uid}"
        lines.append(f"{entry.name:<24}{len(found):>7} files{size:>16,} bytes  {rights}  {newest}")
    return "\n".join(lines)


def _last_rows(data: Path) -> str:
    if not (files := day_files(data / "log")):
        return ""
    header, *rows = files[-1].read_text("utf-8", "replace").splitlines() or [""]
    return "\n".join([f"{len(files)} files, from {files[0].name} to {files[-1].name}", header, *rows[-_LAST_LINES:]])


def _last_lines(path: Path) -> str:
    return "\n".join(path.read_text("utf-8", "replace").splitlines()[-_LAST_LINES:]) if path.exists() else ""


def _query(path: Path, query: str) -> str:
    if not path.exists():
        return ""
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?mode=ro", uri=True)) as db:
        found = db.execute(query)
        return "\n".join(", ".join(map(str, line)) for line in [[name for name, *_ in found.description], *found])


def _run(*command: str) -> str:
    done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=30)
    return done.stdout + done.stderr
