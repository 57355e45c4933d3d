"""What goes over the link: flat JSON, with units in the names. config/messages.schema.json is made from these."""

import math
import re
import zlib
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field
from pydantic.json_schema import models_json_schema

VERSION = 1
MAX_BYTES = 16384
CERTIFICATE_WARNING_S = 90 * 86400  # a ship may be weeks from a port
LOST = "lost_t."  # + an alert's id
Utc = Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$")]
Text = Annotated[str, Field(max_length=4000)]
Name = Annotated[str, Field(max_length=100)]
Number = float | None


class Flat(BaseModel):
    """Later releases may add fields. A figure that the ship does not have is absent or null."""

    model_config = ConfigDict(extra="allow", strict=True, allow_inf_nan=False, defer_build=True)
    version: Literal[1]
    stream: Annotated[str, Field(pattern=r"^[\w-]{1,64}$", description="New for each new outbox.")]


class Status(Flat):
    """Retained, and the last will. It has no seq."""

    online: bool
    sent_seq: int = Field(0, ge=0, le=10**12, description="The broker has acknowledged every seq up to this.")
    bundle_stream: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,64}$")] | None = None
    sent_bundle: int = Field(0, ge=0, le=10**12, description="The same for the bundles, which have their own count.")
    certificate_until_utc: Utc | None = None


class Numbered(Flat):
    seq: int = Field(ge=1, le=10**12, description="One count across summary, day, voyage and alert, from 1.")
    id: Name = Field(description="Names the result. A repeat has the same stream, seq and id.")
    time_utc: Utc = Field(description="The end of the period or voyage, or the time of the alert's change.")
    ship: Name | None = None


class Totals(Numbered):
    hours: Number = None
    sailing_h: Number = None
    distance_nm: Number = None
    sog_kn: Number = None
    stw_kn: Number = None
    shaft_power_kw: Number = None
    me_fuel_t: Number = None
    ae_fuel_t: Number = None
    boiler_fuel_t: Number = None
    fuel_basis: Name | None = None
    fuel_covered_pct: Number = None
    co2_t: Number = None
    sfoc_g_kwh: Number = None
    true_wind_speed_ms: Number = None


class Summary(Totals):
    """Also has lost_t.ALERT for each open alert: the tonnes lost to it so far."""

    phase: Literal["port", "manoeuvre", "sailing"] | None = None
    lat_deg: Number = None
    lon_deg: Number = None
    excess_t: Number = Field(None, description="Main-engine fuel over what was expected, in the judged hours.")
    excess_pct: Number = None


class Day(Summary):
    """The CII, ETS and FuelEU figures are of the year so far."""

    me_fuel_kg_nm: Number = None
    load_pct: Number = None
    ship_type: Name | None = None
    deadweight_t: Number = None
    cii_attained: Number = Field(None, description="Of the year so far.")
    cii_required: Number = None
    cii_rating: Literal["A", "B", "C", "D", "E"] | None = None
    cii_days: Number = Field(None, description="The days of the year for which fuel is known.")
    year: int | None = None
    year_covered_pct: Number = Field(None, description="The share of the year so far for which fuel is known.")
    cii_outlook: Number = Field(None, description="At the year's end, if the rest goes as the last 90 days.")
    cii_outlook_rating: Literal["A", "B", "C", "D", "E"] | None = None
    cii_corrected_outlook: Number = Field(None, description="The same, with the corrections of MEPC.355(78).")
    cii_corrected_outlook_rating: Literal["A", "B", "C", "D", "E"] | None = None
    ets_allowances_t: Number = None
    ets_undetermined_t: Number = Field(None, description="CO2 of the year whose EU ETS scope is not known.")
    fueleu_balance_t: Number = Field(None, description="CO2e; negative is a deficit.")
    fueleu_penalty_eur: Number = None
    logged_pct: Number = None
    distance_covered_pct: Number = None
    remarks: Text | None = None


class Voyage(Totals):
    departure_utc: Utc | None = None
    arrival_utc: Utc | None = None
    from_port: Name | None = None
    from_locode: Name | None = None
    to_port: Name | None = None
    to_locode: Name | None = None
    expected_t: Number = None
    lower_t: Number = None
    upper_t: Number = None
    verdict: Name | None = None
    weather_t: Number = Field(None, description="Fuel that the weather cost.")
    eeoi_g_t_nm: Number = None
    ets_co2e_t: Number = None
    remarks: Text | None = None


class Alert(Numbered):
    alert: Name = Field(description="The same in each message about one alert.")
    state: Literal["open", "acknowledged", "cleared"]
    kind: Name
    link: Name
    message: Text
    raised_utc: Utc
    cleared_utc: Utc | None = None
    acknowledged_utc: Utc | None = None
    cause: Name | None = None
    other_cause: Name | None = None
    deviation_pct: Number = None
    fuel_t_day: Number = None
    pattern: Name | None = None
    since_utc: Utc | None = None
    lost_t: Number = Field(None, description="Until this message. Summaries bring it up to date.")
    price_per_t: Number = None
    currency: Name | None = None
    outcome: Name | None = None
    note: Text | None = None


MESSAGES: dict[str, type[Flat]] = {"summary": Summary, "day": Day, "voyage": Voyage, "alert": Alert, "status": Status}


def topic_root(imo: str | None, name: str) -> str:
    """A ship with no IMO number goes by its name, less anything that a topic would take for syntax."""
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40]
    if not (plain and name.isascii()):  # or two ships with names in Greek would be one
        plain = f"{plain or 'ship'}-{zlib.crc32(name.encode()):08x}"
    return f"wakelog/v{VERSION}/{imo or plain}"


def _is_missing(value: object) -> bool:
    return value is None or (isinstance(value, float) and math.isnan(value))


def body(kind: str, record: dict[str, Any]) -> dict[str, Any]:
    """The kind's fields that the record has, with no more digits than are worth their bytes."""
    return {
        name: round(float(value), 4 if name.endswith(("_t", "_deg")) else 2) if isinstance(value, float) else value
        for name in (*MESSAGES[kind].model_fields, *(name for name in record if name.startswith(LOST)))
        if name != "id" and not _is_missing(value := record.get(name))
    }


def schema() -> dict[str, Any]:
    definitions = models_json_schema([(model, "validation") for model in MESSAGES.values()])[1]
    for definition in definitions["$defs"].values():
        for field in definition["properties"].values():
            field.pop("title", None)
            field.pop("default", None)
            if [choice.keys() for choice in field.get("anyOf", ())] == [{"type"}, {"type"}]:
                field["type"] = [choice["type"] for choice in field.pop("anyOf")]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "wakelog messages, version 1. The topic's last level names the definition.",
        "anyOf": [{"$ref": f"#/$defs/{name}"} for name in definitions["$defs"]],
    } | definitions
