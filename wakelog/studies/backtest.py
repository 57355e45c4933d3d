"""``backtest``, which is also ``study backtest``."""

from daq.clock import DAY_S
from daq.errors import InputError
from wakelog.commands.context import From, To
from wakelog.folder import Folder
from wakelog.studies import Findings
from wakelog.typed import period_s

_USUAL_S = 2 * 366 * DAY_S


def study(folder: Folder, start: From = None, end: To = None) -> Findings:
    """Plant faults in a copy of the log, and show how many the alarms catch. With no --from, the last two years."""
    from analytics.history.columns import flagged
    from analytics.studies.backtest.study import backtest
    from wakelog.documents.backtest import backtest_document

    from_s, to_s = period_s(start, end)
    with folder.results() as store:
        from_s = from_s if start else min(to_s, store.get("done_s", 0)) - _USUAL_S
    rows = folder.rows(from_s, to_s)
    if not len(rows):
        raise InputError(f"{folder.data}: its log has no rows in that period.")
    sailing = (rows["phase"] == "sailing").to_numpy() & ~flagged(rows, "gap")
    with folder.progress() as show:
        found = backtest(rows, sailing, folder.profile, folder.entries(), lambda share: show("Backtesting", share))
    return Findings(found.figures, lambda: backtest_document(found, folder.profile.ship.name))
