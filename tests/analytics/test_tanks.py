"""The tanks' books, worked by hand, and what their gaps are taken for."""

from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from analytics.fuel.ledger import Ledger
from analytics.fuel.reconcile import reconcile
from analytics.fuel.tanks import balances, find_changeovers
from analytics.results import queries
from analytics.results.on_board import balance_records
from analytics.results.store import Store
from analytics.results.tank_alerts import tank_alerts
from analytics.results.update import analyse
from analytics.ship.entries import Entry, add_entries
from bench.bunkers import entries_of
from simulator.faults import parse_fault
from simulator.fleet import SHIPS
from simulator.history import write_history
from simulator.world import simulate
from tests.support import START_S, profile_of
from wakelog.profile import Profile

DAY_S, DAYS = 86400, 110
BURNT_T = np.where(np.arange(DAYS) % 12 < 8, 30.0, 0.0)  # eight days at sea, and four in port
DELIVERIES = {34: 700.0, 70: 700.0}


def alerts(metered_t=BURNT_T, gone_t=0.0, misread_t=(), consumers=("me",), rows=None, **particulars):
    """``gone_t`` leaves the tanks on each day without being burnt."""
    ship = Profile.model_validate(
        {"ship": {"name": "x", "mcr_kw": 10000}, "fuel": {"type": "MGO", "consumers": consumers}} | particulars
    )
    table = pd.DataFrame(rows or {"me_fuel_kg": 1000 * metered_t})
    table = table.assign(start_s=DAY_S * table.index, duration_s=DAY_S, flags="")
    added_t = np.array([DELIVERIES.get(day, 0) for day in range(DAYS)])
    read_t = 1100 + np.r_[0, np.cumsum(added_t - BURNT_T - gone_t)] + np.random.default_rng(1).normal(0, 2, DAYS + 1)
    entries = [Entry("sounding", day * DAY_S, t + dict(misread_t).get(day, 0), "MGO") for day, t in enumerate(read_t)]
    entries += [Entry("bunker", day * DAY_S + 600, t, "MGO", number=day) for day, t in DELIVERIES.items()]
    entries.sort(key=lambda entry: entry.time_s)
    found = balances(entries, Ledger(table, ship, []).sums, {e.time_s: False for e in entries}, ship.fuel)
    return tank_alerts(found, {"MGO": reconcile(found, [])}, [])


def on(first, last=DAYS):
    return 1.0 * ((np.arange(DAYS) >= first) & (np.arange(DAYS) < last))


@pytest.mark.parametrize("misread_t", [{}, {0: 60}, {5: -50, 50: 40}])
def test_a_misread_tank_is_no_alert_even_as_it_leaves_the_window(misread_t):
    assert alerts(misread_t=misread_t) == []


def test_a_short_delivery_is_told_at_the_next_sounding():
    (alert,) = alerts(gone_t=21 * on(70, 71))
    assert (alert.causes, alert.kind, alert.raised_s) == (["short_delivery"], "consumption_high", 71 * DAY_S)
    assert alert.figures["lost_t"] == approx(21, abs=6) and "entry 70" in alert.message


def test_a_meter_that_reads_high_is_one_alarm_until_it_is_mended():
    (alert,) = alerts(BURNT_T * (1 + 0.05 * on(24, 72)))
    assert (alert.causes, alert.kind, alert.outcome) == (["flow_meter"], "sensor", "back to normal")
    assert alert.figures["deviation_pct"] == approx(5, abs=2.5) and alert.cleared_s > 72 * DAY_S


@pytest.mark.parametrize(
    ("fault", "cause"), [({"gone_t": 3 * on(36)}, "loss"), ({"metered_t": BURNT_T * (1 - 0.1 * on(36))}, "flow_meter")]
)
def test_stays_in_port_tell_a_leak_from_a_meter_that_reads_low(fault, cause):
    (alert,) = alerts(**fault)
    assert alert.causes == [cause] and alert.raised_s < 46 * DAY_S and alert.cleared_s is None


def test_a_loss_on_one_day():
    (alert,) = alerts(gone_t=30 * on(50, 51))
    assert alert.causes == ["loss"] and alert.figures["lost_t"] == approx(30, abs=6)


def test_a_consumer_with_no_meter_is_no_loss():
    assert alerts(gone_t=3.0, consumers=("me", "ae")) == []


def test_fuel_from_power_blames_no_meter():
    """The shop test gives 8 % less than this engine burns."""
    rows = {"engine_power_kw": 0.92 * BURNT_T / 24 / 180e-6}
    assert alerts(rows=rows, engine={"shop_test": [[25, 180], [100, 180]]}) == []


def test_a_changeover_that_nobody_entered_is_a_notice():
    ship = Profile.model_validate({"ship": {"name": "x"}, "fuel": {"type": "HFO", "consumers": ["me"]}})
    rows = pd.DataFrame({"start_s": DAY_S * np.arange(4), "duration_s": DAY_S, "flags": "", "me_fuel_kg": 30e3})
    levels = {"HFO": (900, 870, 840, 840, 840), "MGO": (200, 200, 200, 170, 140)}
    entries = [Entry("sounding", day * DAY_S, t[day], name) for day in range(5) for name, t in levels.items()]
    found = balances(entries, Ledger(rows, ship, []).sums, {e.time_s: False for e in entries}, ship.fuel)
    find_changeovers(found)
    findings = {name: reconcile([b for b in found if b.fuel == name], []) for name in levels}
    assert [(a.kind, a.causes[0]) for a in tank_alerts(found, findings, [])] == [("notice", "fuel_change")]


def results(data):
    with closing(Store(data)) as store:
        return queries.alerts(store), balance_records(store)


@pytest.mark.parametrize(
    ("fault", "cause"), [("extra_fuel", "the engine or its fuel"), ("drift channel=me_fuel_kg", "the fuel flow meter")]
)
def test_a_sounding_settles_engine_or_flow_meter(tmp_path, fault, cause):
    world, ship = (
        simulate(SHIPS["ferry"], START_S, 24, 2, [parse_fault(f"{fault} day=15 size=0.12")]),
        profile_of("ferry"),
    )
    write_history(world, tmp_path, 3600)
    analyse(tmp_path, ship)
    (before,) = (alert for alert in results(tmp_path)[0] if alert["link"] == "engine")
    assert {before["cause"], before["other_cause"]} == {"engine", "flow_meter"}
    add_entries(tmp_path, entries_of(world, 1), ship.fuel, 0)
    analyse(tmp_path, ship)
    (after,) = (alert for alert in results(tmp_path)[0] if alert["kind"] != "notice")
    assert after["id"] == before["id"] and after["other_cause"] is None and f"it is {cause}" in after["message"]


def test_entries_as_they_come_give_the_results_of_a_run_from_scratch(tmp_path):
    world, ship = simulate(SHIPS["ferry"], START_S, 12, 4, [parse_fault("leak day=3 size=25")]), profile_of("ferry")
    entries, done_s = entries_of(world, 1), 0
    for until_s in START_S + DAY_S * np.array([2.5, 5.7, 6, 12]):
        write_history(world, tmp_path / "live", 3600, until_s)
        analyse(tmp_path / "live", ship)
        add_entries(tmp_path / "live", [e for e in entries if done_s < e.time_s - 7200 <= until_s], ship.fuel, 0)
        analyse(tmp_path / "live", ship)
        done_s = until_s
    write_history(world, tmp_path / "whole", 3600)
    add_entries(tmp_path / "whole", entries, ship.fuel, 0)
    analyse(tmp_path / "whole", ship)
    assert results(tmp_path / "live") == results(tmp_path / "whole")
    assert "tanks" in [alert["link"] for alert in results(tmp_path / "live")[0]]
