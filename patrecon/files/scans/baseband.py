"""Complex (IQ) traces, shifted back to the frequencies at which they were recorded."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from patrecon.files.access.guards import check_size
from patrecon.records.traces import Traces
from solvers.support.errors import InputError

_SAMPLES_PER_PERIOD = 4  # At the top of the band.


def remodulated(in_phase: Traces, quadrature: NDArray[Any], carrier_frequency: float, rate: float | None) -> Traces:
    """The real traces p(t) = Re[(I + iQ)(t) exp(2 pi i f t)], with t = 0 at the first sample.

    Args:
        in_phase: The real part I, with what is known of the traces.
        quadrature: The imaginary part Q, [sensor, sample].
        carrier_frequency: f, in Hz.
        rate: Of the complex samples in Hz, if not that of `in_phase`. The result has a whole multiple of it.
    """
    rate = rate or in_phase.sampling_rate
    if rate is None:
        raise InputError("complex data need the rate of their samples: set [acquisition] sampling_rate (Hz)")
    if carrier_frequency and not 1e-3 < carrier_frequency / rate < 100:
        raise InputError(
            f"[data] carrier_frequency = {carrier_frequency:g} does not suit a sampling rate of {rate:g}: "
            "give both in Hz"
        )
    factor = math.ceil(_SAMPLES_PER_PERIOD * (carrier_frequency / rate + 0.5))
    check_size((*quadrature.shape, factor), "the remodulation of the complex data")
    real, imaginary = (_interpolated(part, factor) for part in (in_phase.pressure, quadrature))
    phase = 2 * np.pi * carrier_frequency / (factor * rate) * np.arange(real.shape[1])
    return replace(in_phase, pressure=real * np.cos(phase) - imaginary * np.sin(phase), sampling_rate=factor * rate)


def _interpolated(rows: NDArray[Any], factor: int) -> NDArray[np.float64]:
    """Band-limited values at `factor` times the rate. Each row is followed by its mirror image, so it has no step."""
    count = rows.shape[1]
    spectrum = np.fft.rfft(np.hstack([rows, rows[:, ::-1]]).astype(np.float64))
    return factor * np.fft.irfft(spectrum, 2 * count * factor)[:, : (count - 1) * factor + 1]
