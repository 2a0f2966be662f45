"""Traces made ready for a method: cleaned, limited to the solver's band, with the level of their noise."""

import os
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator

from patrecon.files.scans.axes import settle_axes
from patrecon.files.scans.baseband import remodulated
from patrecon.methods.cleaning import clean, mute_window
from patrecon.methods.noise import estimate_noise
from patrecon.methods.problem import Problem
from patrecon.records.traces import Traces
from patrecon.scanner.accuracy import model_error
from patrecon.scanner.operators import Operators
from patrecon.scanner.scenes.scene import Scene
from patrecon.setup import Setup
from solvers.support.errors import InputError


def as_traces(traces: Traces | np.ndarray | str | os.PathLike[str], setup: Setup) -> Traces:
    """Read a file, or wrap an array, whose axes the number of sensors tells apart as it does a file's.

    Where it cannot, the array is ``[sensor, sample]``, unless the setup's ``axes`` put time first.
    """
    count = len(setup.sensors) if setup.sensors else None
    if isinstance(traces, str | os.PathLike):
        from patrecon.files import read_traces

        return read_traces(traces, setup.data, sensor_count=count, sampling_rate=setup.acquisition.sampling_rate)
    if isinstance(traces, Traces):
        return traces
    if setup.data.carrier_frequency is not None and np.iscomplexobj(traces):
        in_phase, quadrature = as_traces(np.real(traces), setup), as_traces(np.imag(traces), setup)
        return remodulated(in_phase, quadrature.pressure, setup.data.carrier_frequency, setup.acquisition.sampling_rate)
    pressure = Traces(traces).pressure
    declared = [name for name in setup.data.axes or ("sensor", "time") if name in ("sensor", "time")]
    is_plain = count is not None and pressure.shape.count(count) == 1
    axes = settle_axes("the array of traces", pressure.shape, None if is_plain else declared, count)
    return Traces(pressure.T if axes[0] == "time" else pressure)


@dataclass(frozen=True)
class Measurement:
    """Raw traces that fit a scanner. What a method does not ask for is not computed."""

    operators: Operators
    traces: Traces
    deviation: float | None = None  # of the noise in one raw sample, if known

    @property
    def scene(self) -> Scene:
        return self.operators.scene

    @cached_property
    def live(self) -> np.ndarray:
        """Numbers of the channels in use."""
        return self.scene.sensors.live

    @cached_property
    def cleaned(self) -> np.ndarray:
        """``[sensor, sample]`` after the setup's clean-up."""
        pressure = self._clean(self.traces.pressure)
        if not pressure.any():
            raise InputError("the live traces are zero throughout; check the data, and mute_before and band in [data]")
        return pressure

    @cached_property
    def filtered(self) -> np.ndarray:
        """``[sensor, sample]`` after the low-pass that F includes, too."""
        return np.asarray(self.operators.lowpass(self.cleaned), np.float64)

    @cached_property
    def norm(self) -> float:
        """Of the filtered traces."""
        return float(np.linalg.norm(self.filtered))

    @cached_property
    def noise(self) -> float:
        """Norm of the noise in the filtered traces over theirs, found by sending white noise through every filter."""
        norm = self.norm  # First, as it refuses traces that are not finite.
        deviation, rate = self.deviation, self.scene.setup.acquisition.sampling_rate
        if deviation is None:
            assert rate is not None
            deviation = estimate_noise(self.traces.pressure[self.live], rate, self.scene.max_frequency)
        return deviation * float(np.linalg.norm(self.operators.lowpass(self._clean(self._white())))) / norm

    @cached_property
    def forward(self) -> LinearOperator:
        """F with the setup's muting, so that muted samples are left out of the fit and not fitted as silence."""
        data = self.scene.setup.data
        is_muted = data.mute_before is not None or data.mute_after is not None
        return self.operators.muted(mute_window(self.scene.times, data) if is_muted else None)

    def problem(self, *, reversing: bool, nonnegative: bool, weight: float | None) -> Problem:
        """The inverse problem for the traces divided by `norm`."""
        return Problem(
            forward=self.forward,
            reverse=self.operators.reverse if reversing else None,
            data=self.filtered.ravel() / self.norm,
            support=self.scene.support,
            noise=self.noise,
            model_error=model_error(self.operators, self.filtered),
            effective_samples=float(np.linalg.norm(self.operators.lowpass(self._white()))) ** 2,
            nonnegative=nonnegative,
            weight=weight,
        )

    def _white(self) -> np.ndarray:
        """The same noise for a channel wherever it stands in the list, so that no result depends on their order."""
        rank = np.lexsort(self.scene.sensors.positions.T).argsort()
        return np.random.default_rng(0).standard_normal(self.traces.pressure.shape)[rank]

    def _clean(self, pressure: np.ndarray) -> np.ndarray:
        setup = self.scene.setup
        timing = setup.acquisition
        pressure = np.where(np.isin(np.arange(len(pressure)), self.live)[:, None], pressure, 0)  # may hold NaN
        traces = replace(
            self.traces, pressure=pressure, sampling_rate=timing.sampling_rate, start_time=timing.start_time
        )
        return clean(traces, setup.data).pressure
