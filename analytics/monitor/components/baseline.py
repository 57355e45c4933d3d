"""What the engine read when it was sound, load by load: from a table, or from an earlier period."""

from pathlib import Path

import numpy as np

from analytics.history.columns import first_of
from analytics.monitor.components import readings as r
from analytics.monitor.components.indicators import departure, indicators
from analytics.monitor.components.readings import Readings, get
from analytics.monitor.components.tables import read_table
from analytics.physics.thermodynamics import ISO_C, ZERO_K
from analytics.ship.particulars import Particulars
from daq.channels import lookup
from daq.errors import InputError, suggest

LEARNING_H = 360.0
RESTARTS = ("docking", "retrofit", "baseline")  # entries after which an earlier period no longer serves
HEATS = ("cooler_heat_kw", "jacket_heat_kw", "lube_heat_kw")
_OWN_COLUMNS = {"load_pct": (2.0, 120.0), "sfoc_g_kwh": (100.0, 700.0), "air_flow_kg_s": (0.1, 400.0)}
_OWN_COLUMNS |= dict.fromkeys(HEATS, (0.0, 60e3))
_CHANNELS = (*(name for name in r.SENSORS if name != "fuel_kg_h"), "engine_air_pressure_hpa", "fuel_lcv_kj_kg")
# Shares of the highest power: a period's load steps, and how far beyond its ends each kind of baseline is trusted.
_STEP, _TABLE_REACH, _PERIOD_REACH = 0.05, 0.03, 0.06
_LEAST_STEP_H = 6.0


class Baseline:
    """``points`` are readings in the order of their power."""

    def __init__(self, kind: str, points: Readings, ship: Particulars) -> None:
        self.kind, self.points, self._ship = kind, points, ship
        power_kw = points["power_kw"]
        self._reach_kw = power_kw[-1] * (_PERIOD_REACH if kind == "period" else _TABLE_REACH)
        self._lines = {}
        for name, values in indicators(points, ship).items():
            if (sound := np.isfinite(values)).any():
                self._lines[name] = self._extended(power_kw[sound], values[sound])
        for kind in {r.base(name) for name in self._lines} - self._lines.keys() - {"twin"}:
            twins = [line for name, line in self._lines.items() if r.base(name) == kind]
            self._lines[kind] = twins[0][0], np.mean([np.interp(twins[0][0], *line) for line in twins], axis=0)

    def _extended(self, power_kw: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Carried straight on at both ends, with the slope to a point far enough away not to be noise."""
        ends = []
        for end, way in ((0, -1), (-1, 1)):
            away_kw = abs(power_kw - power_kw[end])
            other = np.where(away_kw >= self._reach_kw / 2, away_kw, np.inf).argmin()
            far = away_kw[other] >= self._reach_kw / 2
            slope = (values[end] - values[other]) / away_kw[other] if far else 0.0
            ends.append((power_kw[end] + way * self._reach_kw, values[end] + slope * self._reach_kw))
        return np.r_[ends[0][0], power_kw, ends[1][0]], np.r_[ends[0][1], values, ends[1][1]]

    def departures(self, readings: Readings) -> Readings:
        """Of each indicator, in tolerances. NaN at loads that the baseline does not know."""
        found = {}
        for name, values in indicators(readings, self._ship).items():
            # A table may give one column for all turbochargers.
            if line := self._lines.get(name) or self._lines.get(r.base(name)):
                found[name] = departure(name, values, np.interp(readings["power_kw"], *line, np.nan, np.nan))
        return found

    def at(self, power_kw: float) -> Readings:
        """The readings at one power."""
        point = {"power_kw": np.array([power_kw])}
        for name, values in self.points.items():
            if (sound := ~np.isnan(values)).any() and name not in point:
                known_kw = self.points["power_kw"][sound]
                line = self._extended(known_kw, values[sound])
                point[name] = np.interp([power_kw], *line, np.nan, np.nan)
        return r.known(point)

    def swallowed_kg_s(self, readings: Readings) -> np.ndarray:
        """The flow by the scavenge pressure. Ports and turbine nozzles are an orifice, whichever compressor blows."""
        usual_bar, now_bar = (get(of, "scav_pressure_bar") + r.ambient_bar(of) for of in (self.points, readings))
        usual_kg_s = get(self.points, "air_flow_kg_s")
        sound = np.flatnonzero(~np.isnan(usual_kg_s + usual_bar))
        if not len(sound):
            return np.full(len(now_bar), np.nan)
        sound = sound[usual_bar[sound].argsort()]

        def usual(values: np.ndarray) -> np.ndarray:
            return np.interp(now_bar, usual_bar[sound], values[sound])

        # The nozzles pass less of a hotter gas.
        usual_k, now_k = (get(of, "turbine_in_temp_c") + ZERO_K for of in (self.points, readings))
        thinner = np.nan_to_num(np.sqrt(usual(usual_k) / now_k), nan=1.0)
        # Flow over pressure hardly changes once they are nearly choked, so it bears a little extrapolation.
        within = (now_bar > 0.9 * usual_bar[sound[0]]) & (now_bar < 1.2 * usual_bar[sound[-1]])
        return np.where(within, usual(usual_kg_s / usual_bar) * now_bar * thinner, np.nan)


def _bounds(name: str) -> tuple[float, float]:
    if name in _OWN_COLUMNS:
        return _OWN_COLUMNS[name]
    if r.base(name) not in _CHANNELS:
        raise ValueError(f"{name!r} is no column of a baseline.{suggest(name, [*_OWN_COLUMNS, *_CHANNELS])}")
    return lookup(name).low, lookup(name).high


def _table_points(table: Readings, ship: Particulars, mcr_kw: float) -> Readings:
    order = table["load_pct"].argsort()
    points = {name: values[order] for name, values in table.items()}
    points["power_kw"] = points["load_pct"] / 100 * mcr_kw
    sfoc_g_kwh = get(points, "sfoc_g_kwh")
    if ship.engine.shop_test:
        loads_pct, tested = np.array(ship.engine.shop_test).T
        sfoc_g_kwh = first_of(sfoc_g_kwh, np.interp(points["load_pct"], loads_pct, tested, np.nan, np.nan))
    points["fuel_kg_h"] = sfoc_g_kwh * points["power_kw"] / 1000
    points["lcv_kj_kg"] = get(points, "fuel_lcv_kj_kg", default=ship.engine.shop_test_lcv_kj_kg)
    return r.known(points | {name: get(points, name, default=ISO_C) for name in r.AMBIENT[:2]})


def table_points(path: Path, ship: Particulars) -> Readings:
    table = read_table(path, ["load_pct"], _bounds, gaps=True)
    if not ship.ship.mcr_kw:
        raise InputError(f"{path}: gives loads in % of MCR, so the profile needs ship.mcr_kw.")
    if len(set(table["load_pct"])) < max(2, len(table["load_pct"])):
        raise InputError(f"{path}: needs two lines or more, each with a load_pct of its own.")
    return _table_points(table, ship, ship.ship.mcr_kw)


def shop_test_points(ship: Particulars) -> Readings | None:
    """From the profile's ``engine.shop_test``, which holds fuel alone."""
    if not (ship.engine.shop_test and ship.ship.mcr_kw):
        return None
    return _table_points({"load_pct": np.array(ship.engine.shop_test)[:, 0]}, ship, ship.ship.mcr_kw)


def period_points(hours: Readings) -> Readings | None:
    """Means by steps of load, where the engine ran long enough."""
    if not len(hours["power_kw"]):
        return None
    ordered = r.select(hours, hours["power_kw"].argsort(kind="stable"))
    steps = ordered["power_kw"] // (_STEP * ordered["power_kw"][-1])
    points = r.means(ordered, np.flatnonzero(np.diff(steps, prepend=-1)))
    enough = points["hours"] >= _LEAST_STEP_H
    return r.select(points, enough) if enough.any() else None
