"""The anemometer, calibrated by a hindcast.

The flow round the superstructure makes it read differently from each side. One that reads high from ahead turns some
of the ship's headway into wind, and fills the high forces with head winds, which cost the most.
"""

import numpy as np
import pandas as pd

from analytics.history.columns import bow_deg, column, course_deg, over_ground_kn
from analytics.studies.sensors import SLOWEST_KN, winds_on_board

LEAST_DAYS = 60  # at sea. With fewer, the hindcast's own errors leave as much doubt as they remove
_LONGEST_ROW_S = 3 * 3600  # a longer row's mean angle is not the side that the wind came from
_GAINS = (0.7, 1.4)  # beyond these, anemometer or hindcast is broken, and nothing is corrected
NOTE = "The anemometer is calibrated by the hindcast: it read {ahead:+.0f} % from ahead, and {abeam:+.0f} % from abeam."


def _shapes(angle: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(angle)), np.cos(angle), np.cos(2 * angle)])


def calibrated(rows: pd.DataFrame, hindcast: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The rows with their true wind worked out again, and a note that says so; or as they are, and none.

    The hindcast is the noisy one, so it is what is fitted: hindcast = its scale * (correction * reading - headway).
    Its scale drops out, as GPS gives the headway exactly.
    """
    read, true, headway = winds_on_board(rows, hindcast).values()
    duration_s = column(rows, "duration_s")
    short = ~np.isnan(read + headway) & (duration_s <= _LONGEST_ROW_S)
    used = short & ~np.isnan(true) & (over_ground_kn(rows) >= SLOWEST_KN)
    if duration_s[used].sum() < LEAST_DAYS * 86400:
        return rows, []
    x = np.column_stack([read[:, None] * _shapes(np.angle(read)), 1j * read, -headway])
    *correction, turn, scale = np.linalg.lstsq(
        np.r_[x[used].real, x[used].imag], np.r_[true[used].real, true[used].imag]
    )[0]
    gains = scale / (_shapes(np.radians([0, 90, 180])) @ correction)
    if not _GAINS[0] < gains.min() <= gains.max() < _GAINS[1]:
        return rows, []
    wind = x[:, :-1] @ np.r_[correction, turn] / scale - headway
    direction_deg = (np.angle(wind, deg=True) + bow_deg(rows)) % 360
    off_course = np.radians(direction_deg - course_deg(rows))
    anew = {
        "true_wind_speed_ms": abs(wind),
        "true_wind_dir_deg": direction_deg,
        "head_wind_ms": np.maximum(0, abs(wind) * np.cos(off_course)),
        "side_wind_ms": abs(wind * np.sin(off_course)),
    }
    rows = rows.assign(**{name: np.where(short, values, column(rows, name)) for name, values in anew.items()})
    return rows, [NOTE.format(ahead=100 * (gains[0] - 1), abeam=100 * (gains[1] - 1))]
