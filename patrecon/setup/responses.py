"""The three ways to give a sensor's response: a Gaussian, a table of gains, and a measured impulse response."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from patrecon.setup.layouts import Array
from solvers.support.errors import InputError
from solvers.support.validation import frozen_array, require_positive

_LONGEST_STEP = 1e-4  # Seconds. An impulse response sampled more slowly has its times in some other unit.
_TAIL_ENERGY = 1e-6


def check_gaussian(center_frequency: float | None, bandwidth: float | None, *, has_table: bool) -> None:
    """Refuse half of a Gaussian response, one beside a table, or a width that is not in Hz."""
    if center_frequency is None and bandwidth is None:
        return
    if center_frequency is None or bandwidth is None or has_table:
        raise InputError("give both center_frequency and bandwidth, or frequency_response alone")
    centre = require_positive("center_frequency", center_frequency)
    if not 0.01 < require_positive("bandwidth", bandwidth) / centre < 10:
        raise InputError(
            f"bandwidth = {bandwidth:g} does not suit center_frequency = {centre:g}; give both "
            f"in Hz, not as a fraction or percentage (70% is bandwidth = {0.7 * centre:g})"
        )


def gain_table(frequency_response: ArrayLike) -> Array:
    """Checked rows ``(n, 2)`` of frequency in Hz and gain."""
    table = frozen_array("frequency_response", frequency_response)
    if table.ndim != 2 or table.shape[1] != 2 or len(table) < 2:
        raise InputError("frequency_response must be two or more rows of [frequency in Hz, gain]")
    if (np.diff(table[:, 0]) <= 0).any() or (table < 0).any() or not table[:, 1].any():
        raise InputError(
            "frequency_response needs ascending frequencies, and gains that are amplitude "
            "ratios (not dB), zero or more and not all zero"
        )
    return table


def impulse_table(impulse_response: ArrayLike) -> Array:
    """Checked rows ``(n, 2)`` of time in seconds and weight."""
    table = frozen_array("impulse_response", impulse_response)
    if table.ndim != 2 or table.shape[1] != 2 or len(table) < 2:
        raise InputError(
            f"impulse_response has shape {table.shape}, but must be two or more rows of [time in seconds, weight], "
            "with time 0 where the impulse arrives"
        )
    step = _time_step(table)
    if not (np.abs(np.diff(table[:, 0]) - step) < step / 4).all():
        raise InputError("impulse_response needs times that rise in even steps: resample it, or save more digits")
    if step > _LONGEST_STEP:
        raise InputError(f"impulse_response has a sample every {step:g} s: give its times in seconds, such as 2.5e-8")
    if not table[:, 1].any():
        raise InputError("impulse_response is zero throughout")
    return table


def impulse_spectrum(table: Array, frequencies: Array) -> NDArray[np.complex128]:
    """H(f) = sum_n h_n exp(-2 pi i f t_n) at `frequencies` in Hz, and zero beyond half the table's sampling rate."""
    step = _time_step(table)
    gain = np.polyval(table[::-1, 1], np.exp(-2j * np.pi * frequencies * step))
    is_sampled = np.abs(frequencies) * step <= 0.5 + 1e-9
    return np.asarray(gain * np.exp(-2j * np.pi * frequencies * table[0, 0]) * is_sampled)


def impulse_span(table: Array) -> tuple[float, float]:
    """The first and the last time, in seconds, beyond each of which lies at most a millionth of the energy."""
    energy = np.cumsum((table[:, 1] / np.abs(table[:, 1]).max()) ** 2)
    first, last = np.searchsorted(energy, energy[-1] * np.array([_TAIL_ENERGY, 1 - _TAIL_ENERGY]))
    return float(table[first, 0]), float(table[last, 0])


def _time_step(table: Array) -> float:
    return float(table[-1, 0] - table[0, 0]) / (len(table) - 1)
