"""The monitor run on a table of rows, with no files."""

from analytics.monitor.alerts import ALARMS
from analytics.monitor.features import features
from analytics.monitor.machines import machines
from analytics.monitor.monitor import Monitor
from analytics.studies.backtest.replay import verdict_table
from analytics.voyages.phases import Track, split


def watch(rows, ship, entries=()):
    monitor = Monitor(ship)
    monitor.push(*features(rows, ship, list(entries)), list(entries), None, machines(rows, ship, list(entries)))
    return monitor


def alarms(monitor, kinds=ALARMS[:2]):
    return [alert for alert in monitor.alerts.values() if alert.kind in kinds]


def verdicts(monitor):
    table = verdict_table(monitor.output)
    return table.assign(inside=table["actual"].between(table["lower"], table["upper"]))


def sailing(rows):
    return (split(Track(rows, []), False)[1] == "passage") & (rows["flags"] != "gap").to_numpy()
