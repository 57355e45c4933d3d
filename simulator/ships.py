"""What a simulated ship is, and three from the papers, which give their main particulars. The rest is typical."""

from dataclasses import dataclass
from typing import Any

Point = tuple[float, float]


@dataclass(frozen=True)
class Port:
    name: str
    locode: str
    at: Point
    gas_oil_nm: float = 0  # how far out its emission control area reaches
    shelf_nm: float = 30  # and its shallow water
    offshore: bool = False  # a field, where the ship lies on dynamic positioning


@dataclass(frozen=True)
class Leg:
    start: Port
    end: Port
    via: tuple[Point, ...] = ()
    setting: tuple[float, float] = (0, 0)  # the range of ordered speeds in knots, or of rpm
    draft_m: tuple[float, float] = (0, 0)

    def back(self, draft_m: tuple[float, float] | None = None) -> "Leg":
        return Leg(self.end, self.start, self.via[::-1], self.setting, draft_m or self.draft_m)


@dataclass(frozen=True)
class Habits:
    """What makes a ship's log as untidy as a real one. Spreads are standard deviations, as shares."""

    order_h: float = 20  # between changes of the ordered speed, on average
    engine_wander: float = 0.015  # of fuel for the power, over about a week
    bunker_spread: float = 0.012
    wake_wander: float = 0.012  # of power for the rpm, over some hours
    meter_wander: float = 0.005  # of the flow meter, over some hours
    wild_share: float = 0.006  # of the hours, in which the flow meter or the speed log is far off
    gap_days: float = 10  # between outages of the logger, on average
    swell: float = 1.0  # on the open ocean's
    engines: int = 1  # started and stopped as the load needs them
    shaft_generator: bool = False


@dataclass(frozen=True)
class Plant:
    """On a ship that meters each machine."""

    generators: int
    generator_kw: float
    electric: bool = False  # the generators drive the propeller, and its rpm is not logged
    dual_fuel: bool = False


@dataclass(frozen=True)
class Ship:
    name: str
    imo: str
    type: str
    deadweight_t: float
    gross_tonnage: float
    length_m: float
    breadth_m: float
    design_draft_m: float
    block: float  # at the design draft
    residuary: tuple[float, float]  # resistance coefficient at low speed, and its rise with Froude number^4
    wind_area_m2: float
    mcr_kw: float
    mcr_rpm: float  # of the shaft
    shafts: tuple[str, ...]  # "" for a single one
    diameter_m: float
    pitch_m: float | None  # None for a controllable pitch
    shop_test: tuple[tuple[float, float], ...]  # load in %, g/kWh
    aux_kw: float
    manoeuvre_kn: float
    manoeuvre_min: tuple[int, int]
    run_up_min: int
    stay_h: tuple[float, float]
    timetable_h: int  # departures fall on multiples of this; 0 for a tramp
    rotations: tuple[tuple[Leg, ...], ...]  # each starts and ends in the home port
    wave_coefficient: float = (
        0.45  # in Kreitner's formula for head waves; for these hulls it then agrees with STAWAVE-1
    )
    habits: Habits | None = None  # None for a tidy ship
    plant: Plant | None = None
    period_s: int = 300
    lacks: tuple[str, ...] = ()  # the beginnings of the channels that it does not log

    def displacement_t(self, draft_m: Any) -> Any:
        """Takes a number or an array. Hulls are finer low down."""
        block = self.block * (draft_m / self.design_draft_m) ** 0.1
        return 1.025 * self.length_m * self.breadth_m * draft_m * block


_CIVITAVECCHIA = Port("Civitavecchia", "ITCVV", (42.102, 11.772))
_PORTO_TORRES = Port("Porto Torres", "ITPTO", (40.843, 8.398))
_BARCELONA = Port("Barcelona", "ESBCN", (41.350, 2.172))
_SHORT = Leg(_CIVITAVECCHIA, _PORTO_TORRES, ((41.33, 9.42), (41.30, 9.05)), (22.5, 25.5), (6.4, 7.0))
_MIDDLE = Leg(_PORTO_TORRES, _BARCELONA, ((41.18, 8.42),), (22.5, 25.5), (6.4, 7.0))
_LONG = Leg(_CIVITAVECCHIA, _BARCELONA, ((41.33, 9.42), (41.30, 9.05), (40.75, 5.6)), (22.0, 25.0), (6.4, 7.0))

FERRY = Ship(
    name="Simulated ferry",
    imo="9000003",
    type="ro-ro passenger",
    deadweight_t=8500,
    gross_tonnage=54300,
    length_m=202,
    breadth_m=30.4,
    design_draft_m=7.0,
    block=0.60,
    residuary=(0.75e-3, 0.105),
    wind_area_m2=900,
    mcr_kw=55440,
    mcr_rpm=154,
    shafts=("port", "stbd"),
    diameter_m=5.6,
    pitch_m=None,
    shop_test=((25, 211.3), (50, 194.0), (71, 194.9), (75, 194.1), (85, 191.7), (100, 196.0), (110, 201.4)),
    aux_kw=2600,
    manoeuvre_kn=7.0,
    manoeuvre_min=(18, 35),
    run_up_min=6,
    stay_h=(2.2, 5),
    timetable_h=2,
    rotations=((_SHORT, _MIDDLE, _LONG.back()), (_LONG, _MIDDLE.back(), _SHORT.back())),
)

_SIDI_KERIR = Port("Sidi Kerir", "EGSKT", (31.13, 29.60))


def _round_trip(port: Port, *via: Point) -> tuple[Leg, Leg]:
    laden = Leg(_SIDI_KERIR, port, via, (72, 84), (15.0, 16.1))
    return laden, laden.back((6.6, 7.4))


TANKER = Ship(
    name="Simulated tanker",
    imo="9000015",
    type="tanker",
    deadweight_t=157000,
    gross_tonnage=81500,
    length_m=264,
    breadth_m=48,
    design_draft_m=17.15,
    block=0.82,
    residuary=(0.25e-3, 0.22),
    wind_area_m2=850,
    mcr_kw=16860,
    mcr_rpm=91,
    shafts=("",),
    diameter_m=8.8,
    pitch_m=6.37,
    shop_test=((25, 182.0), (50, 174.0), (75, 169.5), (85, 169.0), (100, 172.0), (110, 175.0)),
    aux_kw=650,
    manoeuvre_kn=5.0,
    manoeuvre_min=(50, 110),
    run_up_min=20,
    stay_h=(26, 50),
    timetable_h=0,
    rotations=(
        _round_trip(Port("Trieste", "ITTRS", (45.61, 13.77)), (35.0, 23.0), (40.2, 18.9), (43.0, 15.3), (45.2, 13.1)),
        _round_trip(Port("Fos", "FRFOS", (43.40, 4.89)), (36.3, 15.0), (37.6, 11.3), (38.6, 8.0)),
        _round_trip(Port("Sines", "PTSIE", (37.94, -8.89)), (36.3, 15.0), (37.6, 10.5), (35.9, -5.6), (36.8, -9.3)),
    ),
)

_ALGECIRAS = Port("Algeciras", "ESALG", (36.13, -5.43))
_NEW_YORK = Port("New York", "USNYC", (40.66, -74.05))
_ROTTERDAM = Port("Rotterdam", "NLRTM", (51.97, 4.04))
_SANTOS = Port("Santos", "BRSSZ", (-23.98, -46.29))
_STRAIT = ((36.0, -5.4), (35.93, -5.9))
_AMBROSE = ((40.2, -69.5), (40.4, -73.8))
_CHANNEL = ((49.9, -2.9), (50.5, 0.9), (51.1, 1.7))


def _liner(start: Port, end: Port, *via: Point) -> Leg:
    return Leg(start, end, via, (57, 88), (9.8, 14.4))  # for the paper's means of 15.5 kn and 12.1 m


_SOUTH = _liner(_ALGECIRAS, _SANTOS, *_STRAIT, (29.0, -19.0), (15.0, -26.5), (-8.0, -33.8), (-23.6, -41.0))

CONTAINER = Ship(  # the 8,112 TEU ship of Godet et al. (2024)
    name="Simulated container ship",
    imo="9000027",
    type="container",
    deadweight_t=114210,
    gross_tonnage=91400,
    length_m=318,
    breadth_m=43.2,
    design_draft_m=13.0,
    block=0.6695,
    residuary=(0.3e-3, 0.12),
    wind_area_m2=1700,
    mcr_kw=61776,
    mcr_rpm=104,
    shafts=("",),
    diameter_m=9.6,
    pitch_m=7.2,
    shop_test=((10, 189.0), (25, 180.0), (50, 173.0), (75, 169.0), (85, 169.5), (100, 173.0), (110, 176.0)),
    aux_kw=2400,
    manoeuvre_kn=6.0,
    manoeuvre_min=(50, 110),
    run_up_min=20,
    stay_h=(18, 44),
    timetable_h=1,
    rotations=(
        (
            _liner(_ALGECIRAS, _NEW_YORK, *_STRAIT, (36.2, -26.0), *_AMBROSE),
            _liner(_NEW_YORK, _ROTTERDAM, *_AMBROSE[::-1], (42.0, -50.0), (49.3, -6.5), *_CHANNEL),
            _liner(_ROTTERDAM, _ALGECIRAS, *_CHANNEL[::-1], (48.8, -5.8), (43.2, -10.0), (36.8, -9.7), *_STRAIT[::-1]),
        ),
        (_SOUTH, _SOUTH.back()),
    ),
    wave_coefficient=0.64,  # Kreitner's own
)
