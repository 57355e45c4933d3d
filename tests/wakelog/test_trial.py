import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from pytest import approx

from daq.errors import InputError
from daq.log.format import iso
from tests.hull_truth import sailed
from tests.names import assert_kept, key_paths
from tests.support import START_S, simulated, wakelog
from wakelog.cli import build

FACTORS = ["--factor", "trim_m=-0.5,0.5", "--factor", "speed_kn=21,23", "--factor", "mode=combinator,constant"]
# The filtration rates of Montgomery's Design and Analysis of Experiments: an unreplicated 2^4 in standard order.
FILTRATION = [45, 71, 48, 65, 68, 60, 80, 65, 43, 100, 45, 104, 75, 86, 70, 96]


def run(folder, *options):
    build()(["--data", str(folder), "trial", *map(str, options)], standalone_mode=False)


def analysed(folder, table, *options, **csv):
    if isinstance(table, pd.DataFrame):
        table = table.to_csv(index=False, **csv)
    (folder / "runs.csv").write_text(table)
    run(folder, "analyse", folder / "runs.csv", "--format", "json", "-o", folder / "trial.json", *options)
    found = json.loads((folder / "trial.json").read_text())
    return found, {effect["term"]: effect for effect in found["effects"]}


def planned(folder, *options, name="plan.csv"):
    run(folder, "plan", "-o", folder / name, *options)
    return pd.read_csv(folder / name)


def filtration():
    return pd.DataFrame(product((-1, 1), repeat=4), columns=list("DCBA"))[list("ABCD")].assign(rate=FILTRATION)


def test_a_plan_has_every_combination_in_each_replicate_in_a_seeded_order(tmp_path):
    options = [*FACTORS, "--replicates", 2, "--start", "2026-03-01T06:00Z", "--seed"]
    plan = planned(tmp_path, *options, 1)
    for _, replicate in plan.groupby("replicate"):
        settings = sorted(replicate[["trim_m", "speed_kn", "mode"]].itertuples(index=False, name=None))
        assert settings == list(product((-0.5, 0.5), (21, 23), ("combinator", "constant")))
    assert (plan["start_utc"][1], plan["end_utc"][1]) == ("2026-03-01T07:40:00Z", "2026-03-01T08:40:00Z")
    assert plan.equals(planned(tmp_path, *options, 1, name="same.csv"))
    assert not plan.equals(planned(tmp_path, *options, 2, name="other.csv"))
    with pytest.raises(InputError, match="exists"):
        planned(tmp_path, *FACTORS)


def test_the_textbooks_unreplicated_design(tmp_path):
    found, effects = analysed(tmp_path, filtration(), "--response", "rate", "--goal", "highest")
    significant = {term: effect["effect"] for term, effect in effects.items() if effect["significant"]}
    assert significant == {"A": 21.625, "C": 9.875, "D": 14.625, "A × C": -18.125, "A × D": 16.625}
    assert (found["method"], effects["A"]["standard_error"]) == ("lenth", 2.625)
    assert (2.625 * found["critical_t"], 2.625 * found["simultaneous_t"]) == approx((6.75, 13.70), abs=0.01)
    assert found["best"]["setting"] == {"A": 1, "B": None, "C": -1, "D": 1}
    assert found["best"]["predicted"] == 100.625
    assert_kept("trial", key_paths(found))
    html = wakelog("trial", "analyse", tmp_path / "runs.csv", "--response", "rate").stdout
    assert html.count("<svg") == 4
    assert "Daniel" in html
    assert "Pareto" in html


def test_a_lost_run_and_decimal_commas_agree_with_statsmodels(tmp_path):
    table = filtration().assign(rate=np.r_[np.nan, FILTRATION[1:]] / 10)
    found, effects = analysed(tmp_path, table, "--response", "rate", "--order", 2, sep=";", decimal=",")
    theirs = smf.ols("rate ~ (A + B + C + D) ** 2", table).fit()
    assert len(effects) == 10
    for term, effect in effects.items():
        name = term.replace(" × ", ":")
        assert (effect["effect"], effect["p"]) == approx((2 * theirs.params[name], theirs.pvalues[name]))
    assert "Left out, with no response: line 2." in found["answer"]


def test_four_runs_are_not_tested_and_noise_has_no_best_setting(tmp_path):
    found, effects = analysed(tmp_path, "a,b,response\n0,0,1\n1,0,5\n0,1,2\n1,1,6.5\n")
    assert (effects["a"]["effect"], effects["a"]["significant"], found["best"]) == (4.25, None, None)
    found, _ = analysed(tmp_path, "a,response\non,1\noff,5\non,6\noff,3\n")
    assert (found["method"], found["best"]) == ("residuals", None)


def test_planted_effects_are_found_in_the_log(tmp_path):
    full_away = next(p.full_away for p in sailed(12, 1).passages if p.end_of_passage - p.full_away > 2200) + 60
    start = iso((START_S + 60 * full_away) // 300 * 300)
    factors = ["--factor", "fins=in,out", "--factor", "heater=off,on", "--factor", "flag=down,up"]
    plan = planned(tmp_path, *factors, "--replicates", 3, "--seed", 1, "--start", start)
    faults = []
    for one in plan.itertuples():
        day = (pd.Timestamp(one.start_utc).timestamp() - 600 - START_S) / 86400
        faults += [f"device day={day} days=0.052 size=-0.08"] * (one.fins == "out")
        faults += [f"extra_fuel day={day} days=0.052 size=-0.05"] * (one.heater == "on")
    simulated(tmp_path, "tanker", full_away / 1440 + 2, faults=faults)
    found, effects = analysed(tmp_path, plan)
    assert (found["response"], found["source"]) == ("me_fuel_kg_nm", "log")
    for term, true_share in (("fins", 0.077), ("heater", -0.051), ("flag", 0)):
        assert effects[term]["effect"] / found["mean"] == approx(true_share, abs=0.025)
    assert (found["best"]["setting"]["fins"], found["best"]["setting"]["heater"]) == ("in", "on")
    unsailed = plan.assign(trim_m=plan.pop("flag").map({"down": -0.5, "up": 0.5}))
    assert analysed(tmp_path, unsailed)[0]["answer"][0].startswith("The log does not show this trial: trim_m")
    with pytest.raises(InputError, match="Did you mean 'shaft_power_kw'"):
        analysed(tmp_path, plan, "--response", "shaft_power")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("a,response\n0,1\n1,lost\n0,2\n1,3\n", "line 3: 'lost'"),
        ("run,a,b\n1,0,0\n2,1,1\n", "no responses and no times"),
        ("a,b,response\n0,0,1\n1,1,2\n0,0,3\n1,1,4\n", "cannot tell the 2 factors apart"),
        ("run,std_order,replicate,a,start_utc,response\n1,1,1,in,,1\n2,2,1,out,,2\n3,2,2,ot,,4\n", "3 levels"),
        ("a,start_utc,end_utc\n0,2025-01-01 10:00,2025-01-01 09:00\n1,2025-01-01 11:00,2025-01-01 12:00\n", "later"),
        ("a,start_utc,end_utc\n0,2025-01-01 10:00,2025-01-01 12:00\n1,2025-01-01 11:00,2025-01-01 13:00\n", "line 3"),
    ],
)
def test_mistakes_in_the_table(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        analysed(tmp_path, table)


@pytest.mark.parametrize("factor", ["trim", "trim=1", "trim=1,1.0", "trim=0,5,1,5", "run=1,2", "fins=None,out"])
def test_mistakes_in_a_factor(tmp_path, factor):
    with pytest.raises(InputError, match="--factor"):
        planned(tmp_path, "--factor", factor)
