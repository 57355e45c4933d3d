"""The design figures that a profile allows."""

from typing import Any

import numpy as np

from analytics.physics import design
from analytics.ship.hull import Design
from analytics.ship.particulars import Particulars

_REFERENCE_AE_SFC_G_KWH = 215.0  # what the IMO's reference lines assume


def design_figures(ship: Particulars, given: Design) -> dict[str, Any]:
    notes = []
    efficiency = transport = froude = None
    if given.open_water_efficiency and given.wake_fraction is not None and given.thrust_deduction is not None:
        efficiency = design.propulsive_efficiency(
            given.open_water_efficiency, given.wake_fraction, given.thrust_deduction, given.relative_rotative_efficiency
        )
    else:
        notes.append("Propulsive efficiency needs open_water_efficiency, wake_fraction and thrust_deduction.")
    delivered_kw = given.delivered_power_kw
    if delivered_kw is None and efficiency and given.effective_power_kw:
        delivered_kw = design.delivered_power_kw(given.effective_power_kw, efficiency)
    if delivered_kw is None:
        notes.append("Delivered power needs effective_power_kw and the propulsive efficiency.")
    if delivered_kw and given.speed_kn and given.displacement_t:
        transport = design.transport_efficiency(given.displacement_t, given.speed_kn, delivered_kw)
        froude = design.volumetric_froude(given.displacement_t, given.speed_kn)
    else:
        notes.append("Transport efficiency needs speed_kn, displacement_t and the delivered power.")
    return {
        "propulsive_efficiency": efficiency,
        "delivered_power_kw": delivered_kw,
        "transport_efficiency": transport,
        "volumetric_froude": froude,
        "attained_eedi_g_t_nm": _eedi(ship, given, notes),
        "notes": notes,
    }


def _eedi(particulars: Particulars, given: Design, notes: list[str]) -> float | None:
    ship, me_sfc = particulars.ship, given.me_sfc_g_kwh
    if me_sfc is None and particulars.engine.shop_test:
        me_sfc = float(np.interp(75, *np.array(particulars.engine.shop_test).T))
    capacity = ship.gross_tonnage if ship.type == "cruise passenger" else ship.deadweight_t
    if not (ship.mcr_kw and capacity and given.eedi_speed_kn and me_sfc):
        notes.append("The EEDI needs eedi_speed_kn, ship.mcr_kw, the ship's capacity, and me_sfc_g_kwh or a shop test.")
        return None
    if "passenger" in (ship.type or "") and given.ae_power_kw is None:
        notes.append("A passenger ship's EEDI needs ae_power_kw, from its electric power table.")
        return None
    if given.ae_sfc_g_kwh is None:
        notes.append(f"The EEDI assumes {_REFERENCE_AE_SFC_G_KWH:g} g/kWh for the auxiliary engines.")
    notes.append("The EEDI is in its basic form, with no correction factors: it is not the certificate's figure.")
    return design.attained_eedi_g_t_nm(
        ship.mcr_kw,
        capacity * (0.7 if ship.type == "container" else 1),
        given.eedi_speed_kn,
        me_sfc,
        given.ae_sfc_g_kwh or _REFERENCE_AE_SFC_G_KWH,
        given.ae_power_kw,
        given.co2_t_per_t or design.DIESEL_CO2_T_PER_T,
    )
