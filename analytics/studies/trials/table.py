"""A trial's table of runs: a filled-in plan, or anyone's own."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from analytics.studies.trials.plan import MAX_FACTORS, RESERVED, Factor, Level
from daq.errors import InputError, suggest
from daq.tables.dates import read_times
from daq.tables.mapping import TableMap, TimeMap, key
from daq.tables.numbers import decimal_mark, to_numbers
from daq.tables.sheet import Sheet, read_sheet

_NOT_FACTORS = {*RESERVED, "stdorder", "runorder", "block", "blocks", "notes"}


@dataclass
class Runs:
    sheet: Sheet
    mark: str  # the decimal mark
    factors: list[Factor]
    signs: np.ndarray  # -1 or 1, for each run and factor
    notes: list[str]

    @property
    def lines(self) -> list[int]:
        return self.sheet.cells.index.tolist()

    @property
    def names(self) -> list[str]:
        """As the table numbers its runs; else by their lines."""
        at = self.sheet.find(["run"])
        if at is None or self.sheet.cells[at].isna().any():
            return [f"line {line}" for line in self.lines]
        return [f"run {str(cell).removesuffix('.0')}" for cell in self.sheet.cells[at]]

    def responses(self, name: str) -> np.ndarray | None:
        """None if the table has no such column, or nothing in it."""
        at = self.sheet.find([name])
        if at is None:
            return None
        values, foreign = to_numbers(self.sheet.cells[at], self.mark, [])
        if foreign.any():
            line, cell = next(iter(self.sheet.cells[at][foreign].items()))
            raise InputError(f"{self.sheet.path}, line {line}: {cell!r} under {name!r} is no number. Mend or empty it.")
        return None if np.isnan(values).all() else values

    def times_s(self) -> tuple[np.ndarray, np.ndarray]:
        """NaN for a run that was not sailed."""
        path, found = self.sheet.path, []
        for name in ("start_utc", "end_utc"):
            at = self.sheet.find([name])
            if at is None or self.sheet.cells[at].isna().all():
                raise InputError(
                    f"{path}: has no responses and no times. Fill in start_utc and end_utc to take them from the log, "
                    "or name the column that holds them with --response."
                )
            found.append(read_times(self.sheet, TimeMap.model_validate({"from": name})))
            self._refuse(np.isnan(found[-1]) & self.sheet.cells[at].notna(), f"write {name} like 2026-01-15T12:00Z")
        start_s, end_s = found
        self._refuse(end_s <= start_s, "end_utc must be later than start_utc")
        order = np.argsort(start_s)
        overlaps = np.zeros(len(order), bool)
        overlaps[order[1:]] = start_s[order[1:]] < end_s[order[:-1]]
        self._refuse(overlaps, "this run starts before another has ended. Mend its times")
        return start_s, end_s

    def _refuse(self, wrong: np.ndarray, why: str) -> None:
        if wrong.any():
            raise InputError(f"{self.sheet.path}, line {self.lines[int(np.argmax(wrong))]}: {why}.")


def _levels(sheet: Sheet, at: int, mark: str) -> list[Level | None]:
    cells = sheet.cells[at]
    words = [
        str(cell).strip().removeprefix("'") if known else None for cell, known in zip(cells, cells.notna(), strict=True)
    ]
    values, foreign = to_numbers(cells, mark, [])
    if foreign.any() or any(word and not any(c.isdigit() for c in word) for word in words):
        spellings = {word.casefold(): word for word in reversed(words) if word}
        return [spellings[word.casefold()] if word else None for word in words]
    return [None if np.isnan(value) else int(value) if value.is_integer() else value for value in values.tolist()]


def read_runs(path: Path, response: str, factor_names: list[str]) -> Runs:
    """With no names given, the factors are the columns that hold two values."""
    sheet = read_sheet(path, TableMap(), [response, "start_utc", "run", *factor_names])
    mark = decimal_mark(sheet, [at for at, name in enumerate(sheet.headers) if key(name) != "note"])
    named = [sheet.find([name]) for name in factor_names]
    if None in named:
        name = factor_names[named.index(None)]
        raise InputError(f"{path}: no column is headed {name!r}.{suggest(name, sheet.headers)}")
    is_plan = sheet.find(["std_order"]) is not None and sheet.find(["replicate"]) is not None
    factors, signs, others = [], [], []
    for at, name in enumerate(sheet.headers):
        if at not in named and (named or not name or key(name) in {*_NOT_FACTORS, key(response)}):
            continue
        levels = _levels(sheet, at, mark)
        distinct = sorted({level for level in levels if level is not None})
        if len(distinct) != 2:
            # One mistyped level must not quietly take a factor out of the trial.
            if named or (is_plan and at < (sheet.find(["start_utc"]) or 0)):
                raise InputError(
                    f"{path}: {name!r} has {len(distinct)} levels ({', '.join(map(str, distinct[:6]))}), and a factor "
                    "needs two. Enter the planned levels, or choose the factors with --factor."
                )
            others += [name] if distinct else []
        elif None in levels:
            line = sheet.cells.index[levels.index(None)]
            raise InputError(
                f"{path}, line {line}: {name!r} is empty. Fill it in, or choose the factors with --factor."
            )
        else:
            factors.append(Factor(name, *distinct))
            signs.append([1 if level == distinct[1] else -1 for level in levels])
    if not 1 <= len(factors) <= MAX_FACTORS:
        raise InputError(f"{path}: has {len(factors)} columns with two levels, and a trial takes 1 to {MAX_FACTORS}.")
    notes = [f"Not taken as factors, as they do not have two levels: {', '.join(others)}."] if others else []
    return Runs(sheet, mark, factors, np.array(signs).T, notes)
