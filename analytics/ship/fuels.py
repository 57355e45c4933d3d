"""Fuel types: CO2 factors and heating values as in IMO resolution MEPC.364(79). A profile can override them."""

from dataclasses import dataclass

_GWP_CH4, _GWP_N2O = 28, 265
_OIL_OTHER_GASES = 0.00005 * _GWP_CH4 + 0.00018 * _GWP_N2O


@dataclass(frozen=True)
class FuelType:
    co2_t_per_t: float
    lcv_kj_kg: float
    other_co2e_t_per_t: float = 0.0  # methane and nitrous oxide, which the EU counts from 2026


FUEL_TYPES = {
    "HFO": FuelType(3.114, 40200, _OIL_OTHER_GASES),
    "LFO": FuelType(3.151, 41200, _OIL_OTHER_GASES),
    "MDO": FuelType(3.206, 42700, _OIL_OTHER_GASES),
    "MGO": FuelType(3.206, 42700, _OIL_OTHER_GASES),
    "PROPANE": FuelType(3.000, 46300),
    "BUTANE": FuelType(3.030, 45700),
    "ETHANE": FuelType(2.927, 46400),
    "LNG": FuelType(2.750, 48000, 0.00011 * _GWP_N2O),
    "METHANOL": FuelType(1.375, 19900, _OIL_OTHER_GASES),
    "ETHANOL": FuelType(1.913, 26800),
}
ISO_LCV_KJ_KG = 42700.0


def with_methane_slip(fuel: FuelType, slip_pct: float) -> FuelType:
    """Gas that slips through counts as methane, and is not burnt."""
    burnt = (fuel.co2_t_per_t + fuel.other_co2e_t_per_t) * (1 - slip_pct / 100)
    return FuelType(fuel.co2_t_per_t, fuel.lcv_kj_kg, burnt + slip_pct / 100 * _GWP_CH4 - fuel.co2_t_per_t)
