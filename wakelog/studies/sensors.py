"""``study sensors``."""

from daq.errors import InputError
from wakelog.commands.context import From, To
from wakelog.folder import Folder
from wakelog.studies import Findings
from wakelog.typed import period_s


def study(folder: Folder, start: From = None, end: To = None) -> Findings:
    """The anemometer and the speed log, checked against a hindcast."""
    from analytics.history.fill import beside
    from analytics.history.read import read_rows
    from analytics.studies.sensors import check_sensors
    from wakelog.documents.sensors import sensor_document

    folder.check_log()
    rows = read_rows(folder.data, *period_s(start, end), folder.say)
    if rows.empty:
        raise InputError(f"{folder.data}: its log has no rows in that period. Widen --from and --to.")
    figures = check_sensors(rows, beside(rows, folder.data))
    return Findings(figures, lambda: sensor_document(figures, folder.profile.ship.name))
