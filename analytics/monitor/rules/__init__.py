"""Alerts that need no model, only the rows. Each is a subclass of ``Rule`` in its own file of this folder."""

import pkgutil
from collections.abc import Iterator
from importlib import import_module

import pandas as pd
from pydantic import BaseModel

from analytics.monitor.alerts import Alert
from analytics.ship.particulars import Particulars

__all__: list[str] = []


class Rule(BaseModel):
    """Its fields are all that it remembers. They have defaults, and are saved and restored for it."""

    alert: Alert | None = None  # the one that is open

    def push(self, rows: pd.DataFrame, ship: Particulars) -> Iterator[Alert]:
        """Takes the next rows of the log, and yields each alert that it raises or closes.

        It gets one row at a time on board and months at once from history, and must answer the same either way.
        """
        raise NotImplementedError


def all_rules() -> dict[str, type[Rule]]:
    for module in pkgutil.iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    return {rule.__name__: rule for rule in Rule.__subclasses__()}
