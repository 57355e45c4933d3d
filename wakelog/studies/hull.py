"""``study hull``: is it time to clean, and did the retrofit pay?"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from daq.errors import InputError
from wakelog.commands.context import From, To
from wakelog.folder import Folder
from wakelog.studies import Findings
from wakelog.study_options import Cleaning, Price, amounts, logged_rows, record_of
from wakelog.typed import period_s

if TYPE_CHECKING:
    from analytics.studies.hull.study import Ship
    from wakelog.documents.document import Document

Sister = Annotated[Path | None, typer.Option(metavar="DIR", help="A sister ship's data folder, to compare with.")]
Periods = Annotated[
    list[str] | None, typer.Option("--period", metavar="FROM..TO", help="Give two, for the case table to compare.")
]
Retrofit = Annotated[float | None, typer.Option(metavar="MONEY", help="Instead of the profile's hull.retrofit_cost.")]


def study(
    folder: Folder,
    start: From = None,
    end: To = None,
    sister: Sister = None,
    period: Periods = None,
    cleaning_cost: Cleaning = None,
    retrofit_cost: Retrofit = None,
    fuel_price: Price = None,
) -> Findings:
    """Hull and propeller: is it time to clean, and did the retrofit pay?"""
    from analytics.studies.hull.study import study as hull_study

    span_s, periods_s = period_s(start, end), _two_periods(period) if period else None
    money = amounts(cleaning_cost=cleaning_cost, retrofit_cost=retrofit_cost, fuel_price=fuel_price)
    if sister and Path(sister).resolve() == folder.data.resolve():
        raise InputError("--sister names this ship's own folder. Give another ship's, or compare with --period.")

    ship = _load(folder, span_s, money)
    other = _load(_sister(Path(sister), folder), span_s, money) if sister else None
    figures = hull_study(ship, other, periods_s)
    if folder.profile_path is None:
        figures["lacking"].append("A profile (-c) would add money, reference curves, a wind correction and the design.")

    def document() -> "Document":
        from wakelog.documents.hull import hull_document

        return hull_document(figures, ship)

    return Findings(figures, document)


def _two_periods(texts: list[str]) -> tuple[tuple[float, float], tuple[float, float]]:
    if len(texts) != 2 or not all(".." in text for text in texts):
        raise InputError("give --period twice, each like 2025-01-01..2025-06-30.")
    spans = []
    for text in texts:
        try:
            spans.append(period_s(*text.split("..", 1)))
        except InputError:
            raise InputError(
                f"--period {text!r}: write two dates, the earlier first: 2025-01-01..2025-06-30."
            ) from None
    if max(span[0] for span in spans) < min(span[1] for span in spans):
        raise InputError("the two --period overlap. A date alone at the end includes that day.")
    return spans[0], spans[1]


def _sister(data: Path, own: Folder) -> Folder:
    """A sister with no profile of her own has this ship's particulars."""
    folder = type(own)(None, data)
    if folder.profile_path is None:
        named = own.profile.ship.model_copy(update={"name": data.resolve().name})
        folder.profile = own.profile.model_copy(update={"ship": named})
    return folder


def _load(folder: Folder, span_s: tuple[float, float], money: dict[str, float]) -> "Ship":
    from analytics.studies.hull.study import prepare

    return prepare(record_of(folder, logged_rows(folder, span_s), money))
