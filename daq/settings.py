"""The profile's ``[log]``, ``[[source]]`` and ``[[channel]]`` sections."""

import ipaddress
import os
import re
import tomllib
from collections.abc import Iterable
from functools import cached_property
from itertools import chain
from math import inf
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from daq.address import Address, parse_address
from daq.channels import USER_PREFIX, Channel, lookup, part_sign
from daq.errors import suggest
from daq.json_path import parse_path
from daq.toml import File, Lower, Section, Upper
from daq.units import Conversion, conversion

MAX_WORDS = 125  # of one read, by the Modbus specification


def _checked_channel(name: str) -> str:
    lookup(name)
    return name


def _checked_url(url: str) -> str:
    parse_address(url)
    return url


def _checked_protocol(name: str) -> str:
    if name not in PROTOCOLS:
        raise ValueError(f"{name!r} is not a protocol.{suggest(name, PROTOCOLS)}")
    return name


def _checked_network(text: str) -> str:
    ipaddress.ip_network(text, strict=False)
    return text


def _checked_pattern(pattern: str) -> str:
    if not re.fullmatch(r"(\*\*/)?[^/\[\]]+(/[^/\[\]]+)*", pattern) or re.search(
        r"\.\.|\*\*|(^|/)\.(/|$)", pattern.removeprefix("**/")
    ):
        raise ValueError(f'{pattern!r} is not a pattern within the folder, such as "*.csv" or "**/ME_*.xlsx".')
    return pattern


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


class Words(Section):
    """Where a number lies in a Modbus table, and in what form."""

    address: int = Field(ge=0, le=65535)
    type: Annotated[
        Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float16", "float32", "float64"],
        Lower,
    ] = "uint16"
    order: Annotated[Literal["ABCD", "CDAB", "BADC", "DCBA"], Upper] = "ABCD"
    scale: float = 1.0
    offset: float = 0.0
    missing: list[int | float] = Field(default_factory=list)

    @property
    def words(self) -> int:
        return int(self.type[-2:]) // 16


class Register(Input, Words):
    """Its raw number is (its own + plus) x factor x 10 ** power_of_ten, each from a register of the same table."""

    table: Annotated[Literal["holding", "input", "coil", "discrete"], Lower] = "holding"
    bit: int | None = Field(None, ge=0, le=63)
    plus: Words | None = None
    factor: Words | None = None
    power_of_ten: Words | None = None

    @cached_property
    def span(self) -> range:
        """The addresses that must come in one request, or the value would tear at a carry."""
        parts = [part for part in (self, self.plus, self.factor, self.power_of_ten) if part]
        return range(min(part.address for part in parts), max(part.address + part.words for part in parts))

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if parts := {key: data[key] for key in ("plus", "factor", "power_of_ten") if isinstance(data.get(key), dict)}:
            usual = {"order": data.get("order", "ABCD")}
            signed = {"power_of_ten": {"type": "int16"}}
            return data | {key: usual | signed.get(key, {}) | part for key, part in parts.items()}
        kind = str(data.get("type", "uint16")).lower()
        if data.get("counter") and "wraps_at" not in data and kind.endswith(("int16", "int32", "int64")):
            return data | {"wraps_at": 2 ** int(kind[-2:])}
        return data

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.span.stop > 65536:
            raise ValueError(f"a {self.type} at {self.address} runs past the last address.")
        if len(self.span) > MAX_WORDS:
            raise ValueError(f"its parts must lie within {MAX_WORDS} registers, so that one request gives them all.")
        if self.table in ("coil", "discrete") and (len(self.span) > 1 or self.bit is not None):
            raise ValueError(f"a {self.table} is one bit: leave out type and bit.")
        if self.bit is not None and (self.bit >= 16 * self.words or "float" in self.type):
            raise ValueError(f"a {self.type} has no bit {self.bit}.")
        return self


class MeterModel(Section):
    """A fuel meter by name, and what its own settings or the ship's pipes decide."""

    model: Annotated[str, Lower]
    channel: ChannelName
    order: str | None = None
    unit: str | None = None
    rate_unit: str | None = None
    temperature_channel: ChannelName | None = None
    density_15_kg_m3: float | None = None
    max_per_h: float | None = None

    def registers(self) -> list[dict[str, Any]]:
        models = tomllib.loads((Path(__file__).parent / "modbus" / "models.toml").read_text())
        if self.model not in models:
            raise ValueError(f"meter: there is no model {self.model!r}.{suggest(self.model, models)}")
        model = models[self.model]
        flow = self.model_dump(include={"channel", "density_15_kg_m3", "max_per_h"}, exclude_none=True)
        if self.density_15_kg_m3:
            if not self.temperature_channel:
                raise ValueError('meter: a volume needs temperature_channel, such as "fuel_temp_c.boiler".')
            flow["temperature"] = self.temperature_channel
        found = [model["total"] | flow | {"counter": True, "unit": self.unit or model["total"]["unit"]}]
        # A meter that is set to count in another unit gives its rate in one that we cannot guess.
        if "rate" in model and (self.rate_unit or not self.unit):
            found.append(model["rate"] | flow | {"unit": self.rate_unit or model["rate"]["unit"]})
        if self.temperature_channel:
            if "temperature" not in model:
                raise ValueError(f"meter: no temperature register is known for {self.model}.")
            found.append(model["temperature"] | {"channel": self.temperature_channel})
        return [register | ({"order": self.order} if self.order else {}) for register in found]


class LineField(Input):
    """One field of a maker's own sentence or line, or one named measurement of XDR."""

    sentence: Annotated[str | None, Upper] = Field(None, pattern=r"^[A-Z0-9]{3,12}$")
    index: int | None = Field(None, ge=1, le=200)
    when: dict[int, str] = Field(default_factory=dict)  # field number -> the text that it must hold
    xdr: str | None = None
    prefix: str = ""  # the text before and after the number, as in T=512.3kNm
    suffix: str = ""

    @cached_property
    def key(self) -> str:
        return " ".join(map(str, (self.index, *chain(*self.when.items()), self.prefix, self.suffix))).strip()


class Tag(Input):
    """A value that another system gives by name."""

    node: str | None = Field(None, pattern=r"^(ns=\d+;|nsu=[^;]+;)?(i=\d+|[sgb]=.+)$")  # OPC UA
    topic: str | None = Field(None, min_length=1, max_length=1000)  # MQTT
    path: str | None = None  # within a JSON message; or Signal K's
    id: str | None = None  # ISO 19848's DataChannelID
    quality_path: str | None = None
    good: list[str] = Field(default_factory=list)  # the qualities with which a value is used
    time_path: str | None = None
    sender: str | None = None  # Signal K's $source

    @cached_property
    def key(self) -> str:
        return " ".join(filter(None, (self.node, self.topic, self.path, self.id, self.sender)))


class Access(Section):
    """How to prove who we are, and to know the other end."""

    username: str | None = None
    password_file: File | None = None
    token_file: File | None = None
    ca_file: File | None = None
    cert_file: File | None = None
    key_file: File | None = None
    server_cert_file: File | None = None


class Protocol(NamedTuple):
    schemes: str
    keys: str  # besides those of every source
    tag_keys: str = ""  # the first is required


_POLLED_OR_HEARD = "checksum talkers ignore fields device_id every_s timeout_s registers"
_LOGIN = "username password_file cert_file key_file"
PROTOCOLS = {
    "nmea": Protocol("serial tcp udp iec61162-450", _POLLED_OR_HEARD),
    "modbus": Protocol("serial tcp rtu+tcp ascii+serial ascii+tcp", f"{_POLLED_OR_HEARD} meter replies_as"),
    "modbus-server": Protocol("tcp serial", "registers device_id every_s allow"),
    "lines": Protocol("serial tcp udp", "fields checksum every_s delimiter decimal field_count"),
    "opcua": Protocol("opc.tcp", f"tags every_s {_LOGIN} server_cert_file", "node"),
    "mqtt": Protocol(
        "mqtt mqtts", f"tags every_s hold_s max_age_s {_LOGIN} ca_file", "topic path id quality_path good time_path"
    ),
    "signalk": Protocol("ws wss", "tags every_s ignore token_file ca_file", "path sender"),
    "folder": Protocol("file", "map files settle_s"),
}
_OF_EVERY_SOURCE = {"name", "protocol", "url", "priority", "stale_s", "frozen_s", "check_fixes"}


class Source(Access):
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]{0,39}$")
    protocol: Annotated[str, Lower, AfterValidator(_checked_protocol)]
    url: Annotated[str, AfterValidator(_checked_url)]
    priority: int = 1  # lower wins; among equals, the earlier source
    stale_s: float = Field(30, gt=0)
    frozen_s: float = Field(3600, ge=0)
    check_fixes: bool = True
    checksum: Literal["required", "optional"] = "required"
    talkers: list[Annotated[str, Upper]] = Field(default_factory=list)
    ignore: list[str] = Field(default_factory=list)  # sentence types or channels
    fields: list[LineField] = Field(default_factory=list, alias="field", max_length=500)
    delimiter: str = Field(",", min_length=1, max_length=4)
    decimal: Literal[".", ","] = "."
    field_count: int | list[int] | None = None
    device_id: int = Field(1, ge=0, le=255)
    replies_as: int | None = Field(None, ge=0, le=255)
    allow: list[Annotated[str, AfterValidator(_checked_network)]] = Field(default_factory=list)
    every_s: float = Field(1.0, ge=0.05, le=1200)
    timeout_s: float = Field(0.5, ge=0.02, le=10)
    meter: MeterModel | None = None
    registers: list[Register] = Field(default_factory=list, alias="register", max_length=2000, validate_default=True)
    tags: list[Tag] = Field(default_factory=list, alias="tag", max_length=2000)
    hold_s: float = Field(0, ge=0, le=86400)
    max_age_s: float = Field(120, ge=0)
    map: File | None = None
    files: list[Annotated[str, AfterValidator(_checked_pattern)]] = Field(
        default_factory=lambda: ["*.csv", "*.tsv", "*.xlsx"]
    )
    settle_s: float = Field(600, gt=0, le=86400)

    @property
    def address(self) -> Address:
        return parse_address(self.url)

    @property
    def is_live(self) -> bool:
        return self.protocol != "folder"

    @property
    def line(self) -> Any:
        """Sources with the same line share one driver."""
        return (self.protocol, self.address) if self.protocol.startswith("modbus") else self.name

    @property
    def keyed(self) -> list[LineField | Tag]:
        return [*self.fields, *self.tags]

    @property
    def inputs(self) -> list[Input]:
        return [*self.registers, *self.keyed]

    @property
    def fresh_s(self) -> float:
        """How long a value from this source stands, or a folder may go with no new file."""
        if not self.is_live and "stale_s" not in self.model_fields_set:
            return inf
        return max(self.stale_s, 3 * self.every_s)

    @field_validator("registers", mode="before")
    @classmethod
    def _with_the_meters(cls, registers: Any, info: ValidationInfo) -> Any:
        meter = info.data.get("meter")
        return registers + meter.registers() if meter and isinstance(registers, list) else registers

    @model_validator(mode="after")
    def _suits_its_protocol(self) -> Self:
        protocol, scheme = PROTOCOLS[self.protocol], self.address.scheme
        if scheme not in protocol.schemes.split():
            starts = ", ".join(f"{scheme}://" for scheme in protocol.schemes.split())
            raise ValueError(f'with protocol = "{self.protocol}", the url starts with {starts}.')
        for key in self.model_fields_set - _OF_EVERY_SOURCE - set(protocol.keys.split()):
            raise ValueError(f'protocol = "{self.protocol}" takes no {Source.model_fields[key].alias or key}.')
        if self.protocol.startswith("modbus"):
            self._check_modbus(scheme)
        elif self.registers:
            raise ValueError('registers need protocol = "modbus".')
        if self.is_live and self.stale_s > 3600:
            raise ValueError("stale_s is at most 3600.")
        if scheme in ("mqtt", "ws") and (self.ca_file or self.cert_file):
            raise ValueError(f"certificates need a url that starts with {scheme}s://.")
        if (self.password_file and not self.username) or (self.key_file and not self.cert_file):
            raise ValueError("password_file needs username, and key_file needs cert_file.")
        if self.protocol in ("opcua", "mqtt") and not self.tags:
            raise ValueError("it needs a [[source.tag]]. `wakelog probe` shows what there is.")
        if self.protocol == "lines" and not (self.fields and self.field_count):
            raise ValueError("it needs [[source.field]], and field_count, by which a damaged line is known.")
        if self.protocol == "lines" and self.delimiter == self.decimal:
            raise ValueError("delimiter and decimal must differ.")
        for item in self.keyed:
            try:
                self._check_field(item) if isinstance(item, LineField) else self._check_tag(item, protocol)
            except ValueError as error:
                raise ValueError(f"{item.channel}: {error}") from None
        return self

    def _check_modbus(self, scheme: str) -> None:
        if not self.registers or self.fields:
            raise ValueError("a Modbus source needs [[source.register]], and takes no [[source.field]].")
        if scheme != "tcp" and self.device_id == 0:
            raise ValueError("device_id 0 is RTU's broadcast, which no device answers.")
        if self.protocol == "modbus-server" and any(r.table in ("input", "discrete") for r in self.registers):
            raise ValueError("only the tables holding and coil can be written to.")

    def _check_field(self, field: LineField) -> None:
        if self.protocol == "lines":
            if field.index is None or field.sentence or field.xdr:
                raise ValueError('give index, and no sentence or xdr. To pick one kind of line: when = { 1 = "TRQ" }.')
        elif (field.sentence is None, field.index is None) != (field.xdr is not None,) * 2:
            raise ValueError("give either sentence and index, or xdr.")
        elif field.prefix or field.suffix:
            raise ValueError('prefix and suffix need protocol = "lines".')

    def _check_tag(self, tag: Tag, protocol: Protocol) -> None:
        keys, given = protocol.tag_keys.split(), tag.model_fields_set - set(Input.model_fields)
        if keys[0] not in given or given - set(keys):
            raise ValueError(f"a tag of {self.protocol} needs {keys[0]}, and takes only {', '.join(keys)}.")
        if self.protocol == "signalk" and tag.unit is None and lookup(tag.channel).unit:
            raise ValueError('Signal K sends SI units, so name the unit, such as "Hz", "K" or "m3/s".')
        if self.protocol != "mqtt":
            return
        for path in filter(None, (tag.path, tag.quality_path, tag.time_path)):
            parse_path(path)
        if tag.id and (tag.path or tag.quality_path or tag.time_path):
            raise ValueError("an ISO 19848 id needs no path.")
        if (tag.quality_path or tag.time_path) and not tag.path:
            raise ValueError("quality_path and time_path need path.")
        if not tag.id and bool(tag.quality_path) != bool(tag.good):
            raise ValueError('give quality_path and good together, such as good = ["true"].')
        if not re.fullmatch(r"((\+|[^/+#\0]*)/)*([+#]|[^/+#\0]*)", tag.topic or ""):
            raise ValueError("+ stands for one whole level of a topic, and # for the last.")
        if set(tag.topic or "") & set("+#") and not tag.id and "=" not in (tag.path or ""):
            raise ValueError("a topic with + or # would mix several sensors. Name one.")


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
            if source.address.is_serial:
                other = ports.setdefault(os.path.realpath(source.address.path), source)
                one_bus = other.line == source.line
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
            raise ValueError(f"no register, field or tag gives {helper}.")


def check_parts(names: Iterable[str]) -> None:
    """A return meter must have a named supply to be taken from."""
    names = list(names)
    for name in names:
        base = name.partition(".")[0]
        supplied = any(other.startswith(f"{base}.") and part_sign(other) > 0 for other in names)
        if part_sign(name) < 0 and not supplied:
            raise ValueError(f"{name} is taken off its supply. Name the supply meter {base}.supply.")
