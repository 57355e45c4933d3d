"""Slow drift, which a model that keeps learning absorbs: the last weeks against a frozen baseline."""

from dataclasses import asdict, dataclass

import numpy as np

from analytics.history.times import compact
from analytics.monitor.alerts.diagnose import diagnose, is_rough
from analytics.monitor.alerts.explain import Alert, deviation_alert, middle
from analytics.monitor.alerts.steps import alert_kind
from analytics.monitor.limits.features import FEATURES
from analytics.monitor.limits.history import HELD, HOURS, TIME, complete, last_hours, to_plain
from analytics.monitor.limits.judge import Bench
from analytics.monitor.limits.model import Model, fit
from analytics.ship.particulars import Particulars

BASELINE_H = 24.0 * 30
# For each link: the hours that are compared, the drift that is worth a notice, and an alarm.
_RULES = {"engine": (120.0, 0.03, 0.06), "propulsion": (480.0, 0.04, 0.10), "ship": (480.0, 0.05, 0.12)}
_SAMPLE_BLOCKS = 60


@dataclass
class Drift:
    link: str
    from_s: float = 0.0  # the baseline is learnt from the first sailing after this
    baseline: Model | None = None
    baseline_id: str | None = None
    sample: list[list[float | None]] | None = None  # of the baseline's blocks, to compare conditions with
    deviation: float | None = None
    alert: Alert | None = None


def _moderate(blocks: np.ndarray, model: Model) -> np.ndarray:
    blocks = blocks[complete(blocks, model.target, model.terms)]
    return blocks if model.link == "engine" else blocks[~is_rough(blocks)]


def freeze_if_due(drift: Drift, live: Model, bench: Bench) -> bool:
    blocks = bench.history.blocks
    blocks = blocks[(blocks[:, TIME] > drift.from_s) & (blocks[:, HELD[drift.link]] == 0)]
    if blocks[complete(blocks, live.target, live.terms), HOURS].sum() < BASELINE_H:
        return False
    blocks = _moderate(blocks, live)
    model = drift.baseline = fit(drift.link, live.target, live.terms, blocks, bench.priors, forgetting=False)
    if model:
        model.coefficients[0] = round(model.coefficients[0] + middle(model.residuals(blocks)), 9)
        drift.baseline = Model(**asdict(model))
        drift.baseline_id = f"{drift.link}-{compact(model.trained_to_s)}-baseline"
        drift.sample = to_plain(blocks[:: len(blocks) // _SAMPLE_BLOCKS + 1, : len(FEATURES)])
        bench.fitted.append((drift.baseline_id, asdict(model)))
    return model is not None


def look(
    drift: Drift, accepted: float, bench: Bench, others: dict[str, Model | None], ship: Particulars
) -> list[Alert]:
    """Once a sailing day. ``accepted`` is the part of the drift that step alarms have told already."""
    model, (hours, notable, alarming) = drift.baseline, _RULES[drift.link]
    assert model
    blocks = bench.history.blocks
    blocks = _moderate(blocks[(blocks[:, TIME] > model.trained_to_s) & (blocks[:, HELD[drift.link]] == 0)], model)
    recent = last_hours(blocks[model.reaches(blocks) & (model.widening(blocks) < 1.5)], hours, 10)
    if recent[:, HOURS].sum() < hours / 2 or len(recent) < 10:
        return []
    deviation = drift.deviation = round(middle(model.residuals(recent)), 6)
    now_s, sample = int(bench.history.blocks[-1, TIME]), np.array(drift.sample, float)
    # A noisy link needs more: the baseline and the last weeks each hold only some dozen independent errors.
    noise = model.sd * np.sqrt(24 / hours + 24 / BASELINE_H)
    notable, alarming = max(notable, 1.8 * noise), max(alarming, 5 * noise)
    changed = []
    if abs(deviation) >= notable:
        diagnosis = diagnose(model, deviation, recent, sample, others)
        kind = alert_kind(diagnosis, deviation) if abs(deviation - accepted) >= alarming <= abs(deviation) else "notice"
        if drift.alert is None or (drift.alert.kind == "notice" != kind):
            changed += close(drift, now_s, "overtaken by an alarm")
            drift.alert = deviation_alert(
                kind, drift.link, "drift", diagnosis.causes, deviation, recent, sample, ship, diagnosis.doubt
            )
            drift.alert.raised_s, drift.alert.figures["model"] = now_s, drift.baseline_id
            drift.alert.id = f"{compact(now_s)}-{drift.link}-drift"
            changed.append(drift.alert)
    elif abs(deviation) < notable / 2:
        changed += close(drift, now_s, "back to normal")
    return changed


def close(drift: Drift, now_s: int, outcome: str) -> list[Alert]:
    alert, drift.alert = drift.alert, None
    if alert is None:
        return []
    alert.cleared_s, alert.outcome = now_s, outcome
    return [alert]
