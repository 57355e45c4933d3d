"""Scheduled faults, written like ``extra_fuel day=30 size=0.1 days=2``."""

from dataclasses import dataclass
from math import inf, isfinite

import numpy as np

from daq.errors import InputError, suggest

KINDS = {
    "extra_fuel": "the engine burns `size` more",
    "machine": "the generator, engine or boiler whose meter is `channel` burns `size` more",
    "hotel": "the hotel load is `size` higher",
    "hull": "resistance steps up by `size`",
    "fouling": "resistance grows by `size` in each 180 days",
    "cleaning": "the hull is clean again",
    "propeller": "the propeller roughens: it needs `size` more power in each 180 days",
    "polishing": "the propeller is smooth again",
    "docking": "hull and propeller are both clean again",
    "device": "an energy-saving device saves `size` of the shaft power",
    "trim": "trim differs from voyage to voyage, and the best is `size` m further by the stern than the usual",
    "storm": "the wind rises by `size` m/s",
    "swell": "a swell of `size` m comes from ahead, with no wind",
    "compressor": "a turbocharger's compressor loses `size` of its efficiency",
    "cooler": "an air cooler loses `size` of its effectiveness",
    "bias": "the sensor of `channel` reads `size` too high, in its own unit",
    "drift": "the sensor of `channel` drifts off by `size` over `ramp` days",
    "frozen": "the sensor of `channel` holds its value",
    "dead": "the instrument of `channel` falls silent",
    "short_delivery": "the next delivery of fuel is `size` less than its note says",
    "leak": "the tanks lose `size` tonnes a day",
    "spoof": "the GPS gives a valid fix `size` nm away, standing still or circling at `speed` kn",
}
_SIZES = {"fouling": 0.05, "storm": 14.0, "swell": 2.5, "propeller": 0.02, "device": 0.04, "trim": -0.5}
_SIZES |= {"spoof": 1000.0, "short_delivery": 0.02, "leak": 1.0}


@dataclass(frozen=True)
class Fault:
    kind: str
    day: float = 0.0  # from the start of the simulation
    size: float = 0.1
    days: float = inf
    ramp: float = 0.0
    channel: str = ""
    speed: float = 0.0

    def active(self, day: np.ndarray) -> np.ndarray:
        return (day >= self.day) & (day < self.day + self.days)

    def effect(self, day: np.ndarray) -> np.ndarray:
        grown = np.clip((day - self.day) / self.ramp, 0, 1) if self.ramp else 1.0
        return self.size * grown * self.active(day)


def parse_fault(text: str) -> Fault:
    kind, *pairs = text.replace(",", " ").split() or [""]
    if kind not in KINDS:
        raise InputError(f"--fault {text!r}: {kind!r} is no kind of fault.{suggest(kind, KINDS)}")
    numbers, channel = {"size": _SIZES.get(kind, 0.1)}, ""
    for key, _, value in (pair.partition("=") for pair in pairs):
        try:
            if key == "channel":
                channel = value
            elif key in ("day", "size", "days", "ramp", "speed") and isfinite(float(value)):
                numbers[key] = float(value)
            else:
                raise ValueError(key)
        except ValueError:
            raise InputError(
                f"--fault {text!r}: write day=, size=, days=, ramp= or speed= with a number, or channel=."
            ) from None
    if kind in ("machine", "bias", "drift", "frozen", "dead") and not channel:
        raise InputError(f"--fault {text!r}: needs a channel, such as channel=stw_kn.")
    return Fault(kind, channel=channel, **numbers)
