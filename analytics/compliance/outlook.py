"""Where the year will end in rating and money, and the speed or the blend that would reach another rating.

Each case is the outlook of years.py, with the main engine's part of the rest of the year changed.
"""

import numpy as np
import pandas as pd

from analytics.compliance.speed import SpeedCurve, speed_curve
from analytics.compliance.years import (
    OUTLOOK_DAYS,
    cii_figures,
    is_liable,
    rest_of_year,
    scheme_figures,
    year_end,
    year_sums,
)
from analytics.fuel.batches import factors_at
from analytics.fuel.emissions import Emissions
from analytics.fuel.ets import SHARES
from analytics.fuel.figures import Figures, add_up, burnt_t, by_name
from analytics.fuel.ledger import Sums
from analytics.results.store import Store
from analytics.ship.entries import Entry
from analytics.ship.fuels import SUSTAINABLE_G_MJ
from analytics.ship.particulars import FuelFactors, Particulars
from daq.errors import InputError, suggest

RATINGS = ("A", "B", "C", "D")  # an E needs no plan
SLOWEST, _FASTEST = 0.7, 1.1  # of the present speed: the model has seldom seen more
_PURE_BIOFUEL = "B100"


def blends(ship: Particulars) -> list[str]:
    return [name for name, fuel in ship.fuel.types.items() if fuel.bio_pct]


def _times(sums: Sums, scale: float) -> Sums:
    return {key: total * scale for key, total in sums.items()}


class Outlook:
    """Of the year in which the results end. ``ahead`` is empty if it is over, or if too little is known."""

    def __init__(self, store: Store, ship: Particulars, entries: list[Entry], done_s: int) -> None:
        self._ship, self._entries, self._now_s = ship, entries, np.array([done_s - 1.0])
        found = next(year_sums(store, done_s - 1, done_s, done_s), None)
        if not found:
            raise InputError("the log has no rows yet.")
        self.year, self.so_far, recent, self.days_left = found
        self.ahead = rest_of_year(recent, self.days_left)
        self.curve = speed_curve(store, done_s, OUTLOOK_DAYS)

    def price_per_t(self, name: str) -> float | None:
        """The profile's for this fuel, else its last delivery's, else the profile's one price, but not for a blend."""
        fuel = self._ship.fuel
        paid = [e.price_per_t for e in self._entries if e.kind == "bunker" and e.fuel == name and e.price_per_t]
        usual = fuel.price_per_t if name == fuel.type or not fuel.types[name].bio_pct else None
        return fuel.prices_per_t.get(name) or (paid[-1] if paid else usual)

    def case(self, *changes: Sums) -> Figures:
        sums, eu = year_end(self.so_far, self.ahead, *changes), self._ship.eu
        out = scheme_figures(self.year, sums, self._ship)
        tonnes = {
            name: t for name, t in add_up({fuel: t} for (_, fuel), t in burnt_t(sums).items()).items() if t > 1e-3
        }
        prices = {name: self.price_per_t(name) for name in tonnes}
        fuel_cost = sum(t * (prices[name] or 0) for name, t in tonnes.items()) if all(prices.values()) else None
        allowances_t, ets_eur = out["ets_allowances_t"], None
        if allowances_t == 0 or (allowances_t and eu.allowance_price_eur):
            ets_eur = allowances_t * (eu.allowance_price_eur or 0)
        penalty_eur = out["fueleu_penalty_eur"] if out["fueleu_limit_g_mj"] and is_liable(self._ship) else 0.0
        per_eur = 1.0 if self._ship.fuel.currency.upper() in ("EUR", "€") else eu.currency_per_eur
        total = None
        if fuel_cost is not None and ets_eur is not None and penalty_eur is not None:
            in_eur = ets_eur + penalty_eur
            total = fuel_cost + in_eur * (per_eur or 0) if per_eur or not in_eur else None
        return out | {
            "distance_nm": sums.get("distance_nm"),
            "fuel_t": sum(tonnes.values()),
            "co2_t": sums.get("co2_kg", 0) / 1000,
            "prices_per_t": prices,
            "fuel_cost": fuel_cost,
            "ets_cost_eur": ets_eur,
            "total_cost": total,
        }

    def _reaches(self, rating: str, *changes: Sums) -> bool:
        reached = cii_figures(self.year, add_up([self.so_far, self.ahead, *changes]), self._ship)
        return (reached["cii_corrected_rating"] or "E") <= rating

    def _main_engine(self) -> Sums:
        """Its part of the rest of the year: of each fuel, as much of what the EU counts as it burns of that fuel."""
        ahead, own_kg = self.ahead, by_name(self.ahead, "me_kg")
        all_t = add_up({fuel: t} for (_, fuel), t in burnt_t(ahead).items())
        part = {f"me_kg.{name}": kg for name, kg in own_kg.items()}
        for name, kg in own_kg.items():
            for key in ahead.keys() & {f"reported_mj.{name}", f"wtw_kg.{name}"}:
                part[key] = ahead[key] * kg / 1000 / all_t[name]
        of_co2 = ahead.get("me_co2_kg", 0) / (ahead.get("co2_kg") or 1)
        of_energy = sum(by_name(part, "reported_mj").values()) / (sum(by_name(ahead, "reported_mj").values()) or 1)
        part |= {key: ahead.get(key, 0) * of_co2 for key in ("co2_kg", "ets_kg")}
        paired = ahead.get("paired_me_kg", 0) / (ahead.get("me_kg") or 1)
        return part | {"paired_co2_kg": part["co2_kg"] * paired, "fueleu_mj": ahead.get("fueleu_mj", 0) * of_energy}

    def at_speed(self, curve: SpeedCurve, speed_kn: float) -> Sums:
        """What another speed in passage changes. The hours at sea stay, so the miles change with it."""
        ratio, miles = speed_kn / curve.speed_kn, {key: self.ahead.get(key, 0) for key in ("distance_nm", "paired_nm")}
        fuel = _times(self._main_engine(), curve.fuel_share * (ratio**curve.exponent - 1))
        return fuel | _times(miles, curve.miles_share * (ratio - 1))

    def by_speed(self, rating: str) -> Figures | None:
        """The highest speed in passage that gives the rating."""
        if not (curve := self.curve):
            return None
        for tenths in range(int(10 * _FASTEST * curve.speed_kn), int(10 * SLOWEST * curve.speed_kn), -1):
            if self._reaches(rating, change := self.at_speed(curve, tenths / 10)):
                return self.case(change) | {"speed_kn": tenths / 10}
        return None

    def blend(self, asked: str | None) -> tuple[str, bool]:
        """The one asked for, else a certified one, else pure biofuel; and whether its certificate must be assumed."""
        known = {name: factors_at(self._now_s, name, self._ship.fuel, self._entries) for name in blends(self._ship)}
        certified = [name for name, tonne in known.items() if not tonne.assumed]
        name = asked.upper() if asked else min(certified, key=lambda n: known[n].co2_t, default=_PURE_BIOFUEL)
        if name not in known:
            raise InputError(f"{asked!r} is not a blend of biofuel.{suggest(name, known)}")
        return name, name not in certified

    def by_blend(self, rating: str, name: str, assumed: bool) -> Figures | None:
        """The least share of the main engine's energy that gives the rating, if it comes from this blend."""
        engine, instead = self._main_engine(), self._on_blend(name, assumed)
        for pct in range(1, 101):
            changes = _times(engine, -pct / 100), _times(instead, pct / 100)
            if self._reaches(rating, *changes):
                return self.case(*changes) | {"blend_pct": pct, "blend_t": changes[1][f"me_kg.{name}"] / 1000}
        return None

    def _on_blend(self, name: str, assumed: bool) -> Sums:
        """The main engine's rest of the year, with all of its energy from the blend."""
        ship, entries, ahead = self._ship, self._entries, self.ahead
        energy_kj = sum(
            kg * factors_at(self._now_s, burnt, ship.fuel, entries).lcv_kj_kg
            for burnt, kg in by_name(ahead, "me_kg").items()
        )
        if assumed:
            own = ship.fuel.factors.get(name, FuelFactors()).model_copy(update={"bio_wtw_g_mj": SUSTAINABLE_G_MJ})
            fuel = ship.fuel.model_copy(update={"factors": ship.fuel.factors | {name: own}})
            ship, entries = ship.model_copy(update={"fuel": fuel}), []
        row = pd.DataFrame({"start_s": self._now_s, "flags": ""} | dict.fromkeys(SHARES, 1.0))
        emissions, kg = (
            Emissions(row, ship, entries),
            energy_kj / factors_at(self._now_s, name, ship.fuel, entries).lcv_kj_kg,
        )
        emissions.burn("me", np.array([kg]), {name: np.ones(1)})
        whole = {key: float(total[0]) for key, total in emissions.columns().items()}
        all_kg = 1000 * sum(burnt_t(ahead).values()) or 1
        in_scope = {
            "ets_kg": "ets",
            "fueleu_mj": "fueleu",
            f"reported_mj.{name}": "reported",
            f"wtw_kg.{name}": "reported",
        }
        paired = ahead.get("paired_me_kg", 0) / (ahead.get("me_kg") or 1)
        return {key: whole.get(key, 0) * ahead.get(f"{of}_fuel_kg", 0) / all_kg for key, of in in_scope.items()} | {
            f"me_kg.{name}": kg,
            "co2_kg": whole.get("co2_kg", 0),
            "paired_co2_kg": whole.get("co2_kg", 0) * paired,
        }
