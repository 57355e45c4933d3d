"""The year's outlook in words and one table, for the page and for ``report outlook``."""

from analytics.compliance.outlook import RATINGS, SLOWEST, Outlook
from analytics.compliance.years import OUTLOOK_DAYS
from analytics.fuel.figures import Figures, assumptions
from analytics.ship.fuels import SUSTAINABLE_G_MJ
from analytics.ship.particulars import CONSUMERS, Particulars
from daq.errors import InputError
from wakelog.documents.document import Document, Section, Table, fixed

_WHOLE_SHARE = 0.95  # of the year so far; with less of its fuel known, the sums of money are too low


def outlook_figures(outlook: Outlook, ship: Particulars, rating: str | None, blend: str | None) -> Figures:
    """By default the aim is C, or one letter better for a ship that will have that already."""
    if rating and rating.upper() not in RATINGS:
        raise InputError(f"{rating!r} is not a rating to aim for. Choose from: {', '.join(RATINGS)}.")
    blend, assumed = outlook.blend(blend)
    out: Figures = {"year": outlook.year, "days_left": max(0.0, outlook.days_left), "currency": ship.fuel.currency}
    out |= {"blend": blend, "notes": []} | dict.fromkeys(("rating", "as_lately", "by_speed", "by_blend"))
    if not outlook.ahead:
        why = (
            "is over" if outlook.days_left < 1 else "has under a week of known fuel, which is too little for an outlook"
        )
        return out | {"answer": [f"{outlook.year} {why}."]}
    out["as_lately"] = lately = outlook.case()
    notes = _notes(outlook, lately, ship)
    if not (heading := lately["cii_corrected_rating"]):
        return out | {
            "answer": ["There is not enough data for a CII rating.", *_money(lately, ship, _known_share(outlook))],
            "notes": notes,
        }
    aim = rating.upper() if rating else {"E": "C", "D": "C", "C": "B"}.get(heading, "A")
    answer = [
        f"If the rest goes as lately, {outlook.year} ends with rating {heading}.",
        *_money(lately, ship, _known_share(outlook)),
    ]
    curve, by_speed, by_blend = outlook.curve, outlook.by_speed(aim), None
    if heading <= aim:
        top = (
            f", even at {by_speed['speed_kn']:.1f} kn in passage instead of {curve.speed_kn:.1f}"
            if by_speed and curve and by_speed["speed_kn"] > curve.speed_kn
            else ""
        )
        answer.append(f"That meets the aim of {aim}{top}.")
        by_speed = by_speed if top else None
    elif not outlook.ahead.get("me_kg"):
        answer.append("A speed and a blend are worked out only for a main engine's fuel.")
    else:
        if not curve:
            answer.append(
                "The log does not yet show that her fuel for a mile falls with her speed, so no speed is given."
            )
        elif by_speed:
            answer.append(
                f"{by_speed['speed_kn']:.1f} kn in passage from now on, instead of {curve.speed_kn:.1f}, "
                f"would reach {aim}."
            )
        else:
            answer.append(
                f"No speed down to {SLOWEST * curve.speed_kn:.1f} kn would reach {aim} "
                f"in the {outlook.days_left:.0f} days left."
            )
        if by_blend := outlook.by_blend(aim, blend, assumed):
            answer.append(
                f"At the present speed, {by_blend['blend_t']:,.0f} t of {blend} would reach {aim}: "
                f"{by_blend['blend_pct']} % of the main engine's energy from now on."
            )
            price = by_blend["prices_per_t"].get(blend)
            notes.append(
                f"{blend} is priced at {price:,.0f} {ship.fuel.currency} a tonne."
                if price
                else f"{blend} has no price: give one in prices_per_t under [fuel]."
            )
        else:
            answer.append(f"The main engine on nothing but {blend} would not reach {aim} at the present speed.")
        if assumed:
            notes.append(
                f"{blend} is assumed to come with a certificate of {SUSTAINABLE_G_MJ:.0f} g/MJ, the worst that counts."
            )
    if by_speed and curve:
        notes.append(
            f"By the ship's own model, the main engine's fuel goes with speed to the power of {curve.exponent:.1f}. "
            "The hours at sea stay the same, so the miles change with the speed; what they earn is not counted."
        )
    return out | {"rating": aim, "by_speed": by_speed, "by_blend": by_blend, "answer": answer, "notes": notes}


def _known_share(outlook: Outlook) -> float:
    return outlook.so_far.get("me_s", 0) / outlook.so_far["span_s"]


def _money(case: Figures, ship: Particulars, known_share: float) -> list[str]:
    costs = (
        (case["fuel_cost"], f"{ship.fuel.currency} for fuel"),
        (case["ets_cost_eur"], "EUR for allowances"),
        (case["fueleu_penalty_eur"], "EUR as FuelEU penalty"),
    )
    period = "The whole year" if known_share >= _WHOLE_SHARE else "The year, less the time whose fuel is not known,"
    said = [f"{float(f'{cost:.3g}'):,.0f} {what}" for cost, what in costs if cost]
    if not said:
        return []
    listed = f"{', '.join(said[:-1])} and {said[-1]}" if len(said) > 1 else said[0]
    return [f"{period} then costs about {listed}."]


def _notes(outlook: Outlook, case: Figures, ship: Particulars) -> list[str]:
    so_far, prices = outlook.so_far, case["prices_per_t"]
    notes = [
        f"The {outlook.days_left:.0f} days left are taken to go as this year's last {OUTLOOK_DAYS}, "
        "with no further claim on the CII."
    ]
    if (known := _known_share(outlook)) < _WHOLE_SHARE:
        notes.append(f"Fuel is known for {100 * known:.0f} % of the year so far. The rest is in none of these sums.")
    notes += [
        f"The fuel of the {CONSUMERS[name]} is not known."
        for name in ship.fuel.consumers
        if not so_far.get(f"{name}_s")
    ]
    notes += ["Fuel is assumed to be HFO."] if so_far.get("assumed_kg") else []
    notes += [f"So far, {assumed}." for assumed in assumptions(so_far, ship)]
    if priced := [f"{name} {price:,.0f}" for name, price in prices.items() if price]:
        notes.append(f"All of the year's fuel is priced at {', '.join(priced)} {ship.fuel.currency} a tonne.")
    if unpriced := [name for name, price in prices.items() if not price]:
        notes.append(f"No price is known for {', '.join(unpriced)}: give prices_per_t under [fuel].")
    if case["ets_allowances_t"] and case["ets_cost_eur"] is None:
        notes.append("For the cost of allowances, give allowance_price_eur under [eu].")
    elif case["total_cost"] is None and None not in (
        case["fuel_cost"],
        case["ets_cost_eur"],
        case["fueleu_penalty_eur"],
    ):
        notes.append("For one total, give currency_per_eur under [eu].")
    return notes + [f"{remark[0].upper()}{remark[1:]}." for remark in case["remarks"]]


def outlook_table(figures: Figures) -> Table | None:
    if not (lately := figures["as_lately"]):
        return None
    cases, currency = {"As lately": lately}, figures["currency"]
    if case := figures["by_speed"]:
        cases[f"At {case['speed_kn']:.1f} kn"] = case
    if case := figures["by_blend"]:
        cases[f"With {case['blend_pct']} % {figures['blend']}"] = case
    corrected = lately["cii_corrected"] != lately["cii_attained"]
    lines = {
        "cii_corrected_rating": ("Rating", None),
        "cii_corrected": ("CII" + (", corrected" if corrected else ""), 2),
        **({"cii_attained": ("CII, plain", 2)} if corrected else {}),
        "distance_nm": ("Distance, nm", -2),
        "fuel_t": ("Fuel, t", -1),
        "ets_allowances_t": ("EU allowances", -1),
        "fueleu_balance_t": ("FuelEU balance, t CO2e", -1),
        "fuel_cost": (f"Fuel, {currency}", -3),
        "ets_cost_eur": ("Allowances, EUR", -3),
        "fueleu_penalty_eur": ("FuelEU penalty, EUR", -3),
        "total_cost": (f"In all, {currency}", -3),
    }

    def cell(value: float | None, decimals: int | None) -> float | None:
        return value if value is None or decimals is None else fixed(round(value, decimals), max(0, decimals))

    rows = [
        [label, *(cell(case[key], decimals) for case in cases.values())] for key, (label, decimals) in lines.items()
    ]
    return Table([f"The whole of {figures['year']}", *cases], rows)


def outlook_document(figures: Figures, ship: Particulars) -> Document:
    table = outlook_table(figures)
    sections = [Section("The year's end", [table, *figures["notes"]])] if table else []
    return Document(f"Outlook for {figures['year']}", ship.ship.name, figures["answer"], sections)
