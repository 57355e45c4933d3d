"""The monitor run on a table of rows, with no files."""

import numpy as np
import pandas as pd

from analytics.monitor.alerts.explain import ALARMS
from analytics.monitor.limits.features import features
from analytics.monitor.monitor import Monitor


def watch(rows, ship):
    monitor = Monitor(ship)
    monitor.push(*features(rows, ship, []), [])
    return monitor


def alarms(monitor, kinds=ALARMS[:2]):
    return [alert for alert in monitor.alerts.values() if alert.kind in kinds]


def verdicts(monitor):
    table = pd.DataFrame(monitor.verdicts)
    return table.assign(
        inside=table["actual"].between(table["lower"], table["upper"]),
        error=abs(table["expected"] / table["actual"] - 1),
    )


def textbook(x, y, first, later):
    """Share inside the 95 % prediction limits, and MAPE, of ordinary least squares fitted once."""
    import statsmodels.api as sm

    design = np.column_stack([np.ones(len(x)), x])
    predicted = sm.OLS(y[first], design[first]).fit().get_prediction(design[later])
    lower, upper = predicted.conf_int(obs=True).T
    return ((lower <= y[later]) & (y[later] <= upper)).mean(), abs(predicted.predicted_mean / y[later] - 1).mean()
