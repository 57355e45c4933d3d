"""The views of the whole fleet, and its exports."""

from itertools import islice
from typing import Any
from urllib.parse import urlencode

from sqlalchemy import select
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse, Response
from starlette.routing import BaseRoute

from daq.log.format import parse_iso
from wakelog.documents.tables import MEDIA_TYPES, columns_of, encode
from wakelog.page.guards import is_local
from wakelog.shore import chart_map, tables
from wakelog.shore.access import PUBLIC, Access, Visit
from wakelog.shore.database import storable
from wakelog.shore.fleet import Groups
from wakelog.shore.notifier import stuck_letters
from wakelog.shore.overview import POOR_COVERAGE_PCT, WHOLE_YEAR_PCT, Overview, flat, period_totals, rating_of, sisters
from wakelog.shore.reading import Record
from wakelog.uplink.messages import MESSAGES

DAY_CHARTS = ("me_fuel_kg_nm", "excess_pct", "sfoc_g_kwh")
_ON_A_PAGE = 100
_MOST_COMPARED, _COMPARED_DAYS, _MOST_OFFERED = 6, 30, 300
_MOST_EXPORTED = 300_000


class FleetViews:
    def __init__(self, access: Access) -> None:
        self._access, self._fleet = access, access.fleet

    def routes(self) -> list[BaseRoute]:
        route = self._access.route
        return [
            route("/", "viewer", self.ships),
            route("/year", "viewer", self.year),
            route("/quality", "viewer", self.quality),
            route("/compare", "viewer", self.compare),
            route("/land.svg", "viewer", self.land),
            route("/api/v1/fleet", "viewer", self.fleet_json),
            route("/api/v1/days", "viewer", self.days),
            route("/export/{name}", "analyst", self.export),
            route("/banner", PUBLIC, lambda visit: self._access.show(visit, "base.html")),
            route("/healthz", PUBLIC, self.health),
        ]

    def _groups(self, visit: Visit) -> Groups:
        """The user's, or the one of them that he has chosen."""
        own, chosen = visit.user.groups, storable(visit.request.query_params.get("group", ""))
        return own if not chosen else [chosen] if own is None or chosen in own else []

    def _overview(self, visit: Visit) -> Overview:
        ships, words = self._fleet.ships(groups=self._groups(visit)), visit.request.query_params.get("q", "").lower()
        found = [ship for ship in ships if words.strip() in f"{ship['name']} {ship['imo']}".lower()] if words else ships
        return Overview(found, self._access.now_s(), self._access.office.shore.silent_after_h)

    def _list(self, visit: Visit, template: str, overview: Overview, ships: list[Record], **values: Any) -> Response:
        query, now_s = visit.request.query_params, self._access.now_s()
        text = query.get("page", "1")
        page = max(1, int(text)) if text.isdecimal() and len(text) < 7 else 1
        choice = {key: query.get(key, "") for key in ("group", "q")}
        return self._access.show(
            visit,
            template,
            overview=overview,
            totals=overview.totals(),
            ships=ships[(page - 1) * _ON_A_PAGE : page * _ON_A_PAGE],
            page=page,
            pages=-(-len(ships) // _ON_A_PAGE),
            choice=choice,
            chosen=urlencode(choice),
            groups=self._access.accounts.group_names() if visit.user.groups is None else visit.user.groups,
            since_s=lambda time_utc: now_s - parse_iso(time_utc),
            **values,
        )

    def ships(self, visit: Visit) -> Response:
        overview, troubles = self._overview(visit), []
        if visit.user.groups is None:
            own = tables.certificates.c.name.not_in(select(tables.ships.c.imo))
            troubles += [
                f"The certificate of {name} lapses on {until_utc[:10]}. Run `wakelog office renew`."
                for name, until_utc in self._fleet.database.rows(select(tables.certificates).where(own))
                if overview.is_lapsing(until_utc)
            ]
            if stuck_letters(self._fleet.database):
                troubles.append(
                    "Some mail or webhook cannot be delivered. The Admin view and the office's log say why."
                )
            if count := self._fleet.set_aside()[0]:
                troubles.append(
                    f"{count:,} {'messages' if count > 1 else 'message'} set aside. The Data view says why."
                )
        world = chart_map.layout(overview.ships)
        return self._list(visit, "fleet.html", overview, overview.ships, map=world, troubles=troubles)

    def year(self, visit: Visit) -> Response:
        overview = self._overview(visit)

        def over_required(ship: Record) -> float:
            cii, required = (
                ship["cii_corrected_outlook"] or ship["cii_outlook"] or ship["cii_attained"],
                ship["cii_required"],
            )
            return cii / required if cii and required and ship["year"] == overview.year else 0

        ships = sorted(overview.active, key=over_required, reverse=True)
        return self._list(visit, "office_year.html", overview, ships, rating_of=rating_of, whole_pct=WHOLE_YEAR_PCT)

    def quality(self, visit: Visit) -> Response:
        overview = self._overview(visit)
        ships = sorted(
            overview.active, key=lambda s: (-s["missing_messages"] - s["missing_bundles"], s["fuel_covered_pct"] or 0)
        )
        set_aside = self._fleet.set_aside() if visit.user.groups is None else (0, [])
        return self._list(
            visit, "office_quality.html", overview, ships, set_aside=set_aside, poor_pct=POOR_COVERAGE_PCT
        )

    def land(self, visit: Visit) -> Response:
        return Response(chart_map.land_svg(), media_type="image/svg+xml", headers={"Cache-Control": "max-age=86400"})

    def compare(self, visit: Visit) -> Response:
        ships = sorted(self._fleet.ships(groups=visit.user.groups), key=lambda ship: (ship["name"] or "", ship["imo"]))
        asked = set(visit.request.query_params.getlist("imo"))
        chosen = [ship for ship in ships if ship["imo"] in asked]
        chosen += sisters(chosen[0], ships) if len(chosen) == 1 else []
        columns = [
            ship | period_totals(list(self._fleet.history("day", ship["imo"], _COMPARED_DAYS)))
            for ship in chosen[:_MOST_COMPARED]
        ]
        offered = ships if len(ships) <= _MOST_OFFERED else chosen[:_MOST_OFFERED]
        return self._access.show(
            visit, "compare.html", ships=offered, all_offered=offered is ships, columns=columns, charts=DAY_CHARTS
        )

    def days(self, visit: Visit) -> Response:
        chosen = map(storable, visit.request.query_params.getlist("imo")[:_MOST_COMPARED])
        return JSONResponse(
            {imo: list(self._fleet.history("day", imo, 366, visit.user.groups))[::-1] for imo in chosen if imo}
        )

    def fleet_json(self, visit: Visit) -> Response:
        overview, holes = self._overview(visit), self._fleet.holes
        ships = [
            flat(ship)
            | {"holes": holes(ship["imo"]) if ship["missing_messages"] else []}
            | {"bundle_holes": holes(ship["imo"], True) if ship["missing_bundles"] else []}
            for ship in overview.ships
        ]
        set_aside = self._fleet.set_aside()[0] if visit.user.groups is None else None
        return JSONResponse({"ships": ships, "set_aside": set_aside, "totals": overview.totals()})

    def export(self, visit: Visit) -> Response:
        request = visit.request
        table, _, form = request.path_params["name"].partition(".")
        if form not in MEDIA_TYPES or table not in ("ships", *MESSAGES.keys() - {"status"}):
            raise HTTPException(404)
        if table == "ships":
            records = list(map(flat, self._overview(visit).ships))
            columns = columns_of(records, ["imo"])
        else:
            found = self._fleet.history(table, storable(request.query_params.get("imo", "")), None, self._groups(visit))
            records, columns = list(islice(found, _MOST_EXPORTED + 1)), ["imo", *MESSAGES[table].model_fields]
        if len(records) > _MOST_EXPORTED:
            raise HTTPException(413, f"That is more than {_MOST_EXPORTED:,} lines. Export one ship at a time.")
        self._access.accounts.record(visit.actor, "downloaded", f"{request.url.path}?{request.url.query}".rstrip("?"))
        saved_as = {"Content-Disposition": f'attachment; filename="wakelog-{table}.{form}"'}
        return Response(b"".join(encode(form, table, columns, records)), media_type=MEDIA_TYPES[form], headers=saved_as)

    def health(self, visit: Visit) -> Response:
        keeper = self._access.receiver.keeper
        self._fleet.database.rows(select(tables.meta.c.name).limit(1))
        # The cause may name hosts and files, so it is not for everyone.
        cause = keeper.problem or "connecting" if is_local(visit.request) else "not connected"
        return JSONResponse({"broker": "ok" if keeper.connected else cause}, 200 if keeper.connected else 503)
