"""The energy and exergy balances at one operating point (equations 18 to 30).

Readings are taken as measured, with the engine room as the dead state: the makers' ISO corrections do not conserve
energy. Each destruction is the entropy made in its component, so that both closures test the readings.
"""

from math import isnan, log, nan
from typing import Any

from analytics.monitor.components import readings as r
from analytics.monitor.components.readings import Readings
from analytics.physics import thermodynamics
from analytics.physics.thermodynamics import GAS_CONSTANT, ZERO_K, air_cp, gas_cp, work_share
from analytics.ship.particulars import Particulars

ESSENTIAL = (
    "fuel_kg_h engine_air_temp_c coolant_temp_c scav_pressure_bar compressor_out_temp_c cooler_air_out_temp_c "
    "turbine_in_temp_c turbine_out_temp_c"
).split()
RADIATION, RADIATION_EXERGY = 0.005, 0.02  # of the fuel's heat, and of that
WATER_KJ_M3_K, OIL_KJ_M3_K = 972 * 4.195, 875 * 1.95  # density times specific heat
_USUAL_COOLANT_RISE_K = 10.0
_JACKET_BELOW_K, _USUAL_OIL_C = 5.0, 50.0  # with no thermometers: the water under its thermostat, and the oil
_HOT_WATER_C = 100.0  # compressed air above this can heat feed water


class _Point:
    def __init__(self, readings: Readings, ship: Particulars) -> None:
        self.readings, self.engine = readings, ship.engine
        self.air_c, self.air_bar = self.read("engine_air_temp_c"), float(r.ambient_bar(readings)[0])
        self.fuel_kg_s, self.air_kg_s = self.read("fuel_kg_h") / 3600, self.read("air_flow_kg_s")
        self.fuel_kw, self.gas_kg_s = self.fuel_kg_s * self.read("lcv_kj_kg"), self.air_kg_s + self.fuel_kg_s

    def read(self, channel: str, unit: str = "", default: float = nan) -> float:
        return float(r.get(self.readings, channel, unit, default)[0])

    def state(self, temp_c: float, bar: float, burnt: bool = False) -> tuple[float, float]:
        """Enthalpy and exergy over the engine room's air, in kJ/kg."""
        cp = gas_cp(self.air_c, temp_c, self.fuel_kg_s / self.gas_kg_s) if burnt else air_cp(self.air_c, temp_c)
        heat = cp * (temp_c - self.air_c)
        pressure = GAS_CONSTANT * (self.air_c + ZERO_K) * log(max(bar, 0.1) / self.air_bar)
        return heat, heat * float(work_share(self.air_c, temp_c, self.air_c)) + pressure

    def circuit(self, name: str, flow_m3_h: float | None, kj_m3_k: float, out_c: float) -> tuple[float, float]:
        """A cooling circuit's heat and its exergy. ``out_c`` stands in for an outlet that is not measured."""
        in_c, out_c = self.read(f"{name}_in_temp_c"), self.read(f"{name}_out_temp_c", default=out_c)
        heat_kw = self.read(f"{name}_heat_kw", default=(flow_m3_h or nan) / 3600 * kj_m3_k * (out_c - in_c))
        if isnan(in_c + out_c):
            in_c = out_c = self.engine.jacket_thermostat_c - _JACKET_BELOW_K if name == "jacket" else _USUAL_OIL_C
        return heat_kw, heat_kw * float(work_share(in_c, out_c, self.air_c))


def _gas_path(point: _Point) -> dict[str, float]:
    """Flows in kW at each station, summed over the turbochargers."""
    units, sums = r.units(point.readings, r.OF_TURBOCHARGERS), dict[str, float]()
    flows = [point.read(r.named("unit_flow_kg_s", unit)) for unit in units]
    shares = [1 / len(units) if isnan(sum(flows)) else flow / sum(flows) for flow in flows]
    scav_bar = point.air_bar + point.read("scav_pressure_bar")
    for unit, share in zip(units, shares, strict=True):
        before_bar, after_bar = (float(bar[0]) for bar in r.turbine_pressures_bar(point.readings, unit))
        drop_bar = float(r.nearest(point.readings, "cooler_drop_mmwc", unit, 0)[0]) * thermodynamics.BAR_PER_MMWC
        cooled_c = float(r.nearest(point.readings, "cooler_air_out_temp_c", unit)[0])
        air_kg_s, gas_kg_s = share * point.air_kg_s, point.gas_kg_s / len(units)  # the turbines share one receiver
        stations = {
            "compressed": (air_kg_s, point.state(point.read("compressor_out_temp_c", unit), scav_bar + drop_bar)),
            "cooled": (air_kg_s, point.state(cooled_c, scav_bar)),
            "burnt": (gas_kg_s, point.state(point.read("turbine_in_temp_c", unit), before_bar, True)),
            "exhaust": (gas_kg_s, point.state(point.read("turbine_out_temp_c", unit), after_bar, True)),
        }
        for name, (kg_s, (heat, exergy)) in stations.items():
            sums[name] = sums.get(name, 0) + kg_s * heat
            sums[f"{name}_exergy"] = sums.get(f"{name}_exergy", 0) + kg_s * exergy
    return sums


def _shares(flows_kw: dict[str, float], whole_kw: float) -> dict[str, float]:
    return {name: 100 * kw / whole_kw for name, kw in flows_kw.items() if not isnan(kw)}


def balance(readings: Readings, ship: Particulars) -> dict[str, Any] | None:
    """None without fuel, air flow and exhaust temperature. ``exergy`` is None without the other essential readings."""
    point, engine = _Point(readings, ship), ship.engine
    gas = _gas_path(point)
    cooler_kw = point.read("cooler_heat_kw", default=gas["compressed"] - gas["cooled"])
    if isnan(point.fuel_kw + gas["exhaust"] + cooler_kw) or point.fuel_kw <= 0:
        return None
    jacket = point.circuit("jacket", engine.jacket_flow_m3_h, WATER_KJ_M3_K, engine.jacket_thermostat_c)
    lube = point.circuit("lube", engine.lube_flow_m3_h, OIL_KJ_M3_K, nan)
    heats = {"shaft": point.read("power_kw"), "exhaust": gas["exhaust"], "cooler": cooler_kw}
    heats["radiation"] = RADIATION * point.fuel_kw
    closes = not isnan(jacket[0] + lube[0])
    heats |= (
        {"jacket": jacket[0], "lube": lube[0]} if closes else {"jacket_and_lube": point.fuel_kw - sum(heats.values())}
    )
    energy_pct = _shares(heats, point.fuel_kw)

    coolant_c = point.read("coolant_temp_c")
    warmed_c = point.read("cooler_water_out_temp_c", default=coolant_c + _USUAL_COOLANT_RISE_K)
    # Coolant that is colder than the room loses exergy as it warms; that is no flow out.
    to_coolant_kw = cooler_kw * max(0.0, float(work_share(coolant_c, warmed_c, point.air_c)))
    flows = {"shaft": heats["shaft"], "exhaust": gas["exhaust_exergy"], "cooler": to_coolant_kw}
    flows["radiation"] = RADIATION_EXERGY * heats["radiation"]
    flows |= {"jacket": max(0.0, jacket[1]), "lube": max(0.0, lube[1])} if closes else {}
    fuel_exergy_kw = thermodynamics.fuel_exergy_ratio() * point.fuel_kw
    # What leaves the block as heat but not as exergy is the entropy that it makes, times the ambient temperature.
    degraded_kw = (gas["burnt"] - gas["burnt_exergy"]) - (gas["cooled"] - gas["cooled_exergy"])
    degraded_kw += sum(heats[name] - flows.get(name, 0) for name in heats if name not in ("exhaust", "cooler"))
    destroyed = {
        "compressor": gas["compressed"] - gas["compressed_exergy"],
        "cooler": gas["compressed_exergy"] - gas["cooled_exergy"] - to_coolant_kw,
        "block": fuel_exergy_kw - point.fuel_kw + degraded_kw,
        "turbine": (gas["exhaust"] - gas["exhaust_exergy"]) - (gas["burnt"] - gas["burnt_exergy"]),
    }
    flows_pct, destroyed_pct = _shares(flows, fuel_exergy_kw), _shares(destroyed, fuel_exergy_kw)
    exergy = {"fuel_kw": fuel_exergy_kw, "flows_pct": flows_pct, "destroyed_pct": destroyed_pct}
    exergy_closure = thermodynamics.closure_pct([*flows_pct.values(), *destroyed_pct.values()])
    return {
        "energy": {
            "fuel_kw": point.fuel_kw,
            "flows_pct": energy_pct,
            "closure_pct": thermodynamics.closure_pct(energy_pct.values()) if closes else None,
        },
        "exergy": exergy | {"closure_pct": exergy_closure if closes else None} if len(destroyed_pct) == 4 else None,
        "recoverable_heat_kw": _recoverable_kw(point, jacket[0]),
    }


def _recoverable_kw(point: _Point, jacket_kw: float) -> dict[str, float]:
    def above(temp_c: float, floor_c: float) -> float:
        return nan if isnan(temp_c) else max(0.0, temp_c - floor_c)

    gas_c, air_c, stack_c = (
        point.read("turbine_out_temp_c"),
        point.read("compressor_out_temp_c"),
        point.engine.stack_temp_c,
    )
    return {
        "exhaust": point.gas_kg_s * gas_cp(stack_c, gas_c, point.fuel_kg_s / point.gas_kg_s) * above(gas_c, stack_c),
        "scavenge_air": point.air_kg_s * air_cp(_HOT_WATER_C, air_c) * above(air_c, _HOT_WATER_C),
        "jacket": jacket_kw,
    }


_SUSPECTS = {
    "compressor": "compressor_out_temp_c",
    "cooler": "cooler_air_out_temp_c",
    "turbine": "turbine_out_temp_c",
    "exhaust": "turbine_out_temp_c",
    "jacket": "jacket_in_temp_c",
    "lube": "lube_out_temp_c",
}


def broken_law(found: dict[str, Any]) -> tuple[str, str] | None:
    """What in a balance cannot be, and the likeliest sensor."""
    for what, shares in (
        ("heat flow ({})", found["energy"]["flows_pct"]),
        ("exergy destruction in the {}", (found["exergy"] or {}).get("destroyed_pct", {})),
    ):
        for name, share in shares.items():
            if share < 0:
                return f"a negative {what.format(name.replace('_', ' '))}", _SUSPECTS.get(name, "fuel_kg_h")
    return None
