"""The five models of Godet et al. (2024), each as a list of terms: a value for every row, and a prior.

Every weather term is zero in a calm, so their sum is the fuel that the weather took.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf

import numpy as np

from analytics.physics import resistance
from analytics.physics.constants import GRAVITY_MS2
from analytics.physics.engine import shop_test_fuel_kg_h
from analytics.ship.particulars import Particulars
from analytics.voyages.weather.passage import COMPONENTS, HFO_KJ_KG, Passage

GREY_BOX = "grey_box"
MODELS = {
    "linear": "linear",
    "linear_sectors": "linear, with sectors",
    "polynomial": "polynomial",
    "polynomial_sectors": "polynomial, with sectors",
    GREY_BOX: "grey box",
}
SECTORS = {"bow": 30.0, "beam": 90.0, "stern": 150.0}  # the middle of each, off the bow
ANY = "any"  # the one sector of a component whose direction is not used
_PAPERS_BOUNDS = {ANY: (0, inf), "bow": (0, inf), "beam": (-inf, inf), "stern": (-inf, 0)}
_OF_HEAD_WAVES = {ANY: 0.5, "bow": 1.0, "beam": 0.5, "stern": 0.0}  # the priors' means
_TYPICAL_HULL_M = (200.0, 30.0)  # length and breadth; they only shape the terms of a ship that gives none
_TYPICAL_BLOCK, _TYPICAL_SFOC_G_KWH = 0.7, 190.0
_EFFICIENCY = 0.76 * 0.98  # of hull and propeller, and of the shaft. It only sets the priors
_SEA_LAG_S = 8 * 3600  # the sea follows the wind of the last hours


@dataclass(frozen=True)
class Inputs:
    """What a ship's data has enough of."""

    components: tuple[str, ...]
    directed: tuple[str, ...]  # those whose direction is known
    draft: bool

    def usable(self, passage: Passage) -> np.ndarray:
        needed = [passage.fuel_t_h, *map(passage.size, self.components), *[passage.draft_m] * self.draft]
        return ~np.isnan(np.sum(needed, axis=0))

    def wind_alone(self) -> "Inputs":
        return Inputs(("wind",), ("wind",) * ("wind" in self.directed), self.draft)


@dataclass(frozen=True)
class Term:
    """A physical term is in t/h, and its coefficient a multiplier. Any other is scaled to its data when fitted."""

    name: str
    unit: str  # of the coefficient
    low: float = 0.0
    high: float = inf
    mean: float = 0.0
    sd: float = 1.0
    component: str | None = None
    sector: str | None = None

    @property
    def physical(self) -> bool:
        return self.unit == "×"


Terms = Iterator[tuple[Term, np.ndarray]]


def available(passage: Passage, least: float) -> Inputs:
    """What is known for at least this share of the time."""

    def known(values: np.ndarray) -> bool:
        return passage.share(~np.isnan(values)) >= least

    components = tuple(name for name in COMPONENTS if known(passage.size(name)))
    return Inputs(
        components, tuple(name for name in components if known(passage.angle_deg(name))), known(passage.draft_m)
    )


def sector_shares(angle_deg: np.ndarray) -> dict[str, np.ndarray]:
    """Bow to 60 degrees, beam to 120, then stern. A row with no direction counts a third in each."""
    place = np.minimum(angle_deg // 60, 2)
    return {name: np.where(np.isnan(angle_deg), 1 / 3, place == at) for at, name in enumerate(SECTORS)}


def design(model: str, passage: Passage, inputs: Inputs, ship: Particulars) -> tuple[list[Term], np.ndarray]:
    """The terms, and their values by row and term."""
    pairs = list(_grey_box(passage, inputs, ship) if model == GREY_BOX else _regression(model, passage, inputs))
    # Not in the paper, whose ships have neither. Both burn fuel that the speed does not explain.
    pairs.append((Term("shaft generator", "t/h per MW"), passage.generator_kw / 1000))
    pairs.append((Term("constant rpm", "t/h", -inf), passage.constant_rpm))
    return [term for term, _ in pairs], np.column_stack([values for _, values in pairs])


def _sectors(passage: Passage, component: str, directed: bool) -> dict[str, np.ndarray]:
    return sector_shares(passage.angle_deg(component)) if directed else {ANY: np.ones(len(passage))}


def _named(what: str, sector: str) -> str:
    return what if sector == ANY else f"{what}, {sector}"


def _regression(model: str, passage: Passage, inputs: Inputs) -> Terms:
    curved = model.startswith("polynomial")
    yield Term("intercept", "t/h", -inf), np.ones(len(passage))
    yield Term("speed", "t/h per (m/s)³" if curved else "t/h per m/s"), passage.speed_ms ** (3 if curved else 1)
    if inputs.draft:
        yield Term("draft", "t/h per m"), passage.draft_m
    for component in inputs.components:
        unit = ("(m/s)²" if curved else "m/s") if component == "wind" else ("m²" if curved else "m")
        directed = model.endswith("sectors") and component in inputs.directed
        for sector, share in _sectors(passage, component, directed).items():
            low, high = _PAPERS_BOUNDS[sector]
            term = Term(_named(component, sector), f"t/h per {unit}", low, high, component=component, sector=sector)
            yield term, share * passage.size(component) ** (2 if curved else 1)


def _fuel_t_h_per_n(calm_n: np.ndarray, speed_ms: np.ndarray, ship: Particulars) -> np.ndarray:
    """Equation 2 and the fuel curve, which is read once, at the whole calm-water load, and not for each part."""
    kw_per_n = speed_ms / 1000 / _EFFICIENCY
    engine, mcr_kw = ship.engine, ship.ship.mcr_kw
    if not (engine.shop_test and mcr_kw and ship.ship.sized):
        return kw_per_n * _TYPICAL_SFOC_G_KWH / 1e6
    kg_h = shop_test_fuel_kg_h(calm_n * kw_per_n, mcr_kw, engine.shop_test, HFO_KJ_KG, engine.shop_test_lcv_kj_kg)
    return kg_h / 1000 / calm_n


def recent_wind_ms(passage: Passage) -> np.ndarray:
    totals = np.r_[0, np.nancumsum(passage.wind**2 * passage.hours)]
    hours = np.r_[0, np.cumsum(passage.hours * ~np.isnan(passage.wind))]
    first = np.searchsorted(passage.start_s, passage.start_s - _SEA_LAG_S, "right")
    known_h = np.where(np.isnan(passage.wind), np.nan, hours[1:] - hours[first])
    return np.sqrt((totals[1:] - totals[first]) / known_h)


def _grey_box(passage: Passage, inputs: Inputs, ship: Particulars) -> Terms:
    hull, speed_ms = ship.ship, passage.speed_ms
    length_m, breadth_m = (hull.length_m, hull.breadth_m) if hull.length_m and hull.breadth_m else _TYPICAL_HULL_M
    draft_m = passage.draft_m if inputs.draft else np.full(len(passage), breadth_m / 3.3)
    # Equation 6. With no figure, what stands above the water is taken as a square of the breadth.
    from_keel_m2 = 1.3 * breadth_m**2
    if hull.sized and hull.wind_area_m2:
        from_keel_m2 = hull.wind_area_m2 + (hull.design_draft_m or breadth_m / 3.3) * breadth_m
    area_m2 = np.maximum(from_keel_m2 - draft_m * breadth_m, 0.2 * breadth_m**2)
    wetted_m2 = resistance.wetted_surface_m2(length_m, breadth_m, draft_m, hull.block_coefficient or _TYPICAL_BLOCK)
    friction_n = resistance.friction_n(wetted_m2, speed_ms)
    still_air_n = resistance.air_n(area_m2, speed_ms)
    # The paper leaves out wave making. It is taken as a fifth of the friction at a Froude number of 0.2.
    residuary_n = 0.2 * friction_n * (speed_ms**2 / (GRAVITY_MS2 * length_m) / 0.2**2) ** 2
    calm_n = friction_n + still_air_n + residuary_n
    per_n = _fuel_t_h_per_n(calm_n, speed_ms, ship)

    yield Term("intercept", "t/h", -inf, sd=0.1), np.ones(len(passage))
    yield Term("friction and still air", "×", mean=1), (friction_n + still_air_n) * per_n
    yield Term("wave making", "×", mean=1, sd=2), residuary_n * per_n
    if inputs.draft:  # Mumford's surface is not the only way in which the draft tells
        yield Term("draft", "×", -inf), friction_n * per_n * (draft_m / (breadth_m / 3.3) - 1)

    added = list(_added_resistances_n(passage, inputs, area_m2, (length_m, breadth_m, draft_m)))
    # The paper holds the efficiency fixed. But a propeller that is loaded more does all of its work less well,
    # and that is most of the cost of a gale. The priors' means say by how much the load rises.
    added_n = np.sum([np.zeros(len(passage)), *(term.mean * newtons for term, newtons in added)], axis=0)
    added_n = np.maximum(added_n, 0.01 * calm_n)
    diameter_m = (hull.sized and hull.propeller_diameter_m) or breadth_m / 4.8
    loss = resistance.disc_loss(calm_n + added_n, speed_ms, diameter_m) / resistance.disc_loss(
        calm_n, speed_ms, diameter_m
    )
    per_added_n = per_n * ((calm_n + added_n) * loss - calm_n) / added_n
    for term, newtons in added:
        yield term, newtons * per_added_n


def _added_resistances_n(
    passage: Passage, inputs: Inputs, area_m2: np.ndarray, hull_m: tuple[float, float, np.ndarray]
) -> Terms:
    speed_ms = passage.speed_ms

    def wind_n(angle_deg: np.ndarray | float) -> np.ndarray:
        angle = np.radians(angle_deg)
        ahead_ms, across_ms = speed_ms + passage.wind * np.cos(angle), passage.wind * np.sin(angle)
        return resistance.air_n(area_m2, ahead_ms, across_ms) - resistance.air_n(area_m2, speed_ms)

    if "wind" in inputs.directed:
        for sector, share in sector_shares(passage.wind_deg).items():
            angle_deg = np.where(np.isnan(passage.wind_deg), SECTORS[sector], passage.wind_deg)
            low = -inf if sector == "beam" else 0  # from astern the term itself is negative
            yield Term(f"wind, {sector}", "×", low, mean=1, component="wind", sector=sector), share * wind_n(angle_deg)
    elif "wind" in inputs.components:
        all_round_n = np.mean([wind_n(angle_deg) for angle_deg in SECTORS.values()], axis=0)
        yield Term("wind", "×", mean=1, component="wind", sector=ANY), all_round_n

    seas = [(name, name, passage.size(name)) for name in inputs.components if name != "wind"]
    if "wind" in inputs.components and "wave" not in inputs.components:
        seas.append(("wind's sea", "wind", resistance.developed_sea_m(recent_wind_ms(passage))))
    for name, component, height_m in seas:
        head_n = resistance.head_waves_n(*hull_m, speed_ms, height_m)
        for sector, share in _sectors(passage, component, component in inputs.directed).items():
            # A following sea may push, as the paper assumes, but it may also add resistance.
            low, mean = -inf if sector in ("beam", "stern") else 0, _OF_HEAD_WAVES[sector]
            yield Term(_named(name, sector), "×", low, mean=mean, component=component, sector=sector), share * head_n
