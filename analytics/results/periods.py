"""Figures for any stretch of time: an hour's summary, noon to noon, a week."""

from pathlib import Path

import numpy as np
import pandas as pd

from analytics.fuel.figures import Figures, figures
from analytics.fuel.ledger import Ledger, on_board
from analytics.history.columns import column, ends_s, first_of
from analytics.history.read import read_period
from analytics.results import queries
from analytics.results.store import Store
from analytics.ship.entries import standing_entries
from analytics.ship.particulars import Particulars

_CATCH_UP_S = 2 * 86400  # how long after a period a totaliser's catch-up is still looked for


class Periods:
    fills_gaps = False

    def __init__(self, data: Path, store: Store, ship: Particulars, from_s: float, to_s: float) -> None:
        self.store, self.ship, self.entries = store, ship, standing_entries(data)
        self.rows = self._read(data, from_s, to_s)
        self.ledger = Ledger(self.rows, ship, self.entries, self.fills_gaps)
        self._start_s, self._end_s = column(self.rows, "start_s"), ends_s(self.rows)

    def _read(self, data: Path, from_s: float, to_s: float) -> pd.DataFrame:
        return queries.with_phases(read_period(data, from_s, to_s + _CATCH_UP_S), self.store)

    def span(self, from_s: float, to_s: float) -> slice:
        return slice(np.searchsorted(self._end_s, from_s, "right"), np.searchsorted(self._start_s, to_s))

    def cargo_t(self, time_s: float) -> float | None:
        """In the row that starts then."""
        row = self.rows.iloc[self.span(time_s, time_s + 1)]
        known = first_of(column(row, "cargo_t"), on_board(row, self.entries, "amount"))
        return float(known[0]) if len(known) and not np.isnan(known[0]) else None

    def figures(self, from_s: float, to_s: float) -> Figures:
        """The usual figures, where the ship was at the end, and the fuel against what was expected."""
        rows = self.rows.iloc[self.span(from_s, to_s)]
        last = {}
        for name in ("lat_deg", "lon_deg", "phase", "draft_fore_m", "draft_aft_m"):
            known = rows[name].dropna().tolist() if name in rows else []
            last[name] = known[-1] if known else None
        return (
            figures(self.ledger.sums(from_s, to_s), self.ship)
            | last
            | queries.against_expected(self.store, from_s, to_s)
        )
