"""Every message, on disk before it is sent and kept after. Each result enters once, by its id."""

import json
from pathlib import Path
from typing import Any

from wakelog.database import open_database
from wakelog.uplink import messages

VERSION = 1
CAP = 200_000  # messages: nearly two years at five minutes, twenty at an hour. Past it the oldest go.
_SCHEMA = """
CREATE TABLE IF NOT EXISTS meta (key TEXT PRIMARY KEY, value);
CREATE TABLE IF NOT EXISTS messages (
    seq INTEGER PRIMARY KEY, id TEXT UNIQUE NOT NULL, kind TEXT NOT NULL, payload TEXT NOT NULL,
    sent INTEGER NOT NULL DEFAULT 0
);
CREATE INDEX IF NOT EXISTS unsent ON messages (kind != 'alert', seq) WHERE NOT sent;
CREATE TABLE IF NOT EXISTS traffic (day TEXT PRIMARY KEY, bytes INTEGER NOT NULL);
INSERT OR IGNORE INTO meta VALUES ('stream', lower(hex(randomblob(6))));
"""

Result = tuple[str, str, dict[str, Any]]  # kind, id, record


def outbox_path(data: Path) -> Path:
    return data / "outbox.sqlite"


class Outbox:
    """One for each thread."""

    def __init__(self, data: Path) -> None:
        self._db = open_database(outbox_path(data), VERSION, _SCHEMA)
        self.stream: str = self.get("stream")

    def close(self) -> None:
        self._db.close()

    def _one(self, query: str, *arguments: Any) -> Any:
        return (self._db.execute(query, arguments).fetchall() or [(None,)])[0][0]

    def get(self, key: str) -> Any:
        return self._one("SELECT value FROM meta WHERE key = ?", key)

    def has(self, id_: str) -> bool:
        return bool(self._one("SELECT 1 FROM messages WHERE id = ?", id_))

    def add(self, results: list[Result], **marks: float) -> int:
        """The results and the ``marks`` of how far collecting has got are one transaction."""
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            first = seq = self._one("SELECT MAX(seq) FROM messages") or 0
            for kind, id_, record in results:
                if not self.has(id_):
                    seq += 1
                    envelope = {"version": messages.VERSION, "stream": self.stream, "seq": seq, "id": id_}
                    payload = json.dumps(envelope | messages.body(kind, record), separators=(",", ":"), allow_nan=False)
                    self._db.execute("INSERT INTO messages VALUES (?, ?, ?, ?, 0)", (seq, id_, kind, payload))
            if unsent := self._one("SELECT COUNT(*) FROM messages WHERE seq <= ? AND NOT +sent", seq - CAP):
                marks["dropped"] = (self.get("dropped") or 0) + unsent
            self._db.execute("DELETE FROM messages WHERE seq <= ?", (seq - CAP,))
            self._db.executemany("INSERT OR REPLACE INTO meta VALUES (?, ?)", marks.items())
        return seq - first

    def unsent(self, most: int) -> list[tuple[int, str, str]]:
        """Alerts first."""
        query = "SELECT seq, kind, payload FROM messages WHERE NOT sent ORDER BY kind != 'alert', seq LIMIT ?"
        return self._db.execute(query, (most,)).fetchall()

    def mark_sent(self, seqs: list[int]) -> None:
        with self._db:
            self._db.executemany("UPDATE messages SET sent = 1 WHERE seq = ?", [(seq,) for seq in seqs])

    def resend(self, from_seq: int, to_seq: int) -> int:
        with self._db:
            return self._db.execute(
                "UPDATE messages SET sent = 0 WHERE seq BETWEEN ? AND ?", (from_seq, to_seq)
            ).rowcount

    def count_traffic(self, day: str, size_bytes: int) -> None:
        with self._db:
            self._db.execute(
                "INSERT INTO traffic VALUES (?, ?) ON CONFLICT (day) DO UPDATE SET bytes = bytes + excluded.bytes",
                (day, size_bytes),
            )

    def traffic_bytes(self, day: str) -> int:
        return self._one("SELECT bytes FROM traffic WHERE day = ?", day) or 0

    def status(self) -> dict[str, Any]:
        last_seq = self._one("SELECT MAX(seq) FROM messages") or 0
        first_unsent = self._one("SELECT MIN(+seq) FROM messages WHERE NOT sent")
        return {
            "first_seq": self._one("SELECT MIN(seq) FROM messages"),
            "last_seq": last_seq,
            "sent_seq": last_seq if first_unsent is None else first_unsent - 1,
            "backlog": self._one("SELECT COUNT(*) FROM messages WHERE NOT sent"),
            "dropped": self.get("dropped") or 0,
            "bytes_by_day": dict(self._db.execute("SELECT * FROM traffic ORDER BY day DESC LIMIT 2").fetchall()),
        }
