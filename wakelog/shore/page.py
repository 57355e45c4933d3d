"""The office's page, put together."""

from pathlib import Path

from starlette.types import ASGIApp

from wakelog.network import Page
from wakelog.page.server import make_app
from wakelog.shore.access import FRAME, Access
from wakelog.shore.account_views import AccountViews
from wakelog.shore.fleet import Fleet
from wakelog.shore.fleet_views import FleetViews
from wakelog.shore.receiver import Receiver
from wakelog.shore.settings import Office
from wakelog.shore.ship_views import ShipViews


def fleet_app(data: Path, receiver: Receiver, page: Page, office: Office | None = None) -> ASGIApp:
    office = office or Office.model_validate({"shore": {"broker": "mqtt://localhost"}})
    access = Access(Fleet(data, office.shore), receiver, page, office)
    routes = [*FleetViews(access).routes(), *ShipViews(access, data).routes(), *AccountViews(access).routes()]
    return make_app(routes, page, FRAME, access.middleware())
