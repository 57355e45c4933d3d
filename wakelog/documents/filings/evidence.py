"""What every filing carries for its verifier: gaps, factors, the lines that its totals add up, entries and rows."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from analytics.compliance.trail import CARGO, NOT_FILLED, PORTS, Gap, Line, Trail
from analytics.fuel.figures import add_up, assumptions, burnt_t
from analytics.fuel.ledger import Sums
from analytics.history.columns import column, flagged
from analytics.history.times import spoken
from analytics.ship.entries import Entry, all_entries
from analytics.ship.factors import FACTORS
from analytics.ship.particulars import CONSUMERS
from daq.log.format import files_between, iso
from daq.log.reader import fill_files
from daq.timebase import is_simulated
from wakelog.documents.filings.filing import Filing, Sheet
from wakelog.documents.tables import Record
from wakelog.typed import describe

MAX_ROWS = 200_000  # two years of five-minute rows; a spreadsheet with more is too slow to use
_KINDS = ("cargo", "fuel", "bunker", "sounding", "debunker", "stop", "exclude", "deduct")
_NO_CLAIM = (
    "wakelog is not an approved monitoring method, and this is not a verified report. Its factors and rules come from "
    "public copies and other programs, not from the official texts: check them before you file."
)
Columns = dict[str, tuple[str, Callable[[Line], object]]]


def tonnes(sums: Sums, key: str) -> float:
    return sums.get(key, 0.0) / 1000


def of_line(label: str, key: str, scale: float = 1e-3) -> tuple[str, Callable[[Line], object]]:
    return label, lambda line: line.sums.get(key, 0.0) * scale


def by_fuel_t(sums: Sums) -> dict[str, float]:
    return dict(sorted(add_up({fuel: t} for (_, fuel), t in burnt_t(sums).items()).items()))


def estimated_t(sums: Sums) -> float:
    return sum(tonnes(sums, f"{consumer}_estimated_kg") for consumer in CONSUMERS) + tonnes(sums, "from_power_kg")


def numbers_of(lines: list[Line]) -> str:
    return f"{lines[0].number} to {lines[-1].number}" if len(lines) > 1 else str(lines[0].number)


def identity(trail: Trail) -> dict[str, tuple[str, object]]:
    ship = trail.ship.ship
    return {
        "imo": ("IMO number", ship.imo),
        "ship_type": ("Ship type", ship.type),
        "gross_tonnage": ("Gross tonnage", ship.gross_tonnage),
        "deadweight_t": ("Deadweight, t", ship.deadweight_t),
        "ice_class": ("Ice class", ship.ice_class or "none given"),
        "from_utc": ("From", iso(trail.from_s)),
        "to_utc": ("To", iso(trail.to_s)),
    }


def factor_records(trail: Trail, prefix: str) -> list[Record]:
    ship, found = trail.ship, []
    for name, factor in (item for item in FACTORS.items() if item[0].startswith(prefix)):
        own = ship.factors.get(name, {})
        years = sorted((factor.from_year | own).items())
        since = max((year for year, _ in years if year <= trail.year), default=years[0][0])
        until = min((year - 1 for year, _ in years if year > since), default=None)
        found.append(
            {"name": f"factors.{name}", "meaning": factor.meaning, "value": ship.factor(name, trail.year)}
            | {"years": f"from {since}" if until is None else f"{since} to {until}" if until > since else str(since)}
            | {"source": "the profile" if since in own else factor.source}
        )
    return found


def factors_sheet(records: list[Record]) -> Sheet:
    headers = {"meaning": "Factor", "value": "Value", "years": "Years", "source": "Source", "name": "Profile's key"}
    return Sheet("Factors", headers, [record | {"value": _short(record["value"])} for record in records])


def _short(value: object) -> object:
    return f"{value:g}" if isinstance(value, int | float) else value


def factors_from(trail: Trail, fuel: str, default: str) -> str:
    notes = [e for e in trail.entries if e.kind == "bunker" and e.fuel == fuel and e.time_s < trail.end_s]
    earlier = [entry for entry in notes if entry.time_s < trail.start_s]
    numbers = [str(entry.number) for entry in notes[max(0, len(earlier) - 1) :]]
    said = [default, *(["the profile"] if fuel in trail.ship.fuel.factors else [])]
    return "; ".join(said + ([f"what the delivery notes state (entries {', '.join(numbers)})"] if numbers else []))


def with_evidence(filing: Filing, trail: Trail, data: Path, columns: Columns, needs: tuple[str, ...] = ()) -> Filing:
    """``columns`` are the scheme's own in the lines. ``needs`` names the gaps beyond fuel and distance that matter."""
    gaps = [gap for gap in trail.gaps if gap.of not in (CARGO, PORTS) or gap.of in needs]
    entries = _entries(trail, data)
    sheets = [*_gap_sheets(gaps), _lines(trail, data, columns, entries), _entry_sheet(entries, data), *_rows(trail)]
    notes = [
        *filing.notes,
        "In the workbook, each total is a sum of the sheet Lines. Each line names its log files and its entries, and "
        "each row of the sheet Rows names its line. `wakelog export rows` gives the rows with all their columns.",
        _NO_CLAIM,
    ]
    return replace(
        filing,
        subtitle=f"{trail.ship.ship.name} · {trail.year}",
        answer=[*filing.answer, *_state(trail, gaps)],
        sheets=[*filing.sheets, *sheets],
        notes=notes,
        simulated=is_simulated(data),
    )


def _state(trail: Trail, gaps: list[Gap]) -> list[str]:
    said, sums = [], trail.sums
    if trail.to_s < trail.end_s:
        said.append(f"This is not the whole year: the log ends at {spoken(trail.to_s)}.")
    if unfilled := add_up({gap.of: gap.hours} for gap in gaps if gap.method == NOT_FILLED):
        lacking = ", ".join(f"{of} for {hours:,.{int(hours < 10)}f} h" for of, hours in unfilled.items())
        said.append(f"Not complete. These are not known, and are in no total: {lacking}.")
    if (filled_t := estimated_t(sums)) >= 0.05:
        share_pct = 100 * filled_t / sum(burnt_t(sums).values())
        said.append(f"{filled_t:,.1f} t of the fuel ({share_pct:.1f} %) are estimated; the gaps below say how.")
    assumed = assumptions(sums, trail.ship)
    if sums.get("assumed_kg"):
        assumed.insert(0, f"{tonnes(sums, 'assumed_kg'):,.1f} t are assumed to be HFO")
    return said + ([f"Note: {'; '.join(assumed)}."] if assumed else [])


def _gap_sheets(gaps: list[Gap]) -> list[Sheet]:
    kinds: dict[tuple[str, str], list[Gap]] = {}
    for gap in gaps:
        kinds.setdefault((gap.of, gap.method), []).append(gap)
    summary = [
        {"of": of, "method": method, "count": len(same), "longest_h": max(gap.hours for gap in same)}
        | add_up({key: value for key, value in _amounts(gap).items() if value is not None} for gap in same)
        for (of, method), same in sorted(kinds.items())
    ]
    each = [
        {"from_utc": iso(gap.from_s), "to_utc": iso(gap.to_s), "of": gap.of, "method": gap.method} | _amounts(gap)
        for gap in gaps
    ]
    how = {"of": "What is missing", "method": "Filled by"}
    amounts = {"lacking_h": "Hours", "fuel_t": "Fuel, t", "distance_nm": "Distance, nm"}
    caption = (
        "Where the phase is not known, the miles made good say how much was sailing; with no miles, the rate is the "
        "mean of all time. A gap of over 14 days is not filled. The workbook lists each gap."
    )
    return [
        Sheet("Data gaps", how | {"count": "Gaps", "longest_h": "Longest, h"} | amounts, summary, caption),
        Sheet("Each gap", {"from_utc": "From", "to_utc": "To"} | how | amounts, each, on_the_page=()),
    ]


def _amounts(gap: Gap) -> Record:
    return {"lacking_h": gap.hours, "fuel_t": gap.fuel_t, "distance_nm": gap.distance_nm}


def _entries(trail: Trail, data: Path) -> list[Entry]:
    """The year's, whether they stand or not; and those from before it that are still in force."""
    before: dict[object, Entry] = {}
    for entry in (entry for entry in trail.entries if entry.time_s < trail.start_s):
        if entry.kind in ("cargo", "fuel", "bunker"):
            before[entry.kind, entry.consumer, entry.kind == "bunker" and entry.fuel] = entry
        elif entry.kind == "exclude" and entry.time_s + 3600 * (entry.amount or 0) > trail.start_s:
            before[entry.number] = entry
    own = [e for e in all_entries(data) if e.kind in _KINDS and trail.start_s <= e.time_s < trail.end_s]
    return sorted([*before.values(), *own], key=lambda entry: (entry.time_s, entry.number))


def _entry_sheet(entries: list[Entry], data: Path) -> Sheet:
    replaced = {entry.corrects: entry.number for entry in all_entries(data)}
    records = [
        {"number": e.number, "time_utc": iso(e.time_s), "entered_utc": e.entered_utc, "entry": describe(e)}
        | {"replaced_by": replaced.get(e.number)}
        for e in entries
    ]
    headers = {"number": "Entry", "time_utc": "Time", "entered_utc": "Entered", "entry": "It says"}
    return Sheet("Entries", headers | {"replaced_by": "Replaced by"}, records, on_the_page=())


def _lines(trail: Trail, data: Path, own: Columns, entries: list[Entry]) -> Sheet:
    files: dict[str, list[str]] = {}
    paths = files_between(data / "log", f"{trail.year - 1}-11", f"{trail.year}-12-31")
    for path in (*paths, *fill_files(paths)):
        files.setdefault(path.name[:10], []).append(path.relative_to(data).as_posix())
    start_s, times_s = column(trail.rows, "start_s"), [entry.time_s for entry in entries]

    def files_of(line: Line) -> str | None:
        first_s = start_s[trail.span(line.from_s, line.to_s).start]  # the year's first row may start before it
        return " ".join(files.get(iso(first_s)[:10], ())) if line.rows else None

    def entries_of(line: Line) -> str | None:
        first, stop = np.searchsorted(times_s, (line.from_s, line.to_s))
        return " ".join(str(entry.number) for entry in entries[first:stop]) or None

    def burnt(consumer: str, fuel: str) -> Callable[[Line], object]:
        return lambda line: tonnes(line.sums, f"{consumer}_kg.{fuel}") if line.sums.get(f"{consumer}_s") else None

    columns: Columns = {
        "line": ("Line", lambda line: line.number),
        "from_utc": ("From", lambda line: iso(line.from_s)),
        "to_utc": ("To", lambda line: iso(line.to_s)),
        "length_h": of_line("Hours", "span_s", 1 / 3600),
        "activity": ("Activity", lambda line: line.activity),
        "distance_nm": ("Distance, nm", lambda line: line.sums.get("distance_nm", line.sums.get("distance_s") and 0.0)),
        **{
            f"{consumer}_fuel_t.{fuel.lower()}": (
                f"{CONSUMERS[consumer].capitalize()}, {fuel}, t",
                burnt(consumer, fuel),
            )
            for consumer, fuel in burnt_t(trail.sums)
        },
        "estimated_t": ("Of the fuel, estimated, t", lambda line: estimated_t(line.sums)),
        **own,
        "rows": ("Rows", lambda line: line.rows),
        "files": ("Log files", files_of),
        "entries": ("Entries", entries_of),
    }
    records = [{key: value(line) for key, (_, value) in columns.items()} for line in trail.lines]
    caption = (
        "The rows of one UTC day and one activity. A row that spans the new year counts by its share of time, with the "
        "gases and factors of its start."
    )
    return Sheet("Lines", {key: label for key, (label, _) in columns.items()}, records, caption, ())


def _rows(trail: Trail) -> list[Sheet]:
    rows = trail.rows.iloc[trail.within]
    rows = rows[~flagged(rows, "hole")]
    wanted: tuple[str, ...] = ("distance_nm", "_fuel_kg", "_fuel_valve", "cargo_t", "shore_power_kw")
    wanted += ("shaft_power_kw", "engine_power_kw") * bool(trail.sums.get("from_power_s"))
    names = ["duration_s", *sorted(name for name in rows if any(word in name for word in wanted)), "flags"]
    if len(rows) > MAX_ROWS:
        caption = f"The year has {len(rows):,} rows, too many for this workbook. They are in the log files."
        return [Sheet("Rows", {"time_utc": "time_utc"}, [], caption, ())]

    def records() -> Iterator[Record]:
        lines = np.searchsorted([line.from_s for line in trail.lines], rows["start_s"], "right").clip(1).tolist()
        for line, start_s, *values in zip(lines, *(rows[name].tolist() for name in ("start_s", *names)), strict=True):
            yield {"line": line, "time_utc": iso(start_s)} | {
                n: v for n, v in zip(names, values, strict=True) if v != ""
            }

    headers = {name: name for name in ("line", "time_utc", *names)}
    return [Sheet("Rows", headers, records(), "As they were logged, with no gap filled.", ())]
