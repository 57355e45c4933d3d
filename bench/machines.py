"""The links of generators, twin engines, hotel and boiler, on the simulated ships that meter each machine."""

import os

from analytics.monitor.kinds import LINKS
from analytics.monitor.machines import machines
from analytics.studies.backtest.faults import Fault
from analytics.studies.backtest.replay import Replay
from bench import report
from bench._limits import sailing
from simulator.fleet import WITH_PLANT
from simulator.history import rows_of
from simulator.world import simulate
from tests.support import START_S, profile_of

SEEDS = range(*map(int, os.environ.get("WAKELOG_SEEDS", "721,723").split(",")))
DAYS = 180


def run():
    for name, vessel in WITH_PLANT.items():
        ship, false, caught = profile_of(name), [], {}
        for seed in SEEDS:
            rows = rows_of(simulate(vessel, START_S, DAYS, seed))
            for link in machines(rows, ship, []).keys() - set(LINKS):
                replay = Replay(rows, sailing(rows), ship, [], machine=link)
                false += [alarm.id for alarm in replay.alarms]
                if link.startswith(("generator", "engine")):
                    trials = replay.trials([Fault(link, 10, 0, (12,))])
                    caught.setdefault(link.partition(".")[0], []).extend(trial.delay_h <= 12 for trial in trials)
        for kind, each in sorted(caught.items()):
            share = sum(each) / len(each)
            report(
                f"{name}: +10 % on one {kind}, named in 12 running hours, of {len(each)}",
                f"{share:.0%}",
                ">= 90 %",
                share >= 0.9,
            )
        rate = 30 * len(false) / (DAYS * len(SEEDS))
        report(f"{name}: alarms of these links in a month {sorted(false)}", f"{rate:.2f}", "< 0.2", rate < 0.2)
