"""Limits and alarms on a real ship: the workbooks of frahlg/UBC-NAME."""

import copy
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from analytics.history.columns import per_hour
from analytics.monitor.limits.features import features
from analytics.monitor.monitor import Monitor
from analytics.voyages.phases import Track, split
from bench import report
from bench._limits import alarms, textbook, verdicts, watch
from daq.log.reader import read_log
from daq.tables.importer import import_tables
from daq.tables.mapping import ImportMap
from daq.toml import load
from tests.support import RECORDINGS, ROOT
from wakelog.profile import UNNAMED, Profile

SHIP = Profile.model_validate(UNNAMED)


def ship1():
    with TemporaryDirectory() as folder:
        mapping = load(ROOT / "config/maps/fuel-monitor.toml", ImportMap)
        import_tables(sorted(RECORDINGS.glob("ship1/out_[!4].xlsx")), mapping, Path(folder), SHIP, lambda _: None)
        return read_log(Path(folder) / "log")


def hourly(rows):
    rows = rows[rows["flags"] == ""]
    groups = rows.groupby(rows["start_s"] // 3600 * 3600)
    means = groups[["sog_kn", "stw_kn", "shaft_rpm", "shaft_power_kw"]].mean()
    hours = means.join(groups[["me_fuel_kg"]].sum())[groups.size() == 12]
    return hours.reset_index().assign(duration_s=3600, flags="", clock="import")


def run(rows=None, trials=True):
    if not (RECORDINGS / "ship1").exists():
        return print("skipped: set WAKELOG_RECORDINGS")
    rows = ship1() if rows is None else rows
    fuel, power = per_hour(rows, "me_fuel_kg"), rows["shaft_power_kw"].to_numpy()
    sailing = (split(Track(rows, []), False)[1] == "passage") & (rows["flags"] != "gap").to_numpy()
    half_s = rows["start_s"][sailing & (fuel < 0.15 * power) & (power > 2000)].to_numpy()
    first = sailing & (sailing.cumsum() <= 5 * 288)
    monitor = watch(rows, SHIP)
    table = verdicts(monitor)
    share = rows["start_s"][sailing & ~first].isin(table["time_s"][table["link"] == "ship"]).mean()
    report("sailing rows judged, after five days", f"{share:.1%}", ">= 85 %", share >= 0.85)
    hours = verdicts(watch(hourly(rows), SHIP))
    speed = rows["stw_kn"].to_numpy() ** 3
    for link, x, y, most in (
        ("ship", speed, fuel, 0.08),
        ("propulsion", speed, power, None),
        ("engine", power, fuel, 0.025),
    ):
        own = table[table["link"] == link]
        same = rows["start_s"].isin(own["time_s"]).to_numpy()
        whole = ~rows["start_s"].isin(half_s).to_numpy()
        learnt = first & ~np.isnan(x + y)
        inside, error = own["inside"].mean(), own["error"][~own["time_s"].isin(half_s)].mean()
        report(
            f"{link}: inside (textbook OLS: {textbook(x, y, learnt, same)[0]:.0%})",
            f"{inside:.1%}",
            "92 to 98 %",
            0.92 <= inside <= 0.98,
        )
        inside = hours["inside"][hours["link"] == link].mean()
        report(f"{link}: inside, on hourly rows", f"{inside:.1%}", "92 to 98 %", 0.92 <= inside <= 0.98)
        rival = textbook(x, y, learnt, same & whole)[1]
        report(
            f"{link}: MAPE (textbook OLS: {rival:.1%})",
            f"{error:.1%}",
            f"<= {most:.1%}" if most else "",
            most and error <= most,
        )
    others = [alert for alert in alarms(monitor) if abs(half_s - alert.raised_s).min() > 3600]
    rate = len(others) / (sailing.sum() / 288) * 30
    report(
        f"alarms in 30 sailing days, besides {len(alarms(monitor)) - len(others)} for half the fuel",
        f"{rate:.1f}",
        "<= 2",
        rate <= 2,
    )
    if trials:
        _trials(rows, sailing)


def _trials(rows, sailing):
    """Every start, 20 hours apart, from which the ship sails on for 12 hours."""
    table, steady = features(rows, SHIP, [])
    start_s = rows["start_s"].to_numpy()
    starts = [
        at
        for at in np.flatnonzero(sailing & (sailing.cumsum() > 6 * 288))[:-145:240]
        if sailing[at : at + 144].all() and start_s[at + 144] - start_s[at] == 12 * 3600
    ]
    caught, monitor, done = {0.10: 0, 0.05: 0}, Monitor(SHIP), 0
    for at in starts:
        monitor.push(table[done:at], steady[done:at], [])
        done = at
        for size in caught:
            raised = rows.iloc[max(0, at - 200) : at + 144].copy()
            raised.loc[at:, "me_fuel_kg"] *= 1 + size
            trial = Monitor(SHIP, copy.deepcopy(monitor.state()))
            trial.push(*(part[-144:] for part in features(raised, SHIP, [])), [])
            caught[size] += any(a.raised_s > start_s[at] for a in alarms(trial, ["consumption_high"]))
    for (size, count), least in zip(caught.items(), (0.9, 0.6), strict=True):
        share = count / len(starts)
        report(
            f"fuel +{size:.0%}: alarm within 12 h, of {len(starts)} starts",
            f"{share:.0%}",
            f">= {least:.0%}",
            share >= least,
        )
