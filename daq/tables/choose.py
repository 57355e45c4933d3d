"""Of several columns that may be one channel: which are its parts, which is the better, and which is only a total."""

import re
from dataclasses import replace

import numpy as np

from daq.channels import lookup
from daq.tables.meanings import CONSUMERS, Meaning
from daq.tables.propose_columns import Group
from daq.tables.vocabulary import as_unit, concepts, split_unit
from daq.units import quantity

_BY_DEVICE = ("shaft_rpm", "engine_rpm", "tc_rpm", "exhaust_temp_c", "scav_pressure_bar", "scav_temp_c", "pitch_pct")
_ACTIVITIES = {"sea", "steaming", "manoeuvre", "anchor", "alongside"}
_DIRECT_DRIVE_RPM = 200  # a faster engine has a gearbox
_HEATED_KG_M3 = 900  # at 120 C it is 7 % lighter than at 15 C
_AT_15 = re.compile(r"(?<!\d)15(?!\d)")
_DENSITY = re.compile(
    r"(?:densit|dichte|specific gravity|\bs\.g\.)[^\n]{0,60}?"
    r"(?<![\d.,])(0[.,][789]\d{1,3}|[789]\d\d(?:[.,]\d)?|10[01]\d)(?!\d)",
    re.I,
)


def choose_columns(groups: list[Group], notes: str) -> None:
    every = [meaning for group in groups for meaning in group.meanings]
    _engine_for_shaft(every)
    for group in groups:
        _by_activity(group, every)
        for channel in dict.fromkeys(meaning.channel for meaning in group.meanings):
            kin = [meaning for meaning in every if meaning.channel == channel]
            for name, meanings in _parts([m for m in group.meanings if m.channel == channel], kin).items():
                group.columns[name] = meanings
        _doubt_the_unnamed(group, every)
        _doubt_the_incomplete(group)
    for group in groups:  # once all are chosen, as a density may be another table's
        for name, meanings in group.columns.items():
            first = meanings[0]
            by_fuel = len(meanings) > 1 or (
                (first.fuel or group.time.coarse)
                and sum(n.partition(".")[0] == first.channel for n in group.columns) > 1
            )
            adds_up = len(meanings) > 1 or ("." in name and lookup(name).parts_add and first.channel != "fuel_rob_t")
            if by_fuel and adds_up and not first.keys.get("counter"):
                first.keys["empty_is_zero"] = True
            if quantity(first.unit or "") == "volume":
                _density(first, group, groups, notes)
            if re.fullmatch(r"[bs]?hp", (first.unit or "").lower().replace(".", "")):
                _horsepower(first, f"{group.sheets[0].title}\n{notes}")


def _engine_for_shaft(every: list[Meaning]) -> None:
    """With no meter on the shaft, the engine's own figures are the nearest that there are."""
    channels = {meaning.channel for meaning in every}
    for meaning in every:
        if meaning.channel == "engine_power_kw" and "shaft_power_kw" not in channels:
            meaning.channel, meaning.comment = "shaft_power_kw", meaning.comment or "the engine's stands for it"
        elif (
            meaning.channel == "engine_rpm"
            and "shaft_rpm" not in channels
            and np.nanquantile(meaning.values, 0.9) < _DIRECT_DRIVE_RPM
        ):
            meaning.channel = "shaft_rpm"


def _by_activity(group: Group, every: list[Meaning]) -> None:
    """Fuel or miles at sea, when manoeuvring and in port add up like grades of a fuel, unless their total is there."""
    activities = _ACTIVITIES | (set() if any("stbd" in meaning.ideas.found for meaning in every) else {"port"})
    amounts = [meaning for meaning in group.meanings if meaning.channel.endswith(("fuel_kg", "distance_nm"))]
    split = [meaning for meaning in amounts if meaning.ideas.found & activities]
    plain = [m for m in amounts if not (m.ideas.found & activities or m.ideas.unknown or m.keys.get("counter"))]
    wholes = {(m.channel, m.fuel, m.ideas.found & CONSUMERS) for m in plain}
    for meaning in split:
        kin = [other for other in split if other.channel == meaning.channel]
        if (meaning.channel, meaning.fuel, meaning.ideas.found & CONSUMERS) in wholes:
            group.meanings = [other for other in group.meanings if other is not meaning]
        elif not any(other.ideas.found & {"sea", "steaming"} for other in kin) and not meaning.question:
            meaning.question = f"Is {meaning.header!r} all of {meaning.channel}, also at sea?"
    for meaning in split:
        ideas = meaning.ideas
        grade = " ".join([ideas.grade, *sorted(ideas.found & activities)])
        meaning.ideas = replace(ideas, found=ideas.found - activities, grade=grade)


def _merit(meaning: Meaning) -> tuple[int, ...]:
    """The lower the better. A totaliser also counts while nothing is recorded, so it is better than a rate."""
    form = (
        2 if "/" in (meaning.unit or "") and meaning.channel.endswith("_kg") else int(bool(meaning.keys.get("counter")))
    )
    inexact = quantity(meaning.unit or "") == "volume" or meaning.unit in ("Bft", "Douglas")
    return bool(meaning.question), bool(meaning.ideas.unknown), inexact, form, meaning.rank


def _parts(meanings: list[Meaning], kin: list[Meaning]) -> dict[str, list[Meaning]]:
    channel = lookup(meanings[0].channel)
    if not any("stbd" in meaning.ideas.found for meaning in kin) and not channel.name.startswith("draft"):
        meanings = [meaning for meaning in meanings if "port" not in meaning.ideas.found]  # in port, not to port
    if channel.name == "me_fuel_kg" and any("me" in meaning.ideas.found for meaning in kin):
        meanings = [meaning for meaning in meanings if "me" in meaning.ideas.found]
    if any(meaning.flow in ("", "net") for meaning in meanings) or not any(meaning.flow == "supply" for meaning in kin):
        # A plain "flow" beside a return is the supply, unless it says that it is what was burnt.
        plain = [
            m
            for m in meanings
            if m.flow == "net" or (not m.flow and ("used" in m.ideas.found or any(k.flow == "supply" for k in kin)))
        ]
        meanings = plain or meanings
    has_return = any(meaning.flow == "return" for meaning in meanings) or (
        all(m.flow for m in meanings) and any(k.flow == "return" for k in kin)
    )
    meanings = [
        m
        for m in meanings
        if not m.device
        or not any(not other.device and other.fuel == m.fuel and not other.question for other in meanings)
    ]
    several = len({meaning.device for meaning in kin}) > 1 or channel.name == "ae_fuel_kg"
    by_device = several and (channel.parts_add or channel.name in _BY_DEVICE)
    typed = [meaning for meaning in meanings if meaning.fuel]
    parts: dict[str, list[Meaning]] = {}
    for meaning in meanings:
        fuel = meaning.fuel if channel.parts_add else ""
        if typed and not fuel and channel.parts_add:
            if _is_total(meaning, typed):
                continue
            fuel = "other" if any(other.fuel in ("hfo", "vlsfo") for other in typed) else "hfo"  # as in F.O. and D.O.
            meaning.question = meaning.question or (
                f"Is {meaning.header!r} a fuel of its own?" if fuel == "other" else None
            )
        flow = ("return" if meaning.flow == "return" else "supply") if has_return else ""
        part = "_".join(filter(None, (fuel, meaning.device if by_device else "", flow)))
        parts.setdefault(f"{channel.name}.{part}" if part else channel.name, []).append(meaning)
    for name, rivals in parts.items():
        grades = {meaning.ideas.grade: meaning for meaning in sorted(rivals, key=_merit, reverse=True)}
        best = [meaning for meaning in rivals if _merit(meaning) == min(map(_merit, rivals))]
        if (
            (channel.parts_add or channel.averaging == "amount")
            and len(grades) > 1
            and len({meaning.unit for meaning in grades.values()}) == 1
        ):
            parts[name] = [meaning for meaning in rivals if any(meaning is chosen for chosen in grades.values())]
            continue
        parts[name] = best[:1]
        if len({(meaning.ideas.unknown, meaning.header if channel.parts_add else "") for meaning in best}) > 1:
            best[
                0
            ].question = (
                f"Several columns could be {name}: {', '.join(repr(m.header) for m in best)}. Which, or their sum?"
            )
    if not any(meaning.flow != "return" for meaning in kin):
        return {}
    doubt = next((found[0].question for found in parts.values() if found[0].question), None)
    if doubt:  # some parts without the others would look like the whole
        for found in parts.values():
            found[0].question = found[0].question or doubt
    return parts


def _is_total(meaning: Meaning, typed: list[Meaning]) -> bool:
    total = np.nansum([other.values for other in typed], axis=0)
    return "total" in meaning.ideas.found or bool(np.nansum(abs(meaning.values - total)) < 0.05 * np.nansum(total))


def _doubt_the_unnamed(group: Group, every: list[Meaning]) -> None:
    """Fuel that names no engine is taken as the main engine's, unless something speaks against it."""
    fuels = [found[0] for name, found in group.columns.items() if name.startswith("me_fuel_kg")]
    if not fuels or any(meaning.ideas.found & CONSUMERS for meaning in fuels):
        return
    sizes = [
        np.nanquantile(meaning.values, 0.9) - np.nanmin(meaning.values) * bool(meaning.keys.get("counter"))
        for meaning in fuels
    ]
    unlike = len({meaning.device for meaning in fuels}) > 1 and max(sizes) > 2 * min(sizes)
    of_all = any("total" in m.ideas.found and not m.keys.get("counter") for m in fuels) and any(
        m.channel == "ae_fuel_kg" for m in every
    )
    for meaning in fuels:
        meaning.comment = meaning.comment or "it names no engine, and is taken as the main engine's"
        if unlike or of_all:
            meaning.question = f"Which of {', '.join(repr(m.header) for m in fuels)} is the main engine's fuel alone?"


def _doubt_the_incomplete(group: Group) -> None:
    """The known fuels of a consumer would look like all of it, where a column of an unknown one is left out."""
    sheet = group.sheets[0]
    taken = group.used | {meaning.header for meanings in group.columns.values() for meaning in meanings}
    for at, header in enumerate(sheet.headers):
        words, unit = split_unit(header)
        ideas, unit = concepts(words), unit or as_unit(sheet.units[at])
        consumers = ideas.found & CONSUMERS
        if sheet.name_of(at) in taken or not ideas.unknown or not ideas.found <= consumers | {"fuel", "used"}:
            continue
        for first, *_ in group.columns.values():
            alike = unit == first.unit or (unit is None and ideas.found > consumers)
            if first.fuel and alike and first.channel.removesuffix("_fuel_kg") in consumers:
                first.question = first.question or f"Is {header!r} a fuel that belongs to {first.channel} too?"


def _horsepower(meaning: Meaning, notes: str) -> None:
    if re.search(
        r"(?i)metric (b\.?h|h\.?p|horse)|(h\.?p|horse ?power)[^\n]{0,30}(metric(?! ton)|\bPS\b|0[.,]73[56])", notes
    ):
        meaning.unit, meaning.comment = "PS", "metric horsepower, as the notes say"
    else:
        meaning.comment = 'taken as 0.746 kW. Metric horsepower, 1.4 % less, is unit = "PS"'


def _density(meaning: Meaning, group: Group, groups: list[Group], notes: str) -> None:
    sure = {name: found[0] for g in (*groups, group) for name, found in g.columns.items() if not found[0].question}
    temperature = "fuel_temp_c" if "fuel_temp_c" in sure else 15
    measured, stated = sure.get("fuel_density_kg_m3"), _DENSITY.search(f"{group.sheets[0].title}\n{notes}")
    at_15 = not measured or bool(_AT_15.search(measured.header))
    densities = (
        measured.values[measured.values > 0]
        if measured
        else np.array([float(stated[1].replace(",", "."))] if stated else [])
    )
    densities = np.where(densities < 2, 1000 * densities, densities)
    corrected = _AT_15.search(meaning.header) or re.search(
        r"(?i)(corrected|standard)[^\n]{0,20}15", f"{group.sheets[0].title}\n{notes}"
    )
    if at_15 and temperature == 15 and not corrected and (densities > _HEATED_KG_M3).any():
        meaning.question = f"{meaning.header!r} is a volume of heavy fuel, which is metered hot. At what temperature?"
    elif at_15 and temperature != 15 and len(densities) and np.ptp(densities) > 0.02 * densities.max():
        meaning.question = f"The density of {meaning.header!r} changes. Import each fuel's time with its own density."
    if measured and (not at_15 or (temperature == 15 and not meaning.question)):
        meaning.keys["density"], meaning.comment = (
            "fuel_density_kg_m3",
            "density and volume are taken as at one temperature",
        )
        return
    if len(densities):
        meaning.keys |= {"density_15_kg_m3": round(float(np.median(densities)), 1), "temperature": temperature}
        hint = "; give the temperature at the meter" if temperature == 15 else ""
        meaning.comment = f"the density is the table's own{hint}"
    else:
        meaning.keys |= {"density_15_kg_m3": "?", "temperature": temperature}
        meaning.question = (
            meaning.question
            or f"{meaning.header!r} is a volume. What is the fuel's density at 15 C, and its temperature at the meter?"
        )
