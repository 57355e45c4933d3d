"""The office's store: every message once, and each ship's latest state beside them."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from daq.log.format import iso
from wakelog.database import open_database
from wakelog.uplink import messages

VERSION = 1
_KEPT_REJECTS = 1000
_SCHEMA = """
CREATE TABLE IF NOT EXISTS messages (
    imo TEXT, stream TEXT, seq INTEGER, id TEXT, kind TEXT, time_utc TEXT, received_utc TEXT, payload TEXT,
    UNIQUE (imo, stream, seq, id)
);
CREATE INDEX IF NOT EXISTS by_time ON messages (imo, kind, time_utc);
CREATE TABLE IF NOT EXISTS ships (imo TEXT PRIMARY KEY, name TEXT, contact_utc TEXT, online INTEGER);
CREATE TABLE IF NOT EXISTS streams (imo TEXT, stream TEXT, held INTEGER, last_seq INTEGER, PRIMARY KEY (imo, stream));
CREATE TABLE IF NOT EXISTS alerts (imo TEXT, alert TEXT, stage INTEGER, payload TEXT, PRIMARY KEY (imo, alert));
CREATE INDEX IF NOT EXISTS open_alerts ON alerts (imo) WHERE stage < 2;
CREATE TABLE IF NOT EXISTS set_aside (
    number INTEGER PRIMARY KEY, received_utc TEXT, topic TEXT, cause TEXT, payload BLOB
);
"""
_TOPIC = re.compile(r"wakelog/v(\d+)/([\w-]{1,64})/(\w+)", re.ASCII)
_STAGES = {"open": 0, "acknowledged": 1, "cleared": 2}

Record = dict[str, Any]


def _read(topic: str, payload: bytes) -> tuple[str, str, Record]:
    """Raises ValueError with the cause."""
    found = _TOPIC.fullmatch(topic)
    if len(payload) > messages.MAX_BYTES:
        raise ValueError(f"larger than {messages.MAX_BYTES} bytes")
    if found and found[1] != str(messages.VERSION):
        raise ValueError("of a newer version")
    if not found or found[3] not in messages.MESSAGES:
        raise ValueError("unknown topic")
    try:
        record = messages.MESSAGES[found[3]].model_validate_json(payload).model_dump(exclude_unset=True)
    except ValidationError as error:
        problem = error.errors()[0]
        newer = (
            problem["loc"] == ("version",) and isinstance(problem["input"], int) and problem["input"] > messages.VERSION
        )
        raise ValueError(
            "of a newer version" if newer else f"malformed: {' '.join(map(str, problem['loc']))} {problem['msg']}"
        ) from None
    if any(isinstance(value, dict | list) for value in record.values()):
        raise ValueError("malformed: not flat")
    json.dumps(record, allow_nan=False)
    return found[2], found[3], record


class Fleet:
    """One for each thread."""

    def __init__(self, data: Path) -> None:
        self._db = open_database(data / "fleet.sqlite", VERSION, _SCHEMA)

    def close(self) -> None:
        self._db.close()

    def take(self, arrived: list[tuple[str, bytes, bool]], now_s: float) -> None:
        """Topic, payload and whether the broker had only retained it. All are durable on return."""
        with self._db:
            for topic, payload, retained in arrived:
                try:
                    self._keep(*_read(topic, payload), None if retained else iso(now_s))
                except ValueError as cause:
                    rejected = (iso(now_s), topic[:200], str(cause)[:300], payload[: messages.MAX_BYTES])
                    number = self._db.execute("INSERT INTO set_aside VALUES (NULL, ?, ?, ?, ?)", rejected).lastrowid
                    # What an upgrade could read is kept; plain rubbish only until there is too much of it.
                    self._db.execute(
                        "DELETE FROM set_aside WHERE number = ? AND cause != 'of a newer version' OR number = ?",
                        ((number or 0) - _KEPT_REJECTS, (number or 0) - 200 * _KEPT_REJECTS),
                    )

    def _keep(self, imo: str, kind: str, record: Record, now_utc: str | None) -> None:
        run, key = self._db.execute, (imo, record["stream"])
        online = record["online"] if kind == "status" else None
        run(
            "INSERT INTO ships VALUES (?, ?, ?, ?) ON CONFLICT (imo) DO UPDATE SET name = IFNULL(excluded.name, name), "
            "contact_utc = IFNULL(excluded.contact_utc, contact_utc), online = IFNULL(excluded.online, online)",
            (imo, record.get("ship") if kind != "status" else None, now_utc if online is not False else None, online),
        )
        seq, new_seq = record.get("sent_seq", 0) if kind == "status" else record["seq"], False
        if kind != "status":
            # An outbox restored from a backup uses some numbers again, for other results: those are no repeats.
            new_seq = not run("SELECT 1 FROM messages WHERE imo = ? AND stream = ? AND seq = ?", (*key, seq)).fetchone()
            payload = json.dumps(record, separators=(",", ":"))
            stored = (*key, seq, record["id"], kind, record["time_utc"], now_utc, payload)
            if (
                run("INSERT OR IGNORE INTO messages VALUES (?, ?, ?, ?, ?, ?, ?, ?)", stored).rowcount
                and kind == "alert"
            ):
                run(
                    "INSERT INTO alerts VALUES (?, ?, ?, ?) ON CONFLICT (imo, alert) DO UPDATE "
                    "SET stage = excluded.stage, payload = excluded.payload WHERE excluded.stage >= stage",
                    (imo, record["alert"], _STAGES[record["state"]], payload),
                )
        run(
            "INSERT INTO streams VALUES (?, ?, ?, ?) ON CONFLICT (imo, stream) DO UPDATE "
            "SET held = held + excluded.held, last_seq = MAX(last_seq, excluded.last_seq)",
            (*key, new_seq, seq),
        )

    def holes(self, imo: str) -> list[Record]:
        found = []
        for stream, last_seq in self._db.execute(
            "SELECT stream, last_seq FROM streams WHERE imo = ? AND held < last_seq", (imo,)
        ).fetchall():
            seqs = self._db.execute("SELECT seq FROM messages WHERE imo = ? AND stream = ? ORDER BY seq", (imo, stream))
            before = 0
            for (seq,) in [*seqs, (last_seq + 1,)]:
                found += [{"stream": stream, "from_seq": before + 1, "to_seq": seq - 1}] if seq > before + 1 else []
                before = seq
        return found

    def ships(self, imo: str | None = None) -> list[Record]:
        """Worst first: unacknowledged alarms, then acknowledged ones, then the excess fuel of the last day."""
        alerts: dict[str, list[Record]] = {}
        for ship, payload in self._db.execute("SELECT imo, payload FROM alerts WHERE stage < 2"):
            alerts.setdefault(ship, []).append(json.loads(payload))
        latest = "(SELECT payload FROM messages WHERE imo = s.imo AND kind = '{}' ORDER BY time_utc DESC LIMIT 1)"
        ships = []
        for ship, name, contact_utc, online, missing, *payloads in self._db.execute(
            "SELECT imo, name, contact_utc, online, (SELECT SUM(last_seq - held) FROM streams WHERE imo = s.imo), "
            f"{latest.format('summary')}, {latest.format('day')} FROM ships s WHERE ?1 IS NULL OR imo = ?1",
            (imo,),
        ):
            summary, day = (json.loads(payload or "{}") for payload in payloads)
            alarms = [alert for alert in alerts.get(ship, []) if alert["kind"] != "notice"]
            ships.append(
                {
                    "imo": ship,
                    "name": name,
                    "contact_utc": contact_utc,
                    "online": None if online is None else bool(online),
                }
                | {key: (summary or day).get(key) for key in ("time_utc", "phase", "lat_deg", "lon_deg", "sog_kn")}
                | {
                    key: day.get(key)
                    for key in (
                        "excess_t",
                        "excess_pct",
                        "cii_attained",
                        "cii_rating",
                        "cii_days",
                        "ship_type",
                        "deadweight_t",
                    )
                }
                | {"alarms": len(alarms), "unacknowledged": sum(alert["state"] == "open" for alert in alarms)}
                | {"notices": len(alerts.get(ship, [])) - len(alarms), "missing_messages": missing}
            )
        return sorted(ships, key=lambda s: (-s["unacknowledged"], -s["alarms"], -(s["excess_pct"] or 0), s["imo"]))

    def alerts(self, imo: str) -> list[Record]:
        found = self._db.execute(
            "SELECT payload FROM alerts WHERE imo = ? ORDER BY stage = 2, alert DESC LIMIT 100", (imo,)
        )
        return [json.loads(payload) for (payload,) in found]

    def history(self, kind: str, imo: str | None = None, most: int = -1) -> Iterator[Record]:
        """Newest first. A result that came in two streams is given once."""
        for (ship,) in [(imo,)] if imo else self._db.execute("SELECT imo FROM ships ORDER BY imo").fetchall():
            query, seen = (
                "SELECT id, payload FROM messages WHERE imo = ? AND kind = ? ORDER BY time_utc DESC LIMIT ?",
                set(),
            )
            for id_, payload in self._db.execute(query, (ship, kind, most)):
                if id_ not in seen:
                    seen.add(id_)
                    yield json.loads(payload) | {"imo": ship}

    def set_aside(self) -> tuple[int, list[Record]]:
        found = self._db.execute(
            "SELECT number, received_utc, topic, cause FROM set_aside ORDER BY number DESC LIMIT 20"
        ).fetchall()
        return found[0][0] if found else 0, [
            dict(zip(("number", "received_utc", "topic", "cause"), r, strict=True)) for r in found
        ]
