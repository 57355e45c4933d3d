"""The public names of the design formulas, which docs/hull-study.md documents."""

from analytics.physics.design import (
    attained_eedi_g_t_nm,
    delivered_power_kw,
    hull_efficiency,
    open_water_efficiency,
    propulsive_efficiency,
    transport_efficiency,
    volumetric_froude,
)

__all__ = [
    "attained_eedi_g_t_nm",
    "delivered_power_kw",
    "hull_efficiency",
    "open_water_efficiency",
    "propulsive_efficiency",
    "transport_efficiency",
    "volumetric_froude",
]
