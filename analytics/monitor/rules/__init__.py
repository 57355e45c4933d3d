"""Alerts that need no model, only the rows. Each is a subclass of ``Rule`` in its own file of this folder."""

import pkgutil
from collections.abc import Iterator
from functools import cache
from importlib import import_module
from typing import ClassVar

import pandas as pd
from pydantic import BaseModel

from analytics.history.times import compact
from analytics.monitor.alerts import Alert
from analytics.monitor.life import Event
from analytics.ship.entries import Entry
from analytics.ship.particulars import Particulars

__all__: list[str] = []


class Rule(BaseModel):
    """Its fields are all that it remembers. They have defaults, and are saved and restored for it."""

    pattern: ClassVar[str]  # its name in the exports
    title: ClassVar[str]  # on the page
    cause: ClassVar[str]  # what to look at
    kind: ClassVar[str] = "notice"  # or "sensor", for an alarm

    alert: Alert | None = None  # for as long as the condition lasts, even once the crew have accepted it

    def push(self, rows: pd.DataFrame, ship: Particulars) -> Iterator[Alert]:
        """Takes the next rows of the log, and yields what ``begin`` and ``end`` return.

        It gets one row at a time on board and months at once from history, and must answer the same either way. The
        rows have no phase, which is settled only later. Read a channel with ``column``, as a ship may lack it.
        """
        raise NotImplementedError

    def begin(self, now_s: int, since_s: int, message: str) -> Alert:
        id_ = f"{compact(now_s)}-{self.pattern.replace('_', '-')}"
        self.alert = Alert(id_, now_s, since_s, self.kind, "ship", self.pattern, [self.cause], message)
        return self.alert

    def end(self, now_s: int) -> Alert:
        alert, self.alert = self.alert, None
        assert alert
        if alert.cleared_s is None:
            alert.close(now_s, Event.BACK.value)
        return alert

    def accept(self, entry: Entry) -> Iterator[Alert]:
        if self.alert and self.alert.id == entry.alert and self.alert.cleared_s is None:
            self.alert.close(max(entry.time_s, self.alert.raised_s), Event.ACCEPTED.value)
            yield self.alert


@cache
def all_rules() -> dict[str, type[Rule]]:
    """By their patterns."""
    for module in pkgutil.iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    return {rule.pattern: rule for rule in Rule.__subclasses__()}
