"""Finds weather files by their content: bare, in a folder, packed, or attached to a mail."""

import bz2
import email
import email.policy
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from daq.errors import InputError

MOST_UNPACKED_BYTES = 4 << 30  # of one packed file; a bare one may be of any size
MOST_MAIL_BYTES = 64 << 20
_HEAD_BYTES = 512  # a bulletin's heading may stand before the first message
_GRIB = re.compile(rb"GRIB...[\x01\x02]", re.S)
_NETCDF = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF\r\n\x1a\n")
_BROKEN = (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError, NotImplementedError)


def kind_of(head: bytes) -> str | None:
    if head.startswith(_NETCDF):
        return "netcdf"
    return "grib" if _GRIB.search(head) and not head.startswith(b"PK") else None


def _head(stream: IO[bytes]) -> bytes:
    head = stream.read(_HEAD_BYTES)
    stream.seek(0)
    return head


def _contents(name: str, stream: Any, depth: int = 0) -> Iterator[tuple[str, str, IO[bytes]]]:
    """The name, the kind and the bytes of each weather file within."""
    head = _head(stream)
    if kind := kind_of(head):
        yield name, kind, stream
    elif depth > 2:  # a mail holds an archive, which holds a packed file
        return
    elif head.startswith((b"BZh", b"\x1f\x8b")):
        yield from _contents(name, (bz2 if head.startswith(b"BZh") else gzip).open(stream), depth + 1)
    elif head.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(stream) as archive:
            for member in archive.infolist():
                with archive.open(member) as inner:
                    yield from _contents(f"{name}, {member.filename}", inner, depth + 1)
    elif name.lower().endswith(".eml") and not depth:
        if len(text := stream.read(MOST_MAIL_BYTES + 1)) > MOST_MAIL_BYTES:
            raise InputError(f"{name}: a mail can be of at most {MOST_MAIL_BYTES >> 20} MiB. Save its attachment.")
        for part in email.message_from_bytes(text, policy=email.policy.default).walk():
            if isinstance(attached := part.get_payload(decode=True), bytes):
                yield from _contents(f"{name}, {part.get_filename() or 'attachment'}", io.BytesIO(attached), 1)


def _holds_weather(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return next(_contents(str(path), file), None) is not None
    except _BROKEN:
        return False


def weather_files(path: Path) -> list[Path]:
    """The file itself, or those in the folder."""
    found = sorted(path.rglob("*")) if path.is_dir() else [path]
    return [one for one in found if one.is_file() and _holds_weather(one)]


@contextmanager
def _on_disk(name: str, stream: IO[bytes]) -> Iterator[Path]:
    with TemporaryDirectory(prefix="wakelog-") as folder:
        with (Path(folder) / "weather").open("wb") as file:
            while chunk := stream.read(1 << 20):
                if file.write(chunk) and file.tell() > MOST_UNPACKED_BYTES:
                    raise InputError(f"{name}: unpacks to more than {MOST_UNPACKED_BYTES >> 30} GiB. Unpack it first.")
        yield Path(folder) / "weather"


def unpacked(path: Path) -> Iterator[tuple[str, str, Path]]:
    """The name and the kind of each, and a file that the libraries can open until the next is asked for."""
    with path.open("rb") as file:
        try:
            for name, kind, stream in _contents(str(path), file):
                if stream is file:
                    yield name, kind, path
                else:
                    with _on_disk(name, stream) as copy:
                        yield name, kind, copy
        except _BROKEN as error:
            raise InputError(f"{path}: cannot be unpacked: {error}.") from None
