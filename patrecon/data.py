"""The `[data]` table: where the traces are in a file, and how to clean them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from patrecon.traces import Traces
from solvers.errors import InputError

_AXES = ("sensor", "time", "frame", "wavelength")
_MUTE_RAMP = 8  # samples
_BAND_STEEPNESS = 8  # the gain of a fourth-order Butterworth filter run both ways


@dataclass(frozen=True, kw_only=True)
class Data:
    """How to find measured traces in a file and how to clean them.

    Attributes:
        variable: Name of the array; needed only if several could be the traces.
        axes: Meaning of each of its axes, from "sensor", "time", "frame" and "wavelength".
            For a MATLAB file, in the order that MATLAB shows.
        frame: Index of the frame, from 0, or "all".
        wavelength: Index of the wavelength, from 0, or "all".
        remove_offset: Subtract each sensor's constant baseline.
        mute_before: Zero the traces before this time after the laser pulse, in seconds.
        band: (low, high) in Hz, where a zero-phase filter halves the amplitude. A low edge of 0
            or a high edge of `inf` leaves that side open.
        hilbert: Use the Hilbert transform of the traces, which turns a cosine into a sine.
        scale: Factor from the file's unit to Pa; negative to invert the polarity.
        dtype: For raw binary, the NumPy type of a value, such as "int16" or ">f4".
        shape: For raw binary, the length of each axis, the last varying fastest.
    """

    variable: str | None = None
    axes: tuple[str, ...] | None = None
    frame: int | Literal["all"] | None = None
    wavelength: int | Literal["all"] | None = None
    remove_offset: bool = False
    mute_before: float | None = None
    band: tuple[float, float] | None = None
    hilbert: bool = False
    scale: float = 1.0
    dtype: str | None = None
    shape: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        for name in ("axes", "band", "shape"):
            value = getattr(self, name)
            if value is not None:
                if np.ndim(value) != 1:
                    raise InputError(f"[data] {name} must be a list, not {value!r}")
                object.__setattr__(self, name, tuple(value))
        self._check_selection()
        self._check_cleaning()
        self._check_raw_layout()

    def _check_selection(self) -> None:
        axes = self.axes
        if axes is not None and not ({"sensor", "time"} <= set(axes) <= set(_AXES) and len(set(axes)) == len(axes)):
            raise InputError(
                f'[data] axes = {list(axes)} must name "sensor" and "time", and may name '
                '"frame" and "wavelength", each once'
            )
        for name, index in (("frame", self.frame), ("wavelength", self.wavelength)):
            if index not in (None, "all") and not _is_whole(index, least=0):
                raise InputError(f'[data] {name} must be an index from 0 or "all", not {index!r}')

    def _check_cleaning(self) -> None:
        band = self.band
        if band is not None and not (len(band) == 2 and 0 <= band[0] < band[1]):
            raise InputError(f"[data] band = {list(band)} must be [low, high] in Hz, with 0 <= low < high")
        if self.mute_before is not None and not math.isfinite(self.mute_before):
            raise InputError(f"[data] mute_before must be in seconds, not {self.mute_before}")
        if self.scale == 0 or not math.isfinite(self.scale):
            raise InputError(f"[data] scale must be finite and not zero, but is {self.scale}")

    def _check_raw_layout(self) -> None:
        if (self.dtype is None) != (self.shape is None):
            raise InputError("raw binary data need both [data] dtype and [data] shape")
        if self.dtype is None or self.shape is None:
            return
        try:
            numeric = np.dtype(self.dtype).kind in "iuf"
        except (TypeError, ValueError, SyntaxError):
            numeric = False
        if not numeric:
            raise InputError(
                f'[data] dtype = "{self.dtype}" is not a type of real number: '
                'use, say, "int16", "uint16", "float32", or ">i2" for big-endian'
            )
        if not self.shape or not all(_is_whole(length, least=1) for length in self.shape):
            raise InputError(f"[data] shape = {list(self.shape)} must list positive whole numbers")


def clean(traces: Traces, data: Data) -> Traces:
    """New traces, [sensor, sample], with the clean-up that `data` asks for.

    The order is offset, muting, band, Hilbert transform, scale. So a trigger spike is gone before
    a filter could spread it, and muting leaves no step of the offset's height.
    """
    _check_finite(traces)
    pressure = traces.pressure.astype(np.float64)
    window = _mute_window(traces, data.mute_before)
    if data.remove_offset:
        pressure -= _baseline(pressure[:, window > 0])
    pressure *= window
    if data.band is not None or data.hilbert:
        pressure = _filter(pressure, _gain(traces, data))
    return replace(traces, pressure=pressure * data.scale)


def _is_whole(value: object, *, least: int) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= least


def _check_finite(traces: Traces) -> None:
    bad = ~np.isfinite(traces.pressure)
    if bad.any():
        sensor, sample = np.unravel_index(bad.argmax(), bad.shape)
        raise InputError(
            f"the data are not finite: sensor {sensor}, sample {sample} (counted from 0) is "
            f"{traces.pressure[sensor, sample]}, the first of {bad.sum()}; replace such values"
        )


def _mute_window(traces: Traces, before: float | None) -> NDArray[np.float64]:
    """Zero up to the given time, then a raised cosine up to one."""
    if before is None:
        return np.ones(traces.pressure.shape[1])
    times = traces.times
    if before >= times[-1]:
        raise InputError(
            f"[data] mute_before = {before:g} s mutes the whole recording, which ends at "
            f"{times[-1]:g} s: give it in seconds, such as 8e-6"
        )
    muted = np.count_nonzero(times < before)
    if muted == 0:
        return np.ones(len(times))
    rise = np.clip((np.arange(len(times)) - muted + 1) / _MUTE_RAMP, 0, 1)
    return np.asarray(np.sin(np.pi / 2 * rise) ** 2)


def _baseline(pressure: NDArray[np.float64]) -> NDArray[np.float64]:
    """Mean of the middle half of each row's values: blind to spikes, finer than a converter's step."""
    count = pressure.shape[1]
    middle = np.sort(pressure, axis=1)[:, count // 4 : count - count // 4]
    return np.asarray(middle.mean(axis=1, keepdims=True))


def _gain(traces: Traces, data: Data) -> NDArray[np.complex128]:
    """The band and the Hilbert transform at the frequencies of a record twice as long."""
    samples = traces.pressure.shape[1]
    gain = np.ones(samples + 1, dtype=np.complex128)
    if data.band is not None:
        low, high = data.band
        frequencies = np.linspace(0, _checked_nyquist(traces, low, high), samples + 1)
        gain /= 1 + (frequencies / high) ** _BAND_STEEPNESS
        if low > 0:
            gain *= 1 - 1 / (1 + (frequencies / low) ** _BAND_STEEPNESS)
    if data.hilbert:
        gain *= -1j
        gain[[0, -1]] = 0
    return gain


def _checked_nyquist(traces: Traces, low: float, high: float) -> float:
    """Half the sampling rate, once the band is known to suit the recording."""
    times = traces.times
    if len(times) < 2:
        raise InputError("[data] band cannot filter traces of one sample: check [data] axes")
    nyquist, duration = 0.5 / float(times[1] - times[0]), times[-1] - times[0]
    band = f"[data] band = [{low:g}, {high:g}]"
    if (low if math.isinf(high) else high) > nyquist * (1 + 1e-6):
        raise InputError(
            f"{band} reaches beyond {nyquist:g} Hz, half the sampling rate: "
            "lower it, or check that [acquisition] sampling_rate is in Hz"
        )
    if high * duration < 1 or 0 < low * duration < 1e-3:
        raise InputError(
            f"{band} has an edge far too low for a recording of {duration:g} s: give it in Hz, not MHz (5 MHz is 5e6)"
        )
    return nyquist


def _filter(pressure: NDArray[np.float64], gain: NDArray[np.complex128]) -> NDArray[np.float64]:
    """Apply a gain to each row followed by its mirror image, so that the ends add no step."""
    spectrum = np.fft.rfft(np.hstack([pressure, pressure[:, ::-1]]))
    return np.fft.irfft(spectrum * gain)[:, : pressure.shape[1]]
