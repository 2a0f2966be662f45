"""What a file says about its traces, and how files of no particular instrument say it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from patrecon.files.access.contents import Contents, Entry
from patrecon.files.access.units import TIMES, unit_in, words
from patrecon.files.arrays.table import TABLE
from patrecon.files.scans.positions import Points, could_be_positions
from patrecon.records.traces import Traces
from solvers.support.errors import InputError

_LEAST_RATE = 1e5  # Hz. A smaller "fs", or a larger "dt", is in some other unit and is ignored.


@dataclass(frozen=True)
class Facts:
    """The fields of `Traces` that a file gives, with the meaning of the array's axes and each slice's wavelength.

    `corrected` takes the traces as stored and the number of their frame, and applies what the file says of them.
    """

    axes: Sequence[str] | None = None
    positions: Points | None = None
    sampling_rate: float | None = None
    start_time: float | None = None
    wavelengths: Sequence[float] = ()
    impulse_response: Points | None = None
    corrected: Callable[[Traces, int], Traces] = lambda traces, frame: traces


def facts_beside(contents: Contents, name: str, axes: Sequence[str] | None = None) -> Facts:
    """What the arrays near `name` say. Only a layout that fixes the `axes` is trusted with the less usual ones."""
    timed = [n for n, label in enumerate(contents.header) if words(label)[:1] in (["t"], ["time"], ["times"])]
    if len(timed) == 1:
        return _take_time_column(contents, timed[0])
    known = {key: contents.read(key) for key in ("wavelengths", "impulse_response") if axes and key in contents.entries}
    return Facts(
        axes,
        _positions_beside(contents, name, as_rows=axes is not None),
        _sampling_rate_beside(contents, name),
        contents.number(contents.beside(name, "start_time") or ""),
        wavelengths=np.ravel(known.get("wavelengths", ())).tolist(),
        impulse_response=known.get("impulse_response"),
    )


def _positions_beside(contents: Contents, name: str, *, as_rows: bool) -> Points | None:
    found = contents.beside(name, "positions")
    if found is None or not (as_rows or could_be_positions(contents.entries[found])):
        return None
    points = contents.read(found)
    if as_rows:
        return np.atleast_2d(points)
    points = points.squeeze()
    return points if points.shape[1] in (2, 3) else points.T


def _sampling_rate_beside(contents: Contents, name: str) -> float | None:
    rate, fs, dt = (contents.number(contents.beside(name, key) or "") for key in ("sampling_rate", "fs", "dt"))
    if rate is not None:
        return rate
    if fs is not None and fs >= _LEAST_RATE:
        return fs
    return 1 / dt if dt is not None and 0 < dt <= 1 / _LEAST_RATE else None


def _take_time_column(contents: Contents, column: int) -> Facts:
    """Remove a table's column of times, which give the clock if their unit is stated."""
    table = contents.read(TABLE)
    contents.entries[TABLE] = Entry.of(np.delete(table, column, axis=1))
    unit = unit_in(contents.header[column], TIMES)
    if unit is None or len(table) < 2:
        return Facts(("time", "sensor"))
    times = table[:, column] * unit
    step = (times[-1] - times[0]) / (len(times) - 1)
    if not (0 < step < np.inf and (np.abs(np.diff(times) - step) < step / 2).all()):
        raise InputError(
            f'{contents.path}: the times in column "{contents.header[column]}" do not rise in even '
            "steps; restore missing rows, or save the times with more digits"
        )
    return Facts(("time", "sensor"), None, float(f"{1 / step:.12g}"), float(times[0]))
