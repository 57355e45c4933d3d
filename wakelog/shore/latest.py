"""What of a ship's latest summary and day is kept in her own line, so that the fleet page reads little."""

from typing import Any

from pydantic_core import to_json

from wakelog.uplink.messages import LOST

KINDS = ("summary", "day")
PLACE = ("time_utc", "phase", "lat_deg", "lon_deg", "sog_kn")
OF_THE_DAY = (
    "excess_t excess_pct cii_attained cii_rating cii_days ship_type deadweight_t cii_required cii_outlook "
    "cii_outlook_rating year_covered_pct ets_allowances_t ets_undetermined_t fueleu_balance_t fueleu_penalty_eur "
    "logged_pct fuel_covered_pct distance_covered_pct remarks cii_corrected_outlook cii_corrected_outlook_rating"
).split()
_KEPT = {"summary": frozenset(PLACE), "day": frozenset((*PLACE, *OF_THE_DAY))}


def extract(kind: str, record: dict[str, Any]) -> str:
    kept, with_losses = _KEPT[kind], kind == "summary"
    return to_json({k: v for k, v in record.items() if k in kept or (with_losses and k.startswith(LOST))}).decode()
