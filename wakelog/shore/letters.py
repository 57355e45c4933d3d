"""What the office tells people. A letter is flat JSON; its id names the event, so that none is written twice."""

from typing import Any

from pydantic_core import from_json
from sqlalchemy import select

from daq.clock import DAY_S
from daq.log.format import iso
from wakelog.shore import tables
from wakelog.shore.fleet import Fleet, Groups, among
from wakelog.shore.overview import Overview, first_sentence
from wakelog.shore.reading import Record

WEEK_S = 7 * DAY_S
_FIRST_MONDAY_S = 4 * DAY_S  # 5 January 1970
_DIGEST_AFTER_S = 6 * 3600  # on Monday, UTC: time for Sunday's figures to arrive
_NAMED_IN_A_DIGEST = 50
_OF_AN_ALERT = "alert state kind link raised_utc cleared_utc cause deviation_pct fuel_t_day lost_t".split()


def _letter(event: str, key: str, subject: str, text: str, imo: str | None = None, **more: Any) -> Record:
    letter = {"version": 1, "id": f"{event}-{key}", "event": event, "imo": imo, "subject": " ".join(subject.split())}
    return letter | {"text": text} | more


def _spoken(time_utc: str) -> str:
    return f"{time_utc[:16].replace('T', ' ')} UTC"


def _called(name: str | None, imo: str) -> str:
    return f"{name} ({imo})" if name else imo


def alarm(imo: str, alert: Record) -> Record:
    ship, cleared_utc = _called(alert.get("ship"), imo), alert.get("cleared_utc")
    text = f"{ship}: {alert['message']}\n\nRaised {_spoken(alert['raised_utc'])}."
    text += f" It cleared {_spoken(cleared_utc)}, before the office could tell you." if cleared_utc else ""
    text += f"\nThe crew's note: {alert['note']}" if alert.get("note") else ""
    subject = f"Alarm{', since cleared' if cleared_utc else ''}: {ship}: {first_sentence(alert['message'])}"
    figures = {key: alert.get(key) for key in _OF_AN_ALERT}
    return _letter("alarm", f"{imo}-{alert['alert']}", subject, text, imo, ship=alert.get("ship"), **figures)


def silence(imo: str, name: str | None, contact_utc: str) -> Record:
    ship = _called(name, imo)
    text = f"Nothing has come from {ship} since {_spoken(contact_utc)}. Her link, her PC or her logger may be down."
    return _letter("silent", f"{imo}-{contact_utc}", f"Silent: {ship}", text, imo, ship=name, contact_utc=contact_utc)


def certificate(name: str, until_utc: str, is_ship: bool) -> Record:
    mend = f"Run `wakelog office renew {name}`, and send her the file." if is_ship else "Run `wakelog office renew`."
    subject = f"The certificate of {name} lapses on {until_utc[:10]}"
    return _letter("certificate", f"{name}-{until_utc}", subject, f"{subject}. {mend}", name if is_ship else None)


def last_week_s(now_s: float) -> int:
    """The Monday on which the last week that is due began."""
    return int((now_s - _DIGEST_AFTER_S - _FIRST_MONDAY_S) // WEEK_S - 1) * WEEK_S + _FIRST_MONDAY_S


def digest_id(week_s: int) -> str:
    return f"digest-{iso(week_s)[:10]}"


def digest(fleet: Fleet, groups: Groups, now_s: float, silent_after_h: float) -> Record | None:
    """None while the office knows of nothing before that week's end."""
    week_s, messages = last_week_s(now_s), tables.messages
    from_utc, to_utc = iso(week_s), iso(week_s + WEEK_S)
    ships = select(tables.ships.c.imo).where(among(tables.ships.c.imo, groups))
    ended = select(messages.c.imo, messages.c.id, messages.c.payload).where(messages.c.imo.in_(ships))
    ended = ended.where(messages.c.kind == "day", messages.c.time_utc <= to_utc)
    if not fleet.database.rows(ended.limit(1)):
        return None
    found = fleet.database.rows(ended.where(messages.c.time_utc > from_utc).order_by(messages.c.stream, messages.c.seq))
    days = [from_json(payload) for payload in {(imo, id_): payload for imo, id_, payload in found}.values()]
    overview = Overview(fleet.ships(groups=groups), now_s, silent_after_h)
    totals, figures = overview.totals(), {}
    lines = [
        f"The week from Monday {from_utc[:10]}, UTC: {len(days):,} of {7 * totals['ships']:,} ship-days reported.",
        "",
    ]
    for name, label, unit in (
        ("distance_nm", "Distance", "nm"),
        ("me_fuel_t", "Main engines", "t"),
        ("ae_fuel_t", "Auxiliaries", "t"),
        ("boiler_fuel_t", "Boilers", "t"),
        ("co2_t", "CO2", "t"),
        ("excess_t", "Over expected", "t"),
    ):
        known = [day[name] for day in days if day.get(name) is not None]
        figures[name] = round(sum(known), 3) if known else None
        lines.append(
            f"{label}: {f'{sum(known):,.1f} {unit}, from {len(known):,} ship-days' if known else 'not enough data'}"
        )
    lines += ["", f"As of {_spoken(iso(now_s))}:"]
    lines += [
        f"Lost to {what}: {_loss_text(totals['lost'][key])}"
        for key, what in (("alarms", "open alarms"), ("fouling", "fouling"))
    ]
    troubled = [ship for ship in overview.ships if ship["attention"]]
    lines += [f"{len(troubled):,} of {totals['ships']:,} ships need attention."]
    lines += [
        f"- {_called(ship['name'], ship['imo'])}: {' '.join(text for _, text in ship['attention'])}"
        for ship in troubled[:_NAMED_IN_A_DIGEST]
    ]
    if len(troubled) > _NAMED_IN_A_DIGEST:
        lines.append(f"- and {len(troubled) - _NAMED_IN_A_DIGEST:,} more")
    subject = f"The fleet's week from {from_utc[:10]}"
    return _letter("digest", from_utc[:10], subject, "\n".join(lines), None, ship_days=len(days), **figures)


def _loss_text(loss: Record) -> str:
    if loss["tonnes"] is None:
        return "not enough data" if loss["alerts"] else "none is open"
    parts = [f"{loss['tonnes']:,.1f} t", *(f"{amount:,.0f} {currency}" for currency, amount in loss["money"].items())]
    lacking = {"no figure": loss["without_tonnes"], "no price": loss["without_price"]}
    return ", ".join(parts + [f"{what} for {count} of {loss['alerts']}" for what, count in lacking.items() if count])
