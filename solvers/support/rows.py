"""Transforming many signals without copying them whole."""

from collections.abc import Callable

import numpy as np

_CHUNK = 2**15  # Samples that are transformed at once.


def by_rows(
    convert: Callable[[np.ndarray], np.ndarray], signals: np.ndarray, length: int, dtype: type = float
) -> np.ndarray:
    """``convert`` along the last axis, a few rows at a time. It makes rows of this ``length``."""
    rows = signals.reshape(-1, signals.shape[-1])
    result: np.ndarray = np.empty((len(rows), length), dtype)
    chunk = max(1, _CHUNK // max(length, rows.shape[1]))
    for start in range(0, len(rows), chunk):
        result[start : start + chunk] = convert(rows[start : start + chunk])
    return result.reshape(*signals.shape[:-1], length)
