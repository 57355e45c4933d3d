"""A finding's likely cause, from how the other links and sensors moved with it, and whether it asks for action."""

from typing import NamedTuple

import numpy as np

from analytics.monitor import changeover
from analytics.monitor.findings import Finding
from analytics.monitor.kinds import HULL, kind_name, kind_of
from analytics.monitor.link import Link
from analytics.stats.arrays import median, robust_sd
from daq.words import translatable

_SWELL_S = 58 * 3600  # few swells last longer, for a ship that moves
_SWELL_DOUBT = translatable("If it outlasts a swell, an alarm will follow.")
_SLOWED = 0.1  # of the speed for the rpm; wind and a log's errors seldom take as much from one day to the next
_STILL_THERE = 0.5  # of a finding's size, in its last hours; else the sea has gone down again
_BY_LOADING = 0.35  # laden against ballast, at one speed
_CALL_S = 8 * 3600  # long enough to work cargo
_NOTABLE_FALL, _ALARMING_FALL = 0.045, 0.085  # better fuel alone gives some per cent
_ALARMING_FALL_BY_RPM = 0.13  # with no torque meter, a lighter ship or a calmer sea adds to that
_BY_SEASON = 0.25  # what weeks of unmeasured swell can add
_FAILED_METER = 0.15  # when such a fall is undone, the meter has been mended
_APART = 0.05  # sound sisters differ by less
_SIDE_BY_SIDE = 48  # the hours beside its sisters that show how a machine usually differs from them
_BEYOND_SDS = 2.5
_LITTLE, _MOST = 0.3, 0.6  # of a finding's size, that another signal's change explains
_BY_WEATHER = 0.2  # what unmeasured wind or current can add while the speed holds
_RETURN_S = 30 * 86400


class Diagnosis(NamedTuple):
    kind: str | None  # of alert; None if it is worth none
    causes: list[str]  # likeliest first
    doubt: str = ""


def _moved(link: Link, finding: Finding) -> float:
    """How far another link has moved, as a share of the finding."""
    if link.filter is None:
        return np.nan
    return (
        median(link.filter.model.residuals(finding.recent)) - median(link.filter.model.residuals(finding.usual))
    ) / finding.size


def _change(values: tuple[np.ndarray, np.ndarray]) -> float:
    return median(values[0]) - median(values[1])


def _across_a_call(finding: Finding) -> bool:
    times_s = np.r_[finding.usual["time_s"][len(finding.usual) // 2 :], finding.recent["time_s"]]
    return bool(np.diff(times_s).max() > _CALL_S + 3600 * finding.recent["hours"].max())


def _is_anothers(finding: Finding, hours: np.ndarray) -> bool:
    """Sisters tell whose fault it is. What all of them share is the whole's to tell, and what one has is its own."""
    before = hours["apart"][(hours["time_s"] <= finding.usual["time_s"][-1]) & ~np.isnan(hours["apart"])]
    latest = finding.recent["apart"][len(finding.recent) // 2 :]  # the first hours may be one meter's wild ones
    size, recent, usual = abs(finding.size), median(latest), median(before[-_SIDE_BY_SIDE:])
    if "." in finding.link:
        return abs(recent - np.nan_to_num(usual)) < size / 2
    if finding.link == "plant" and not np.isnan(median(finding.recent["engines"])) and np.isnan(recent):
        return True  # one generator runs alone
    return abs(recent - np.nan_to_num(usual)) > max(_MOST * size, _APART)


def _held_back(finding: Finding) -> bool:
    """By a sea, which loads the propeller at the same rpm. A fault of the engine leaves the speed as it was."""
    lost = -_change((finding.recent["advance"], finding.usual["advance"]))
    young = finding.pattern == "step" and finding.recent["time_s"][-1] - finding.onset_s < _SWELL_S
    return bool(young and lost > max(_SLOWED, _MOST * finding.size))


def _of_engine(finding: Finding, links: dict[str, Link], hours: np.ndarray) -> Diagnosis:
    engine, rise, kind_of_link = links[finding.link], finding.size > 0, kind_name(finding.link)
    earlier = [step for step in engine.steps if step.end_s <= finding.onset_s]
    own = kind_of_link if kind_of_link in ("generator", "plant") else "engine"
    causes = [own, "flow_meter"] if rise else ["flow_meter", own]
    kind = "consumption_high" if rise else "consumption_low"
    if _is_anothers(finding, hours):
        return Diagnosis(None, causes)
    beside_sisters = "." in finding.link and not np.isnan(median(finding.recent["apart"]))
    if not beside_sisters and changeover.fits(finding, engine, hours):
        return Diagnosis("notice", ["fuel_change", causes[0]])
    by_power = engine.filter is not None and "power" in engine.filter.model.terms
    if not rise and -finding.size < (_ALARMING_FALL if by_power else _ALARMING_FALL_BY_RPM):
        return Diagnosis("notice" if -finding.size >= _NOTABLE_FALL else None, causes[::-1])
    if rise and not by_power and _held_back(finding):
        return Diagnosis("notice", ["swell", own], _SWELL_DOUBT)
    fall = earlier[-1].size if earlier and earlier[-1].end_s > finding.onset_s - _RETURN_S else 0.0
    if fall <= -_FAILED_METER and abs(finding.size + fall) < 0.2 * finding.size:
        return Diagnosis("notice", causes[::-1], "That is the level before the last fall.")
    # A torque meter that reads low makes the engine look worse and the hull better, by the same share.
    # The hull's own errors are some per cent, and more from one voyage to the next. Only a step beyond them shows it.
    if finding.link == "engine" and by_power and (ship := links["ship"].filter):
        hull_sd = np.sqrt(ship.variances[:3].sum()) * (2 if _across_a_call(finding) else 1)
        beyond = abs(finding.size) > _BEYOND_SDS * hull_sd
        if (
            beyond
            and -1.4 < _moved(links["propulsion"], finding) < -0.7
            and abs(_moved(links["ship"], finding)) < _LITTLE
        ):
            return Diagnosis(kind, ["torque_meter", causes[0]], "Fuel for the speed has not changed.")
    sisters = translatable("Its sisters have not changed. ") if beside_sisters else ""
    return Diagnosis(kind, causes, sisters + translatable("Only a tank sounding can tell these two apart."))


def _of_hull(finding: Finding, links: dict[str, Link]) -> Diagnosis:
    filter_, (recent, usual), size = links[finding.link].filter, (finding.recent, finding.usual), finding.size
    assert filter_
    speed, exponent = filter_.model.terms[0], filter_.model.coefficients[0]
    log_over_gps = _change((recent["stw"] - recent["sog"], usual["stw"] - usual["sog"]))
    by_log = -exponent * log_over_gps / size if speed == "stw" else np.nan
    # Weather, current and cargo take speed away at much the same power. A fault adds fuel at the same speed.
    by_speed = -exponent * _change((recent[speed], usual[speed])) / size
    blind = [what for what, name in (("wind", "wind_ms"), ("draft", "draft")) if np.isnan(median(recent[name]))]
    if "draft" in blind and abs(size) < _BY_LOADING and _across_a_call(finding):
        doubt = translatable("The ship has lain still, and with no draft measured wakelog cannot tell which.")
        return Diagnosis("notice", ["loading", "hull"], doubt)
    if blind and (by_speed > _LITTLE or abs(size) < _BY_WEATHER or finding.link == "propulsion"):
        causes = dict.fromkeys(["weather" if "wind" in blind else "loading", "hull" if size > 0 else "loading"])
        return Diagnosis("notice", list(causes), f"With no {' or '.join(blind)} measured, wakelog cannot tell which.")
    usual_apart = usual["stw"] - usual["sog"]
    by_currents = robust_sd(usual_apart - median(usual_apart)) * (1 if finding.of_baseline else 2)  # they average out
    if by_log > _MOST and abs(log_over_gps) > by_currents:
        return Diagnosis(
            "sensor", ["speed_log", "hull"], "The log and the GPS have moved apart; a current does that too."
        )
    if finding.link == "ship" and links["engine"].filter is None and (size < 0 or by_speed <= 0.5):
        causes_of_fuel = ["engine", "hull"] if size > 0 else ["flow_meter", "hull"]
        doubt = translatable("With neither power nor rpm measured, wakelog cannot tell which.")
        return Diagnosis("consumption_high" if size > 0 else "consumption_low", causes_of_fuel, doubt)
    if size < 0:
        return Diagnosis("notice", ["hull", "speed_log"])
    if speed == "sog" and size < _BY_WEATHER:
        return Diagnosis("notice", ["hull", "weather"], "With no speed log, a current looks the same.")
    or_else = "speed_log" if by_log > _LITTLE else "swell"
    latest = (_moved(links[finding.link], finding._replace(recent=recent[-count:])) for count in (1, 3))
    if finding.pattern == "step" and min(latest) < _STILL_THERE:
        return Diagnosis("notice", ["swell", "hull"], _SWELL_DOUBT)
    if np.isnan(median(recent["wave_m"])) and finding.pattern == "step":
        if recent["time_s"][-1] - finding.onset_s < _SWELL_S:
            return Diagnosis("notice", ["swell", "hull"], _SWELL_DOUBT)
        doubt = translatable("No waves are measured: if a heavy swell has run all this time, enter it in the Logbook.")
        return Diagnosis("consumption_high", ["hull", or_else], doubt)
    if np.isnan(median(recent["wave_m"])) and not finding.of_baseline and size < _BY_SEASON:
        return Diagnosis("notice", ["hull", or_else], "No waves are measured, and weeks of swell look the same.")
    return Diagnosis("consumption_high", ["hull", "speed_log"])


def diagnose(finding: Finding, links: dict[str, Link], hours: np.ndarray) -> Diagnosis:
    kind, thresholds = kind_name(finding.link), kind_of(finding.link).thresholds
    if kind in ("hotel", "boiler"):
        diagnosis = Diagnosis("consumption_high" if finding.size > 0 else None, [kind])
    else:
        diagnosis = _of_hull(finding, links) if kind in HULL else _of_engine(finding, links, hours)
    if finding.of_baseline and diagnosis.kind and finding.size < thresholds.months_alarm:
        return diagnosis._replace(kind="notice" if finding.size >= thresholds.months_notice else None)
    return diagnosis
