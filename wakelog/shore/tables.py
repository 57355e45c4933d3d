"""The office's tables, the same in SQLite and PostgreSQL. A change here needs a step in migrations.py.

Times named _utc are text, as in the messages, which sorts as time does.
"""

from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    text,
)

METADATA = MetaData()
STAGES = {"open": 0, "acknowledged": 1, "cleared": 2}
IS_OPEN = text("stage < 2")  # as text, or SQLite would not use the index


def _texts(names: str, key: bool = False) -> list[Column[str]]:
    return [Column(name, Text, primary_key=key) for name in names.split()]


meta = Table("meta", METADATA, *_texts("name", key=True), *_texts("value"))

# What the ships have sent

messages = Table(
    "messages",
    METADATA,
    *_texts("imo stream"),
    Column("seq", BigInteger),
    *_texts("id kind time_utc received_utc payload"),
    UniqueConstraint("imo", "stream", "seq", "id"),
    Index("by_time", "imo", "kind", "time_utc"),
)
ships = Table(
    "ships",
    METADATA,
    *_texts("imo", key=True),
    *_texts("name contact_utc"),
    Column("online", Integer),
    *_texts("summary_utc summary day_utc day"),  # the latest of each, so that the fleet page reads one table
    *_texts("certificate_until_utc"),  # of the one in use, as the ship reports it
    Column("by_file", Integer),
    Column("retired", Integer),
)
streams = Table(
    "streams", METADATA, *_texts("imo stream", key=True), Column("held", BigInteger), Column("last_seq", BigInteger)
)
alerts = Table(
    "alerts",
    METADATA,
    *_texts("imo alert", key=True),
    Column("stage", Integer),
    *_texts("payload"),
    Column("told", Integer),
    Index("open_alerts", "imo", sqlite_where=IS_OPEN, postgresql_where=IS_OPEN),
    Index("untold_alerts", "imo", sqlite_where=text("told IS NULL"), postgresql_where=text("told IS NULL")),
)
set_aside = Table(
    "set_aside",
    METADATA,
    Column("number", Integer().with_variant(BigInteger, "postgresql"), primary_key=True),
    *_texts("received_utc topic cause"),
    Column("payload", LargeBinary),
)
bundle_streams = Table(
    "bundle_streams",
    METADATA,
    *_texts("imo stream", key=True),
    Column("rank", Integer),  # in the order in which they were first heard: a new PC's word overrules the old one's
    Column("held", BigInteger),
    Column("last_seq", BigInteger),
    Column("newest_seq", BigInteger),  # of those held
    Column("days_left", Integer),
)
bundles = Table(
    "bundles",
    METADATA,
    *_texts("imo", key=True),
    Column("rank", Integer, primary_key=True),
    Column("seq", BigInteger, primary_key=True),
    Column("crc", BigInteger, primary_key=True),
    *_texts("name received_utc"),
    Column("start", BigInteger),
    Column("end", BigInteger),
    Column("payload", LargeBinary),  # of a file. Rows go into log_days.
    Index("bundles_by_name", "imo", "name", "start"),
)
log_days = Table(
    "log_days",
    METADATA,
    *_texts("imo", key=True),
    Column("day_s", BigInteger, primary_key=True),
    Column("row_count", Integer),
    Column("crc", BigInteger),
    Column("packed", LargeBinary),
)
intake = Table("intake", METADATA, *_texts("imo", key=True), *_texts("date"), Column("unpacked_bytes", BigInteger))

# The office's own

receivers = Table(
    "receivers", METADATA, Column("number", Integer, primary_key=True, autoincrement=False), Column("seen_s", Double)
)
certificates = Table("certificates", METADATA, *_texts("name", key=True), *_texts("until_utc"))
ship_groups = Table("ship_groups", METADATA, *_texts("name imo", key=True))
users = Table("users", METADATA, *_texts("name", key=True), *_texts("role group_names password_hash"))
tokens = Table("tokens", METADATA, *_texts("digest", key=True), *_texts("user_name label"), Column("until_s", Double))
guesses = Table("guesses", METADATA, *_texts("user_name address"), Column("time_s", Double))
audit = Table(
    "audit",
    METADATA,
    Column("number", Integer().with_variant(BigInteger, "postgresql"), primary_key=True),
    *_texts("time_utc user_name address action detail"),
)
letters = Table(
    "letters",
    METADATA,
    *_texts("id recipient", key=True),
    *_texts("content made_utc sent_utc problem"),
    Column("attempts", Integer),
    Column("due_s", Double),
    Index(
        "unsent_letters", "recipient", sqlite_where=text("sent_utc IS NULL"), postgresql_where=text("sent_utc IS NULL")
    ),
)
