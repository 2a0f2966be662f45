"""Removing the leapfrog scheme's error in time.

A wave of angular frequency w oscillates in the scheme at w~ = (2 / step) asin(w step / 2), and is otherwise exact.
Signals therefore pass between true time and the scheme's by a change of frequency. Both matrices here also resample.
"""

from collections.abc import Callable

import numpy as np

Gain = Callable[[np.ndarray], np.ndarray]  # Of frequencies in Hz.


class Resampling:
    """A linear map along the last axis, from signals at one set of times to the same at another."""

    def __init__(self, matrix: np.ndarray) -> None:
        self._matrix = matrix

    def apply(self, signals: np.ndarray) -> np.ndarray:
        return signals @ self._matrix.T

    def transpose(self, signals: np.ndarray) -> np.ndarray:
        return signals @ self._matrix


def clock_rate(angular_frequency: float, step: float) -> float:
    """True time per unit of the scheme's time, for waves of one frequency."""
    return float(np.arcsin(angular_frequency * step / 2) / (angular_frequency * step / 2))


def from_scheme(step: float, every: int, count: int, times: np.ndarray, gain: Gain) -> np.ndarray:
    """The matrix ``(len(times), count)`` from records of a pressure that starts at rest to its values at true times.

    Record k is taken after ``k * every + every // 2`` steps, with ``every`` odd. A start with zero velocity half a step
    before the pressure makes the records samples of an even function, so a cosine transform inverts them.
    """
    interval = every * step
    own = (np.arange(count) + 0.5) * interval
    frequencies = 3 * count // 2
    warped = (np.arange(frequencies) + 0.5) * np.pi / (frequencies * interval)
    true = 2 / step * np.sin(warped * step / 2)
    weights = 2 / frequencies * np.cos(warped * step / 2) * gain(true / (2 * np.pi))
    used = np.abs(weights) > 1e-9 * np.abs(weights).max()
    synthesis = np.cos(np.outer(times, true[used])) * weights[used] * (times >= 0)[:, None]
    return synthesis @ np.cos(np.outer(warped[used], own))


def to_scheme(step: float, own: np.ndarray, times: np.ndarray, highest: float) -> np.ndarray:
    """The matrix ``(len(own), len(times))`` from a signal at evenly spaced true times to the scheme's ``own`` times.

    Content above ``highest``, in Hz, is dropped.
    """
    interval = times[1] - times[0]
    top = min(2 * np.pi * highest, np.pi / interval, 1 / step)
    frequencies = int(top * (max(own.max(), times[-1]) - min(own.min(), times[0])) / np.pi) + 8
    true = (np.arange(frequencies) + 0.5) * top / frequencies
    left, right = np.outer(own, 2 / step * np.arcsin(true * step / 2)), np.outer(true, times)
    return (np.cos(left) @ np.cos(right) + np.sin(left) @ np.sin(right)) * (interval * top / frequencies / np.pi)
