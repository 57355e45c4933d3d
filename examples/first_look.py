"""A first look at a ship from Python: python examples/first_look.py DATA_FOLDER PLOT.png"""

import sys

import matplotlib.dates as dates
import matplotlib.pyplot as plt

import wakelog

log = wakelog.open(sys.argv[1])
figure, (by_speed, as_logged, with_fault) = plt.subplots(3, figsize=(8, 9), layout="constrained")

# Fuel against speed, under way.
rows = log.rows()
sailing = rows[rows["phase"] == "sailing"]
by_speed.plot(sailing["stw_kn"], sailing["me_fuel_kg"] / sailing["duration_s"] * 86.4, ".", alpha=0.3)
by_speed.set(title=f"{len(log.voyages())} voyages", xlabel="speed through water, kn", ylabel="main engine, t a day")


def plot_engine(axes, limits, alerts, title):
    """Fuel for the engine's output within its limits, with a line at each alarm."""
    engine = limits[limits["link"] == "engine"].set_index("time_utc").asfreq(f"{limits['duration_s'].min()}s")
    pct = 100 * (engine[["actual", "lower", "upper"]].div(engine["expected"], axis=0) - 1)
    axes.fill_between(pct.index, pct["lower"], pct["upper"], color="0.85")
    axes.plot(pct["actual"], ".", markersize=3)
    for alarm in alerts[alerts["kind"] == "consumption_high"].itertuples():
        axes.axvline(alarm.raised_utc, color="red")
        print(f"{title}: {alarm.message}")
    axes.set(title=title, ylabel="above expected, %", ylim=(-15, 20))
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))


plot_engine(as_logged, log.limits(), log.alerts(), "As logged")

# The detector on a table of one's own: here the same rows, with a tenth more fuel in the last quarter of the sailing.
table = rows.copy()
table.loc[sailing.index[len(sailing) * 3 // 4] :, "me_fuel_kg"] *= 1.1
plot_engine(with_fault, *wakelog.detect(table), "With 10 % more fuel")

# A study gives its answer in words, and its tables as DataFrames.
study = log.study("generators")
print(study, *study.tables.values(), sep="\n")

figure.savefig(sys.argv[2], dpi=90)
