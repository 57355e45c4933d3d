"""The monitor run on a table of rows, with no files."""

import json
from itertools import pairwise

from analytics.monitor.alerts import ALARMS
from analytics.monitor.features import CONTEXT_S
from analytics.monitor.monitor import Monitor
from analytics.studies.backtest.replay import verdict_table
from analytics.voyages.phases import Track, split


def watch(rows, ship, entries=()):
    monitor = Monitor(ship)
    monitor.push(rows, list(entries))
    return monitor


def in_batches(rows, ship, cuts, entries=()):
    """At each cut the monitor is rebuilt from its saved state, as after a restart. Yields it after each batch."""
    state = None
    for first, last in pairwise([0, *cuts, len(rows)]):
        monitor, from_s = Monitor(ship, state), rows["start_s"].iloc[first]
        monitor.push(rows[:last][rows["start_s"][:last] >= from_s - CONTEXT_S], list(entries), from_s)
        state = json.loads(json.dumps(monitor.state()))
        yield monitor


def alarms(monitor, kinds=ALARMS[:2]):
    return [alert for alert in monitor.alerts.values() if alert.kind in kinds]


def verdicts(monitor):
    table = verdict_table(monitor.output)
    return table.assign(inside=table["actual"].between(table["lower"], table["upper"]))


def sailing(rows):
    return (split(Track(rows, []), False)[1] == "passage") & (rows["flags"] != "gap").to_numpy()
