"""The study's findings in a few plain sentences."""

from analytics.fuel.figures import Figures
from analytics.stats.persistent import Interval

_LATEST_EVENTS = 3


def signed(interval: Interval) -> str:
    return f"{interval['value']:+.1f} % (95 % interval {interval['lower']:+.1f} to {interval['upper']:+.1f})"


def _size(interval: Interval) -> str:
    """For an interval that lies on one side of zero."""
    least, most = sorted((abs(interval["lower"]), abs(interval["upper"])))
    return f"{abs(interval['value']):.1f} % (95 % interval {least:.1f} to {most:.1f})"


def event_name(event: Figures) -> str:
    return f"{' and '.join(event['kinds'])} of {event['time_utc'][:10]}"


def _rounded(amount: float) -> str:
    """To two figures, which is all that the interval allows."""
    return f"{float(f'{amount:.2g}'):,.0f}"


def _worth(effect: Figures, currency: str) -> str:
    if not effect["fuel_t_day"]:
        return ""
    money = effect["cost_per_day"]
    cost = f" and {_rounded(abs(money['value']))} {currency}" if money else ""
    return f", or {abs(effect['fuel_t_day']['value']):.1f} t of fuel{cost} for each day under way"


def _paid_by(payback: Figures) -> str:
    if not payback["date"]:
        return "does not pay for itself within ten years"
    between = f"between {payback['earliest']} and {payback['latest']}"
    return f"pays for itself by {payback['date']} ({between if payback['latest'] else 'possibly years later'})"


def fouling_sentences(figures: Figures, need: str) -> list[str]:
    found = figures["fouling"]
    if found["verdict"] == "not enough data":
        return [f"There is not enough data to say whether it is time to clean: {found['lacking']}."]
    since, as_of = found["since_utc"][:10], found["as_of_utc"][:10]
    change = f"From {since} to {as_of} the {need} needed at the same speed changed by {signed(found['power_pct'])}"
    if found["verdict"] == "no fouling shown":
        return [f"The data shows no fouling that calls for a cleaning. {change}."]
    if found["verdict"] == "too uncertain":
        return [f"The data is too scattered or too short to say whether it is time to clean. {change}."]
    if found["verdict"] == "not confirmed by GPS":
        return [f"Check the speed log before cleaning. {change} by the log, but {signed(found['by_gps_pct'])} by GPS."]
    unsure = {"draft_m", "wind_ms"} & set(figures["missing"])
    cause = "Fouling, or loading or weather that is not measured," if unsure else "Fouling"
    cost = f"{cause} added {_size(found['power_pct'])} to the {need} needed from {since} to {as_of}"
    cost += f"{_worth(found, figures['currency'])}."
    if not found["payback"]:
        needs = "hull.cleaning_cost" if found["cost_per_day"] else "fuel, fuel.price_per_t and hull.cleaning_cost"
        return [f"{cost} The date on which a cleaning pays needs {needs}."]
    best = found["best_cleaning_date"]
    advice = "It is time to clean" if best and best <= as_of else f"Cleaning is cheapest around {best}"
    payback = f"done on {as_of} for {found['payback']['outlay']:,.0f} {figures['currency']}"
    return [f"{advice if best else 'Cleaning can wait'}. {cost}", f"A cleaning {payback} {_paid_by(found['payback'])}."]


def _effect(subject: str, effect: Figures, need: str, currency: str) -> str:
    if effect["verdict"] == "not enough data":
        return f"{subject} cannot be judged: {effect['lacking']}."
    if effect["verdict"] == "no change shown":
        return f"{subject} made no change that the data can show: {need} {signed(effect['power_pct'])}."
    verb = "cut" if effect["verdict"] == "better" else "raised"
    paid = f" At that rate it {_paid_by(effect['payback'])}." if effect["payback"] else ""
    return f"{subject} {verb} the {need} needed by {_size(effect['power_pct'])}{_worth(effect, currency)}.{paid}"


def _trim(cells: list[Figures]) -> list[str]:
    found = [
        f"{cell['best_trim_m']['value']:+.1f} m at {cell['draft_m']:.1f} m draft "
        f"(usually {cell['usual_trim_m']:+.1f} m)"
        for cell in cells
        if cell["speeds"] == "all" and cell["best_trim_m"]
    ]
    return [f"The best trim, positive by the stern, is {' and '.join(found)}."] if found else []


def step_sentences(step: Figures | None, need: str) -> list[str]:
    if not step:
        return []
    return [
        f"The {need} needed fell by about {-step['power_pct']:.0f} % around {step['time_utc'][:10]}, and no event "
        "is recorded then. If the ship was docked or cleaned, enter that (wakelog event) and run this again: "
        "until then, do not rely on the figures below."
    ]


def drift_sentences(speed_log: Figures) -> list[str]:
    if not speed_log["drifts"]:
        return []
    change = max(speed_log["changes"], key=lambda change: abs(change["reading_pct"]["value"]))
    return [
        f"The speed log has drifted against GPS, by {signed(change['reading_pct'])} up to {change['to_utc'][:10]}. "
        "That is not counted as fouling: these figures rest on GPS. Have the log calibrated."
    ]


def answer(figures: Figures) -> list[str]:
    need, currency = (figures["condition"] or {}).get("basis", "power"), figures["currency"]
    sentences = step_sentences(figures["unrecorded_step"], need) + fouling_sentences(figures, need)
    sentences += drift_sentences(figures["speed_log"])
    events = figures["events"] if figures["condition"] else []
    for event in events:
        if "retrofit" in event["kinds"] or event in events[-_LATEST_EVENTS:]:
            sentences.append(_effect(f"The {event_name(event)}", event, need, currency))
            if "retrofit" in event["kinds"] and len(event["kinds"]) > 1 and not figures["sister"]:
                sentences[-1] += " The retrofit's own part needs a sister ship (--sister)."
    retrofits = figures["sister"]["retrofits"] if figures["sister"] else []
    for retrofit in retrofits:
        whose = "Against the sister, the" if retrofit["ship"] == "this" else "Against this ship, the sister's"
        sentences.append(
            _effect(f"{whose} retrofit of {retrofit['time_utc'][:10]} by itself", retrofit, need, currency)
        )
    sentences += _trim(figures["trim"])
    if absent := [name for key, name in (("draft_m", "draft"), ("wind_ms", "wind")) if key in figures["missing"]]:
        sentences.append(
            f"The log has no {' and no '.join(absent)}, so the study cannot allow for "
            f"{' or '.join({'draft': 'loading', 'wind': 'weather'}[name] for name in absent)}."
        )
    return sentences
