"""The paper's regression of fuel a day, and its case tables."""

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from analytics.stats.persistent import Estimate
from analytics.stats.regression import best_subsets, inflation_factors, regress
from analytics.studies.hull.record import has

TERMS = ("stw_kn2", "draft_mean_m", "true_wind_speed_ms")
LEAST_ROWS = 12
_CANDIDATES = ("stw_kn", *TERMS, "trim_m", "rudder_deg")
_CASE_WINDS_MS = (0.0, 10.0)
# Errors are taken to be independent from one block to the next.
_BLOCK_DAYS, _LEAST_BLOCK_DAYS, _LEAST_BLOCKS = 28.0, 7.0, 5


def regression_table(cleaned: pd.DataFrame, slowest_kn: float) -> pd.DataFrame:
    names = {"draft_m": "draft_mean_m", "wind_ms": "true_wind_speed_ms"}
    table = cleaned[["day", "stw_kn", "draft_m", "wind_ms", "trim_m", "rudder_deg", "fuel_t_day"]].rename(columns=names)
    table = table[(table["stw_kn"] > slowest_kn) & table["fuel_t_day"].notna()]
    return table.assign(stw_kn2=table["stw_kn"] ** 2, rudder_deg=abs(table["rudder_deg"]))


def _usable(table: pd.DataFrame, candidates: tuple[str, ...]) -> tuple[pd.DataFrame, list[str]]:
    """The complete rows, and the terms that vary in them and are no mere sum of earlier ones."""
    present = [name for name in candidates if has(table, name)]
    table = table.dropna(subset=present)
    terms: list[str] = []
    if len(table) >= LEAST_ROWS and table["fuel_t_day"].std() > 1e-9:
        varied = [name for name in present if table[name].std() > 1e-6]
        correlations = table[varied].corr()
        for name in varied:
            if np.linalg.eigvalsh(correlations.loc[[*terms, name], [*terms, name]])[0] > 1e-9:
                terms.append(name)
    return table, terms


def three_term_model(table: pd.DataFrame) -> tuple[dict[str, float | None], dict[str, Any]] | None:
    """The coefficients, None for a term that the data lacks, and the textbook statistics."""
    table, terms = _usable(table, TERMS)
    if "stw_kn2" not in terms:
        return None
    statistics = regress(table[terms].to_numpy(), table["fuel_t_day"].to_numpy(), terms)
    del statistics["fitted"], statistics["standardised"]
    resampled = _Jackknife.of(table, terms)
    for unit, line in zip(np.eye(len(terms) + 1), statistics["coefficients"], strict=True):
        line["interval"] = resampled.estimate(unit).interval()
    values = {line["term"]: line["value"] for line in statistics["coefficients"]}
    return {name: values.get(name) for name in ("const", *TERMS)}, statistics


def candidates(table: pd.DataFrame) -> dict[str, Any]:
    """Correlations, VIF and best subsets of the paper's six predictors, or of those that the ship has."""
    table, terms = _usable(table, _CANDIDATES)
    if not terms:
        return {"correlations": None, "vif": None, "best_subsets": []}
    x = table[terms].to_numpy()
    return {
        "correlations": table[[*terms, "fuel_t_day"]].corr().to_dict(),
        "vif": dict(zip(terms, inflation_factors(x), strict=True)),
        "best_subsets": best_subsets(x, table["fuel_t_day"].to_numpy(), terms),
    }


@dataclass
class _Jackknife:
    """Least squares, and the same without each block of weeks in turn. Too short a period has no blocks."""

    coefficients: np.ndarray
    without: np.ndarray

    @classmethod
    def of(cls, table: pd.DataFrame, terms: list[str]) -> "_Jackknife":
        x, y = np.column_stack([np.ones(len(table)), table[terms]]), table["fuel_t_day"].to_numpy()
        day = table["day"].to_numpy() - table["day"].min()
        block = day // np.clip(day.max() / (_LEAST_BLOCKS + 0.99), _LEAST_BLOCK_DAYS, _BLOCK_DAYS)
        xx, xy = x.T @ x, x.T @ y
        blocks = [(x[block == b], y[block == b]) for b in np.unique(block)]
        without = [np.linalg.lstsq(xx - bx.T @ bx, xy - bx.T @ by)[0] for bx, by in blocks]
        return cls(np.linalg.lstsq(x, y)[0], np.array(without if len(blocks) >= _LEAST_BLOCKS else []))

    def estimate(self, contrast: np.ndarray) -> Estimate:
        freedom = len(self.without) - 1
        variance = freedom * float(np.var(self.without @ contrast)) if freedom > 0 else np.nan
        return Estimate(float(contrast @ self.coefficients), variance, freedom)


def case_table(first: pd.DataFrame, second: pd.DataFrame, drafts_m: dict[str, float]) -> dict[str, Any]:
    """Fuel by the model of each of two sets of rows, at the speeds and drafts that both have sailed at."""
    shared = [term for term in _usable(first, TERMS)[1] if term in _usable(second, TERMS)[1]]
    if "stw_kn2" not in shared:
        return {
            "models": None,
            "cases": [],
            "lacking": f"each side needs {LEAST_ROWS} rows with fuel, at varied speeds",
        }
    tables = [table.dropna(subset=shared) for table in (first, second)]
    models = [_Jackknife.of(table, shared) for table in tables]
    if min(model.coefficients[1] for model in models) <= 0:
        return {
            "models": None,
            "cases": [],
            "lacking": "fuel does not rise with speed, as happens when one rpm is held",
        }
    loadings: dict[Any, Any] = drafts_m if "draft_mean_m" in shared else {None: None}
    winds_ms = _CASE_WINDS_MS if "true_wind_speed_ms" in shared else (None,)
    cases = []
    for wind_ms, (loading, draft_m) in product(winds_ms, loadings.items()):
        near = [t["stw_kn"][abs(t["draft_mean_m"] / draft_m - 1) < 0.15] if draft_m else t["stw_kn"] for t in tables]
        if min(map(len, near)) < LEAST_ROWS / 2:
            continue
        low, high = max(s.quantile(0.02) for s in near), min(s.quantile(0.98) for s in near)
        for stw_kn in range(int(np.ceil(low - 0.25)), int(high + 0.25) + 1):
            values = dict(zip(TERMS, (stw_kn**2, draft_m, wind_ms), strict=True))
            a, b = (model.estimate(np.array([1, *(values[term] for term in shared)], float)) for model in models)
            if min(a.value, b.value) > 0:
                change = (b - a).interval(100 / a.value)  # its bounds are missing if a side has too few blocks
                cases.append(
                    {"loading": loading, "draft_m": draft_m, "wind_ms": wind_ms, "stw_kn": stw_kn}
                    | {"first_t_day": a.value, "second_t_day": b.value}
                    | {"change_pct": change}
                )
    return {
        "models": [dict(zip(["const", *shared], model.coefficients, strict=True)) for model in models],
        "cases": cases,
        "lacking": None if cases else "the two sides have no speed and draft in common",
    }
