"""The profile that an installer would write for a simulated ship."""

import json

from simulator.engine_room import profile_lines
from simulator.ships import Ship


def particulars(ship: Ship) -> str:
    lines = ["[ship]", *(f'{key} = "{getattr(ship, key)}"' for key in ("name", "imo", "type"))]
    lines += [f"{key} = {getattr(ship, key)}" for key in ("deadweight_t", "gross_tonnage", "mcr_kw", "mcr_rpm")]
    lines += [f"length_m = {ship.length_m}", f"breadth_m = {ship.breadth_m}", f"block_coefficient = {ship.block}"]
    if ship.pitch_m:
        lines.append(f"propeller_pitch_m = {ship.pitch_m}")
    drafts = [round(ship.design_draft_m * share / 10, 2) for share in range(3, 12)]
    lines.append(f"hydrostatics = {[[draft, round(ship.displacement_t(draft))] for draft in drafts]}")
    lines += ["", "[engine]", f"shop_test = {[list(point) for point in ship.shop_test]}"]
    lines.append(f"transmission_efficiency = {0.95 if len(ship.shafts) > 1 else 0.99}")
    lines += profile_lines(ship)
    consumers = (
        (["me"] if not (ship.plant and ship.plant.electric) else []) + ["ae"] + (["boiler"] if ship.plant else [])
    )
    lines += ["", "[fuel]", 'type = "HFO"', f"consumers = {json.dumps(consumers)}", "price_per_t = 520"]
    if ship.plant:
        lines += ["", "[generators]", f"rated_kw = {ship.plant.generator_kw}"]
    for port in dict.fromkeys(leg.start for rotation in ship.rotations for leg in rotation if not leg.start.offshore):
        lines += ["", "[[port]]", f'name = "{port.name}"', f'locode = "{port.locode}"']
        lines += [f"lat_deg = {port.at[0]}", f"lon_deg = {port.at[1]}"]
    return "\n".join(lines) + "\n"
