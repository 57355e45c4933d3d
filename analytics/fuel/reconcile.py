"""What the gaps in one fuel's balances mean.

Each fault leaves its own pattern in them. At each sounding, all patterns are tried from all onsets by the generalised
likelihood ratio (Willsky and Jones, 1976), against errors that neighbouring balances share.

| Pattern    | The gaps                                | Is                                           |
|------------|-----------------------------------------|----------------------------------------------|
| `sounding` | one, and its opposite next time         | a misread tank, which is passed over         |
| `delivery` | one, with a delivery                    | a short delivery, or else a wrong note       |
| `once`     | one, with none                          | a loss, or else fuel that nobody entered     |
| `meter`    | go with the fuel that a meter counted   | that meter's error                           |
| `steady`   | go with time, in port as at sea         | a leak, or a consumer with no meter          |

A pattern that has been found is then left free to take any size, so it is not found twice.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from analytics.fuel.tanks import DELIVERY_SHARE, FROM_POWER_SHARE, METER_SHARE, WINDOW, Balance

# Standard deviations at which a pattern is believed. There are few deliveries, but many onsets for the others.
_THRESHOLDS = {"sounding": 3.0, "delivery": 2.9, "once": 4.6, "meter": 3.9, "steady": 4.2}
_RIVAL = 6.0  # in z squared: a pattern this near the best is over a twentieth as likely
_LEAST_METER_SHARE, _LEAST_DELIVERY_SHARE, _LEAST_T = 0.015, 0.0075, 0.5  # below these nobody would act
_TANK_TABLE_SHARE = 0.003  # the tables' own error, which is in every change of level
_WANDER_SHARE, _WANDER_S = 0.003, 15 * 86400  # of a sound meter, as with the density of each batch
_PRIOR_SOUNDINGS, _LEAST_SCALE = 8, 0.4  # the usual error counts for so many of the ship's own soundings
_SOON_S = 3 * 86400  # where soundings are this frequent, the next may bear out an odd one
_FREE_T = 1e4  # a standard deviation that no gap comes near
LASTING = ("meter", "steady")


@dataclass
class Finding:
    pattern: str
    rival: str | None
    onset_s: int  # the end of the first balance that it is in
    since_s: int
    raised_s: int
    tonnes: float  # up to ``raised_s``; negative where fuel is missing
    sd_t: float
    share: float  # of the delivery, or of what the meter counted
    consumer: str
    undoes: int | None = None  # the onset of an earlier finding that this one ends

    @property
    def matters(self) -> bool:
        least = {"delivery": _LEAST_DELIVERY_SHARE, "meter": _LEAST_METER_SHARE}.get(self.pattern, 0)
        return self.pattern != "sounding" and abs(self.tonnes) >= _LEAST_T and abs(self.share) >= least


def sounding_scale(recent: list[Balance]) -> float:
    """This ship's soundings' error over the usual, from the median gap."""
    sds = [abs(b.gap_t - b.moved_t) / b.sd_t() for b in recent if not (b.unchecked or b.notes or b.moved_t)]
    own = 1.4826 * np.median(sds) if sds else 1.0
    return max(_LEAST_SCALE, float(np.sqrt((_PRIOR_SOUNDINGS + len(sds) * own**2) / (_PRIOR_SOUNDINGS + len(sds)))))


class _Window:
    def __init__(self, recent: list[Balance]) -> None:
        self.recent, self.time_s = recent, np.array([b.time_s for b in recent])
        self.from_s = np.array([b.from_s for b in recent])
        self.gaps_t = np.array([0.0 if b.unchecked else b.gap_t - b.moved_t for b in recent])
        self.days = np.array([b.time_s - b.from_s for b in recent]) / 86400
        self.delivered_t = np.array([b.delivered_t for b in recent])
        consumers = sorted({consumer for b in recent for consumer in b.burnt_by_t}) or ["me"]
        self.consumer = max(consumers, key=lambda name: sum(b.burnt_by_t.get(name, 0) for b in recent))
        unmetered_t = np.array([b.from_power_t * (self.consumer == "me") for b in recent])
        self.metered_t = np.array([b.burnt_by_t.get(self.consumer, 0) for b in recent]) - unmetered_t

    def patterns(self, name: str, onsets_s: np.ndarray) -> np.ndarray:
        """A column for each onset."""
        after, at = self.time_s[:, None] >= onsets_s, 1.0 * (self.time_s[:, None] == onsets_s)
        if name in LASTING:
            return after * (self.metered_t if name == "meter" else self.days)[:, None]
        return at - (self.from_s[:, None] == onsets_s) if name == "sounding" else at

    def covariance(self, found: list[Finding]) -> np.ndarray:
        recent = self.recent
        sds_t = sounding_scale(recent[:-1]) * np.array([b.sounding_sds_t for b in recent])
        burnt_t, level_t = np.array([(b.burnt_t, b.book_t - b.before_t) for b in recent]).T
        moved_t = DELIVERY_SHARE * np.array([np.hypot(b.delivered_t, b.debunkered_t) for b in recent])
        doubt_t = np.array([_FREE_T if b.unchecked else b.doubt_t for b in recent])
        shared = np.diag(sds_t[:-1, 1] ** 2, 1)
        matrix = np.diag((sds_t**2).sum(axis=1) + moved_t**2 + doubt_t**2) - shared - shared.T
        alike = METER_SHARE**2 + _WANDER_SHARE**2 * np.exp(-abs(self.time_s[:, None] - self.time_s) / _WANDER_S)
        matrix += alike * np.outer(burnt_t, burnt_t) + _TANK_TABLE_SHARE**2 * np.outer(level_t, level_t)
        # Fuel from power is out by much the same share from day to day, and by some more that goes with the load.
        powered_t = FROM_POWER_SHARE * np.array([b.from_power_t for b in recent])
        matrix += np.outer(powered_t, powered_t) + np.diag((powered_t / 2) ** 2)
        free = [self.days * np.array([bool(b.unmetered) for b in recent])]
        for finding in found:
            for name in LASTING if finding.pattern in LASTING else (finding.pattern,):
                free.append(self.patterns(name, np.array([finding.onset_s]))[:, 0])
        columns = np.array([_FREE_T * pattern / (np.linalg.norm(pattern) or 1) for pattern in free])
        return matrix + columns.T @ columns


def _look(recent: list[Balance], found: list[Finding]) -> Finding | None:
    window, last = _Window(recent), len(recent) - 1
    weights = np.linalg.inv(window.covariance(found))
    pulls, at = weights @ window.gaps_t, np.arange(len(recent))
    # The last sounding alone may be misread. It is believed after a delivery, or where the next is long in coming.
    borne_out = (at < last) | (window.days * 86400 > _SOON_S)
    if not borne_out[last] and not recent[last].notes:
        odd = abs(pulls[last]) > _THRESHOLDS["sounding"] * np.sqrt(weights[last, last])
        if odd and not (
            last and window.gaps_t[last - 1] * pulls[last] > 2 * recent[last - 1].sd_t() * abs(pulls[last])
        ):
            return None
    allowed = {
        "sounding": at < last,
        "delivery": window.delivered_t > 0,
        "once": borne_out & (window.delivered_t == 0) & (at > 0),  # the first sounding has no other to bear it out
        "meter": borne_out & (window.metered_t[::-1].cumsum()[::-1] > _LEAST_T),
        "steady": borne_out,
    }
    best = {}
    for name, threshold in _THRESHOLDS.items():
        patterns = window.patterns(name, window.time_s)
        precision = np.maximum((patterns * (weights @ patterns)).sum(axis=0), 1e-12)
        z = patterns.T @ pulls / np.sqrt(precision)
        if name == "delivery":  # more than the note says is no cause for haste
            threshold = np.where(z > 0, _THRESHOLDS["once"], threshold)  # type: ignore[assignment]
        # Tanks do not fill by themselves, so a steady gain can only undo a loss.
        possible = (z < 0) | (name != "steady") | any(f.pattern == name for f in found)
        scores = np.where(allowed[name] & possible, z**2 - np.square(threshold), -np.inf)
        onset = int(scores.argmax())
        size, total = z[onset] / np.sqrt(precision[onset]), abs(patterns[:, onset]).sum()
        best[name] = (scores[onset], onset, size, total / np.sqrt(precision[onset]), total)
    first, second = sorted(best, key=lambda name: -best[name][0])[:2]
    score, onset, size, sd_t, total = best[first]
    if score <= 0:
        return None
    rivalled = best[second][0] > score - _RIVAL and second != "sounding" and best[second][2] * size > 0
    share = size if first == "meter" else size / window.delivered_t[onset] if first == "delivery" else 0.0
    times_s = (recent[onset].time_s, recent[onset].from_s, recent[last].time_s)
    figures = (float(size * total), float(sd_t), float(share))
    return Finding(first, second if rivalled else None, *times_s, *figures, window.consumer)


def standing(found: list[Finding]) -> list[Finding]:
    undone = {finding.undoes for finding in found}
    return [f for f in found if f.pattern != "sounding" and f.undoes is None and f.onset_s not in undone]


def _still_felt(found: list[Finding], from_s: int) -> list[Finding]:
    """Those that have a part in the gaps from then on."""
    ended_s = {finding.undoes: finding.onset_s for finding in found}
    return [
        finding
        for finding in found
        if (ended_s.get(finding.onset_s, inf) if finding.pattern in LASTING and not finding.undoes else finding.onset_s)
        >= from_s
    ]


def _undone_by(finding: Finding, found: list[Finding]) -> Finding | None:
    opposite = [earlier for earlier in standing(found) if earlier.tonnes * finding.tonnes < 0]
    if finding.pattern in LASTING:
        return next((f for f in opposite if f.pattern in LASTING and f.onset_s < finding.onset_s), None)
    misread_s = finding.onset_s if finding.pattern == "sounding" else finding.since_s
    return next((f for f in opposite if f.pattern not in LASTING and f.onset_s == misread_s), None)


def reconcile(balances: list[Balance], found: list[Finding], first: int = 0) -> list[Finding]:
    """``found`` are the findings at the balances before ``first``. Each depends on no later balance."""
    found = list(found)
    for last in range(first, len(balances)):
        recent = balances[max(0, last + 1 - WINDOW) : last + 1]
        finding = None if recent[-1].unchecked else _look(recent, _still_felt(found, recent[0].from_s))
        if finding:
            undone = _undone_by(finding, found)
            finding.undoes = undone.onset_s if undone else None
            if undone or finding.matters or finding.pattern not in LASTING:  # a slight error may yet grow
                found.append(finding)
    return found
