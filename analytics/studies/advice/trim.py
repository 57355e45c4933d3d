"""The best trim and what it is worth, only where the ship's own data shows one."""

from analytics.fuel.figures import Figures
from analytics.studies.advice.wording import priced, times, told, unpriced, worth
from analytics.studies.hull.record import mean_of
from analytics.studies.hull.study import Ship
from analytics.studies.hull.trim import best_trims

_TRIAL = "A planned trial may show it: see `wakelog trial plan`."
_FINDINGS = {
    "too few days": "there are too few days at this draft to show a best trim.",
    "trim hardly varied": "the trim has hardly varied, so the data cannot show a best one.",
    "no effect shown": "the trim has varied, but no effect of it stands out from the scatter.",
    "better by the head": "she does better trimmed further by the head, but the data does not show how far.",
    "better by the stern": "she does better trimmed further by the stern, but the data does not show how far.",
}


def trim_advice(ship: Ship) -> Figures:
    record, fuel = ship.record, ship.record.ship.fuel
    figures: Figures = {"currency": fuel.currency, "drafts": [], "notes": unpriced(fuel.price_per_t)}
    cells = [cell for cell in best_trims(record, ship.condition) if cell["speeds"] == "all"] if ship.condition else []
    if not cells:
        lacking = ship.lacking or "it needs the drafts fore and aft. Log them, or import them with `import --side`"
        return {"answer": [f"There is not enough data for a best trim: {lacking}."]} | figures
    answer, steady = [], record.points[record.points["steady"]]
    for cell in cells:
        t_day = mean_of(steady[steady["draft_m"].between(*cell["drafts_m"])], "fuel_t_day")
        saving = times(cell["power_pct"], -t_day / 100) if cell["power_pct"] and t_day else None
        cell |= {"saving_t_day": saving, "saving_per_day": priced(saving, fuel.price_per_t)}
        where = f"At {cell['draft_m']:.1f} m draft"
        if not cell["best_trim_m"]:
            answer.append(f"{where} {_FINDINGS[cell['finding']]}")
            continue
        best = f"{where} the best trim is {told(cell['best_trim_m'], 'm by the stern')}"
        saved = worth(saving, cell["saving_per_day"], fuel.currency) if saving else None
        saved = f"{saved} a day" if saved else told(times(cell["power_pct"], -1), "%")
        answer.append(f"{best}. Against her usual {cell['usual_trim_m']:.1f} m that saves {saved}.")
    if not all(cell["best_trim_m"] for cell in cells):
        answer.append(_TRIAL)
    figures["notes"].append("Stability, strength, the propeller's immersion and the view from the bridge come first.")
    return {"answer": answer} | figures | {"drafts": cells}
