"""A scanner as linear operators between images and traces."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from patrecon.records.traces import Traces
from patrecon.scanner import band, initial
from patrecon.scanner.domain import Domain, Mesher, mesh_inside
from patrecon.scanner.enclosure import encloses, enclosure
from patrecon.scanner.estimate import Estimate, estimate
from patrecon.scanner.lattice import Lattice
from patrecon.scanner.operators import Forward, Reversal
from patrecon.setup import Grid, Sensors, Setup
from patrecon.setup.checks import warn_if_in_solid
from patrecon.setup.setup import Source, in_solid
from patrecon.support.choices import MODELS
from patrecon.support.points import grid_points
from solvers.geometry.mesh import Mesh
from solvers.parallel.world import default_threads
from solvers.stepping.wave import check_options
from solvers.support.errors import InputError
from solvers.support.validation import real_array, require_choice

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Scanner:
    """The operators F and R of a setup. Meshes and kernels are made on first use and then serve every later call.

    Args:
        setup: With sensors, a sampling rate and a number of samples.
        model: ``"coupled"``, or ``"acoustic"`` to drop shear and keep density and pressure-wave speed.
        backend: ``"cpu"``, ``"numpy"`` or ``"gpu"``.
        threads: By default, all cores.
    """

    def __init__(
        self, setup: Setup, *, model: str = "coupled", backend: str = "cpu", threads: int | None = None
    ) -> None:
        if not isinstance(setup, Setup):
            raise InputError(
                f"a Scanner needs a Setup, not {type(setup).__name__}; read_setup(path) reads a setup file"
            )
        require_choice("model", model, MODELS)
        check_options(setup.solver.precision, backend, threads)
        self._setup, self._model, self._backend, self._threads = setup, model, backend, threads
        self._wider: Forward | None = None
        self._completed: Scanner | None = None

    @property
    def setup(self) -> Setup:
        """The setup that it was made with."""
        return self._setup

    @property
    def model(self) -> str:
        """``"coupled"`` or ``"acoustic"``."""
        return self._model

    @property
    def backend(self) -> str:
        """``"cpu"``, ``"numpy"`` or ``"gpu"``."""
        return self._backend

    @property
    def threads(self) -> int | None:
        """None for all cores."""
        return self._threads

    @cached_property
    def forward(self) -> "LinearOperator":
        """F, from flat pixels to flat traces ``[sensor, sample]``, with its exact transpose as ``rmatvec``.

        It includes the sensors' width and response, and `lowpass`. Pixels outside `support` have no effect.
        """

        def apply(image: np.ndarray) -> np.ndarray:
            return self.lowpass(self._forward.of_pixels([(self._lattice, image)]))

        def transpose(traces: np.ndarray) -> np.ndarray:
            return self._forward.transpose(self._lattice, self.lowpass(traces))

        return _operator(self._grid.shape, self._trace_shape, apply, transpose)

    @cached_property
    def reverse(self) -> "LinearOperator":
        """R, time reversal from flat traces to flat pixels: close to an inverse of F. It needs `can_reverse`."""
        if not self._closed:
            raise InputError(
                "time reversal needs sensors all round the object, but these leave a gap: use least-squares"
            )
        return _operator(self._trace_shape, self._grid.shape, lambda traces: self._reversal(self.lowpass(traces)), None)

    @cached_property
    def can_reverse(self) -> bool:
        """Whether the live sensors form a closed curve or surface, which a mesh made elsewhere must also follow."""
        mesh = self.setup.mesh
        return self._closed and (mesh is None or mesh_inside(mesh, enclosure(self._positions)) is not None)

    @cached_property
    def support(self) -> np.ndarray:
        """The pixels ([z,] y, x) that may hold pressure: in the grid's support, in fluid and inside closed sensors.

        It is the same for both models.
        """
        self._mesher.check_pixels(int(np.prod(self._grid.shape)))
        points, setup = self._grid.points, self.setup
        inside = np.ones(len(points), bool) if self._grid.support is None else self._grid.support.contains(points)
        if self._closed:
            inside[inside] = enclosure(self._positions).contains(points[inside])
        inside[inside] = ~in_solid(setup, points[inside])
        if not inside.any():
            raise InputError("no pixel lies in fluid, inside the support and inside the sensors: move [image]")
        inside.flags.writeable = False
        return inside.reshape(self._grid.shape)

    @cached_property
    def max_frequency(self) -> float:
        """The highest frequency in Hz that the mesh is sized for."""
        return band.choose_max_frequency(self.setup, self._sensors)

    @property
    def mesh(self) -> Mesh:
        """The mesh of F."""
        return self._domain.mesh

    def lowpass(self, pressure: np.ndarray) -> np.ndarray:
        """Traces ``[sensor, sample]`` cut to the band that the mesh carries, with dead channels zero."""
        if np.shape(pressure) != self._trace_shape:
            raise InputError(f"the traces have shape {np.shape(pressure)}, but the setup makes {self._trace_shape}")
        result, live, rate = np.zeros(self._trace_shape), self._sensors.live, self.setup.acquisition.sampling_rate
        assert rate is not None
        result[live] = band.lowpass(real_array("pressure", pressure)[live].astype(float), rate, self.max_frequency)
        return result

    def _record(self, initial_pressure: Source | np.ndarray | None = None) -> np.ndarray:
        """The traces ``[sensor, sample]`` of a function of points, an array on the grid, or the setup's sources.

        Unlike F it ignores `support`, widens the mesh for pressure outside it, and does not low-pass smooth sources.
        """
        parts = self._sources(initial_pressure)
        peak = max(np.abs(part.values).max() for part in parts)
        if not peak:
            warnings.warn("the initial pressure is zero everywhere", stacklevel=2)
        forward = self._covering(np.vstack([part.points for part in parts]))
        traces = np.zeros(self._trace_shape)
        if smooth := [part.source for part in parts if part.source is not None]:
            traces += forward.of_function(lambda points: np.sum([source(points) for source in smooth], axis=0), peak)
        if rough := [part for part in parts if part.source is None and part.values.any()]:
            # Above the band, point sources on a lattice ring the mesh's own modes.
            loads = [(forward.lattice(part.axes, part.pixel, part.mask), part.values) for part in rough]
            traces += self.lowpass(forward.of_pixels(loads))
        return traces

    def estimate(self) -> Estimate:
        """The mesh size, memory and time of one forward solve."""
        return estimate(self.setup, self._domain, self.threads or default_threads())

    def _fitted_to(self, traces: Traces) -> "Scanner":
        """The scanner of the setup as these traces complete it. It is kept, so that like frames share its meshes."""
        setup = self.setup.completed_by(traces)
        if setup is self.setup:
            return self
        assert setup.sensors is not None
        kept = self._completed
        if (
            kept is None
            or kept.setup.acquisition != setup.acquisition
            or not np.array_equal(kept._sensors.positions, setup.sensors.positions)
        ):
            kept = self._completed = Scanner(setup, model=self.model, backend=self.backend, threads=self.threads)
        return kept

    def _sources(self, given: Source | np.ndarray | None) -> list[initial.Samples]:
        if given is not None and not callable(given):
            grid, values = self._grid, real_array("initial_pressure", given).astype(float)
            if values.shape != grid.shape or not np.isfinite(values).all():
                raise InputError(
                    f"initial_pressure must be finite and of the grid's shape {grid.shape}, not {values.shape}"
                )
            warn_if_in_solid(self.setup, "initial_pressure", grid.points, values.ravel())
            return [initial.Samples(grid.axes, grid.pixel, values)]
        return [
            initial.resolve(source, getattr(source, "bounds", self._whole_scene)(), self._mesher.wavelengths[0])
            for source in (self.setup.sources if given is None else [given])
        ]

    def _whole_scene(self) -> tuple[np.ndarray, np.ndarray]:
        """Where a function without ``bounds`` is looked for: the box round the sensors, the grid and the regions."""
        boxes = [part.bounds() for part in (self.setup.image, *(r.shape for r in self.setup.regions)) if part]
        points = np.vstack([self._positions, *boxes])
        half = np.ptp(points, axis=0).max() / 2 or self._mesher.wavelengths[0] * 10
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        return middle - half, middle + half

    def _covering(self, points: np.ndarray) -> Forward:
        """A forward solver whose domain holds the points."""
        if self._domain.reach is None or self._domain.reach.contains(points).all():
            return self._forward
        if (
            self._wider is None
            or self._wider.domain.reach is None
            or not self._wider.domain.reach.contains(points).all()
        ):
            self._wider = self._solve_in(self._mesher.free_space(points))
        return self._wider

    def _solve_in(self, domain: Domain) -> Forward:
        solver = domain.solver(self.setup, backend=self.backend, threads=self.threads)
        return Forward(self.setup, domain, solver, self.max_frequency, self._mesher.wavelengths.min())

    @property
    def _sensors(self) -> Sensors:
        if self.setup.sensors is None:
            raise InputError("there are no sensors; add [sensors], or use setup.completed_by(traces)")
        return self.setup.sensors

    @property
    def _grid(self) -> Grid:
        if self.setup.image is None:
            raise InputError("there are no pixels; add [image] with x, y and pixel")
        return self.setup.image

    @property
    def _positions(self) -> np.ndarray:
        return self._sensors.positions[self._sensors.live]

    @property
    def _trace_shape(self) -> tuple[int, int]:
        return len(self._sensors), len(self.setup.acquisition.times)

    @cached_property
    def _closed(self) -> bool:
        return encloses(self._positions)

    @cached_property
    def _mesher(self) -> Mesher:
        materials = [m.without_shear() if self.model == "acoustic" else m for m in self.setup.materials]
        return Mesher(self.setup, materials, self.max_frequency)

    @cached_property
    def _domain(self) -> Domain:
        grid = self.setup.image
        if grid is None or self._mesher.holds(_outline(grid)) or self._closed:
            return self._mesher.free_space(self._positions)
        return self._mesher.free_space(self._grid.points[self.support.ravel()])

    @cached_property
    def _forward(self) -> Forward:
        return self._solve_in(self._domain)

    @cached_property
    def _lattice(self) -> Lattice:
        return self._forward.lattice(self._grid.axes, self._grid.pixel, self.support)

    @cached_property
    def _reversal(self) -> Reversal:
        solver = self._mesher.interior().solver(self.setup, backend=self.backend, threads=self.threads)
        return Reversal(self.setup, solver, self.support, 1.1 * band.STOP * self.max_frequency)


def _outline(grid: Grid) -> np.ndarray:
    """Points that surround the pixels that may hold pressure."""
    return grid_points(np.transpose(grid.bounds())) if grid.support is None else grid.support.outline()


def _operator(
    source: tuple[int, ...],
    target: tuple[int, ...],
    apply: Callable[[np.ndarray], np.ndarray],
    transpose: Callable[[np.ndarray], np.ndarray] | None,
) -> "LinearOperator":
    from scipy.sparse.linalg import LinearOperator

    def flat(
        function: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...]
    ) -> Callable[[np.ndarray], np.ndarray]:
        return lambda vector: function(np.asarray(vector, float).reshape(shape)).ravel()

    shape = int(np.prod(target)), int(np.prod(source))
    return LinearOperator(shape, flat(apply, source), transpose and flat(transpose, target), dtype=np.float64)
