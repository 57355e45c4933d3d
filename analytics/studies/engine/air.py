"""Air flow from a compressor's map, or from its characteristic curve."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import QhullError

from analytics.monitor.components.readings import Readings, ambient_bar, get, nearest, pressure_ratio
from analytics.monitor.components.tables import read_table
from analytics.physics import thermodynamics
from analytics.physics.thermodynamics import GAS_CONSTANT, ZERO_K
from daq.errors import InputError, suggest

_COLUMNS = {
    "tc_rpm": (500.0, 150e3),
    "pressure_ratio": (1.0, 8.0),
    "flow_m3_s": (0.01, 100.0),
    "flow_kg_s": (0.01, 120.0),
    "efficiency": (0.2, 1.0),
}


def _bounds(name: str) -> tuple[float, float]:
    if name not in _COLUMNS:
        raise ValueError(f"{name!r} is no column of a compressor map.{suggest(name, _COLUMNS)}")
    return _COLUMNS[name]


def air_density_kg_m3(absolute_bar: Any, temp_c: Any) -> Any:
    """By the ideal gas law."""
    return 100 * absolute_bar / (GAS_CONSTANT * (temp_c + ZERO_K))


class Compressor:
    """One turbocharger's. Off its table it gives NaN: a guess there would look like a reading."""

    def __init__(self, path: Path, reference_c: float) -> None:
        table = read_table(path, ["flow_m3_s", "flow_kg_s"], _bounds, gaps=False)
        self._reference_c = reference_c
        reference_kg_m3 = air_density_kg_m3(1.0, reference_c)
        flow_m3_s = table["flow_m3_s"] if "flow_m3_s" in table else table["flow_kg_s"] / reference_kg_m3
        efficiency = table.get("efficiency", np.full(len(flow_m3_s), np.nan))
        self.best_efficiency = float(efficiency.max())
        rpm, ratio = table.get("tc_rpm"), table.get("pressure_ratio")
        self.kind = "characteristic curve"
        if rpm is not None and ratio is not None and len(set(rpm)) < len(rpm):
            self.kind = "compressor map"
            values = np.column_stack([flow_m3_s / rpm, efficiency])
            try:
                self._surface = LinearNDInterpolator(self._place(rpm, ratio), values, rescale=True)
            except (QhullError, ValueError):
                raise InputError(f"{path}: a map needs two speed lines or more, each of two points or more.") from None
            return
        self.by_speed, along = ratio is None, rpm if ratio is None else ratio
        if along is None or len(set(along)) < max(2, len(along)):
            raise InputError(f"{path}: a curve needs pressure_ratio or tc_rpm, in two lines or more, none repeated.")
        order = along.argsort()
        self._curve = along[order], flow_m3_s[order], efficiency[order]

    @staticmethod
    def _place(rpm: np.ndarray, ratio: np.ndarray) -> np.ndarray:
        """Head over speed squared, in which speed lines lie almost on one another, so that few points suffice."""
        return np.column_stack([rpm, thermodynamics.ideal_rise_k(ratio, 0) / rpm**2])

    def look_up(self, readings: Readings, unit: str) -> tuple[np.ndarray, np.ndarray]:
        """The flow in kg/s (equation 16), and the efficiency that the table expects."""
        air_c, ratio = nearest(readings, "engine_air_temp_c", unit), pressure_ratio(readings, unit)
        rpm = thermodynamics.corrected_speed(get(readings, "tc_rpm", unit), air_c, self._reference_c)
        if self.kind == "compressor map":
            flow_per_rpm, efficiency = self._surface(self._place(np.where(rpm > 0, rpm, np.nan), ratio)).T
            flow_m3_s = flow_per_rpm * rpm
        else:
            along, *columns = self._curve
            at = rpm if self.by_speed else ratio
            flow_m3_s, efficiency = (np.interp(at, along, values, np.nan, np.nan) for values in columns)
        air_k = air_c + ZERO_K
        suction_bar = ambient_bar(readings) - get(readings, "filter_drop_mmwc", unit, 0) * thermodynamics.BAR_PER_MMWC
        density_kg_m3 = air_density_kg_m3(suction_bar, air_c)
        return flow_m3_s * np.sqrt(air_k / (self._reference_c + ZERO_K)) * density_kg_m3, efficiency
