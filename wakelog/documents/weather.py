"""The weather study as a report."""

from typing import Any

import numpy as np

from analytics.fuel.figures import Figures
from analytics.studies.weather.comparison import Fitted
from analytics.studies.weather.study import Study
from analytics.studies.weather.wording import NAMES
from analytics.voyages.weather.models import MODELS, SECTORS
from wakelog.documents.document import BLUE, GREEN, GREY, INK, ORANGE, Document, Plot, Section, Table, fixed, shown

_LISTED_VOYAGES = 15
_COLOURS = {"wind": BLUE, "wave": ORANGE, "swell": GREEN}


def _between(line: Figures, name: str, decimals: int) -> str | None:
    """``name`` has a place for the word lower or upper."""
    lower, upper = (fixed(line[name.format(end)], decimals) for end in ("lower", "upper"))
    return None if lower is None else f"{lower} to {upper}"


def weather_document(study: Study, ship_name: str) -> Document:
    f = study.figures
    period = f" · {f['from_utc'][:10]} to {f['to_utc'][:10]}" if f["from_utc"] else ""
    document = Document("What the weather cost", ship_name + period, f["answer"])
    if study.chosen:
        sections = (_sea_states(f), _components(f), _indicators(f), _voyages(f), _models(f, study.chosen), _basis(f))
        document.sections = [section for section in sections if section]
    return document


def _sea_states(f: Figures) -> Section | None:
    lines = f["by_beaufort"]
    if not lines:
        return None

    def draw(axes: Any) -> None:
        factor, met = axes
        given = [line for line in lines if line["correction_factor"] is not None]
        forces = [line["beaufort"] for line in given]
        ends = ([line[f"correction_factor_{end}"] for line in given] for end in ("lower", "upper"))
        factor.vlines(forces, *ends, color=BLUE)
        factor.plot(forces, [line["correction_factor"] for line in given], "o", color=BLUE, ms=4, label="this force")
        factor.axhline(f["correction_factor"], color=GREY, ls="--", label="all weather met")
        if f["imo_factor"]:
            factor.plot([6], [f["imo_factor"]], "D", color=ORANGE, ms=5, label="IMO")
        factor.set_title("Correction factor")
        factor.legend(loc="lower left")
        every = [line["beaufort"] for line in lines]
        colours = [BLUE if force in forces else GREY for force in every]
        met.bar(every, [100 * line["hours"] / f["hours"] for line in lines], color=colours)
        met.set_title("Time at sea, %")
        for axis in axes:
            axis.set(xlabel="Beaufort force", xticks=every, xlim=(every[0] - 0.6, every[-1] + 0.6))

    headers = ["Force", "Days", "Hours", "Fuel, t", "Weather, t", "Share, %", "Factor", "95 % interval"]
    rows = [
        [
            line["beaufort"],
            line["observations"],
            *(fixed(line[name], 0) for name in ("hours", "fuel_t")),
            *(fixed(line[name], 1) for name in ("weather_t", "share_pct")),
            fixed(line["correction_factor"], 3),
            _between(line, "correction_factor_{}", 3),
            *([fixed(f["imo_factor"], 3) if line["beaufort"] == 6 else ""] if f["imo_factor"] else []),
        ]
        for line in lines
    ]
    caption = (
        f"Days are those with an hour or more at that force. With under {f['min_observations']} "
        "there is no factor, and its tonnes count in the total only."
    )
    if f["imo_factor"]:
        headers.append("IMO")
        caption += " The IMO's factor is a ratio of speeds at Beaufort 6, not of fuel, so it is only a rough yardstick."
    return Section(
        "By sea state",
        [
            "Fuel times the factor is the fuel that the same speed would have taken in a calm.",
            Plot(draw, "Lines are 95 % intervals. A grey bar is a force that was met too seldom for a factor.", (1, 2)),
            Table(headers, rows, caption),
        ],
    )


def _components(f: Figures) -> Section:
    def name(component: str) -> str:
        return "wind, with its sea" if component == "wind" and f["wind_stands_for_sea"] else NAMES[component]

    def draw(axis: Any) -> None:
        components = list(dict.fromkeys(line["component"] for line in f["by_sector"]))
        for at, component in enumerate(components):
            lines = [
                line for line in f["by_sector"] if line["component"] == component and line["share_pct"] is not None
            ]
            places = [list(SECTORS).index(line["sector"]) + 0.22 * (at - (len(components) - 1) / 2) for line in lines]
            shares = [line["share_pct"] for line in lines]
            axis.bar(places, shares, 0.2, color=_COLOURS[component], label=name(component))
            axis.vlines(
                places, *([line[f"share_{end}_pct"] for line in lines] for end in ("lower", "upper")), color=INK
            )
        axis.axhline(0, color=GREY, lw=0.8)
        axis.set_xticks(range(3), ["bow, 0 to 60°", "beam, 60 to 120°", "stern, 120 to 180°"])
        axis.set_title("Share of the fuel, %")
        axis.grid(axis="x", visible=False)
        axis.legend()

    rows = [
        [
            name(line["component"]),
            line.get("sector", "all round"),
            *(fixed(line[key], decimals) for key, decimals in (("hours", 0), ("weather_t", 1), ("share_pct", 1))),
            _between(line, "share_{}_pct", 1),
        ]
        for whole in f["by_component"]
        for line in (whole, *(part for part in f["by_sector"] if part["component"] == whole["component"]))
    ]
    caption = "A sector's share is of the fuel burnt while the weather came from there. Below zero, it helped."
    table = Table(["Component", "From", "Hours", "Weather, t", "Share, %", "95 % interval"], rows, caption)
    plots = [Plot(draw, "Lines are 95 % intervals.", height_in=2.4)] if f["by_sector"] else []
    return Section("By component and sector", [*plots, table])


def _indicators(f: Figures) -> Section:
    headers = ["Year", "CII, statutory", "Rating", "CII, corrected (not statutory)", "EEOI, as attained"]
    headers += ["EEOI, corrected (not statutory)", "Weather's CO2, t", "Time at sea with a factor, %"]
    rows = [
        [
            year["year"],
            fixed(year["cii_attained"], 2),
            year["cii_rating"],
            *(fixed(year[key], 2) for key in ("cii_weather_corrected", "eeoi_g_t_nm", "eeoi_weather_corrected_g_t_nm")),
            *(fixed(year[key], 0) for key in ("weather_co2_t", "corrected_pct")),
        ]
        for year in f["indicators"]
    ]
    caption = "Grams of CO2 for each tonne and mile, over all that is logged of each calendar year."
    if any(year["cii_attained"] is None for year in f["indicators"]):
        caption += " The CII needs the ship's type and size in the profile."
    if any(year["eeoi_g_t_nm"] is None for year in f["indicators"]):
        caption += " The EEOI needs cargo entries."
    text = (
        "The corrected figures are not statutory. They cannot be reported in place of the attained ones, and they get "
        "no rating. Each force's factor is applied to the main engine's CO2 at that force; port stays, generators, "
        "boilers and forces with no factor stay as they are."
    )
    return Section("CII and EEOI", [text, Table(headers, rows, caption)])


def _voyages(f: Figures) -> Section | None:
    known = [voyage for voyage in f["by_voyage"] if voyage["weather_t"] is not None]
    if not known:
        return None

    def draw(axis: Any) -> None:
        times = np.array([voyage["departure_utc"][:-1] for voyage in known], "datetime64[s]")
        shares = [voyage["share_pct"] for voyage in known]
        axis.vlines(times, 0, shares, color=BLUE, lw=0.6)
        axis.plot(times, shares, "o", color=BLUE, ms=3.5 if len(known) < 150 else 1.5)
        axis.axhline(f["share_pct"], color=GREY, ls="--")
        axis.set_title("The weather's share of each voyage's fuel at sea, %")

    dearest = sorted(known, key=lambda voyage: -voyage["weather_t"])[:_LISTED_VOYAGES]
    rows = [
        [
            voyage["number"],
            voyage["departure_utc"][:10],
            f"{voyage['from_port'] or '?'} to {voyage['to_port'] or '?'}",
            *(fixed(voyage[key], 1) for key in ("sea_fuel_t", "weather_t")),
            _between(voyage, "weather_{}_t", 1),
            *(fixed(voyage[key], 1) for key in ("share_pct", "reported_weather_t")),
        ]
        for voyage in dearest
    ]
    headers = [
        "No.",
        "Departed",
        "Voyage",
        "Fuel at sea, t",
        "Weather, t",
        "95 % interval",
        "Share, %",
        "In its report, t",
    ]
    caption = (
        f"The {len(dearest)} of {len(f['by_voyage'])} voyages in which the weather cost most; the JSON has them all. "
        "Rows that the model cannot use are taken to have their voyage's share, "
        "so the voyages add up to a little more than the total. "
        "A voyage's own report knows only the year up to its arrival, so its figure differs a little."
    )
    plot = Plot(draw, "By day of departure. The dashed line is the share over all voyages.", height_in=2.3)
    return Section("By voyage", [plot, Table(headers, rows, caption)])


def _models(f: Figures, chosen: Fitted) -> Section:
    def draw(axes: Any) -> None:
        days, later = chosen.days, np.arange(len(chosen.days)) >= len(chosen.days) - f["held_out"]
        fitted_t_h = days.x @ chosen.draws.mean(axis=0)
        for which, colour, label in ((~later, BLUE, "earlier days"), (later, ORANGE, "later days")):
            axes[0].plot(fitted_t_h[which], days.fuel_t_h[which], ".", color=colour, ms=3, label=label)
            errors_pct = 100 * (1 - fitted_t_h / days.fuel_t_h)[which]
            axes[1].plot(days.time_s[which].astype("datetime64[s]"), errors_pct, ".", color=colour, ms=3)
        axes[0].axline((days.fuel_t_h.mean(),) * 2, slope=1, color=GREY, lw=0.8)
        axes[0].set(title="Measured fuel, t/h", xlabel="The model's, t/h")
        axes[0].legend()
        axes[1].axhline(0, color=GREY, lw=0.8)
        axes[1].set_title("Fuel that the model does not explain, %")

    text = (
        f"Each model was fitted on the first {f['observations'] - f['held_out']} days at sea, and judged on the "
        f"{f['held_out']} after them. The highest elpd (the log probability that it gave to those days) wins, and that "
        f"model is fitted again on all the days. Chosen: {MODELS[f['chosen']]}."
    )
    comparison = [
        [
            MODELS[model["name"]] + (" (chosen)" if model["name"] == f["chosen"] else ""),
            *(fixed(model[key], n) for key, n in (("r2", 3), ("mae_t_h", 3), ("mape_pct", 1), ("elpd", 1))),
            fixed(model["share_pct"], 1),
            fixed(model["r_hat"], 3),
            fixed(model["effective_draws"], 0),
        ]
        for model in f["models"]
    ]
    coefficients = [
        [
            *(line[key] for key in ("term", "unit", "sign", "mean")),
            f"{shown(line['lower'])} to {shown(line['upper'])}",
            fixed(line["r_hat"], 3),
            fixed(line["effective_draws"], 0),
        ]
        for line in chosen.figures["coefficients"]
    ]
    return Section(
        "The models",
        [
            text,
            Table(
                ["Model", "R²", "MAE, t/h", "MAPE, %", "elpd", "Weather's share, %", "R-hat", "Effective draws"],
                comparison,
                "R-hat and effective draws are each model's worst. The sampler has converged if R-hat is under 1.05.",
            ),
            Plot(draw, "The chosen model, fitted on all the days. Fuel is as heavy fuel oil.", (1, 2)),
            Table(
                ["Term", "Unit", "Prior's sign", "Mean", "95 % interval", "R-hat", "Effective draws"],
                coefficients,
                "The chosen model's posterior. × is a multiplier on a formula's own value.",
            ),
        ],
    )


def _basis(f: Figures) -> Section:
    data = (
        f"The figures are for {f['hours']:,.0f} hours of sea passage, which is {f['covered_pct']:.0f} % of those "
        f"logged. The models are fitted on {f['observations']} daily means. Days left out of the fit, but not of the "
        f"totals, as far off the rest: {f['odd_days']}. The sampler's seed is {f['seed']}."
    )
    limits = (
        "The intervals hold the doubt about the model's coefficients, not about the model or the instruments. An "
        "anemometer that reads high turns some of the ship's own headway into weather. Time lost to weather, "
        "detours and currents are not counted."
    )
    return Section(
        "What this rests on", [data, *f["notes"], limits, "Method: Godet, Wallner, Panagakos and Barfod (2024)."]
    )
