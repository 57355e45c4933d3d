"""The voyage model with all its statistics, its rival, its track record, and what each overhaul did."""

from typing import Any

import numpy as np

from analytics.results import queries
from analytics.results.store import Store
from analytics.ship.entries import OVERHAULS, Entry
from analytics.stats.regression import best_subsets, regress
from analytics.voyages import model
from daq.log.format import iso

_FEWEST = 12  # voyages for a regression of one term
_JUDGED_VOYAGES = 60  # on each side of an overhaul: further away, fouling counts for more than it does
_RIVAL_CLASS_VOYAGES = 8


def study_model(store: Store, entries: list[Entry], from_s: float, to_s: float) -> dict[str, Any]:
    query = "SELECT observation FROM voyages WHERE time_s >= ? AND time_s < ? ORDER BY time_s"
    voyages = queries.voyages(store, from_s, to_s)
    times_s = [time_s for (time_s,) in store.rows(query.replace("observation", "time_s"), from_s, to_s)]
    observations = [
        observed | {"voyage": voyage, "time_s": time_s}
        for observed, voyage, time_s in zip(store.documents(query, from_s, to_s), voyages, times_s, strict=True)
        if observed
    ]
    overhauls = [entry for entry in entries if entry.kind in OVERHAULS and from_s <= entry.time_s < to_s]
    study: dict[str, Any] = {
        "voyages": len(observations),
        "regression": None,
        "track_record": _track_record(store, voyages, from_s, to_s),
        "links": store.get("links", {}),
        "overhauls": [_overhaul(entry, overhauls, observations) for entry in overhauls],
    }
    terms, used = model.usable_terms(observations, set(model.TERMS)) if len(observations) >= _FEWEST else ([], [])
    y = np.array([o["y"] for o in used])
    if terms and np.ptp(y) > 0:
        x = model.design(used, terms)[:, 1:]
        fitted = study["regression"] = regress(x, y, terms)
        study["dropped_terms"] = [term for term in model.TERMS if term not in terms]
        study["best_subsets"] = best_subsets(x, y, terms)
        study["rival"] = _rival(used, terms)
        study["outliers"] = [
            {key: o["voyage"][key] for key in ("number", "departure_utc")}
            | {
                "route": o["route"],
                "actual_t": o["y"],
                "fitted_t": expected,
                "standardised": z,
                "explanation": model.explain(o, used),
            }
            for o, expected, z in zip(used, fitted["fitted"], fitted["standardised"], strict=True)
            if abs(z) > 2
        ]
    return {"answer": _answer(study)} | study


def _rival(observations: list[dict[str, Any]], terms: list[str]) -> dict[str, Any] | None:
    """Equation 35: distance, speed and displacement, fitted apart for each Beaufort class. Thin classes are joined."""
    own: list[str] = [term for term in ("M", "V3", "D") if term in terms]
    forces = np.array([o["beaufort"] for o in observations], float)
    if not own or np.isnan(forces).any():
        return None
    groups: list[list[float]] = [[]]
    for force in np.unique(forces):
        if min(np.isin(forces, groups[-1]).sum(), (forces >= force).sum()) >= _RIVAL_CLASS_VOYAGES:
            groups.append([])
        groups[-1].append(force)
    x = model.design(observations, own)
    columns = np.hstack([x * np.isin(forces, group)[:, None] for group in groups])[:, 1:]
    scaled = np.column_stack([x[:, 0], columns / np.maximum(abs(columns).max(axis=0), 1e-12)])
    if len(groups) < 2 or np.linalg.matrix_rank(scaled, 1e-6) <= columns.shape[1]:
        return None
    fitted = regress(columns, np.array([o["y"] for o in observations]), [str(n) for n in range(columns.shape[1])])
    keep = ("s", "r2_pct", "r2_adjusted_pct", "r2_predicted_pct", "press")
    return {"classes": [[int(force) for force in group] for group in groups]} | {key: fitted[key] for key in keep}


def _track_record(store: Store, voyages: list[dict[str, Any]], from_s: float, to_s: float) -> list[dict[str, Any]]:
    found = store.rows(
        "SELECT link, COUNT(*), 100 * AVG(actual BETWEEN lower AND upper), 100 * AVG(ABS(expected / actual - 1)), "
        "50 * AVG((upper - lower) / expected) FROM verdicts WHERE time_s >= ? AND time_s < ? GROUP BY link",
        from_s,
        to_s,
    )
    judged = [
        [v[key] for key in ("me_fuel_t", "expected_t", "lower_t", "upper_t")]
        for v in voyages
        if v["verdict"] and v["arrival_utc"]
    ]
    if judged:
        actual, expected, lower, upper = np.array(judged).T
        shares = ((lower <= actual) & (actual <= upper), abs(expected / actual - 1), (upper - lower) / expected / 2)
        found.append(("voyages", len(judged), *(100 * float(share.mean()) for share in shares)))
    return [
        dict(zip(("link", "judged", "inside_pct", "mape_pct", "half_width_pct"), line, strict=True)) for line in found
    ]


def _overhaul(entry: Entry, overhauls: list[Entry], observations: list[dict[str, Any]]) -> dict[str, Any]:
    # Entries with no voyage between them are one overhaul.
    def epoch(time_s: float) -> int:
        return sum(other.time_s <= time_s for other in overhauls)

    before = [o for o in observations if o["time_s"] < entry.time_s]
    after = [o for o in observations if o["time_s"] >= entry.time_s]
    before = [o for o in before if epoch(o["time_s"]) == epoch(before[-1]["time_s"])][-2 * _JUDGED_VOYAGES :]
    after = [o for o in after if epoch(o["time_s"]) == epoch(after[0]["time_s"])][:_JUDGED_VOYAGES]
    found = {
        "kind": entry.kind,
        "time_utc": iso(entry.time_s),
        "note": entry.note,
        "before": len(before),
        "after": len(after),
    }
    predicted = model.predict(before, after) if len(after) >= 3 else None
    if predicted is None:
        return found | dict.fromkeys(("change_pct", "fuel_t", "co2_t", "below", "above"))
    actual_t = np.array([o["y"] for o in after])
    # Weather and fouling last for many voyages, so successive errors do not average out as fast as they seem to.
    inflation = (1 + predicted.persistence) / (1 - predicted.persistence)
    half_t = predicted.t_factor * np.sqrt(inflation * (predicted.covariance.sum() + (predicted.scatter_t**2).sum()))
    change_t, expected_t = (actual_t - predicted.expected_t).sum(), predicted.expected_t.sum()
    interval_t = {"value": change_t, "lower": change_t - half_t, "upper": change_t + half_t}
    co2_per_t = sum(o["voyage"]["co2_t"] for o in after) / sum(o["voyage"]["fuel_t"] for o in after)
    return found | {
        "change_pct": {key: 100 * tonnes / expected_t for key, tonnes in interval_t.items()},
        "fuel_t": interval_t,
        "co2_t": {key: tonnes * co2_per_t for key, tonnes in interval_t.items()},
        "below": int((actual_t < predicted.expected_t - predicted.half_width_t).sum()),
        "above": int((actual_t > predicted.expected_t + predicted.half_width_t).sum()),
    }


def _answer(study: dict[str, Any]) -> list[str]:
    fitted, answer = study["regression"], []
    if fitted:
        answer.append(
            f"Over {fitted['count']} voyages, the model explains "
            f"{fitted['r2_pct']:.1f} % of the differences in fuel, and "
            f"typically errs by {fitted['s']:.1f} t. {len(study['outliers'])} voyages stand out."
        )
    else:
        answer.append(
            f"Not enough data for the voyage model: it needs {_FEWEST} whole "
            f"voyages that differ, and has {study['voyages']}."
        )
    if record := study["track_record"]:
        held = ", ".join(f"{line['inside_pct']:.0f} % ({line['link']})" for line in record)
        answer.append(f"The 95 % limits, each set before the event, have held {held}.")
    for overhaul in study["overhauls"]:
        what = f"The {overhaul['kind']} of {overhaul['time_utc'][:10]}"
        if overhaul["change_pct"] is None:
            answer.append(
                f"{what} cannot be judged: that needs {model.MIN_VOYAGES} similar voyages before it, and 3 after."
            )
        else:
            change, low, high = overhaul["change_pct"].values()
            effect = (
                "saved fuel"
                if high < 0
                else "was followed by more fuel"
                if low > 0
                else "made no difference that the data can show"
            )
            answer.append(f"{what} {effect}: {change:+.1f} % (95 % interval {low:+.1f} to {high:+.1f} %).")
    return answer
