"""The profile's ``[engine]`` section."""

import zlib
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field, PlainSerializer, PositiveFloat, ValidationInfo, field_validator

from analytics.ship.curves import is_curve
from analytics.ship.fuels import ISO_LCV_KJ_KG
from daq.channels import lookup
from daq.toml import Section

MAX_TABLE_BYTES = 4 << 20


def _beside_the_profile(path: Path, info: ValidationInfo) -> Path:
    return (info.context or {}).get("folder", Path()) / path


def fingerprint(path: Path) -> str:
    """Stands for a table in the stored settings, so that editing it recomputes and moving it does not."""
    try:
        if path.is_file():
            with path.open("rb") as file:
                return f"{path.name} {zlib.crc32(file.read(MAX_TABLE_BYTES)):08x}"
    except OSError:
        pass  # whoever reads the table says what is wrong with it
    return path.name


TableFile = Annotated[Path, AfterValidator(_beside_the_profile), PlainSerializer(fingerprint, when_used="json")]


class Engine(Section):
    shop_test: list[tuple[Annotated[float, Field(gt=2, le=120)], Annotated[float, Field(gt=100, lt=700)]]] = Field(
        default_factory=list
    )  # load in % of MCR, g/kWh
    shop_test_lcv_kj_kg: float = Field(ISO_LCV_KJ_KG, gt=10_000, lt=130_000)
    transmission_efficiency: float = Field(1.0, gt=0.5, le=1)
    generator_efficiency: float = Field(0.96, gt=0.5, le=1)
    mechanical_efficiency: float = Field(0.8, gt=0.5, le=1)
    compressor_map: TableFile | None = None
    map_temp_c: float = Field(25.0, ge=0, le=50)  # the inlet temperature that the map is drawn for
    turbochargers: int | None = Field(None, ge=1, le=8)  # needed only where not each has its own channels
    baseline: TableFile | None = None
    blower_load_pct: float = Field(35.0, ge=0, le=70)
    jacket_flow_m3_h: PositiveFloat | None = None
    jacket_thermostat_c: float = Field(85.0, ge=50, le=110)
    lube_flow_m3_h: PositiveFloat | None = None
    stack_temp_c: float = Field(160.0, ge=60, le=300)  # how far a boiler may cool the exhaust
    tolerance: dict[str, PositiveFloat] = Field(default_factory=dict)  # kelvin for thermometers, else %

    _curves = field_validator("shop_test")(is_curve)

    @field_validator("tolerance")
    @classmethod
    def _of_channels(cls, tolerances: dict[str, float]) -> dict[str, float]:
        for name in tolerances:
            lookup(name)
        return tolerances
