"""The hull study from end to end."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from analytics.studies.hull import effects, fuel_model, sisters
from analytics.studies.hull.answer import answer
from analytics.studies.hull.cleaning import clean, thresholds
from analytics.studies.hull.condition import Condition, fit_condition
from analytics.studies.hull.design_figures import design_figures
from analytics.studies.hull.indicators import indicators
from analytics.studies.hull.kpis import kpis
from analytics.studies.hull.record import Record, has
from analytics.studies.hull.speed_log import LogCheck, check_log, correct_log
from analytics.studies.hull.speed_loss import performance_values
from analytics.studies.hull.trim import best_trims
from daq.clock import DAY_S
from daq.log.format import iso

Span = tuple[float, float]  # in seconds
_WITHOUT = {
    "draft_m": "Without draft, ballast cannot be told from laden: there is no displacement correction, no draft "
    "term and no best trim, and a change of loading looks like a change of the hull.",
    "wind_ms": "Without wind, rough days cannot be left out or corrected for, and the model has no wind term: a stormy "
    "season looks like fouling.",
    "power_kw": "Without shaft power there is no KPIa, and effects are in fuel, which includes the engine's wear.",
    "rpm": "Without shaft rpm there is no KPIa.",
    "fuel_t_day": "Without a flow meter or engine.shop_test there is no KPIb, no fuel model, and no tonnes or money.",
    "sog_kn": "Without GPS the speed log cannot be checked, and its drift would look like fouling.",
}


@dataclass
class Ship:
    """What is worked out for a ship, whether it is the subject or the sister."""

    record: Record
    log: LogCheck
    condition: Condition | None
    lacking: str | None
    limits: dict[str, Any]
    cleaned: pd.DataFrame
    cleaning: dict[str, Any]
    table: pd.DataFrame  # for the regression


def prepare(record: Record) -> Ship:
    log = check_log(record)
    correct_log(record, log)
    # The correction is only as good as GPS, so intervals come from GPS itself, with the currents as its error.
    fitted = fit_condition(record, "sog" if log.drifts or not record.has_log else "stw")
    condition, lacking = (None, fitted) if isinstance(fitted, str) else (fitted, None)
    limits = thresholds(record)
    cleaned, cleaning = clean(record, limits)
    table = fuel_model.regression_table(cleaned, limits["regression_stw_kn"] or 0.0)
    return Ship(record, log, condition, lacking, limits, cleaned, cleaning, table)


def study(ship: Ship, sister: Ship | None = None, periods_s: tuple[Span, Span] | None = None) -> dict[str, Any]:
    record, condition = ship.record, ship.condition
    model = fuel_model.three_term_model(ship.table)
    found_kpis = kpis(record, ship.cleaned)
    blocks, speed_loss = performance_values(record, condition.exponent if condition else 3.0)
    steady = record.points[["trim_m", *_WITHOUT]][record.points["steady"]]
    missing = [name for name in _WITHOUT if not has(steady if len(steady) else record.points, name)]
    figures: dict[str, Any] = {
        "ship": record.ship.ship.name,
        "from_utc": iso(record.periods_s[0][0]),
        "to_utc": iso(record.periods_s[-1][1]),
        "currency": record.ship.fuel.currency,
        "missing": missing,
        "lacking": [_WITHOUT[name] for name in missing] + record.notes,
        "condition": _described(ship),
        "fouling": fouling_of(ship),
        "events": effects.event_effects(record, condition),
        "unrecorded_step": condition and effects.unrecorded_step(condition),
        "speed_log": ship.log.figures,
        "trim": best_trims(record, condition) if condition else [],
        "speed_loss": speed_loss | indicators(record, blocks),
        "thresholds": ship.limits,
        "cleaning": ship.cleaning,
        "reference_drafts_m": record.drafts_m,
        "kpi_a_mean": found_kpis["a"]["mean"],
        "kpis": found_kpis,
        "reference_model": model and model[0],
        "regression": {"model": model and model[1]} | fuel_model.candidates(ship.table),
        "comparison": _comparison(ship, periods_s),
        "sister": sister and _sister(ship, sister),
        "design": design_figures(record.ship, record.hull.design),
    }
    if model is None:
        figures["lacking"].append(
            f"The fuel model needs {fuel_model.LEAST_ROWS} cleaned rows with fuel, at varied speeds above "
            f"{ship.limits['regression_stw_kn']:.3g} kn, and has {len(ship.table)}."
        )
    return {"answer": answer(figures)} | figures


def _described(ship: Ship) -> dict[str, Any] | None:
    condition = ship.condition
    if condition is None:
        return None
    return {
        "basis": condition.basis,
        "speed": condition.speed,
        "days": int(condition.days["date"].nunique()),
        "speed_exponent": condition.exponent,
        "speed_exponent_from": condition.exponent_from,
        "periods": effects.period_trends(ship.record, condition),
    }


def fouling_of(ship: Ship) -> dict[str, Any]:
    if ship.condition is None:
        return effects.unknown_gain(ship.lacking or "")
    by_gps = fit_condition(ship.record, "sog") if ship.condition.speed == "stw" else ""
    return effects.fouling(ship.record, ship.condition, None if isinstance(by_gps, str) else by_gps)


def _within(table: pd.DataFrame, span_s: Span) -> pd.DataFrame:
    return table[table["day"].between(span_s[0] / DAY_S, span_s[1] / DAY_S, inclusive="left")]


def _comparison(ship: Ship, periods_s: tuple[Span, Span] | None) -> dict[str, Any]:
    """By default the periods on each side of the last event, or with none the two halves of the log."""
    own = ship.record.periods_s
    start_s, end_s = own[0][0], own[-1][1]
    middle_s = (start_s + end_s) // 2
    spans = periods_s or (own[-2:] if len(own) > 1 else [(start_s, middle_s), (middle_s, end_s)])
    first, second = (_within(ship.table, span) for span in spans)
    dates = [[iso(min(max(time_s, start_s), end_s)) for time_s in span] for span in spans]
    return {"first": dates[0], "second": dates[1]} | fuel_model.case_table(first, second, ship.record.drafts_m)


def _sister(ship: Ship, sister: Ship) -> dict[str, Any]:
    """The case table runs from the sister to this ship, over the time since the last event of either."""
    latest = [one.record.periods_s[-1] for one in (ship, sister)]
    span_s = max(span[0] for span in latest), min(span[1] for span in latest)
    spans = [span_s, span_s] if span_s[0] < span_s[1] else latest[::-1]
    tables = [_within(one.table, span) for one, span in zip((sister, ship), spans, strict=True)]
    return {
        "name": sister.record.ship.ship.name,
        "speed_log": sister.log.figures,
        "events": effects.event_effects(sister.record, sister.condition),
        "retrofits": sisters.retrofits((ship.record, ship.condition), (sister.record, sister.condition)),
        "kpis": kpis(sister.record, sister.cleaned),
        "comparison": {"first": list(map(iso, spans[0])), "second": list(map(iso, spans[1]))}
        | fuel_model.case_table(tables[0], tables[1], ship.record.drafts_m),
    }
