"""One notice for each spell in which the logger ruled out the receiver's fixes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from analytics.history.columns import column, ends_s, flagged
from analytics.history.times import spoken
from analytics.monitor.alerts import Alert
from analytics.monitor.rules import Rule
from analytics.ship.particulars import Particulars
from daq.words import translatable

_OVER_S = 6 * 3600  # spoofing comes and goes along a coast, and is one spell until the fixes have been true so long


class FalseFixes(Rule):
    pattern, cause = "false_fix", "gps"
    title = translatable("The GPS may be spoofed")

    last_false_s: int = 0

    def push(self, rows: pd.DataFrame, ship: Particulars) -> Iterator[Alert]:
        false, fixed = flagged(rows, "false_fix"), ~np.isnan(column(rows, "lat_deg") + column(rows, "lon_deg"))
        if not (self.alert or false.any()):
            return
        for start_s, end_s, is_false, has_fix in zip(rows["start_s"], ends_s(rows), false, fixed, strict=True):
            if is_false:
                self.last_false_s = int(end_s)
                if not self.alert:
                    yield self.begin(int(end_s), int(start_s), _message(int(start_s)))
            elif self.alert and has_fix and end_s - self.last_false_s >= _OVER_S:
                yield self.end(int(end_s))


def _message(since_s: int) -> str:
    return translatable(
        f"The GPS gave positions from {spoken(since_s)} at which the ship cannot have been: it may be spoofed. "
        "They are left out, and the miles are the speed log's where there is one. Tell the bridge."
    )
