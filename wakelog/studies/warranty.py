"""``study warranty``."""

from math import inf
from typing import Annotated

import typer

from daq.errors import InputError
from daq.log.format import parse_iso
from wakelog.commands.context import From, To
from wakelog.folder import Folder
from wakelog.studies import Findings
from wakelog.study_options import (
    FUEL_PRICE,
    Price,
    Question,
    amounts,
)
from wakelog.typed import period_s

FORM = (
    Question("speed", "Warranted speed, kn", required=True),
    Question("consumption", "Main engine, t a day", required=True),
    Question("voyage", "Voyage number", hint="the last"),
    Question("about-kn", "About, kn", hint="0.5"),
    Question("about-pct", "About, % of fuel", hint="5"),
    Question("beaufort", "Up to wind force", hint="4"),
    Question("wave", "Up to wind sea, m", hint="1.25"),
    Question("swell", "Up to swell, m", hint="2"),
    Question("least-hours", "Shortest spell, h", hint="12"),
    Question("hire", "Hire for a day"),
    FUEL_PRICE,
    Question("from", "Only from, UTC", "datetime-local"),
    Question("to", "Only to, UTC", "datetime-local"),
    Question("ignore-sea", "No limit on sea or swell", "checkbox"),
    Question("no-adverse-current", "No adverse current", "checkbox"),
    Question("no-current-factor", "No correction for current", "checkbox"),
    Question("hindcast-only", "Weather by hindcast alone", "checkbox"),
)


def study(
    folder: Folder,
    speed: Annotated[float, typer.Option(metavar="KN", help="As warranted for this voyage's loading.")],
    consumption: Annotated[float, typer.Option(metavar="TONNES", help="The main engine's, for a day.")],
    voyage: Annotated[str | None, typer.Option(metavar="NUMBER", help="Or its id; else the last that ended.")] = None,
    about_kn: Annotated[float, typer.Option(help='What "about" allows on the speed.')] = 0.5,
    about_pct: Annotated[float, typer.Option(help='What "about" allows on the consumption.')] = 5.0,
    beaufort: Annotated[int, typer.Option(min=0, max=12, help="Good weather is up to this force.")] = 4,
    wave: Annotated[float, typer.Option(metavar="M", help="And up to this wind sea: Douglas sea state 3.")] = 1.25,
    swell: Annotated[float, typer.Option(metavar="M", help="And up to this swell.")] = 2.0,
    least_hours: Annotated[float, typer.Option(help="The shortest spell of good weather that counts.")] = 12.0,
    ignore_sea: Annotated[bool, typer.Option("--ignore-sea", help="The terms limit only the wind.")] = False,
    no_adverse_current: Annotated[
        bool, typer.Option("--no-adverse-current", help="An hour against the current is not good weather.")
    ] = False,
    no_current_factor: Annotated[
        bool, typer.Option("--no-current-factor", help="Take the speed over the ground as it is.")
    ] = False,
    hindcast_only: Annotated[
        bool, typer.Option("--hindcast-only", help="Judge the weather by side tables, not by the ship's own record.")
    ] = False,
    hire: Annotated[float | None, typer.Option(metavar="MONEY", help="For a day, to price the time lost.")] = None,
    fuel_price: Price = None,
    start: From = None,
    end: To = None,
) -> Findings:
    """A voyage against its charter party's warranty, by the good-weather method."""
    from analytics.history.fill import beside
    from analytics.results import queries
    from analytics.studies.advice.charter import Terms, against_warranty
    from wakelog.documents.advice import warranty_document

    amounts(speed=speed, consumption=consumption, hire=hire, fuel_price=fuel_price)
    limited = {
        "about-kn": (about_kn, speed / 2),
        "about-pct": (about_pct, 50),
        "wave": (wave, 25),
        "swell": (swell, 25),
    }
    for option, (value, most) in (limited | {"least-hours": (least_hours, 240)}).items():
        if not 0 <= value <= most:
            raise InputError(f"--{option} must be from 0 to {most:g}.")
    terms = Terms(
        speed_kn=speed,
        fuel_t_day=consumption,
        about_kn=about_kn,
        about_pct=about_pct,
        beaufort=beaufort,
        wave_m=wave,
        swell_m=swell,
        ignore_sea=ignore_sea,
        least_hours=least_hours,
        no_adverse_current=no_adverse_current,
        current_factor=not no_current_factor,
        hindcast_only=hindcast_only,
        hire_per_day=hire,
    )
    with folder.results() as store:
        found = queries.voyage(store, None if voyage is None else str(voyage))
        if not found["full_away_utc"]:
            raise InputError(f"voyage {found['number']} has no sea passage. Choose another with --voyage.")
        end_utc, (from_s, to_s) = found["end_of_passage_utc"] or found["arrival_utc"], period_s(start, end)
        from_s, to_s = max(from_s, parse_iso(found["full_away_utc"])), min(to_s, parse_iso(end_utc) if end_utc else inf)
        if from_s >= to_s or (rows := queries.rows(folder.data, store, from_s, to_s)).empty:
            raise InputError(
                f"voyage {found['number']} was not at sea between --from and --to. Choose it with --voyage."
            )
    fuel = folder.profile.fuel.model_copy(update={"price_per_t": fuel_price or folder.profile.fuel.price_per_t})
    figures = against_warranty(rows, beside(rows, folder.data) if hindcast_only else rows, found, terms, fuel)
    name = folder.profile.ship.name
    return Findings(figures, lambda: warranty_document(figures, found, name))
