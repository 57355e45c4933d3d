"""Where an instrument is: the ``url`` of a source."""

import ipaddress
from dataclasses import dataclass
from urllib.parse import parse_qsl, unquote, urlsplit

from daq.errors import suggest

_OPTIONS: dict[str, tuple[str, ...]] = {
    "serial": ("baud", "parity", "stopbits", "bytesize"),
    "ascii+serial": ("baud", "parity", "stopbits", "bytesize"),
    "tcp": (),
    "rtu+tcp": (),
    "ascii+tcp": (),
    "udp": ("interface",),
    "iec61162-450": ("interface", "groups"),
    "file": (),
}
_USUAL_PORTS = {"opc.tcp": 4840, "mqtt": 1883, "mqtts": 8883, "ws": 3000, "wss": 443}
_OPTIONS |= dict.fromkeys(_USUAL_PORTS, ())
_EXAMPLES = "serial:///dev/ttyUSB0?baud=4800, tcp://HOST:PORT or udp://HOST:PORT"


@dataclass(frozen=True)
class Address:
    scheme: str
    path: str = ""
    host: str = ""
    port: int = 0
    baud: int | None = None
    parity: str = "N"
    stopbits: int = 1
    bytesize: int = 8
    interface: str | None = None  # its name or IPv4 address
    groups: tuple[int, ...] = (1, 3, 4)  # of IEC 61162-450: miscellaneous, gyro, navigation

    @property
    def is_serial(self) -> bool:
        return self.scheme.endswith("serial")

    @property
    def host_and_port(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def endpoints(self) -> list[tuple[str, int]]:
        if self.scheme == "iec61162-450":
            return [(f"239.192.0.{group}", 60000 + group) for group in self.groups]
        return [(self.host, self.port)]


def is_multicast(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_multicast
    except ValueError:
        return False


def parse_address(url: str) -> Address:
    """Raises ValueError that says how to write it."""
    parts = urlsplit(url.strip())
    if "@" in url and not parts.scheme.endswith(("serial", "file")):  # not repeated, as it may hold the password
        raise ValueError("put the user in username, and the password in a file named by password_file.")
    bare = url.partition("?")[0]  # and an option that we do not know may be a token
    if parts.scheme not in _OPTIONS:
        raise ValueError(f"{bare!r} is not an instrument's address. Write it like {_EXAMPLES}.")
    options = dict(parse_qsl(parts.query, keep_blank_values=True))
    for key in options.keys() - set(_OPTIONS[parts.scheme]):
        raise ValueError(f"{bare!r} has an unknown option {key!r}.{suggest(key, _OPTIONS[parts.scheme])}")

    def whole(key: str, text: str, low: int, high: int) -> int:
        if not (text.isdecimal() and low <= int(text) <= high):
            raise ValueError(f"{url!r}: {key} must be a whole number from {low} to {high}.")
        return int(text)

    if parts.scheme == "file":
        if parts.netloc or not parts.path.startswith("/"):
            raise ValueError(f"{url!r} needs three slashes before the folder: file:///srv/drop.")
        return Address("file", unquote(parts.path))
    if parts.scheme.endswith("serial"):
        parity = options.get("parity", "N").upper()[:1]
        if parts.netloc or not parts.path:
            raise ValueError(f"{url!r} needs three slashes before the device: serial:///dev/ttyUSB0.")
        if parity not in ("N", "E", "O"):
            raise ValueError(f"{url!r}: parity must be N, E or O.")
        return Address(
            parts.scheme,
            unquote(parts.path),
            baud=whole("baud", options["baud"], 50, 4_000_000) if "baud" in options else None,
            parity=parity,
            stopbits=whole("stopbits", options.get("stopbits", "1"), 1, 2),
            bytesize=whole("bytesize", options.get("bytesize", "8"), 7, 8),
        )
    if parts.scheme == "iec61162-450":
        groups = tuple(whole("each group", g, 1, 64) for g in options.get("groups", "1,3,4").split(","))
        return Address(parts.scheme, interface=options.get("interface"), groups=groups)
    _, colon, digits = parts.netloc.rpartition("]")[2].rpartition(":")
    port = whole("the port", digits if colon else str(_USUAL_PORTS.get(parts.scheme)), 1, 65535)
    if not parts.hostname or not all(0 < len(label) < 64 for label in parts.hostname.rstrip(".").split(".")):
        raise ValueError(f"{url!r} has no valid host. To listen on every interface, write udp://0.0.0.0:{port}.")
    path = parts.path if parts.scheme in _USUAL_PORTS else ""
    return Address(parts.scheme, path, parts.hostname, port, interface=options.get("interface"))
