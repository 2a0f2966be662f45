"""Removing the leapfrog scheme's error in time.

A wave of angular frequency w oscillates in the scheme at w~ = (2 / step) asin(w step / 2), and is otherwise exact.
Signals therefore pass between true time and the scheme's by a change of frequency. Both maps here also resample.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solvers.stepping.fourier import Spectrum
from solvers.support.rows import by_rows

Gain = Callable[[np.ndarray], np.ndarray]  # Of frequencies in Hz.


@dataclass(frozen=True, eq=False)
class Resampling:
    """y_n = b_n Re sum_j weights_j X_j exp(i w'_j t'_n) along the last axis, where X_j = sum_k a_k x_k exp(-i w_j t_k).

    Attributes:
        source: The times t and frequencies w.
        target: The times t' and frequencies w'.
        before: a, one for each time of the source.
        after: b, one for each time of the target.
        even: Take the real part of X, which extends x evenly to negative times.
    """

    source: Spectrum
    target: Spectrum
    weights: np.ndarray
    before: np.ndarray
    after: np.ndarray
    even: bool = False

    def apply(self, signals: np.ndarray) -> np.ndarray:
        def convert(rows: np.ndarray) -> np.ndarray:
            spectra = self.source.apply(rows * self.before)
            return self.target.transpose(self.weights * (spectra.real if self.even else spectra)) * self.after

        return by_rows(convert, signals, len(self.after))

    def transpose(self, signals: np.ndarray) -> np.ndarray:
        def convert(rows: np.ndarray) -> np.ndarray:
            spectra = self.weights.conj() * self.target.apply(rows * self.after)
            return self.source.transpose(spectra.real if self.even else spectra) * self.before

        return by_rows(convert, signals, len(self.before))

    def __matmul__(self, signals: np.ndarray) -> np.ndarray:
        """`apply` along the first axis, as a matrix would."""
        return self.apply(signals.T).T


def clock_rate(angular_frequency: float, step: float) -> float:
    """True time per unit of the scheme's time, for waves of one frequency."""
    return float(np.arcsin(angular_frequency * step / 2) / (angular_frequency * step / 2))


def from_scheme(
    step: float, every: int, count: int, times: np.ndarray, gain: Gain, delay: float | None = None
) -> Resampling:
    """From ``count`` records of a pressure that starts at rest to its values at evenly spaced true times.

    Record k is taken after ``k * every + every // 2`` steps, with ``every`` odd. A start with zero velocity half a step
    before the pressure makes the records samples of an even function, so a cosine transform inverts them.

    A ``gain`` with a phase needs ``delay``, the longest in its impulse response. It acts on a pressure that is zero
    before time zero.
    """
    interval = every * step
    own = (np.arange(count) + 0.5) * interval
    even = delay is None
    frequencies = 3 * count // 2 + (0 if delay is None else int(max(delay - times[0], 0) / interval))
    warped = (np.arange(frequencies) + 0.5) * np.pi / (frequencies * interval)
    true = 2 / step * np.sin(warped * step / 2)
    weights = (2 if even else 1) / frequencies * np.cos(warped * step / 2) * gain(true / (2 * np.pi))
    used = np.abs(weights) > 1e-9 * np.abs(weights).max()
    after = times >= 0 if even else np.ones(len(times))
    source, target = Spectrum(own, warped[used]), Spectrum(times, true[used])
    return Resampling(source, target, weights[used], np.ones(count), after, even)


def to_scheme(step: float, own: np.ndarray, times: np.ndarray, highest: float) -> Resampling:
    """From a signal at evenly spaced true times to the scheme's ``own`` times, which are evenly spaced too.

    Content above ``highest``, in Hz, is dropped, and so are the samples before time zero.
    """
    interval = times[1] - times[0]
    top = min(2 * np.pi * highest, np.pi / interval, 1 / step)
    frequencies = int(top * (max(own.max(), times[-1]) - min(own.min(), times[0])) / np.pi) + 8
    true = (np.arange(frequencies) + 0.5) * top / frequencies
    warped = 2 / step * np.arcsin(true * step / 2)
    weights = np.full(frequencies, interval * top / frequencies / np.pi)
    return Resampling(Spectrum(times, true), Spectrum(own, warped), weights, times >= 0, np.ones(len(own)))
