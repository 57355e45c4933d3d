"""The ship's state right now: the logger's live values beside the latest results. It touches no database."""

import time
from typing import Any

from analytics.fuel.figures import beaufort
from analytics.voyages.phases import PHASE_OF
from daq.live import read_live
from daq.log.format import iso
from daq.timebase import is_simulated
from wakelog.documents.tables import plain
from wakelog.page.headline import headline
from wakelog.watch import Watch

_STALLED_AFTER_S = 300
_KPIS = (
    "me_fuel_t_day me_fuel_kg_nm nm_per_t sfoc_g_kwh sfoc_iso_g_kwh load_pct slip_pct power_kw_per_rpm3 "
    "meter_over_curve_pct eeoi_g_t_nm co2_t fuel_basis remarks time_utc"
).split()


def status(watch: Watch) -> dict[str, Any]:
    snapshot, live = watch.snapshot, read_live(watch.data) or {}
    running, silent_s = live.get("running", False), live.get("silent_s", 0) * watch.timebase.speed
    now_s = live["utc_s"] + silent_s if running else watch.timebase.wall_s()
    readings = {
        name: entry | {"age_s": entry["age_s"] + silent_s, "stale": entry["stale"] or not running}
        for name, entry in live.get("values", {}).items()
    }
    values: dict[str, Any] = {name: None if entry["stale"] else entry["value"] for name, entry in readings.items()}
    current = (
        snapshot.done_s > 0
        and abs(now_s - snapshot.done_s) <= 3 * watch.profile.log.period_s + 5 * watch.timebase.speed
    )
    alive = time.monotonic() - watch.alive_s < _STALLED_AFTER_S
    state: dict[str, Any] = {
        "ship": watch.profile.ship.name,
        "simulated": is_simulated(watch.data),
        "time_utc": iso(now_s),
        "phase": PHASE_OF.get(snapshot.activity or ""),
        "activity": snapshot.activity,
        "rows_to_utc": iso(snapshot.done_s) if snapshot.done_s else None,
        "rows_current": current,
        "values": values,
        "readings": readings,
        "beaufort": None if values.get("true_wind_speed_ms") is None else beaufort(values["true_wind_speed_ms"]),
        "kpis": {key: snapshot.hour.get(key) for key in _KPIS},
        "verdicts": snapshot.verdicts if current else {},
        "links": snapshot.links,
        "alerts": snapshot.alerts,
        "voyage": snapshot.voyage,
        "logger": {"running": running, "silent_s": silent_s if live else None}
        | {
            key: live.get(key)
            for key in ("clock", "disk_free_bytes", "disk_problem", "rows_written", "rows_held", "rows_dropped")
        },
        "sources": [
            source | ({} if running else {"state": "unknown", "per_s": None}) for source in live.get("sources", [])
        ],
        "analysis": {
            "problem": watch.problem or (None if alive else "it has stalled"),
            "catching_up": watch.catching_up,
            "log_problems": snapshot.log_problems,
        },
        "uplink": watch.sender.status() if watch.sender else None,
    }
    return plain(state | {"headline": headline(state, bool(watch.profile.sources))})
