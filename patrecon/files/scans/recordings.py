"""Reading traces, with whatever their file says about the sensors and the clock."""

from __future__ import annotations

import warnings
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from patrecon.files.access.contents import Contents, Entry
from patrecon.files.access.guards import PathLike, split_spec
from patrecon.files.access.stamp import stamp_group, stored_setup
from patrecon.files.access.units import TIMES, unit_in, words
from patrecon.files.arrays.formats import open_arrays
from patrecon.files.arrays.table import TABLE
from patrecon.files.scans import ipasc
from patrecon.files.scans.axes import selections, settle_axes
from patrecon.files.scans.positions import Points, could_be_positions, in_imaging_plane
from patrecon.records.data import Data
from patrecon.records.traces import Traces
from solvers.support.errors import InputError

_LEAST_RATE = 1e5  # Hz. A smaller "fs", or a larger "dt", is in some other unit and is ignored.


@dataclass(frozen=True)
class _Facts:
    """What a file says about its traces."""

    axes: Sequence[str] | None = None
    positions: Points | None = None
    sampling_rate: float | None = None
    start_time: float | None = None


def read_traces(path: PathLike, data: Data | None = None, *, sensor_count: int | None = None) -> Traces:
    """Read one set of traces, [sensor, sample], as stored: nothing is cleaned or scaled.

    Args:
        path: "FILE" or "FILE:NAME", in IPASC or other HDF5, MATLAB, NumPy, CSV or raw binary.
        data: Which array, frame and wavelength to take, where the file leaves that open.
        sensor_count: The expected number of sensors, which tells their axis from that of time.
    """
    with closing(iter_traces(path, data, sensor_count=sensor_count)) as sets:
        _, traces = next(sets)
        if next(sets, None) is not None:
            raise InputError(
                f'{path}: "all" selects several sets of traces; give [data] frame and wavelength '
                "as indices, or loop over iter_traces"
            )
    return traces


def iter_traces(
    path: PathLike, data: Data | None = None, *, sensor_count: int | None = None
) -> Generator[tuple[str, Traces], None, None]:
    """Yield (label, traces) for each frame and wavelength that `data` selects, one at a time.

    The arguments are those of `read_traces`. A label, such as "frame03-wavelength1", names the axes
    set to "all" and suits a file name. It is "" if there are none.
    """
    data = Data() if data is None else data
    if not isinstance(data, Data):
        raise InputError(f'data must be given as Data(...), not {type(data).__name__}; "FILE:NAME" picks an array')
    file, name = split_spec(path)
    with open_arrays(file, data) as contents:
        name = name or data.variable
        name = contents.find(name) if name else _default_name(contents, sensor_count)
        facts = _facts(contents, name)
        what = f'{file}: "{name}"' if len(contents.entries) > 1 else f"{file}: the array"
        shape = contents.entries[name].shape
        axes = settle_axes(what, shape, data.axes or facts.axes, sensor_count or _count(facts, shape))
        positions = _fitting(facts.positions, shape[axes.index("sensor")], what)
        setup_text = stored_setup(contents)
        for label, index in selections(what, shape, axes, data, ipasc.wavelengths(contents)):
            pressure = contents.read(name, index)
            if axes.index("time") < axes.index("sensor"):
                pressure = np.ascontiguousarray(pressure.T)
            try:
                traces = Traces(
                    pressure,
                    positions,
                    sampling_rate=facts.sampling_rate,
                    start_time=facts.start_time,
                    setup_text=setup_text,
                )
            except InputError as error:
                raise InputError(f"{file}: {error}") from None
            yield label, traces


def _default_name(contents: Contents, sensor_count: int | None) -> str:
    if ipasc.is_ipasc(contents):
        return contents.find(ipasc.PRESSURE)
    if _has_own_layout(contents):
        return "pressure"
    if stamp_group(contents) is not None and "image" in contents.entries:
        raise InputError(f"{contents.path} holds an image, not traces: name the measured data")
    if len(contents.entries) == 1 and not contents.refused:
        return next(iter(contents.entries))

    def is_table(entry: Entry) -> bool:
        return entry.is_real and sum(length > 3 for length in entry.shape) >= 2

    # If no array has the expected count, the message about that is the more useful one.
    counted = any(is_table(entry) and sensor_count in entry.shape for entry in contents.entries.values())
    return contents.choose(
        lambda entry: is_table(entry) and (not counted or sensor_count in entry.shape),
        "the traces",
        '[data] variable = "NAME"',
    )


def _has_own_layout(contents: Contents) -> bool:
    return "pressure" in contents.entries and stamp_group(contents) is not None


def _facts(contents: Contents, name: str) -> _Facts:
    if name == ipasc.PRESSURE:
        positions = ipasc.detector_positions(contents)
        return _Facts(
            ipasc.AXES,
            None if positions is None else in_imaging_plane(positions, contents),
            contents.number(ipasc.SAMPLING_RATE),
            contents.number(ipasc.START_TIME),
        )
    timed = [n for n, label in enumerate(contents.header) if words(label)[:1] in (["t"], ["time"], ["times"])]
    if len(timed) == 1:
        return _take_time_column(contents, timed[0])
    own = name == "pressure" and _has_own_layout(contents)
    return _Facts(
        ("sensor", "time") if own else None,
        _positions_beside(contents, name, as_rows=own),
        _sampling_rate_beside(contents, name),
        contents.number(contents.beside(name, "start_time") or ""),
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


def _take_time_column(contents: Contents, column: int) -> _Facts:
    """Remove a table's column of times, which give the clock if their unit is stated."""
    table = contents.read(TABLE)
    contents.entries[TABLE] = Entry.of(np.delete(table, column, axis=1))
    unit = unit_in(contents.header[column], TIMES)
    if unit is None or len(table) < 2:
        return _Facts(("time", "sensor"))
    times = table[:, column] * unit
    step = (times[-1] - times[0]) / (len(times) - 1)
    if not (0 < step < np.inf and (np.abs(np.diff(times) - step) < step / 2).all()):
        raise InputError(
            f'{contents.path}: the times in column "{contents.header[column]}" do not rise in even '
            "steps; restore missing rows, or save the times with more digits"
        )
    return _Facts(("time", "sensor"), None, float(f"{1 / step:.12g}"), float(times[0]))


def _count(facts: _Facts, shape: tuple[int, ...]) -> int | None:
    """The number of sensors that the file's own positions imply, where that settles the axes."""
    if facts.axes is None and facts.positions is not None and len(facts.positions) in shape:
        return len(facts.positions)
    return None


def _fitting(positions: Points | None, count: int, what: str) -> Points | None:
    if positions is None or len(positions) == count:
        return positions
    warnings.warn(
        f"{what} has {count} sensors, but the file lists {len(positions)} positions, which are "
        "ignored: give them in [sensors]",
        stacklevel=4,
    )
    return None
