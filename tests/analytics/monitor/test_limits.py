import random
import shutil
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from analytics.monitor.alerts import ALARMS
from analytics.results import journal, queries
from analytics.results.store import Store, store_path
from analytics.results.update import analyse
from analytics.ship.entries import Entry, add_entry
from bench._limits import alarms, verdicts, watch
from daq.log.format import day_files
from simulator.faults import parse_fault
from simulator.fleet import SHIPS
from simulator.history import rows_of
from simulator.world import simulate
from tests.support import START_S, profile_of, simulated
from wakelog.profile import UNNAMED, Profile

BARE = Profile.model_validate(UNNAMED)
DAY_S = 86400


def rows(ship, days, *faults, period_s=300):
    return rows_of(simulate(SHIPS[ship], START_S, days, 3, [parse_fault(fault) for fault in faults]), period_s)


@pytest.fixture(scope="module")
def ferry():
    return rows("ferry", 45)


def everything(data, ship):
    with closing(Store(data)) as store:
        tables = (queries.limits(store), queries.alerts(store), queries.voyages(store), queries.days(store, ship))
        return [pd.DataFrame(table) for table in tables] + [queries.rows(data, store)[["start_s", "activity"]]]


def assert_same(first, second):
    for a, b in zip(first, second, strict=True):
        assert len(a)
        pd.testing.assert_frame_equal(a, b, check_like=True, rtol=1e-9)


def test_a_sound_ship_stays_inside_its_limits_with_no_alarm(ferry):
    monitor = watch(ferry, BARE)
    table = verdicts(monitor)
    assert list(table.groupby("link")["inside"].mean()) == approx([0.95] * 3, abs=0.035) and not alarms(monitor)
    assert 5 < (table["time_s"].min() - START_S) / DAY_S < 9  # five sailing days, and the stays between
    assert set(table["model"]) <= set(monitor.output.models)
    assert verdicts(watch(ferry[:900], profile_of("ferry")))["link"].unique() == ["engine"]  # by its shop test


def test_changing_later_rows_changes_no_earlier_verdict(ferry):
    changed = ferry.copy()
    changed.loc[5000:, ["me_fuel_kg", "stw_kn", "true_wind_speed_ms"]] *= 1.3
    before, after = (
        [v for v in watch(table[:6000], BARE).output.verdicts if v[0] < ferry["start_s"][5000]]
        for table in (ferry, changed)
    )
    assert before and before == after


@pytest.mark.parametrize(
    ("fault", "kind", "cause"),
    [
        ("extra_fuel size=0.08", "consumption_high", "engine"),
        ("hull size=0.4", "consumption_high", "hull"),
        ("drift channel=me_fuel_kg size=-0.3", "consumption_low", "flow_meter"),
        ("drift channel=shaft_torque_knm size=-0.3", "consumption_high", "torque_meter"),
        ("drift channel=stw_kn size=-0.15", "sensor", "speed_log"),
        ("frozen channel=stw_kn", "sensor", "speed_log"),
        ("dead channel=shaft_torque_knm", "sensor", "torque_meter"),
        ("storm", "notice", "weather"),
    ],
)
def test_a_fault_is_one_alert_that_names_its_cause(fault, kind, cause):
    monitor = watch(rows("ferry", 36, f"{fault} day=28"), profile_of("ferry"))
    raised = [
        a
        for a in monitor.alerts.values()
        if a.raised_s > START_S + 28 * DAY_S and (a.kind != "notice" or kind == "notice")
    ]
    assert [(a.kind, a.causes[0]) for a in raised[: 1 if kind == "notice" else None]] == [(kind, cause)]
    assert verdicts(monitor)["time_s"].max() > START_S + 35 * DAY_S  # a smaller model has taken over, if need be


def test_a_hull_alarm_offers_an_unmeasured_swell_and_the_crews_entries_withdraw_it(tmp_path):
    ship = profile_of("ferry")
    simulated(tmp_path, "ferry", 33, 3, ["hull size=0.4 day=28 days=4"])

    def hull_alarms():
        analyse(tmp_path, ship)
        with closing(Store(tmp_path)) as store:
            return [(a["cause"], a["other_cause"]) for a in queries.alerts(store) if a["kind"] == "consumption_high"]

    assert hull_alarms() == [("hull", "swell")]
    for day in (28, 30):
        add_entry(tmp_path, Entry("sea", START_S + day * DAY_S, 48, swell_height_m=3.5), ship.fuel, START_S)
    assert hull_alarms() == []


@pytest.mark.parametrize("ship", ["ferry", "bulker"])
def test_a_swell_alone_raises_no_alarm(ship):
    assert not alarms(watch(rows(ship, 24, "swell day=17 days=2 size=3", period_s=3600), BARE), ALARMS)


def test_speed_and_fuel_alone_are_enough_and_so_are_noon_rows():
    few = ["start_s", "duration_s", "flags", "sog_kn", "me_fuel_kg"]
    (alarm,) = alarms(watch(rows("ferry", 27, "extra_fuel day=25 size=0.7")[few], BARE), ["consumption_high"])
    assert alarm.link == "ship" and "cannot tell" in alarm.message
    noon = verdicts(watch(rows("tanker", 200, period_s=86400)[[*few, "shaft_power_kw"]], BARE))
    assert len(noon) > 250 and noon["inside"].mean() > 0.87


@pytest.mark.parametrize("period_s", [300, 3600])
@pytest.mark.parametrize("value", [100.0, np.nan])
def test_constant_or_missing_input_cannot_be_judged(value, period_s):
    times_s = np.arange(START_S, START_S + 9 * DAY_S, period_s)
    table = pd.DataFrame(
        {
            "start_s": times_s,
            "duration_s": period_s,
            "flags": "",
            "sog_kn": 12.0,
            "me_fuel_kg": value,
            "shaft_power_kw": 50 * value,
        }
    )
    monitor = watch(table, BARE)
    assert not alarms(monitor) and not monitor.output.verdicts
    assert {link["state"] for link in monitor.status().values()} == {"cannot judge"}


def test_the_frozen_baseline_shows_fouling_that_the_limits_absorb():
    monitor = watch(rows("ferry", 130, "fouling day=45 size=0.3"), profile_of("ferry"))
    drift = next(a for a in monitor.alerts.values() if a.pattern == "drift" and a.link == "propulsion")
    assert "hull" in drift.causes and verdicts(monitor)["inside"].mean() > 0.9


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    data = tmp_path_factory.mktemp("history")
    simulated(data, "ferry", 22, faults=["extra_fuel day=17 size=0.15"])
    analyse(data, profile_of("ferry"))
    return data


def test_the_live_loop_gives_what_a_run_from_scratch_gives(history, tmp_path):
    ship, rng = profile_of("ferry"), random.Random(1)
    for path in day_files(history / "log"):
        target, content = tmp_path / path.relative_to(history), path.read_bytes()
        target.parent.mkdir(parents=True, exist_ok=True)
        for size in [*sorted(rng.sample(range(len(content)), 2)), len(content)]:  # cut anywhere, even within a row
            target.write_bytes(content[:size])
            analyse(tmp_path, ship)
    assert_same(everything(tmp_path, ship), everything(history, ship))


@pytest.mark.parametrize("new_file", [False, True])
def test_rows_logged_during_an_analysis_do_not_send_the_next_one_back(history, tmp_path, new_file):
    """Or a PC that needs longer than a row's period to recompute would never stop."""
    shutil.copytree(history / "log", tmp_path / "log")
    ship, path, shares = profile_of("ferry"), day_files(tmp_path / "log")[-1], []
    header, *lines = path.read_text().splitlines(keepends=True)
    path.write_text(header + "".join(lines[:192]))
    path, first = (path.with_name(f"{path.name[:10]}_16-00.csv"), 192) if new_file else (path, 0)
    analyse(tmp_path, ship, lambda _: path.write_text(header + "".join(lines[first:250])))
    path.write_text(header + "".join(lines[first:]))
    analyse(tmp_path, ship, shares.append)
    assert shares == [1]
    assert_same(everything(tmp_path, ship), everything(history, ship))


def test_older_history_entries_and_damage_recompute_and_orphan_nothing(history, tmp_path):
    ship = profile_of("ferry")
    shutil.copytree(history / "log", tmp_path / "log")
    older = day_files(tmp_path / "log")[:3]
    for path in older:
        path.unlink()
    analyse(tmp_path, ship)
    ids = {voyage["id"] for voyage in queries.voyages(Store(tmp_path))[1:]}
    for path in older:
        shutil.copy(history / path.relative_to(tmp_path), path)
    analyse(tmp_path, ship)
    assert_same(everything(tmp_path, ship), everything(history, ship))
    assert ids < {voyage["id"] for voyage in queries.voyages(Store(tmp_path))}

    alarm = next(alert for alert in queries.alerts(Store(tmp_path)) if alert["kind"] == "consumption_high")
    journal.acknowledge(tmp_path, alarm, "seen", START_S)
    add_entry(tmp_path, Entry("accept", START_S + 18 * DAY_S, alert=alarm["id"]), ship.fuel, START_S)
    for path in store_path(tmp_path).parent.glob("results*"):
        path.unlink()
    store_path(tmp_path).write_bytes(b"damaged" * 1000)
    analyse(tmp_path, ship)
    (again,) = (alert for alert in journal.alerts(tmp_path, Store(tmp_path)) if alert["kind"] != "notice")
    assert (again["id"], again["note"], again["outcome"]) == (alarm["id"], "seen", "accepted as the new normal")


@pytest.mark.parametrize(("days", "always_whole"), [(22, True), (140, False)])
def test_a_reader_gets_whole_results_or_none_while_another_recomputes(tmp_path, days, always_whole):
    simulated(tmp_path, "tanker", days, period_s=3600)
    ship, given = profile_of("tanker"), []
    analyse(tmp_path, ship)
    with closing(Store(tmp_path)) as report:
        assert report.hold_still()
        whole = queries.voyages(report)

        def look(_):
            with closing(Store(tmp_path)) as late:
                given.append(late.hold_still())
                assert queries.voyages(report) == whole and (queries.voyages(late) == whole) == given[-1]

        analyse(tmp_path, ship.model_copy(update={"fuel": ship.fuel.model_copy(update={"price_per_t": 1.0})}), look)
    assert len(given) > 1 and given[-1] and all(given) == always_whole


def test_a_long_recompute_that_is_cut_short_is_taken_up_where_it_was_stored(tmp_path):
    ship, cut, straight, shares = profile_of("tanker"), tmp_path / "cut", tmp_path / "straight", []
    simulated(cut, "tanker", 170, period_s=3600)
    shutil.copytree(cut, straight)

    def stop(share):
        if share > 0.6:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        analyse(cut, ship, stop)
    analyse(cut, ship, shares.append)
    analyse(straight, ship)
    assert len(shares) < 17  # of ten days each
    assert_same(everything(cut, ship), everything(straight, ship))


@pytest.mark.parametrize(("name", "seed"), [("product-tanker", 2), ("coaster", 4)])
def test_two_days_of_heavy_swell_are_a_notice_and_no_alarm(name, seed):
    """The first has no torque meter, so the sea loads her engine. The second's sea goes down as its alarm falls due."""
    rows = rows_of(simulate(SHIPS[name], START_S, 50, seed, [parse_fault("swell day=40 days=2 size=3")]))
    since = [alert for alert in watch(rows, profile_of(name)).alerts.values() if alert.raised_s > START_S + 40 * 86400]
    assert any(alert.causes[0] == "swell" for alert in since) and not any(alert.kind in ALARMS for alert in since)
