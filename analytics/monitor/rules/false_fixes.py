"""One notice for each spell in which the logger ruled out the receiver's fixes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from analytics.history.columns import column, ends_s, flagged
from analytics.history.times import compact, spoken
from analytics.monitor.alerts import Alert
from analytics.monitor.rules import Rule
from analytics.ship.particulars import Particulars
from daq.words import translatable

_OVER_S = 6 * 3600  # spoofing comes and goes along a coast, and is one spell until the fixes have been true so long


class FalseFixes(Rule):
    last_false_s: int = 0

    def push(self, rows: pd.DataFrame, ship: Particulars) -> Iterator[Alert]:
        false, fixed = flagged(rows, "false_fix"), ~np.isnan(column(rows, "lat_deg") + column(rows, "lon_deg"))
        if not (self.alert or false.any()):
            return
        for start_s, end_s, is_false, has_fix in zip(rows["start_s"], ends_s(rows), false, fixed, strict=True):
            if is_false:
                self.last_false_s = int(end_s)
                if not self.alert:
                    self.alert = _notice(int(end_s), int(start_s))
                    yield self.alert
            elif self.alert and has_fix and end_s - self.last_false_s >= _OVER_S:
                self.alert.close(end_s, "back to normal")
                yield self.alert
                self.alert = None


def _notice(now_s: int, since_s: int) -> Alert:
    message = translatable(
        f"The GPS gave positions from {spoken(since_s)} at which the ship cannot have been: it may be spoofed. "
        "They are left out, and the miles are the speed log's where there is one. Tell the bridge."
    )
    return Alert(
        id=f"{compact(now_s)}-false-fix",
        raised_s=now_s,
        since_s=since_s,
        kind="notice",
        link="ship",
        pattern="false_fix",
        causes=["gps"],
        message=message,
    )
