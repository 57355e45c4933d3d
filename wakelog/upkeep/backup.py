"""A backup: one tar.gz, made while the services run.

After ``wakelog-backup.json`` come ``data/``, the data folder; ``settings/``, the profile and what lies beside it; and
``settings/elsewhere/``, other files that it names, under their full paths. Whatever the data folder holds goes in,
unless it is named here.
"""

import errno
import gzip
import io
import os
import pwd
import sqlite3
import stat
import tarfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO

from pydantic import BaseModel, Field

from daq.acquire.checkpoint import checkpoint_path
from daq.errors import InputError
from daq.files import sync_folder, try_lock
from daq.log.format import iso
from wakelog.shore.settings import SYSTEM_BROKER, SYSTEM_BROKER_CONF, Office
from wakelog.upkeep.site import SYSTEM_SETTINGS, Site

VERSION = 1
MANIFEST, DATA, SETTINGS, ELSEWHERE = "wakelog-backup.json", "data", "settings", "elsewhere"
DISPENSABLE = ("derived", "run", "raw", "ships", "lost+found")
# A ship that took up an old count of bundles would have her new rows overruled ashore. So she starts a new one.
_BUNDLES = "bundles.sqlite"
_SQLITE_MARK = b"SQLite format 3\0"
_IMPORT_WAIT_S = 600
_TRIES = 20

Say = Callable[[str], None]


class Manifest(BaseModel):
    version: int = VERSION
    made_utc: str
    is_office: bool
    profile: str | None = Field(pattern=r"^(data|settings)/[^/]+$")  # its name in the archive
    owner: str  # of the data folder
    sent_rows: bool


def back_up(site: Site, target: Path, say: Say) -> int:
    """Whole or not at all. Returns the number of files."""
    data = site.data.resolve()
    if not data.is_dir() or not any(path.name not in DISPENSABLE for path in data.iterdir()):
        raise InputError(f"{site.data}: holds no data. Give the data folder with --data.")
    if target.exists():
        raise InputError(f"{target}: exists already, and is left as it is. Give another name, or a folder.")
    if target.resolve().is_relative_to(data):
        raise InputError(f"{target}: is inside the data folder. Put the backup on another disk.")
    if not target.parent.is_dir():
        raise InputError(f"{target.parent}: is not a folder. Is the disk mounted?")
    settings = _settings_files(site, say)
    profile = site.profile_path and (SETTINGS if site.profile_path.parent.resolve() != data else DATA)
    manifest = Manifest(
        made_utc=iso(time.time()),
        is_office=site.is_office,
        profile=site.profile_path and f"{profile}/{site.profile_path.name}",
        owner=_user(data.stat()),
        sent_rows=(data / _BUNDLES).exists(),
    )
    with _no_import(data, say), TemporaryDirectory(prefix=".wakelog-", dir=target.parent) as scratch:
        draft = Path(scratch, "draft")
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT, 0o600), "wb") as file:  # it holds keys
            with (
                gzip.GzipFile("", "wb", 6, file) as packed,
                tarfile.open(fileobj=packed, mode="w", dereference=True) as archive,
            ):
                _add_bytes(archive, MANIFEST, manifest.model_dump_json().encode())
                for name, path in settings.items():
                    _add_file(archive, name, path)
                _add_data(archive, data, Path(scratch), say)
                count = len(archive.getmembers()) - 1
            file.flush()
            os.fsync(file.fileno())
        draft.rename(target)
    sync_folder(target.parent)
    return count


def _settings_files(site: Site, say: Say) -> dict[str, Path]:
    """By their names in the archive. Those within the data folder go with it."""
    if site.profile_path is None:
        say("No profile is known here, so none is in the backup. Give it with -c.")
        return {}
    if not site.profile_path.is_file():
        raise InputError(f"{site.profile_path}: is not a file.")
    home = site.profile_path.parent.resolve()
    wanted = [home / site.profile_path.name, *site.named_paths()]
    if home == SYSTEM_SETTINGS:
        wanted.append(home)
    if isinstance(site.settings, InputError):
        say(f"Keys and tables that the profile names may be missing from the backup, as {site.settings}")
    if isinstance(site.settings, Office) and site.settings.shore.database:
        say("The PostgreSQL database is not in the backup. Save it with pg_dump.")
    if site.is_office and home == SYSTEM_SETTINGS:
        wanted += [path for path in (SYSTEM_BROKER, SYSTEM_BROKER_CONF) if path.exists()]
    files = {}
    for named in (Path(os.path.normpath(path)) for path in wanted):
        if not named.exists():
            say(f"{named}: is named in the profile, but is absent.")
        for path in _files_under(named) if named.is_dir() else filter(Path.is_file, [named]):
            if not path.is_relative_to(home):
                files[f"{SETTINGS}/{ELSEWHERE}{path}"] = path
            elif home != site.data.resolve() and not path.is_relative_to(home / ELSEWHERE):  # left by a restore
                files[f"{SETTINGS}/{path.relative_to(home)}"] = path
    return files


@contextmanager
def _no_import(data: Path, say: Say) -> Iterator[None]:
    """An import changes many files as one, so a backup comes before it or after it."""
    path = data / "run" / "import.lock"
    missing = [made for made in (path.parent, path) if not made.exists()]
    for waited_s in range(_IMPORT_WAIT_S):
        try:
            if lock := try_lock(path):
                break
        except OSError as error:
            if error.errno not in (errno.EROFS, errno.ENOSPC):  # on such a disk nothing can be imported
                raise
            yield
            return
        if not waited_s:
            say("Waiting for an import to end.")
        time.sleep(1)
    else:
        raise InputError(f"{data}: an import or replay is still running. Try again when it has ended.")
    with lock:
        if os.geteuid() == 0:  # or the services could not import afterwards
            for made in missing:
                os.chown(made, data.stat().st_uid, data.stat().st_gid)
        yield


def _files_under(folder: Path, left_out: tuple[str, ...] = (), above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Links are followed, as a log may lie on another disk. Devices, and drafts that are being written, stay out."""
    with suppress(FileNotFoundError):
        for path in sorted(folder.iterdir()):
            is_draft = path.name == ".staging" or (path.name.startswith(".") and path.suffix == ".new")
            if path.name in left_out or is_draft:
                continue
            if path.is_file():
                yield path
            elif path.is_dir() and path.resolve() not in (within := (*above, folder.resolve())):
                yield from _files_under(path, (), within)


def _add_data(archive: tarfile.TarFile, data: Path, scratch: Path, say: Say) -> None:
    """The log comes last, so that the outbox tells of no row that the backup lacks."""
    left_out = (*DISPENSABLE, "log", _BUNDLES, f"{_BUNDLES}-wal", f"{_BUNDLES}-shm")
    copied: set[str] = set()
    for path in _files_under(data, left_out):
        name, (stem, _, ending) = f"{DATA}/{path.relative_to(data)}", str(path).rpartition("-")
        if stem in copied and ending in ("wal", "shm", "journal"):
            continue
        with suppress(FileNotFoundError):
            if copy := _copy_of_database(path, scratch, say):
                copied.add(str(path))
            _add_file(archive, name, copy or path)
    checkpoint, sizes = _log_at_one_moment(data)
    if checkpoint is not None:
        _add_bytes(archive, f"{DATA}/{checkpoint_path(Path())}", checkpoint)
    for path, size in sizes.items():
        with suppress(FileNotFoundError):
            _add_file(archive, f"{DATA}/{path.relative_to(data)}", path, size)


def _copy_of_database(path: Path, scratch: Path, say: Say) -> Path | None:
    """None if it is no SQLite file. One that is in use is whole only through SQLite itself."""
    with path.open("rb") as file:
        if file.read(len(_SQLITE_MARK)) != _SQLITE_MARK:
            return None
    copy = scratch / "database"
    copy.unlink(missing_ok=True)
    copy.touch(stat.S_IMODE(path.stat().st_mode) | stat.S_IWUSR)
    try:
        with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True, timeout=60)) as original:
            original.execute("SELECT COUNT(*) FROM sqlite_master").fetchall()
            try:
                with closing(sqlite3.connect(copy)) as new:
                    original.backup(new)
            except sqlite3.OperationalError as error:
                raise InputError(f"{path}: cannot be copied to {scratch.parent}: {error}.") from None
    except sqlite3.DatabaseError as error:  # damaged; or on a full or read-only disk, where nobody is writing to it
        say(f"{path}: cannot be opened ({error}), and goes into the backup as it is.")
        return None
    return copy


def _log_at_one_moment(data: Path) -> tuple[bytes | None, dict[Path, int]]:
    """The logger's checkpoint, and each file's size at that time: the logger only appends, and saves before it does.

    If it never stands still, the log is a little ahead of the checkpoint, which a logger allows for.
    """

    def checkpoint() -> bytes | None:
        with suppress(FileNotFoundError):
            return checkpoint_path(data).read_bytes()
        return None

    for _ in range(_TRIES):
        before, sizes = checkpoint(), {}
        for path in _files_under(data / "log", (checkpoint_path(data).name,)):
            with suppress(FileNotFoundError):
                sizes[path] = path.stat().st_size
        if checkpoint() == before:
            break
    return before, sizes


def _add_file(archive: tarfile.TarFile, name: str, path: Path, most_bytes: int | None = None) -> None:
    with path.open("rb") as file:
        member = archive.gettarinfo(arcname=name, fileobj=file)
        content: IO[bytes] = file
        if most_bytes is not None:  # a restarted logger may cut a torn row off meanwhile
            member.size = len(held := file.read(most_bytes))
            content = io.BytesIO(held)
        archive.addfile(member, content)


def _add_bytes(archive: tarfile.TarFile, name: str, content: bytes) -> None:
    member = tarfile.TarInfo(name)
    member.size, member.mtime = len(content), time.time()
    archive.addfile(member, io.BytesIO(content))


def _user(status: os.stat_result) -> str:
    try:
        return pwd.getpwuid(status.st_uid).pw_name
    except KeyError:
        return ""
