"""Stepping a wavefield through time."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from solvers.geometry.mesh import Mesh
from solvers.geometry.reference import reference_element
from solvers.kernels.cost import operations
from solvers.parallel.processes import Processes
from solvers.parallel.world import default_threads
from solvers.parallel.world import processes as launched_processes
from solvers.scheme.discretization import Discretization, Model, discretize
from solvers.scheme.engine import Engine
from solvers.scheme.kinds import Kind, classify
from solvers.scheme.layer import Layer
from solvers.scheme.media import Material
from solvers.scheme.operator import NumpyEngine
from solvers.scheme.rates import Rates
from solvers.scheme.weights import check_elements
from solvers.stepping.stability import stable_step
from solvers.stepping.stepper import Driver, Stepper
from solvers.support.choices import BACKENDS, BOUNDARIES, PRECISIONS
from solvers.support.compiler import CompilerError
from solvers.support.errors import InputError
from solvers.support.validation import require_choice, require_count, require_finite, require_positive


class WaveSolver:
    """Waves in fluids and solids, stepped by the leapfrog scheme.

    Pressure and stress live at `time`, velocities half a step before it. Each half of a step takes the penalty on the
    field that it updates from that field's old value; the penalty acts only on jumps, so this costs no accuracy. The
    scheme is its own transpose. Its error in time is of second order; `patrecon.simulate` removes it from traces.

    Args:
        mesh: In metres.
        materials: One for each region number of the mesh.
        order: Polynomial degree: 1 to 8 on triangles, 1 to 6 on tetrahedra.
        penalty: The paper's tau: 0 for the central flux, 1 for the upwind flux.
        boundary: ``"absorbing"`` (to first order), ``"free"`` (pressure or traction is zero) or ``"rigid"`` (velocity
            is zero). `BoundaryData` gives the last two other values.
        layer: A perfectly matched layer inside the boundary.
        element_orders: ``(K,)``, lower degrees for elements that are small enough, to lengthen the step.
        precision: ``"float32"`` or ``"float64"``.
        backend: ``"cpu"``, ``"numpy"`` or ``"gpu"``.
        threads: For ``"cpu"``; by default, one for each core.
        max_frequency: In Hz. Lossy materials need it, and follow their law from a tenth of it up to it.
        free_faces: ``(K, d + 1)``, true for boundary faces that are free whatever ``boundary`` says, as beside air.
            Face f lies opposite the element's vertex f. `BoundaryData` does not drive them.
        damping: ``(K,)`` in 1/s, the rate at which each element damps all its fields: a sponge.
        substeps: ``(K,)``, into how many parts each element divides the step. Of any two, one must divide the other.
        processes: Those that share the mesh; by default, all of an MPI launch.
    """

    def __init__(
        self,
        mesh: Mesh,
        materials: Sequence[Material],
        *,
        order: int = 4,
        penalty: float = 0.5,
        boundary: str = "absorbing",
        layer: Layer | None = None,
        element_orders: np.ndarray | None = None,
        precision: str = "float32",
        backend: str = "cpu",
        threads: int | None = None,
        max_frequency: float | None = None,
        free_faces: np.ndarray | None = None,
        damping: np.ndarray | None = None,
        substeps: np.ndarray | None = None,
        processes: Processes | None = None,
    ) -> None:
        check_options(precision, backend, threads)
        if (
            not isinstance(mesh, Mesh)
            or not isinstance(materials, Sequence)
            or not all(isinstance(m, Material) for m in materials)
        ):
            raise InputError("a WaveSolver takes a Mesh, and then a list with a Material for each of its regions")
        require_choice("boundary", boundary, BOUNDARIES)
        if require_finite("penalty", penalty) < 0:
            raise InputError(f"penalty must be zero or positive, not {penalty}")
        check_elements(mesh)
        kinds = classify(mesh, list(materials), order, layer)
        rates = Rates.of(mesh, _per_element("substeps", substeps, (len(mesh),), 1, 1))
        kinds[rates.stress > 1] |= Kind.SUBCYCLED
        model = Model(
            mesh=mesh,
            materials=list(materials),
            reference=reference_element(mesh.dimension, order),
            penalty=penalty,
            boundary=boundary,
            layer=layer,
            max_frequency=None if max_frequency is None else require_positive("max_frequency", max_frequency),
            kinds=kinds,
            rates=rates,
            element_orders=np.minimum(_per_element("element_orders", element_orders, (len(mesh),), order, 1), order),
            damping=_per_element("damping", damping, (len(mesh),), 0.0, 0),
            free_faces=_per_element("free_faces", free_faces, mesh.elements.shape, False, 0).astype(bool),
        )
        processes = processes or launched_processes()
        owners = processes.partition(mesh, operations(model.reference)[kinds] * rates.stress)
        dtype = np.dtype(precision)
        discretization = discretize(model, owners, processes.rank, dtype)
        engine = _make_engine(discretization, dtype, backend, threads or default_threads())
        self.stepper = Stepper(engine, processes)  # For the package's own use.

    @property
    def mesh(self) -> Mesh:
        """The mesh that it was made with."""
        return self.stepper.discretization.mesh

    @property
    def time(self) -> float:
        """The time of the pressure and stress, in seconds."""
        return self.stepper.time

    @property
    def time_step(self) -> float:
        """In seconds. Unless set, just under the longest that the scheme proves able to take on this mesh."""
        if self.stepper.step is None:
            self.stepper.use_step(stable_step(self.stepper))
        assert self.stepper.step is not None
        return self.stepper.step

    @time_step.setter
    def time_step(self, step: float) -> None:
        self.stepper.use_step(require_positive("time_step", step))

    def reset(self) -> None:
        """Bring everything to rest, at time zero."""
        self.stepper.reset()

    def advance(self, steps: int, *, drivers: Sequence[Driver] = ()) -> None:
        """Take ``steps`` steps. ``drivers`` are `BoundaryData` and `PointForce` objects of this solver."""
        steps = require_count("steps", steps, 0)
        if self.stepper.step is None:
            self.stepper.use_step(stable_step(self.stepper))
        self.stepper.advance(steps, drivers)


def _per_element(name: str, values: Any, shape: tuple[int, ...], default: float, least: float) -> np.ndarray:
    if values is None:
        return np.full(shape, default)
    if np.shape(values) != shape or not (np.isfinite(values) & (np.asarray(values) >= least)).all():
        raise InputError(
            f"{name} must give each of the {shape[0]} elements values of {least} or more, in shape {shape}"
        )
    return np.asarray(values)


def check_options(precision: str, backend: str, threads: int | None) -> None:
    """Refuse unknown choices before anything is meshed."""
    require_choice("precision", precision, PRECISIONS)
    require_choice("backend", backend, BACKENDS)
    if threads is not None:
        require_count("threads", threads)
    if backend == "gpu":
        from solvers.kernels.gpu import load_cupy

        load_cupy()


def _make_engine(discretization: Discretization, dtype: np.dtype, backend: str, threads: int) -> Engine:
    if backend == "gpu":
        from solvers.kernels.gpu import GpuEngine

        return GpuEngine(discretization, dtype)
    if backend == "cpu":
        from solvers.kernels.cpu import CpuEngine

        try:
            return CpuEngine(discretization, dtype, threads)
        except CompilerError as error:
            warnings.warn(f"{error}. Falling back to NumPy, which is many times slower", stacklevel=3)
    return NumpyEngine(discretization, dtype)
