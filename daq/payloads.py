"""What a driver delivers, other than NMEA lines, as readings."""

import re
from math import isfinite
from typing import Any, NamedTuple

from daq.channels import CATALOGUE
from daq.clock import DAY_S
from daq.modbus.registers import Replies, readings
from daq.nmea.sentences import STAMP
from daq.rows.feed import Feed, Origin, in_order_of_need

STANDARD = "="  # before a channel's name: the protocol itself says what the number is, and it is in our unit
UTC = "=utc_s"
_NUMBER = re.compile(r"[+-]? *(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SWITCH = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}


class Values(NamedTuple):
    """Raw numbers under the keys of a source's tags or fields. None: it spoke, but had no value."""

    numbers: dict[str, float | None]
    sender: str = ""  # where one source passes on several instruments


def as_number(value: Any) -> float | None:
    """A number, a switch, or text that is wholly one of them."""
    if isinstance(value, str):
        text = value.strip().lower()
        value = float(text.replace(" ", "")) if len(text) < 100 and _NUMBER.fullmatch(text) else _SWITCH.get(text)
    return float(value) if isinstance(value, int | float) and abs(value) < 1e300 else None


def decode_payload(origin: Origin, payload: Replies | Values) -> tuple[Feed, list[tuple[str, Any]]]:
    if not isinstance(payload, Values):
        return origin.feed(), readings(origin, payload)
    found: list[tuple[str, Any]] = []
    if (utc_s := payload.numbers.get(UTC)) and isfinite(utc_s):
        found.append((STAMP, (utc_s % DAY_S, int(utc_s // DAY_S * DAY_S))))
    for key, raw in payload.numbers.items():
        found += (origin.reader(item)(raw) for item in origin.by_key.get(key, ()))
        if key.startswith(STANDARD) and key[1:] in CATALOGUE and CATALOGUE[key[1:]].averaging != "amount":
            found.append((key[1:], raw))
    return origin.feed(0, payload.sender.encode(errors="replace"), payload.sender), in_order_of_need(found)
