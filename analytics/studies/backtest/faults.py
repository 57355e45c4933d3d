"""The faults that are planted, in a copy of the rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd


class Fault(NamedTuple):
    part: str  # engine, hull, or a machine's link, such as generator.dg1
    size_pct: float
    rise_h: float  # 0 for a step. Like the next, in sailing hours
    within_h: tuple[float, ...]  # the times by which it is scored

    @property
    def shape(self) -> str:
        return "ramp" if self.rise_h else "step"


MAIN = Fault("engine", 10, 0, (12, 24))
SMALL = Fault("engine", 5, 0, (6, 12))
HULL = Fault("hull", 10, 0, (72,))
FAULTS = (
    Fault("engine", 3, 0, (12,)),
    SMALL,
    Fault("engine", 7, 0, (12,)),
    MAIN,
    Fault("engine", 15, 0, (12,)),
    Fault("engine", 25, 0, (12,)),
    Fault("engine", 10, 12, (24,)),
    Fault("engine", 6, 240, (480,)),
    Fault("hull", 6, 0, (72,)),
    HULL,
    Fault("hull", 20, 0, (72,)),
    Fault("hull", 35, 0, (72,)),
)
_REPORTS_H = (72.0, 144.0)


def for_reports(fault: Fault) -> Fault:
    """A daily report cannot show a fault within hours, so it is given three days and six."""
    return fault._replace(within_h=_REPORTS_H) if fault.within_h[-1] <= _REPORTS_H[-1] else fault


def plant(rows: pd.DataFrame, fault: Fault, sailed_h: np.ndarray) -> pd.DataFrame:
    """``sailed_h`` is the time from the fault's start to the middle of each row."""
    grown = (sailed_h / fault.rise_h).clip(0, 1) if fault.rise_h else sailed_h > 0
    kind, dot, part = fault.part.partition(".")
    exponents = {f"{'ae' if kind in ('generator', 'plant') else 'me'}_fuel_kg{dot}{part}": 1.0}
    if kind == "hull":  # at one speed, a fixed propeller takes its power as about the fourth power of its rpm
        exponents |= {"shaft_power_kw": 1.0, "shaft_torque_knm": 0.75, "shaft_rpm": 0.25, "engine_rpm": 0.25}
    factor = 1 + grown * fault.size_pct / 100
    changed = {
        name: exponents.get(name.removesuffix("_return")) or exponents.get(name.partition(".")[0]) for name in rows
    }
    return rows.assign(**{name: rows[name] * factor**exponent for name, exponent in changed.items() if exponent})
