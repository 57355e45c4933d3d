"""Generators, twin engines, hotel and boiler, against the simulator's truth."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from analytics.studies.generators import generator_study
from analytics.voyages.phases import Track, split
from bench._limits import alarms, in_batches, watch
from simulator.faults import parse_fault
from simulator.fleet import SHIPS
from simulator.history import rows_of
from simulator.world import simulate
from tests.support import START_S, export, profile_of, simulated, wakelog
from wakelog.profile import Profile


def rows(ship, days, *faults):
    return rows_of(simulate(SHIPS[ship], START_S, days, 3, [parse_fault(fault) for fault in faults]), 3600)


@pytest.mark.parametrize(
    ("ship", "faults", "links"),
    [
        ("diesel-electric", [], []),
        ("diesel-electric", ["machine channel=ae_fuel_kg.dg2"], ["generator.dg2"]),
        ("twin-engine", ["machine channel=me_fuel_kg.stbd"], ["engine.stbd"]),
        ("twin-engine", ["extra_fuel"], ["engine"]),
        ("twin-engine", ["hotel size=0.5"], ["hotel.port", "hotel.sea"]),
        ("dual-fuel", ["machine channel=boiler_fuel_kg size=0.7"], ["boiler.port"]),
    ],
)
def test_a_fault_is_one_alarm_that_names_its_machine(ship, faults, links):
    monitor = watch(rows(ship, 44, *(f"{fault} day=32" for fault in faults)), profile_of(ship))
    raised = [alarm for alarm in alarms(monitor) if alarm.raised_s > START_S + 32 * 86400]
    assert sorted(alarm.link for alarm in raised) == links


def test_what_all_generators_share_is_the_plants():
    table = rows("twin-engine", 30)
    table.loc[table.index >= 500, [name for name in table if name.startswith("ae_fuel_kg")]] *= 1.12
    assert [(a.link, a.causes[0]) for a in alarms(watch(table, profile_of("twin-engine"))) if a.link != "engine"] == [
        ("plant", "plant")
    ]


def test_restarts_change_nothing():
    table, ship = rows("diesel-electric", 24, "machine channel=ae_fuel_kg.dg1 day=17"), profile_of("diesel-electric")
    whole, alerts, verdicts = watch(table, ship), {}, set()
    for monitor in in_batches(table, ship, [100, 333, 334, 450]):
        alerts |= monitor.alerts
        verdicts |= set(monitor.output.verdicts)
    assert alerts and {id_: asdict(a) for id_, a in alerts.items()} == {
        id_: asdict(a) for id_, a in whole.alerts.items()
    }
    assert verdicts == set(whole.output.verdicts)


@pytest.mark.parametrize("period_s", [300, 3600])
def test_dynamic_positioning_is_neither_port_nor_sailing(period_s):
    world = simulate(SHIPS["diesel-electric"], START_S, 20, 3)
    table = rows_of(world, period_s)
    cycles, activity = split(Track(table, []), False)
    true = pd.DataFrame(world.truth).iloc[(table["start_s"] - START_S + period_s // 2) // 60]
    on_dp = ((true["sog_kn"] == 0) & (true["shaft_power_kw"] > 0)).to_numpy()
    assert (
        "shaft_rpm" not in table and (activity[on_dp] == "dp").mean() > 0.9 and (activity[~on_dp] == "dp").mean() < 0.01
    )
    assert sum(cycle.arrived for cycle in cycles) == sum(p.arrival < len(world.day) - 180 for p in world.passages)


def test_needless_running_by_hand():
    """Two generators of 1,000 kW, each burning 20 kg/h and 0.2 kg/kWh. One alone may carry 850 kW."""
    load_kw = np.array([600.0] * 10 + [1400.0] * 10 + [800.0] * 10 + [900.0] * 10)
    activity = ["berth"] * 10 + ["passage"] * 10 + ["passage"] * 6 + ["dp"] * 4 + ["passage"] * 10
    table = pd.DataFrame({"start_s": 3600 * np.arange(40), "duration_s": 3600, "flags": "", "activity": activity})
    for part in ("dg1", "dg2"):
        table[f"aux_power_kw.{part}"], table[f"ae_fuel_kg.{part}"] = load_kw / 2, 20 + 0.2 * load_kw / 2
    ship = Profile.model_validate({"ship": {"name": "x"}, "generators": {"rated_kw": 1000}})
    spare = generator_study(table, ship)["needless"]
    assert spare["by_place_h"] == {"in port": 10, "at anchor": 0, "at sea": 6} and spare["fuel_t"] == approx(0.32)
    assert generator_study(table, Profile.model_validate({"ship": {"name": "x"}}))["needless"] is None


def test_through_the_commands(tmp_path):
    simulated(tmp_path, "diesel-electric", 22, 3, ["machine channel=ae_fuel_kg.dg1 day=17"], period_s=3600)
    (alarm,) = (alert for alert in export(tmp_path, "alerts") if alert["kind"] == "consumption_high")
    assert alarm["link"] == "generator.dg1" and "generator dg1" in alarm["message"] and alarm["lost_t"] > 0
    assert {"plant", "propulsion", "hotel.sea"} <= {verdict["link"] for verdict in export(tmp_path, "limits")}
    report = wakelog("--data", tmp_path, "study", "generators").stdout
    assert "one generator fewer would have carried" in report and "<svg" in report
