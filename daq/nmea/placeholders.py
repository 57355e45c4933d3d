"""Fixed sentences that claim to be valid, which a multiplexer with no receiver puts among the true ones."""

from collections import deque
from collections.abc import Iterable

from daq.clock import DAY_S, Stamp
from daq.nmea.sentences import STAMP, Readings

_IN_SEQUENCE_S = 30.0
_STUCK = 50  # equal sentences in a row; a 20 Hz receiver at rest that stamps whole seconds sends 20
_REMEMBERED = 8


class Placeholders:
    """Of one sentence type of one source. A receiver's time runs on, and a placeholder comes round again."""

    def __init__(self, known: Iterable[Readings] = ()) -> None:
        self.known = deque(known, _REMEMBERED)
        self._leaps: deque[Readings] = deque(maxlen=_REMEMBERED)  # sentences whose time was out of sequence
        self._last: Readings = []
        self._repeats = 0

    def is_one(self, readings: Readings) -> bool:
        if readings[0][0] is not STAMP or readings[0][1] is None:
            return False
        if readings in self.known:
            return True
        if readings == self._last:
            self._repeats += 1
            if self._repeats > _STUCK and not dict(readings).get("sog_kn"):  # with way on, it is a frozen receiver
                self.known.append(readings)
            return readings in self.known
        if not self._last or _apart_s(readings[0][1], self._last[0][1]) > _IN_SEQUENCE_S:
            if readings in self._leaps:
                self.known.append(readings)
                return True
            self._leaps.append(readings)
        self._last, self._repeats = readings, 0
        return False


def _apart_s(a: Stamp, b: Stamp) -> float:
    if a[1] is None or b[1] is None:
        return abs((a[0] - b[0] + DAY_S / 2) % DAY_S - DAY_S / 2)
    return abs(a[0] + a[1] - b[0] - b[1])


def is_its_echo(readings: Readings) -> bool:
    """Whether a sentence just after a placeholder is the same device's: no position, no course and no way."""
    return len(readings) == 2 and readings[0] in (("cog_deg", 0), ("cog_deg", None)) and readings[1] == ("sog_kn", 0)
