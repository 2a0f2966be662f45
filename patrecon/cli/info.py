"""`patrecon info`."""

import logging
import math
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from patrecon import files, plots
from patrecon.cli import job
from patrecon.export.outputs import check_output
from patrecon.files.access.guards import listing, split_spec
from patrecon.files.arrays.formats import extension, holds_arrays
from patrecon.files.describe import format_of
from patrecon.methods.measurement import Measurement
from patrecon.records.data import Data
from patrecon.scanner import Scanner, operators_of
from patrecon.setup import Setup
from patrecon.setup.checks import check_reconstruction, check_simulation
from patrecon.setup.setup import origin_of, with_origin
from patrecon.support.durations import duration
from solvers.support.errors import InputError

log = logging.getLogger("patrecon")


def run(options: Namespace) -> None:
    """Describe a data file or a setup, and draw it."""
    path, _ = split_spec(options.file)
    picture = options.output or Path(f"{path.stem}-info.png")
    if extension(picture) != ".png":
        raise InputError(f"cannot write {picture}: the picture's name must end in .png")
    if extension(path) == ".toml":
        _show_setup(options, picture)
    elif options.data:
        raise InputError(f"{path} is not a setup (.toml); give one data file, or a setup and then its data")
    else:
        _show_data(options.file, picture)


def _show_data(spec: str, picture: Path) -> None:
    path, _ = split_spec(spec)
    job.say(files.describe_file(path))
    if not holds_arrays(format_of(path)):
        return
    try:
        with closing(files.iter_traces(spec, Data(frame="all", wavelength="all"))) as sets:
            _, traces = next(sets)
    except InputError as error:
        log.info("No picture of traces: %s. `patrecon info SETUP DATA` reads them as a setup says.", error)
        return
    if len(silent := np.flatnonzero(~(np.ptp(traces.pressure, axis=1) > 0))):
        job.say(f"Channels that are constant or not finite, from 0: {listing(list(map(str, silent)))}")
    check_output(picture, "file", [spec])
    job.write(partial(plots.save_traces, traces), picture)


def _show_setup(options: Namespace, picture: Path) -> None:
    setup, inputs = job.load_setup(options.file, options)
    check_output(picture, "file", inputs)
    if options.data:
        check_output(job.labelled(picture, "traces"), "file", inputs)
        with closing(job.frames(setup, options.data)) as sets:
            _, traces = next(sets)
        setup = setup.completed_by(traces)
        cleaned, timing = Measurement(operators_of(Scanner(setup)), traces).cleaned, setup.acquisition
        traces = replace(traces, pressure=cleaned, sampling_rate=timing.sampling_rate, start_time=timing.start_time)
        job.write(partial(plots.save_traces, traces), job.labelled(picture, "traces"))
    for name, text in _summary(setup):
        job.say(f"{name:<11}{text}")
    mesh, refusal = None, None
    if setup.sensors is None or setup.acquisition.sampling_rate is None:
        log.info("For the mesh, memory and time, name the data too: patrecon info SETUP DATA")
    else:
        try:
            scanner = Scanner(_checked(setup), model=options.model, **job.machine(options))
            for name, text in _cost(scanner):
                job.say(f"{name:<11}{text}")
            mesh = operators_of(scanner).propagation.mesh
        except InputError as error:
            refusal = error  # the picture often shows the mistake, so it is drawn first
    job.write(partial(plots.save_setup, setup, mesh), picture)
    if refusal:
        raise refusal


def _checked(setup: Setup) -> Setup:
    """The setup once it has passed the checks, with a plausible recording if it gives no length."""
    timing = setup.acquisition
    assert setup.sensors is not None and timing.sampling_rate is not None
    if timing.samples is None:
        corners = [] if setup.image is None else [*setup.image.bounds()]
        across = np.ptp(np.vstack([setup.sensors.positions, *corners]), axis=0).max()
        crossing = across / setup.medium.sound_speed_at(setup.sensors.positions).min()
        samples = math.ceil(crossing * timing.sampling_rate) + 2
        log.info("Assuming %d samples, in which sound crosses the scanner once", samples)
        setup = with_origin(replace(setup, acquisition=replace(timing, samples=samples)), origin_of(setup))
    if setup.sources or setup.image is None:
        check_simulation(setup)
    if setup.image is not None:
        check_reconstruction(setup)
    return setup


def _summary(setup: Setup) -> Iterator[tuple[str, str]]:
    solids = sum(material.is_solid for material in setup.materials)
    parts = len(setup.regions) or len(setup.mesh_materials)
    yield "Object", f"{setup.dimension}D; regions: {parts} ({solids} solid); sources: {len(setup.sources)}"
    if setup.sensors is not None:
        dead = f", {len(setup.sensors.dead)} of them dead" if setup.sensors.dead else ""
        extent = " x ".join(f"{1e3 * side:.4g}" for side in np.ptp(setup.sensors.positions, axis=0))
        yield "Sensors", f"{len(setup.sensors)}{dead}, over {extent} mm"
    timing = setup.acquisition
    if timing.sampling_rate and timing.samples:
        span = f"{1e6 * timing.times[0]:.4g} to {1e6 * timing.times[-1]:.4g} microseconds"
        yield "Recording", f"{timing.samples} samples at {timing.sampling_rate / 1e6:.4g} MHz, {span}"
    if setup.image is not None:
        yield "Image", f"{' x '.join(map(str, setup.image.shape[::-1]))} pixels of {1e3 * setup.image.pixel:.4g} mm"


def _cost(scanner: Scanner) -> Iterator[tuple[str, str]]:
    cost = scanner.estimate()
    path = operators_of(scanner).propagation.describe()
    yield "Path", f"{path}, for up to {scanner.max_frequency / 1e6:.3g} MHz"
    if cost.elements:
        corners = scanner.mesh.vertices[scanner.mesh.elements]
        edge = np.median(np.linalg.norm(np.diff(corners, axis=1), axis=2))
        yield "Mesh", f"{cost.elements:,} elements of order {cost.order}, with edges of about {1e3 * edge:.3g} mm"
    yield "Memory", f"about {cost.memory / 1e6:,.0f} MB"
    steps = f" of {cost.steps:,} steps" if cost.steps else ""
    yield "Time", f"about {duration(cost.seconds)} for one solve{steps}; an iteration takes two solves"
