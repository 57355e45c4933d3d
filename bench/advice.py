"""The decisions against the simulator's truth, on hourly rows.

By default on the ships that were kept out of development. WAKELOG_SHIPS=a,b picks others, and WAKELOG_SEEDS=N,M the
seeds from N up to M. Odd seeds have a hindcast, and even ones none.
"""

import os
from collections import defaultdict
from itertools import product

import numpy as np

from analytics.studies.advice.charter import Terms, against_warranty
from analytics.studies.advice.cleaning import cleaning_advice
from analytics.studies.advice.passage_plan import Plan, plan_passage
from analytics.studies.advice.speed_table import speed_table, weathers
from analytics.studies.advice.trim import trim_advice
from analytics.studies.advice.waiting import waiting
from bench import report
from daq.log.format import parse_iso
from simulator.fleet import HELD_OUT
from simulator.history import rows_of
from tests import advice_truth as truth
from tests.hull_truth import half_width, inside, prepared, sailed, true_change_pct
from tests.support import profile_of

NAMES = os.environ.get("WAKELOG_SHIPS", ",".join(HELD_OUT)).split(",")
SEEDS = range(*map(int, os.environ.get("WAKELOG_SEEDS", "911,915").split(",")))
KNOWN_DAYS, DAYS = 200, 290
PRICE = 520  # the simulated profiles'


def _rows(world):
    return truth.with_hindcast(world) if world.seed % 2 else rows_of(world, 3600)


def _until(world, rows, day):
    return rows[rows["start_s"] < world.start_s + day * 86400]


def _tell(found):
    print("inside the interval; median error; median half-width")
    for what, pairs in found.items():
        held = np.mean([inside(interval, true) for interval, true in pairs])
        error = np.median([abs(interval["value"] / true - 1) for interval, true in pairs])
        width = np.median([half_width(interval) / abs(true) for interval, true in pairs])
        report(f"{what}, {len(pairs)}", f"{held:.0%}; {error:.1%}; ±{width:.1%}", ">= 90 % inside", held >= 0.9)


def _table(world, model, found):
    met = weathers(model.rows)
    for line in speed_table(model)["lines"]:
        true_t_day = truth.true_line_t_day(world, model, met[line["weather"]].iloc[::4], line)
        found["speed table's lines"].append((line["fuel_t_day"], true_t_day))


def _passages(world, model, rows, found):
    """Those that the ship sailed after the log ends, each planned for the time that it really took."""
    later = [p for p in world.passages if p.full_away > KNOWN_DAYS * 1440 and p.arrival < len(world.day)]
    for passage in later[:: len(later) // 12 + 1]:  # or a ferry would outweigh the others
        span = slice(passage.full_away, passage.end_of_passage)
        draft_m = world.truth["draft_mean_m"][span.start]
        loading = min(model.loadings, key=lambda name: abs(model.draft_m(model.loadings[name]) - draft_m))
        plan = Plan(world.truth["sog_kn"][span].sum() / 60, 0, 60 * (span.stop - span.start), loading)
        arrivals = plan_passage(model, plan, rows, [])["arrivals"]
        for asked in arrivals[:1]:
            found["planned passages"].append((asked["me_fuel_t"], world.truth["me_fuel_kg"][span].sum() / 60e3))
        for slower in arrivals[1:4][-1:]:
            true_t = truth.true_saving_t(world, passage, 1 + slower["later_h"] / plan.hours)
            true_t -= np.mean(world.truth["ae_fuel_kg"][span]) / 1000 * slower["later_h"]
            found["savings by arriving later"].append((slower["saving_t"], true_t))


def _waits(world, model, rows, voyages, found):
    """Returns the waits that were found, those that were real among them, and all the real ones."""
    lines = waiting(model, rows, voyages)["voyages"]
    for line in (line for line in lines if line["saving_t"]):
        true_t = truth.true_saving_t(world, truth.passage_of(world, line), line["speed_kn"] / line["slower_kn"])
        found["savings by not hurrying"].append((line["saving_t"], true_t))
    right = [abs(truth.true_wait_h(world, truth.passage_of(world, line)) - line["wait_h"]) <= 2 for line in lines]
    real = [truth.true_wait_h(world, p) > 0 for p in world.passages if p.arrival < KNOWN_DAYS * 1440]
    return np.array([len(lines), sum(right), sum(real)])


def _warranties(world, rows, voyages, name, found):
    for voyage in voyages[-12:]:
        span_s = (parse_iso(voyage[key]) for key in ("full_away_utc", "end_of_passage_utc"))
        own, terms = rows[rows["start_s"].between(*span_s, "left")], Terms(13, 30, ignore_sea=not world.seed % 2)
        figures = against_warranty(own, own, voyage, terms, profile_of(name).fuel)
        if figures["good_h"]:
            first = [(parse_iso(hour["time_utc"]) - world.start_s) // 60 for hour in figures["hours"] if hour["good"]]
            at = np.add.outer(first, np.arange(60))
            found["warranty: good-weather speed"].append((figures["speed_kn"], world.truth["stw_kn"][at].mean()))
            true_t_day = world.truth["me_fuel_kg"][at].mean() * 0.024
            found["warranty: good-weather consumption"].append((figures["fuel_t_day"], true_t_day))


def consumption():
    found, waits = defaultdict(list), np.zeros(3, int)
    for name, seed in product(NAMES, SEEDS):
        world = sailed(DAYS, seed, ["fouling size=0.03"], name)
        known, voyages = truth.with_voyages(_until(world, _rows(world), KNOWN_DAYS), name)
        model = truth.model_of(known, name)
        _table(world, model, found)
        _passages(world, model, known, found)
        waits += _waits(world, model, known, voyages, found)
        _warranties(world, known, voyages, name, found)
    _tell(found)
    report("waits at anchor: told; right within 2 h; real", "; ".join(map(str, waits)))


def _followed(name, seed, size, found):
    """The advice is asked for each month, and followed. Returns its cost over that of the best cycle.

    That cost is the cleanings and the fuel lost to fouling, and none of the fuel that a clean ship would burn.
    """
    days = 360 if size else 540
    world, day, knots = sailed(days, seed, [f"fouling size={size}"], name), np.arange(days) + 1, (0, days / 2, days)
    rows, burnt_t = _rows(world), world.truth["me_fuel_kg"].reshape(-1, 1440).mean(axis=1) * 0.024
    more = np.interp(day, knots, [true_change_pct(world, 0, knot) / 100 for knot in knots])
    lost = PRICE * np.mean(burnt_t / (1 + more)) * more  # in the ship's mean trade, so that no luck decides
    outlay = round(PRICE * 5 * burnt_t.mean())  # five days' fuel
    per_day, due = (outlay + lost.cumsum()) / day, np.inf

    def day_of(date):
        return (parse_iso(date) - world.start_s) // 86400 if date else np.inf

    for today in range(30, days + 1, 30):
        figures = cleaning_advice(prepared(_until(world, rows, today), (), name, cleaning_cost=outlay), None)
        dates = {key: day_of(date) for key, date in (figures["best_date"] or {}).items()}
        if dates and size:
            fouling, lately = figures["fouling"], slice(max(0, today - 90) * 1440, today * 1440)
            t_day = world.truth["me_fuel_kg"][lately][world.truth["phase"][lately] == 2].mean() * 0.024
            payback = {key: value or np.inf for key, value in figures["payback_days"].items()}
            found["fouling's tonnes a day"].append((fouling["fuel_t_day"], t_day * (1 - 1 / (1 + more[today - 1]))))
            found["days to pay back"].append((payback, outlay / lost[today - 1]))
            found["the best day"].append((dates, max(per_day.argmin() + 1, day_of(fouling["as_of_utc"]))))
        if (due := dates.get("value", np.inf)) < today + 30:
            break
    print(
        f"{name}, seed {seed}, fouling {size}: best on day {per_day.argmin() + 1}, advised {max(due, today)}",
        flush=True,
    )
    # A hull that is never cleaned within the run goes on to foul for as long again.
    cost = per_day[int(max(due, today)) - 1] if due <= days else (outlay + 4 * lost.sum()) / (2 * days)
    return cost / per_day.min() - 1


def cleaning():
    found, later = defaultdict(list), [seed + len(SEEDS) for seed in SEEDS]
    fouling = [_followed(name, seed, (0.04, 0.08)[seed // 2 % 2], found) for name, seed in product(NAMES, later)]
    _tell(found)
    hardly = [_followed(name, later[1], 0, found) for name in NAMES]
    for what, excess in (("following the cleaning advice", fouling), ("  on hulls that hardly foul", hardly)):
        within = f"{np.mean(excess):.1%}; {np.max(excess):.1%}; {np.sum(np.array(excess) <= 0.05)} of {len(excess)}"
        report(f"{what}, over the best: mean; worst; within 5 %", within, "<= 5 %", np.mean(excess) <= 0.05)


def trim():
    """A year in which the trim differs from voyage to voyage. The tanker never has a hindcast."""
    tankers = [("tanker", 2 * seed) for seed in range(SEEDS.start, SEEDS.start + 10)]
    for title, ships in (("tankers", tankers), ("other ships", list(product(NAMES, SEEDS[:2])))):
        cells, held, saves, errors_m, idle = [], [], [], [], []
        for name, seed in ships:
            world = sailed(365, seed, ["trim size=-0.6"], name)
            cells += (drafts := trim_advice(prepared(_rows(world), (), name))["drafts"])
            for cell in (cell for cell in drafts if cell["best_trim_m"]):
                true_m, true_t_day = truth.true_trim(world, cell, -0.6)
                held.append(inside(cell["best_trim_m"], true_m))
                saves.append(inside(cell["saving_t_day"], true_t_day))
                errors_m.append(abs(cell["best_trim_m"]["value"] - true_m))
            world = sailed(365, seed, (), name)
            idle += trim_advice(prepared(truth.with_idle_trim(world, _rows(world)), (), name))["drafts"]
        report(f"{title}: best trims found", f"{len(held)} of {len(cells)}", "9 in 10", len(held) >= 0.9 * len(cells))
        report("  trims and savings inside; mean error", f"{sum(held)}, {sum(saves)}; {np.mean(errors_m):.2f} m")
        advised = sum(cell["finding"].startswith(("optimum", "better")) for cell in idle)
        report("  advice given where the trim does nothing", f"{advised} of {len(idle)}")


def run():
    consumption()
    cleaning()
    trim()
