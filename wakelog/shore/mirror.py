"""Writes one ship's data folder from the database, so that the code which runs on board runs on it unchanged.

The folder is derived: it may be deleted at any time. Nothing that a ship sends can name a path outside her own.
"""

import fcntl
import json
import math
import re
import shutil
import zlib
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from sqlalchemy import func, select

from daq.errors import InputError
from daq.files import read_json, replace_file
from daq.log import format as fmt
from daq.log.side import side_tables
from daq.timebase import Timebase
from daq.toml import MAX_BYTES, paths_in
from wakelog.profile import Profile
from wakelog.shore import bundles, tables
from wakelog.shore.database import Database
from wakelog.shore.reading import SHIP_PATTERN
from wakelog.uplink import bundle, packing
from wakelog.uplink.primary import STAYS_ON_BOARD

VERSION = 1
MAX_FILES, MAX_FILES_BYTES = 5000, 1 << 30  # besides the log
_ABOVE_THE_SHIPS = 1_000_000  # added to a side table's number: a hindcast ashore is better than a forecast on board


def ship_folder(data: Path, imo: str) -> Path:
    if not re.fullmatch(SHIP_PATTERN, imo):
        raise InputError(f"{imo!r} is not an IMO number.")
    return data / "ships" / imo


def weather_folder(data: Path, imo: str) -> Path:
    """The side tables that the office has imported for her, with their journal. Unlike her folder, it is primary."""
    return data / "weather" / ship_folder(data, imo).name


def _office_tables(data: Path, imo: str) -> dict[str, Path]:
    """By their names in her folder."""
    return {
        table.path.name.replace(f"_{table.number}_", f"_{table.number + _ABOVE_THE_SHIPS}_", 1): table.path
        for table in side_tables(weather_folder(data, imo))
    }


def update_folder(database: Database, data: Path, imo: str) -> int:
    """Returns a number that changes whenever the folder has."""
    folder, log_days, pieces = ship_folder(data, imo), tables.log_days, tables.bundles
    query = select(pieces.c.name, func.count()).filter_by(imo=imo).where(pieces.c.name != bundle.ROWS)
    if not database.rows(query.where(pieces.c.name == bundle.PROFILE).group_by(pieces.c.name)):
        raise InputError(f"no rows and profile have come from {imo}. Her profile needs rows = true under [uplink].")
    (folder / "run").mkdir(parents=True, exist_ok=True)
    with (folder / "run" / "mirror.lock").open("ab") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        files = dict(database.rows(query.group_by(pieces.c.name).limit(MAX_FILES + 1)))
        if len(files) > MAX_FILES:
            raise InputError(f"{imo}: has sent more than the limit of {MAX_FILES:,} files.")
        days = {
            str(day_s): crc for day_s, crc in database.rows(select(log_days.c.day_s, log_days.c.crc).filter_by(imo=imo))
        }
        weather = _office_tables(data, imo)
        stamps = {name: path.stat().st_mtime_ns for name, path in weather.items()}
        state = {"version": VERSION, "days": days, "files": files} | ({"weather": stamps} if stamps else {})
        written = read_json(folder / "mirror.json")
        if not isinstance(written, dict) or written.get("version") != VERSION or written["files"].keys() - files.keys():
            for path in set(folder.iterdir()) - {folder / "run"}:
                shutil.rmtree(path) if path.is_dir() else path.unlink()
            written = {"days": {}, "files": {}}
        if written != state:
            room_bytes = MAX_FILES_BYTES
            for name in sorted(name for name, count in files.items() if written["files"].get(name) != count):
                room_bytes -= _write_file(folder, name, bundles.file_versions(database, imo, name), imo)
                if room_bytes < 0:
                    raise InputError(f"{imo}: has sent more than the limit of {MAX_FILES_BYTES >> 20} MiB of files.")
            for name, _ in stamps.items() ^ written.get("weather", {}).items():
                _write_file(folder, f"side/{name}", [weather[name].read_bytes() if name in weather else None], imo)
            fmt.check_version(folder / "log", create=True)
            for day, _ in days.items() ^ written["days"].items():
                _write_day(database, folder / "log", imo, int(day))
            replace_file(folder / "mirror.json", json.dumps(state))
        if not (folder / "profile.toml").exists():
            raise InputError(f"{imo}: her profile has not arrived whole. See her page for what is missing.")
    return zlib.crc32(json.dumps(state, sort_keys=True).encode())


def _write_day(database: Database, log: Path, imo: str, day_s: int) -> None:
    stale = set(fmt.day_files(log, fmt.iso(day_s)[:10]))
    for rows in bundles.days(database, imo, day_s, day_s + 1):
        stem = fmt.iso(rows["start_s"][0])[:16].replace("T", "_").replace(":", "-")
        replace_file(path := log / stem[:4] / f"{stem}.csv", as_csv(rows))
        stale.discard(path)
    for path in stale:
        path.unlink()


def as_csv(rows: packing.Columns) -> str:
    """In the log's format. Python writes a number with just the digits that give it back exactly."""
    numbers = [name for name in rows if name not in ("start_s", "duration_s") and not packing.is_text(rows[name])]
    names = fmt.ordered(numbers) + [name for name in rows if packing.is_text(rows[name])]
    cells = [map(fmt.iso, rows["start_s"].tolist()), map(str, rows["duration_s"].astype(int).tolist())]
    cells += [map(_cell, rows[name].tolist()) for name in names]
    return "".join(",".join(line) + "\n" for line in [("time_utc", "duration_s", *names), *zip(*cells, strict=True)])


def _cell(value: float | str) -> str:
    if isinstance(value, str):
        return value
    return "" if math.isnan(value) else repr(value)


def _write_file(folder: Path, name: str, versions: list[bytes | None], imo: str) -> int:
    """Returns its size."""
    if not versions:
        return 0
    content = _one_journal(versions) if name.endswith(".jsonl") else versions[-1]
    path = folder / ("profile.toml" if name == bundle.PROFILE else name)
    if content is None:
        path.unlink(missing_ok=True)
    elif name == bundle.PROFILE:
        replace_file(path, _profile_text(content, folder.resolve(), imo))
    elif name == "simulated.json":
        Timebase().mark_simulated(folder)
    else:
        path.parent.mkdir(exist_ok=True)
        draft = path.with_name(f".{path.name}.new")
        draft.write_bytes(content)
        draft.replace(path)
    return len(content or b"")


def _one_journal(versions: list[bytes | None]) -> bytes:
    """A PC that started empty numbers its entries from 1 again. They go behind the old PC's, and none is lost."""
    records: list[dict[str, Any]] = []
    as_sent: dict[bytes, Any] = {}  # a line that an earlier PC had too, and the number that it was given
    for content in filter(None, versions):
        last = max((record["number"] for record in records if isinstance(record.get("number"), int)), default=0)
        numbers: dict[int, int] = {}  # from this PC's to the office's
        own = {}
        for line in content.splitlines():
            try:
                record = dict(json.loads(line))
            except (ValueError, TypeError, RecursionError):
                continue  # torn by a power cut; skipped on board too
            if isinstance(number := record.get("number"), int):
                if line not in as_sent:
                    last = max(last + 1, number)
                numbers[number] = record["number"] = as_sent.get(line) or last
            if isinstance(record.get("corrects"), int):
                record["corrects"] = numbers.get(record["corrects"], record["corrects"])
            if line not in as_sent:
                records.append(record)
                own[line] = record.get("number")
        as_sent |= own
    return "".join(json.dumps(record) + "\n" for record in records).encode()


def _profile_text(content: bytes, folder: Path, imo: str) -> str:
    try:
        if len(content) > MAX_BYTES:
            raise ValueError("it is too large")
        given = {key: value for key, value in dict(json.loads(content)).items() if key not in STAYS_ON_BOARD}
        profile = Profile.model_validate(given, context={"folder": folder})
        if any(path.resolve().parent != folder / "tables" for path in paths_in(profile.model_dump())):
            raise ValueError("it names a file outside her own folder")
        if profile.ship.imo not in (None, imo):
            raise ValueError(f"it is the profile of {profile.ship.imo}")
        return "".join(f"{_toml(key)} = {_toml(value)}\n" for key, value in given.items())
    except ValidationError as error:
        problem = error.errors()[0]
        cause = f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}. If she runs a newer wakelog, upgrade this one"
    except (ValueError, TypeError, RecursionError) as error:
        cause = str(error)
    raise InputError(f"{imo}: her profile is refused: {cause[:300]}.")


def _toml(value: Any) -> str:
    """JSON's texts, numbers and truth values are TOML's too."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items() if item is not None) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
