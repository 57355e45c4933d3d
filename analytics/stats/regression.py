"""The textbook statistics of a linear regression, as the studies report them."""

from itertools import combinations
from typing import Any, NamedTuple

import numpy as np


class WeightedFit(NamedTuple):
    coefficients: np.ndarray
    covariance: np.ndarray
    errors: np.ndarray  # each over its scale
    variance: float  # of those
    freedom: int


def weighted_least_squares(x: np.ndarray, y: np.ndarray, scale: np.ndarray) -> WeightedFit:
    """For errors in proportion to ``scale``. `watch` runs this, and statsmodels would stay in its memory."""
    x, y = x / scale[:, None], y / scale
    inverse = np.linalg.pinv(x)
    coefficients, freedom = inverse @ y, len(y) - int(np.linalg.matrix_rank(x))
    errors = y - x @ coefficients
    variance = float(errors @ errors / freedom)
    return WeightedFit(coefficients, variance * inverse @ inverse.T, errors, variance, freedom)


def fit_statistics(error_ss: float, total_ss: float, press: float, count: int, regressors: int) -> dict[str, float]:
    """S and the three R² in per cent (Vitiello, equations 17 to 20)."""
    freedom = count - regressors - 1
    return {
        "s": float(np.sqrt(error_ss / freedom)),
        "r2_pct": 100 * (1 - error_ss / total_ss),
        "r2_adjusted_pct": 100 * (1 - error_ss / freedom / (total_ss / (count - 1))),
        "r2_predicted_pct": 100 * (1 - press / total_ss),
        "press": press,
    }


def inflation_factors(x: np.ndarray) -> np.ndarray:
    """Each column's VIF. ``x`` has no constant."""
    return np.diag(np.linalg.inv(np.atleast_2d(np.corrcoef(x, rowvar=False))))


def regress(x: np.ndarray, y: np.ndarray, names: list[str]) -> dict[str, Any]:
    """Ordinary least squares with a constant. ``x`` has full rank, and more rows than columns plus one."""
    from statsmodels.regression.linear_model import OLS

    size = np.r_[1.0, abs(x).max(axis=0)]  # tonnes and knots cubed differ by orders of magnitude
    design = np.column_stack([np.ones(len(y)), x]) / size
    fitted = OLS(y, design).fit()
    q = np.linalg.qr(design)[0]
    leverage, sequential = np.minimum((q**2).sum(axis=1), 1 - 1e-9), (q.T @ y) ** 2
    press = float(((fitted.resid / (1 - leverage)) ** 2).sum())
    vif = [None, *inflation_factors(x)]
    return {
        "count": len(y),
        "coefficients": [
            {
                "term": name,
                "value": fitted.params[at] / size[at],
                "standard_error": fitted.bse[at] / size[at],
                "t": fitted.tvalues[at],
                "p": fitted.pvalues[at],
                "vif": vif[at],
            }
            for at, name in enumerate(["const", *names])
        ],
        "anova": [
            {
                "source": "regression",
                "df": len(names),
                "seq_ss": fitted.ess,
                "adj_ss": fitted.ess,
                "f": fitted.fvalue,
                "p": fitted.f_pvalue,
            },
            *(
                {
                    "source": name,
                    "df": 1,
                    "seq_ss": sequential[at],
                    "adj_ss": fitted.tvalues[at] ** 2 * fitted.scale,
                    "f": fitted.tvalues[at] ** 2,
                    "p": fitted.pvalues[at],
                }
                for at, name in enumerate(names, 1)
            ),
            {
                "source": "error",
                "df": int(fitted.df_resid),
                "seq_ss": fitted.ssr,
                "adj_ss": fitted.ssr,
                "f": None,
                "p": None,
            },
            {"source": "total", "df": len(y) - 1, "seq_ss": fitted.centered_tss, "adj_ss": None, "f": None, "p": None},
        ],
        **fit_statistics(float(fitted.ssr), float(fitted.centered_tss), press, len(y), len(names)),
        "fitted": fitted.fittedvalues,
        "standardised": fitted.resid / np.sqrt(fitted.scale * (1 - leverage)),
    }


def best_subsets(x: np.ndarray, y: np.ndarray, names: list[str]) -> list[dict[str, Any]]:
    """For each number of regressors, the set with the highest R², and its Mallows' Cp."""
    count, total_ss = len(y), float(((y - y.mean()) ** 2).sum())
    correlations = np.corrcoef(np.column_stack([x, y]), rowvar=False)

    def unexplained(subset: tuple[int, ...]) -> float:
        with_y = correlations[list(subset), -1]
        return max(1e-15, 1 - float(with_y @ np.linalg.solve(correlations[np.ix_(subset, subset)], with_y)))

    full_variance = unexplained(tuple(range(len(names)))) * total_ss / (count - len(names) - 1)
    table = []
    for size in range(1, len(names) + 1):
        best = min(combinations(range(len(names)), size), key=unexplained)
        error_ss = unexplained(best) * total_ss
        statistics = fit_statistics(error_ss, total_ss, np.nan, count, size)
        cp = error_ss / full_variance - count + 2 * (size + 1)
        table.append(
            {"terms": [names[at] for at in best], "cp": cp}
            | {k: statistics[k] for k in ("r2_pct", "r2_adjusted_pct", "s")}
        )
    return table
