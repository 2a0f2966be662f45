"""Resampling a peer's traces, and removing the error of its leapfrog time steps.

Leapfrog with the step dt turns a mode of frequency W into one of frequency w, where W = (2 / dt) sin(w dt / 2),
whatever the medium. Moving each w of the traces back to its W therefore leaves only the error in space.
"""

import numpy as np

from benchmarks.peers.cases import Case

_BANDWIDTH = 6.0  # angular frequency times pulse length, beyond which the sources hold nothing
_LEAD = 5.0  # pulse lengths from the start of a wavelet to its centre
_OVERRUN = 4.0  # pulse lengths recorded past the last sample; the second half of them is faded out


def step_times(case: Case, step: float, *, point_sources: bool = False) -> np.ndarray:
    """The times that a solver must step through for `resample`. Point sources start before time zero."""
    start = -_LEAD * case.pulse_length if point_sources else 0.0
    return np.arange(start, case.times[-1] + _OVERRUN * case.pulse_length + step, step)


def leapfrog_wavelet(case: Case, times: np.ndarray) -> np.ndarray:
    """The f(t) for which leapfrog on p_tt - c^2 lap p = f(t) delta(x) radiates like a unit Gaussian at rest.

    With exact time steps, f would be the Gaussian's area times the derivative of a normal density of one pulse length.
    """
    step = times[1] - times[0]
    stepped, spacing = _frequencies(case, times)
    true = _true_frequencies(stepped, step)
    spectrum = true * np.exp(-((true * case.pulse_length) ** 2) / 2) * np.cos(stepped * step / 2)
    return -2 * case.width**2 * spacing * np.sin(np.outer(times, stepped)) @ spectrum


def resample(case: Case, pressure: np.ndarray, times: np.ndarray, *, leapfrog_step: float = 0.0) -> np.ndarray:
    """Bring ``pressure[sensor, time]`` from evenly spaced `times` to the case's, undoing leapfrog if it was used.

    The traces must be quiet at their start.
    """
    stepped, spacing = _frequencies(case, times)
    fade = np.sin(np.pi / 2 * np.clip((times[-1] - times) / (_OVERRUN / 2 * case.pulse_length), 0, 1)) ** 2
    analysis = (times[1] - times[0]) * fade[:, None] * np.exp(-1j * np.outer(times, stepped))
    synthesis = spacing / np.pi * np.exp(1j * np.outer(_true_frequencies(stepped, leapfrog_step), case.times))
    return pressure @ (analysis @ synthesis).real


def _frequencies(case: Case, times: np.ndarray) -> tuple[np.ndarray, float]:
    """Nodes and weight of a midpoint rule over the angular frequencies that matter and that `times` resolve."""
    spacing = np.pi / (times[-1] - times[0])
    highest = min(_BANDWIDTH / case.pulse_length, np.pi / (times[1] - times[0]))
    return np.arange(spacing / 2, highest, spacing), spacing


def _true_frequencies(stepped: np.ndarray, step: float) -> np.ndarray:
    return stepped * np.sinc(stepped * step / (2 * np.pi))
