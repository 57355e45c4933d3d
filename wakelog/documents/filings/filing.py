"""A filing's tables, as a page to read, a workbook, CSV or JSON."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from wakelog.documents.document import Document, Section, Table, fixed
from wakelog.documents.tables import Record, as_csv, as_xlsx, plain

_ON_THE_PAGE = 400  # lines of one table
# By how a key ends. The first that fits counts.
_DECIMALS = {"ch4_t": 3, "n2o_t": 3, "_per_t": 5, "_g_mj": 4, "_t_nm": 2, "_kg_nm": 1, "_t": 1, "_h": 1, "_pct": 1}
_DECIMALS |= dict.fromkeys(("_nm", "_mj", "_eur", "_kwh", "_kw", "_kj_kg", "_work", "tonnage", "capacity"), 0)


def _rounded(key: str, value: Any) -> Any:
    decimals = next((decimals for ending, decimals in _DECIMALS.items() if key.endswith(ending)), None)
    return fixed(value, decimals) if isinstance(value, float) and decimals is not None else value


@dataclass
class Sheet:
    name: str
    headers: dict[str, str]  # for each key of the records
    records: Iterable[Record]
    caption: str = ""
    on_the_page: Sequence[str] | None = None  # the keys; by default all, and with none it is only in the workbook

    def labelled(self) -> tuple[list[str], Iterable[Record]]:
        records = ({header: record.get(key) for key, header in self.headers.items()} for record in self.records)
        return list(self.headers.values()), records

    def section(self) -> Section:
        keys, records = self.on_the_page or list(self.headers), list(self.records)
        rows = [[_rounded(key, record.get(key)) for key in keys] for record in records[:_ON_THE_PAGE]]
        more = [f"The workbook has {len(records) - len(rows):,} more lines."] if len(records) > len(rows) else []
        table = Table([self.headers[key] for key in keys], rows, self.caption)
        return Section(self.name, [table if rows else "None.", *more])


@dataclass
class Filing:
    title: str
    answer: list[str]
    figures: dict[str, tuple[str, Any]]  # each with its label
    sheets: list[Sheet]  # the first is the one that CSV gives
    notes: list[str] = field(default_factory=list)
    subtitle: str = ""
    simulated: bool = False

    def html(self) -> str:
        figures = Table(["Figure", "Value"], [[label, _rounded(key, v)] for key, (label, v) in self.figures.items()])
        shown = [sheet for sheet in self.sheets if sheet.on_the_page != ()]
        sheets = [
            sheet.section() for sheet in sorted(shown, key=lambda sheet: bool(sheet.on_the_page))
        ]  # long ones last
        sections = [Section("Figures", [figures]), *sheets, Section("What this rests on", [*self.notes])]
        return Document(self.title, self.subtitle, self.answer, sections, self.simulated).html()

    def xlsx(self) -> bytes:
        captions = [f"{sheet.name}: {sheet.caption}" for sheet in self.sheets if sheet.caption]
        said = [
            self.subtitle + (" · simulated data" if self.simulated else ""),
            *self.answer,
            "",
            *captions,
            "",
            *self.notes,
        ]
        figures = [{"Figure": label, "Value": value} for label, value in self.figures.values()]
        first = {"Read me": ([self.title], [{self.title: text} for text in said])}
        first["Figures"] = (["Figure", "Value"], figures)
        return as_xlsx({**first, **{sheet.name: sheet.labelled() for sheet in self.sheets}})

    def csv(self) -> bytes:
        return b"".join(as_csv(*self.sheets[0].labelled()))

    def json(self) -> str:
        whole = {"answer": self.answer, **{key: value for key, (_, value) in self.figures.items()}}
        for sheet in (sheet for sheet in self.sheets if sheet.name != "Rows"):
            records = [{key: record.get(key) for key in sheet.headers} for record in sheet.records]
            whole[sheet.name.lower().replace(" ", "_")] = records
        return json.dumps(plain(whole | {"notes": self.notes, "simulated": self.simulated}), indent=1) + "\n"
