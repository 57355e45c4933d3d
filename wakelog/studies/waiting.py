"""``study waiting``."""

from math import inf

from wakelog.commands.context import From, To
from wakelog.folder import Folder
from wakelog.studies import Findings
from wakelog.study_options import (
    FUEL_PRICE,
    Price,
    Question,
    amounts,
    lately_s,
    logged_rows,
    model_of,
)
from wakelog.typed import period_s

FORM = (Question("from", "From", "date"), Question("to", "To", "date"), FUEL_PRICE)


def study(
    folder: Folder,
    fuel_price: Price = None,
    start: From = None,
    end: To = None,
) -> Findings:
    """The fuel spent in hurrying to wait at anchor."""
    from analytics.results import queries
    from analytics.studies.advice.waiting import waiting
    from wakelog.documents.advice import waiting_document

    money, (from_s, to_s) = amounts(fuel_price=fuel_price), period_s(start, end)
    first_s = lately_s(folder, to_s)
    from_s = first_s if from_s == -inf else from_s
    # The period chooses the voyages. The model needs more days than a short one has, and a voyage may end after it.
    with folder.results() as store:
        voyages = queries.voyages(store, from_s, to_s)
        later_s = [time_s for time_s in queries.departures_s(store) if time_s >= to_s]
        rows = queries.with_phases(logged_rows(folder, (min(from_s, first_s), min(later_s, default=inf))), store)
    figures = waiting(model_of(folder, rows, money), rows, voyages)
    return Findings(figures, lambda: waiting_document(figures, folder.profile.ship.name))
