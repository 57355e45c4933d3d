"""The profile's ``[log]``, ``[[source]]`` and ``[[channel]]`` sections."""

import os
from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from daq.address import Address, parse_address
from daq.channels import USER_PREFIX, Channel, lookup, part_sign
from daq.toml import Lower, Section, Upper
from daq.units import Conversion, conversion


def _checked_channel(name: str) -> str:
    lookup(name)
    return name


def _checked_url(url: str) -> str:
    parse_address(url)
    return url


def _divides_hour(period_s: int) -> int:
    if 3600 % period_s:
        raise ValueError(f"{period_s} does not divide 3600. Try 60, 300 or 600.")
    return period_s


ChannelName = Annotated[str, AfterValidator(_checked_channel)]


class LogSettings(Section):
    period_s: Annotated[int, Field(gt=0), AfterValidator(_divides_hour)] = 300
    raw_capture_mb: float = Field(0, ge=0)


class OwnChannel(Section):
    name: str = Field(pattern=rf"^{USER_PREFIX}[a-z0-9_]{{1,40}}$")
    unit: str = ""
    min: float = -1e15
    max: float = 1e15
    averaging: Literal["mean", "circular", "amount", "last"] = "mean"

    def entry(self) -> Channel:
        return Channel(self.name, self.unit, self.min, self.max, "the ship's own", self.averaging, 4)


class Scaling(Section):
    """How a raw number becomes a channel's value: shared by registers, fields and table columns."""

    unit: str | None = None
    scale: float = 1.0
    offset: float = 0.0
    missing: list[int | float] = Field(default_factory=list)
    counter: bool = False
    wraps_at: float | None = Field(None, gt=0)  # in raw counts
    max_per_h: float | None = Field(None, gt=0)  # in the channel's unit
    density_15_kg_m3: float | None = Field(None, ge=650, le=1075)
    temperature: float | str | None = None  # degrees C, or the channel that measures it
    density: str | None = None  # the channel that measures it at the meter

    def convert(self, channel: Channel) -> Conversion:
        """Unit, scale and offset as one step. Raises ValueError if the keys contradict each other."""
        unit = conversion(self.unit, channel)
        if self.counter and channel.averaging != "amount":
            raise ValueError(f"{channel.name} is not an amount, so it cannot be a counter.")
        if self.counter and unit.rate:
            raise ValueError(f"a counter's unit is an amount such as kg, but {self.unit!r} is a rate.")
        if unit.volume and not self.density and (self.density_15_kg_m3 is None or self.temperature is None):
            raise ValueError(
                f"{self.unit!r} is a volume. Give density_15_kg_m3 (from the bunker note) and temperature "
                "(degrees C at the meter, or a channel such as fuel_temp_c), or a density channel."
            )
        for helper in self.helper_channels:
            lookup(helper)
        return Conversion(unit.factor * self.scale, unit.factor * self.offset + unit.shift, unit.rate, unit.volume)

    @property
    def helper_channels(self) -> list[str]:
        return [name for name in (self.temperature, self.density) if isinstance(name, str)]


class Input(Scaling):
    channel: ChannelName


class Register(Input):
    address: int = Field(ge=0, le=65535)
    table: Annotated[Literal["holding", "input", "coil", "discrete"], Lower] = "holding"
    type: Annotated[
        Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float16", "float32", "float64"],
        Lower,
    ] = "uint16"
    order: Annotated[Literal["ABCD", "CDAB", "BADC", "DCBA"], Upper] = "ABCD"
    bit: int | None = Field(None, ge=0, le=63)

    @property
    def words(self) -> int:
        return int(self.type[-2:]) // 16

    @model_validator(mode="before")
    @classmethod
    def _wrap_with_its_type(cls, data: Any) -> Any:
        if isinstance(data, dict) and data.get("counter") and "wraps_at" not in data:
            kind = str(data.get("type", "uint16")).lower()
            if kind.endswith(("int16", "int32", "int64")):
                return data | {"wraps_at": 2 ** int(kind[-2:])}
        return data

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.address + self.words > 65536:
            raise ValueError(f"a {self.type} at {self.address} runs past the last address.")
        if self.table in ("coil", "discrete") and (self.words > 1 or self.bit is not None):
            raise ValueError(f"a {self.table} is one bit: leave out type and bit.")
        if self.bit is not None and (self.bit >= 16 * self.words or "float" in self.type):
            raise ValueError(f"a {self.type} has no bit {self.bit}.")
        return self


class NmeaField(Input):
    """One field of a maker's own sentence, or one named measurement of XDR."""

    sentence: Annotated[str | None, Upper] = Field(None, pattern=r"^[A-Z0-9]{3,12}$")
    index: int | None = Field(None, ge=1, le=200)
    when: dict[int, str] = Field(default_factory=dict)  # field number -> the text that it must hold
    xdr: str | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if (self.sentence is None, self.index is None) != (self.xdr is not None,) * 2:
            raise ValueError("give either sentence and index, or xdr.")
        return self


class Source(Section):
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$")
    protocol: Annotated[Literal["nmea", "modbus"], Lower]
    url: Annotated[str, AfterValidator(_checked_url)]
    priority: int = 1  # lower wins; among equals, the earlier source
    stale_s: float = Field(30, gt=0, le=3600)
    frozen_s: float = Field(3600, ge=0)
    checksum: Literal["required", "optional"] = "required"
    talkers: list[Annotated[str, Upper]] = Field(default_factory=list)
    ignore: list[str] = Field(default_factory=list)  # sentence types or channels
    fields: list[NmeaField] = Field(default_factory=list, alias="field", max_length=500)
    device_id: int = Field(1, ge=0, le=255)
    every_s: float = Field(1.0, ge=0.05, le=1200)
    timeout_s: float = Field(0.5, ge=0.02, le=10)
    registers: list[Register] = Field(default_factory=list, alias="register", max_length=2000)

    @property
    def address(self) -> Address:
        return parse_address(self.url)

    @property
    def inputs(self) -> list[Input]:
        return [*self.registers, *self.fields]

    @property
    def fresh_s(self) -> float:
        """How long a value from this source stands."""
        return max(self.stale_s, 3 * self.every_s)

    @model_validator(mode="after")
    def _suits_its_protocol(self) -> Self:
        scheme = self.address.scheme
        if self.protocol == "modbus":
            if scheme not in ("serial", "tcp", "rtu+tcp"):
                raise ValueError("a Modbus url starts with serial://, tcp:// or rtu+tcp://.")
            if not self.registers or self.fields:
                raise ValueError("a Modbus source needs [[source.register]], and takes no [[source.field]].")
            if scheme != "tcp" and self.device_id == 0:
                raise ValueError("device_id 0 is RTU's broadcast, which no device answers.")
        elif self.registers or scheme == "rtu+tcp":
            raise ValueError('registers and rtu+tcp:// need protocol = "modbus".')
        return self


class Instruments(Section):
    """The part of a profile that this package owns."""

    log: LogSettings = Field(default_factory=LogSettings)
    sources: list[Source] = Field(default_factory=list, alias="source", max_length=100)
    channels: list[OwnChannel] = Field(default_factory=list, alias="channel", max_length=500)

    @property
    def own_channels(self) -> dict[str, Channel]:
        return {own.name: own.entry() for own in self.channels}

    @model_validator(mode="after")
    def _sources_agree(self) -> Self:
        names = [source.name for source in self.sources]
        declared = {item.channel for source in self.sources for item in source.inputs}
        check_parts(declared)
        ports: dict[str, Source] = {}
        for source in self.sources:
            if names.count(source.name) > 1:
                raise ValueError(f"two sources are named {source.name!r}.")
            for item in source.inputs:
                try:
                    self._check_input(item, declared)
                except ValueError as error:
                    raise ValueError(f"source {source.name!r}, {item.channel}: {error}") from None
            if source.address.scheme == "serial":
                other = ports.setdefault(os.path.realpath(source.address.path), source)
                one_bus = other.protocol == source.protocol == "modbus" and other.address == source.address
                if other is not source and not one_bus:
                    raise ValueError(
                        f"sources {other.name!r} and {source.name!r} use one serial port. "
                        "Only Modbus devices can share a line, and their urls must be the same."
                    )
        return self

    def _check_input(self, item: Input, declared: set[str]) -> None:
        channel = lookup(item.channel, self.own_channels)
        if not (item.convert(channel).rate or item.counter) and channel.averaging == "amount":
            raise ValueError(f'say counter = true for a totaliser, or give a rate\'s unit such as "{channel.unit}/h".')
        for helper in set(item.helper_channels) - declared:
            raise ValueError(f"no register or field gives {helper}.")


def check_parts(names: Iterable[str]) -> None:
    """A return meter must have a named supply to be taken from."""
    names = list(names)
    for name in names:
        base = name.partition(".")[0]
        supplied = any(other.startswith(f"{base}.") and part_sign(other) > 0 for other in names)
        if part_sign(name) < 0 and not supplied:
            raise ValueError(f"{name} is taken off its supply. Name the supply meter {base}.supply.")
