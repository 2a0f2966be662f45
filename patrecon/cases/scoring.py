"""How close a file of traces or an image is to what a case's folder holds."""

from pathlib import Path

import numpy as np

from patrecon.files import read_image, read_traces
from patrecon.files.access.guards import existing_file
from patrecon.files.arrays.formats import detect_format, holds_arrays, open_arrays
from patrecon.records.image import Image
from patrecon.records.traces import Traces
from patrecon.setup import Setup
from patrecon.setup_file.reading import read_setup
from patrecon.support.metrics import relative_error
from patrecon.support.points import grid_points
from solvers.support.errors import InputError

_SAME_PLACE = 1e-6  # metres
_SAME_TIME = 1e-3  # of a sample's interval


def score(output: str, folder: Path) -> dict[str, float]:
    """By name, the figures that the folder allows for this output.

    ``traces`` is the relative L2 error against exact.npz, and ``image`` that against the sources of setup.toml.
    ``brain`` is the same inside the last region, if that is a fluid. ``correlation`` is with reference.npz.
    """
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder: give the output first, and then one that `patrecon case` wrote")
    if not _holds_image(output):
        exact = read_traces(folder / "exact.npz")
        return {"traces": _traces_error(read_traces(output, sensor_count=len(exact.pressure)), exact)}
    if (folder / "reference.npz").exists():
        return {"correlation": _correlation(read_image(output), read_image(folder / "reference.npz"))}
    return _image_errors(read_image(output), read_setup(folder / "setup.toml"))


def _holds_image(output: str) -> bool:
    if not Path(output).is_file():  # FILE:NAME can only be traces.
        return False
    if not holds_arrays(detect_format(file := existing_file(output))):
        return True
    with open_arrays(file) as contents:
        return "image" in contents.entries


def _traces_error(traces: Traces, exact: Traces) -> float:
    if traces.pressure.shape != exact.pressure.shape:
        raise InputError(
            f"the traces have shape {traces.pressure.shape}, but those of the case {exact.pressure.shape}: "
            "simulate the case's own setup.toml"
        )
    if traces.sampling_rate is not None and exact.sampling_rate is not None:
        lag = float(np.abs(traces.times - exact.times).max())
        if lag * exact.sampling_rate > _SAME_TIME:
            raise InputError(f"the traces are sampled up to {lag:.3g} s from the times of the case")
    if traces.positions is not None and exact.positions is not None:
        ours, theirs = (np.pad(each, ((0, 0), (0, 3 - each.shape[1]))) for each in (traces.positions, exact.positions))
        if (gap := np.abs(ours - theirs).max()) > _SAME_PLACE:
            raise InputError(f"the traces' sensors are up to {gap:.3g} m from those of the case")
    return relative_error(traces.pressure, exact.pressure)


def _image_errors(image: Image, setup: Setup) -> dict[str, float]:
    if not setup.sources:
        raise InputError("the case has no truth: neither a [[source]] in setup.toml, nor reference.npz")
    _require_dimension(image, setup.dimension)
    points = grid_points(image.axes)
    values = image.values.ravel()
    truth = setup.initial_pressure(points)
    errors = {"image": relative_error(values, truth)}
    if setup.regions and not setup.materials[-1].is_solid:
        inside = setup.regions[-1].shape.contains(points)
        if truth[inside].any():
            errors["brain"] = relative_error(values[inside], truth[inside])
    return errors


def _correlation(image: Image, reference: Image) -> float:
    """On the reference's pixels. The image counts as zero outside its own."""
    from scipy.interpolate import RegularGridInterpolator

    _require_dimension(image, len(reference.axes))
    sample = RegularGridInterpolator(image.axes, image.values.T.astype(float), bounds_error=False, fill_value=0)
    values = sample(grid_points(reference.axes))
    if not np.ptp(values):
        raise InputError("the image is constant where the reference lies, so the two have no correlation")
    return float(np.corrcoef(values, reference.values.ravel())[0, 1])


def _require_dimension(image: Image, dimension: int) -> None:
    if len(image.axes) != dimension:
        raise InputError(f"the image is {len(image.axes)}D, but the case is {dimension}D")
