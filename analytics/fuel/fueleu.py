"""FuelEU Maritime: Regulation (EU) 2023/1805, article 4 and annexes I and IV."""

FIRST_YEAR = 2025
_VLSFO_MJ_PER_T = 41_000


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


def penalty_eur(balance: float, intensity_g_mj: float, eur_per_t: float, deficit_years_before: int = 0) -> float:
    """Annex IV, part B; a tenth more for each year of deficit that went straight before (article 23)."""
    if balance >= 0:
        return 0.0
    return -balance * 1e6 / (intensity_g_mj * _VLSFO_MJ_PER_T) * eur_per_t * (1 + deficit_years_before / 10)
