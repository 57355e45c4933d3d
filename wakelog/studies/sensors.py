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

    rows = read_rows(folder.data, *period_s(start, end), folder.say)
    if rows.empty:
        raise InputError(f"{folder.data}: holds no rows{' in that period' * bool(start or end)}.")
    found, name = check_sensors(rows, beside(rows, folder.data)), folder.profile.ship.name
    return Findings(found, lambda: sensor_document(found, name))
