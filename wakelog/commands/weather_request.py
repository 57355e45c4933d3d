"""``weather-request``."""

from enum import StrEnum
from typing import Annotated

import typer

from daq.errors import InputError
from wakelog.commands.context import Context, From, Output, To, deliver, say
from wakelog.typed import period_s


class Provider(StrEnum):
    era5 = "era5"
    copernicus = "copernicus"
    saildocs = "saildocs"


_NEXT = {
    Provider.era5: "Run this with Python where there is internet. It fetches wind, waves and sea temperature.",
    Provider.copernicus: "Run these commands where there is internet. They fetch currents, waves and sea temperature.",
    Provider.saildocs: "Mail this as plain text to query@saildocs.com. It asks for the next three days' forecast.",
}


def register(app: typer.Typer) -> None:
    app.command("weather-request")(weather_request)


def weather_request(
    ctx: typer.Context,
    provider: Annotated[Provider, typer.Argument(metavar="PROVIDER", help=f"One of: {', '.join(Provider)}.")],
    start: From = None,
    end: To = None,
    output: Output = None,
) -> None:
    """Write the request for the weather along the ship's track. It downloads nothing."""
    from daq.grids import request
    from daq.grids.track import logged_track

    context: Context = ctx.obj
    from_s, to_s = period_s(start, end)
    track = logged_track(context.data)
    track = track[(track.time_s >= from_s) & (track.time_s < to_s)]
    if not len(track):
        raise InputError(f"{context.data}: its log has no positions in that period. Widen --from and --to.")
    deliver(getattr(request, provider)(track), output)
    say(f"{_NEXT[provider]} Then: `wakelog import FOLDER`.")
