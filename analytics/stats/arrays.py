"""Arrays that pydantic saves and loads exactly, and a quick median."""

import io
from base64 import b64decode, b64encode
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator


def _saved(array: np.ndarray) -> str:
    file = io.BytesIO()
    np.save(file, array, allow_pickle=False)
    return b64encode(file.getvalue()).decode()


def _loaded(saved: Any) -> np.ndarray:
    return saved if isinstance(saved, np.ndarray) else np.load(io.BytesIO(b64decode(saved)), allow_pickle=False)


Array = Annotated[np.ndarray, PlainValidator(_loaded), PlainSerializer(_saved)]


def median(values: np.ndarray) -> float:
    """Of the values that are known, and NaN if none is. On short arrays it is several times faster than numpy's."""
    known = np.sort(values[~np.isnan(values)])
    return float(known[(len(known) - 1) // 2] + known[len(known) // 2]) / 2 if len(known) else np.nan


def robust_sd(values: np.ndarray) -> float:
    """The standard deviation about zero that the median size implies, if most values are normal."""
    return 1.4826 * median(abs(values))
