"""An alert as it is stored."""

from dataclasses import dataclass, field
from typing import Any

ALARMS = ("consumption_high", "consumption_low", "sensor")


@dataclass
class Alert:
    id: str
    raised_s: int
    since_s: int
    kind: str
    link: str
    pattern: str  # step, brief, drift, weather, silent, component, or a rule's own
    causes: list[str]  # likeliest first
    message: str
    figures: dict[str, Any] = field(default_factory=dict)
    cleared_s: int | None = None
    outcome: str | None = None

    def close(self, time_s: float, outcome: str) -> None:
        self.cleared_s, self.outcome = int(time_s), outcome
