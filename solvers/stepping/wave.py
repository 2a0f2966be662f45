"""Stepping a wavefield through time."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from solvers.geometry.mesh import Mesh
from solvers.geometry.reference import reference_element
from solvers.kernels.cost import operations
from solvers.parallel.world import default_threads, processes
from solvers.scheme.discretization import Discretization, classify, discretize
from solvers.scheme.engine import STRESS, VELOCITY, Engine
from solvers.scheme.layer import MatchedLayer
from solvers.scheme.media import Material
from solvers.scheme.operator import NumpyEngine
from solvers.stepping.stability import stable_step
from solvers.support.choices import BACKENDS, PRECISIONS
from solvers.support.compiler import CompilerError
from solvers.support.errors import InputError, SolverError
from solvers.support.validation import require_choice, require_count, require_positive

_CHECK_EVERY = 200  # Steps between looks for a blow-up.

Driver = Callable[[int], None]  # Called before each half of a step, with that half.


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
    """

    def __init__(
        self,
        mesh: Mesh,
        materials: Sequence[Material],
        *,
        order: int = 4,
        penalty: float = 0.5,
        boundary: str = "absorbing",
        layer: MatchedLayer | None = None,
        element_orders: np.ndarray | None = None,
        precision: str = "float32",
        backend: str = "cpu",
        threads: int | None = None,
    ) -> None:
        check_options(precision, backend, threads)
        if (
            not isinstance(mesh, Mesh)
            or not isinstance(materials, Sequence)
            or not all(isinstance(m, Material) for m in materials)
        ):
            raise InputError("a WaveSolver takes a Mesh, and then a list with a Material for each of its regions")
        if element_orders is not None and (np.shape(element_orders) != (len(mesh),) or np.min(element_orders) < 1):
            raise InputError(f"element_orders must give each of the {len(mesh)} elements an order of 1 or more")
        self._processes = processes()
        kinds = classify(mesh, list(materials), order, layer)
        self._orders = np.full(len(mesh), order) if element_orders is None else np.minimum(element_orders, order)
        self._discretization = discretize(
            mesh,
            list(materials),
            order=order,
            penalty=penalty,
            boundary=boundary,
            layer=layer,
            kinds=kinds,
            element_orders=self._orders,
            owners=self._processes.partition(mesh, operations(reference_element(mesh.dimension, order))[kinds]),
            rank=self._processes.rank,
            dtype=np.dtype(precision),
        )
        self._engine = _make_engine(self._discretization, np.dtype(precision), backend, threads or default_threads())
        self._time_step: float | None = None
        self._origin, self._steps = 0.0, 0

    @property
    def mesh(self) -> Mesh:
        """The mesh that it was made with."""
        return self._discretization.mesh

    @property
    def time(self) -> float:
        """The time of the pressure and stress, in seconds."""
        return self._origin + (self._steps * self.time_step if self._steps else 0)

    @property
    def time_step(self) -> float:
        """In seconds. Unless set, just under the longest that the scheme proves able to take on this mesh."""
        if self._time_step is None:
            saved = self._engine.state.copy(), self._engine.messages.copy()
            try:
                self._use_step(stable_step(self))
            except BaseException:
                self._time_step = None
                raise
            finally:
                self._engine.state[...], self._engine.messages[...] = saved
        assert self._time_step is not None
        return self._time_step

    @time_step.setter
    def time_step(self, step: float) -> None:
        require_positive("time_step", step)
        self._origin, self._steps = self.time, 0
        self._use_step(step)

    def reset(self) -> None:
        """Bring everything to rest, at time zero."""
        self._engine.state[...], self._engine.messages[...] = 0, 0
        self._origin, self._steps = 0.0, 0

    def advance(self, steps: int, *, drivers: Sequence[Driver] = ()) -> None:
        """Take ``steps`` steps. ``drivers`` are `BoundaryData` and `PointForce` objects of this solver."""
        steps, step = require_count("steps", steps, 0), self.time_step
        with self._engine.running(), np.errstate(over="ignore", invalid="ignore"):
            for _ in range(steps):
                for half in (VELOCITY, STRESS):
                    for driver in drivers:
                        driver(half)
                    self._half_step(half, step)
                self._steps += 1
                if self._steps % _CHECK_EVERY == 0:
                    self._check()

    def _half_step(self, half: int, step: float) -> None:
        """Elements that other processes wait for go first, so that their messages travel while the rest are updated."""
        engine, parts = self._engine, self._discretization
        engine.couple(half)
        if self._processes.size > 1:
            engine.update(half, step, shared=True)
            self._processes.start_exchange(engine.messages[1 - half], parts.sends, parts.receives)
        engine.update(half, step, shared=False)
        self._processes.finish_exchange()

    def _refresh(self) -> None:
        """Make traces and messages agree with fields that were written from outside."""
        for half in (VELOCITY, STRESS, VELOCITY):
            self._half_step(half, 0.0)
        for group in self._discretization.groups:
            for name in self._engine.items(group):
                if name.endswith("memory"):
                    self._engine.view(group, name)[...] = 0

    def _use_step(self, step: float) -> None:
        self._time_step = step
        self._engine.set_step(step)

    def _amplitude(self) -> float:
        """The largest coefficient of pressure, or of a solid's velocity times the greatest impedance."""
        engine, largest = self._engine, [0.0]
        for group in self._discretization.groups:
            primal = engine.view(group, "primal").swapaxes(1, -1)
            scale = self._discretization.impedance.max() if group.is_solid else 1
            largest += [scale * float(primal.max()), -scale * float(primal.min())]
        return self._processes.max(float(np.max(largest)))

    def _check(self, limit: float = np.inf) -> None:
        if not self._amplitude() < limit:
            raise SolverError(
                f"the wavefield blew up by t = {self.time:.4g} s (step {self._steps}): the time step is too long for "
                "this mesh, the driving data are not finite, or a solid is too near the matched layer"
            )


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
