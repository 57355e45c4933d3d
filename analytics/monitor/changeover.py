"""Whether a step of the engine link is a change of fuel that nobody entered.

Gas oil has 6 % more heat in a tonne than heavy fuel, and ships change over near the edge of an emission control area.
"""

from itertools import pairwise
from math import cos, hypot, log, radians

import numpy as np

from analytics.monitor.findings import Finding
from analytics.monitor.hours import last_hours
from analytics.monitor.link import LAID_UP_S, Link
from analytics.stats.arrays import median

SIZE = log(42.7 / 40.2)
_LEAST, _RISE_MOST, _FALL_MOST = 0.03, 0.08, 0.095  # a rise of 10 % must never pass for one
_QUICK_S, _SLOW_MOST = 8 * 3600, 0.10  # such a step is found sooner; one found later has the level's wander in it
_RETURN_MOST, _AS_USUAL = 0.13, 0.03  # but a larger rise may, if it only brings the level back to the usual
_NEAR_NM = 90.0  # a change takes hours, and the edges below are rough
_INSIDE_H, _USUAL_H = 60.0, 480.0  # sailing hours: from a port to an area's edge, and enough to tell the level outside
_WAS_LOW, _NOT_HIGH = 0.025, 0.05  # against the usual level, on gas oil and after it
_CALL_S = 8 * 3600
# The open-sea edges of MARPOL Annex VI's sulphur areas, as latitude and longitude to about a degree.
# Along each, the area lies to the left.
_EDGES = (
    ((50.0, -5.0), (48.5, -5.0)),  # English Channel
    ((62.0, 5.0), (62.0, -4.0), (58.6, -4.0)),  # North Sea
    ((36.2, -6.0), (35.8, -5.9)),  # Mediterranean: Gibraltar, Suez and the Dardanelles
    ((31.1, 32.0), (31.1, 32.6)),
    ((39.9, 26.3), (40.2, 26.1)),
    # North America, 200 miles out
    ((26.0, -97.0), (25.8, -93.0), (25.6, -88.0), (24.0, -85.0), (23.9, -81.5), (25.0, -79.7)),
    ((25.0, -79.7), (28.3, -79.2), (28.5, -76.5), (33.5, -72.2), (37.8, -69.5), (40.5, -62.0)),
    ((40.5, -62.0), (43.3, -53.0), (47.0, -47.8), (54.0, -50.3), (60.0, -57.0)),
    ((58.9, -153.3), (56.0, -143.0), (52.0, -138.3), (47.0, -129.6), (39.5, -128.6), (30.5, -121.9), (32.5, -117.1)),
    ((15.6, -156.0), (19.5, -151.2), (24.0, -155.5), (25.5, -160.0), (21.5, -164.0), (15.6, -156.0)),  # Hawaii
    ((17.3, -67.5), (17.3, -64.3), (19.2, -64.5), (19.2, -67.5), (17.3, -67.5)),  # Puerto Rico
)


def _crossing(lat_deg: float, lon_deg: float, north_nm: float, east_nm: float) -> int:
    """1 if a ship here, on this course, is leaving an area; -1 if it is entering one; 0 if no edge is near."""
    nearest_nm, leaving = _NEAR_NM, 0
    for edge in _EDGES:
        points = [((lon - lon_deg) * 60 * cos(radians(lat_deg)), (lat - lat_deg) * 60) for lat, lon in edge]
        for (x, y), (to_x, to_y) in pairwise(points):
            east, north = to_x - x, to_y - y
            along = min(max(-(x * east + y * north) / (east**2 + north**2), 0), 1)
            if (away_nm := hypot(x + along * east, y + along * north)) < nearest_nm:
                nearest_nm, leaving = away_nm, 1 if east * north_nm - north * east_nm < 0 else -1
    return leaving


def _most(finding: Finding) -> float:
    slow = finding.recent["time_s"][-1] - finding.onset_s > _QUICK_S
    return _SLOW_MOST if slow else _RISE_MOST if finding.size > 0 else _FALL_MOST


def _above_usual(part: np.ndarray, finding: Finding, link: Link, hours: np.ndarray) -> float:
    before = last_hours(hours[hours["time_s"] <= finding.onset_s], _USUAL_H)
    return median(link.comparable(part)) - median(link.comparable(before))


def _back_from_gas_oil(finding: Finding, link: Link, hours: np.ndarray) -> bool:
    """A call inside an area leaves its mark on the level: low for some days, and now back to the usual."""
    lately = last_hours(hours[hours["time_s"] <= finding.onset_s], _INSIDE_H)
    stops_s = np.diff(np.r_[lately["time_s"], finding.onset_s]) - 3600 * np.r_[lately["hours"][1:], 0]
    if stops_s.max() < _CALL_S:
        return False
    called_s = lately["time_s"][stops_s >= _CALL_S][-1]
    steps = [step for step in link.steps if called_s - 3600 * _INSIDE_H < step.onset_s < finding.onset_s]
    if steps and steps[-1].size > 0 and steps[-1].onset_s > called_s:  # it has changed back already
        return False
    if steps and steps[-1].size < 0:
        return finding.size <= _most(finding) or stops_s.max() < LAID_UP_S  # a fall over a lay-up may be anything
    low, now = (_above_usual(part, finding, link, hours) for part in (finding.usual, finding.recent))
    return finding.size <= _most(finding) and low < -_WAS_LOW and now < _NOT_HIGH


def fits(finding: Finding, link: Link, hours: np.ndarray) -> bool:
    """By its size, and by its place if that is known."""
    most = _most(finding)
    if most < finding.size <= _RETURN_MOST and _above_usual(finding.recent, finding, link, hours) < _AS_USUAL:
        most = _RETURN_MOST
    if finding.pattern != "step" or not _LEAST <= abs(finding.size) <= most:
        return False
    track = np.concatenate([finding.usual[-3:], finding.recent[:3]])
    track = track[~np.isnan(track["lat_deg"] + track["lon_deg"])]
    if len(track) >= 2:
        lat_deg, lon_deg = track["lat_deg"], track["lon_deg"]
        north_nm, east_nm = 60 * (lat_deg[-1] - lat_deg[0]), 60 * (lon_deg[-1] - lon_deg[0]) * cos(radians(lat_deg[0]))
        return any(_crossing(lat_deg[at], lon_deg[at], north_nm, east_nm) == np.sign(finding.size) for at in (0, -1))
    return finding.size < 0 or _back_from_gas_oil(finding, link, hours)
