"""The ship's recent steady steaming, as blocks of about an hour. Models learn from it; alerts look back on it."""

from typing import Any

import numpy as np

from analytics.monitor.limits.features import AT, FEATURES
from analytics.monitor.limits.model import LINKS, needs

_KEPT_H, _KEPT_BLOCKS = 24 * 90, 200
# After the features: for each link, whether the block is held back from learning, and the sum of the
# accepted steps since then, which brings it to today's level.
HELD = {link: len(FEATURES) + index for index, link in enumerate(LINKS)}
SHIFT = {link: len(FEATURES) + len(LINKS) + index for index, link in enumerate(LINKS)}
TIME, HOURS = AT["time_s"], AT["hours"]


def as_block(rows: np.ndarray) -> np.ndarray:
    known = ~np.isnan(rows)
    weights = known * rows[:, [HOURS]]
    block = (np.where(known, rows, 0) * weights).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-9)
    block[3 * known.sum(axis=0) < 2 * len(rows)] = np.nan
    block[TIME], block[HOURS] = rows[-1, TIME], rows[:, HOURS].sum()
    return np.r_[block.round(6), np.zeros(2 * len(LINKS))]


def last_hours(blocks: np.ndarray, hours: float, at_least: int = 1) -> np.ndarray:
    """The latest blocks that make up ``hours``; all of them if there are not that many."""
    count = int(np.searchsorted(np.cumsum(blocks[::-1, HOURS]), hours - 0.01)) + 1
    return blocks[-max(count, at_least) :]


def complete(blocks: np.ndarray, target: str, terms: list[str]) -> np.ndarray:
    columns = [AT[name] for term in (target, *terms) for name in needs(term)]
    return ~np.isnan(blocks[:, columns].sum(axis=1))


def to_plain(table: np.ndarray) -> list[list[Any]]:
    return np.where(np.isnan(table), None, table).tolist()  # type: ignore[call-overload]


class History:
    def __init__(self, saved: list[list[Any]] | None = None) -> None:
        self.blocks = np.array(saved or [], float).reshape(-1, len(FEATURES) + 2 * len(LINKS))

    def add(self, block: np.ndarray) -> None:
        self.blocks = np.vstack([last_hours(self.blocks, _KEPT_H, _KEPT_BLOCKS), block])

    def learnable(self, link: str, target: str, terms: list[str], slowest_kn: float = 0.0) -> np.ndarray:
        """A copy of the blocks that a link may learn from, at today's level."""
        blocks = self.blocks
        blocks = blocks[
            complete(blocks, target, terms) & (blocks[:, HELD[link]] == 0) & ~(blocks[:, AT["speed_kn"]] < slowest_kn)
        ]
        blocks[:, AT[target]] += blocks[:, SHIFT[link]]
        return blocks

    def hold(self, link: str, from_s: float, held: bool = True) -> None:
        self.blocks[self.blocks[:, TIME] >= from_s, HELD[link]] = held

    def shift(self, link: str, before_s: float, step: float) -> None:
        self.blocks[self.blocks[:, TIME] < before_s, SHIFT[link]] += round(step, 6)
