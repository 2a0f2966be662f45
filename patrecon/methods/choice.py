"""Which method suits a scan, and what a method cannot honour."""

import warnings

import numpy as np

from patrecon.methods.catalogue import ITERATIVE, PREVIEWS, REVERSING, WEIGHTED
from patrecon.methods.measurement import Measurement
from patrecon.scanner.scenes.areas import sensor_areas
from patrecon.scanner.scenes.scene import Scene
from patrecon.scanner.scenes.uniformity import is_one_fluid
from patrecon.support.choices import METHODS
from solvers.support.errors import InputError
from solvers.support.validation import require_choice

QUIET = 0.02  # noise, relative to the traces, below which it needs no penalty
DENSE = 1.0  # sensor spacing, in shortest wavelengths, up to which interpolating between sensors works


def choose_method(measurement: Measurement, *, iterative: bool, weighted: bool) -> tuple[str, str]:
    """A method's name and the reason for it, given whether the user gave iterations or noise, or a weight."""
    from scipy.spatial import KDTree

    scene = measurement.scene
    setup, positions = scene.setup, scene.positions
    if weighted:
        return "tv", "a weight was given"
    preview = "backprojection" if _can_project(scene) else "delay-and-sum"
    is_uniform = is_one_fluid(setup) and not setup.medium.is_lossy
    if is_uniform and not iterative and setup.solver.max_frequency is None:
        return preview, "the medium is uniform, and no max_frequency asks for a model of the waves"
    if not scene.is_closed:
        return "tv", "the sensors are open"
    if not measurement.operators.can_reverse:
        return "tv", "the mesh does not follow the sensors, as time reversal needs"
    spacing = np.median(KDTree(positions).query(positions, 2)[0][:, 1])
    if spacing > DENSE * setup.medium.sound_speed_at(positions).min() / scene.max_frequency:
        return "tv", "the sensors are more than a wavelength apart"
    if not scene.sensors.is_ideal:
        return "tv", "the sensors have a width or a frequency response"
    if is_uniform and not iterative:
        return preview, "the medium is uniform and the sensors are dense and closed"
    if measurement.noise > QUIET:
        return "tv", f"noise makes up {measurement.noise:.0%} of the traces"
    return "krylov", "the sensors are dense and closed, and the noise is low"


def _can_project(scene: Scene) -> bool:
    """Whether back-projection applies. Traces given a Hilbert transform are meant to be summed as they are."""
    return not scene.setup.data.hilbert and bool(sensor_areas(scene).any())


def check_method(method: str, *, iterations: int | None, weight: float | None, noise: float | None) -> None:
    """Refuse an unknown method, and options that the method would have to ignore."""
    require_choice("method", method, METHODS)
    if weight is not None and method not in WEIGHTED:
        raise InputError(f"{method} has no weight: leave it out, or use {' or '.join(WEIGHTED)}")
    if iterations not in (None, 1) and method not in ITERATIVE:
        raise InputError(f"{method} does not iterate: leave out iterations, or use krylov, least-squares or tv")
    if noise and method not in ITERATIVE:
        raise InputError(f"{method} makes no use of the noise level: leave out noise, or use least-squares or tv")


def check_suitability(method: str, scene: Scene) -> None:
    """Refuse sensors that the method cannot work with, and warn of what it leaves out of the setup."""
    setup, sensors = scene.setup, scene.sensors
    if method in REVERSING and not scene.is_closed:
        closed, opening = ("curve", "an open arc") if setup.dimension == 2 else ("surface", "an open surface")
        raise InputError(
            f"{method} needs sensors on a closed {closed}, but the live ones form {opening}: "
            "use least-squares or tv, or for a preview backprojection or delay-and-sum"
        )
    if method not in ITERATIVE and not sensors.is_ideal:
        warnings.warn(
            f"{method} ignores the sensors' width and frequency response; least-squares and tv honour them",
            stacklevel=3,
        )
    if method in PREVIEWS and not is_one_fluid(setup):
        warnings.warn(
            f"{method} uses the background's sound speed everywhere and ignores the skull and any other "
            "variation in the medium; krylov, least-squares and tv honour them",
            stacklevel=3,
        )
    if method in PREVIEWS and any(material.is_lossy for material in setup.materials):
        warnings.warn(
            f"{method} ignores attenuation, so deep and fine detail is dimmed; krylov, least-squares and tv honour it",
            stacklevel=3,
        )
