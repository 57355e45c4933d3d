"""The manual's commands run, its links lead somewhere, and its tables are the code's. As a script it rewrites them."""

import ast
import re
import shlex
import subprocess
import tomllib

import pytest
from typer.main import get_command

from analytics.monitor.components.diagnose import COMPONENTS
from analytics.monitor.rules import all_rules
from analytics.monitor.wording import CAUSES
from analytics.results import tank_alerts
from daq.channels import CATALOGUE
from daq.tables.mapping import ImportMap
from daq.toml import load
from simulator.faults import KINDS
from tests import tutorial
from tests.support import COMMAND, ROOT
from wakelog.cli import build
from wakelog.profile import Profile

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def channels_page():
    lines = [
        "# Channels\n",
        "A value outside its range is missing. For an amount, the range "
        "is for an hour. A name may have a part after a dot;",
        "the whole is the sum of the parts for power, torque and fuel, and "
        "else their mean. Your own channels start with `user_`.\n",
        "| Channel | Unit | Range | In a row | Meaning |\n|---|---|---|---|---|",
        *(
            f"| `{c.name}` | {c.unit} | {c.low:g} to {c.high:g} | {c.averaging} | {c.meaning} |"
            for c in CATALOGUE.values()
        ),
    ]
    return "\n".join(lines) + "\n"


def test_the_tables_are_the_codes():
    assert (ROOT / "docs/channels.md").read_text() == channels_page()
    assert all(f"| `{kind}` |" in (ROOT / "docs/simulator.md").read_text() for kind in KINDS)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [link for link in links if not (page.parent / link).exists()] == []


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.S)


def test_the_index_lists_every_page():
    listed = set(re.findall(r"\]\(([\w-]+\.md)\)", (ROOT / "docs/index.md").read_text()))
    assert listed == {path.name for path in ROOT.glob("docs/*.md")} - {"index.md"}


def causes_of_alerts():
    """The module and the expression for the causes, wherever an alert is made."""
    for path in set(ROOT.glob("analytics/**/*.py")) - set(ROOT.glob("analytics/monitor/rules/*.py")):
        for call in ast.walk(ast.parse(path.read_text())):
            if isinstance(call, ast.Call) and getattr(call.func, "id", "") == "Alert":
                given = call.args[6:7] + [keyword.value for keyword in call.keywords if keyword.arg == "causes"]
                yield from ((path.stem, expression) for expression in given)


def test_the_engine_rooms_page_has_a_line_for_every_cause():
    # A cause goes by the words that the alert has for it, or else by its name, as in "Check the air filter".
    tables = {"wording": CAUSES, "tank_alerts": tank_alerts._WORDS}
    wanted = {words for table in tables.values() for words, _ in table.values()}
    names = {*COMPONENTS, *(rule.cause for rule in all_rules().values())} - CAUSES.keys()
    for module, expression in causes_of_alerts():
        named = {node.value for node in ast.walk(expression) if isinstance(node, ast.Constant)}
        assert named or module in tables, f"add the table of {module}'s causes above"
        names |= named.difference(*tables.values())
    assert "engine_sensor" in names  # which only the search of the source finds
    first_cells = re.findall(r"(?m)^\|(.*?)\|", (ROOT / "docs/engine-room.md").read_text())
    lines = set(re.findall(r"\*\*(.*?)\*\*", "".join(first_cells)))
    assert (wanted | {name.replace("_", " ") for name in names}) - lines == set()


def test_the_tutorial_finds_its_fault_and_prints_what_it_shows(tmp_path):
    def wording(text):
        return re.sub(r"\d[\d,.]*\b", "0", " ".join(text.split()))

    outputs = tutorial.follow(tmp_path)
    for step, output in zip(tutorial.STEP.finditer(tutorial.PAGE.read_text()), outputs, strict=True):
        lines = (step["shown"] or "").splitlines()
        assert [line for line in lines if wording(line) not in wording(output)] == [], "run `make pictures`"
    printed = "".join(outputs)
    assert re.search(r"engine's output has been ([6-9]|10) % above expected since 2025-01-16 0[0-2]", printed)
    assert "raised 1 consumption alarm" in printed
    assert "Sidi Kerir to Fos" in (tmp_path / "voyage.html").read_text()


@pytest.mark.parametrize(
    "page", [p for p in PAGES[1:] if blocks(p, "sh") and p != tutorial.PAGE], ids=lambda page: page.name
)
def test_a_pages_commands_run_in_order_in_an_empty_folder(tmp_path, page):
    script = f'wakelog() {{ {shlex.join(COMMAND)} "$@"; }}\n' + "".join(blocks(page, "sh"))
    done = subprocess.run(["sh", "-exc", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0 and "enough data" not in done.stderr, done.stderr


def test_commands_that_need_root_or_a_users_files_name_real_options():
    lines = [line for page in PAGES for block in blocks(page, "(?:sh|console)") for line in block.splitlines()]
    calls = [found[1] for line in lines if (found := re.match(r"(?:sudo (?:-u wakelog )?)?wakelog ([^#\\]*)", line))]
    assert len(calls) > 30
    for call in calls:
        command = get_command(build())
        options = set()
        for word in ["", *shlex.split(re.sub(r"--data \S+", "", call))]:
            command = getattr(command, "commands", {}).get(word, command)
            options |= {option for parameter in command.params for option in parameter.opts}
        assert not hasattr(command, "commands"), call
        assert {word for word in shlex.split(call) if re.match("--?[a-z]", word)} <= options, call


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "toml")], ids=lambda page: page.name)
def test_a_pages_examples_are_valid_profiles(page):
    for block in blocks(page, "toml"):
        example = tomllib.loads(block)
        profile = Profile.model_validate(example | {"ship": {"name": "Example"} | example.get("ship", {})})
        assert profile.model_dump(by_alias=True).keys() >= example.keys()


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/maps/*.toml")), ids=lambda path: path.name)
def test_the_shipped_maps_are_valid(path):
    assert load(path, ImportMap).columns


def test_every_key_of_a_profile_is_in_the_manual_or_an_example():
    told = "".join(path.read_text() for path in [*PAGES, *ROOT.glob("config/**/*.toml")])
    keys = "".join((ROOT / f"tests/released/{name}.txt").read_text() for name in ("profile", "office", "map")).split()
    assert [key for key in keys if not re.search(rf"\b{key.rpartition('.')[2]}\b", told)] == []


if __name__ == "__main__":
    (ROOT / "docs/channels.md").write_text(channels_page())
