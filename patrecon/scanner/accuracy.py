"""How far F may be from the true waves of its own setup."""

import numpy as np

from patrecon.scanner.operators import Operators

_FLOOR = 1e-3
# A mesh errs by 4% at this fraction of max_frequency, and as the ninth power of frequency round it. The figures are
# fitted to the spectra of errors against exact traces.
_FOUR_PERCENT = {2: 0.9, 3: 0.7}
_GREATEST = 0.5


def model_error(operators: Operators, traces: np.ndarray) -> float:
    """The norm of F's error over that of low-passed ``traces [sensor, sample]``, within a factor of about two."""
    scene = operators.scene
    if operators.propagation.mesh is None:
        return _FLOOR
    times = scene.times
    energy = (np.abs(np.fft.rfft(traces * np.hanning(len(times) + 2)[1:-1] ** 0.25)) ** 2).sum(axis=0)
    frequencies = np.fft.rfftfreq(len(times), times[1] - times[0]) / scene.max_frequency
    errors = np.minimum(_FLOOR + 0.04 * (frequencies / _FOUR_PERCENT[scene.setup.dimension]) ** 9, _GREATEST)
    return float(np.sqrt(energy @ errors**2 / energy.sum()))
