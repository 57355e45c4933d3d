"""``study cleaning``."""

from typing import Annotated

import typer

from wakelog.commands.context import From, To
from wakelog.folder import Folder
from wakelog.studies import Findings
from wakelog.study_options import (
    FUEL_PRICE,
    Cleaning,
    Price,
    Question,
    amounts,
    logged_rows,
    record_of,
)
from wakelog.typed import moment_s, period_s

FORM = (
    FUEL_PRICE,
    Question("cleaning-cost", "Cost of a cleaning", hint="the profile's"),
    Question("docking", "Next docking", "date"),
)


def study(
    folder: Folder,
    cleaning_cost: Cleaning = None,
    docking: Annotated[str | None, typer.Option(metavar="DATE", help="The next one, which cleans her anyway.")] = None,
    fuel_price: Price = None,
    start: From = None,
    end: To = None,
) -> Findings:
    """Clean the hull now or later: what fouling costs a day, the payback, and the best date."""
    from analytics.studies.advice.cleaning import cleaning_advice
    from analytics.studies.hull.study import prepare
    from wakelog.documents.advice import cleaning_document

    money = amounts(cleaning_cost=cleaning_cost, fuel_price=fuel_price)
    docking_s = moment_s(docking, "--docking") if docking else None
    ship = prepare(record_of(folder, logged_rows(folder, period_s(start, end)), money))
    figures = cleaning_advice(ship, docking_s)
    return Findings(figures, lambda: cleaning_document(figures, ship))
