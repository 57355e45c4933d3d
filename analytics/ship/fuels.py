"""Fuel types, and what a tonne of each counts for. The profile and delivery notes can override the factors.

CO2 factors and heating values are those of IMO resolution MEPC.364(79), from 2023. The other gases, the well-to-tank
emissions and the EU's own heating values are those of Regulation (EU) 2023/1805, annex II, from 2025.
"""

import re
from dataclasses import dataclass, replace
from math import nan
from typing import Any, NamedTuple

from analytics.ship.factors import FACTORS, in_force

# As first enacted. The ledger makes up the difference to those of a row's year.
GWP = {name: in_force(factor.from_year, 0) for name, factor in FACTORS.items() if "_gwp_" in name}
ISO_LCV_KJ_KG = 42700.0
FAME_LCV_KJ_KG, _FAME_CO2_T_PER_T = 37000.0, 2.834
SUSTAINABLE_G_MJ = 33.0  # well to wake, 65 % under gas oil: MEPC.1/Circ.905


@dataclass(frozen=True)
class FuelType:
    """For a blend, all but the first two factors are those of its fossil part."""

    co2_t_per_t: float
    lcv_kj_kg: float
    counts_as: str = ""  # its class in a filing
    wtt_g_mj: float | None = None
    eu_lcv_kj_kg: float | None = None  # where it is not the IMO's
    ch4_t_per_t: float = 0.00005
    n2o_t_per_t: float = 0.00018
    stated_co2e_t_per_t: float = 0.0  # both gases as one figure, from the profile
    slip_pct: float = 0.0
    bio_pct: float = 0.0  # by mass
    bio_wtw_g_mj: float | None = None  # from its proof of sustainability
    bio_lcv_kj_kg: float = FAME_LCV_KJ_KG
    assumed: str = ""  # what nobody has stated about it

    @property
    def certified(self) -> bool:
        return self.bio_pct > 0 and self.bio_wtw_g_mj is not None and self.bio_wtw_g_mj <= SUSTAINABLE_G_MJ

    @property
    def other_co2e_t_per_t(self) -> float:
        """What the EU counts from 2026 beyond the IMO's CO2."""
        tonne = per_tonne(self)
        return tonne.eu_co2_t + tonne.other_co2e_t - self.co2_t_per_t


class PerTonne(NamedTuple):
    """All of these mix by mass."""

    co2_t: float  # the IMO's
    lcv_kj_kg: float
    eu_co2_t: float  # from the funnel
    zero_rated_co2_t: float  # the part of that from certified biomass, which needs no allowances
    ch4_t: float
    n2o_t: float
    other_co2e_t: float
    fueleu_mj: float
    wtw_co2e_t: float  # NaN where the fuel has no well-to-tank factor
    assumed: float  # 1 if its grade or its certificate is not known


FUEL_TYPES = {
    fuel.counts_as: fuel
    for fuel in (
        FuelType(3.114, 40200, "HFO", 13.5, 40500),
        FuelType(3.151, 41200, "LFO", 13.2, 41000),
        FuelType(3.206, 42700, "MDO", 14.4),
        FuelType(3.206, 42700, "MGO", 14.4),
        FuelType(3.000, 46300, "PROPANE", 7.8, 46000),
        FuelType(3.030, 45700, "BUTANE", 7.8, 46000),
        FuelType(2.927, 46400, "ETHANE"),
        FuelType(2.750, 48000, "LNG", 18.5, 49100, ch4_t_per_t=0, n2o_t_per_t=0.00011),
        FuelType(1.375, 19900, "METHANOL", 31.3),
        FuelType(1.913, 26800, "ETHANOL"),
        FuelType(0.0, 18600, "AMMONIA", 121.0),
    )
}
RESIDUAL = ("HFO", "LFO")
# ISO 8217's grades by their first letters, in the classes of MEPC.364(79).
_GRADES = {"RM[E-K]": "HFO", "RM[A-D]": "LFO", "D[MF][XAZ]": "MGO", "D[MF]B": "MDO"}
BY_GRADE = ("VLSFO", "ULSFO")
OTHER_NAMES = {"HSFO": "HFO", "IFO": "HFO", "LSMGO": "MGO", "LSFO": "VLSFO", "NH3": "AMMONIA", "MEOH": "METHANOL"}


def class_of_grade(grade: str) -> str | None:
    """``RMG 380`` is HFO. None if it is no grade of ISO 8217."""
    plain = re.sub(r"ISO-?F|[\s-]", "", grade.upper())
    return next((name for letters, name in _GRADES.items() if re.fullmatch(rf"{letters}\d{{0,3}}H?", plain)), None)


def blend_co2_t_per_t(fossil: FuelType, bio_pct: float, bio_lcv_kj_kg: float, bio_wtw_g_mj: float) -> float:
    """MEPC.1/Circ.905: the biofuel's factor is its well-to-wake value times its heating value, and a blend's is the
    mean of its parts' by energy."""
    bio_kj, fossil_kj = bio_pct * bio_lcv_kj_kg, (100 - bio_pct) * fossil.lcv_kj_kg
    return (bio_kj * max(0, bio_wtw_g_mj) * bio_lcv_kj_kg / 1e6 + fossil_kj * fossil.co2_t_per_t) / (bio_kj + fossil_kj)


def stated(fuel: FuelType, given: dict[str, Any]) -> FuelType:
    """With what a profile or a delivery note says: a ``grade``, or any field. The rest follows from that."""
    given = {key: value for key, value in given.items() if value is not None}
    if grade := given.pop("grade", None):
        of_grade = FUEL_TYPES[class_of_grade(grade) or ""]
        if of_grade.counts_as != fuel.counts_as:
            of_blend = {key: getattr(fuel, key) for key in ("bio_pct", "bio_wtw_g_mj", "bio_lcv_kj_kg")}
            fuel, given = of_grade, of_blend | given
        elif not fuel.bio_pct:  # the profile's own factors stand
            fuel = replace(fuel, assumed="")
    if "other_co2e_t_per_t" in given:
        given |= {"stated_co2e_t_per_t": given.pop("other_co2e_t_per_t"), "ch4_t_per_t": 0, "n2o_t_per_t": 0}
    if "co2_t_per_t" in given:
        given |= {"assumed": ""}
    fuel = replace(fuel, **given)
    if not fuel.bio_pct or not any(key.startswith("bio_") for key in given):
        return fuel
    fossil, share = FUEL_TYPES[fuel.counts_as or "MGO"], fuel.bio_pct / 100
    if "lcv_kj_kg" not in given:
        fuel = replace(fuel, lcv_kj_kg=share * fuel.bio_lcv_kj_kg + (1 - share) * fossil.lcv_kj_kg)
    if "co2_t_per_t" in given:
        return fuel
    if not fuel.certified:
        return replace(fuel, co2_t_per_t=fossil.co2_t_per_t, assumed=f"{fossil.counts_as}, for want of a certificate")
    co2 = blend_co2_t_per_t(fossil, fuel.bio_pct, fuel.bio_lcv_kj_kg, fuel.bio_wtw_g_mj or 0.0)
    return replace(fuel, co2_t_per_t=co2, assumed="")


FUEL_TYPES |= {
    "VLSFO": replace(FUEL_TYPES["HFO"], assumed="HFO, for want of a grade"),
    "ULSFO": replace(FUEL_TYPES["LFO"], assumed="LFO, for want of a grade"),
    "LPG": replace(FUEL_TYPES["PROPANE"], assumed="propane"),
    **{f"B{pct}": stated(FUEL_TYPES["HFO"], {"bio_pct": pct}) for pct in (10, 20, 24, 30, 50)},
    **{name: stated(FUEL_TYPES["MGO"], {"bio_pct": 100}) for name in ("B100", "BIO")},
}


def with_methane_slip(fuel: FuelType, slip_pct: float) -> FuelType:
    return replace(fuel, slip_pct=slip_pct)


def per_tonne(fuel: FuelType) -> PerTonne:
    """Gas that slips through counts as methane, and is not burnt (Regulation (EU) 2023/1805, annex I)."""
    slip = fuel.slip_pct / 100
    ch4_t, n2o_t = fuel.ch4_t_per_t * (1 - slip) + slip, fuel.n2o_t_per_t * (1 - slip)
    gases_t = ch4_t * GWP["fueleu_gwp_ch4"] + n2o_t * GWP["fueleu_gwp_n2o"] + fuel.stated_co2e_t_per_t
    fossil = FUEL_TYPES[fuel.counts_as or "MGO"] if fuel.bio_pct else fuel
    mj, co2_t, zero_rated_t = fossil.eu_lcv_kj_kg or fossil.lcv_kj_kg, fossil.co2_t_per_t * (1 - slip), 0.0
    wtw_t = (nan if fuel.wtt_g_mj is None else fuel.wtt_g_mj) * mj / 1e6 + co2_t + gases_t
    if share := fuel.bio_pct / 100:
        bio_mj = fuel.bio_lcv_kj_kg
        if fuel.certified:  # the certificate's value already holds the CO2 that growing it took from the air
            bio_wtw_t = (fuel.bio_wtw_g_mj or 0) * bio_mj / 1e6 + gases_t
            zero_rated_t = share * (_FAME_CO2_T_PER_T if fuel.counts_as in (*RESIDUAL, "MGO", "MDO") else co2_t)
            co2_t = (1 - share) * co2_t + zero_rated_t
        else:
            bio_wtw_t, co2_t = wtw_t / mj * bio_mj, fuel.co2_t_per_t * (1 - slip)
        wtw_t, mj = (1 - share) * wtw_t + share * bio_wtw_t, (1 - share) * mj + share * bio_mj
    other_t = ch4_t * GWP["ets_gwp_ch4"] + n2o_t * GWP["ets_gwp_n2o"] + fuel.stated_co2e_t_per_t
    return PerTonne(
        fuel.co2_t_per_t,
        fuel.lcv_kj_kg,
        co2_t,
        zero_rated_t,
        ch4_t,
        n2o_t,
        other_t,
        mj,
        wtw_t,
        float(bool(fuel.assumed)),
    )
