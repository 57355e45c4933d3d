"""``study passage``."""

from typing import Annotated

import typer

from daq.errors import InputError
from daq.live import ships_time_s
from daq.log.format import iso
from daq.timebase import Timebase
from wakelog.commands.context import From, To
from wakelog.folder import Folder
from wakelog.studies import Findings
from wakelog.study_options import (
    FUEL_PRICE,
    Price,
    Question,
    amounts,
    model_of,
    model_rows,
    standing_alarms,
)
from wakelog.typed import moment_s, period_s

FORM = (
    Question("distance", "Distance, nm", required=True),
    Question("loading", "Loading", hint="as last sailed", choices=("laden", "ballast")),
    Question("departure", "Departure, UTC (empty for now)", "datetime-local"),
    Question("arrival", "Arrival, UTC", "datetime-local", required=True),
    FUEL_PRICE,
)
_LONGEST_NM = 30_000  # once round the world


def study(
    folder: Folder,
    distance: Annotated[float, typer.Option(metavar="NM", help="From full away to the end of the passage.")],
    arrival: Annotated[str, typer.Option(metavar="TIME", help="The end of the passage, in UTC.")],
    departure: Annotated[str | None, typer.Option(metavar="TIME", help="Full away; by default now.")] = None,
    loading: Annotated[str | None, typer.Option(metavar="laden|ballast", help="By default as she last sailed.")] = None,
    fuel_price: Price = None,
    start: From = None,
    end: To = None,
) -> Findings:
    """A planned passage: its fuel, CO2 and CII, and what arriving later saves."""
    from analytics.studies.advice.passage_plan import Plan, plan_passage
    from wakelog.documents.advice import passage_document

    money, arrival_s = amounts(fuel_price=fuel_price), moment_s(arrival, "--arrival")
    if not 1 <= distance <= _LONGEST_NM:
        raise InputError(f"--distance must be from 1 to {_LONGEST_NM:,} nm.")
    now_s = int(ships_time_s(folder.data, Timebase.of(folder.data)))
    departure_s = moment_s(departure, "--departure") if departure else now_s
    if arrival_s <= departure_s:
        raise InputError(f"--arrival must be later than the departure, {iso(departure_s)}.")
    rows = model_rows(folder, period_s(start, end))
    plan = Plan(distance, departure_s, arrival_s, loading and loading.lower())
    model = model_of(folder, rows, money)
    figures = plan_passage(model, plan, rows, folder.entries())
    figures["answer"] += standing_alarms(folder, model)
    return Findings(figures, lambda: passage_document(figures, folder.profile.ship.name))
