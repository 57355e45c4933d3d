"""``make pictures``: the manual's pictures, and the output that the tutorial shows, from the real program."""

import io
import re
import subprocess
import textwrap
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from matplotlib import dates
from matplotlib.figure import Figure
from PIL import Image
from playwright.sync_api import expect

import wakelog
from tests import tutorial
from tests.browser import chromium
from tests.support import COMMAND, ROOT, free_port, get, until

DOCS = ROOT / "docs"
_BLUE, _BAND, _RED = "#14659e", "#c9dff0", "#b3261e"  # the page's


def save(png, name):
    """With a palette, to keep it small: the manual is in every wheel."""
    (DOCS / name).parent.mkdir(exist_ok=True)
    image = Image.open(io.BytesIO(png)).convert("RGB")
    image.quantize(128, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(DOCS / name, optimize=True)
    print(f"docs/{name}: {(DOCS / name).stat().st_size // 1000} kB")


def show_outputs(outputs):
    def with_output(step):
        output = outputs.pop(0)
        if step["shown"] is None:
            return step[0]
        lines = [textwrap.fill(line, 100, break_on_hyphens=False) for line in output.strip().splitlines()]
        return f"```sh\n{step['commands']}```\n\n```text\n" + "\n".join(lines) + "\n```\n"

    tutorial.PAGE.write_text(tutorial.STEP.sub(with_output, tutorial.PAGE.read_text()))


def method(data):
    log = wakelog.open(data)
    (alarm,) = log.alerts().query("kind == 'consumption_high'").itertuples()
    limits = log.limits(alarm.since_utc - pd.Timedelta(days=1.5), alarm.since_utc + pd.Timedelta(days=3))
    engine = limits.query("link == 'engine'").set_index("time_utc").asfreq("h")
    engine.index += pd.Timedelta(minutes=30)  # a row's time is its start
    pct = 100 * (engine[["actual", "lower", "upper"]].div(engine["expected"], axis=0) - 1)
    figure = Figure((8.4, 3.3), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(pct.index, pct["lower"], pct["upper"], color=_BAND, linewidth=0, label="95 % limits")
    axes.axhline(0, color="0.5", linewidth=0.6)
    axes.plot(pct["actual"], ".", color=_BLUE, label="one hour")
    delay_h = (alarm.raised_utc - alarm.since_utc) / pd.Timedelta(hours=1)
    for time, words, color, style, side in (
        (alarm.since_utc, "onset  ", "0.2", ":", "right"),
        (alarm.raised_utc, f"  alarm, {delay_h:.0f} hours later", _RED, "-", "left"),
    ):
        axes.axvline(time, color=color, linestyle=style, linewidth=1.2)
        axes.text(time, 0.98, words, color=color, ha=side, va="top", transform=axes.get_xaxis_transform())
    axes.set(ylabel="above expected, %", ymargin=0.15)
    axes.set_title("Fuel for the engine's output: a simulated tanker with a planted fault of 8 %", loc="left", size=11)
    axes.xaxis.set(major_locator=dates.DayLocator(), major_formatter=dates.DateFormatter("%d %b"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper right", frameon=False)
    figure.savefig(png := io.BytesIO(), dpi=100)
    save(png.getvalue(), "pictures/method.png")


@contextmanager
def serving(port, *arguments):
    with subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=subprocess.DEVNULL) as process:
        try:
            until(lambda: get(port, "/api/v1/alerts") is not None, 300)
            yield f"http://127.0.0.1:{port}"
        finally:
            process.terminate()


def of_the_tutorial(page, folder):
    show_outputs(tutorial.follow(folder))
    method(folder / "data")
    page.set_viewport_size({"width": 900, "height": 604})
    page.goto((folder / "backtest.html").as_uri())
    save(page.locator("figure", has_text="Each size").first.screenshot(), "pictures/backtest.png")
    page.goto((folder / "voyage.html").as_uri())
    save(page.screenshot(), "pictures/voyage.png")

    port = free_port()
    with (folder / "data/profile.toml").open("a") as profile:
        profile.write(f'[page]\nlisten = "127.0.0.1:{port}"\n')
    with serving(port, "--data", folder / "data", "watch") as home:
        alarm = next(alert for alert in get(port, "/api/v1/alerts") if alert["kind"] == "consumption_high")
        page.set_viewport_size({"width": 1200, "height": 530})
        page.goto(f"{home}/alerts/{alarm['id']}")
        page.wait_for_selector(".scatterlayer .trace")
        save(page.screenshot(), "pictures/alarm.png")


def of_the_demo(page):
    port = free_port()
    with serving(port, "demo", "--port", port) as home:
        page.set_viewport_size({"width": 1200, "height": 760})
        page.goto(home)
        expect(page.locator("#headline h2")).to_have_text(re.compile(r"Fuel is \d+ % high"), timeout=600_000)
        page.reload()  # the chart is redrawn less often than the banner
        page.wait_for_selector(".scatterlayer .trace")
        save(page.screenshot(), "page.png")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch, chromium() as page:
        of_the_tutorial(page, Path(scratch))
        of_the_demo(page)
