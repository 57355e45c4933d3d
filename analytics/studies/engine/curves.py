"""The operating profile: steady running, a propeller curve for each voyage, the frequent curves and points."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from analytics.monitor.components import readings as r
from analytics.monitor.components.readings import Readings
from analytics.ship.particulars import Particulars
from analytics.stats.density import density_of
from daq.log.format import iso

EXPONENTS = (2.8, 3.2)
_EXPONENT_SD = 0.1  # so that those bounds are two standard deviations from 3
LEAST_LOAD = 0.10
_COARSE_H = 6.0  # with four rows a day or fewer, a change of load cannot be seen
_LEAST_ROWS = 3
_OTHER_LOADING = 1.25  # one draft over another
_LEAST_SHARE = 0.05  # of the hours, for a curve or a point to count as frequent
_MOST_POINTS = 5
_STEADY_PCT_MCR_H = 5.0  # a faster change of load is transient
_LEAST_R2 = 0.5  # a voyage's curve that fits worse is rejected
_PART_DAY_LEVEL, _PART_DAY_SPREAD = 1.25, 0.06  # of power over rpm cubed, and of rpm within the row: it holds a stop
_GOVERNED, _HELD_SHARE = 0.01, 0.9  # a fixed rpm stays so close, for so much of a voyage
_BY_PITCH = 0.6  # of the usual power: only the pitch takes it so low at one rpm
_MERGED_SHARE = 0.05  # of MCR: curves closer than this are one


class Fit(NamedTuple):
    coefficient: float
    exponent: float
    r2: float

    def power_kw(self, rpm: Any) -> Any:
        return self.coefficient * rpm**self.exponent


@dataclass
class Regime:
    """A propeller curve with the rows that lie nearest to it; or, with no fit, the rows at a fixed rpm."""

    name: str
    rows: np.ndarray
    fit: Fit | None
    voyages: int
    loading: str | None = None


def steady(readings: Readings, rated_kw: float) -> np.ndarray:
    """Equation 1, between the means of the hour before a row and of the hour after it."""
    power_kw, hours = np.nan_to_num(readings["power_kw"]), readings["hours"]
    at = np.flatnonzero(~np.isnan(readings["power_kw"]))
    middle_s, span_h = (readings["time_s"] - 1800 * hours)[at], np.maximum(hours[at], 1)
    sums, places = np.r_[0, np.cumsum(power_kw[at])], np.arange(len(at))
    first = np.searchsorted(middle_s, middle_s - 3600 * span_h - 1)
    last = np.searchsorted(middle_s, middle_s + 3600 * span_h + 1)
    before_kw = (sums[places + 1] - sums[first]) / (places + 1 - first)
    after_kw = (sums[last] - sums[places]) / (last - places)
    change_kw = np.maximum(abs(after_kw - before_kw), abs(power_kw[at] - (before_kw + after_kw) / 2))
    calm = np.zeros(len(hours), bool)
    calm[at] = (100 * change_kw / rated_kw / span_h <= _STEADY_PCT_MCR_H) | (hours[at] >= _COARSE_H)
    return calm & (power_kw >= LEAST_LOAD * rated_kw)


def part_days(readings: Readings, running: np.ndarray) -> np.ndarray:
    """Long rows that hold a stop. Mean power and mean rpm then fall alike, which lifts them far off any curve."""
    rpm, coarse = readings["rpm"], running & (readings["hours"] >= _COARSE_H)
    if not coarse.any():
        return coarse
    with np.errstate(divide="ignore", invalid="ignore"):
        level = readings["power_kw"] / rpm**3
    by_level = level > _PART_DAY_LEVEL * r.median_of_most(level[coarse])
    spread = r.get(readings, "rpm_sd")
    return coarse & np.where(np.isnan(spread), by_level, spread > _PART_DAY_SPREAD * rpm)


def fit_curve(rpm: np.ndarray, power_kw: np.ndarray, exponent: float | None = None) -> Fit:
    """Equation 3 by least squares, with the exponent held within its bounds, and outliers set aside once."""
    x, y, kept = np.log(rpm), np.log(power_kw), np.ones(len(rpm), bool)
    for _ in range(2):
        dx, dy = x[kept] - x[kept].mean(), y[kept] - y[kept].mean()
        slope = exponent or (float(np.clip(dx @ dy / (dx @ dx), *EXPONENTS)) if dx @ dx > 1e-12 else 3.0)
        level = float((y - slope * x)[kept].mean())
        r2 = 1 - ((dy - slope * dx) ** 2).sum() / (dy @ dy) if dy @ dy > 1e-12 else np.nan
        errors = abs(y - slope * x - np.median(y - slope * x))
        kept = errors <= max(0.1, 6 * np.median(errors))
    return Fit(float(np.exp(level)), slope, float(r2))


def _fixed_rpm(readings: Readings, legs: list[np.ndarray], ship: Particulars) -> np.ndarray:
    """Rows where the pitch sets the power. Weather alone never changes a fixed pitch's power by as much."""
    rpm, power_kw, mode = readings["rpm"], readings["power_kw"], r.get(readings, "engine_mode")
    speeds = []
    for leg in legs:
        usual = np.median(rpm[leg])
        held = leg[abs(rpm[leg] / usual - 1) < _GOVERNED]
        if len(held) >= max(2 * _LEAST_ROWS, _HELD_SHARE * len(leg)):
            low, high = np.sort(power_kw[held])[[max(1, len(held) // 100), len(held) // 2]]
            if low < _BY_PITCH * high:
                speeds.append(usual)
    fixed = np.zeros(len(rpm), bool)
    if speeds and not ship.ship.propeller_pitch_m:
        for leg in legs:
            usual = np.median(rpm[leg])
            held, known_speed = abs(rpm[leg] / usual - 1) < _GOVERNED, abs(np.array(speeds) / usual - 1).min()
            fixed[leg] = held & (held.mean() >= _HELD_SHARE) & (known_speed < _GOVERNED / 2)
    return np.where(np.isnan(mode), fixed, mode < 0.5)


def _legs(readings: Readings, running: np.ndarray, departures_s: list[int]) -> list[np.ndarray]:
    """Voyages; cut also where the draft jumps or days are missing, as a noon report may hide a port."""
    at = np.flatnonzero(running)
    time_s, hours, draft_m = (r.get(readings, name)[at] for name in ("time_s", "hours", "draft_m"))
    cut = np.diff(np.searchsorted(departures_s, time_s - 1, "right")) != 0
    cut |= np.diff(time_s) - 3600 * hours[1:] >= 86400
    with np.errstate(divide="ignore", invalid="ignore"):
        cut |= abs(np.diff(np.log(draft_m))) > np.log(_OTHER_LOADING)
    return [leg for leg in np.split(at, np.flatnonzero(cut) + 1) if len(leg)]


def _loadings(readings: Readings, legs: list[np.ndarray]) -> list[str | None]:
    """Laden or ballast for each voyage, if their drafts fall into two groups."""
    drafts_m = np.array([r.median_of_most(r.get(readings, "draft_m")[leg]) for leg in legs])
    known = np.sort(drafts_m[drafts_m > 0])
    if len(known) < 2:
        return [None] * len(legs)
    cut = (
        int(np.argmin([known[:at].var() * at + known[at:].var() * (len(known) - at) for at in range(1, len(known))]))
        + 1
    )
    if known[cut:].mean() < _OTHER_LOADING * known[:cut].mean():
        return [None] * len(legs)
    return [None if not draft_m > 0 else "laden" if draft_m >= known[cut] else "ballast" for draft_m in drafts_m]


def _pooled(rpm: np.ndarray, power_kw: np.ndarray, legs: list[np.ndarray]) -> Fit:
    """One curve for several voyages. Each had its own weather, so a few of them say little about the exponent.

    It is therefore drawn towards the propeller law's, as far as its standard error exceeds the law's own doubt.
    """
    rows = np.concatenate(legs)
    free = fit_curve(rpm[rows], power_kw[rows])
    spells = [spell for leg in legs for spell in np.array_split(leg, 3)]
    weather = np.std([np.median(np.log(power_kw[spell] / free.power_kw(rpm[spell]))) for spell in spells])
    variance = weather**2 / len(legs) / max(np.log(rpm[rows]).var(), 1e-12)
    trust = _EXPONENT_SD**2 / (_EXPONENT_SD**2 + variance)
    return fit_curve(rpm[rows], power_kw[rows], 3 + trust * (free.exponent - 3))


def _frequent(readings: Readings, accepted: list[tuple[np.ndarray, Fit]], close_kw: float) -> list[tuple[Fit, int]]:
    """Voyages gather at the modes of their curves' integrals (equation 4); each group's rows give one curve."""
    rpm, power_kw = readings["rpm"], readings["power_kw"]
    all_rpm = rpm[np.concatenate([leg for leg, _ in accepted])]
    ends = np.array([max(all_rpm.mean() - all_rpm.std(), all_rpm.min()), all_rpm.mean() + all_rpm.std()])
    levels = np.array([np.log(fit.power_kw(ends)).mean() for _, fit in accepted])
    hours = np.array([readings["hours"][leg].sum() for leg, _ in accepted])
    labels = density_of(levels, hours, 0.005).labels(levels)
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    groups = [group for group in groups if hours[group].sum() >= 2 * _LEAST_SHARE * hours.sum()] or groups
    groups = [group for group in groups if len(group) > 1] or groups  # one voyage shows only its own weather

    def pooled(group: np.ndarray) -> Fit:
        return _pooled(rpm, power_kw, [accepted[at][0] for at in group])

    fits, speeds = [pooled(group) for group in groups], np.linspace(all_rpm.min(), all_rpm.max(), 9)
    while len(fits) > 1:
        apart_kw = abs(np.diff([fit.power_kw(speeds) for fit in fits], axis=0)).max(axis=1)
        at = int(apart_kw.argmin())
        if apart_kw[at] >= close_kw:
            break
        groups[at : at + 2] = [np.r_[groups[at], groups[at + 1]]]
        fits[at : at + 2] = [pooled(groups[at])]
    return [(fit, len(group)) for fit, group in zip(fits, groups, strict=True)][::-1]


def regimes(
    readings: Readings, calm: np.ndarray, departures_s: list[int], ship: Particulars, rated_kw: float
) -> tuple[list[Regime], list[dict[str, Any]]]:
    """The frequent curves, heaviest first, then any fixed rpm; and each voyage's own curve."""
    rpm, power_kw = readings["rpm"], readings["power_kw"]
    whole_legs = _legs(readings, (rpm > 0) & (power_kw > 0), departures_s)
    fixed = _fixed_rpm(readings, whole_legs, ship)
    legs = [leg[calm[leg]] for leg in whole_legs if calm[leg].any()]
    loadings, voyages, fits = _loadings(readings, legs), [], []
    for leg, loading in zip(legs, loadings, strict=True):
        free = leg[~fixed[leg]]
        fit = fit_curve(rpm[free], power_kw[free]) if len(free) >= max(_LEAST_ROWS, len(leg) / 4) else None
        verdict = "fixed rpm" if fixed[leg].mean() > 0.75 else "too short"
        if fit:
            verdict = "accepted" if fit.r2 >= _LEAST_R2 else "rejected"
        fits.append(fit if verdict == "accepted" else None)
        voyages.append(
            {
                "from_utc": iso(readings["time_s"][leg[0]] - 3600 * readings["hours"][leg[0]]),
                "loading": loading,
                "steady_h": readings["hours"][leg].sum(),
                "verdict": verdict,
                **(fit._asdict() if fit else dict.fromkeys(Fit._fields)),
            }
        )

    found = []
    for loading in (name for name in ("laden", "ballast", None) if name in loadings):
        own = [(leg[~fixed[leg]], fit) for leg, fit, its in zip(legs, fits, loadings, strict=True) if its == loading]
        rows, accepted = np.concatenate([leg for leg, _ in own]), [(leg, fit) for leg, fit in own if fit]
        if len(rows) < _LEAST_ROWS or readings["hours"][rows].sum() < _LEAST_SHARE * readings["hours"][calm].sum():
            continue
        if accepted:
            curves = _frequent(readings, accepted, _MERGED_SHARE * rated_kw)
        else:  # one rpm for days on end shows the curve's level, but not its slope
            curves = [(fit_curve(rpm[rows], power_kw[rows], 3.0), 0)]
        nearest = np.argmin([abs(fit.power_kw(rpm[rows]) - power_kw[rows]) for fit, _ in curves], axis=0)
        for at, (fit, count) in enumerate(curves):
            name = (loading or "curve") + (f" {at + 1}" if len(curves) > 1 else "")
            if (nearest == at).any():
                found.append(Regime("service" if name == "curve" else name, rows[nearest == at], fit, count, loading))
    if len(rows := np.flatnonzero(fixed & calm & (rpm > 0))) >= _LEAST_ROWS:
        found.append(Regime("fixed rpm", rows, None, sum(voyage["verdict"] == "fixed rpm" for voyage in voyages)))
    return found, voyages


def operating_points(hours: Readings, rated_kw: float) -> tuple[list[dict[str, float]], np.ndarray]:
    """The most frequent first, each with its range (equation 14); and the density, as kW and share per kW."""
    power_kw, weights = hours["power_kw"], hours["hours"]
    density = density_of(power_kw, weights, 0.005 * rated_kw)
    labels, points = density.labels(power_kw), []
    for label, mode_kw in enumerate(density.modes):
        own = labels == label
        if (share := weights[own].sum() / weights.sum()) >= _LEAST_SHARE:
            range_kw = max(power_kw[own].std(), 0.005 * rated_kw, abs(power_kw[own] - mode_kw).min() * 1.001)
            points.append({"power_kw": mode_kw, "range_kw": range_kw, "share_pct": 100 * share})
    points.sort(key=lambda point: -point["share_pct"])
    return points[:_MOST_POINTS], np.array([density.grid[::8], density.density[::8]])
