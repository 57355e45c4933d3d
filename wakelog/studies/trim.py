"""``study trim``."""

from wakelog.commands.context import From, To
from wakelog.folder import Folder
from wakelog.studies import Findings
from wakelog.study_options import (
    FUEL_PRICE,
    Price,
    amounts,
    logged_rows,
    record_of,
)
from wakelog.typed import period_s

FORM = (FUEL_PRICE,)


def study(
    folder: Folder,
    fuel_price: Price = None,
    start: From = None,
    end: To = None,
) -> Findings:
    """The best trim and what it saves, where the ship's own data shows one."""
    from analytics.studies.advice.trim import trim_advice
    from analytics.studies.hull.study import prepare
    from wakelog.documents.advice import trim_document

    money = amounts(fuel_price=fuel_price)
    ship = prepare(record_of(folder, logged_rows(folder, period_s(start, end)), money))
    figures = trim_advice(ship)
    return Findings(figures, lambda: trim_document(figures, ship))
