"""Design figures, one plain function for each formula of section 1 of Vitiello's thesis."""

from math import pi, sqrt

from analytics.physics.constants import GRAVITY_MS2
from daq.units import KNOT_MS

DIESEL_CO2_T_PER_T = 3.206


def open_water_efficiency(thrust_kilonewton: float, advance_ms: float, rpm: float, torque_knm: float) -> float:
    """The propeller's thrust power over the power that turns it (equation 3)."""
    return thrust_kilonewton * advance_ms / (2 * pi * rpm / 60 * torque_knm)


def hull_efficiency(wake_fraction: float, thrust_deduction: float) -> float:
    """(1 - t) / (1 - w) (equation 4). Give w and t themselves, not 1 - w and 1 - t."""
    return (1 - thrust_deduction) / (1 - wake_fraction)


def propulsive_efficiency(
    open_water: float, wake_fraction: float, thrust_deduction: float, relative_rotative: float = 1.0
) -> float:
    """Effective over delivered power. The thesis takes the relative rotative efficiency as 1."""
    return open_water * hull_efficiency(wake_fraction, thrust_deduction) * relative_rotative


def delivered_power_kw(effective_kw: float, propulsive: float) -> float:
    """The power at the propeller, from the towing power and the propulsive efficiency (equation 2)."""
    return effective_kw / propulsive


def transport_efficiency(displacement_t: float, speed_kn: float, delivered_kw: float) -> float:
    """Weight times speed over delivered power, a pure number (equation 1)."""
    return displacement_t * speed_kn * KNOT_MS / (0.102 * delivered_kw)


def volumetric_froude(displacement_t: float, speed_kn: float, density_t_m3: float = 1.025) -> float:
    """The speed against which transport efficiencies are compared. The default density is sea water's."""
    return speed_kn * KNOT_MS / sqrt(GRAVITY_MS2 * (displacement_t / density_t_m3) ** (1 / 3))


def attained_eedi_g_t_nm(
    mcr_kw: float,
    capacity_t: float,
    reference_speed_kn: float,
    me_sfc_g_kwh: float,
    ae_sfc_g_kwh: float,
    ae_power_kw: float | None = None,
    co2_t_per_t: float = DIESEL_CO2_T_PER_T,
) -> float:
    """The basic form of figure 4: no shaft motor, no innovative technology, and all correction factors 1.

    The main engines count at 75 % of MCR, which is also where the speed and their consumption are taken.
    The auxiliary power defaults to the IMO's rule for cargo ships, and the fuel to the diesel of a shop test.
    """
    if ae_power_kw is None:
        ae_power_kw = 0.025 * mcr_kw + 250 if mcr_kw >= 10_000 else 0.05 * mcr_kw
    fuel_g_h = 0.75 * mcr_kw * me_sfc_g_kwh + ae_power_kw * ae_sfc_g_kwh
    return fuel_g_h * co2_t_per_t / (capacity_t * reference_speed_kn)
