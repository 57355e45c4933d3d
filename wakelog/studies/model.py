"""``study model``."""

from wakelog.commands.context import From, To
from wakelog.folder import Folder
from wakelog.studies import Findings
from wakelog.typed import period_s


def study(folder: Folder, start: From = None, end: To = None) -> Findings:
    """The voyage model, the limits' track record, and what each docking or retrofit did."""
    from analytics.studies.voyage_model import study_model
    from wakelog.documents.model import model_document

    with folder.results() as store:
        figures = study_model(store, folder.entries(), *period_s(start, end))
    return Findings(figures, lambda: model_document(figures, folder.profile.ship.name))
