"""The anemometer and the speed log against a hindcast.

A hindcast's wind is too weak in gales, and is of 10 m above the sea, where a masthead has more. So the anemometer's
scale is read from the wind of the ship's own headway, which GPS gives exactly.
"""

import numpy as np
import pandas as pd

from analytics.fuel.figures import Figures
from analytics.history.columns import bow_deg, column, course_deg, over_ground_kn
from analytics.history.fill import logged_stw_kn
from analytics.stats.persistent import Interval, fit
from analytics.studies.advice.wording import told
from daq.clock import DAY_S
from daq.log.format import iso
from daq.units import KNOT_MS

LEAST_DAYS, PERIOD_DAYS = 10, 30  # at sea
SLOWEST_KN, _LEAST_DAY_H = 6.0, 6.0
_TURNED_DEG, _MISREADS_PCT = 5.0, 10.0  # the flow round a superstructure explains up to this much
_LOG_OFF_PCT = 1.0  # as much as 3 % of fuel
_WILD_LOG = 0.3
_HINDCAST_SCALE_SD = 0.15  # of the true wind at the masthead over the hindcast's


def _days(rows: pd.DataFrame, values: dict[str, np.ndarray]) -> pd.DataFrame:
    """Daily means of the rows at sea that have all these values."""
    hours = column(rows, "duration_s") / 3600
    table = pd.DataFrame(values | {"day": column(rows, "start_s") / DAY_S + hours / 48})
    kept = table.notna().all(axis=1) & (over_ground_kn(rows) >= SLOWEST_KN)
    sums = table.mul(hours, axis=0).assign(hours=hours)[kept].groupby(np.floor(table["day"])).sum()
    return sums.div(sums["hours"], axis=0).assign(hours=sums["hours"])[sums["hours"] >= _LEAST_DAY_H]


def _periods(days: pd.DataFrame) -> list[pd.DataFrame]:
    """Counted back from the last day."""
    periods = [days.iloc[max(0, end - PERIOD_DAYS) : end] for end in range(len(days), 0, -PERIOD_DAYS)]
    return [period for period in periods[::-1] if len(period) >= LEAST_DAYS]


def _span(days: pd.DataFrame) -> Figures:
    return {"from_utc": iso(days.index[0] * DAY_S), "to_utc": iso((days.index[-1] + 1) * DAY_S - 1), "days": len(days)}


def _mean_pct(days: pd.DataFrame, name: str) -> Interval:
    day, hours, values = (days[key].to_numpy() for key in ("day", "hours", name))
    return fit(day, hours, np.ones((len(days), 1)), values).term(0).percent()


def _beyond(interval: Interval, limit: float) -> int:
    return 1 if interval["lower"] > limit else -1 if interval["upper"] < -limit else 0


def winds_on_board(rows: pd.DataFrame, hindcast: pd.DataFrame) -> dict[str, np.ndarray]:
    """Winds as the ship meets them: complex numbers that point to where they come from, with the bow real."""
    bow = bow_deg(rows)

    def vector(speed_ms: np.ndarray, angle_deg: np.ndarray) -> np.ndarray:
        return speed_ms * np.exp(1j * np.radians(angle_deg))

    return {
        "read": vector(column(rows, "rel_wind_speed_ms"), column(rows, "rel_wind_angle_deg")),
        "true": vector(column(hindcast, "true_wind_speed_ms"), column(hindcast, "true_wind_dir_deg") - bow),
        "headway": vector(over_ground_kn(rows) * KNOT_MS, course_deg(rows) - bow),
    }


def _wind_days(rows: pd.DataFrame, hindcast: pd.DataFrame) -> pd.DataFrame:
    winds = winds_on_board(rows, hindcast)
    return _days(
        rows, {f"{name} {part}": getattr(wind, part) for name, wind in winds.items() for part in ("real", "imag")}
    )


def _anemometer(days: pd.DataFrame) -> Figures:
    read, true, headway = (
        (days[f"{name} real"] + 1j * days[f"{name} imag"]).to_numpy() for name in ("read", "true", "headway")
    )
    day, hours, expected = days["day"].to_numpy(), days["hours"].to_numpy(), true + headway
    products = read * expected.conj()
    turn = float(np.angle(products.sum()))
    products = products * np.exp(-1j * turn)
    by_angle = fit(day, hours, np.ones((len(day), 1)), products.imag / products.real.mean()).term(0)
    ahead = (read * np.exp(-1j * turn)).real
    x = np.column_stack([expected.real, true.real])
    scale = fit(day, hours, x, ahead, [np.array([np.inf, _HINDCAST_SCALE_SD])]).term(0)
    reading_pct = {key: value - 100 for key, value in scale.interval(100).items()}
    turned_deg = {key: float(np.degrees(turn + value - by_angle.value)) for key, value in by_angle.interval().items()}
    findings = ["turned"] if _beyond(turned_deg, _TURNED_DEG) else []
    findings += {1: ["reads high"], -1: ["reads low"], 0: []}[_beyond(reading_pct, _MISREADS_PCT)]
    return _span(days) | {"turned_deg": turned_deg, "reading_pct": reading_pct, "findings": findings}


def _log_days(rows: pd.DataFrame) -> pd.DataFrame:
    with np.errstate(divide="ignore", invalid="ignore"):
        log, water, ground = np.log([logged_stw_kn(rows), column(rows, "stw_by_current_kn"), over_ground_kn(rows)])
        log = np.where(abs(log - water) < _WILD_LOG, log, np.nan)
        return _days(rows, {"reading": log - water, "against_gps": log - ground, "current": ground - water})


def _speed_log(days: pd.DataFrame, first: Figures | None) -> Figures:
    found = {f"{name}_pct": _mean_pct(days, name) for name in ("reading", "against_gps", "current")}
    reading, findings = found["reading_pct"], []
    if side := _beyond(reading, _LOG_OFF_PCT):
        findings.append("reads high" if side > 0 else "reads low")
        before = first["reading_pct"] if first else reading
        if not before["lower"] - _LOG_OFF_PCT < reading["value"] < before["upper"] + _LOG_OFF_PCT:
            findings.append("has drifted")
    elif abs(found["against_gps_pct"]["value"]) > max(_LOG_OFF_PCT, 2 * abs(reading["value"])):
        findings.append("current")
    return _span(days) | found | {"findings": findings}


def check_sensors(rows: pd.DataFrame, hindcast: pd.DataFrame) -> Figures:
    """``hindcast`` has what the side tables alone say of each row."""
    winds = [_anemometer(days) for days in _periods(_wind_days(rows, hindcast))]
    logs: list[Figures] = []
    for days in _periods(_log_days(rows)):
        logs.append(_speed_log(days, logs[0] if logs else None))
    has_anemometer = not np.isnan(column(rows, "rel_wind_speed_ms") + column(rows, "rel_wind_angle_deg")).all()
    has_log = not np.isnan(logged_stw_kn(rows)).all()
    answer = [
        _of_anemometer(winds[-1]) if winds else _lacking("anemometer", has_anemometer, "wind"),
        _of_log(logs[-1], logs[0]) if logs else _lacking("speed log", has_log, "currents"),
    ]
    if not has_log and "stw_by_current_kn" in rows:
        answer[1] = "The ship logs no speed through water, so GPS and the currents give it."
    return {"answer": answer, "anemometer": winds, "speed_log": logs}


def _lacking(sensor: str, logged: bool, weather: str) -> str:
    if not logged:
        return f"The log has no readings of the {sensor} itself, so there is nothing to check."
    return (
        f"There is not enough data to check the {sensor}: it needs {LEAST_DAYS} days at sea with GPS and a hindcast of "
        f"the {weather}. `wakelog weather-request` writes the request for one."
    )


def _of_anemometer(found: Figures) -> str:
    angle, scale = told(found["turned_deg"], "degrees", 0), told(found["reading_pct"], "%", 0)
    lately = f"In the {found['days']} days at sea up to {found['to_utc'][:10]}"
    if not found["findings"]:
        return f"{lately} the anemometer shows no fault: its angle is off by {angle}, and its speed by {scale}."
    faults = {
        "turned": f"is turned: it adds {angle} to the wind's angle",
        "reads high": f"reads high, by {scale}",
        "reads low": f"reads low, by {scale}",
    }
    return f"{lately} the anemometer {', and '.join(faults[name] for name in found['findings'])}. Have it checked."


def _of_log(found: Figures, first: Figures) -> str:
    off, lately = told(found["reading_pct"], "%"), f"In the {found['days']} days at sea up to {found['to_utc'][:10]}"
    if "current" in found["findings"]:
        gps = found["against_gps_pct"]["value"]
        return f"{lately} the speed log differs from GPS by {gps:+.1f} %, but that is the current: it is off by {off}."
    if not found["findings"]:
        return f"{lately} the speed log shows no fault: with the currents allowed for, it is off by {off}."
    before = f" It has drifted from {first['reading_pct']['value']:+.1f} % in {first['from_utc'][:7]}."
    return (
        f"{lately} the speed log {found['findings'][0]}: with the currents allowed for, it is off by {off}."
        f"{before * ('has drifted' in found['findings'])} Have it calibrated."
    )
