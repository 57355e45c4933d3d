"""The voyage, weekly and noon reports."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analytics.fuel.figures import Figures, figures
from analytics.history.columns import column, per_hour
from analytics.results import journal, queries
from analytics.results.periods import Periods
from analytics.results.store import Store
from analytics.ship.entries import standing_entries
from analytics.voyages.summary import PARTS
from daq.clock import DAY_S
from daq.errors import InputError
from daq.geo import position_text
from daq.log.format import iso
from daq.timebase import is_simulated
from wakelog.documents.document import BAND, BLUE, GREEN, GREY, RED, Document, Plot, Section, Table, shown, table_of
from wakelog.documents.exports import row_columns, row_records
from wakelog.documents.labels import LABELS, route
from wakelog.profile import Profile

_LINES = [key for key in LABELS if key not in ("power_kw_per_rpm3", "excess_pct", "expected_t", "verdict")]


@dataclass
class Reports:
    data: Path
    store: Store
    profile: Profile

    def voyage(self, which: str | None) -> Document:
        v = queries.voyage(self.store, which)
        record = self.store.documents("SELECT json FROM voyages WHERE id = ?", v["id"])[0]
        stay_s, departure_s, *_, end_s = record["edges_s"]
        periods = Periods(self.data, self.store, self.profile, stay_s, end_s)
        answer = [f"{route(v)}: {_totals(v)}"]
        if v["verdict"]:
            answer.append(
                f"The main engine's {v['me_fuel_t']:.1f} t are {v['verdict']} its 95 % limits "
                f"of {v['lower_t']:.1f} to {v['upper_t']:.1f} t "
                f"(expected {v['expected_t']:.1f} t, from earlier {v['limits_basis']})."
                + (f" {v['explanation'][0].upper()}{v['explanation'][1:]}." if v["explanation"] else "")
            )
        else:
            answer.append("There is not enough earlier data to set limits for this voyage.")
        columns = {"Berth to berth": v} | {
            title: figures(record["sums"][part], self.profile) for part, title in PARTS.items()
        }
        under_way = periods.rows.iloc[periods.span(departure_s, end_s)]
        rows = periods.rows.iloc[periods.span(stay_s, end_s)]
        names = row_columns(rows)
        brief = [
            n
            for n in (
                "time_utc",
                "activity",
                "lat_deg",
                "lon_deg",
                "sog_kn",
                "stw_kn",
                "shaft_power_kw",
                "me_fuel_kg",
                "true_wind_speed_ms",
            )
            if n in names
        ]
        sections = [
            Section(
                "Figures",
                [self._figures(columns, "The port stay is the one before departure. EEOI, CII and EU ETS include it.")],
            ),
            Section("Plots", [*self._plots(under_way, departure_s, end_s), *_track(under_way)]),
            *self._notes(stay_s, end_s),
            Section(
                "Rows",
                [
                    Table(
                        brief,
                        [[r[n] for n in brief] for r in row_records(rows)],
                        every_column=(names, list(row_records(rows))),
                    )
                ],
            ),
        ]
        when = f"{shown(v['departure_utc'])} to {shown(v['arrival_utc']) if v['arrival_utc'] else 'now'} UTC"
        return self._document(f"Voyage {v['number']}", when, answer, v, sections)

    def week(self, within_s: float | None) -> Document:
        """Monday to Monday, UTC; by default the last whole week."""
        done_s = self.store.get("done_s", 0)
        from_s = week_start_s(done_s - 7 * DAY_S if within_s is None else within_s)
        if within_s is None and not queries.day_sums(self.store, from_s, from_s + 7 * DAY_S):
            from_s = week_start_s(done_s - 1)
        to_s = from_s + 7 * DAY_S
        periods, f = self._period(from_s, to_s)
        days = queries.days(self.store, self.profile, from_s, to_s)
        by_day = (
            "distance_nm",
            "sailing_h",
            "me_fuel_t",
            "ae_fuel_t",
            "co2_t",
            "excess_t",
            "beaufort",
            "fuel_covered_pct",
        )
        voyages = [v | {"route": route(v)} for v in queries.voyages(self.store, from_s, to_s)]
        listed = {"number": "No.", "route": "Route", "departure_utc": "Departure"} | {
            k: LABELS[k] for k in ("distance_nm", "me_fuel_t", "expected_t", "verdict")
        }
        sections = [
            Section("Figures", [self._figures({"This week": f})]),
            Section("Days", [table_of(days, {"date": "Date"} | {key: LABELS[key] for key in by_day})]),
            Section("Voyages that began this week", [table_of(voyages, listed)]),
            Section("Plots", [*self._plots(periods.rows.iloc[periods.span(from_s, to_s)], from_s, to_s)]),
            *self._notes(from_s, to_s),
        ]
        return self._document(
            "Weekly report", f"{iso(from_s)[:10]} to {iso(to_s - 1)[:10]}", [_totals(f), *_excess(f)], f, sections
        )

    def noon(self, at_s: float | None) -> Document:
        """The 24 hours up to ``at_s``; by default up to the last noon UTC."""
        to_s = last_noon_s(self.store.get("done_s", 0)) if at_s is None else at_s
        from_s = to_s - DAY_S
        periods, f = self._period(from_s, to_s)
        voyage = queries.voyages(self.store, to_s=to_s)[-1:]
        position = None if f["lat_deg"] is None or f["lon_deg"] is None else position_text(f["lat_deg"], f["lon_deg"])
        heading: list[list[Any]] = [
            ["Ship", self.profile.ship.name],
            ["IMO", self.profile.ship.imo],
            ["Time, UTC", iso(to_s)],
            ["Position", position],
        ]
        heading += [["Phase", f["phase"]], *(["Voyage", f"{v['number']}: {route(v)}"] for v in voyage)]
        heading += [["Draft forward, m", shown(f["draft_fore_m"])], ["Draft aft, m", shown(f["draft_aft_m"])]]
        sections = [
            Section("At the time of the report", [Table(["Item", "Value"], heading)]),
            Section(
                "The last 24 hours",
                [
                    self._figures({"24 hours": f}),
                    *self._plots(periods.rows.iloc[periods.span(from_s, to_s)], from_s, to_s),
                ],
            ),
            *self._notes(from_s, to_s),
        ]
        return self._document("Noon report", f"{shown(iso(to_s))} UTC", [_totals(f), *_excess(f)], f, sections)

    def _period(self, from_s: float, to_s: float) -> tuple[Periods, Figures]:
        periods = Periods(self.data, self.store, self.profile, from_s, to_s)
        if periods.rows.iloc[periods.span(from_s, to_s)].empty:
            last = iso(self.store.get("done_s", 0))
            raise InputError(
                f"the log has no rows from {iso(from_s)} to {iso(to_s)}. It ends at {last}; choose a time with --at."
            )
        return periods, periods.figures(from_s, to_s)

    def _document(self, title: str, when: str, answer: list[str], f: Figures, sections: list[Section]) -> Document:
        answer += [f"Note: {f['remarks']}."] if f["remarks"] else []
        return Document(title, f"{self.profile.ship.name} · {when}", answer, sections, is_simulated(self.data))

    def _figures(self, columns: dict[str, Figures], caption: str = "") -> Table:
        by_type = {f"fuel_t.{name.lower()}": f"of all fuel, {name}, t" for name in self.profile.fuel.types}
        at = _LINES.index("fuel_basis")
        lines = [
            [(LABELS | by_type)[key], *(f.get(key) for f in columns.values())]
            for key in (*_LINES[:at], *by_type, *_LINES[at:])
        ]
        always = (LABELS["me_fuel_t"], LABELS["distance_nm"], LABELS["co2_t"])
        return Table(["Figure", *columns], [line for line in lines if any(line[1:]) or line[0] in always], caption)

    def _notes(self, from_s: float, to_s: float) -> list[Section]:
        alerts = [
            a | {"kind": a["kind"].replace("_", " ")} for a in journal.alerts(self.data, self.store, from_s, to_s)
        ]
        entries = [vars(e) | {"time": iso(e.time_s)} for e in standing_entries(self.data) if from_s <= e.time_s < to_s]
        return [
            Section(
                "Alerts",
                [
                    table_of(
                        alerts, {"raised_utc": "Raised", "kind": "Kind", "message": "Message", "note": "Crew's note"}
                    )
                ],
            ),
            Section(
                "Crew's entries",
                [
                    table_of(
                        entries, {"time": "Time", "kind": "Kind", "amount": "Amount", "fuel": "Fuel", "note": "Note"}
                    )
                ],
            ),
        ]

    def _plots(self, rows: pd.DataFrame, from_s: float, to_s: float) -> list[Plot]:
        limits = {v["time_utc"]: v for v in queries.limits(self.store, from_s, to_s) if v["link"] == "ship"}
        times = rows["start_s"].to_numpy().astype("datetime64[s]")
        lower, expected, upper = (
            np.array([limits.get(iso(t), {}).get(key, np.nan) for t in rows["start_s"]])
            for key in ("lower", "expected", "upper")
        )
        panels = {
            "Main engine, kg/h": {"actual": per_hour(rows, "me_fuel_kg")},
            "Speed, kn": {"over ground": column(rows, "sog_kn"), "through water": column(rows, "stw_kn")},
            "Shaft power, kW": {"": column(rows, "shaft_power_kw")},
            "True wind, m/s": {"": column(rows, "true_wind_speed_ms")},
        }
        panels = {title: lines for title, lines in panels.items() if not np.isnan(list(lines.values())).all()}

        def draw(axes: Any) -> None:
            axes = np.atleast_1d(axes)
            for ax, (title, lines) in zip(axes, panels.items(), strict=True):
                ax.set_xlim(np.array([from_s, to_s], np.int64).astype("datetime64[s]"))
                if "actual" in lines and limits:
                    ax.fill_between(times, lower, upper, color=BAND, linewidth=0, label="95 % limits")
                    ax.plot(times, expected, color=GREY, linewidth=0.8, label="expected")
                for label, values in lines.items():
                    ax.plot(times, values, "." if len(rows) < 10 else "-", label=label)
                ax.set_title(title)
                if any(lines):
                    ax.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 0.97), borderpad=0)

        return (
            [Plot(draw, "Times are UTC. A break in a line is missing data.", (len(panels), 1), 1.7 * len(panels))]
            if panels
            else []
        )


def _track(rows: pd.DataFrame) -> list[Plot]:
    known = ~np.isnan(column(rows, "lat_deg") + column(rows, "lon_deg"))
    lat, lon = column(rows, "lat_deg")[known], np.unwrap(column(rows, "lon_deg")[known], period=360)

    def draw(ax: Any) -> None:
        ax.plot(lon, lat, color=BLUE)
        ax.plot(lon[0], lat[0], "o", color=GREEN, label="start")
        ax.plot(lon[-1], lat[-1], "s", color=RED, label="end")
        ax.set_aspect(1 / np.cos(np.radians(lat.mean())), "datalim")
        ax.set(xlabel="Longitude, °E", ylabel="Latitude, °N")
        ax.legend()

    return [Plot(draw, "The track.", height_in=3)] if len(lat) > 1 else []


def _totals(f: Figures) -> str:
    miles = "an unknown distance" if f["distance_nm"] is None else f"{f['distance_nm']:,.1f} nm"
    fuel = (
        "No fuel is measured."
        if f["fuel_t"] is None
        else f"{f['fuel_t']:,.1f} t of fuel, and {f['co2_t']:,.1f} t of CO2."
    )
    return f"{miles} in {f['hours']:,.1f} h. {fuel}"


def _excess(f: Figures) -> list[str]:
    if f["excess_t"] is None:
        return []
    more = "more" if f["excess_t"] > 0 else "less"
    return [
        f"In the {f['judged_h']:.0f} h that were judged, the main engine burnt {abs(f['excess_t']):.1f} "
        f"t ({abs(f['excess_pct']):.1f} %) {more} than expected."
    ]


def week_start_s(time_s: float) -> int:
    return int((time_s - 4 * DAY_S) // (7 * DAY_S) * 7 * DAY_S + 4 * DAY_S)  # 1970 began on a Thursday


def last_noon_s(time_s: float) -> int:
    return int((time_s - DAY_S // 2) // DAY_S * DAY_S + DAY_S // 2)
