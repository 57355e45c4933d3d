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

A pattern that has been found is then left free to take any size, so it is not found twice. At sea the last two look
alike, so later soundings review them: a stay in port may tell them apart, or neither may be borne out.
"""

from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

import numpy as np

from analytics.fuel.tanks import DELIVERY_SHARE, FROM_POWER_SHARE, METER_SHARE, WINDOW, Balance

LASTING = ("meter", "steady")
# Standard deviations at which a pattern is believed. There are few deliveries, but many onsets for the others.
_THRESHOLDS = {"sounding": 3.0, "delivery": 2.9, "once": 4.6, "meter": 3.3, "steady": 3.5}
_RIVAL = 6.0  # in z squared: a pattern this near the best is over a twentieth as likely
_LEAST_METER_SHARE, _LEAST_DELIVERY_SHARE, _LEAST_T = 0.015, 0.0075, 0.5  # below these nobody would act
_KEPT_SDS, _KEPT_SHARE = 2.0, 0.01  # a lasting finding that sinks below either is taken back
_WILD_METER_SHARE = 0.25  # a meter that is out by more is seldom left to the tanks to find
_TANK_TABLE_SHARE = 0.003  # the tables' own error, which is in every change of level
_WANDER_SHARE, _WANDER_S = 0.003, 15 * 86400  # of a sound meter, as with the density of each batch
_PRIOR_SOUNDINGS, _LEAST_SCALE = 8, 0.4  # the usual error counts for so many of the ship's own soundings
_SOON_DAYS = 3  # where soundings are this frequent, the next may bear out an odd one
_FREE_T = 1e4  # a standard deviation that no gap comes near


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
    undoes: int | None = None  # the ``raised_s`` of an earlier finding that this one ends
    settles: int | None = None  # that of one which this names more surely or, with ``undoes``, takes back

    @property
    def matters(self) -> bool:
        least = {"delivery": _LEAST_DELIVERY_SHARE, "meter": _LEAST_METER_SHARE}.get(self.pattern, 0)
        return self.pattern != "sounding" and abs(self.tonnes) >= _LEAST_T and abs(self.share) >= least

    @property
    def t_day(self) -> float:
        return self.tonnes * 86400 / max(self.raised_s - self.since_s, 1)


class _Fit(NamedTuple):
    """A pattern from its likeliest onset."""

    score: float  # z squared, over its threshold's
    pattern: str
    at: int
    size: float
    tonnes: float
    sd_t: float


def sounding_scale(recent: list[Balance]) -> float:
    """This ship's soundings' error over the usual, from the median gap."""
    sds = [abs(b.gap_t - b.moved_t) / b.sd_t() for b in recent if not (b.unchecked or b.notes or b.moved_t)]
    own = 1.4826 * np.median(sds) if sds else 1.0
    return max(_LEAST_SCALE, float(np.sqrt((_PRIOR_SOUNDINGS + len(sds) * own**2) / (_PRIOR_SOUNDINGS + len(sds)))))


class _Window:
    def __init__(self, recent: list[Balance]) -> None:
        self.recent = recent
        self.from_s, self.time_s = np.array([(b.from_s, b.time_s) for b in recent]).T
        self.gaps_t = np.array([0.0 if b.unchecked else b.gap_t - b.moved_t + b.likely_sludge_t for b in recent])
        self.days = (self.time_s - self.from_s) / 86400
        self.delivered_t = np.array([b.delivered_t for b in recent])
        consumers = sorted({consumer for b in recent for consumer in b.burnt_by_t}) or ["me"]
        self.consumer = max(consumers, key=lambda name: sum(b.burnt_by_t.get(name, 0) for b in recent))
        self.metered_t = np.array([b.burnt_by_t.get(self.consumer, 0) for b in recent])
        self.metered_t = self.metered_t - np.array([b.from_power_t for b in recent]) * (self.consumer == "me")
        self._sound = self._covariance()

    def _covariance(self) -> np.ndarray:
        """Of the gaps, when nothing is wrong."""
        recent = self.recent
        sds_t = sounding_scale(recent[:-1]) * np.array([b.sounding_sds_t for b in recent])
        burnt_t, level_t = np.array([(b.burnt_t, b.book_t - b.before_t) for b in recent]).T
        moved_t = DELIVERY_SHARE * np.hypot(self.delivered_t, [b.debunkered_t for b in recent])
        doubt_t = np.array([_FREE_T if b.unchecked else b.doubt_t for b in recent])
        shared = np.diag(sds_t[:-1, 1] ** 2, 1)
        matrix = np.diag((sds_t**2).sum(axis=1) + moved_t**2 + doubt_t**2) - shared - shared.T
        alike = METER_SHARE**2 + _WANDER_SHARE**2 * np.exp(-abs(self.time_s[:, None] - self.time_s) / _WANDER_S)
        matrix += alike * np.outer(burnt_t, burnt_t) + _TANK_TABLE_SHARE**2 * np.outer(level_t, level_t)
        # Fuel from power is out by much the same share from day to day, and by some more that goes with the load.
        powered_t = FROM_POWER_SHARE * np.array([b.from_power_t for b in recent])
        return matrix + np.outer(powered_t, powered_t) + np.diag((powered_t / 2) ** 2)

    def patterns(self, name: str, onsets_s: np.ndarray) -> np.ndarray:
        """A column for each onset."""
        after, at = self.time_s[:, None] >= onsets_s, 1.0 * (self.time_s[:, None] == onsets_s)
        if name in LASTING:
            return after * (self.metered_t if name == "meter" else self.days)[:, None]
        return at - (self.from_s[:, None] == onsets_s) if name == "sounding" else at

    def weights(self, found: list[Finding]) -> np.ndarray:
        """The inverse covariance, with the patterns that were found left free."""
        free = [self.days * np.array([bool(b.unmetered) for b in self.recent])]
        for finding in found:
            for name in LASTING if finding.pattern in LASTING else (finding.pattern,):
                free.append(self.patterns(name, np.array([finding.onset_s]))[:, 0])
        columns = np.array([_FREE_T * pattern / (np.linalg.norm(pattern) or 1) for pattern in free])
        return np.linalg.inv(self._sound + columns.T @ columns)

    def fit(self, name: str, weights: np.ndarray, allowed: np.ndarray, sign: float = 0) -> _Fit:
        """With a ``sign``, only as a gain or only as a loss."""
        patterns = self.patterns(name, self.time_s)
        precision = np.maximum((patterns * (weights @ patterns)).sum(axis=0), 1e-12)
        z = patterns.T @ weights @ self.gaps_t / np.sqrt(precision)
        sizes, scores = z / np.sqrt(precision), z**2 - _THRESHOLDS[name] ** 2
        if name == "delivery":  # more than the note says is no cause for haste
            scores = np.where(z > 0, z**2 - _THRESHOLDS["once"] ** 2, scores)
        if name == "meter":
            allowed = allowed & (sizes <= 1) & (patterns.sum(axis=0) > _LEAST_T)
            scores = scores - _RIVAL * (abs(sizes) > _WILD_METER_SHARE)
        scores = np.where(allowed & (z * sign >= 0), scores, -inf)
        at = int(scores.argmax())
        total = float(abs(patterns[:, at]).sum())
        size, sd = float(sizes[at]), float(precision[at]) ** -0.5
        return _Fit(float(scores[at]), name, at, size, size * total, sd * total)

    def finding(self, fit: _Fit, rival: str | None) -> Finding:
        first, share = self.recent[fit.at], fit.size if fit.pattern == "meter" else 0.0
        share = fit.size / first.delivered_t if fit.pattern == "delivery" else share
        times_s = (first.time_s, first.from_s, self.recent[-1].time_s)
        return Finding(fit.pattern, rival, *times_s, fit.tonnes, fit.sd_t, share, self.consumer)


def _look(window: _Window, found: list[Finding]) -> Finding | None:
    weights, at, last = window.weights(found), np.arange(len(window.recent)), len(window.recent) - 1
    # One sounding alone may be misread. It is believed after a delivery, or where the next is long in coming.
    long = window.days > _SOON_DAYS
    allowed = {
        "sounding": (at < last) | ~long,
        "delivery": window.delivered_t > 0,
        "once": (window.delivered_t == 0) & ((at < last) | long),
        "meter": (at < last) | long,
        "steady": (at < last) | long,
    }
    # Tanks do not fill by themselves, so a steady gain can only undo a loss.
    leaks = any(finding.pattern in LASTING and finding.tonnes < 0 for finding in found)
    fits = [window.fit(name, weights, onsets, -(name == "steady" and not leaks)) for name, onsets in allowed.items()]
    best, *others = sorted(fits, reverse=True)
    if best.score <= 0 or (best.pattern == "sounding" and best.at == last):
        return None
    if best.pattern == "once" and best.at == 0 and (not long[0] or len(at) == WINDOW):  # the very first was misread
        return replace(window.finding(best, None), pattern="sounding", onset_s=int(window.from_s[0]))
    rivals = [fit for fit in others if fit.pattern != "sounding" and fit.size * best.size > 0]
    return window.finding(best, next((fit.pattern for fit in rivals if fit.score > best.score - _RIVAL), None))


def _review(window: _Window, lasting: Finding, felt: list[Finding], doubtful: bool) -> Finding | None:
    """Takes it back, or names it more surely: a leak goes on in port, and a meter's error does not."""
    weights = window.weights([finding for finding in felt if finding is not lasting])
    onsets = window.time_s <= lasting.raised_s
    best, other = sorted((window.fit(name, weights, onsets, lasting.tonnes) for name in LASTING), reverse=True)
    least_t = max(_KEPT_SDS * best.sd_t, _KEPT_SHARE * window.metered_t[best.at :].sum())
    if best.score == -inf or abs(best.tonnes) < least_t:
        return replace(lasting, raised_s=window.recent[-1].time_s, undoes=lasting.raised_s, settles=lasting.raised_s)
    if doubtful and best.score > max(0, other.score + _RIVAL):
        return replace(window.finding(best, None), settles=lasting.raised_s)
    return None


def share_of(pattern_t: list[float], recent: list[Balance], found: list[Finding]) -> tuple[float, float]:
    """How much of a given pattern the gaps hold, and its standard deviation."""
    window, pattern = _Window(recent), np.array(pattern_t)
    weights = window.weights([f for f in found if f.pattern not in LASTING and f.raised_s <= recent[-1].time_s])
    precision = max(float(pattern @ weights @ pattern), 1e-12)
    return float(pattern @ weights @ window.gaps_t) / precision, precision**-0.5


def standing(found: list[Finding]) -> list[Finding]:
    undone = {finding.undoes for finding in found}
    return [f for f in found if f.pattern != "sounding" and not (f.undoes or f.settles) and f.raised_s not in undone]


def _still_felt(found: list[Finding], from_s: int) -> list[Finding]:
    """Those that have a part in the gaps from then on."""
    ended_s = {finding.undoes: -inf if finding.settles else finding.onset_s for finding in found}

    def until_s(finding: Finding) -> float:
        lasts = finding.pattern in LASTING and not finding.undoes
        return ended_s.get(finding.raised_s, inf) if lasts else finding.onset_s

    return [finding for finding in found if not finding.settles and until_s(finding) >= from_s]


def _undone_by(finding: Finding, found: list[Finding]) -> Finding | None:
    opposite = [earlier for earlier in standing(found) if earlier.tonnes * finding.tonnes < 0]
    if finding.pattern in LASTING:
        return next((f for f in opposite if f.pattern in LASTING and f.onset_s < finding.onset_s), None)
    misread_s = finding.onset_s if finding.pattern == "sounding" else finding.since_s
    return next((f for f in opposite if f.pattern not in LASTING and f.onset_s == misread_s), None)


def reconcile(balances: list[Balance], found: list[Finding], first: int = 0) -> list[Finding]:
    """``found`` are the findings at the balances before ``first``. Each depends on no later balance."""
    found = list(found)
    for last in (at for at in range(first, len(balances)) if not balances[at].unchecked):
        window = _Window(balances[max(0, last + 1 - WINDOW) : last + 1])
        felt = _still_felt(found, window.from_s[0])
        if finding := _look(window, felt):
            undone = _undone_by(finding, found)
            finding.undoes = undone.raised_s if undone else None
            if undone or finding.matters or finding.pattern not in LASTING:  # a slight error may yet grow
                found.append(finding)
                continue
        settled = {finding.settles for finding in found}
        for lasting in (f for f in standing(found) if f.pattern in LASTING and f.onset_s > window.from_s[0]):
            doubtful = lasting.rival in LASTING and lasting.raised_s not in settled
            found += filter(None, [_review(window, lasting, felt, doubtful)])
    return found
