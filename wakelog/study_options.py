"""What the studies that end in money share: the user's prices, the rows, and the questions that the page asks."""

from math import inf
from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from daq.clock import DAY_S
from daq.errors import InputError
from daq.log.format import day_files, iso, parse_iso
from wakelog.folder import Folder

if TYPE_CHECKING:
    import pandas as pd

    from analytics.studies.advice.consumption import Consumption
    from analytics.studies.hull.record import Record

Price = Annotated[float | None, typer.Option(metavar="MONEY", help="For a tonne, instead of fuel.price_per_t.")]
Cleaning = Annotated[float | None, typer.Option(metavar="MONEY", help="Instead of the profile's hull.cleaning_cost.")]
_MOST = 1e12  # of any amount, in any currency
_MODEL_DAYS = 730  # older rows say little of today's hull, and take memory


class Question(NamedTuple):
    """One of a study's options, as a field of its form. A study lists them as ``FORM``."""

    option: str
    label: str
    kind: str = "number"  # the HTML input's type
    hint: str = ""
    required: bool = False
    choices: tuple[str, ...] = ()


FUEL_PRICE = Question("fuel-price", "Price of a tonne", hint="the profile's")


def amounts(**given: float | None) -> dict[str, float]:
    """Those that were given. Each is named as its option is."""
    found = {name: amount for name, amount in given.items() if amount is not None}
    for name, amount in found.items():
        if not 0 < amount < _MOST:
            raise InputError(f"--{name.replace('_', '-')} must be a number above 0.")
    return found


def logged_rows(folder: Folder, span_s: tuple[float, float]) -> "pd.DataFrame":
    from analytics.history.read import read_rows

    if not day_files(folder.data / "log"):
        raise InputError(f"{folder.data}: holds no log. Run acquire, replay or import first, or give another folder.")
    rows = read_rows(folder.data, *span_s, complain=folder.say)
    if rows.empty:
        raise InputError(f"{folder.data}: has no rows in that period. Widen --from and --to.")
    return rows


def lately_s(folder: Folder, to_s: float) -> float:
    """The start of the last two years' worth of logged days."""
    days_s = sorted({parse_iso(path.name[:10]) for path in day_files(folder.data / "log")})
    days_s = [day_s for day_s in days_s if day_s < to_s]
    return days_s[-_MODEL_DAYS] if len(days_s) > _MODEL_DAYS else -inf


def record_of(folder: Folder, rows: "pd.DataFrame", money: dict[str, float]) -> "Record":
    from analytics.studies.hull.record import make_record

    profile = folder.profile
    hull = profile.hull.model_copy(update={name: amount for name, amount in money.items() if name != "fuel_price"})
    fuel = profile.fuel.model_copy(update={"price_per_t": money.get("fuel_price", profile.fuel.price_per_t)})
    return make_record(rows, profile.model_copy(update={"fuel": fuel}), hull, folder.entries())


def model_rows(folder: Folder, span_s: tuple[float, float]) -> "pd.DataFrame":
    from_s, to_s = span_s
    return logged_rows(folder, (lately_s(folder, to_s) if from_s == -inf else from_s, to_s))


def model_of(folder: Folder, rows: "pd.DataFrame", money: dict[str, float]) -> "Consumption | str":
    from analytics.studies.advice.consumption import fit_consumption

    return fit_consumption(rows, record_of(folder, rows, money), folder.entries())


def standing_alarms(folder: Folder, model: "Consumption | str") -> list[str]:
    """A fit over months barely follows a fault of some days, so a figure for today must not be read without it."""
    from analytics.monitor.alerts import ALARMS
    from analytics.monitor.kinds import LINKS
    from analytics.results import queries

    if isinstance(model, str):
        return []
    last_utc = iso(model.rows["day"].iloc[-1] * DAY_S)
    with folder.results() as store:
        alarms = [alert for alert in queries.alerts(store) if alert["kind"] in ALARMS]
    told = []
    for alarm in alarms:
        if alarm["link"].partition(".")[0] in LINKS and alarm["since_utc"] <= last_utc < (alarm["cleared_utc"] or "~"):
            since, cause, pct = alarm["since_utc"], alarm["cause"].replace("_", " "), alarm["deviation_pct"]
            size = "" if pct is None else f" of {pct:+.0f} %"
            told.append(
                f"An alarm{size} has stood since {since[:10]} (likely cause: {cause}). These figures mix the days "
                f"before and after it. For the ship as she was before, give --to {since[:16]}."
            )
    return told
