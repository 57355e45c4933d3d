"""The manual on the ship's page. Its addresses are the repository's paths, so its links need no rewriting."""

import posixpath
import re
from collections.abc import Callable
from functools import cache
from itertools import pairwise
from pathlib import Path

from markdown_it import MarkdownIt
from markupsafe import Markup
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, RedirectResponse, Response
from starlette.routing import BaseRoute, Route

from wakelog.profile import shipped

_PACKAGES = Path(__file__).parents[2]  # the manual also links to tables inside them, such as daq's vocabulary
_LINK = re.compile(r"\]\(([^):#]+)[)#]")


@cache
def files() -> dict[str, Path]:
    """The pages and what they link to. Nothing else is served: a checkout may hold a user's keys."""
    found, waiting = {}, ["docs/index.md"]
    while waiting:
        name = waiting.pop()
        path = shipped(name) if shipped(name).exists() else _PACKAGES / name
        if name not in found and path.is_file():
            found[name] = path
            links = _LINK.findall(path.read_text("utf-8")) if path.suffix == ".md" else []
            waiting += [posixpath.normpath(posixpath.join(posixpath.dirname(name), link)) for link in links]
    return found


def as_html(text: str) -> Markup:
    """Headings get the anchors that GitHub gives them. A wide table scrolls by itself, also from the keyboard."""
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    tokens = markdown.parse(text)
    for token, inline in pairwise(tokens):
        if token.type == "heading_open":
            token.attrSet("id", re.sub(r"[^\w -]", "", inline.content.lower()).replace(" ", "-"))
    html = markdown.renderer.render(tokens, markdown.options, {})
    return Markup(
        html.replace("<table>", '<div class="scroll" tabindex="0"><table>').replace("</table>", "</table></div>")
    )


class Manual:
    def __init__(self, show: Callable[..., Response]) -> None:
        self._show = show

    def routes(self) -> list[BaseRoute]:
        return [Route("/help", self.index), Route("/help/{name:path}", self.page)]

    async def index(self, request: Request) -> Response:
        return RedirectResponse("/help/docs/index.md")

    def page(self, request: Request) -> Response:
        path = files().get(request.path_params["name"])
        if path is None:
            raise HTTPException(404, "The manual has no such page.")
        if path.suffix != ".md":
            return FileResponse(path, media_type="image/png" if path.suffix == ".png" else "text/plain")
        text = path.read_text("utf-8")
        title = text.partition("\n")[0].removeprefix("# ")
        return self._show(request, "manual.html", name=path.stem, heading=title, content=as_html(text))
