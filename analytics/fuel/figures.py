"""A period's sums as the figures that people read. docs/figures.md defines each."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Iterable
from typing import Any

from analytics.fuel import cii
from analytics.fuel.ledger import Sums
from analytics.ship.particulars import CONSUMERS, Particulars

Figures = dict[str, Any]
_BEAUFORT_FROM_MS = (0.3, 1.6, 3.4, 5.5, 8.0, 10.8, 13.9, 17.2, 20.8, 24.5, 28.5, 32.7)
_WHOLE_PCT = 99.5  # coverage from which no gap is worth a remark


def beaufort(wind_ms: float) -> int:
    return bisect_right(_BEAUFORT_FROM_MS, round(wind_ms, 1))


def add_up(periods: Iterable[Sums]) -> Sums:
    total: Counter[str] = Counter()
    for sums in periods:
        total.update(sums)
    return dict(total)


def mean(sums: Sums, name: str) -> float | None:
    return _ratio(sums, f"{name}*s", f"{name}_s")


def by_name(sums: Sums, total: str) -> dict[str, float]:
    """``me_kg`` gives the main engine's kilograms of each fuel."""
    return {key[len(total) + 1 :]: value for key, value in sorted(sums.items()) if key.startswith(f"{total}.")}


def burnt_t(sums: Sums) -> dict[tuple[str, str], float]:
    """By consumer and fuel."""
    split = sorted((key.partition("_kg."), kg) for key, kg in sums.items() if "_kg." in key)
    return {(consumer, fuel): kg / 1000 for (consumer, _, fuel), kg in split if consumer in CONSUMERS}


def assumptions(sums: Sums, ship: Particulars) -> list[str]:
    said = [
        f"{sums[key] / 1000:,.1f} t of {name} count as {ship.fuel.types[name].assumed or 'fossil fuel'}"
        for key in sums
        if key.startswith("unstated_kg.") and (name := key.partition(".")[2]) in ship.fuel.types
    ]
    if sums.get("unnamed_kg"):
        said.append(f"{sums['unnamed_kg'] / 1000:,.1f} t with no fuel's name or signal count as the usual fuel")
    return sorted(said)


def _ratio(sums: Sums, top: str, bottom: str, scale: float = 1.0, least: float = 0.0) -> float | None:
    return sums.get(top, 0.0) / sums[bottom] * scale if sums.get(bottom, 0) > least else None


def _covered_pct(sums: Sums, seconds: str) -> float | None:
    share = _ratio(sums, seconds, "span_s", 100)
    return share and min(100.0, share)


def _fuel_basis(sums: Sums) -> str | None:
    from_power = _ratio(sums, "from_power_s", "me_s")
    if from_power is None:
        return None
    if from_power > 0.9999:
        return "power"
    return "meter and power" if from_power else "meter"


def _sfoc_iso_basis(sums: Sums) -> str | None:
    with_ambient = _ratio(sums, "sfoc_ambient_kwh", "sfoc_kwh")
    if with_ambient is None:
        return None
    return "ambient and heating value" if with_ambient > 0.9 else "heating value only"


def figures(sums: Sums, ship: Particulars) -> Figures:
    def known(total: str, seconds: str, scale: float = 1.0) -> float | None:
        return sums.get(total, 0.0) * scale if sums.get(seconds) else None

    fuel_t = {f"{consumer}_fuel_t": known(f"{consumer}_kg", f"{consumer}_s", 1e-3) for consumer in CONSUMERS}
    any_fuel = any(tonnes is not None for tonnes in fuel_t.values())
    by_type = add_up({fuel: tonnes} for (_, fuel), tonnes in burnt_t(sums).items())
    wind_ms, power_kw = mean(sums, "true_wind_speed_ms"), _ratio(sums, "running_kwh", "running_h")
    advance, against_curve = _ratio(sums, "water_nm", "propeller_nm"), _ratio(sums, "sfoc_kg", "curve_kg")
    capacity = ship.ship.capacity
    out: Figures = {
        "hours": sums["span_s"] / 3600,
        **{f"{name}_h": sums.get(f"phase_s.{name}", 0) / 3600 for name in ("sailing", "manoeuvre", "port")},
        **{f"{name}_h": sums.get(f"activity_s.{name}", 0) / 3600 for name in ("anchored", "drifting")},
        "distance_nm": known("distance_nm", "distance_s"),
        **{name: mean(sums, name) for name in ("sog_kn", "stw_kn", "shaft_power_kw", "shaft_rpm")},
        **fuel_t,
        "fuel_t": sum(tonnes or 0 for tonnes in fuel_t.values()) if any_fuel else None,
        **{f"fuel_t.{name.lower()}": tonnes for name, tonnes in sorted(by_type.items())},
        **{f"{consumer}_fuel_t.{name.lower()}": tonnes for (consumer, name), tonnes in burnt_t(sums).items()},
        "shore_power_kwh": known("shore_kwh", "shore_s"),
        "fuel_basis": _fuel_basis(sums),
        "co2_t": sums.get("co2_kg", 0) / 1000 if any_fuel else None,
        "me_fuel_t_day": _ratio(sums, "me_kg", "me_s", 86.4),
        "me_fuel_kg_nm": _ratio(sums, "paired_me_kg", "paired_nm", least=0.01),
        "nm_per_t": _ratio(sums, "paired_nm", "paired_kg", 1000),
        "sfoc_g_kwh": _ratio(sums, "sfoc_kg", "sfoc_kwh", 1000),
        "sfoc_iso_g_kwh": _ratio(sums, "sfoc_iso_kg", "sfoc_kwh", 1000),
        "sfoc_iso_basis": _sfoc_iso_basis(sums),
        "load_pct": 100 * power_kw / ship.ship.mcr_kw if power_kw and ship.ship.mcr_kw else None,
        "slip_pct": None if advance is None else 100 * (1 - advance),
        "power_kw_per_rpm3": _ratio(sums, "shaft_kwh", "rpm3_h"),
        "meter_over_curve_pct": None if against_curve is None else 100 * (against_curve - 1),
        **{name: mean(sums, name) for name in ("true_wind_speed_ms", "head_wind_ms", "side_wind_ms")},
        "beaufort": None if wind_ms is None else beaufort(wind_ms),
        "fin_h": known("fins_out*s", "fins_out_s", 1 / 3600),
        "engine_mode": mean(sums, "engine_mode"),
        "cargo_t": _ratio(sums, "cargo_t_nm", "cargo_known_nm"),
        "eeoi_g_t_nm": _ratio(sums, "cargo_co2_kg", "cargo_t_nm", 1000),
        "cii_attained": attained_cii(sums, capacity),
        "ets_co2e_t": ets_scope_t(sums),
        "ets_undetermined_t": sums.get("ets_unknown_kg", 0) / 1000 if any_fuel else None,
        "logged_pct": _covered_pct(sums, "logged_s"),
        "fuel_covered_pct": _covered_pct(sums, "me_s"),
        "distance_covered_pct": _covered_pct(sums, "distance_s"),
    }
    return out | {"remarks": "; ".join(_remarks(sums, out, ship)) or None}


def _remarks(sums: Sums, out: Figures, ship: Particulars) -> list[str]:
    remarks = []
    for consumer, name in CONSUMERS.items():
        pct = _covered_pct(sums, f"{consumer}_s") or 0
        if not pct and consumer in ship.fuel.consumers:
            remarks.append(f"no figure for the {name}")
        elif 0 < pct < _WHOLE_PCT:
            remarks.append(f"fuel of the {name} is known for {pct:.0f} % of the time")
    if 0 < (out["distance_covered_pct"] or 0) < _WHOLE_PCT:
        remarks.append(f"distance is known for {out['distance_covered_pct']:.0f} % of the time")
    if sums.get("bridged_nm", 0) >= 1:
        remarks.append(f"{sums['bridged_nm']:.0f} nm were sailed without GPS, and are estimated")
    if out["fuel_basis"] == "meter and power" and sums.get("from_power_kg", 0) >= 50:
        remarks.append(f"{sums.get('from_power_kg', 0) / 1000:.1f} t are worked out from power")
    if sums.get("spread_kg", 0) >= 50:
        remarks.append(f"{sums['spread_kg'] / 1000:.1f} t are shared out by time from longer records")
    if sums.get("assumed_kg"):
        remarks.append("fuel is assumed to be HFO")
    return remarks + assumptions(sums, ship)


def ets_scope_t(sums: Sums) -> float | None:
    """None where next to none of the fuel has a known scope."""
    return sums.get("ets_kg", 0) / 1000 if sums.get("eu_known_kg", 0) > 0.001 * sums.get("eu_unknown_kg", 0) else None


def attained_cii(sums: Sums, capacity: float | None) -> float | None:
    miles = sums.get("paired_nm", 0)
    return cii.attained(sums.get("paired_co2_kg", 0) / 1000, capacity, miles) if capacity and miles > 0.01 else None
