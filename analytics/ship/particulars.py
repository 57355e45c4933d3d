"""The profile's ``[ship]``, ``[fuel]``, ``[alerts]``, ``[cii]``, ``[eu]``, ``[factors]`` and ``[[port]]``."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, field_validator, model_validator

from analytics.ship.curves import Curve, is_curve
from analytics.ship.engine import Engine
from analytics.ship.factors import FACTORS, in_force
from analytics.ship.fuels import FUEL_TYPES, OTHER_NAMES, FuelType, class_of_grade, stated, with_methane_slip
from analytics.ship.generators import Generators
from analytics.ship.types import BY_GROSS_TONNAGE, LINES
from daq.errors import suggest
from daq.toml import Section, Upper
from daq.words import translatable

Consumer = Literal["me", "ae", "boiler", "incinerator", "inert_gas"]
CONSUMERS = translatable(
    {
        "me": "main engine",
        "ae": "auxiliary engines",
        "boiler": "boiler",
        "incinerator": "incinerator",
        "inert_gas": "inert gas generator",
    }
)
FuelName = Annotated[str, Upper, Field(pattern=r"^[A-Z0-9]{1,16}$")]
Locode = Annotated[str, Upper, Field(pattern=r"^[A-Z]{2}[A-Z0-9]{3}$")]


class Ship(Section):
    name: str = Field(min_length=1, max_length=80)
    imo: str | None = None
    type: str | None = None
    deadweight_t: PositiveFloat | None = None
    gross_tonnage: PositiveFloat | None = None
    ice_class: Annotated[Literal["IA SUPER", "IA", "IB", "IC"] | None, Upper] = None  # Finnish-Swedish, or its equal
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
    def high_ice_class(self) -> bool:
        return self.ice_class in ("IA SUPER", "IA")

    @property
    def sized(self) -> bool:
        return bool(self.length_m and self.breadth_m)


class FuelFactors(Section):
    """A known fuel keeps whatever is not given."""

    co2_t_per_t: float | None = Field(None, ge=0, le=4)
    lcv_kj_kg: float | None = Field(None, gt=10_000, lt=130_000)
    other_co2e_t_per_t: float | None = Field(None, ge=0)
    grade: str | None = None
    ch4_t_per_t: float | None = Field(None, ge=0, le=0.1)
    n2o_t_per_t: float | None = Field(None, ge=0, le=0.1)
    wtt_g_mj: float | None = Field(None, ge=-300, le=300)
    eu_lcv_kj_kg: float | None = Field(None, gt=10_000, lt=130_000)
    bio_pct: float | None = Field(None, ge=0, le=100)
    bio_wtw_g_mj: float | None = Field(None, ge=-300, le=200)
    bio_lcv_kj_kg: float | None = Field(None, gt=10_000, lt=60_000)

    @field_validator("grade")
    @classmethod
    def _of_iso_8217(cls, grade: str) -> str:
        if not class_of_grade(grade):
            raise ValueError(f"{grade!r} is not a grade of ISO 8217, such as RMG380, RMD80 or DMA.")
        return grade


class Fuel(Section):
    type: Annotated[str | None, Upper] = None
    ae_type: Annotated[str | None, Upper] = None
    boiler_type: Annotated[str | None, Upper] = None
    incinerator_type: Annotated[str | None, Upper] = None
    inert_gas_type: Annotated[str | None, Upper] = None
    consumers: list[Consumer] = Field(["me", "ae", "boiler"])  # those that the ship has
    price_per_t: PositiveFloat | None = None
    prices_per_t: dict[FuelName, PositiveFloat] = Field(default_factory=dict)
    currency: str = Field("USD", max_length=8)
    methane_slip_pct: float = Field(3.1, ge=0, le=10)
    ae_methane_slip_pct: float | None = Field(None, ge=0, le=10)
    sludge_pct: float | None = Field(None, ge=0, le=5)  # of residual fuel, taken out before the meters
    factors: dict[FuelName, FuelFactors] = Field(default_factory=dict)

    @property
    def types(self) -> dict[str, FuelType]:
        """As the main engine burns them."""
        types = FUEL_TYPES | {"LNG": with_methane_slip(FUEL_TYPES["LNG"], self.methane_slip_pct)}
        for name, own in self.factors.items():
            types[name] = stated(types.get(name) or FuelType(0, 0), own.model_dump())
        if "LNG" in self.factors and self.factors["LNG"].other_co2e_t_per_t is not None:  # that figure holds the slip
            types["LNG"] = with_methane_slip(types["LNG"], 0)
        return types

    @property
    def driven_by(self) -> str:
        """The consumer that burns most at sea: with electric propulsion, the generators."""
        return "me" if "me" in self.consumers else "ae"

    def type_of(self, consumer: str) -> str | None:
        return getattr(self, f"{consumer}_type", None) or self.type

    def burnt_in(self, fuel: FuelType, consumer: str) -> FuelType:
        """No gas slips through a burner, and a generator's engine may be of another kind than the main one."""
        if not fuel.slip_pct or consumer == "me" or (consumer == "ae" and self.ae_methane_slip_pct is None):
            return fuel
        return with_methane_slip(fuel, (consumer == "ae" and self.ae_methane_slip_pct) or 0.0)

    def named(self, word: str) -> str | None:
        """The type that a word stands for."""
        name = word.strip().upper()
        return name if name in FUEL_TYPES or name in self.factors else OTHER_NAMES.get(name) or class_of_grade(name)

    @model_validator(mode="after")
    def _known_types(self) -> Self:
        for name, own in self.factors.items():
            if name not in FUEL_TYPES and not own.grade and None in (own.co2_t_per_t, own.lcv_kj_kg):
                raise ValueError(f"factors.{name} is a fuel of your own: give co2_t_per_t and lcv_kj_kg, or a grade.")
        for used in (*map(self.type_of, CONSUMERS), *self.prices_per_t):
            if used and used not in self.types:
                raise ValueError(
                    f"{used!r} is not a fuel type.{suggest(used, self.types)} Or add [fuel.factors.{used}]."
                )
        return self


class Cii(Section):
    """The ship's correction factors, and overrides for when the IMO amends its tables."""

    reduction_pct: dict[int, float] = Field(default_factory=dict)
    a: PositiveFloat | None = None
    c: float | None = None
    boundaries: tuple[float, float, float, float] | None = None
    # The capacity factors of MEPC.355(78), from the ship's EEDI or EEXI technical file.
    f_i: float = Field(1.0, ge=1, le=2)
    f_c: float = Field(1.0, ge=1, le=2)
    f_ivse: float = Field(1.0, ge=1, le=2)
    shuttle_tanker: bool = False


class Eu(Section):
    allowance_price_eur: PositiveFloat | None = None
    currency_per_eur: PositiveFloat | None = None  # of the fuel's prices
    island_ports: list[Locode] = Field(default_factory=list)  # of Implementing Decision (EU) 2023/2895
    transhipment_ports: list[Locode] | None = None  # in place of the Commission's list
    deficit_years_before: dict[int, Annotated[int, Field(ge=0, le=30)]] = Field(default_factory=dict)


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
    eu: Eu = Field(default_factory=Eu)
    factors: dict[str, dict[int, float]] = Field(default_factory=dict)
    ports: list[Port] = Field(default_factory=list, alias="port", max_length=2000)

    @property
    def shuttle_tanker(self) -> bool:
        return self.cii.shuttle_tanker and self.ship.type == "tanker"

    def factor(self, name: str, year: int) -> float:
        return in_force(FACTORS[name].from_year | self.factors.get(name, {}), year)

    @field_validator("factors")
    @classmethod
    def _known_factors(cls, factors: dict[str, dict[int, float]]) -> dict[str, dict[int, float]]:
        for name, from_year in factors.items():
            if name not in FACTORS:
                raise ValueError(f"{name!r} is not a factor.{suggest(name, FACTORS)}")
            low, high = FACTORS[name].bounds
            if not all(2000 <= year <= 2100 and low <= value <= high for year, value in from_year.items()):
                raise ValueError(f"{name} takes years, each with a value from {low:g} to {high:,g}.")
        return factors

    @model_validator(mode="after")
    def _shop_test_has_its_mcr(self) -> Self:
        if self.engine.shop_test and not self.ship.mcr_kw:
            raise ValueError("engine.shop_test gives loads in % of MCR, so it needs ship.mcr_kw.")
        return self
