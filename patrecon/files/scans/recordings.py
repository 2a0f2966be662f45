"""Reading traces, with whatever their file says about the sensors and the clock."""

from __future__ import annotations

import warnings
from collections.abc import Generator
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.contents import Contents, Entry
from patrecon.files.access.guards import PathLike, split_spec
from patrecon.files.access.stamp import stamp_group, stored_setup
from patrecon.files.arrays import ithera
from patrecon.files.arrays.formats import open_arrays
from patrecon.files.scans import ipasc, verasonics
from patrecon.files.scans.axes import selections, settle_axes
from patrecon.files.scans.baseband import remodulated
from patrecon.files.scans.facts import Facts, facts_beside
from patrecon.files.scans.ipasc_facts import ipasc_facts
from patrecon.files.scans.positions import Points
from patrecon.records.data import Data
from patrecon.records.traces import Traces
from solvers.support.errors import InputError
from solvers.support.validation import require_positive

_COMPLEX = "for IQ data, give [data] carrier_frequency"


def read_traces(
    path: PathLike, data: Data | None = None, *, sensor_count: int | None = None, sampling_rate: float | None = None
) -> Traces:
    """Read one set of traces, [sensor, sample]. The clean-up that `data` asks for is not applied.

    Args:
        path: "FILE" or "FILE:NAME", in IPASC or other HDF5, MATLAB, NumPy, CSV or raw binary; or an iThera scan.
        data: Which array, frame and wavelength to take, where the file leaves that open.
        sensor_count: The expected number of sensors, which tells their axis from that of time.
        sampling_rate: In Hz, in place of the file's, for complex (IQ) data. They come back real, at a higher rate.
    """
    with closing(iter_traces(path, data, sensor_count=sensor_count, sampling_rate=sampling_rate)) as sets:
        _, traces = next(sets)
        if next(sets, None) is not None:
            raise InputError(
                f'{path}: "all" selects several sets of traces; give [data] frame and wavelength '
                "as indices, or loop over iter_traces"
            )
    return traces


def iter_traces(
    path: PathLike, data: Data | None = None, *, sensor_count: int | None = None, sampling_rate: float | None = None
) -> Generator[tuple[str, Traces], None, None]:
    """Yield (label, traces) for each frame and wavelength that `data` selects, one at a time.

    The arguments are those of `read_traces`. A label, such as "frame03-wavelength1", names the axes
    set to "all" and suits a file name. It is "" if there are none.
    """
    data = Data() if data is None else data
    if not isinstance(data, Data):
        raise InputError(f'data must be given as Data(...), not {type(data).__name__}; "FILE:NAME" picks an array')
    if sampling_rate is not None:
        require_positive("sampling_rate", sampling_rate)
    file, name = split_spec(path)
    with open_arrays(file, data) as contents:
        name = name or data.variable
        name = contents.find(name) if name else _default_name(contents, sensor_count, data)
        what = f'{file}: "{name}"' if len(contents.entries) > 1 else f"{file}: the array"
        carrier = _carrier_frequency(contents, name, data, what)
        facts = _facts(contents, name)
        shape = contents.entries[name].shape
        axes = settle_axes(what, shape, data.axes or facts.axes, sensor_count or _count(facts, shape))
        positions = _fitting(facts.positions, shape[axes.index("sensor")], what)
        setup_text = stored_setup(contents)
        for chosen in selections(what, shape, axes, data, facts.wavelengths):
            values = _by_sensor(contents.read(name, chosen.part, allow_complex="iq" not in axes), axes)
            try:
                traces = Traces(
                    values.real,
                    positions,
                    sampling_rate=facts.sampling_rate,
                    start_time=facts.start_time,
                    setup_text=setup_text,
                    wavelength=chosen.wavelength,
                    impulse_response=facts.impulse_response,
                )
                traces = traces if carrier is None else remodulated(traces, values.imag, carrier, sampling_rate)
            except InputError as error:
                raise InputError(f"{file}: {error}") from None
            yield chosen.label, facts.corrected(traces, chosen.frame)


def _default_name(contents: Contents, sensor_count: int | None, data: Data) -> str:
    if ipasc.is_ipasc(contents):
        return contents.find(ipasc.PRESSURE)
    if _own_axes(contents):
        return "pressure"
    if stamp_group(contents) is not None and "image" in contents.entries:
        raise InputError(f"{contents.path} holds an image, not traces: name the measured data")
    if len(contents.entries) == 1 and not contents.refused:
        return next(iter(contents.entries))

    def is_table(entry: Entry) -> bool:
        return sum(length > 3 for length in entry.shape) >= 2

    wants_complex = data.carrier_frequency is not None and "iq" not in (data.axes or ())
    likely = verasonics.without_settings(contents.numeric(is_table))
    # Each step narrows the choice only if something is left, since the later message is the more useful one.
    fitting = [name for name in likely if contents.entries[name].is_complex == wants_complex] or likely
    fitting = [name for name in fitting if sensor_count in contents.entries[name].shape] or fitting
    return contents.choose_from(fitting, likely, "the traces", '[data] variable = "NAME"', if_complex=_COMPLEX)


def _own_axes(contents: Contents) -> tuple[str, ...] | None:
    """The axes of "pressure" in the layouts that name it so: patrecon's, and that given to an iThera scan."""
    if contents.kind == ithera.KIND:
        return ithera.AXES
    return ("sensor", "time") if "pressure" in contents.entries and stamp_group(contents) is not None else None


def _carrier_frequency(contents: Contents, name: str, data: Data, what: str) -> float | None:
    """The carrier of complex traces, and None for real ones. Those that patrecon wrote are real whatever the setup."""
    is_complex = contents.entries[name].is_complex or "iq" in (data.axes or ())
    if is_complex and data.carrier_frequency is None:
        raise InputError(f"{what} is complex, where pressure needs real numbers; {_COMPLEX}")
    if not is_complex and data.carrier_frequency is not None and stamp_group(contents) is None:
        raise InputError(
            f"{what} is not complex: remove [data] carrier_frequency, name the array of IQ data, "
            'or name an axis of I and Q "iq" in [data] axes'
        )
    return data.carrier_frequency if is_complex else None


def _facts(contents: Contents, name: str) -> Facts:
    if name == ipasc.PRESSURE:
        return ipasc_facts(contents)
    if verasonics.is_buffer(name):
        return verasonics.take_buffer(contents, name)
    return facts_beside(contents, name, _own_axes(contents) if name == "pressure" else None)


def _by_sensor(values: NDArray[Any], axes: tuple[str, ...]) -> NDArray[Any]:
    """One set of traces, whose axes are in the file's order, as [sensor, sample]; complex if one of them is "iq"."""
    stored = [name for name in axes if name in ("sensor", "time", "iq")]
    values = values.transpose([stored.index(name) for name in ("iq", "sensor", "time") if name in stored])
    return values[0] + 1j * values[1] if "iq" in stored else np.ascontiguousarray(values)


def _count(facts: Facts, shape: tuple[int, ...]) -> int | None:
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
