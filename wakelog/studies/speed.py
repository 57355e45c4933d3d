"""``study speed``."""

from wakelog.commands.context import From, To
from wakelog.folder import Folder
from wakelog.studies import Findings
from wakelog.study_options import (
    FUEL_PRICE,
    Price,
    amounts,
    model_of,
    model_rows,
    standing_alarms,
)
from wakelog.typed import period_s

FORM = (FUEL_PRICE,)


def study(
    folder: Folder,
    fuel_price: Price = None,
    start: From = None,
    end: To = None,
) -> Findings:
    """The ship's own speed and consumption table: laden and ballast, by wind force."""
    from analytics.studies.advice.speed_table import speed_table
    from wakelog.documents.advice import speed_document

    money = amounts(fuel_price=fuel_price)
    model = model_of(folder, model_rows(folder, period_s(start, end)), money)
    figures = speed_table(model)
    figures["answer"] += standing_alarms(folder, model)
    return Findings(figures, lambda: speed_document(figures, folder.profile.ship.name))
