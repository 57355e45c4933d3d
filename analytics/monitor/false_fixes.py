"""One notice for each spell in which the logger ruled out the receiver's fixes."""

from dataclasses import asdict
from typing import Any

import numpy as np

from analytics.history.times import compact, spoken
from analytics.monitor.alerts import Alert

_OVER_S = 6 * 3600  # spoofing comes and goes along a coast, and is one spell until the fixes have been true so long


class FixWatch:
    def __init__(self, changed: dict[str, Alert], saved: dict[str, Any] | None = None) -> None:
        self._changed = changed
        self._notice = Alert(**saved["notice"]) if saved else None
        self._false_s = saved["false_s"] if saved else 0.0

    def state(self) -> dict[str, Any] | None:
        return self._notice and {"notice": asdict(self._notice), "false_s": self._false_s}

    def open_alerts(self) -> list[Alert]:
        return [self._notice] if self._notice else []

    def push(self, table: np.ndarray) -> None:
        false = table["false_fix"] > 0
        if not (self._notice or false.any()):
            return
        heard = table[false | ~np.isnan(table["lat_deg"] + table["lon_deg"])]
        for end_s, hours, is_false in heard[["time_s", "hours", "false_fix"]].tolist():
            if is_false:
                self._false_s = end_s
                if not self._notice:
                    self._notice = notice = _notice(round(end_s), round(end_s - 3600 * hours))
                    self._changed[notice.id] = notice
            elif self._notice and end_s - self._false_s >= _OVER_S:
                self._notice.close(end_s, "back to normal")
                self._changed[self._notice.id], self._notice = self._notice, None


def _notice(now_s: int, since_s: int) -> Alert:
    message = (
        f"The GPS gave positions from {spoken(since_s)} at which the ship cannot have been: it may be spoofed. "
        "They are left out, and the miles are the speed log's where there is one. Tell the bridge."
    )
    return Alert(f"{compact(now_s)}-false-fix", now_s, since_s, "notice", "ship", "false_fix", ["gps"], message)
