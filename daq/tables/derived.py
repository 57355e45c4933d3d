"""What the logger works out for each sample, for records and for rows that several tables have filled."""

import numpy as np

from daq.channels import lookup
from daq.units import KNOT_MS


def add_derived(means: dict[str, np.ndarray]) -> None:
    """Adds the channels that are absent."""
    for name in [name for name in means if name.startswith("shaft_torque_knm")]:
        part = name.removeprefix("shaft_torque_knm")
        if f"shaft_rpm{part}" in means:
            means.setdefault(f"shaft_power_kw{part}", abs(means[name] * means[f"shaft_rpm{part}"]) * np.pi / 30)
    for whole in {name.partition(".")[0] for name in means if "." in name} - means.keys():
        parts = [values for name, values in means.items() if name.startswith(f"{whole}.")]
        if lookup(whole).averaging == "mean":
            means[whole] = np.sum(parts, axis=0) / (1 if lookup(whole).parts_add else len(parts))
        elif lookup(whole).parts_add and lookup(whole).averaging == "last":
            means[whole] = np.sum(parts, axis=0)
    for a, b in (("draft_port_m", "draft_stbd_m"), ("draft_fore_m", "draft_aft_m")):
        if a in means and b in means:
            means.setdefault("draft_mean_m", (means[a] + means[b]) / 2)
    course, heading = (
        means.get("cog_deg", means.get("heading_deg")),
        means.get("heading_deg", means.get("cog_deg")),
    )
    if {
        "rel_wind_speed_ms",
        "rel_wind_angle_deg",
        "sog_kn",
    } <= means.keys() and "true_wind_speed_ms" not in means:
        drift = 0.0 if course is None or heading is None else np.radians(np.nan_to_num(heading - course))
        # As a complex number: along the course, and to starboard of it.
        wind = means["rel_wind_speed_ms"] * np.exp(1j * (np.radians(means["rel_wind_angle_deg"]) + drift))
        wind = wind - means["sog_kn"] * KNOT_MS
        means["true_wind_speed_ms"] = abs(wind)
        if course is not None:
            means.setdefault("true_wind_dir_deg", (course + np.angle(wind, deg=True)) % 360)
    elif course is not None and {"true_wind_speed_ms", "true_wind_dir_deg"} <= means.keys():
        wind = means["true_wind_speed_ms"] * np.exp(1j * np.radians(means["true_wind_dir_deg"] - course))
    else:
        return
    means.setdefault("head_wind_ms", np.maximum(wind.real, 0))
    means.setdefault("side_wind_ms", abs(wind.imag))
