"""The level of white noise in traces."""

import numpy as np

MEDIAN_OF_MAGNITUDE = 0.6744897501960817  # of a normal variable with deviation 1
DIFFERENCES = 12  # a difference of this order passes the top fifth of the band, and 1e-3 of the frequency 0.19 / dt


def estimate_noise(pressure: np.ndarray, sampling_rate: float, max_frequency: float) -> float:
    """Standard deviation of white noise in ``pressure[sensor, sample]``, from the band above ``max_frequency``.

    Medians over time ignore what pulses and trigger spikes leave in that band. Where the traces are sampled too
    coarsely to have such a band, signal cannot be told from noise and the result is 0.
    """
    if max_frequency > 0.35 * sampling_rate or pressure.shape[1] < 3 * DIFFERENCES:
        return 0.0
    taps = np.diff(np.eye(DIFFERENCES + 1), DIFFERENCES, axis=0)
    high = np.diff(np.asarray(pressure, np.float64), DIFFERENCES, axis=1) / np.linalg.norm(taps)
    # The median over a short trace scatters too much to be the result, so it only sets where outliers begin.
    rough = np.median(np.abs(high), axis=1, keepdims=True) / MEDIAN_OF_MAGNITUDE
    ordinary = np.abs(high) <= 5 * rough
    return float(np.sqrt(np.mean(high[ordinary] ** 2)))
