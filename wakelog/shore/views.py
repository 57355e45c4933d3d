"""Views for Grafana, Power BI and the like. docs/database.md promises their names and columns."""

from typing import Any

from sqlalchemy import Connection, DateTime, Double, Text, case, cast, exists, func, select, tuple_
from sqlalchemy.dialects.postgresql import JSONB

from wakelog.shore import tables
from wakelog.uplink.messages import MESSAGES

_ENVELOPE = ("version", "stream", "seq", "id", "ship")
_HISTORIES = {"v_summaries": "summary", "v_days": "day", "v_voyages": "voyage"}


def create_views(db: Connection) -> None:
    is_sqlite = db.dialect.name == "sqlite"
    ships, messages, alerts = tables.ships, tables.messages, tables.alerts

    def moment(text: Any) -> Any:
        return text if is_sqlite else cast(text, DateTime(timezone=True))

    def field(payload: Any, kind: str, name: str) -> Any:
        value = func.json_extract(payload, f"$.{name}") if is_sqlite else cast(payload, JSONB)[name].astext
        if name.endswith("_utc"):
            return moment(value).label(name)
        is_number = MESSAGES[kind].model_fields[name].annotation in (float | None, int | None)
        return cast(value, Double if is_number else Text).label(name)

    def fields(payload: Any, kind: str) -> list[Any]:
        return [field(payload, kind, name) for name in MESSAGES[kind].model_fields if name not in _ENVELOPE]

    ship = (ships.c.imo, ships.c.name.label("ship"))
    queries = {
        "v_ships": select(
            *ship,
            moment(ships.c.contact_utc).label("contact_utc"),
            case((ships.c.retired == 1, 1), else_=0).label("retired"),
            *(
                field(ships.c.summary, "summary", name)
                for name in ("time_utc", "phase", "lat_deg", "lon_deg", "sog_kn")
            ),
        ),
        "v_groups": select(tables.ship_groups.c.name.label("ship_group"), tables.ship_groups.c.imo),
        "v_alerts": select(*ship, *fields(alerts.c.payload, "alert")).join_from(
            alerts, ships, alerts.c.imo == ships.c.imo
        ),
    }
    for name, kind in _HISTORIES.items():
        other = messages.alias("other")
        same = ("imo", "kind", "id") if kind == "voyage" else ("imo", "kind", "time_utc", "id")
        # A result that came from two PCs must count once.
        repeated = exists().where(
            *(other.c[key] == messages.c[key] for key in same),
            tuple_(other.c.time_utc, other.c.stream, other.c.seq)
            > tuple_(messages.c.time_utc, messages.c.stream, messages.c.seq),
        )
        queries[name] = (
            select(*ship, *fields(messages.c.payload, kind))
            .join_from(messages, ships, messages.c.imo == ships.c.imo)
            .where(messages.c.kind == kind, ~repeated)
        )
    for name, query in queries.items():
        db.exec_driver_sql(f"DROP VIEW IF EXISTS {name}")
        db.exec_driver_sql(f"CREATE VIEW {name} AS {query.compile(db, compile_kwargs={'literal_binds': True})}")
