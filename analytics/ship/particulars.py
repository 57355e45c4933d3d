"""The profile's ``[ship]``, ``[fuel]``, ``[alerts]``, ``[cii]`` and ``[[port]]`` sections."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator, model_validator

from analytics.ship.curves import Curve, is_curve
from analytics.ship.engine import Engine
from analytics.ship.fuels import FUEL_TYPES, FuelType, with_methane_slip
from analytics.ship.generators import Generators
from analytics.ship.types import BY_GROSS_TONNAGE, LINES
from daq.errors import suggest
from daq.toml import Section, Upper

Consumer = Literal["me", "ae", "boiler"]
CONSUMERS: dict[Consumer, str] = {"me": "main engine", "ae": "auxiliary engines", "boiler": "boiler"}


class Ship(Section):
    name: str = Field(min_length=1, max_length=80)
    imo: str | None = None
    type: str | None = None
    deadweight_t: PositiveFloat | None = None
    gross_tonnage: PositiveFloat | None = None
    mcr_kw: PositiveFloat | None = None
    mcr_rpm: PositiveFloat | None = None
    length_m: float | None = Field(None, ge=10, le=500)  # between perpendiculars
    breadth_m: float | None = Field(None, ge=2, le=100)
    design_draft_m: float | None = Field(None, ge=0.5, le=30)
    block_coefficient: float | None = Field(None, ge=0.3, le=1)
    wind_area_m2: float | None = Field(None, gt=0, le=10_000)  # seen from ahead, at the design draft
    propeller_diameter_m: float | None = Field(None, ge=0.5, le=15)
    propeller_pitch_m: PositiveFloat | None = None
    # draft in m, displacement in t, and if known the tonnes to add for each metre of trim by the stern
    hydrostatics: list[Annotated[list[float], Field(min_length=2, max_length=3)]] = Field(default_factory=list)
    sea_trial: Curve = Field(default_factory=list)  # knots, shaft kW

    _curves = field_validator("hydrostatics", "sea_trial")(is_curve)

    @field_validator("deadweight_t", "gross_tonnage", "mcr_kw")
    @classmethod
    def _of_a_ship(cls, size: float) -> float:
        if size < 100:
            raise ValueError(f"{size:g} is too small for a ship. Write it with no thousands mark: 80000, not 80.000.")
        return size

    @field_validator("imo", mode="before")
    @classmethod
    def _seven_digits(cls, imo: Any) -> str:
        digits = re.sub(r"^imo\s*", "", str(imo).strip(), flags=re.I)
        if not re.fullmatch(r"[0-9]{7}", digits):
            raise ValueError(f"{imo!r} is not an IMO number, which has seven digits.")
        return digits

    @field_validator("type")
    @classmethod
    def _cii_type(cls, given: str) -> str:
        name = " ".join(given.lower().replace("_", " ").split()).removesuffix(" ship")
        if name not in (*LINES, "other"):
            raise ValueError(f"{given!r} is not a ship type of the CII.{suggest(name, [*LINES, 'other'])}")
        return name

    @property
    def capacity(self) -> float | None:
        """The CII's measure of size."""
        if self.type not in LINES:
            return None
        return self.gross_tonnage if self.type in BY_GROSS_TONNAGE else self.deadweight_t

    @property
    def sized(self) -> bool:
        return bool(self.length_m and self.breadth_m)


class FuelFactors(Section):
    co2_t_per_t: float = Field(ge=0, le=4)
    lcv_kj_kg: float = Field(gt=10_000, lt=130_000)
    other_co2e_t_per_t: float = Field(0.0, ge=0)


class Fuel(Section):
    type: Annotated[str | None, Upper] = None
    ae_type: Annotated[str | None, Upper] = None
    boiler_type: Annotated[str | None, Upper] = None
    consumers: list[Consumer] = Field(default_factory=lambda: list(CONSUMERS))  # those that the ship has
    price_per_t: PositiveFloat | None = None
    currency: str = Field("USD", max_length=8)
    methane_slip_pct: float = Field(3.1, ge=0, le=10)
    factors: dict[Annotated[str, Upper, Field(pattern=r"^[A-Z0-9]{1,16}$")], FuelFactors] = Field(default_factory=dict)

    @property
    def types(self) -> dict[str, FuelType]:
        lng = {"LNG": with_methane_slip(FUEL_TYPES["LNG"], self.methane_slip_pct)}
        return FUEL_TYPES | lng | {name: FuelType(**own.model_dump()) for name, own in self.factors.items()}

    def type_of(self, consumer: str) -> str | None:
        return {"ae": self.ae_type, "boiler": self.boiler_type}.get(consumer) or self.type

    @model_validator(mode="after")
    def _known_types(self) -> Self:
        for name in (self.type, self.ae_type, self.boiler_type):
            if name in ("VLSFO", "ULSFO") and name not in self.types:
                raise ValueError(
                    f"{name} counts by the grade on its bunker note: HFO for RME to RMK, LFO for RMA to RMD."
                )
            if name and name not in self.types:
                raise ValueError(
                    f"{name!r} is not a fuel type.{suggest(name, self.types)} Or add [fuel.factors.{name}]."
                )
        return self


class Cii(Section):
    """Overrides, for when the IMO amends its tables."""

    reduction_pct: dict[int, float] = Field(default_factory=dict)
    a: PositiveFloat | None = None
    c: float | None = None
    boundaries: tuple[float, float, float, float] | None = None


class Alerts(Section):
    sensitivity: Annotated[Literal["quiet", "normal", "keen"], BeforeValidator(lambda word: str(word).lower())] = (
        "normal"
    )


class Port(Section):
    name: str = Field(min_length=1, max_length=80)
    lat_deg: float = Field(ge=-90, le=90)
    lon_deg: float = Field(ge=-180, le=180)
    radius_nm: float = Field(2.0, gt=0, le=60)
    locode: Annotated[str | None, Upper] = Field(None, pattern=r"^[A-Z]{2}[A-Z0-9]{3}$")


class Particulars(Section):
    """The part of a profile that this package owns."""

    ship: Ship
    engine: Engine = Field(default_factory=Engine)
    fuel: Fuel = Field(default_factory=Fuel)
    alerts: Alerts = Field(default_factory=Alerts)
    generators: Generators = Field(default_factory=Generators)
    cii: Cii = Field(default_factory=Cii)
    ports: list[Port] = Field(default_factory=list, alias="port", max_length=2000)

    @model_validator(mode="after")
    def _shop_test_has_its_mcr(self) -> Self:
        if self.engine.shop_test and not self.ship.mcr_kw:
            raise ValueError("engine.shop_test gives loads in % of MCR, so it needs ship.mcr_kw.")
        return self
