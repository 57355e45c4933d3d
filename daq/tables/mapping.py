"""The import map: which of a table's columns hold what."""

import json
import re
import unicodedata
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator

from daq.channels import Channel, lookup
from daq.errors import InputError
from daq.settings import Lower, Scaling, check_parts
from daq.toml import Section
from daq.units import Conversion

Names = Annotated[list[str], BeforeValidator(lambda names: [str(names)] if isinstance(names, str | int) else names)]
BEAUFORT = ("bft", "bf", "beaufort")
_SCALES = {"beaufort": "m/s", "douglas": "m", "ddmm": "deg"}
_KWH = {"kwh": 1.0, "mwh": 1e3}


def key(header: object) -> str:
    """A header with letter case and spacing taken out."""
    return re.sub(r"[\s\ufeff]+", "", unicodedata.normalize("NFKC", str(header))).casefold()


class TimeMap(Section):
    names: Names = Field(alias="from", min_length=1)
    time: Names = Field(default_factory=list)  # the time of day, where it has a column of its own
    year: Names = Field(default_factory=list)  # with these, ``from`` is the day and ``time`` the hour
    month: Names = Field(default_factory=list)
    minute: Names = Field(default_factory=list)
    second: Names = Field(default_factory=list)
    at: str | None = Field(None, pattern=r"^([01]\d|2[0-4]):[0-5]\d$")  # the time of day of a date that has none
    zone: str = "UTC"
    utc_offset: Names = Field(default_factory=list)  # a column of hours ahead of UTC
    zone_description: Names = Field(default_factory=list)  # a column of hours behind it
    order: Annotated[Literal["dmy", "mdy", "ymd"] | None, Lower] = None
    marks: Annotated[Literal["start", "end"], Lower] = "start"
    hours: Names = Field(default_factory=list)
    seconds: Names = Field(default_factory=lambda: ["duration_s"])
    until: Names = Field(default_factory=list)  # a column with each record's end
    means: Annotated[Literal["record", "steaming"], Lower] = "steaming"  # the time that speed, rpm and power are for
    hold_s: float | None = Field(None, gt=0, le=31 * 86400)  # how long a value that is logged on change holds

    @field_validator("zone")
    @classmethod
    def _known_zone(cls, zone: str) -> str:
        if zone.lower() in ("utc", "ship"):
            return zone.lower()
        if not re.fullmatch(r"[+-](0\d|1[0-4]):[0-5]\d", zone):
            try:
                ZoneInfo(zone)
            except (KeyError, ValueError, OSError):
                raise ValueError(f'{zone!r} is no zone. Write "UTC", "+02:00", "Europe/Rome" or "ship".') from None
        return zone


class ColumnMap(Scaling):
    names: Names = Field(default_factory=list, alias="from")
    sum: list[Names] = Field(default_factory=list)
    empty_is_zero: bool = False  # within a sum or among a channel's parts, where another column has a value
    minutes: Names = Field(default_factory=list)  # of a position whose degrees are in ``from``
    side: Names = Field(default_factory=list)  # its N, S, E or W

    @property
    def terms(self) -> list[list[str]]:
        """The columns to add up, each with its alternative names."""
        return self.sum or [self.names]

    @property
    def scale_name(self) -> str | None:
        """The unit, if it is one that no factor converts."""
        unit = (self.unit or "").lower()
        return "beaufort" if unit in BEAUFORT else unit if unit in ("douglas", "ddmm") else None

    @property
    def is_energy(self) -> bool:
        return (self.unit or "").lower() in _KWH

    def convert(self, channel: Channel) -> Conversion:
        if self.scale_name and channel.unit == _SCALES[self.scale_name]:
            return Conversion()
        if self.is_energy and channel.unit == "kW":  # over its record's time, it is a mean power
            return Conversion(_KWH[(self.unit or "").lower()] * self.scale)
        return super().convert(channel)

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.names) == bool(self.sum):
            raise ValueError('give either from = "a column" or sum = ["one", "another"].')
        return self


class TableMap(Section):
    sheet: str | None = None
    skip: Names = Field(default_factory=list)  # sheets and files, with * for any text
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    missing: list[float | str] = Field(default_factory=list)
    where: dict[str, Names] = Field(default_factory=dict)  # a column, and the values whose records are taken
    tag: Names = Field(default_factory=list)  # these three are a long table's columns
    value: Names = Field(default_factory=list)
    unit: Names = Field(default_factory=list)
    trust: Names = Field(default_factory=list)  # channels, "clock" or "ship", that the checks let pass


class VoyageMap(Section):
    event: Names = Field(default_factory=list)
    port: Names = Field(default_factory=list)  # where the report was made
    from_port: Names = Field(default_factory=list)
    to_port: Names = Field(default_factory=list)
    number: Names = Field(default_factory=list)


Columns = dict[str, Annotated[ColumnMap, BeforeValidator(lambda c: {"from": c} if isinstance(c, str) else c)]]


class Layout(Section):
    """How to read one kind of table."""

    match: Names = Field(default_factory=list)  # the files that it is for; with none, those that have its columns
    time: TimeMap
    columns: Columns
    voyage: VoyageMap = Field(default_factory=VoyageMap)

    @property
    def named(self) -> list[list[str]]:
        """Every column that it names, each with its alternative names."""
        sections = [self.time, self.voyage]
        found = [names for section in sections for _, names in section if isinstance(names, list)]
        found += [names for c in self.columns.values() for names in (*c.terms, c.minutes, c.side)]
        return [names for names in found if names]

    @model_validator(mode="after")
    def _channels_exist(self) -> Self:
        _check_columns(self.columns)
        return self


class ImportMap(Section):
    """One layout at the top, or several as ``[[layout]]``. Tables that need no map may still have a ``[table]``."""

    time: TimeMap | None = None
    columns: Columns = Field(default_factory=dict)
    voyage: VoyageMap = Field(default_factory=VoyageMap)
    table: TableMap = Field(default_factory=TableMap)
    others: list[Layout] = Field(default_factory=list, alias="layout", max_length=2000)

    @cached_property
    def layouts(self) -> list[Layout]:
        first = [Layout(time=self.time, columns=self.columns, voyage=self.voyage)] if self.time else []
        return first + self.others

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.time or self.columns or not (self.others or self.table.model_fields_set):
            if self.time is None:
                raise ValueError("[time] is required.")
            _check_columns(self.columns)
        columns = [pair for layout in self.layouts for pair in layout.columns.items()]
        given = {name for name, _ in columns}
        check_parts(given)
        for name, column in columns:
            for helper in set(column.helper_channels) - given:
                raise ValueError(f"columns.{name}: no column gives {helper}.")
        return self


def _check_columns(columns: dict[str, ColumnMap]) -> None:
    if not columns:
        raise ValueError("[columns] names no column.")
    for name, column in columns.items():
        try:
            column.convert(lookup(name))
        except ValueError as error:
            raise ValueError(f"columns.{name}: {error}") from None


def checked_map(sections: object) -> ImportMap:
    """For a map that came from no file."""
    try:
        return ImportMap.model_validate(sections)
    except ValidationError as error:
        first = error.errors()[0]
        place = f"{first['loc'][-1]}: " if first["loc"] else ""
        raise InputError(f"the map: {place}{first['msg'].removeprefix('Value error, ')}") from None


def matches(name: str, patterns: list[str]) -> bool:
    """Whether a file's or sheet's name ends as one of the patterns, in which * stands for any text."""
    return any(fnmatchcase(f"/{name.lower()}", "*/" + pattern.lower().replace("[", "[[]")) for pattern in patterns)


def toml_key(name: str) -> str:
    return name if re.fullmatch(r"\w+", name, re.A) else toml_value(name)


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{toml_key(name)} = {toml_value(inner)}" for name, inner in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def map_text(sections: object) -> str:
    """A map as a file, with only the keys that were given."""
    mapping = checked_map(sections)
    parts = [("[table]", mapping.table.model_dump(exclude_unset=True))]
    for layout in mapping.layouts:
        given = layout.model_dump(by_alias=True, exclude_unset=True)
        parts.append(("[[layout]]", {"match": given.pop("match", [])}))
        parts += [(f"[layout.{name}]", keys) for name, keys in given.items()]
    return "".join(
        f"{title}\n" + "".join(f"{toml_key(name)} = {toml_value(value)}\n" for name, value in keys.items()) + "\n"
        for title, keys in parts
        if keys
    )
