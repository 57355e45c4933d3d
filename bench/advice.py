"""The decisions and the sensor checks against the simulator's truth, on hourly rows.

By default on the ships that were kept out of development. WAKELOG_SHIPS=a,b picks others, and WAKELOG_SEEDS=N,M the
seeds from N up to M. Odd seeds have a hindcast, and even ones none.
"""

import os
from collections import defaultdict

import numpy as np

from analytics.studies.advice.charter import Terms, against_warranty
from analytics.studies.advice.cleaning import cleaning_advice
from analytics.studies.advice.passage_plan import Others, Plan, plan_passage
from analytics.studies.advice.speed_table import speed_table, weathers
from analytics.studies.advice.waiting import waiting
from analytics.studies.sensors import check_sensors
from bench import report
from daq.log.format import iso, parse_iso
from simulator.fleet import HELD_OUT
from simulator.history import rows_of
from tests import advice_truth as truth
from tests.hull_truth import half_width, inside, prepared, sailed, true_change_pct
from tests.support import profile_of

NAMES = os.environ.get("WAKELOG_SHIPS", ",".join(HELD_OUT)).split(",")
SEEDS = range(*map(int, os.environ.get("WAKELOG_SEEDS", "801,805").split(",")))
KNOWN_DAYS, DAYS = 200, 290


def _voyages(world):
    def time(step):
        return iso(world.start_s + step // 60 * 3600)

    named = {"id": "", "from_port": None, "to_port": None}
    return [
        named
        | {"number": number, "departure_utc": time(p.departure), "full_away_utc": time(p.full_away + 120)}
        | {"arrival_utc": time(p.arrival + 59)}
        for number, p in enumerate(world.passages)
        if p.arrival < len(world.day) - 120
    ]


def _table(world, model):
    met = weathers(model.rows)
    for line in speed_table(model, None, "")["lines"]:
        yield line["fuel_t_day"], truth.true_line_t_day(world, model, met[line["weather"]].iloc[::4], line)


def _passages(world, model):
    """Those that the ship sailed after the log ends, each planned for the time that it really took."""
    for p in (p for p in world.passages if p.full_away > KNOWN_DAYS * 1440 and p.arrival < len(world.day)):
        span = slice(p.full_away, p.end_of_passage)
        loading = min(
            model.loadings, key=lambda n: abs(model.draft_m(model.loadings[n]) - world.truth["draft_mean_m"][span][0])
        )
        plan = Plan(world.truth["sog_kn"][span].sum() / 60, 0, 60 * (span.stop - span.start), loading)
        for arrival in plan_passage(model, plan, Others(0, 0, []))["arrivals"][:1]:
            yield arrival["me_fuel_t"], world.truth["me_fuel_kg"][span].sum() / 60e3


def _waits(world, model, rows):
    for line in waiting(model, rows, _voyages(world))["voyages"]:
        if line["saving_t"]:
            longer = line["speed_kn"] / line["slower_kn"]
            yield line["saving_t"], truth.true_saving_t(world, world.passages[line["number"]], longer)


def _warranties(world, rows, name, found):
    for voyage in _voyages(world)[-12:]:
        end_s = world.start_s + 60 * world.passages[voyage["number"]].end_of_passage - 3600
        own = rows[rows["start_s"].between(parse_iso(voyage["full_away_utc"]), end_s)]
        terms = Terms(13, 30, ignore_sea="wave_height_m" not in rows)
        figures = against_warranty(own, own, voyage, terms, profile_of(name).fuel) if len(own) else {"good_h": 0}
        if figures["good_h"]:
            first = [(parse_iso(hour["time_utc"]) - world.start_s) // 60 for hour in figures["hours"] if hour["good"]]
            at = np.add.outer(first, np.arange(60))
            found["warranty: good-weather speed"].append((figures["speed_kn"], world.truth["stw_kn"][at].mean()))
            true_t_day = world.truth["me_fuel_kg"][at].mean() * 0.024
            found["warranty: good-weather consumption"].append((figures["fuel_t_day"], true_t_day))


def _tell(found):
    for what, pairs in found.items():
        held = np.mean([inside(interval, true) for interval, true in pairs])
        error = np.median([abs(interval["value"] / true - 1) for interval, true in pairs])
        width = np.median([half_width(interval) / abs(true) for interval, true in pairs])
        report(f"{what}, {len(pairs)}", f"{held:.0%}; {error:.1%}; ±{width:.1%}", ">= 90 % inside", held >= 0.9)


def consumption():
    found = defaultdict(list)
    for name in NAMES:
        for seed in SEEDS:
            world = sailed(DAYS, seed, ["fouling size=0.03"], name)
            rows = truth.with_activity(truth.with_hindcast(world) if seed % 2 else rows_of(world, 3600), name)
            known = rows[rows["start_s"] < world.start_s + KNOWN_DAYS * 86400]
            model = truth.model_of(known, name)
            found["speed table's lines"] += _table(world, model)
            found["planned passages"] += _passages(world, model)
            found["savings by not hurrying"] += _waits(world, model, known)
            if "sog_kn" in rows:
                _warranties(world, rows, name, found)
    print("inside the interval; median error; median half-width")
    _tell({what: pairs for what, pairs in found.items() if pairs})


def cleaning():
    """The advice is asked for each month, and followed. The best is the cycle of the least true cost for a day."""
    excess, found = [], defaultdict(list)
    for name in NAMES:
        for seed in SEEDS:
            world = sailed(600, seed, [f"fouling size={(0.04, 0.08)[seed // 2 % 2]}"], name)
            rows, days = truth.with_hindcast(world) if seed % 2 else rows_of(world, 3600), np.arange(30, 601, 30)
            burnt_t = world.truth["me_fuel_kg"].reshape(-1, 1440).mean(axis=1) * 0.024
            more = np.interp(
                np.arange(600), [0, 300, 600], [0, *(true_change_pct(world, 0, d) / 100 for d in (300, 600))]
            )
            lost = 520 * np.mean(burnt_t / (1 + more)) * more  # in the ship's mean trade, so that no luck decides
            outlay = round(520 * 5 * burnt_t.mean())  # five days' fuel
            per_day = (outlay + lost.cumsum()) / np.arange(1, 601)
            for day in days:
                ship = prepared(rows[rows["start_s"] < world.start_s + day * 86400], (), name, cleaning_cost=outlay)
                figures = cleaning_advice(ship, None)
                due = figures["best_date"] and (parse_iso(figures["best_date"]["value"]) - world.start_s) // 86400
                if due and due < day + 30:
                    break
            excess.append(per_day[int(np.clip(due or 600, day, 600)) - 1] / per_day.min() - 1)
            if fouling := figures["fouling"]["fuel_t_day"]:
                lately = slice(max(0, day - 90) * 1440, day * 1440)
                t_day = world.truth["me_fuel_kg"][lately][world.truth["phase"][lately] == 2].mean() * 0.024
                found["fouling's tonnes a day, when the advice was taken"].append(
                    (fouling, t_day * (1 - 1 / (1 + more[day - 1])))
                )
    _tell(found)
    within = f"{np.mean(excess):.1%}; {np.max(excess):.1%}; {np.sum(np.array(excess) <= 0.05)} of {len(excess)}"
    report(
        "following the cleaning advice, over the best: mean; worst; within 5 %",
        within,
        "<= 5 %",
        np.mean(excess) <= 0.05,
    )


def sensors():
    faults = {
        "bias channel=rel_wind_angle_deg size=15 day=60": ("anemometer", "turned"),
        "drift channel=rel_wind_speed_ms size=0.2 day=60": ("anemometer", "reads high"),
        "drift channel=stw_kn size=-0.04 day=40 ramp=30": ("speed_log", "reads low"),
    }
    told, false = defaultdict(list), []
    for name in NAMES:
        for seed in SEEDS:
            for planted in ((), faults):
                world = sailed(150, seed, planted, name)
                rows = truth.with_hindcast(world)
                figures = check_sensors(rows, truth.hindcast_alone(world, rows))
                for sensor, finding in faults.values() if planted else ():
                    told[sensor, finding] += [finding in period["findings"] for period in figures[sensor][-1:]]
                if not planted:
                    false += [
                        bool(set(p["findings"]) - {"current"}) for p in figures["anemometer"] + figures["speed_log"]
                    ]
    for (sensor, finding), hits in told.items():
        report(f"{sensor} {finding}: found", f"{sum(hits)} of {len(hits)}")
    report("periods in which a sound sensor was called faulty", f"{sum(false)} of {len(false)}")


def run():
    consumption()
    cleaning()
    sensors()
