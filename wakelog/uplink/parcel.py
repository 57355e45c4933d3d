"""A parcel: the same messages and bundles as one file, for a ship with no link."""

import gzip
import os
import struct
import zlib
from collections.abc import Iterator
from math import inf
from pathlib import Path

from daq.errors import InputError
from daq.files import sync_folder
from wakelog.uplink import bundle
from wakelog.uplink.bundler import Bundler
from wakelog.uplink.outbox import Outbox

VERSION = 1
MAX_BYTES = 128 << 20  # unpacked: some fifteen years of rows
MAX_ITEMS = 300_000
_OPENING = b"wakelog parcel "
_LENGTHS = struct.Struct(">HH")  # of a topic and of its payload

Item = tuple[str, bytes]


def write_parcel(path: Path, root: str, outbox: Outbox, bundler: Bundler | None) -> tuple[int, int]:
    """All that is unsent, or as much as fits. It counts as sent once the file is safe. Returns messages and bundles."""
    waiting = outbox.unsent(MAX_ITEMS // 3)
    items = [(f"{root}/{kind}", payload.encode()) for _, kind, payload in waiting]
    room_bytes = MAX_BYTES - (1 << 20) - sum(len(payload) + 100 for _, payload in items)
    bundles: list[tuple[int, bytes]] = []
    while bundler and room_bytes > 0 and len(bundles) < MAX_ITEMS // 2:
        ready = bundler.next(lambda _: inf, after_seq=bundles[-1][0] if bundles else 0)
        if ready is None:
            break
        bundles.append(ready)
        room_bytes -= len(ready[1]) + 100
    items += [(bundle.topic(root), payload) for _, payload in bundles]
    if not items:
        return 0, 0
    frames = (_LENGTHS.pack(len(topic), len(payload)) + topic.encode() + payload for topic, payload in items)
    with path.open("xb") as file:
        try:
            file.write(gzip.compress(b"%s%d\n" % (_OPENING, VERSION) + b"".join(frames)))
            file.flush()
            os.fsync(file.fileno())
        except OSError:
            path.unlink()
            raise
    sync_folder(path.absolute().parent)
    outbox.mark_sent([seq for seq, *_ in waiting])
    if bundler and bundles:
        bundler.mark(bundles[0][0], bundles[-1][0], sent=True)
    return len(waiting), len(bundles)


def read_parcel(path: Path) -> list[Item]:
    try:
        with gzip.open(path) as file:
            opening, content = file.readline(40), file.read(MAX_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise InputError(f"{path}: is damaged, or is not from `wakelog send-file`. Copy it again.") from None
    if not opening.startswith(_OPENING):
        raise InputError(f"{path}: is not from `wakelog send-file`.")
    if opening != b"%s%d\n" % (_OPENING, VERSION):
        raise InputError(f"{path}: was written by a newer wakelog. Upgrade.")
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: unpacks to more than the limit of {MAX_BYTES >> 20} MiB.")
    return list(_items(path, content))


def _items(path: Path, content: bytes) -> Iterator[Item]:
    at = 0
    for number in range(1, MAX_ITEMS + 2):
        if at == len(content):
            return
        topic_bytes, payload_bytes = _LENGTHS.unpack(content[at : at + _LENGTHS.size].ljust(_LENGTHS.size))
        topic_at = at + _LENGTHS.size
        payload_at = topic_at + topic_bytes
        at = payload_at + payload_bytes
        if at > len(content):
            raise InputError(f"{path}, item {number}: is cut short.")
        yield content[topic_at:payload_at].decode("ascii", "replace"), content[payload_at:at]
    raise InputError(f"{path}: has more than the limit of {MAX_ITEMS:,} items.")
