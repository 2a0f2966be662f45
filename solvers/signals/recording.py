"""Whole runs: recording pressure at points, the exact transpose of that, and playing a recording backwards."""

from collections.abc import Callable, Sequence
from math import ceil, erfc
from typing import Any

import numpy as np

from solvers.scheme.engine import STRESS
from solvers.signals.driving import TabulatedPressure
from solvers.signals.probe import ElementProbe, Probe
from solvers.stepping.arrivals import mirrored, useful_windows
from solvers.stepping.dispersion import Gain, from_scheme, to_scheme
from solvers.stepping.wave import WaveSolver

Progress = Callable[[int], object]  # Told how many more steps have been taken.

_BLOW_UP = 1e3  # No wave focuses to this many times what drove it.
_ROUGH_LEAD, _SMOOTH_LEAD = 4, 1  # Periods by which windows open early. With none, one pixel's traces are 5% off.


class Recorder:
    """The pressure at a probe, at evenly spaced ``times`` in seconds, of a wavefield that starts at rest at time zero.

    Waves up to 1.5 times ``max_frequency`` are recorded unchanged, but for an optional ``gain``. One with a
    phase needs ``delays``, the first and the last time of its impulse response. ``deadlines`` are the times in
    seconds after which each of the probe's points no longer matters, if that is before the end of the run.

    Attributes:
        steps: The time steps of one run.
        count: Its records.
        interval: Between them, in seconds. It does not depend on ``times``.
        resampling: From the records of a run to the samples.
    """

    def __init__(
        self,
        solver: WaveSolver,
        probe: Probe,
        times: np.ndarray,
        max_frequency: float,
        gain: Gain | None = None,
        delays: tuple[float, float] | None = None,
        deadlines: np.ndarray | None = None,
    ) -> None:
        self._solver, self._probe, step = solver, probe, solver.time_step
        self._every = max(1, int((1 / (6 * max_frequency * step) - 1) // 2 * 2 + 1))
        # The band's edge is an error function, so a sample needs records only a little beyond its own time.
        latest = times[-1] - (delays[0] if delays else 0)
        self.count = ceil((max(latest, 0) + 2 / max_frequency) / (self._every * step)) + 1
        self.interval = self._every * step
        self.steps = self.count * self._every
        self._last_step = self._every // 2 + (self.count - 1) * self._every
        self._deadlines = deadlines
        self._max_frequency = max_frequency

        def band(frequencies: np.ndarray) -> np.ndarray:
            edge = np.array([erfc(value) / 2 for value in (frequencies / max_frequency - 2.25) / 0.3])
            return edge if gain is None else edge * gain(frequencies)

        self.resampling = from_scheme(step, self._every, self.count, times, band, delays and delays[1])

    def windows(self, sources: np.ndarray, *, rough: bool = True) -> np.ndarray:
        """The steps ``(K, 2)`` between which each element matters, if the waves start in the elements ``sources``.

        A ``rough`` source also excites the mesh's own modes, which outrun sound until the penalty has damped them.
        Cutting those off would fold them into the band. Only pixels have a transpose, and they are rough.
        """
        step, receivers = self._solver.time_step, self._probe.elements
        deadlines = np.full(len(receivers), self._last_step * step) if self._deadlines is None else self._deadlines
        heard = receivers >= 0
        parts = self._solver.stepper.discretization
        windows = useful_windows(parts, step, sources, receivers[heard], deadlines[heard], transposable=rough)
        windows[:, 0] -= ceil((_ROUGH_LEAD if rough else _SMOOTH_LEAD) / (self._max_frequency * step))
        return windows

    def record(self, progress: Progress) -> np.ndarray:
        """Run from the solver's present state. Returns the records ``(channels, records)``."""
        solver, engine, records = self._solver, self._solver.stepper.engine, []
        limit = _BLOW_UP * solver.stepper.amplitude() or np.inf
        with engine.running():
            for index in range(self.count):
                solver.advance(self._every if index else self._every // 2)
                records.append(self._probe.read())
                progress(self._every)
        solver.stepper.check(limit)
        return solver.stepper.processes.sum(engine.host(engine.xp.stack(records, axis=1)))

    def transpose(self, records: np.ndarray, progress: Progress, windows: np.ndarray | None = None) -> None:
        """Inject records in reverse. By reciprocity, reading a probe afterwards is the transpose of injecting at it.

        ``windows`` are those of the forward run.
        """
        solver, engine = self._solver, self._solver.stepper.engine
        volumes = engine.xp.asarray(np.ascontiguousarray(records.T, engine.dtype))
        solver.reset()
        solver.stepper.use_windows(None if windows is None else mirrored(windows, self._last_step))
        with engine.running():
            for index in reversed(range(self.count)):
                inject(solver, [(self._probe, volumes[index])])
                solver.advance(self._every - 1 if index else self._every // 2)
                progress(self._every)
        solver.stepper.check()


def inject(solver: WaveSolver, loads: Sequence[tuple[Probe | ElementProbe, Any]]) -> None:
    """Take one step, in which each probe forces its volumes of fluid in."""

    def driver(half: int) -> None:
        for probe, volumes in loads if half == STRESS else ():
            probe.inject(volumes)

    solver.advance(1, drivers=[driver])


class Playback:
    """Drives a ``"free"`` boundary with pressure from ``times`` in seconds, last sample first, down to time zero.

    Reversing time flips the velocity, which starts at zero, so the scheme steps forward and stays dissipative.

    Attributes:
        points: ``(n, d)``, where `play` needs the pressure.
        steps: The time steps of one run.
        rows: How many times it needs the pressure at.
        resampling: From the samples to the rows that `play` takes.
    """

    def __init__(self, solver: WaveSolver, times: np.ndarray, highest_frequency: float) -> None:
        self._solver, self._driver, step = solver, TabulatedPressure(solver), solver.time_step
        self._every = max(1, int(1 / (6 * highest_frequency * step)))
        rows = ceil(times[-1] / (self._every * step))
        self.points, self.steps = self._driver.points, rows * self._every
        lead = TabulatedPressure.LEAD
        own = (rows - np.arange(-lead, rows + lead + 1)) * self._every * step
        self.resampling = to_scheme(step, own, times, highest_frequency)
        self.rows = len(own)

    def play(self, pressure: np.ndarray, progress: Progress) -> None:
        """Run with ``pressure (rows, n)``. The solver is left with the wavefield of time zero."""
        solver = self._solver
        solver.reset()
        self._driver.load(pressure, self._every)
        with solver.stepper.engine.running():
            for _ in range(self.steps // self._every):
                solver.advance(self._every, drivers=[self._driver])
                progress(self._every)
        solver.stepper.check(_BLOW_UP * solver.stepper.processes.max(float(np.abs(pressure).max(initial=0))) or np.inf)
