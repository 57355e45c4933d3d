"""The ledger's columns for what was burnt: each consumer's fuels, their gases, and the EU's shares of them."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from analytics.fuel import ets
from analytics.fuel.batches import factors_at
from analytics.fuel.mix import Shares, typed_parts, unnamed_share
from analytics.history.columns import column
from analytics.ship.entries import Entry
from analytics.ship.fuels import GWP, PerTonne
from analytics.ship.particulars import Particulars

_MJ_PER_KWH = 3.6


class Emissions:
    def __init__(self, rows: pd.DataFrame, ship: Particulars, entries: list[Entry]) -> None:
        self._rows, self._fuel, self._entries = rows, ship.fuel, entries
        self._start_s = column(rows, "start_s")
        self._mrv, self._ets, self._fueleu = (column(rows, name) for name in ets.SHARES)
        self._c: dict[str, Any] = defaultdict(float, co2_kg=np.zeros(len(rows)))
        years, at = np.unique(self._start_s.astype("datetime64[s]").astype("datetime64[Y]"), return_inverse=True)
        self._factors = {
            name: np.array([ship.factor(name, 1970 + year) for year in years.astype(int).tolist()])[at]
            for name in ("ets_other_gases_pct", *GWP)
        }

    def _reweighed_t(self, tonne: PerTonne, scheme: str) -> np.ndarray:
        """What the warming potentials of each row's year add to a tonne's CO2 equivalent."""
        ch4, n2o = (self._factors[name] - GWP[name] for name in (f"{scheme}_gwp_ch4", f"{scheme}_gwp_n2o"))
        return tonne.ch4_t * ch4 + tonne.n2o_t * n2o

    def burn(self, consumer: str, all_kg: np.ndarray, shares: Shares) -> None:
        c = self._c
        if (unnamed := unnamed_share(self._rows, consumer)) is not None:
            c["unnamed_kg"] += all_kg * unnamed * (1 - shares.get("", 0.0))
        if parts := typed_parts(self._rows, self._fuel, f"{consumer}_fuel_kg"):
            c["own_meter_kg"] += all_kg * self._rows[list(parts)].notna().any(axis=1).to_numpy()
        for given, share in sorted(shares.items()):
            kg, name = all_kg * share, given or "HFO"
            if not kg.any():
                continue
            tonne = factors_at(self._start_s, name, self._fuel, self._entries, consumer)
            c[f"{consumer}_kg.{name}"] += kg
            if not given:
                c["assumed_kg"] += kg
            if np.any(tonne.assumed):
                c[f"unstated_kg.{name}"] += kg * tonne.assumed
            c["co2_kg"] += kg * tonne.co2_t
            c[f"co2_kg.{name}"] += kg * tonne.co2_t
            c["energy_mj"] += kg * tonne.lcv_kj_kg / 1000
            if consumer == "me":
                c["me_co2_kg"] += kg * tonne.co2_t
            other_t = tonne.other_co2e_t + self._reweighed_t(tonne, "ets")
            counted_t = other_t * self._factors["ets_other_gases_pct"] / 100
            liable_kg = kg * (tonne.eu_co2_t - tonne.zero_rated_co2_t + counted_t)
            c["ets_kg"] += liable_kg * self._ets
            c["ets_unknown_kg"] += liable_kg * np.isnan(self._ets)
            c["eu_unknown_kg"] += kg * np.isnan(self._ets)
            c["eu_known_kg"] += kg * ~np.isnan(self._ets)
            if (self._mrv > 0).any():
                for gas in ("eu_co2", "zero_rated_co2", "ch4", "n2o"):
                    c[f"mrv_{gas}_kg"] += kg * getattr(tonne, f"{gas}_t") * self._mrv
                c["mrv_other_co2e_kg"] += kg * other_t * self._mrv
                c["ets_fuel_kg"] += kg * self._ets
                c["fueleu_fuel_kg"] += kg * self._fueleu
                reported_kg, rated = kg * (self._fueleu > 0), ~np.isnan(tonne.wtw_co2e_t)
                c["reported_fuel_kg"] += reported_kg
                c["fueleu_mj"] += kg * tonne.fueleu_mj / 1000 * self._fueleu
                c[f"reported_mj.{name}"] += reported_kg * tonne.fueleu_mj / 1000
                c[f"wtw_kg.{name}"] += reported_kg * np.nan_to_num(
                    tonne.wtw_co2e_t + self._reweighed_t(tonne, "fueleu")
                )
                if not np.all(rated):
                    c[f"unrated_kg.{name}"] += reported_kg * ~rated

    def columns(self) -> dict[str, np.ndarray]:
        if "shore_power_kw" in self._rows:
            power_kw, duration_s = column(self._rows, "shore_power_kw"), column(self._rows, "duration_s")
            kwh = np.maximum(power_kw, 0) * duration_s / 3600
            self._c |= {"shore_kwh": kwh, "shore_s": duration_s * ~np.isnan(power_kw)}
            self._c["fueleu_shore_mj"] = kwh * _MJ_PER_KWH * (self._fueleu > 0)
        return dict(self._c)
