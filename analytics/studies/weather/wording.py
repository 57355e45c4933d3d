"""The weather study's answer, and what its reader should know about the data."""

import numpy as np

from analytics.fuel.figures import Figures
from analytics.ship.particulars import Particulars
from analytics.voyages.weather.fitting import LEAST_DAYS
from analytics.voyages.weather.models import MODELS, Inputs
from analytics.voyages.weather.passage import COMPONENTS, Passage

NAMES = {"wind": "wind", "wave": "wind sea", "swell": "swell"}
_POOR_MAPE_PCT = 15.0  # the paper's models reach 10 to 12.5 % on noon reports
_LEAST_SPEED_EXPONENT = 1.5
_CLOSE_SE, _DISAGREE_POINTS = 2.0, 2.0


def lacking(whole: Passage, inputs: Inputs, days: int) -> list[str]:
    if not len(whole):
        why = "the log has no sea passage in this period."
    elif np.isnan(whole.fuel_t_h).all():
        why = "it needs the speed, and the main engine's fuel: from a meter, or from shaft power and engine.shop_test."
    elif not inputs.components:
        why = (
            "no wind, sea or swell is known for half of the time at sea. "
            "Import a hindcast, connect an anemometer, or have the crew enter the sea state."
        )
    else:
        why = f"it needs {LEAST_DAYS} days with steady steaming, fuel and weather, and there are {days}."
    return [f"Not enough data to say what the weather cost: {why}"]


def answer(figures: Figures) -> list[str]:
    f = figures
    sentences = [
        f"The weather took {f['share_pct']:.1f} % of the main engine's fuel at sea (95 % interval "
        f"{f['share_lower_pct']:.1f} to {f['share_upper_pct']:.1f} %): "
        f"{f['weather_t']:,.0f} t of {f['fuel_t']:,.0f} t, against the same speeds in a calm.",
        f"The correction factor for the weather met is {f['correction_factor']:.3f}."
        + (f" The IMO's factor for this ship, at Beaufort 6, is {f['imo_factor']:.3f}." if f["imo_factor"] else ""),
    ]
    if f["wind_stands_for_sea"]:
        unseen = "" if "swell" in f["components"] else " Swell from elsewhere goes unseen, so the share may be too low."
        sentences.append(f"Too little is known of the waves, so the wind stands for the sea too.{unseen}")
    if f["covered_pct"] < 90:
        sentences.append(
            f"These figures are for the {f['covered_pct']:.0f} % of the time at sea that has all the data."
        )
    for year in [year for year in f["indicators"] if year["cii_weather_corrected"] is not None][-1:]:
        sentences.append(
            f"The statutory CII for {year['year']} is {year['cii_attained']:.2f}. Without the weather it would be "
            f"{year['cii_weather_corrected']:.2f}, which is not a statutory figure."
        )
    return sentences + _doubts(f)


def _doubts(figures: Figures) -> list[str]:
    chosen = next(model for model in figures["models"] if model["name"] == figures["chosen"])
    doubts = []
    if not chosen["converged"]:
        doubts.append("The sampler did not converge, so the intervals are not to be trusted.")
    if chosen["mape_pct"] > _POOR_MAPE_PCT:
        doubts.append(f"Even the best model misses later days by {chosen['mape_pct']:.0f} %, so take this as rough.")
    if figures["speed_exponent"] < _LEAST_SPEED_EXPONENT:
        doubts.append(
            "Fuel hardly follows speed in this data, as on a ship that always holds one power. "
            "The weather then shows as lost speed, and the share given here is likely too low."
        )
    for model in figures["models"]:
        close = model["elpd_difference"] > -_CLOSE_SE * model["elpd_difference_se"]
        if close and abs(model["share_pct"] - chosen["share_pct"]) > _DISAGREE_POINTS:
            doubts.append(
                f"Another model ({MODELS[model['name']]}) predicts about as well, and gives {model['share_pct']:.1f} %."
            )
    return doubts


def notes(whole: Passage, inputs: Inputs, ship: Particulars) -> list[str]:
    found = []
    for component in COMPONENTS:
        known_pct = 100 * whole.share(~np.isnan(whole.size(component)))
        if component not in inputs.components:
            how = f"is known for only {known_pct:.0f} % of the time at sea" if known_pct else "is not in the data"
            found.append(f"The {NAMES[component]} {how}, and has no share of its own.")
        elif component not in inputs.directed:
            found.append(f"The angle of the {NAMES[component]} from the bow is mostly unknown, so it has no sectors.")
    if not inputs.directed:
        found.append("With no directions, the two models with sectors cannot be fitted.")
    if "wind" not in inputs.components:
        found.append("Beaufort forces, and the corrected indicators that are weighted by them, need the wind.")
    if (over_ground := whole.share(whole.over_ground)) > 0.05:
        found.append(
            f"For {100 * over_ground:.0f} % of the time the speed is over ground, for want of a speed log. "
            "Currents then blur the fit."
        )
    if np.median(whole.hours) >= 6:
        found.append("In rows this long a short port call goes unseen, so one listed voyage may be several.")
    if not inputs.draft:
        found.append("The draft is mostly unknown, so the models cannot allow for loading.")
    if not ship.ship.sized:
        found.append(
            "The grey box uses a typical hull, scaled to this ship's fuel. "
            "ship.length_m and ship.breadth_m in the profile would build it on the ship's own."
        )
    if not (ship.ship.type == "container" and ship.ship.deadweight_t):
        found.append("The IMO's factor is shown for container ships only, and needs ship.type and ship.deadweight_t.")
    return found
