"""What the user names, a file, a folder or an archive, as the files within it."""

import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from daq.errors import InputError
from daq.files import read_bytes

MAX_FILE_BYTES = 1 << 30
MAX_UNPACKED_BYTES = 2 << 30
MAX_FILES = 20_000  # a file a day for fifty signals, for a year
MAX_DEPTH = 3  # archives within archives
_GZIP, _ZIP = b"\x1f\x8b", (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGE = (
    zipfile.BadZipFile,
    tarfile.TarError,
    zlib.error,
    lzma.LZMAError,
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
)


@dataclass
class File:
    path: str  # for messages
    name: str  # with its folders, which may say what it holds
    raw: bytes


class _Allowance:
    """What is left of the limits for one thing that the user named."""

    def __init__(self, path: Path) -> None:
        self._path, self._files, self._bytes = path, 0, 0

    def take(self, sizes: list[int]) -> None:
        self._files, self._bytes = self._files + len(sizes), self._bytes + sum(sizes)
        if self._files > MAX_FILES:
            raise InputError(f"{self._path}: holds more than {MAX_FILES:,} files. Import it in parts.")
        if self._bytes > MAX_UNPACKED_BYTES or max(sizes, default=0) > MAX_FILE_BYTES:
            raise InputError(
                f"{self._path}: unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 30} GiB, "
                f"or {MAX_FILE_BYTES >> 30} GiB for one file. Import it in parts."
            )


def files_in(path: Path) -> Iterator[File]:
    allowance = _Allowance(path)
    if not path.is_dir():
        name = f"{path.absolute().parent.name}/{path.name}"
        yield from _unpacked(File(str(path), name, read_bytes(path, MAX_FILE_BYTES)), allowance, 0)
        return
    found = []
    for inner in path.rglob("*"):
        if inner.is_file() and not _is_litter(str(inner.relative_to(path))):
            allowance.take([inner.stat().st_size])
            found.append(inner)
    if not found:
        raise InputError(f"{path}: is an empty folder.")
    for inner in sorted(found):
        name = f"{path.resolve().name}/{inner.relative_to(path)}"
        yield from _unpacked(File(str(inner), name, read_bytes(inner, MAX_FILE_BYTES)), allowance, 0)


def _is_litter(name: str) -> bool:
    """What file managers and spreadsheets leave behind."""
    parts = set(PurePosixPath(name).parts) - {".."}
    return any(part.startswith((".", "~$", "__MACOSX", "Thumbs.db")) for part in parts)


def _unpacked(file: File, allowance: _Allowance, depth: int) -> Iterator[File]:
    is_tar = file.raw[257:262] == b"ustar"
    if not is_tar and not file.raw.startswith((_GZIP, *_ZIP)):
        yield file
        return
    try:
        if file.raw.startswith(_GZIP):
            members = _gzip(file, allowance)
        else:
            members = _tar(file, allowance) if is_tar else _zip(file, allowance)
        for member in members:
            if member is file:  # a workbook
                yield file
            elif depth == MAX_DEPTH:
                raise InputError(f"{file.path}: archives are nested more than {MAX_DEPTH} deep. Unpack it first.")
            else:
                yield from _unpacked(member, allowance, depth + 1)
    except _DAMAGE as error:
        raise InputError(f"{file.path}: is a damaged or locked archive or workbook ({error}).") from None


def _gzip(file: File, allowance: _Allowance) -> Iterator[File]:
    stated = int.from_bytes(file.raw[-4:], "little")
    size = 0
    with gzip.GzipFile(fileobj=io.BytesIO(file.raw)) as stream:
        # The stated size may be false, so it is counted, and nothing is kept until it is known to fit.
        # Deflate packs at most 1,032 to 1: a larger claim is the end of a file that was cut short.
        if MAX_FILE_BYTES < stated <= 1032 * len(file.raw):
            allowance.take([stated])
        while size <= MAX_FILE_BYTES and (chunk := stream.read(1 << 24)):
            size += len(chunk)
    allowance.take([size])
    yield File(file.path, file.name.removesuffix(".gz"), gzip.decompress(file.raw))


def _zip(file: File, allowance: _Allowance) -> Iterator[File]:
    with zipfile.ZipFile(io.BytesIO(file.raw)) as archive:
        members = [member for member in archive.infolist() if member.filename and not member.is_dir()]
        allowance.take([member.file_size for member in members])
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            yield file
            return
        for member in sorted(members, key=lambda member: member.filename):
            if not _is_litter(member.filename):
                with archive.open(member) as stream:
                    yield _within(file, member.filename, stream.read(member.file_size + 1))


def _tar(file: File, allowance: _Allowance) -> Iterator[File]:
    with tarfile.open(fileobj=io.BytesIO(file.raw), mode="r:") as archive:
        members = []
        for member in archive:
            allowance.take([member.size])
            members.append(member)
        for member in sorted(members, key=lambda member: member.name):
            if member.isfile() and not _is_litter(member.name) and (stream := archive.extractfile(member)):
                yield _within(file, member.name, stream.read())


def _within(archive: File, name: str, raw: bytes) -> File:
    return File(f"{archive.path}/{name}", f"{archive.name}/{name.removeprefix('./')}", raw)
