"""A scanner as linear operators between images and traces."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from patrecon.records.traces import Traces
from patrecon.scanner.estimate import Estimate
from patrecon.scanner.meshed.direct import MeshedPropagation
from patrecon.scanner.operators import Operators
from patrecon.scanner.scenes.scene import Scene
from patrecon.setup import Setup
from patrecon.support.choices import MODELS
from solvers.geometry.mesh import Mesh
from solvers.parallel.world import processes_of
from solvers.stepping.wave import check_options
from solvers.support.errors import InputError
from solvers.support.validation import require_choice

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Scanner:
    """The operators F and R of a setup. Meshes and kernels are made on first use and then serve every later call.

    Args:
        setup: With sensors, a sampling rate and a number of samples.
        model: ``"coupled"``, or ``"acoustic"`` to drop shear and keep density and pressure-wave speed.
        backend: ``"cpu"``, ``"numpy"`` or ``"gpu"``.
        threads: By default, all cores.
        communicator: An mpi4py communicator, whose processes share each solve. By default, all those of the launch.
    """

    def __init__(
        self,
        setup: Setup,
        *,
        model: str = "coupled",
        backend: str = "cpu",
        threads: int | None = None,
        communicator: Any = None,
    ) -> None:
        if not isinstance(setup, Setup):
            raise InputError(
                f"a Scanner needs a Setup, not {type(setup).__name__}; read_setup(path) reads a setup file"
            )
        require_choice("model", model, MODELS)
        processes = processes_of(communicator)
        check_options(setup.solver.precision, backend, threads)
        self._scene = Scene(setup, model=model, backend=backend, threads=threads, processes=processes)
        self._communicator = communicator
        self._operators = Operators(self._scene)
        self._completed: Operators | None = None

    @property
    def setup(self) -> Setup:
        """The setup that it was made with."""
        return self._scene.setup

    @property
    def model(self) -> str:
        """``"coupled"`` or ``"acoustic"``."""
        return self._scene.model

    @property
    def backend(self) -> str:
        """``"cpu"``, ``"numpy"`` or ``"gpu"``."""
        return self._scene.backend

    @property
    def threads(self) -> int | None:
        """None for all cores."""
        return self._scene.threads

    @property
    def communicator(self) -> Any:
        """None for all the processes of the launch."""
        return self._communicator

    @property
    def forward(self) -> "LinearOperator":
        """F, from flat pixels to flat traces ``[sensor, sample]``, with its exact transpose as ``rmatvec``.

        It includes the sensors' width and response, and `lowpass`. Pixels outside `support` have no effect.
        """
        return self._operators.forward

    @property
    def reverse(self) -> "LinearOperator":
        """R, time reversal from flat traces to flat pixels: close to an inverse of F. It needs `can_reverse`."""
        return self._operators.reverse

    @property
    def can_reverse(self) -> bool:
        """Whether the live sensors form a closed curve or surface, which a mesh made elsewhere must also follow."""
        return self._operators.can_reverse

    @property
    def support(self) -> np.ndarray:
        """The pixels ([z,] y, x) that may hold pressure: in the grid's support, in fluid and inside closed sensors.

        It is the same for both models.
        """
        return self._scene.support

    @property
    def max_frequency(self) -> float:
        """The highest frequency in Hz that the mesh is sized for."""
        return self._scene.max_frequency

    @cached_property
    def mesh(self) -> Mesh:
        """The mesh of F, or where F needs none, one out to the sensors."""
        if (mesh := self._operators.propagation.mesh) is not None:
            return mesh
        setup = replace(self.setup, solver=replace(self.setup.solver, propagation="mesh"))
        return MeshedPropagation(replace(self._scene, setup=setup)).mesh

    def lowpass(self, pressure: np.ndarray) -> np.ndarray:
        """Traces ``[sensor, sample]`` cut to the band that the mesh carries, with dead channels zero."""
        return self._operators.lowpass(pressure)

    def estimate(self) -> Estimate:
        """The mesh size, memory and time of one forward solve."""
        return self._operators.propagation.estimate()


def operators_of(scanner: Scanner, traces: Traces | None = None) -> Operators:
    """The package's own view of a scanner, with its setup completed by ``traces`` if they are given.

    The scanner remembers the last such, so that like frames share its meshes.
    """
    processes_of(scanner.communicator)  # Saving and progress bars follow the latest choice.
    setup = scanner.setup if traces is None else scanner.setup.completed_by(traces)
    if setup is scanner.setup:
        return scanner._operators
    scene, last = replace(scanner._scene, setup=setup), scanner._completed
    if (
        last is None
        or last.scene.setup.acquisition != setup.acquisition
        or not np.array_equal(last.scene.sensors.positions, scene.sensors.positions)
    ):
        last = scanner._completed = Operators(scene)
    return last
