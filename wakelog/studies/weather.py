"""``study weather``."""

from typing import Annotated

import typer

from wakelog.commands.context import From, To
from wakelog.folder import Folder
from wakelog.studies import Findings
from wakelog.typed import period_s

Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same figures.")]


def study(folder: Folder, start: From = None, end: To = None, seed: Seed = 0) -> Findings:
    """What the weather cost, and the CII and EEOI corrected for it."""
    from analytics.studies.weather.study import weather_study
    from wakelog.documents.weather import weather_document

    from_s, to_s = period_s(start, end)
    with folder.results() as store:
        found = weather_study(folder.data, store, folder.profile, from_s, to_s, seed)
    return Findings(found.figures, lambda: weather_document(found, folder.profile.ship.name))
