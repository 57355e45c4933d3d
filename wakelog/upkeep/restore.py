"""Puts a backup back. Nothing is moved into place until all of it has been read, and nothing is overwritten."""

import gzip
import json
import os
import pwd
import re
import shutil
import tarfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path, PurePosixPath

from daq.acquire.checkpoint import checkpoint_path
from daq.errors import InputError
from daq.files import is_newer, replace_file, sync_folder, try_lock
from wakelog.profile import shipped
from wakelog.upkeep.backup import DATA, DISPENSABLE, ELSEWHERE, MANIFEST, SETTINGS, VERSION, Manifest

_MAX_FILES = 1_000_000
_MAX_MANIFEST_BYTES = 1 << 16
_DAMAGE = (tarfile.TarError, gzip.BadGzipFile, zlib.error, EOFError, ValueError, OverflowError, RecursionError)


def restore(path: Path, data: Path, profile_path: Path | None) -> Iterator[str]:
    """With no ``profile_path`` the profile goes into the data folder, where every command finds it."""
    staging = data / ".staging"
    with path.open("rb") as file, ExitStack() as stack:
        held = sorted({found.name for found in data.glob("*")} - {*DISPENSABLE, staging.name})
        if held:
            raise InputError(f"{data}: already holds {held[0]}. Move the folder away, or give another --data.")
        for service in ("acquire", "watch", "shore", "import"):
            if (lock := try_lock(data / "run" / f"{service}.lock")) is None:
                raise InputError(f"{data}: `{service}` is running on this folder. Stop it first.")
            stack.enter_context(lock)
        shutil.rmtree(staging, ignore_errors=True)
        stack.callback(shutil.rmtree, staging, ignore_errors=True)
        try:
            with gzip.GzipFile(fileobj=file) as packed, tarfile.open(fileobj=packed, mode="r|") as archive:
                manifest = _manifest(path, archive)
                owners = _unpack(path, archive, staging)
                while packed.read(1 << 20):  # gzip's check is at its very end
                    pass
        except _DAMAGE:
            raise InputError(f"{path}: is damaged, or is not from `wakelog backup`. Copy it again.") from None

        restored = staging / DATA
        if manifest.sent_rows:  # the office may hold the rows since then, and a gap row would count their fuel again
            checkpoint_path(restored).unlink(missing_ok=True)
        usual = "office.toml" if manifest.is_office else "profile.toml"
        inside = manifest.profile and manifest.profile.startswith(f"{DATA}/")
        profile = None if inside or not manifest.profile else profile_path or data / usual
        owner = data.owner() if data.stat().st_uid and os.geteuid() == 0 else manifest.owner
        shutil.rmtree(data / "derived", ignore_errors=True)
        for entry in sorted(restored.glob("*")):
            entry.rename(data / entry.name)
        if profile:
            yield from _place_settings(staging, manifest, owners, profile)
        elif manifest.profile:
            yield f"The profile is {data / PurePosixPath(manifest.profile).name}, as it was."
            yield from _place_settings(staging, manifest, owners, data / usual)
        if profile and profile_path:
            replace_file(data / "run" / ("office" if manifest.is_office else "profile"), str(profile.absolute()))
        if manifest.is_office:
            yield from _move_broker(data.resolve() / "broker")
        shutil.rmtree(staging)
        for made in (data, *data.rglob("*")):
            _give(made, owner)
        for folder, _, _ in os.walk(data):
            sync_folder(Path(folder))
    yield f"Restored {data} as it was at {manifest.made_utc}. The results are worked out again at the next start."


def _move_broker(folder: Path) -> Iterator[str]:
    """Mosquitto's settings name their files in full. With the old folder's ACL, a revoked ship would stay in."""
    conf = folder / "mosquitto.conf"
    text = conf.read_text() if conf.exists() else ""
    if (old := re.search(r"(?m)^persistence_location (.+)/$", text)) and old[1] != str(folder):
        replace_file(conf, text.replace(f"{old[1]}/", f"{folder}/"))
        yield f"{conf} now names this folder. Stop any broker that runs from the old one."


def _manifest(path: Path, archive: tarfile.TarFile) -> Manifest:
    first = archive.next()
    if not (first and first.name == MANIFEST and first.isfile() and first.size <= _MAX_MANIFEST_BYTES):
        raise ValueError
    content = archive.extractfile(first)
    saved = json.load(content) if content else None
    if is_newer(saved, VERSION):
        raise InputError(f"{path}: was written by a newer wakelog. Upgrade.")
    return Manifest.model_validate(saved)


def _unpack(path: Path, archive: tarfile.TarFile, staging: Path) -> dict[str, str]:
    """Plain files only, and only under ``staging``. Returns each name's owner."""
    owners: dict[str, str] = {}
    staging.mkdir()
    while member := archive.next():
        parts = PurePosixPath(member.name).parts
        if not member.isfile() or len(parts) < 2 or parts[0] not in (DATA, SETTINGS) or ".." in parts:
            raise InputError(f"{path}: holds {member.name!r}, which no backup does. Nothing is restored.")
        if member.size > shutil.disk_usage(staging).free or len(owners) >= _MAX_FILES:
            raise InputError(f"{path}: does not fit on the disk of {staging.parent}. Nothing is restored.")
        target = staging.joinpath(*parts)
        target.parent.mkdir(parents=True, exist_ok=True)
        content = archive.extractfile(member)
        assert content
        with open(os.open(target, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            shutil.copyfileobj(content, file)
            file.flush()
            os.fchmod(file.fileno(), member.mode & 0o755 | 0o600)
            os.utime(file.fileno(), (member.mtime, member.mtime))
            os.fsync(file.fileno())
        owners["/".join(parts)] = member.uname
    return owners


def _place_settings(staging: Path, manifest: Manifest, owners: dict[str, str], profile: Path) -> Iterator[str]:
    example = shipped(f"config/{'office' if manifest.is_office else 'ship'}.toml").read_bytes()
    for name in sorted(name for name in owners if name.startswith(f"{SETTINGS}/")):
        within = PurePosixPath(name).relative_to(SETTINGS)
        source, target = staging / name, profile if name == manifest.profile else profile.parent / within
        present = target.read_bytes() if target.exists() else None
        if present == source.read_bytes():
            continue
        if present not in (None, example):
            yield f"Kept {target}, which differs from the backup's."
            target = target.with_name(f"{target.name}.from-backup")
        for folder in reversed(target.parents):
            if not folder.exists():
                folder.mkdir()
                folder.chmod(0o755)  # whatever root's umask is, the services must reach their profile
        draft = target.with_name(f".{target.name}.new")
        draft.unlink(missing_ok=True)
        with open(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(source.read_bytes())
            file.flush()
            os.fchmod(file.fileno(), source.stat().st_mode)
            os.fsync(file.fileno())
        _give(draft, owners[name])
        draft.replace(target)
        sync_folder(target.parent)
        back = f" Copy it to /{within.relative_to(ELSEWHERE)}." if within.parts[0] == ELSEWHERE else ""
        yield f"Wrote {target}.{back}"


def _give(path: Path, user: str) -> None:
    """If this is root, and there is such a user here."""
    with suppress(KeyError):
        if os.geteuid() == 0:
            found = pwd.getpwnam(user)
            os.chown(path, found.pw_uid, found.pw_gid, follow_symlinks=False)
