"""The ship's page, put together."""

import threading

from starlette.types import ASGIApp

from wakelog.page.crew import Crew
from wakelog.page.downloads import Downloads
from wakelog.page.imports import Imports
from wakelog.page.manual import Manual
from wakelog.page.server import make_app
from wakelog.watch import Watch


def crew_app(watch: Watch) -> ASGIApp:
    crew = Crew(watch)
    threading.Thread(target=crew.api.prepare_trends, name="trends", daemon=True).start()
    routes = [*crew.routes(), *crew.api.routes(), *Downloads(watch).routes(), *Imports(watch, crew.show).routes()]
    routes += Manual(crew.show).routes()
    return make_app(routes, watch.profile.page, crew.frame)
