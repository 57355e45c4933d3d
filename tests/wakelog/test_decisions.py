"""The decisions through their commands, and on the page."""

import json
import re

import pytest
from playwright.sync_api import expect
from pytest import approx

import wakelog as library
from daq.errors import InputError
from tests.hull_truth import near, true_change_pct
from tests.names import assert_kept, key_paths
from tests.support import free_port, get, simulated, until
from tests.wakelog.test_page import ask, browser  # noqa: F401
from wakelog.cli import build

PASSAGE = ["--distance", 3000, "--departure", "2025-08-01", "--arrival", "2025-08-09T08:00", "--loading", "ballast"]
TERMS = ["--speed", 17, "--consumption", 30, "--ignore-sea", "--least-hours", 4, "--hire", 24_000]
OPTIONS = {"cleaning": ["--cleaning-cost", 40_000], "passage": PASSAGE, "warranty": TERMS}
NAMES = ["cleaning", "trim", "speed", "waiting", "passage", "warranty"]


def run(data, name, *options, output="study.json"):
    build()(["--data", str(data), "study", name, *map(str, options), "-o", str(data / output)], standalone_mode=False)
    text = (data / output).read_text()
    return json.loads(text) if output.endswith("json") else text


@pytest.fixture(scope="module")
def tanker(tmp_path_factory):
    data = tmp_path_factory.mktemp("tanker")
    world = simulated(data, "tanker", 200, 3, ["fouling size=0.1", "trim"], period_s=3600, waves=True)
    profile = data / "profile.toml"
    profile.write_text(profile.read_text().replace("Simulated tanker", "<b>Tanker</b>"))
    return data, world


@pytest.mark.parametrize("name", NAMES)
def test_each_gives_tonnes_and_money_as_json_and_as_a_report(tanker, name):
    options = [*OPTIONS.get(name, ()), "--fuel-price", 1000]
    found = run(tanker[0], name, *options)
    assert_kept(f"study-{name}", key_paths(found))
    tonnes, money = {
        "cleaning": lambda: (found["fouling"]["fuel_t_day"], found["fouling"]["cost_per_day"]),
        "trim": lambda: (found["drafts"][-1]["saving_t_day"], found["drafts"][-1]["saving_per_day"]),
        "speed": lambda: (found["lines"][0]["fuel_t_day"], found["lines"][0]["cost_per_day"]),
        "waiting": lambda: (found["saving_t"], found["saving"]),
        "passage": lambda: (found["arrivals"][1]["saving_t"], found["arrivals"][1]["saving"]),
        "warranty": lambda: (found["excess_t"], found["fuel_cost"]),
    }[name]()
    assert tonnes["lower"] < tonnes["value"] < tonnes["upper"]
    assert money == approx({key: 1000 * t for key, t in tonnes.items()})
    html = run(tanker[0], name, *options, output="study.html")
    assert "<table>" in html and "&lt;b&gt;Tanker" in html and not re.search(r">(nan|None)\b", html)
    if name == "warranty":
        assert len(re.findall(r"<td>(?:yes|no: [a-z ]+)</td>", html)) == len(found["hours"]) >= found["passage_h"]


def test_a_foul_hull_is_cleaned_now_unless_the_docking_is_near(tanker):
    data, world = tanker
    found = run(data, "cleaning", "--cleaning-cost", 40_000)
    assert found["advice"] == "clean now" and near(found["fouling"]["power_pct"], true_change_pct(world, 0, 200))
    assert (
        run(data, "cleaning", "--cleaning-cost", 40_000, "--docking", "2025-07-25")["advice"] == "wait for the docking"
    )
    dear = library.open(data).study("cleaning", cleaning_cost=600_000).figures
    assert dear["advice"] == "clean later"
    assert dear["best_date"]["value"] == run(data, "hull", "--cleaning-cost", 600_000)["fouling"]["best_cleaning_date"]


def test_a_part_of_a_passage_is_judged_by_its_own_hours(tanker):
    hours = run(tanker[0], "warranty", *TERMS, "--voyage", 2)["hours"]
    part = run(
        tanker[0], "warranty", *TERMS, "--voyage", 2, "--from", hours[10]["time_utc"], "--to", hours[30]["time_utc"]
    )
    assert (part["passage_h"], part["distance_nm"]) == (20, approx(sum(hour["sog_kn"] for hour in hours[10:30])))


@pytest.mark.parametrize("name", ["speed", "passage"])
def test_figures_for_today_tell_of_an_alarm_that_stands(tmp_path, name):
    simulated(tmp_path, "tanker", 70, 3, ["extra_fuel day=62 size=0.12"], period_s=3600)  # from 4 March
    options = OPTIONS.get(name, ())
    told = run(tmp_path, name, *options)["answer"][-1]
    assert re.match(r"An alarm of \+1[1-3] % has stood since 2025-03-04 .*engine", told)
    before = run(tmp_path, name, *options, *told.removesuffix(".").split()[-2:])["answer"]
    assert "not enough data" not in before[0] and "alarm" not in " ".join(before)


def test_a_short_log_says_what_it_lacks(tmp_path):
    simulated(tmp_path, "ferry", 3, period_s=3600)
    (tmp_path / "profile.toml").unlink()
    for name in NAMES[:-1]:
        assert "not enough data" in run(tmp_path, name, *OPTIONS.get(name, ()), output="study.html")
    assert "cannot be tested" in run(tmp_path, "warranty", *TERMS, "--hindcast-only", output="study.html")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("speed", ["--fuel-price", "nan"], "--fuel-price must be a number above 0"),
        ("speed", ["--from", "2030-01-01"], "no rows in that period"),
        ("cleaning", ["--docking", "next spring"], "--docking: 'next spring' is not a time"),
        ("cleaning", ["--cleaning-cost", 1, "--docking", "2024-01-01"], "--docking must lie within five years after"),
        ("passage", [*PASSAGE, "--distance", 0], "--distance must be from 1"),
        ("passage", [*PASSAGE, "--arrival", "2025-07-01"], "--arrival must be later"),
        ("passage", [*PASSAGE, "--loading", "balast"], "Did you mean 'ballast'"),
        ("warranty", [*TERMS, "--about-kn", 17], "--about-kn must be from 0 to 8.5"),
        ("warranty", [*TERMS, "--to", "2025-01-05"], "was not at sea between"),
        ("warranty", [*TERMS, "--voyage", 999], "there is no voyage 999"),
    ],
)
def test_mistakes(tanker, name, options, message):
    with pytest.raises(InputError, match=message):
        run(tanker[0], name, *options)


def test_a_warranty_from_the_page(tanker, tmp_path, start, browser):  # noqa: F811
    data, port = tanker[0], free_port()
    with (data / "profile.toml").open("a") as profile:
        profile.write(f'\n[page]\nlisten = "127.0.0.1:{port}"')
    start("watch", "--data", data)
    until(lambda: get(port, "/api/v1/years"), 180)
    browser.goto(f"http://127.0.0.1:{port}/performance")
    card = browser.locator("#warranty")
    card.get_by_text("Your figures").click()
    for label, text in {"Warranted speed": "17", "Main engine": "30", "Shortest spell": "4", "Voyage": "999"}.items():
        card.get_by_label(label).fill(text)
    card.get_by_label("No limit on sea").check()
    card.get_by_role("button").click()
    expect(card).to_contain_text("there is no voyage 999")
    expect(card.get_by_label("Warranted speed")).to_have_value("17")
    card.get_by_text("Your figures").click()
    card.get_by_label("Voyage").fill("")
    card.get_by_role("button").click()
    expect(card).to_contain_text("Consumption warranty: not met")
    expect(card).not_to_contain_text("999")
    card.get_by_role("link", name="Report").click()
    expect(browser.get_by_text("up to force 4, any sea")).to_be_visible()
    assert browser.errors == []
    assert ask(port, "/studies/passage", {"distance": "3000"})[0] == 400
    assert ask(port, "/studies/speed", {"fuel-price": "5" * 41})[0] == 400
