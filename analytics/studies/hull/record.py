"""One ship's log as the hull study needs it: points, loading conditions, and the periods between events."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from analytics.fuel.machinery import curve_fuel_kg_h, heating_value_kj_kg
from analytics.history.columns import column, first_of, flagged, mean_draft_m, over_ground_kn, per_hour
from analytics.history.fill import logged_stw_kn
from analytics.monitor.features import features
from analytics.ship.entries import OVERHAULS, Entry
from analytics.ship.hull import Hull
from analytics.ship.particulars import Particulars
from daq.clock import DAY_S
from daq.log.format import iso

YEAR_DAYS = 365.25
WEATHER = ("head", "side", "following", "head_sea", "sea", "waves")
_AS_LOGGED = "rel_wind_speed_ms rel_wind_angle_deg sea_temp_c shaft_rpm_sd stw_kn_sd sog_kn_sd rudder_deg_sd".split()
_SAME_EVENT_S = 14 * DAY_S
_LEAST_DAY_H = 3.0


@dataclass
class Event:
    """Entries so close together that the data cannot tell their effects apart."""

    entries: list[Entry]

    @property
    def from_s(self) -> int:
        return self.entries[0].time_s

    @property
    def to_s(self) -> int:
        return self.entries[-1].time_s

    @property
    def kinds(self) -> list[str]:
        return [kind for kind in OVERHAULS if any(entry.kind == kind for entry in self.entries)]

    def described(self) -> dict[str, object]:
        note = "; ".join(entry.note for entry in self.entries if entry.note)
        return {"time_utc": iso(self.to_s), "kinds": self.kinds, "note": note}


@dataclass
class Record:
    ship: Particulars
    hull: Hull
    points: pd.DataFrame  # one for each row; ``period`` is -1 within an event
    events: list[Event]  # those within the record: event n ends period n
    dockings_s: list[int]  # earlier ones too
    drafts_m: dict[str, float]  # a point's ``loading`` is the place in this
    has_log: bool
    notes: list[str]

    @property
    def periods_s(self) -> list[tuple[float, float]]:
        starts = [self.points["start_s"].iloc[0], *(event.to_s for event in self.events)]
        ends = [*(event.from_s for event in self.events), self.points["end_s"].iloc[-1]]
        return list(zip(starts, ends, strict=True))

    def displacement(self, draft_m: np.ndarray | float) -> np.ndarray:
        """In tonnes, and missing beyond the hydrostatics. With none, the draft stands in: use only ratios."""
        if not self.ship.ship.hydrostatics:
            return np.asarray(draft_m, float)
        drafts, tonnes = np.array([line[:2] for line in self.ship.ship.hydrostatics]).T
        return np.asarray(np.interp(draft_m, drafts, tonnes, left=np.nan, right=np.nan))


def has(points: pd.DataFrame, name: str, share: float = 0.5) -> bool:
    """Whether a channel is there often enough to be required of every point."""
    return len(points) > 0 and bool(points[name].notna().mean() >= share)


def mean_of(points: pd.DataFrame, name: str) -> float | None:
    known = points[name].notna()
    return float(np.average(points[name][known], weights=points["hours"][known])) if known.any() else None


def by_day(points: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Means of complete points for each day, period and loading, in time order. ``day`` counts from 1970."""
    points = points[["day", "hours", "period", "loading", *names]].dropna()
    points = points[points["period"] >= 0]
    sums = points[["day", *names]].mul(points["hours"], axis=0).assign(hours=points["hours"])
    sums = sums.groupby([np.floor(points["day"]).rename("date"), points["period"], points["loading"]]).sum()
    days = sums[["day", *names]].div(sums["hours"], axis=0).assign(hours=sums["hours"]).reset_index()
    return days[days["hours"] >= _LEAST_DAY_H].sort_values("day").reset_index(drop=True)


def make_record(rows: pd.DataFrame, ship: Particulars, hull: Hull, entries: list[Entry]) -> Record:
    """``rows`` is not empty."""
    points, notes = _points(rows, ship, entries), []
    under_way = points[["stw_kn", "fuel_t_day", "power_kw"]][points["steady"]]
    has_log = has(under_way if len(under_way) else points, "stw_kn", 0.3)
    if not has_log and points["sog_kn"].notna().any():
        points["stw_kn"], points["log_stw"] = points["water_kn"].fillna(points["sog_kn"]), points["log_sog"]
        less = ", less the current," if has(points[points["steady"]], "water_kn") else ""
        notes.append(f"There is no speed log, so speed over ground{less} stands in for speed through water.")
    if not has(under_way, "fuel_t_day", 0.1) and has(under_way, "power_kw") and ship.engine.shop_test:
        curve_kg_h = curve_fuel_kg_h(rows, ship, heating_value_kj_kg(rows, ship, entries))
        points["fuel_t_day"] = np.where(points["sound"], curve_kg_h * 24 / 1000, np.nan)
        notes.append("There is no flow meter, so fuel is worked out from shaft power and the shop test.")

    events: list[Event] = []
    for entry in entries:
        if entry.kind in OVERHAULS and points["start_s"].iloc[0] < entry.time_s < points["end_s"].iloc[-1]:
            if events and entry.time_s - events[-1].to_s <= _SAME_EVENT_S:
                events[-1].entries.append(entry)
            else:
                events.append(Event([entry]))
    passed = np.searchsorted([event.to_s for event in events], points["start_s"], "right")
    begun = np.searchsorted([event.from_s for event in events], points["end_s"], "left")
    points["period"] = np.where(passed == begun, passed, -1)
    drafts_m = _reference_drafts(
        points["draft_m"][points["steady"]].dropna().to_numpy(), hull, ship.ship.design_draft_m
    )
    between_m = np.mean(list(drafts_m.values())) if len(drafts_m) == 2 else np.inf
    points["loading"] = (points["draft_m"] > between_m).astype(int)
    dockings_s = [e.time_s for e in entries if e.kind == "docking" and e.time_s < points["end_s"].iloc[-1]]
    return Record(ship, hull, points, events, dockings_s, drafts_m, has_log, notes)


def _points(rows: pd.DataFrame, ship: Particulars, entries: list[Entry]) -> pd.DataFrame:
    table, steady = features(rows, ship, entries)
    start_s, duration_s = column(rows, "start_s"), column(rows, "duration_s")
    fore_m, aft_m = column(rows, "draft_fore_m"), column(rows, "draft_aft_m")
    sog_kn, stw_kn, water_kn = over_ground_kn(rows), logged_stw_kn(rows), column(rows, "stw_by_current_kn")
    # A long row that holds a stop has a mean speed and a mean power that do not belong together.
    steady &= ~(first_of(column(rows, "sog_kn_sd"), column(rows, "stw_kn_sd")) > 0.1 * table["speed_kn"])
    draft_m = mean_draft_m(rows)
    measured = {
        "stw_kn": stw_kn,
        "water_kn": water_kn,
        "sog_kn": sog_kn,
        "power_kw": column(rows, "shaft_power_kw"),
        "rpm": column(rows, "shaft_rpm"),
        "fuel_t_day": per_hour(rows, "me_fuel_kg") * 24 / 1000,
        "draft_m": draft_m,
        "trim_m": aft_m - fore_m,
        "wind_ms": column(rows, "true_wind_speed_ms"),
        "rudder_deg": column(rows, "rudder_deg"),
        # The sounder's own depth is less than the water's, so it errs on the safe side.
        "depth_m": first_of(
            column(rows, "water_depth_m"),
            column(rows, "keel_clearance_m") + draft_m,
            column(rows, "depth_m") + np.nan_to_num(draft_m),
        ),
        **{name: column(rows, name) for name in _AS_LOGGED},
        **{name: table[name] for name in (*WEATHER, "rough_ms", "mode", "fins")},
        # Logarithms, missing while a sensor is stuck; the fuel is at one heating value.
        **{f"log_{name}": table[name] for name in ("power", "fuel", "rpm")},
        "log_stw": np.where(np.isnan(stw_kn), np.nan, table["stw"]),
        "log_sog": first_of(np.log(np.maximum(water_kn, 1)), table["sog"]),  # less the current, where that is known
    }
    sound = ~flagged(rows, "gap") & ~flagged(rows, "clock_step")
    points = pd.DataFrame(measured).where(pd.Series(sound), axis=0)
    points = points.assign(start_s=start_s, end_s=start_s + duration_s, hours=duration_s / 3600, sound=sound)
    return points.assign(day=(start_s + duration_s / 2) / DAY_S, steady=steady)


def _reference_drafts(draft_m: np.ndarray, hull: Hull, design_m: float | None) -> dict[str, float]:
    """The profile's, else the middle of each of two groups of drafts, if the ship sails at two."""
    if not len(draft_m):
        return {}
    light_m, deep_m = np.percentile(draft_m, [5, 95])
    found = {"laden": float(np.median(draft_m))}
    if deep_m > 1.25 * light_m:
        deep = draft_m > (light_m + deep_m) / 2
        found = {"ballast": float(np.median(draft_m[~deep])), "laden": float(np.median(draft_m[deep]))}
    elif design_m and found["laden"] < 0.65 * design_m:
        found = {"ballast": found["laden"]}
    given = {"ballast": hull.ballast_draft_m, "laden": hull.laden_draft_m}
    found |= {name: given_m for name, given_m in given.items() if given_m}
    if len(found) == 2 and found["laden"] < 1.1 * found["ballast"] and not all(given.values()):
        found = {name: found[name] for name in found if given[name]}
    return dict(sorted(found.items()))
