"""The fuel spent in hurrying to wait: what each voyage would have saved by using its time at anchor at sea."""

import numpy as np
import pandas as pd

from analytics.fuel.figures import Figures
from analytics.history.columns import column, mean_draft_m, over_ground_kn
from analytics.stats.persistent import Interval
from analytics.studies.advice.consumption import Consumption, notes
from analytics.studies.advice.wording import priced, times, unpriced, worth
from daq.log.format import parse_iso

_WAITING = ("anchored", "drifting", "waiting")
_LEAST_WAIT_H = 2.0
_OFF_THE_PORT_NM = 60.0  # a stop further from the berth is no wait for it
_FINE_ROW_S, _LONGEST_ROW_S = 1800, 2 * 3600
_SWING_DEG, _CARGO_DRAFT_M = 10.0, 0.3  # a ship that swings while she loads lies at a buoy, and is not waiting
_STILL_KN = 0.15  # a row with more holds some of the manoeuvre, and its heading too
_LEAST_KNOWN = 0.7  # of the passage's hours; the rest is taken to be like them


def _swinging(rows: pd.DataFrame) -> bool:
    """Whether a stop was at anchor."""
    still = over_ground_kn(rows) < _STILL_KN
    heading_deg, draft_m = (pd.Series(v[still]).dropna() for v in (column(rows, "heading_deg"), mean_draft_m(rows)))
    if len(heading_deg) < 2 or draft_m.max() - draft_m.min() > _CARGO_DRAFT_M:
        return False
    return bool(np.ptp((heading_deg - heading_deg.iloc[0] + 180) % 360) > _SWING_DEG)


def _wait_h(rows: pd.DataFrame, stay: pd.DataFrame) -> float:
    """Hourly rows hide an anchorage from the phases, so that it is the first stop of the stay that follows."""
    hours = rows["duration_s"].to_numpy() / 3600
    to_go_nm = np.cumsum(np.nan_to_num(over_ground_kn(rows) * hours)[::-1])[::-1]
    seen_h = hours[rows["activity"].isin(_WAITING) & (to_go_nm < _OFF_THE_PORT_NM)].sum()
    stop = stay[(stay["activity"] == "berth").cummin()]
    hidden = len(stop) and stop["duration_s"].median() > _FINE_ROW_S and _swinging(stop)
    return float(seen_h + (stop["duration_s"].sum() / 3600 if hidden else 0))


def _slower(model: Consumption, rows: pd.DataFrame, wait_h: float) -> Figures:
    passage = rows[rows["activity"] == "passage"]
    passage_h = passage["duration_s"].sum() / 3600
    known = model.sailing.rows.reindex(passage.index).dropna(subset="hfo_t_day")
    if known.empty or known["hours"].sum() < _LEAST_KNOWN * passage_h:
        return {"lacking": "too little of its speed and fuel is logged"}
    loading = int(known["loading"].mode().iloc[0])
    if loading not in model.loadings.values():
        return {"lacking": "too few days in this loading condition"}
    speed_kn = float(np.average(known["speed_kn"], weights=known["hours"]))
    longer = float(np.clip(speed_kn / model.speeds_kn(loading)[0], 1, 1 + wait_h / passage_h))
    if longer == 1:
        return {"speed_kn": speed_kn, "lacking": "the ship has never sailed slower"}
    known = known.astype({"period": int, "loading": int})
    burnt_t = passage_h / 24 * np.average(known["hfo_t_day"] * known["burnt_per_hfo"], weights=known["hours"])
    slower = known.assign(speed_kn=known["speed_kn"] / longer)
    saving_t = times(model.saving(model.rate(known), model.rate(slower), longer), burnt_t)
    return {
        "speed_kn": speed_kn,
        "slower_kn": speed_kn / longer,
        "used_h": (longer - 1) * passage_h,
        "me_fuel_t": burnt_t,
        "saving_t": saving_t,
        "co2_t": times(saving_t, known["co2_per_t"].mean()),
        "saving": priced(saving_t, model.sailing.record.ship.fuel.price_per_t),
    }


def _total(lines: list[Figures], name: str) -> Interval | None:
    """One model's errors are shared by all voyages, so their bounds add up."""
    known = [line[name] for line in lines if line[name]]
    return {key: sum(one[key] for one in known) for key in ("value", "lower", "upper")} if known else None


def waiting(model: Consumption | str, rows: pd.DataFrame, voyages: list[Figures]) -> Figures:
    """``rows`` have their ``activity``, and are those that the model was made from."""
    figures: Figures = dict.fromkeys(("currency", "saving_t", "saving", "co2_t")) | {"voyages": [], "notes": []}
    if isinstance(model, str):
        return {"answer": [f"There is not enough data to say what hurrying cost: {model}."]} | figures
    row_s = model.rows["hours"].median() * 3600
    if row_s > _LONGEST_ROW_S or (row_s > _FINE_ROW_S and np.isnan(column(rows, "heading_deg")).all()):
        lacking = (
            "rows this long do not tell an anchorage from a berth. It needs hourly rows with the heading, or finer"
        )
        return {"answer": [f"There is not enough data to say what hurrying cost: {lacking}."]} | figures
    ended = [voyage for voyage in voyages if voyage["arrival_utc"] and voyage["full_away_utc"]]
    fuel = model.sailing.record.ship.fuel
    empty = dict.fromkeys(("speed_kn", "slower_kn", "used_h", "me_fuel_t", "saving_t", "co2_t", "saving", "lacking"))
    for voyage in ended:
        edges = rows["start_s"].searchsorted([parse_iso(voyage[key]) for key in ("departure_utc", "arrival_utc")])
        own, after = rows.iloc[slice(*edges)], rows.iloc[edges[1] :]
        if len(own) and (wait_h := _wait_h(own, after)) >= _LEAST_WAIT_H:
            named = {
                key: voyage[key] for key in ("number", "id", "from_port", "to_port", "departure_utc", "arrival_utc")
            }
            figures["voyages"].append(named | {"wait_h": wait_h} | empty | _slower(model, own, wait_h))
    lines = figures["voyages"]
    figures |= {name: _total(lines, name) for name in ("saving_t", "saving", "co2_t")} | {"currency": fuel.currency}
    figures["notes"] = notes(model) + unpriced(fuel.price_per_t)
    if not lines:
        return {
            "answer": [f"None of the {len(ended)} voyages ended in a wait of {_LEAST_WAIT_H:g} hours or more."]
        } | figures
    hours = sum(line["wait_h"] for line in lines)
    answer = [f"{len(lines)} of {len(ended)} voyages ended in a wait off the port, of {hours:,.0f} hours in all."]
    if figures["saving_t"]:
        saved = worth(figures["saving_t"], figures["saving"], fuel.currency)
        answer.append(f"Sailing slower, to berth at the same times, would have saved {saved}.")
    if unknown := sum(bool(line["lacking"]) for line in lines):
        answer.append(f"For {unknown} of them there is not enough data to say what it would have saved.")
    return {"answer": answer} | figures
