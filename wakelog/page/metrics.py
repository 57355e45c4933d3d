"""The status in Prometheus's text format."""

from typing import Any

from analytics.monitor.alerts import ALARMS


def metrics(state: dict[str, Any]) -> str:
    """What is unknown has no sample."""
    logger, uplink = state["logger"], state["uplink"] or {}
    alarms = sum(alert["kind"] in ALARMS for alert in state["alerts"])
    families: list[tuple[str, str, dict[str, Any]]] = [
        ("logger_up", "1 while the logger runs.", {"": logger["running"]}),
        ("analysis_up", "1 while the analysis runs.", {"": not state["analysis"]["problem"]}),
        (
            "value",
            "A channel's latest value, in its own unit.",
            {f'channel="{n}"': v for n, v in state["values"].items()},
        ),
        (
            "source_up",
            "1 while a source gives data.",
            {f'source="{s["name"]}"': s["state"] == "ok" for s in state["sources"]},
        ),
        (
            "source_messages_total",
            "Good sentences or polls.",
            {f'source="{s["name"]}"': s["good"] for s in state["sources"]},
        ),
        (
            "source_errors_total",
            "Bad lines and failed reads.",
            {f'source="{s["name"]}"': s["errors"] for s in state["sources"]},
        ),
        ("rows_held", "Rows that wait in memory for the disk.", {"": logger["rows_held"]}),
        ("disk_free_bytes", "Free space in the data folder.", {"": logger["disk_free_bytes"]}),
        (
            "open_alerts",
            "Alerts that are open.",
            {'level="alarm"': alarms, 'level="notice"': len(state["alerts"]) - alarms},
        ),
        ("uplink_up", "1 while connected to the broker.", {"": uplink.get("connected")}),
        ("uplink_backlog", "Messages that are not yet acknowledged.", {"": uplink.get("backlog")}),
        ("uplink_errors_total", "Failed or lost connections.", {"": uplink.get("errors")}),
    ]
    lines = []
    for name, meaning, samples in families:
        lines += [
            f"# HELP wakelog_{name} {meaning}",
            f"# TYPE wakelog_{name} {'counter' if name.endswith('_total') else 'gauge'}",
        ]
        lines += [
            f"wakelog_{name}{label and '{' + label + '}'} {float(value)}"
            for label, value in samples.items()
            if value is not None
        ]
    return "\n".join(lines) + "\n"
