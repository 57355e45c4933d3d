"""Is the simulated fleet as hard as a real ship? Release 1's detector, taken from git, is tried on the gas carrier.

On a real hourly log with no torque meter it caught 46 % of the rises of 10 %, and 8 % of those of 5 %.
"""

import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from bench import report
from simulator.fleet import SHIPS
from simulator.history import rows_of
from simulator.world import simulate
from tests.support import ROOT, START_S

RELEASE_1 = "7af9d5af8e6e"
# Runs among release 1's modules. It starts a fault each 60 hours, where the ship then sails on for 12.
_TRIALS = """
import copy, json, sys
import numpy as np, pandas as pd
from analytics.limits.features import features
from analytics.monitor import Monitor
from wakelog.profile import UNNAMED, Profile

ship, rows = Profile.model_validate(UNNAMED), pd.read_pickle(sys.argv[1])
(table, steady), start_s, at_sea = features(rows, ship, []), rows["start_s"].to_numpy(), rows["stw_kn"].to_numpy() > 9
monitor, done, trials = Monitor(ship), 0, []
for at in range(24 * 14, len(rows) - 13, 60):
    monitor.push(table[done:at], steady[done:at], [])
    done = at
    if at_sea[at - 1 : at + 12].all() and start_s[at + 12] - start_s[at] == 12 * 3600:
        trials.append({})
        for pct, hours in ((10, 12), (5, 6)):
            raised = rows.iloc[at - 24 : at + hours].copy()
            raised.loc[at:, "me_fuel_kg"] *= 1 + pct / 100
            trial = Monitor(ship, copy.deepcopy(monitor.state()))
            trial.push(*(part[-hours:] for part in features(raised, ship, [])), [])
            new = [alert.kind for alert in trial.alerts.values() if alert.raised_s > start_s[at]]
            trials[-1][pct] = "consumption_high" in new
alarms = sum(a.kind.startswith("consumption") for a in monitor.alerts.values())
print(json.dumps({"trials": trials, "alarms": alarms, "days": at_sea[:done].sum() / 24}))
"""


def run():
    with TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", RELEASE_1], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        rows_of(simulate(SHIPS["gas-carrier"], START_S, 450, 1)).to_pickle(Path(folder) / "rows.pickle")
        command = [sys.executable, "-c", _TRIALS, "rows.pickle"]
        found = json.loads(subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True).stdout)
    caught = pd.DataFrame(found["trials"]).mean()
    report(f"release 1: +10 % within 12 h, of {len(found['trials'])} starts", f"{caught['10']:.0%}", "real: 46 %")
    report("release 1: +5 % within 6 h", f"{caught['5']:.0%}", "real: 8 %")
    report("release 1: alarms in 30 untouched sailing days", f"{found['alarms'] / found['days'] * 30:.1f}", "real: 2.3")
