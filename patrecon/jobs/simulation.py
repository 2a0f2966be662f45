"""Synthetic traces."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from patrecon.records.traces import Traces
from patrecon.scanner import Scanner, operators_of
from patrecon.setup import Setup
from patrecon.setup.checks import check_simulation
from solvers.support.errors import InputError
from solvers.support.validation import require_count, require_finite


def simulate(
    setup: Setup | Scanner,
    *,
    initial_pressure: Callable[[np.ndarray], np.ndarray] | np.ndarray | None = None,
    snr: float | None = None,
    seed: int = 0,
    model: str | None = None,
    backend: str | None = None,
    threads: int | None = None,
    communicator: Any = None,
) -> Traces:
    """Record the waves from an initial pressure at the sensors.

    Args:
        setup: A `Setup`, or a `Scanner` to run many phantoms on one mesh.
        initial_pressure: In place of the setup's sources: a function from points ``(n, d)`` in metres to pressure
            ``(n,)``, or an array ``[y, x]`` or ``[z, y, x]`` on the setup's image grid.
        snr: Add white Gaussian noise whose power is this many dB below the mean power of the live traces.
        seed: Of the noise.
        model: ``"coupled"`` (the default), or ``"acoustic"`` to drop shear.
        backend: ``"cpu"`` (the default), ``"numpy"`` or ``"gpu"``.
        threads: By default, all cores.
        communicator: An mpi4py communicator, whose processes share the work. By default, all those of the launch.

    Returns:
        Traces with ``pressure[sensor, sample]`` in the unit of the initial pressure. Dead channels are zero.
    """
    scanner = scanner_for(setup, model=model, backend=backend, threads=threads, communicator=communicator)
    setup = scanner.setup
    if snr is not None:
        require_finite("snr", snr)
    require_count("seed", seed, 0)
    if initial_pressure is None and not setup.sources:
        raise InputError("there is nothing to simulate: add a [[source]] to the setup, or pass initial_pressure")
    check_simulation(replace(setup, sources=[initial_pressure]) if callable(initial_pressure) else setup)
    assert setup.sensors is not None

    pressure = operators_of(scanner).record(initial_pressure)
    return Traces(
        pressure=pressure if snr is None else add_noise(pressure, snr, seed=seed, rows=setup.sensors.live),
        positions=setup.sensors.positions,
        sampling_rate=setup.acquisition.sampling_rate,
        start_time=setup.acquisition.start_time or 0.0,
        setup_text=setup.text,
    )


def add_noise(pressure: np.ndarray, snr: float, *, seed: int, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
    """A copy of ``pressure[sensor, sample]`` with white noise in ``rows``, ``snr`` dB below their mean power."""
    deviation = math.sqrt(np.mean(np.square(pressure[rows], dtype=np.float64))) * 10 ** (-snr / 20)
    noisy = pressure.copy()
    noisy[rows] += deviation * np.random.default_rng(seed).standard_normal(pressure.shape)[rows]
    return noisy


def scanner_for(setup: Setup | Scanner, **options: Any) -> Scanner:
    """A scanner for a setup, or the one given if the options agree with it. An option that is None was not given."""
    options = {name: value for name, value in options.items() if value is not None}
    if isinstance(setup, Setup):
        return Scanner(setup, **options)
    if not isinstance(setup, Scanner):
        raise InputError(f"give a Setup or a Scanner, not {type(setup).__name__}; read_setup(path) reads a setup file")
    for name, value in options.items():
        if value != getattr(setup, name):
            raise InputError(f"this Scanner has {name}={getattr(setup, name)!r}: make another with {name}={value!r}")
    return setup
