"""Joins rows from several sources by time. The first source keeps its rows and its values; the next fills what they
lack, and adds rows where there are none."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from daq.channels import Channel, lookup, part_sign
from daq.fixes import ESTIMATED_DISTANCE, FALSE_FIX
from daq.log.format import COVERED, REPORTED_FLAGS
from daq.tables.derived import add_derived

_FINE_S = 3600  # a longer record's speed or power says little of any five minutes within it
_LEAST_COVER = 0.5  # of a row, for other rows' means to speak for it
_OF_THE_GPS = ("lat_deg", "lon_deg", "sog_kn", "cog_deg", "distance_nm")
_SLOW = tuple("draft_ cargo_ displacement_ laden true_wind_ wave_ swell_ current_ sea_ air_ humidity_ fuel_".split())
Own = dict[str, Channel]


@dataclass
class Joined:
    gained: pd.DataFrame  # for each of the first source's rows, the values that it lacked, and their flags
    added: pd.DataFrame
    both: dict[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)  # where each has a value
    shortened: bool = False  # whether finer rows went into longer ones


def channels_of(rows: pd.DataFrame) -> list[str]:
    return [name for name in rows if name not in ("start_s", "duration_s", "clock", "flags") and _is_channel(name)]


def _is_channel(name: str) -> bool:
    try:
        return bool(lookup(name))
    except ValueError:
        return False


def values_of(rows: pd.DataFrame, name: str) -> np.ndarray:
    return rows[name].to_numpy(float) if name in rows else np.full(len(rows), np.nan)


def covered_of(rows: pd.DataFrame, name: str) -> np.ndarray:
    seconds = values_of(rows, COVERED + name)
    return np.where(np.isnan(values_of(rows, name)), np.nan, np.where(np.isnan(seconds), rows["duration_s"], seconds))


def _has_flag(rows: pd.DataFrame, *flags: str) -> np.ndarray:
    codes, distinct = pd.factorize(rows["flags"])
    return np.array([bool(set(flags) & set(text.split())) for text in distinct], bool)[codes]


def in_order(frames: list[pd.DataFrame]) -> pd.DataFrame:
    frames = [frame for frame in frames if len(frame)] or frames[:1]
    return pd.concat(frames, ignore_index=True).sort_values("start_s", kind="stable", ignore_index=True)


class _Pairs:
    """Every pair of a row and a record that share some time."""

    def __init__(self, rows: pd.DataFrame, records: pd.DataFrame) -> None:
        self.start_s, begins_s = rows["start_s"].to_numpy(), records["start_s"].to_numpy()
        self.row_s, record_s = rows["duration_s"].to_numpy(), records["duration_s"].to_numpy()
        end_s, ends_s = self.start_s + self.row_s, begins_s + record_s
        first = np.searchsorted(ends_s, self.start_s, "right")
        counts = np.maximum(np.searchsorted(begins_s, end_s) - first, 0)
        self.row = np.repeat(np.arange(len(rows)), counts)
        self.record = first[self.row] + np.arange(counts.sum()) - (np.cumsum(counts) - counts)[self.row]
        self.shared_s = np.minimum(end_s[self.row], ends_s[self.record])
        self.shared_s -= np.maximum(self.start_s[self.row], begins_s[self.record])
        self.share = self.shared_s / record_s[self.record]
        self.coarse = (record_s[self.record] > _FINE_S) & (self.share < 0.75)
        # The record's last value is the row's if it was taken in the row's later part.
        lag_s = end_s[self.row] - ends_s[self.record]
        self.closes = (lag_s >= 0) & (lag_s < np.minimum(self.row_s[self.row], _FINE_S))

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.row, np.nan_to_num(values), len(self.row_s))

    def mean(self, values: np.ndarray) -> np.ndarray:
        seconds = self.total(self.shared_s * ~np.isnan(values))
        return self.total(self.shared_s * values) / np.where(seconds >= _LEAST_COVER * self.row_s, seconds, np.nan)


def _free_parts(rows: pd.DataFrame, records: pd.DataFrame) -> pd.DataFrame:
    """The stretches of these records in which there is no row."""
    spans = [
        (frame["start_s"].to_numpy(), (frame["start_s"] + frame["duration_s"]).to_numpy()) for frame in (rows, records)
    ]
    edges_s = np.unique(np.concatenate([*spans[0], *spans[1]]))
    taken, wanted = (
        np.searchsorted(a, edges_s[:-1], "right") > np.searchsorted(b, edges_s[:-1], "right") for a, b in spans
    )
    return pd.DataFrame({"start_s": edges_s[:-1], "duration_s": np.diff(edges_s), "flags": ""})[wanted & ~taken]


def _shares(pairs: _Pairs, amounts: np.ndarray, had: np.ndarray, pairs_wanted: np.ndarray) -> np.ndarray:
    """Each pair's part of its record's amount: by time, but rows that lack a quarter or more of a long record get
    what the record has beyond the other rows."""
    by_time = amounts[pairs.record] * pairs.share
    lacking = np.bincount(pairs.record, pairs.share * pairs_wanted, len(amounts))[pairs.record]
    counted = np.bincount(
        pairs.record, np.nan_to_num(had[pairs.row]) * pairs.shared_s / pairs.row_s[pairs.row], len(amounts)
    )
    rest = np.maximum(amounts - counted, 0)[pairs.record] * pairs.share / np.maximum(lacking, 1e-9)
    return np.where(pairs.coarse & pairs_wanted & (lacking >= 0.25), rest, by_time)


def join(rows: pd.DataFrame, new: pd.DataFrame, own: Own) -> Joined:
    met = np.bincount(_Pairs(rows, new).record, minlength=len(new)) > 0
    apart, new = new[~met], new[met]
    grid = in_order([rows.assign(is_new=False), _free_parts(rows, new).assign(is_new=True)])
    pairs, flags = _Pairs(grid, new), np.full(len(grid), "", object)
    found: dict[str, np.ndarray] = {}
    both = {}
    is_gap = _has_flag(new, "gap")[pairs.record]
    for name in channels_of(new):
        had, values, averaging = values_of(grid, name), values_of(new, name), lookup(name, own).averaging
        paired, lacks = values[pairs.record], np.isnan(had)
        alike = ~lacks
        if name in _OF_THE_GPS:  # what was ruled out must not come back from another system on the same receiver
            lacks &= ~_has_flag(grid, FALSE_FIX)
        if averaging == "amount":
            seconds = pairs.total(covered_of(new, name)[pairs.record] * pairs.share)
            given = np.where(seconds > 0, pairs.total(_shares(pairs, values, had, lacks[pairs.row])), np.nan)
            found[COVERED + name] = np.where(lacks & (seconds > 0), seconds, np.nan)
            uneven = pairs.coarse | is_gap | _has_flag(new, f"catchup:{name}", f"spread:{name}")[pairs.record]
            flags[lacks & (pairs.total(uneven & ~np.isnan(paired)) > 0)] += f" spread:{name}"
            alike &= abs(seconds - covered_of(grid, name)) <= 0.05 * seconds
        elif averaging == "last":
            given = np.full(len(grid), np.nan)
            known = pairs.closes & ~np.isnan(paired)
            given[pairs.row[known]] = paired[known]
        else:
            paired = np.where(pairs.coarse & (not name.startswith(_SLOW)), np.nan, paired)
            if averaging == "circular":
                east, north = pairs.mean(np.sin(np.radians(paired))), pairs.mean(np.cos(np.radians(paired)))
                given = np.where(
                    np.hypot(east, north) > 0.05, np.degrees(np.arctan2(east, north)).round(2) % 360, np.nan
                )
            else:
                given = pairs.mean(paired)
        found[name] = np.where(lacks, given, np.nan)
        if (alike := alike & ~np.isnan(given)).any():
            both[name] = (had[alike], given[alike])
    # Reports of the same hours, from the deck and from the engine room, are of the same voyage.
    same = (
        (pairs.share > 0.9)
        & (pairs.shared_s > 0.9 * pairs.row_s[pairs.row])
        & ~_has_flag(grid, *REPORTED_FLAGS)[pairs.row]
    )
    told = same & _has_flag(new, *REPORTED_FLAGS)[pairs.record]
    for row, text in zip(pairs.row[told], new["flags"].to_numpy()[pairs.record[told]], strict=True):
        flags[row] += "".join(f" {word}" for word in text.split() if word.startswith(REPORTED_FLAGS))
    if "distance_nm" in found:
        for flag in (ESTIMATED_DISTANCE, FALSE_FIX):
            is_flagged = pairs.total(_has_flag(new, flag)[pairs.record]) > 0
            flags[~np.isnan(found["distance_nm"]) & is_flagged] += f" {flag}"
    gained = pd.DataFrame({"start_s": grid["start_s"], "duration_s": grid["duration_s"], **found})
    is_new = grid["is_new"].to_numpy(bool)
    flags[is_new & (pairs.total(is_gap) > 0)] = "gap"
    gained = _with_derived(grid, gained, own).assign(flags=flags)
    parts = gained[is_new & gained[channels_of(gained)].notna().any(axis=1)]
    shortened = bool(
        ((pairs.row_s[pairs.row] > _FINE_S) & (pairs.shared_s < pairs.row_s[pairs.row] / 4) & ~pairs.coarse).any()
    )
    return Joined(gained[~is_new].reset_index(drop=True), in_order([apart, parts]), both, shortened)


def _with_derived(rows: pd.DataFrame, gained: pd.DataFrame, own: Own) -> pd.DataFrame:
    """Torque may come from one source and rpm from another."""
    names = {name for name in (*channels_of(rows), *channels_of(gained)) if lookup(name, own).averaging != "amount"}
    means = {name: np.fmax(values_of(rows, name), values_of(gained, name)) for name in names}
    means = {name: values for name, values in means.items() if not np.isnan(values).all()}
    # A row that has one of these has it from its own samples.
    inputs = {
        name: values
        for name, values in means.items()
        if "." not in name and name not in ("head_wind_ms", "side_wind_ms")
    }
    given, touched = set(inputs), gained[channels_of(gained)].notna().any(axis=1).to_numpy()
    add_derived(inputs)
    return gained.assign(
        **{
            name: np.where(touched & np.isnan(means.get(name, np.nan)), inputs[name], values_of(gained, name))
            for name in inputs.keys() - given
        }
    )


def filled(rows: pd.DataFrame, gained: pd.DataFrame) -> pd.DataFrame:
    values = {
        name: np.where(gained[name].notna(), gained[name], values_of(rows, name))
        for name in gained.columns.drop(["start_s", "duration_s", "flags"])
    }
    return rows.assign(**values, flags=rows["flags"].to_numpy(object) + " " + gained["flags"].to_numpy(object))


def merge(
    frames: list[tuple[str, pd.DataFrame]], own: Own, met: Callable[[str, pd.DataFrame, pd.DataFrame, Joined], None]
) -> pd.DataFrame:
    """Named sets of rows as one, the finest first. ``met`` sees each join: its name, both sides and the result."""
    series: list[tuple[str, list[pd.DataFrame]]] = []  # tables that follow one another, such as a file a day
    for name, frame in sorted(frames, key=lambda named: named[1]["start_s"].iloc[0]):
        for _, members in series:
            last = members[-1]
            follows = last["start_s"].iloc[-1] + last["duration_s"].iloc[-1] <= frame["start_s"].iloc[0]
            if follows and set(last) == set(frame):
                members.append(frame)
                break
        else:
            series.append((name, [frame]))
    places = {name: at for at, (name, _) in enumerate(frames)}
    layers = [(name, in_order(members)) for name, members in series]
    layers.sort(key=lambda layer: (round(np.log(layer[1]["duration_s"].median())), places[layer[0]]))
    wholes = _split_wholes([layer for _, layer in layers])
    rows = None
    for name, layer in layers:
        layer = layer.drop(columns=[n for w in wholes if _parts(layer, w) for n in (w, COVERED + w) if n in layer])
        if rows is None:
            rows = layer
            continue
        joined = join(rows, layer, own)
        met(name, rows, layer, joined)
        rows = in_order([filled(rows, joined.gained), joined.added])
    assert rows is not None
    for whole in wholes:
        rows = _with_whole(rows, whole, own)
    return rows


def _parts(rows: pd.DataFrame, whole: str) -> frozenset[str]:
    return frozenset(name for name in rows if name.startswith(f"{whole}."))


def _split_wholes(layers: list[pd.DataFrame]) -> set[str]:
    """The channels whose parts, such as each generator's fuel, come side by side in different tables."""
    wholes = {name.partition(".")[0] for layer in layers for name in channels_of(layer) if "." in name}
    return {
        whole
        for whole in wholes
        for holders in [[layer for layer in layers if _parts(layer, whole)]]
        for at, a in enumerate(holders)
        for b in holders[:at]
        if not _parts(a, whole) & _parts(b, whole) and len(_Pairs(a, b).row)
    }


def _with_whole(rows: pd.DataFrame, whole: str, own: Own) -> pd.DataFrame:
    parts, channel, had = sorted(_parts(rows, whole)), lookup(whole, own), values_of(rows, whole)
    total = np.sum([part_sign(name) * values_of(rows, name) for name in parts], axis=0)
    columns = {whole: np.where(np.isnan(had), total / (1 if channel.parts_add else len(parts)), had)}
    if channel.averaging == "amount":
        seconds = np.min([covered_of(rows, name) for name in parts], axis=0)
        columns[COVERED + whole] = np.where(np.isnan(had), seconds, covered_of(rows, whole))
        uneven = _has_flag(rows, *(f"{flag}:{name}" for flag in ("spread", "catchup") for name in parts))
        columns["flags"] = rows["flags"].to_numpy(object) + np.where(uneven, f" spread:{whole}", "")
    return rows.assign(**columns)
