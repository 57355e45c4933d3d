"""Rows from a data folder. Side tables and the crew's sea entries fill what they lack."""

from math import inf
from pathlib import Path

import pandas as pd

from analytics.history.columns import ends_s, reaches_back_to_s
from analytics.history.fill import filled
from daq.log.format import files_between, iso, logged_day_before
from daq.log.reader import Complain, read_files, read_log


def read_rows(data: Path, from_s: float = -inf, to_s: float = inf, complain: Complain = lambda _: None) -> pd.DataFrame:
    """Those that start within the period."""
    return filled(read_log(data / "log", from_s, to_s, complain), data, complain)


def read_period(data: Path, from_s: float, to_s: float, complain: Complain = lambda _: None) -> pd.DataFrame:
    """The rows up to ``to_s``, from far enough before ``from_s`` to hold all that overlaps it."""
    log = data / "log"
    while True:
        first_day = logged_day_before(log, iso(from_s)[:10])
        rows = read_files(files_between(log, first_day, iso(to_s)[:10]), complain)
        rows = rows[rows["start_s"] < to_s].reset_index(drop=True)
        wanted = rows[ends_s(rows) > from_s]
        # Strictly later: a row with no course of its own takes it from the fix of the row before.
        if wanted.empty or not first_day or reaches_back_to_s(wanted) > rows["start_s"].iloc[0]:
            return filled(rows, data, complain)
        from_s = reaches_back_to_s(wanted)
