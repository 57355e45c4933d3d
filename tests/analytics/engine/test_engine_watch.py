"""Component and sensor alerts, through the monitor."""

from dataclasses import asdict

import numpy as np
import pytest

from analytics.monitor.monitor import Monitor
from analytics.ship.entries import Entry
from bench import _engine_truth as truth
from bench._limits import in_batches
from simulator.history import rows_of

DAY_S = 86400


def alerts_of(rows, profile, cuts=(), entries=()):
    alerts = {name: asdict(a) for each in in_batches(rows, profile, cuts, entries) for name, a in each.alerts.items()}
    return [alert for alert in alerts.values() if alert["link"] == "engine"]


def test_a_fouled_cooler_is_told_once_and_cleared_however_the_rows_arrive(tmp_path):
    profile, rows = truth.profile_in(tmp_path), rows_of(truth.world_of(20, 2, ["cooler day=7 days=6"]))
    (alert,) = alerts_of(rows, profile)
    assert (alert["kind"], alert["causes"], alert["outcome"]) == ("consumption_high", ["cooler"], "back to normal")
    assert 7 < (alert["raised_s"] - truth.START_S) / DAY_S < 13 < (alert["cleared_s"] - truth.START_S) / DAY_S
    cuts = np.sort(np.random.default_rng(1).choice(np.arange(1, len(rows)), 20, replace=False)).tolist()
    assert alerts_of(rows, profile, cuts) == [alert]


def test_a_learnt_baseline_finds_a_biased_thermometer_and_nothing_before(tmp_path):
    profile = truth.profile_in(tmp_path, without=["baseline"])
    rows = rows_of(truth.world_of(40, 2, ["bias channel=compressor_out_temp_c.2 size=15 day=32"]))
    (alert,) = alerts_of(rows, profile)
    assert (alert["kind"], alert["figures"]["finding"]) == ("sensor", "offset.compressor_out_temp_c.2")
    assert alert["raised_s"] > truth.START_S + 32 * DAY_S
    assert alerts_of(rows, profile, [3001, 7777, 9500]) == [alert]


def test_an_accepted_alert_stays_quiet(tmp_path):
    profile, rows = truth.profile_in(tmp_path), rows_of(truth.world_of(12, 2, ["compressor"]))
    (raised,) = alerts_of(rows, profile)
    (alert,) = alerts_of(rows, profile, entries=[Entry("accept", raised["raised_s"] + 4000, alert=raised["id"])])
    assert alert["outcome"] == "accepted as the new normal"


@pytest.mark.parametrize(
    ("fault", "told"), [("extra_fuel", "engine block"), ("drift channel=me_fuel_kg", "meter reads")]
)
def test_an_engine_alert_draws_on_the_findings(tmp_path, fault, told):
    rows = rows_of(truth.world_of(22, 2, [f"{fault} day=15 size=0.12"]))
    alert = next(alert for alert in alerts_of(rows, truth.profile_in(tmp_path)) if alert["pattern"] == "step")
    assert told in alert["message"]


def test_editing_a_table_changes_the_stored_settings(tmp_path):
    profile = truth.profile_in(tmp_path)
    before = profile.engine.model_dump(mode="json")
    profile.engine.baseline.write_text("not a table")
    assert profile.engine.model_dump(mode="json") != before
    assert Monitor(profile).open_alerts() == []  # and the other results go on
