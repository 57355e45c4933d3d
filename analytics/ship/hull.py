"""The profile's ``[hull]`` section."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from analytics.ship.curves import Curve
from daq.toml import Section


class SpeedPower(Section):
    draft_m: PositiveFloat
    displacement_t: PositiveFloat | None = None
    trim_m: float | None = None  # by the stern
    points: Curve = Field(min_length=2)  # knots, shaft kW

    @field_validator("points")
    @classmethod
    def _rising(cls, points: Curve) -> Curve:
        if any(a[0] == b[0] or a[1] >= b[1] for a, b in pairwise(sorted(points))):
            raise ValueError("power must rise with speed. Write each point as [knots, kW].")
        return sorted(points)


class Thresholds(Section):
    """Those left out scale with the ship."""

    sog_kn: NonNegativeFloat = 0.0
    stw_kn: NonNegativeFloat | None = None
    power_kw: NonNegativeFloat | None = None
    fuel_t_day: NonNegativeFloat | None = None
    rpm: NonNegativeFloat | None = None
    regression_stw_kn: NonNegativeFloat | None = None
    speed_bin_kn: float = Field(0.5, ge=0.01)
    power_bin_kw: float | None = Field(None, ge=0.01)
    draft_bin_m: float = Field(0.5, ge=0.01)
    speed_k: PositiveFloat = 2.0
    other_k: PositiveFloat = 2.5
    draft_pct: PositiveFloat = 10.0
    wind_ms: PositiveFloat = 7.9
    rudder_deg: PositiveFloat = 5.0
    effect_wind_ms: PositiveFloat = 10.8


class Design(Section):
    speed_kn: PositiveFloat | None = None
    displacement_t: PositiveFloat | None = None
    effective_power_kw: PositiveFloat | None = None
    delivered_power_kw: PositiveFloat | None = None
    open_water_efficiency: float | None = Field(None, gt=0, lt=1)
    wake_fraction: float | None = Field(None, gt=-0.2, lt=0.7)
    thrust_deduction: float | None = Field(None, gt=-0.2, lt=0.5)
    relative_rotative_efficiency: float = Field(1.0, gt=0.8, lt=1.2)
    eedi_speed_kn: PositiveFloat | None = None
    me_sfc_g_kwh: PositiveFloat | None = None
    ae_sfc_g_kwh: PositiveFloat | None = None
    ae_power_kw: NonNegativeFloat | None = None
    co2_t_per_t: PositiveFloat | None = None


class Hull(Section):
    ballast_draft_m: PositiveFloat | None = None
    laden_draft_m: PositiveFloat | None = None
    anemometer_height_m: PositiveFloat | None = None  # above the design waterline
    # degrees off the bow, and the coefficient, positive against the ship
    wind_coefficients: list[tuple[Annotated[float, Field(ge=0, le=180)], float]] = Field(default_factory=list)
    curves: list[SpeedPower] = Field(default_factory=list, alias="curve")
    cleaning_cost: PositiveFloat | None = None
    retrofit_cost: PositiveFloat | None = None
    moving_mean_days: int = Field(30, ge=1, le=730)
    short_period_days: int = Field(91, ge=14, le=730)
    long_period_days: int = Field(365, ge=30, le=1830)
    thresholds: Thresholds = Field(default_factory=Thresholds)
    design: Design = Field(default_factory=Design)

    @field_validator("wind_coefficients")
    @classmethod
    def _bow_to_stern(cls, table: list[tuple[float, float]]) -> list[tuple[float, float]]:
        table = sorted(table)
        if table and (table[0][0] != 0 or table[-1][0] != 180):
            raise ValueError("the angles must run from 0 to 180 degrees.")
        if table and table[0][1] <= 0:
            raise ValueError("a head wind's coefficient must be positive. The ITTC's tables need their signs turned.")
        return table

    @model_validator(mode="after")
    def _ballast_is_lighter(self) -> Self:
        if self.ballast_draft_m and self.laden_draft_m and self.ballast_draft_m >= self.laden_draft_m:
            raise ValueError("ballast_draft_m must be less than laden_draft_m.")
        return self
