"""From traces to an image."""

import logging
import os
from pathlib import Path
from typing import Any

import numpy as np

from patrecon.jobs.simulation import scanner_for
from patrecon.methods.catalogue import ITERATIVE, PREVIEWS, REVERSING
from patrecon.methods.checkpoint import Checkpoint
from patrecon.methods.choice import check_method, check_suitability, choose_method
from patrecon.methods.iteration import iterate, warn_if_unexplained
from patrecon.methods.measurement import Measurement, as_traces
from patrecon.methods.previews import preview
from patrecon.methods.problem import State
from patrecon.records.image import Image
from patrecon.records.traces import Traces
from patrecon.scanner import Scanner, operators_of
from patrecon.scanner.scenes.digests import digest
from patrecon.setup import Setup
from patrecon.setup.checks import check_reconstruction
from patrecon.setup.patient import patient_affine
from patrecon.support.metrics import relative_error
from solvers.support.errors import InputError
from solvers.support.validation import require_count, require_positive

log = logging.getLogger("patrecon")


def reconstruct(
    setup: Setup | Scanner,
    traces: Traces | np.ndarray | str | os.PathLike[str],
    *,
    method: str | None = None,
    iterations: int | None = None,
    model: str | None = None,
    nonnegative: bool = False,
    weight: float | None = None,
    noise: float | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: bool = False,
    backend: str | None = None,
    threads: int | None = None,
    communicator: Any = None,
) -> Image:
    """Reconstruct the initial pressure on the setup's image grid.

    Iterative methods explain all of the traces by those pixels, so the grid must cover every absorber.

    Args:
        setup: A `Setup`, or a `Scanner` to reconstruct many frames on one mesh.
        traces: `Traces`, an array ``[sensor, sample]``, or a file; read and cleaned as the setup's `Data` says.
        method: ``"time-reversal"``, ``"neumann"``, ``"krylov"``, ``"least-squares"``, ``"tv"``, ``"backprojection"``
            or ``"delay-and-sum"``. By default one that suits the scan; the image records which.
        iterations: How many to run, unless the noise level is reached first. By default, until the image settles or
            the residual stalls, and at most 10 to 30.
        model: ``"coupled"`` (the default), or ``"acoustic"`` to drop shear.
        nonnegative: Allow no negative pressure.
        weight: In place of the automatic weight of the penalty of ``"tv"`` or ``"least-squares"``. It has no unit.
        noise: Standard deviation of the noise in one sample of the traces as given. By default it is estimated from
            the band above the solver's. Zero means never to stop at the noise level.
        checkpoint: A file in which to save the state after each iteration. It is left in place at the end.
        resume: Go on from that file. All but `iterations`, `backend` and `threads` must be as they were.
        backend: ``"cpu"`` (the default), ``"numpy"`` or ``"gpu"``.
        threads: By default, all cores.
        communicator: An mpi4py communicator, whose processes share the work. By default, all those of the launch.

    Returns:
        An image with ``values[y, x]`` or ``values[z, y, x]`` in the unit of the cleaned traces. For each iteration it
        has the residual relative to the data and, if the setup has sources, the relative L2 error against them.
    """
    if method is not None:
        check_method(method, iterations=iterations, weight=weight, noise=noise)
    if iterations is not None:
        require_count("iterations", iterations)
    for name, value in {"weight": weight, "noise": noise}.items():
        if value:
            require_positive(name, value)
    if resume and checkpoint is None:
        raise InputError("resume needs checkpoint, the file that the interrupted run saved its state in")

    scanner = scanner_for(setup, model=model, backend=backend, threads=threads, communicator=communicator)
    traces = as_traces(traces, scanner.setup)
    operators = operators_of(scanner, traces)
    setup = operators.scene.setup
    check_reconstruction(setup)
    measurement = Measurement(operators, traces, noise)
    if method is None:
        iterative = iterations is not None or bool(noise)
        method, reason = choose_method(measurement, iterative=iterative, weighted=weight is not None)
        log.info("Using %s: %s", method, reason)
    check_suitability(method, operators.scene)
    options = {"method": method, "nonnegative option": bool(nonnegative), "weight": weight, "noise": noise}
    processes = operators.scene.processes
    if method not in PREVIEWS and processes.size > 1:
        processes.require_same("traces", digest(traces.pressure))
        processes.require_same("options", options, iterations, resume, checkpoint is None)

    grid = setup.image
    assert grid is not None
    truth = setup.initial_pressure(grid.points) if setup.sources else np.zeros(0)
    residuals: tuple[float, ...] = ()
    if method in ITERATIVE:
        problem = measurement.problem(reversing=method in REVERSING, nonnegative=nonnegative, weight=weight)
        state, file = State.start(problem), None
        if checkpoint is not None:
            file = Checkpoint(Path(checkpoint), setup, _identity(measurement, options), processes)
            state = file.begin(problem, resume=resume, iterations=iterations)
        state = iterate(
            ITERATIVE[method],
            problem,
            state,
            iterations=iterations,
            error=(lambda image: relative_error(image * measurement.norm, truth)) if truth.any() else None,
            save=file.save if file else None,
        )
        if scanner.model == "coupled" or not any(material.is_solid for material in setup.materials):
            warn_if_unexplained(problem, state.residuals)  # Without shear, a large residual is expected.
        values, residuals, errors = state.image * measurement.norm, state.residuals, state.errors
    else:
        values = _preview(method, measurement) if method in PREVIEWS else _time_reversal(measurement)
        values = np.maximum(values, 0) if nonnegative else values
        errors = (relative_error(values.ravel(), truth),) if truth.any() else ()
    return Image(
        values=values.reshape(grid.shape),
        x=grid.axes[0],
        y=grid.axes[1],
        z=grid.axes[2] if grid.dimension == 3 else None,
        residuals=residuals,
        errors=errors,
        method=method,
        model="" if method in PREVIEWS else scanner.model,
        setup_text=setup.text,
        patient_affine=patient_affine(setup),
    )


def _time_reversal(measurement: Measurement) -> np.ndarray:
    return np.asarray(measurement.operators.reverse @ measurement.filtered.ravel())


def _preview(method: str, measurement: Measurement) -> np.ndarray:
    """Needs no mesh, so it keeps the whole band unless the setup names a highest frequency."""
    pressure = measurement.cleaned if measurement.scene.setup.solver.max_frequency is None else measurement.filtered
    return preview(method, measurement.scene, pressure[measurement.live])


def _identity(measurement: Measurement, options: dict[str, Any]) -> dict[str, str]:
    """All that decides the iterates, beside the setup."""
    return {name: str(value) for name, value in options.items()} | {
        "model": measurement.scene.model,
        "data": digest(measurement.traces.pressure),
    }
