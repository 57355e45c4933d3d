"""An alarm's life, on a plain ship whose only faults are the planted ones."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from analytics.monitor.chain import EarlierAlert
from analytics.monitor.monitor import Monitor
from analytics.ship.entries import Entry
from bench._limits import alarms, in_batches, verdicts, watch
from tests.support import START_S
from wakelog.profile import UNNAMED, Profile

SHIP = Profile.model_validate(UNNAMED)
DAY_S = 86400


def log(days, *steps, clock="gps", **columns):
    """Hourly rows at about 1 t/h. Each step is a day, and the factor on the fuel from then on."""
    rng, hours = np.random.default_rng(5), np.arange(24 * days)
    power_kw = 5400 * (1 + 0.06 * np.sin(hours / 31) + rng.normal(0, 0.003, len(hours)))
    fuel_kg = 0.185 * power_kw * rng.normal(1, 0.004, len(hours))
    for day, factor in steps:
        fuel_kg[hours >= 24 * day] *= factor
    table = {"start_s": START_S + 3600 * hours, "duration_s": 3600, "flags": "", "clock": clock}
    return pd.DataFrame(table | {"shaft_power_kw": power_kw, "me_fuel_kg": fuel_kg} | columns)


def day(time_s):
    return (time_s - START_S) / DAY_S


def test_an_alarm_stands_while_the_fault_lasts_and_counts_the_tonnes():
    rows = log(60, (10, 1.1))
    monitor = watch(rows, SHIP)
    (alarm,) = monitor.alerts.values()
    assert alarm.kind == "consumption_high" and alarm.cleared_s is None and day(alarm.raised_s) < 10.25
    assert all(words in alarm.message for words in ("10 % above expected since", "t of CO2", "Check"))
    assert alarm.figures["lost_t"] == approx((rows["me_fuel_kg"] - log(60)["me_fuel_kg"]).sum() / 1000, rel=0.06)
    table = verdicts(monitor).assign(day=lambda table: day(table["time_s"]))
    held, moved = table.query("10 <= day < 12"), table.query("day >= 13")
    assert (held["actual"] > held["upper"]).all() and moved["inside"].mean() > 0.93


def test_only_in_imported_history_does_it_lapse():
    (alarm,) = watch(log(60, (10, 1.1), clock="import"), SHIP).alerts.values()
    assert "lapsed" in alarm.outcome and day(alarm.cleared_s) == approx(40.2, abs=0.3)


@pytest.mark.parametrize("repaired", [10.5, 25])
def test_it_ends_when_consumption_is_back(repaired):
    (alarm,) = watch(log(35, (10, 1.1), (repaired, 1 / 1.1)), SHIP).alerts.values()
    assert alarm.outcome == "back to normal" and day(alarm.cleared_s) == approx(repaired + 0.15, abs=0.1)


def test_a_partial_repair_leaves_it_standing():
    alarm, notice = watch(log(30, (10, 1.25), (15, 0.88)), SHIP).alerts.values()
    assert (alarm.cleared_s, notice.kind, alarm.figures["present_pct"]) == (None, "notice", approx(10, abs=1))


@pytest.mark.parametrize("later", [10.6, 11.5, 20])
@pytest.mark.parametrize(("first", "second"), [(1.1, 1.1), (1.1, 0.75), (0.75, 1.1), (0.8, 0.8)])
def test_an_open_alarm_hides_no_new_fault(first, second, later):
    earlier, new = alarms(watch(log(24, (10, first), (later, second)), SHIP))
    assert new.kind == ("consumption_high" if second > 1 else "consumption_low") and day(new.raised_s) < later + 0.3
    assert new.figures["deviation_pct"] == approx(100 * (second - 1), abs=1.5)
    assert first < 1 or second < 1 or earlier.cleared_s is None


def test_one_of_two_faults_is_mended():
    first, second = alarms(watch(log(45, (10, 1.2), (15, 1.08), (25, 1 / 1.2)), SHIP))
    assert (first.outcome, second.outcome, second.figures["present_pct"]) == ("back to normal", None, approx(8, abs=1))


def test_a_rise_that_takes_half_a_day_is_one_alarm():
    assert len(alarms(watch(log(20, *((10 + hour / 24, 1.1 ** (1 / 12)) for hour in range(12))), SHIP))) == 1


def test_a_slow_drift_is_an_alarm():
    (alarm,) = alarms(watch(log(50, *((25 + at, 1.07**0.1) for at in range(10))), SHIP))
    assert alarm.pattern == "drift" and day(alarm.raised_s) < 45 and alarm.cleared_s is None


def test_a_lasting_fall_is_closed_as_a_notice():
    alarm, notice = watch(log(30, (10, 0.85)), SHIP).alerts.values()
    assert (alarm.kind, notice.kind) == ("consumption_low", "notice") and 13 < day(alarm.cleared_s) < 16
    assert notice.cleared_s == alarm.cleared_s


def test_accepting_ends_it_and_the_drift_tests_do_not_tell_it_again():
    rows = log(75, (40, 1.1))
    (alarm,) = alarms(watch(rows[: 41 * 24], SHIP))
    (again,) = watch(rows, SHIP, [Entry("accept", START_S + 41 * DAY_S, alert=alarm.id)]).alerts.values()
    assert (again.id, again.outcome) == (alarm.id, "accepted as the new normal")


def test_an_episode_keeps_the_id_that_release_1_gave_it():
    monitor = Monitor(
        SHIP, earlier=[EarlierAlert("20250111T0600Z-engine-step", "engine", "consumption_high", START_S + 246 * 3600)]
    )
    monitor.push(log(14, (10, 1.1), (11.5, 1.1)), [])
    assert list(monitor.alerts) == ["20250111T0600Z-engine-step", "20250112T1500Z-engine-step"]


@pytest.mark.parametrize(
    ("lon_deg", "factor", "told"),
    [
        (-5.5, 1.06, ("notice", "fuel_change")),  # leaving the English Channel
        (-5.5, 1.12, ("consumption_high", "engine")),
        (-5.5, 0.94, ("notice", "engine")),  # the wrong way round
        (-30.0, 1.06, ("consumption_high", "engine")),
    ],
)
def test_a_change_of_fuel_is_a_notice_where_size_and_place_fit(lon_deg, factor, told):
    westward = lon_deg - 0.3 * (np.arange(14 * 24) - 240)
    (alert,) = watch(log(14, (10, factor), lat_deg=49.0, lon_deg=westward), SHIP).alerts.values()
    assert (alert.kind, alert.causes[0]) == told and ("enter it" in alert.message) == (told[1] == "fuel_change")


def test_an_entered_change_of_fuel_is_no_alert():
    assert not watch(log(14, (10, 40.2 / 42.7)), SHIP, [Entry("fuel", START_S + 10 * DAY_S, fuel="MGO")]).alerts


def test_wild_hours_are_no_alarm():
    assert not alarms(watch(log(20, (10, 1.5), (10 + 1 / 24, 1 / 1.5), (15, 0.6), (15.07, 1 / 0.6)), SHIP))


def test_restarts_change_nothing():
    rows = log(70, (10, 1.1), (20, 0.8), (45, 1.2), (50, 1 / 1.2))
    whole, cuts = watch(rows, SHIP), sorted(np.random.default_rng(1).choice(len(rows), 30))
    alerts = {name: alert for monitor in in_batches(rows, SHIP, cuts) for name, alert in monitor.alerts.items()}
    assert [asdict(alert) for alert in alerts.values()] == [asdict(alert) for alert in whole.alerts.values()]
