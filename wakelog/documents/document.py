"""A report: its answer, then sections of text, tables and plots, as one printable HTML file."""

import io
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from math import floor, isfinite, log10
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from wakelog.documents.tables import as_csv, as_xlsx

INK, BLUE, ORANGE, GREEN, RED, GREY, BAND = "#16222e", "#14659e", "#c8690c", "#23794f", "#b3261e", "#7b8894", "#cfe1ef"
_STYLE: Any = {
    "font.family": "sans-serif",
    "font.size": 9,
    "text.parse_math": False,  # a name with two dollar signs is not a formula
    "svg.fonttype": "none",
    "svg.hashsalt": "wakelog",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "grid.color": "#e6eaee",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "date.converter": "concise",
}


@dataclass
class Table:
    headers: Sequence[str]
    rows: Sequence[Sequence[Any]]  # None shows as a dash
    caption: str = ""
    every_column: tuple[Sequence[str], Iterable[dict[str, Any]]] | None = None  # for files, which have the room


def table_of(records: Iterable[dict[str, Any]], headers: dict[str, str], caption: str = "") -> "Table | str":
    rows = [[record.get(key) for key in headers] for record in records]
    return Table(list(headers.values()), rows, caption) if rows else "None."


@dataclass
class Plot:
    """``draw`` gets a matplotlib Axes, or an array of them if ``grid`` has several."""

    draw: Callable[[Any], object]
    caption: str
    grid: tuple[int, int] = (1, 1)
    height_in: float = 2.8

    def svg(self) -> Markup:
        import matplotlib
        from matplotlib.figure import Figure
        from matplotlib.rcsetup import cycler

        colours: Any = {"axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, GREY, INK])}
        with matplotlib.rc_context(_STYLE | colours):
            figure = Figure((8, self.height_in), layout="constrained")
            self.draw(figure.subplots(*self.grid))
            text = io.StringIO()
            figure.savefig(text, format="svg", dpi=130, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
        return Markup(text.getvalue()[text.getvalue().index("<svg") :])  # matplotlib has escaped its text


Blocks = list[str | Table | Plot]


@dataclass
class Section:
    title: str
    blocks: Blocks


@dataclass
class Document:
    title: str
    subtitle: str
    answer: list[str]
    sections: list[Section] = field(default_factory=list)
    simulated: bool = False

    def html(self) -> str:
        return _environment().get_template("document.html").render(document=self)

    def _tables(self) -> list[tuple[str, Table]]:
        return [(s.title, block) for s in self.sections for block in s.blocks if isinstance(block, Table)]

    def xlsx(self) -> bytes:
        return as_xlsx({f"{n} {title}": _records(table) for n, (title, table) in enumerate(self._tables(), 1)})

    def csv(self) -> bytes:
        """The tables one after another, with an empty line between them."""
        return b"\n".join(b"".join(as_csv(*_records(table))) for _, table in self._tables())


def _records(table: Table) -> tuple[Sequence[str], Iterable[dict[str, Any]]]:
    return table.every_column or (table.headers, [dict(zip(table.headers, row, strict=True)) for row in table.rows])


class _Fixed(float):
    decimals: int

    def __format__(self, _: str) -> str:
        return f"{float(self) + 0:,.{self.decimals}f}"


def fixed(value: Any, decimals: int = 0) -> float | None:
    """A number that keeps its decimals in a table, so that a column lines up and claims no more than it knows."""
    if value is None or not isfinite(value):
        return None
    number = _Fixed(round(value, decimals))
    number.decimals = decimals
    return number


def shown(value: Any) -> str:
    """A value as people read it: four significant figures or so, and times without the T and Z."""
    if value is None or (isinstance(value, float) and not isfinite(value)):
        return "–"
    if isinstance(value, float):
        if value and abs(value) < 1e-4:
            return f"{value:.2e}"
        return f"{value:,.{min(6, max(0, 3 - floor(log10(abs(value))))) if value else 0}f}"
    return re.sub(r"^(\d{4}-\d\d-\d\d)T(\d\d:\d\d):\d\dZ$", r"\1 \2", str(value))


def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True)
    environment.filters["shown"] = shown
    return environment
