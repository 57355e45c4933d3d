"""FuelEU Maritime: Regulation (EU) 2023/1805, article 4 and annexes I and IV."""

REFERENCE_G_MJ = 91.16
_REDUCTION_PCT_FROM = {2025: 2.0, 2030: 6.0, 2035: 14.5, 2040: 31.0, 2045: 62.0, 2050: 80.0}
_VLSFO_MJ_PER_T, _PENALTY_EUR_PER_T = 41_000, 2400


def limit_g_mj(year: int) -> float | None:
    reached = [pct for first, pct in _REDUCTION_PCT_FROM.items() if year >= first]
    return REFERENCE_G_MJ * (1 - reached[-1] / 100) if reached else None


def allocated_mj(fuels: dict[str, tuple[float, float]], in_scope_mj: float) -> dict[str, float]:
    """``fuels`` gives the MJ and the g/MJ of all that the voyages burnt. Where only half of a voyage's energy counts,
    the cleanest fuels are counted first."""
    taken = {}
    for name, (mj, _) in sorted(fuels.items(), key=lambda fuel: fuel[1][1]):
        taken[name] = min(mj, in_scope_mj)
        in_scope_mj -= taken[name]
    return taken


def balance_t(limit: float, intensity_g_mj: float, energy_mj: float) -> float:
    """Tonnes of CO2 equivalent. A deficit is negative."""
    return (limit - intensity_g_mj) * energy_mj / 1e6


def penalty_eur(balance: float, intensity_g_mj: float, deficit_years_before: int = 0) -> float:
    """Annex IV, part B; a tenth more for each year of deficit that went straight before (article 23)."""
    if balance >= 0:
        return 0.0
    return -balance * 1e6 / (intensity_g_mj * _VLSFO_MJ_PER_T) * _PENALTY_EUR_PER_T * (1 + deficit_years_before / 10)
