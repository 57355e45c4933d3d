"""Alerts as they were raised and acknowledged. This is primary data: a recompute changes none of it."""

from math import inf
from pathlib import Path
from typing import Any

from analytics.monitor.chain import EarlierAlert
from analytics.results import queries
from analytics.results.store import Store
from analytics.ship.entries import MAX_NOTE_CHARACTERS
from daq.errors import InputError
from daq.journal import append_journal, read_journal
from daq.log.format import iso, parse_iso

VERSION = 1
WITHDRAWN = "withdrawn by a recompute"
_FRESH_S = 2 * 86400  # an alert that a recompute finds further back was never shown to anyone

Record = dict[str, Any]


def journal_path(data: Path) -> Path:
    return data / "alerts.jsonl"


def _check(record: Record) -> None:
    needed = ("id", "kind", "link", "message", "raised_utc") if record["event"] == "raised" else ("id",)
    if not all(isinstance(record[key], str) or (key == "link" and record[key] is None) for key in needed):
        raise TypeError


def of_release_1(data: Path) -> list[EarlierAlert]:
    """The alerts that the first release's detector raised. It counted no lost tonnes."""
    return [
        EarlierAlert(record["id"], record["link"], record["kind"], parse_iso(record["raised_utc"]))
        for record in read_journal(journal_path(data), VERSION, _check)
        if record["event"] == "raised" and "lost_t" not in record
    ]


def record_raised(data: Path, store: Store) -> None:
    fresh = [*queries.open_alerts(store), *queries.alerts(store, store.get("done_s", 0) - _FRESH_S)]

    def unrecorded(journal: list[Record]) -> list[Record]:
        known = {record["id"] for record in journal if record["event"] == "raised"}
        return list({a["id"]: {"event": "raised"} | a for a in fresh if a["id"] not in known}.values())

    if fresh:
        append_journal(journal_path(data), VERSION, unrecorded, _check)


def acknowledge(data: Path, alert: Record, note: str, now_s: float) -> None:
    if len(note) > MAX_NOTE_CHARACTERS:
        raise InputError(f"a note can have at most {MAX_NOTE_CHARACTERS} characters.")

    def records(journal: list[Record]) -> list[Record]:
        raised = [] if any(record["id"] == alert["id"] for record in journal) else [{"event": "raised"} | alert]
        return [*raised, {"event": "acknowledged", "id": alert["id"], "time_utc": iso(now_s), "note": note}]

    append_journal(journal_path(data), VERSION, records, _check)


def alerts(data: Path, store: Store, from_s: float = -inf, to_s: float = inf) -> list[Record]:
    """Today's alerts with their acknowledgements, and those that were raised once but no longer follow."""
    journal = read_journal(journal_path(data), VERSION, _check)
    found = {alert["id"]: alert for alert in queries.alerts(store, from_s, to_s)}
    for record in journal:
        if (
            record["event"] == "raised"
            and record["id"] not in found
            and from_s <= parse_iso(record["raised_utc"]) < to_s
        ):
            alert = {key: value for key, value in record.items() if key not in ("version", "event")}
            found[alert["id"]] = alert | {"cleared_utc": alert["raised_utc"], "outcome": WITHDRAWN}
    return _with_acknowledgements(found, journal)


def open_alerts(data: Path, store: Store) -> list[Record]:
    found = {alert["id"]: alert for alert in queries.open_alerts(store)}
    return _with_acknowledgements(found, read_journal(journal_path(data), VERSION, _check) if found else [])


def _with_acknowledgements(found: dict[str, Record], journal: list[Record]) -> list[Record]:
    seen = {record["id"]: record for record in journal if record["event"] == "acknowledged"}
    return [
        alert | {"acknowledged_utc": seen.get(id_, {}).get("time_utc"), "note": seen.get(id_, {}).get("note") or None}
        for id_, alert in sorted(found.items())
    ]
