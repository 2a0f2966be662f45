"""The clean-up of measured traces that the `[data]` table asks for."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from patrecon.records.data import Data
from patrecon.records.traces import Traces
from solvers.support.errors import InputError

_MUTE_RAMP = 8  # samples
_BAND_STEEPNESS = 8  # the gain of a fourth-order Butterworth filter run both ways


def clean(traces: Traces, data: Data) -> Traces:
    """New traces, [sensor, sample], with the clean-up that `data` asks for.

    The order is offset, muting, band, Hilbert transform, gains and scale. So a trigger spike is gone
    before a filter could spread it, and muting leaves no step of the offset's height.
    """
    _check_finite(traces)
    pressure = traces.pressure.astype(np.float64)
    factors = _channel_factors(data, len(pressure))
    is_muted = data.mute_before is not None or data.mute_after is not None
    window = mute_window(traces.times, data) if is_muted else np.ones(pressure.shape[1])
    if data.remove_offset:
        pressure -= _baseline(pressure[:, window > 0])
    pressure *= window
    if data.band is not None or data.hilbert:
        pressure = _filter(pressure, _gain(traces, data))
    return replace(traces, pressure=pressure * factors)


def _check_finite(traces: Traces) -> None:
    bad = ~np.isfinite(traces.pressure)
    if bad.any():
        sensor, sample = np.unravel_index(bad.argmax(), bad.shape)
        raise InputError(
            f"the data are not finite: sensor {sensor}, sample {sample} (counted from 0) is "
            f"{traces.pressure[sensor, sample]}, the first of {bad.sum()}; replace such values"
        )


def mute_window(times: NDArray[np.float64], data: Data) -> NDArray[np.float64]:
    """The weight ``(samples,)`` of each sample: zero where it is muted, with a raised cosine up to one beside that."""
    before = -math.inf if data.mute_before is None else data.mute_before
    after = math.inf if data.mute_after is None else data.mute_after
    if before >= times[-1]:
        raise InputError(
            f"[data] mute_before = {before:g} s mutes the whole recording, which ends at "
            f"{times[-1]:g} s: give it in seconds, such as 8e-6"
        )
    if math.isfinite(after) and after > 1e3 * np.abs(times).max():
        raise InputError(
            f"[data] mute_after = {after:g} s is far beyond the recording, which ends at "
            f"{times[-1]:g} s: give it in seconds, such as 8e-5"
        )
    window = _ramp(times < before) * _ramp(times[::-1] > after)[::-1]
    if not window.any():
        raise InputError(
            f"[data] mute_after = {after:g} s leaves no sample of the recording, which runs from "
            f"{times[0]:g} to {times[-1]:g} s after the laser pulse"
        )
    return window


def _ramp(muted: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Zero on the muted samples, which come first, then a raised cosine up to one."""
    if not muted.any():
        return np.ones(len(muted))
    rise = np.clip((np.arange(len(muted)) - np.count_nonzero(muted) + 1) / _MUTE_RAMP, 0, 1)
    return np.asarray(np.sin(np.pi / 2 * rise) ** 2)


def _channel_factors(data: Data, count: int) -> NDArray[np.float64]:
    """The scale times each channel's gain, ``(count, 1)``."""
    if data.gains is not None and len(data.gains) != count:
        raise InputError(f"[data] gains lists {len(data.gains)} factors, but the data have {count} channels")
    return data.scale * np.array(data.gains or [1.0] * count)[:, None]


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
