"""``study generators``."""

from wakelog.commands.context import From, To
from wakelog.folder import Folder
from wakelog.studies import Findings
from wakelog.typed import period_s


def study(folder: Folder, start: From = None, end: To = None) -> Findings:
    """The generators side by side, their needless running, and the hotel's and the boiler's use."""
    from analytics.studies.generators import generator_study
    from wakelog.documents.generators import generator_document

    rows = folder.rows(*period_s(start, end))
    figures = generator_study(rows, folder.profile)
    return Findings(figures, lambda: generator_document(figures, rows, folder.profile.ship.name))
