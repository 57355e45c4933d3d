"""The page's first line."""

import re
from typing import Any

from analytics.history.times import spoken
from analytics.monitor.alerts import ALARMS
from analytics.monitor.kinds import subject
from daq.log.format import parse_iso
from wakelog.page.server import age_text
from wakelog.uplink.messages import CERTIFICATE_WARNING_S

_OF_THE_TANKS = {
    "short_delivery": "A delivery was short",
    "loss": "Fuel is missing",
    "wrong_entry": "Check the tanks' entries",
    "fuel_change": "Was the fuel changed?",
}


def headline(state: dict[str, Any], has_sources: bool) -> dict[str, str]:
    """The one thing that the officer of the watch should know. "All is well" comes last, and must be earned."""

    def say(level: str, title: str, detail: str, link: str = "") -> dict[str, str]:
        return {"level": level, "title": title, "detail": detail, "link": link}

    logger, analysis = state["logger"], state["analysis"]
    alarms = sorted(
        (a for a in state["alerts"] if a["kind"] in ALARMS), key=lambda alert: bool(alert["acknowledged_utc"])
    )
    if not logger["running"] and has_sources:
        heard = (
            f"It was last heard {age_text(logger['silent_s'])} ago."
            if logger["silent_s"]
            else "It has not run since this PC started."
        )
        return say("fault", "The logger has stopped", f"Nothing is being recorded. {heard}", "/instruments")
    if logger["disk_problem"]:
        return say(
            "fault",
            "The log cannot be written",
            f"{logger['disk_problem']}. {logger['rows_held']} rows are held in memory.",
            "/instruments",
        )
    if analysis["problem"]:
        return say(
            "fault", "Fuel is not being watched", f"The analysis has stopped: {analysis['problem']}", "/instruments"
        )
    if alarms:
        alarm, more = alarms[0], f" And {len(alarms) - 1} more." * (len(alarms) > 1)
        seen = bool(alarm["acknowledged_utc"])
        title = alert_title(alarm) + " (acknowledged)" * seen
        return say(
            "warning" if seen else "alarm",
            title,
            re.split(r"(?<=\.)(?<!No\.) ", alarm["message"], maxsplit=1)[0] + more,
            f"/alerts/{alarm['id']}",
        )
    if not has_sources:
        return say("quiet", "Showing recorded data", "The profile has no instruments, so nothing here is live.")
    if out := [source["name"] for source in state["sources"] if source["state"] != "ok"]:
        return say(
            "warning",
            f"No data from {', '.join(out[:3])}",
            "The other instruments are still logged." * (len(out) < len(state["sources"])),
            "/instruments",
        )
    if analysis["catching_up"] is not None:
        return say(
            "quiet", "Working through the log", f"{analysis['catching_up']:.0%} done. The logger is not affected."
        )
    if not state["rows_to_utc"]:
        return say("quiet", "Logging has begun", "The first row is written within five minutes.")
    if not state["rows_current"]:
        return say(
            "warning",
            "Waiting for new rows",
            f"The last one ended at {spoken(parse_iso(state['rows_to_utc']))}.",
            "/instruments",
        )
    if trouble := _uplink_trouble(state):
        return say("warning", *trouble, "/instruments")
    links = state["links"].values()
    if not any(link["state"] == "judging" for link in links):
        link = next((link for link in links if link["state"] == "learning"), None)
        if link:
            return say(
                "quiet",
                "Learning this ship",
                f"Everything is logged. Fuel is judged once it has learnt: {link['why']} so far.",
            )
        return say(
            "quiet",
            "Logging, but fuel cannot be judged",
            f"To judge it, {state['links']['ship']['why']}.",
            "/instruments",
        )
    notices = f" {len(state['alerts'])} quiet notice{'s' * (len(state['alerts']) > 1)}." * bool(state["alerts"])
    verdict = state["verdicts"].get("ship")
    if verdict is None:
        return say(
            "well", "No alarms", "Fuel is judged in steady steaming at sea." + notices, "/alerts" * bool(notices)
        )
    if verdict["lower"] <= verdict["actual"] <= verdict["upper"]:
        return say("well", "All is well", "Fuel is within its limits." + notices, "/alerts" * bool(notices))
    return say(
        "quiet", "No alarms", "Fuel is outside its limits just now. It raises an alarm only if that lasts." + notices
    )


def _uplink_trouble(state: dict[str, Any]) -> tuple[str, str] | None:
    if not (uplink := state.get("uplink")):
        return None
    if not uplink["connected"] or uplink["problem"]:
        waiting = f" {uplink['backlog']:,} waiting, and kept until it is back." if uplink["backlog"] else ""
        return "No link to the office", f"There is no alarm, but the office would not hear of one.{waiting}"
    if problem := uplink.get("rows_problem"):
        return "Rows are not reaching the office", f"Alerts and summaries still go, but {problem.rstrip('.')}."
    until_utc = uplink.get("certificate_until_utc")
    if until_utc and parse_iso(until_utc) < parse_iso(state["time_utc"]) + CERTIFICATE_WARNING_S:
        return "The link's certificate is running out", f"It lapses on {until_utc[:10]}. Ask the office for a new file."
    return None


def alert_title(alert: dict[str, Any]) -> str:
    cause, pct = alert["cause"].replace("_", " "), alert["deviation_pct"]
    if alert["link"] == "tanks" and alert["cause"] in _OF_THE_TANKS:
        return _OF_THE_TANKS[alert["cause"]]
    if alert["kind"] == "sensor" or pct is None or alert["pattern"] == "component":
        return f"Check the {'GPS' if cause == 'gps' else cause}"
    if alert["pattern"] == "weather":
        return f"The weather costs {pct:.0f} %"
    return f"{subject(alert['link'])} is {abs(pct):.0f} % {'high' if pct > 0 else 'low'}"
