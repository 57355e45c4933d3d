"""The report of ``study model``."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from analytics.voyages.model import TERMS
from wakelog.documents.document import GREY, Document, Plot, Section, Table, table_of

_STATISTICS = {
    "s": "S, t",
    "r2_pct": "R², %",
    "r2_adjusted_pct": "Adjusted, %",
    "r2_predicted_pct": "Predicted, %",
    "press": "PRESS",
}


def _p(record: dict[str, Any]) -> dict[str, Any]:
    return record | {"p": "< 0.001" if record["p"] is not None and record["p"] < 0.001 else record["p"]}


def model_document(study: dict[str, Any], ship: str) -> Document:
    record = {
        "link": "Link",
        "judged": "Judged",
        "inside_pct": "Inside, %",
        "mape_pct": "Mean error, %",
        "half_width_pct": "Half-width, %",
    }
    states = [f"{link}: {state['state']} ({state['why']})." for link, state in study["links"].items() if state["why"]]
    sections = [
        Section(
            "Track record of the limits",
            [
                table_of(study["track_record"], record, "Each was judged by a model that had seen only earlier data."),
                *states,
            ],
        )
    ]
    if judged := [o for o in study["overhauls"] if o["change_pct"] is not None]:
        rows = [
            [
                o["time_utc"],
                f"{o['kind']} {o['note']}",
                o["after"],
                o["below"],
                o["above"],
                o["fuel_t"]["value"],
                "{lower:,.0f} to {upper:,.0f}".format(**o["fuel_t"]),
                o["co2_t"]["value"],
                "{lower:,.0f} to {upper:,.0f}".format(**o["co2_t"]),
            ]
            for o in judged
        ]
        headers = [
            "When",
            "What",
            "Voyages after",
            "Below limits",
            "Above",
            "Fuel, t",
            "Fuel, 95 %",
            "CO2, t",
            "CO2, 95 %",
        ]
        sections.append(
            Section(
                "Dockings and retrofits",
                [Table(headers, rows, "Later voyages against the model from before. Negative is saved.")],
            )
        )
    if fitted := study["regression"]:
        dropped = ", ".join(TERMS[term] for term in study["dropped_terms"])
        models = [{"model": "Wind components (equation 31)"} | fitted]
        models += [{"model": "Beaufort classes (equation 35)"} | study["rival"]] if study["rival"] else []
        subsets = [subset | {"terms": " ".join(subset["terms"])} for subset in study["best_subsets"]]
        sections += [
            Section(
                "The voyage model",
                [
                    "Main-engine fuel in tonnes, berth to berth, on distance M "
                    "(nm), speed cubed V3 (kn), displacement D (t), "
                    "head and side wind Wh and Ws (kn), fin hours F and engine mode E (Vitiello, equation 31)."
                    + (f" Left out, for want of data or of variation: {dropped}." if dropped else ""),
                    table_of(
                        map(_p, fitted["coefficients"]),
                        {
                            "term": "Term",
                            "value": "Coefficient",
                            "standard_error": "Standard error",
                            "t": "t",
                            "p": "p",
                            "vif": "VIF",
                        },
                    ),
                    table_of(
                        models,
                        {"model": "Model"} | _STATISTICS,
                        "" if study["rival"] else "The rival by Beaufort class needs wind, and more voyages.",
                    ),
                ],
            ),
            Section(
                "Analysis of variance",
                [
                    table_of(
                        map(_p, fitted["anova"]),
                        {
                            "source": "Source",
                            "df": "DF",
                            "seq_ss": "Sequential SS",
                            "adj_ss": "Adjusted SS",
                            "f": "F",
                            "p": "p",
                        },
                    )
                ],
            ),
            Section(
                "Best subsets",
                [
                    table_of(
                        subsets,
                        {
                            "terms": "Terms",
                            "r2_pct": "R², %",
                            "r2_adjusted_pct": "Adjusted, %",
                            "cp": "Mallows' Cp",
                            "s": "S, t",
                        },
                    )
                ],
            ),
            Section(
                "Residuals", [Plot(lambda axes: _residual_plots(axes, fitted), "Standardised residuals.", (2, 2), 5.2)]
            ),
            Section(
                "Voyages that stand out",
                [
                    table_of(
                        study["outliers"],
                        {
                            "number": "No.",
                            "departure_utc": "Departure",
                            "route": "Route",
                            "actual_t": "Fuel, t",
                            "fitted_t": "Fitted, t",
                            "standardised": "Residual",
                            "explanation": "Why",
                        },
                        "Standardised residuals beyond 2.",
                    )
                ],
            ),
        ]
    return Document("The fuel model", ship, study["answer"], sections)


def _residual_plots(axes: Any, fitted: dict[str, Any]) -> None:
    z = np.asarray(fitted["standardised"])
    normal, against_fit, histogram, in_order = axes.ravel()
    normal.plot(np.sort(z), ndtri((np.arange(len(z)) + 0.625) / (len(z) + 0.25)), ".")
    normal.axline((0, 0), slope=1, color=GREY)
    normal.set(title="Normal probability", xlabel="Residual", ylabel="Normal score")
    against_fit.plot(fitted["fitted"], z, ".")
    against_fit.set(title="Against the fit", xlabel="Fitted fuel, t", ylabel="Residual")
    histogram.hist(z, "auto")
    histogram.set(title="Histogram", xlabel="Residual", ylabel="Voyages")
    in_order.plot(np.arange(1, len(z) + 1), z, ".-", linewidth=0.4)
    in_order.set(title="In order", xlabel="Voyage", ylabel="Residual")
