"""A ship's profile: each package's sections in one file."""

from pathlib import Path

from pydantic import Field

import wakelog
from analytics.ship.hull import Hull
from analytics.ship.particulars import Particulars
from daq.settings import Instruments
from wakelog.network import Page, Uplink

UNNAMED = {"ship": {"name": "Unnamed ship"}}


class Profile(Instruments, Particulars):
    hull: Hull = Field(default_factory=Hull)
    page: Page = Field(default_factory=Page)
    uplink: Uplink | None = None

    def unlocks(self, channels: set[str] | None = None) -> list[str]:
        """What each missing figure would add; and each missing sensor, if the ship's ``channels`` are known."""
        ship = self.ship
        lacking: list[tuple[object, str, str]] = [
            (
                ship.capacity or ship.type == "other",
                "ship.type with deadweight_t or gross_tonnage",
                "the CII and its rating",
            ),
            (ship.mcr_kw, "ship.mcr_kw", "engine load"),
            (ship.propeller_pitch_m, "ship.propeller_pitch_m", "slip, if the pitch is fixed"),
            (ship.sized, "ship.length_m with breadth_m", "the ship's own hull in the cost of the weather"),
            (ship.hydrostatics, "ship.hydrostatics", "displacement"),
            (ship.sea_trial, "ship.sea_trial", "hull limits after one sailing day instead of five"),
            (
                self.engine.shop_test,
                "engine.shop_test",
                "fuel from power, a check on the flow meter, engine limits after a day",
            ),
            (self.fuel.type, "fuel.type", "CO2 without assuming heavy fuel oil"),
            (self.fuel.price_per_t, "fuel.price_per_t", "what an alert costs"),
            (self.ports, "[[port]]", "your own port names, and short calls"),
            (self.uplink, "[uplink]", "summaries and alerts in the office"),
        ]
        if channels is not None:
            has = {name.partition(".")[0] for name in channels}
            lacking += [
                ("sog_kn" in has, "a GPS", "UTC, distance, voyages and ports"),
                ("me_fuel_kg" in has, "a flow meter (me_fuel_kg)", "measured fuel, and alerts on the engine"),
                ("ae_fuel_kg" in has, "a flow meter for the generators (ae_fuel_kg)", "the whole ship's CO2"),
                (
                    has & {"shaft_power_kw", "shaft_torque_knm"},
                    "a torque meter",
                    "telling engine from hull, and specific consumption",
                ),
                ("stw_kn" in has, "a speed log (stw_kn)", "telling current from fouling"),
                (has & {"rel_wind_speed_ms", "true_wind_speed_ms"}, "an anemometer", "telling weather from faults"),
                (any(name.startswith("draft_") for name in has), "draft gauges", "limits that allow for loading"),
            ]
        return [f"{what} would add {gain}" for given, what, gain in lacking if not given]


def shipped(name: str) -> Path:
    """A path under config/, docs/ or systemd/: inside the installed package, or beside it in a checkout."""
    package = Path(wakelog.__file__).parent
    return (package / "shipped" if (package / "shipped").exists() else package.parent) / name
