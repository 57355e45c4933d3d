"""One module for each ``wakelog study``, found by its file's name.

Each has a function ``study(folder, ...)`` that returns ``Findings``. Its other arguments are the command's options, and
those of ``Log.study``. It imports numpy only when it runs, since the logger loads every command.
"""

import pkgutil
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from wakelog.documents.document import Document

__all__: list[str] = []
NAMES = [module.name for module in pkgutil.iter_modules(__path__)]


class Findings(NamedTuple):
    figures: dict[str, Any]  # "answer" holds the opening sentences
    document: Callable[[], "Document"]  # only called if plots are wanted

    def as_json(self, simulated: bool) -> dict[str, Any]:
        from wakelog.documents.tables import plain

        return plain(self.figures | {"simulated": simulated})

    def as_html(self, simulated: bool) -> str:
        return replace(self.document(), simulated=simulated).html()
