"""Unlike and untidy ships, to measure the alarms on. Their particulars are typical of each type."""

from dataclasses import replace

from simulator.ships import CONTAINER, FERRY, TANKER, Habits, Leg, Plant, Point, Port, Ship

_ROTTERDAM = Port("Rotterdam", "NLRTM", (51.97, 4.04), gas_oil_nm=400, shelf_nm=180)
_HOUSTON = Port("Houston", "USHOU", (29.35, -94.75), gas_oil_nm=330, shelf_nm=70)
_NEW_YORK = Port("New York", "USNYC", (40.66, -74.05), gas_oil_nm=480, shelf_nm=60)
_LAS_PALMAS = Port("Las Palmas", "ESLPA", (28.13, -15.41), shelf_nm=3)
_DAKAR = Port("Dakar", "SNDKR", (14.68, -17.42))
_SANTOS = Port("Santos", "BRSSZ", (-23.98, -46.29))
_HEDLAND = Port("Port Hedland", "AUPHE", (-20.31, 118.57), shelf_nm=60)
_QINGDAO = Port("Qingdao", "CNTAO", (36.02, 120.24), shelf_nm=300)
_SINGAPORE = Port("Singapore", "SGSIN", (1.24, 103.83), shelf_nm=200)
_HONG_KONG = Port("Hong Kong", "HKHKG", (22.30, 114.13), shelf_nm=60)
_MANILA = Port("Manila", "PHMNL", (14.58, 120.95))
_IMMINGHAM = Port("Immingham", "GBIMM", (53.63, -0.18), shelf_nm=90)
_ESBJERG = Port("Esbjerg", "DKEBJ", (55.46, 8.44), shelf_nm=120)
_BERGEN = Port("Bergen", "NOBGO", (60.40, 5.31), shelf_nm=3)
_GOTHENBURG = Port("Gothenburg", "SEGOT", (57.69, 11.85), shelf_nm=50)
_PIRAEUS = Port("Piraeus", "GRPIR", (37.94, 23.62), shelf_nm=3)
_LIMASSOL = Port("Limassol", "CYLMS", (34.65, 33.02), shelf_nm=3)
_CHANNEL = ((51.1, 1.7), (50.5, 0.9), (49.9, -2.9), (48.8, -5.8))
_NO_TORQUE_METER = ("shaft_power", "shaft_torque")
_NO_EXTRAS = ("water_depth", "sea_temp", "rudder", "me_running")
_Range = tuple[float, float]


def _and_back(
    start: Port, end: Port, via: tuple[Point, ...], order: _Range, out_m: _Range, home_m: _Range
) -> tuple[Leg, ...]:
    leg = Leg(start, end, via, order, out_m)
    return leg, leg.back(home_m)


def _like(model: Ship, name: str, imo: str, size: tuple[float, float, float], mcr_kw: float, mcr_rpm: float) -> Ship:
    """Another ship of the same form. ``size`` is length, breadth and draft."""
    length_m, breadth_m, draft_m = size
    volume = length_m * breadth_m * draft_m / (model.length_m * model.breadth_m * model.design_draft_m)
    return replace(
        model,
        name=f"Simulated {name}",
        imo=imo,
        deadweight_t=round(model.deadweight_t * volume, -2),
        gross_tonnage=round(model.gross_tonnage * volume, -2),
        length_m=length_m,
        breadth_m=breadth_m,
        design_draft_m=draft_m,
        wind_area_m2=model.wind_area_m2 * (breadth_m / model.breadth_m) ** 1.5,
        mcr_kw=mcr_kw,
        mcr_rpm=mcr_rpm,
        aux_kw=round(0.06 * mcr_kw),
    )


_TO_AFRICA = (*_CHANNEL, (43.2, -10.0), (28.5, -19.0))
_TO_THE_GULF = (*_CHANNEL, (37.0, -45.0), (26.3, -77.5), (24.2, -81.5))

FLEET = {
    "gas-carrier": replace(
        _like(TANKER, "gas carrier", "9000039", (165, 27.4, 10.4), 9000, 127),
        type="gas carrier",
        block=0.75,
        diameter_m=6.0,
        pitch_m=4.4,
        rotations=(
            _and_back(_ROTTERDAM, _DAKAR, _TO_AFRICA, (96, 122), (9.4, 10.3), (6.2, 6.9)),
            _and_back(_ROTTERDAM, _HOUSTON, _TO_THE_GULF, (96, 122), (6.2, 6.9), (9.4, 10.3)),
        ),
        habits=Habits(order_h=20),
        period_s=3600,
        lacks=(*_NO_TORQUE_METER, *_NO_EXTRAS, "lat", "lon", "sog", "cog", "heading", "distance"),
    ),
    "bulker": replace(
        _like(TANKER, "bulker", "9000041", (222, 32.3, 14.4), 10500, 95),
        type="bulk carrier",
        diameter_m=7.6,
        pitch_m=5.3,
        stay_h=(40, 110),
        rotations=(
            _and_back(
                _ROTTERDAM, _SANTOS, (*_TO_AFRICA, (-8.0, -33.8), (-23.6, -41.0)), (74, 90), (6.8, 7.6), (13.0, 14.3)
            ),
        ),
        habits=Habits(order_h=45),
    ),
    "coaster": replace(
        _like(TANKER, "coaster", "9000053", (85, 13.6, 5.7), 2000, 165),
        type="general cargo",
        diameter_m=3.2,
        pitch_m=None,
        shop_test=((25, 214.0), (50, 196.0), (75, 189.0), (85, 188.0), (100, 191.0), (110, 194.0)),
        manoeuvre_min=(30, 60),
        run_up_min=8,
        stay_h=(10, 36),
        rotations=(
            _and_back(_ESBJERG, _IMMINGHAM, (), (9.5, 12.0), (5.0, 5.7), (3.4, 4.4)),
            _and_back(_ESBJERG, _BERGEN, ((58.0, 5.5),), (9.5, 12.0), (3.4, 4.4), (5.0, 5.7)),
        ),
        habits=Habits(order_h=12, meter_wander=0.008, swell=0.5, shaft_generator=True),
    ),
    "ro-ro": replace(
        _like(FERRY, "ro-ro", "9000065", (184, 26.0, 7.2), 24000, 130),
        type="ro-ro cargo",
        diameter_m=5.0,
        stay_h=(5, 12),
        rotations=(
            _and_back(_GOTHENBURG, _IMMINGHAM, ((57.9, 10.6), (57.2, 8.0)), (15.5, 21.0), (6.2, 7.2), (6.0, 7.0)),
        ),
        habits=Habits(order_h=9, engine_wander=0.012, swell=0.5, engines=4, shaft_generator=True),
    ),
    "product-tanker": replace(
        _like(TANKER, "product tanker", "9000077", (175, 32.2, 12.2), 8600, 110),
        diameter_m=6.6,
        pitch_m=4.7,
        rotations=(
            _and_back(_LAS_PALMAS, _NEW_YORK, ((40.2, -69.5),), (84, 104), (11.0, 12.1), (6.8, 7.6)),
            _and_back(_LAS_PALMAS, _ROTTERDAM, ((43.2, -10.0), *_CHANNEL[::-1]), (84, 104), (11.0, 12.1), (6.8, 7.6)),
        ),
        habits=Habits(order_h=30),
        period_s=3600,
        lacks=_NO_TORQUE_METER,
    ),
    # These four were kept out of the detector's development.
    "feeder": replace(
        _like(CONTAINER, "feeder", "9000089", (142, 23.4, 8.3), 9600, 125),
        diameter_m=5.4,
        pitch_m=None,
        shop_test=((25, 205.0), (50, 188.0), (75, 181.0), (85, 179.0), (100, 182.0), (110, 186.0)),
        stay_h=(10, 26),
        rotations=(
            _and_back(_HONG_KONG, _MANILA, ((15.0, 119.5),), (13.0, 18.0), (7.0, 8.3), (6.0, 7.6)),
            _and_back(_HONG_KONG, _SINGAPORE, ((10.0, 110.0), (1.5, 104.6)), (13.0, 18.0), (7.0, 8.3), (6.5, 8.0)),
        ),
        habits=Habits(order_h=16, swell=0.7, shaft_generator=True),
        period_s=3600,
        lacks=("engine_mode", *_NO_EXTRAS),
    ),
    "ore-carrier": replace(
        _like(TANKER, "ore carrier", "9000091", (283, 45.0, 18.2), 17500, 88),
        type="bulk carrier",
        diameter_m=9.0,
        stay_h=(50, 120),
        rotations=(
            _and_back(
                _QINGDAO, _HEDLAND, ((30.0, 124.0), (5.0, 126.5), (-9.0, 115.8)), (64, 82), (8.4, 9.4), (17.2, 18.1)
            ),
        ),
        habits=Habits(order_h=50, bunker_spread=0.015, swell=0.8),
        lacks=_NO_TORQUE_METER,
    ),
    "ro-pax": replace(
        _like(FERRY, "ro-pax", "9000106", (168, 27.0, 6.5), 28000, 145),
        diameter_m=4.8,
        stay_h=(4, 10),
        rotations=(_and_back(_PIRAEUS, _LIMASSOL, ((36.2, 27.5),), (16.0, 22.0), (5.9, 6.5), (5.9, 6.5)),),
        habits=Habits(order_h=10, swell=0.4, engines=4, wild_share=0.01),
        period_s=3600,
        lacks=("water_depth", "sea_temp"),
    ),
    "car-carrier": replace(
        _like(CONTAINER, "car carrier", "9000118", (190, 32.3, 9.2), 14000, 105),
        type="vehicle carrier",
        block=0.58,
        wind_area_m2=1150,
        diameter_m=7.4,
        pitch_m=6.0,
        rotations=(
            _and_back(
                _ROTTERDAM, _NEW_YORK, (*_CHANNEL, (42.0, -50.0), (40.2, -69.5)), (82, 102), (8.4, 9.2), (7.4, 8.4)
            ),
        ),
        habits=Habits(order_h=24, gap_days=6),
        period_s=3600,
        lacks=(*_NO_TORQUE_METER, "rudder"),
    ),
}
HELD_OUT = ("feeder", "ore-carrier", "ro-pax", "car-carrier")
_STAVANGER = Port("Stavanger", "NOSVG", (58.97, 5.58), shelf_nm=3)
_FIELDS = (
    Port("Southern field", "", (56.55, 3.2), offshore=True),
    Port("Northern field", "", (61.2, 1.85), offshore=True),
)
# These meter each machine.
WITH_PLANT = {
    "diesel-electric": replace(
        _like(TANKER, "offshore vessel", "9000120", (88, 19.0, 6.4), 4400, 170),
        type="general cargo",
        block=0.7,
        diameter_m=3.7,
        pitch_m=2.9,
        aux_kw=520,
        manoeuvre_min=(20, 40),
        run_up_min=8,
        stay_h=(8, 30),
        rotations=tuple(
            _and_back(_STAVANGER, field, ((59.0, 5.0),), (125, 160), (5.6, 6.0), (5.2, 5.6)) for field in _FIELDS
        ),
        habits=Habits(order_h=10, swell=0.5),
        plant=Plant(4, 1600, electric=True),
    ),
    "dual-fuel": replace(
        FLEET["bulker"],
        name="Simulated dual-fuel bulker",
        imo="9000132",
        rotations=(_and_back(_LAS_PALMAS, _DAKAR, ((21.0, -18.0),), (74, 90), (13.0, 14.3), (6.8, 7.6)),),
        stay_h=(24, 60),
        plant=Plant(3, 750, dual_fuel=True),
    ),
    "twin-engine": replace(
        FLEET["ro-ro"],
        name="Simulated twin-engine ro-ro",
        imo="9000144",
        habits=Habits(order_h=9, swell=0.5),
        plant=Plant(3, 1500),
    ),
}
SHIPS = {"ferry": FERRY, "tanker": TANKER, "container": CONTAINER} | FLEET | WITH_PLANT
