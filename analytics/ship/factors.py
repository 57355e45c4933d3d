"""The regulations' figures, each with its source and years. The profile's ``[factors]`` overrides any of them.

A value holds from its year until the next that is listed. Fuels are in fuels.py, and the CII's lines in types.py.
"""

from typing import NamedTuple

_G5, _ETS, _FUELEU = "MEPC.355(78)", "Directive 2003/87/EC", "Regulation (EU) 2023/1805"
_GWP = "Regulation (EU) 2020/1044"


class Factor(NamedTuple):
    meaning: str
    source: str
    from_year: dict[int, float]
    bounds: tuple[float, float] = (0, 100)


FACTORS = {
    "cii_cargo_work_pct": Factor(
        "share of the fuel for cargo that is deducted", _G5, {2023 + n: 75 - 3 * n for n in range(8)}
    ),
    "cii_ice_class_factor": Factor("fm, for ice class IA and IA Super", _G5, {2023: 1.05}, (1, 2)),
    "cii_sts_a": Factor("a in AF = a × DWT^-c, for ship-to-ship voyages", _G5, {2023: 6.1742}),
    "cii_sts_c": Factor("c in the same", _G5, {2023: 0.246}, (0, 1)),
    "cii_shuttle_a": Factor("a in AF = a × DWT^-c, for shuttle tankers", _G5, {2023: 5.6805}),
    "cii_shuttle_c": Factor("c in the same", _G5, {2023: 0.208}, (0, 1)),
    "ets_phase_in_pct": Factor(
        "share of emissions to surrender for", f"{_ETS}, article 3gb", {2018: 0, 2024: 40, 2025: 70, 2026: 100}
    ),
    "ets_other_gases_pct": Factor("share of methane and nitrous oxide that counts", _ETS, {2024: 0, 2026: 100}),
    "ets_ice_class_pct": Factor(
        "fewer allowances for ice class IA and IA Super", f"{_ETS}, article 12(3-e)", {2024: 5, 2031: 0}
    ),
    "ets_outermost_pct": Factor(
        "exempt share of a voyage between an outermost region and its own state",
        f"{_ETS}, article 12(3-b)",
        {2024: 100, 2031: 0},
    ),
    "ets_island_pct": Factor(
        "exempt share of a ferry's voyage between a listed island and its own state",
        f"{_ETS}, article 12(3-d)",
        {2024: 100, 2031: 0},
    ),
    "ets_gwp_ch4": Factor("warming potential of methane", _GWP, {2024: 28}),
    "ets_gwp_n2o": Factor("warming potential of nitrous oxide", _GWP, {2024: 265}, (0, 500)),
    "fueleu_reference_g_mj": Factor("reference intensity", f"{_FUELEU}, article 4", {2025: 91.16}, (1, 200)),
    "fueleu_reduction_pct": Factor(
        "the limit, under the reference",
        f"{_FUELEU}, article 4",
        {2025: 2, 2030: 6, 2035: 14.5, 2040: 31, 2045: 62, 2050: 80},
    ),
    "fueleu_penalty_eur_t": Factor(
        "penalty for the energy of a tonne of VLSFO", f"{_FUELEU}, annex IV", {2025: 2400}, (0, 100_000)
    ),
    "fueleu_gwp_ch4": Factor("warming potential of methane", f"{_FUELEU}, annex I", {2025: 25}),
    "fueleu_gwp_n2o": Factor("warming potential of nitrous oxide", f"{_FUELEU}, annex I", {2025: 298}, (0, 500)),
    "fueleu_island_pct": Factor(
        "exempt share of the same ferry's voyage, which each state decides", f"{_FUELEU}, article 2(3)", {2025: 0}
    ),
    "fueleu_norway_iceland": Factor(
        "1 once their ports count as the EU's", "Norwegian Maritime Authority, December 2025", {2025: 0}, (0, 1)
    ),
}


def in_force(from_year: dict[int, float], year: int) -> float:
    """Before the first year, its value."""
    return from_year[max((first for first in from_year if first <= year), default=min(from_year))]
