"""The page's first line, and each alert's title."""

from typing import Any

from analytics.history.times import spoken
from analytics.monitor.alerts import ALARMS
from analytics.monitor.kinds import subject
from analytics.monitor.rules import all_rules
from daq.log.format import parse_iso
from daq.words import translatable
from wakelog.page.languages import SENTENCE_END
from wakelog.page.server import age_text
from wakelog.uplink.messages import CERTIFICATE_WARNING_S

State = dict[str, Any]
Headline = dict[str, str]

_OF_THE_TANKS = translatable(
    {
        "short_delivery": "A delivery was short",
        "loss": "Fuel is missing",
        "wrong_entry": "Check the tanks' entries",
        "fuel_change": "Was the fuel changed?",
    }
)


def _say(level: str, title: str, detail: str, link: str = "") -> Headline:
    return {"level": level, "title": title, "detail": detail, "link": link}


def headline(state: State, has_sources: bool) -> Headline:
    """The one thing that the officer of the watch should know. "All is well" comes last, and must be earned."""
    if urgent := _of_the_services(state, has_sources) or _of_the_alarms(state):
        return urgent
    if not has_sources:
        return _say("quiet", "Showing recorded data", "The profile has no instruments, so nothing here is live.")
    return _of_the_rows(state) or _of_the_uplink(state) or _of_the_learning(state) or _of_the_fuel(state)


def _of_the_services(state: State, has_sources: bool) -> Headline | None:
    logger, problem = state["logger"], state["analysis"]["problem"]
    if not logger["running"] and has_sources:
        heard = translatable(
            f"Nothing is being recorded. It was last heard {age_text(logger['silent_s'])} ago."
            if logger["silent_s"]
            else "Nothing is being recorded. It has not run since this PC started."
        )
        return _say("fault", "The logger has stopped", heard, "/instruments")
    if logger["disk_problem"]:
        held = translatable(f"{logger['disk_problem']}. {logger['rows_held']} rows are held in memory.")
        return _say("fault", "The log cannot be written", held, "/instruments")
    if problem:
        return _say("fault", "Fuel is not being watched", f"The analysis has stopped: {problem}", "/instruments")
    return None


def _of_the_alarms(state: State) -> Headline | None:
    alarms = [alert for alert in state["alerts"] if alert["kind"] in ALARMS]
    if not alarms:
        return None
    alarm = min(alarms, key=lambda alert: bool(alert["acknowledged_utc"]))
    title, detail, link = alert_title(alarm), SENTENCE_END.split(alarm["message"])[0], f"/alerts/{alarm['id']}"
    if len(alarms) > 1:
        detail += translatable(f" And {len(alarms) - 1} more.")
    if alarm["acknowledged_utc"]:
        return _say("warning", f"{title} (acknowledged)", detail, link)
    return _say("alarm", title, detail, link)


def _of_the_rows(state: State) -> Headline | None:
    if out := [source["name"] for source in state["sources"] if source["state"] != "ok"]:
        others = translatable("The other instruments are still logged." if len(out) < len(state["sources"]) else "")
        return _say("warning", f"No data from {', '.join(out[:3])!s}", others, "/instruments")
    if (share := state["analysis"]["catching_up"]) is not None:
        return _say("quiet", "Working through the log", f"{share:.0%} done. The logger is not affected.")
    if not state["rows_to_utc"]:
        return _say("quiet", "Logging has begun", "The first row is written within five minutes.")
    if not state["rows_current"]:
        last = spoken(parse_iso(state["rows_to_utc"]))
        return _say("warning", "Waiting for new rows", f"The last one ended at {last}.", "/instruments")
    return None


def _of_the_uplink(state: State) -> Headline | None:
    if not (uplink := state.get("uplink")):
        return None
    if not uplink["connected"] or uplink["problem"]:
        detail = translatable("There is no alarm, but the office would not hear of one.")
        if uplink["backlog"]:
            detail += translatable(f" {uplink['backlog']:,} waiting, and kept until it is back.")
        return _say("warning", "No link to the office", detail, "/instruments")
    if problem := uplink.get("rows_problem"):
        detail = translatable(f"Alerts and summaries still go, but {problem.rstrip('.')}.")
        return _say("warning", "Rows are not reaching the office", detail, "/instruments")
    until_utc = uplink.get("certificate_until_utc")
    if until_utc and parse_iso(until_utc) < parse_iso(state["time_utc"]) + CERTIFICATE_WARNING_S:
        detail = translatable(f"It lapses on {until_utc[:10]}. Ask the office for a new file.")
        return _say("warning", "The link's certificate is running out", detail, "/instruments")
    return None


def _of_the_learning(state: State) -> Headline | None:
    links = state["links"].values()
    if any(link["state"] == "judging" for link in links):
        return None
    if learning := next((link for link in links if link["state"] == "learning"), None):
        detail = translatable(f"Everything is logged. Fuel is judged once it has learnt: {learning['why']} so far.")
        return _say("quiet", "Learning this ship", detail)
    why = state["links"]["ship"]["why"]
    return _say("quiet", "Logging, but fuel cannot be judged", f"To judge it, {why}.", "/instruments")


def _of_the_fuel(state: State) -> Headline:
    verdict, count = state["verdicts"].get("ship"), len(state["alerts"])
    if verdict is None:
        said = _say("well", "No alarms", "Fuel is judged in steady steaming at sea.")
    elif verdict["lower"] <= verdict["actual"] <= verdict["upper"]:
        said = _say("well", "All is well", "Fuel is within its limits.")
    else:
        said = _say("quiet", "No alarms", "Fuel is outside its limits just now. It raises an alarm only if that lasts.")
    if count:
        said["detail"] += translatable(f" {count} quiet notices." if count > 1 else " 1 quiet notice.")
        said["link"] = "/alerts"
    return said


def alert_title(alert: dict[str, Any]) -> str:
    cause, pct = alert["cause"].replace("_", " "), alert["deviation_pct"]
    if alert["link"] == "tanks" and alert["cause"] in _OF_THE_TANKS:
        return _OF_THE_TANKS[alert["cause"]]
    if rule := all_rules().get(alert["pattern"]):
        return rule.title
    if alert["kind"] == "sensor" or pct is None or alert["pattern"] == "component":
        return translatable("Check the GPS" if cause == "gps" else f"Check the {cause}")
    if alert["pattern"] == "weather":
        return translatable(f"The weather costs {pct:.0f} %")
    return translatable(f"{subject(alert['link'])} is {abs(pct):.0f} % {'high' if pct > 0 else 'low'}")
