"""``tanks``: the fuel on board, its range, and how the books agree with the soundings."""

from typing import Annotated, Any

import typer

from daq.timebase import Timebase
from wakelog.commands.context import Context, Output, TableFormat, deliver, format_of, printable


def register(app: typer.Typer) -> None:
    app.command()(tanks)


def tanks(
    ctx: typer.Context,
    form: Annotated[TableFormat | None, typer.Option("--format", help="A table, in place of sentences.")] = None,
    output: Output = None,
) -> None:
    """Fuel remaining on board, days of range, and the gap between the books and the soundings."""
    from analytics.monitor.alerts import ALARMS
    from analytics.results import queries
    from analytics.results.on_board import TANK_COLUMNS, on_board
    from analytics.results.tank_alerts import LINK
    from daq.live import ships_time_s
    from wakelog.documents.tables import encode

    context: Context = ctx.obj
    with context.results(needs_log=False) as store:
        now_s = ships_time_s(context.data, Timebase.of(context.data))
        records, alerts = on_board(context.data, store, context.profile.fuel, now_s), queries.open_alerts(store)
    if form or output:
        return deliver(
            b"".join(encode(format_of(form, output, TableFormat.csv), "tanks", TANK_COLUMNS, records)), output
        )
    lines = [line for record in records for line in _lines(record)]
    lines += [f"\n{'Alarm' if a['kind'] in ALARMS else 'Notice'}: {a['message']}" for a in alerts if a["link"] == LINK]
    print(printable("\n".join(lines)) or "No tank has been sounded. Begin with: wakelog event sounding 850 --fuel HFO")


def _lines(record: dict[str, Any]) -> list[str]:
    from wakelog.documents.document import shown

    templates = {
        "on_board_t": "On board   {on_board_t:,.1f} t"
        + (" ± {uncertainty_t:,.1f}" if record["uncertainty_t"] is not None else "")
        + (" at {time_utc} UTC" if record["time_utc"] else ""),
        "sounded_utc": "Sounded    {sounded_utc} UTC",
        "range_days": "Range      {range_days:,.1f} days at {sea_t_day:,.1f} t a day"
        + (", or {range_nm:,.0f} nm" if record["range_nm"] else ""),
        "alone_days": "Alone      {alone_days:,.1f} days, if no other fuel were burnt",
        "gap_t": "Gap        {gap_t:+,.1f} t ± {gap_uncertainty_t:,.1f} against the books, since {gap_since_utc} UTC",
        "remarks": "Note       {remarks}",
    }
    values = {key: shown(value) if key.endswith("_utc") else value for key, value in record.items()}
    unknown = ["On board   not known"] if record["on_board_t"] is None else []
    known = [template.format(**values) for key, template in templates.items() if record[key] is not None]
    return [record["fuel"].upper(), *(f"  {line}" for line in (*unknown, *known))]
