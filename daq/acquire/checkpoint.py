"""The form of the logger's checkpoint. A damaged one must be known at once, or it would crash every start."""

import logging
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, Json, ValidationError

from daq.channels import lookup
from daq.errors import InputError
from daq.files import is_newer, read_json
from daq.log.writer import set_aside

log = logging.getLogger(__name__)

VERSION = 1
Utc = Annotated[float, Field(ge=0, lt=253402300800)]  # before the year 10000
Number = Annotated[float, Field(gt=-1e100, lt=1e100)]  # so that sums and squares stay finite
Seconds = Annotated[float, Field(gt=-1e15, lt=1e15)]
ChannelName = Annotated[str, AfterValidator(lambda name: lookup(name) and name)]
Run = tuple[Number, Number, Number, Number, Number]
Fix = tuple[Seconds, Number, Number, Run]
Leg = tuple[Fix, Fix, Seconds, Number, bool | None, bool | None, Seconds, bool]


class _Form(BaseModel):
    model_config = ConfigDict(strict=True, defer_build=True)


class _Row(_Form):
    start_s: Annotated[int, Field(ge=0, lt=253402300800)]
    duration_s: int
    values: dict[str, float]
    clock: str
    flags: list[str]


class _Receivers(_Form):
    run: Run
    stream_kn: float | None
    tracks: dict[str, tuple[Leg | None, Leg | None]]


class _Builder(_Form):
    period_s: int = Field(ge=1, le=3600)
    start_s: Utc | None
    clock: str
    flags: list[str]
    last_end_s: Utc | None
    signals: dict[ChannelName, tuple[Annotated[int, Field(ge=1, lt=1 << 53)], Number, Number, Number]]
    meters: dict[str, tuple[Number, Seconds, Seconds | None, tuple[float | None, Seconds] | None]]
    waiting: dict[str, tuple[Number, Seconds]]
    heard_s: dict[str, Seconds]
    receivers: _Receivers = Field(default=None)  # type: ignore[assignment]  # release 1 had none


class _Checkpoint(_Form):
    boot: str | None
    monotonic_s: Seconds
    shift_s: Seconds
    utc_s: Utc
    gps_at_s: Seconds | None
    builder: _Builder
    held: list[Json[_Row]]
    carried: dict[str, tuple[Number, Seconds]]


def checkpoint_path(data: Path) -> Path:
    return data / "log" / "open-row.json"


def read_checkpoint(data: Path) -> dict[str, Any] | None:
    path = checkpoint_path(data)
    if is_newer(saved := read_json(path), VERSION):
        raise InputError(f"{path}: was written by a newer wakelog. Upgrade.")
    with suppress(OSError):
        content = path.read_bytes()
        try:
            _Checkpoint.model_validate_json(content)
        except ValidationError:
            log.warning("%s is damaged: it is set aside, and the totalisers count from now", path)
            set_aside(path.parent, f"{path.name}.damaged", content + b"\n")
        else:
            return saved
    return None
