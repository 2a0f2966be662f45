"""The peak of a focus along one value, and how sure it is.

Measures are ``[trial, replicate]``, with the replicates of `Focus`: the whole, a jackknife and a bootstrap.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from patrecon.calibration.focus import GROUPS

Measure = Callable[[np.ndarray], np.ndarray]  # From values (n,) to measures (n, replicates).

_RIVAL = 0.8  # of the peak's height above the curve's lowest point


@dataclass(frozen=True)
class Peak:
    """For each replicate, where the focus is best and how good it is there."""

    places: np.ndarray
    heights: np.ndarray

    @property
    def uncertainty(self) -> float:
        """A standard deviation, from the noise in the channels and from how the image's parts disagree."""
        return float(np.hypot(jackknife_deviation(self.places), self.places[1 + GROUPS :].std()))


def jackknife_deviation(replicates: np.ndarray) -> float:
    return float(np.sqrt(GROUPS - 1) * replicates[1 : 1 + GROUPS].std())


def vertex(values: np.ndarray, measures: np.ndarray) -> Peak:
    """Each replicate's peak, by a parabola through its best three of these evenly spaced values."""
    best = np.clip(measures.argmax(axis=0), 1, len(values) - 2)
    before, middle, after = (measures[best + offset, np.arange(measures.shape[1])] for offset in (-1, 0, 1))
    slope, bend = (after - before) / 2, np.maximum(2 * middle - before - after, 1e-300)
    offsets = np.clip(slope, -bend, bend) / bend
    return Peak(values[best] + offsets * (values[1] - values[0]), middle + offsets * (slope - bend * offsets / 2))


def climb(measure: Measure, start: float, step: float, limit: int = 12) -> Peak:
    """The peak next to ``start``, at most ``limit`` steps away."""
    values = start + step * np.arange(-1.0, 2)
    measures = measure(values)
    while (best := measures[:, 0].argmax()) in (0, len(values) - 1) and len(values) < limit + 3:
        value = values[-1:] + step if best else values[:1] - step
        values = np.concatenate([values, value] if best else [value, values])
        measures = np.vstack([measures, measure(value)] if best else [measure(value), measures])
    return vertex(values, measures)


def significance(measures: np.ndarray) -> float:
    """How many standard deviations the curve's best lies above the mean of its lower half."""
    rise = measures[measures[:, 0].argmax()] - measures[np.argsort(measures[:, 0])[: 1 + len(measures) // 2]].mean(
        axis=0
    )
    return float(rise[0] / (jackknife_deviation(rise) + 1e-300))


def rival(values: np.ndarray, curve: np.ndarray) -> float | None:
    """The place of a separate peak that is nearly as high as the best, if there is one."""
    from scipy.signal import find_peaks

    height = np.ptp(curve)
    peaks, _ = find_peaks(curve, height=curve.min() + _RIVAL * height, prominence=0.2 * height)
    others = peaks[peaks != curve.argmax()]
    return float(values[others[curve[others].argmax()]]) if len(others) else None
