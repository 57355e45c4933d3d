"""Raw capture: what each source sent, with our time in front, in files that ``replay`` reads."""

import logging
from datetime import UTC, datetime
from pathlib import Path
from urllib.parse import quote, unquote

from daq.modbus.registers import Replies, Request
from daq.nmea.framer import body_of, seal
from daq.payloads import Values

log = logging.getLogger(__name__)

# Our own sentences. PWLGM has table, address, count and words in hex, for each request of a poll.
# PWLGV has the sender, then each name and its number.
OWN_SENTENCE = b"$PWLG"
_FILES = 20  # the cap is kept by dropping the oldest file, so each is this small a share of it


def as_sentence(payload: Replies | Values) -> bytes:
    if isinstance(payload, Values):
        pairs = (f"{quote(key, '/=;')},{'' if raw is None else raw}" for key, raw in payload.numbers.items())
        return seal(",".join(("PWLGV", quote(payload.sender), *pairs)))
    parts = (
        f"{request.table},{request.address},{request.count},{''.join(f'{word:04X}' for word in words or ())}"
        for request, words in payload.items()
    )
    return seal(",".join(("PWLGM", *parts)))


def as_payload(line: bytes) -> Replies | Values | None:
    kind, *f = (body_of(line, True) or b"").decode("ascii", "replace").split(",")
    replies: Replies = {}
    try:
        if kind == "PWLGV" and f:
            pairs = zip(f[1::2], f[2::2], strict=True)
            return Values({unquote(key): float(raw) if raw else None for key, raw in pairs}, unquote(f[0]))
        for table, address, count, digits in zip(f[::4], f[1::4], f[2::4], f[3::4], strict=True):
            words = [int(digits[i : i + 4], 16) for i in range(0, len(digits), 4)]
            replies[Request(table, int(address), int(count))] = words if len(words) == int(count) else None
    except ValueError:
        return None
    return replies or None


class Capture:
    def __init__(self, folder: Path, cap_bytes: int) -> None:
        self._folder, self._cap_bytes = folder, cap_bytes
        self._held: dict[str, list[bytes]] = {}
        self._current: dict[str, Path] = {}

    def add(self, source: str, utc_s: float, lines: list[bytes]) -> None:
        stamp = datetime.fromtimestamp(utc_s, UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")[:-3].encode()
        self._held.setdefault(source, []).extend(b"%sZ %s\n" % (stamp, line) for line in lines)

    def flush(self) -> None:
        """A capture that cannot be written is dropped: the rows come first."""
        held, self._held = self._held, {}
        try:
            for source, lines in held.items():
                path = self._current.get(source)
                if path is None or not path.exists() or path.stat().st_size > self._cap_bytes / _FILES:
                    stamp = lines[0][:19].decode().replace(":", "-")
                    path = self._current[source] = self._folder / f"{source}.{stamp}.nmea"
                    self._folder.mkdir(parents=True, exist_ok=True)
                with path.open("ab") as file:
                    file.writelines(lines)
            if held:
                self._trim()
        except OSError as error:
            log.debug("raw capture dropped: %s", error)

    def _trim(self) -> None:
        files = sorted((path.stat().st_mtime, path.stat().st_size, path) for path in self._folder.glob("*.nmea"))
        excess = sum(size for _, size, _ in files) - self._cap_bytes
        for _, size, path in files:
            if excess <= 0:
                return
            path.unlink()
            excess -= size
