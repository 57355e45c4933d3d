"""Where two sources both have a value: how far they differ."""

import numpy as np
import pandas as pd

from daq.channels import lookup
from daq.errors import InputError
from daq.tables.join import Joined, Own, channels_of

_TWIN_DIFFERENCE = 0.05  # two records of the same ship agree more closely


def _apart(name: str, joined: Joined) -> np.ndarray:
    first, second = joined.both[name]
    return abs((second - first + 180) % 360 - 180 if name.endswith("_deg") else second - first)


def differences(path: str, whose: str, joined: Joined, own: Own) -> list[str]:
    notes, same = [], []
    for name, (first, second) in joined.both.items():
        channel, apart = lookup(name, own), _apart(name, joined)
        start = f"{path}: {whose} has {name} in {len(first):,} of these rows, and its values stay."
        if apart.max() <= 1.01 * 10**-channel.decimals:
            same.append(name)
        elif channel.averaging == "amount":
            share = f" ({second.sum() / first.sum() - 1:+.1%})" if first.sum() > 0 else ""
            notes.append(
                f"{start} They come to {first.sum():,.1f} {channel.unit}, "
                f"and this table's to {second.sum():,.1f}{share}."
            )
        else:
            notes.append(
                f"{start} This table's differ by {apart.mean():.3g} {channel.unit} on average, "
                f"and {apart.max():.3g} at most."
            )
    if same:
        notes.append(f"{path}: {whose} has the same {', '.join(same)} for some or all of these times.")
    gains = channels_of(joined.gained.dropna(axis=1, how="all"))
    for whole in {name.partition(".")[0] for name in gains if "." in name} & (joined.both.keys() - set(same)):
        notes.append(
            f"{path}: its part is not added to the {whole} that is there. If that is only another engine's or "
            "fuel's, --undo it, and import both in one command."
        )
    if joined.shortened:
        notes.append(
            f"{path}: its records are averaged into the longer rows that {whose} has for those times. To keep their "
            "detail, --undo the import of those, and import them again after this one."
        )
    return notes


def refuse_twins(path: str, new: pd.DataFrame, joined: Joined) -> None:
    """In one command, a table with another's columns and times but other values is another ship's or engine's."""
    names = channels_of(new)
    if all(name in joined.both and len(joined.both[name][0]) > max(2, len(new) / 2) for name in names):
        same_rows = all(len(joined.both[name][0]) <= len(new) for name in names)
        for name in names:
            if same_rows and np.median(_apart(name, joined)) > _TWIN_DIFFERENCE * np.median(abs(joined.both[name][0])):
                raise InputError(
                    f"{path}: has the columns and times of another table in this import, but another {name}. If it is "
                    "another ship's, leave it out with skip under [table]. If it is another engine's, give it a "
                    f'[[layout]] with match, and name a part: "{name.partition(".")[0]}.2".'
                )
