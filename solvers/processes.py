"""The processes that share one problem: a single one, or those that ``mpiexec`` launched."""

import os
from functools import cache
from typing import Any

import numpy as np

from solvers.errors import InputError
from solvers.mesh import Mesh

_LAUNCHER_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE")


class Processes:
    """One process on its own. Every method is collective: all processes must call it."""

    rank, size = 0, 1
    on_machine = 1  # How many of them run on this machine.

    def sum(self, values: np.ndarray) -> np.ndarray:
        return values

    def max(self, value: float) -> float:
        return value

    def partition(self, mesh: Mesh, costs: np.ndarray) -> np.ndarray:
        """The process ``(K,)`` that owns each element."""
        return np.zeros(len(mesh), int)

    def start_exchange(self, messages: Any, sends: dict[int, np.ndarray], receives: dict[int, np.ndarray]) -> None:
        """Begin to swap rows of ``messages`` with the neighbouring processes."""

    def finish_exchange(self) -> None:
        """Wait until the rows have arrived."""

    def abort(self, status: int) -> None:
        """End the other processes, which may be waiting for this one. Not collective."""


class MpiProcesses(Processes):
    """All the processes of an MPI launch."""

    def __init__(self) -> None:
        try:
            import pymetis  # noqa: F401
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            raise InputError(
                "launched under MPI, but mpi4py or pymetis does not load: install the extra with "
                f"`pip install '.[mpi]'` in patrecon's folder ({str(error).splitlines()[0]})"
            ) from None
        self._mpi, self._world = MPI, MPI.COMM_WORLD.Dup()
        self.rank, self.size = self._world.rank, self._world.size
        if self.size == 1:
            raise InputError(
                "mpi4py uses another MPI library than this mpiexec: launch with the one that belongs to it"
            )
        self.on_machine = self._world.Split_type(MPI.COMM_TYPE_SHARED).size
        self._requests: list[Any] = []
        self._outgoing: list[np.ndarray] = []

    def sum(self, values: np.ndarray) -> np.ndarray:
        # Reduced in one place, so that every process gets the same bits and takes the same decisions.
        values = np.ascontiguousarray(values)
        total = np.empty_like(values)
        self._world.Reduce(values, total)
        self._world.Bcast(total)
        return total

    def max(self, value: float) -> float:
        return float(np.max(self._world.allgather(value)))

    def partition(self, mesh: Mesh, costs: np.ndarray) -> np.ndarray:
        import pymetis

        owners = None
        if self.rank == 0:
            inner = mesh.neighbours >= 0
            graph = pymetis.CSRAdjacency(
                np.r_[0, np.cumsum(inner.sum(axis=1))], mesh.neighbours[inner] // (mesh.dimension + 1)
            )
            weights = np.rint(10 * costs / costs.min()).astype(int)
            owners = np.array(pymetis.part_graph(self.size, graph, vweights=weights, recursive=True)[1])
        return self._world.bcast(owners)

    def start_exchange(self, messages: Any, sends: dict[int, np.ndarray], receives: dict[int, np.ndarray]) -> None:
        self._outgoing = [messages[slots] for slots in sends.values()]
        self._requests = [
            self._world.Irecv(messages[slots[0] : slots[-1] + 1], rank) for rank, slots in receives.items()
        ]
        self._requests += map(self._world.Isend, self._outgoing, sends)

    def finish_exchange(self) -> None:
        self._mpi.Request.Waitall(self._requests)

    def abort(self, status: int) -> None:
        self._world.Abort(status)


@cache
def processes() -> Processes:
    """The processes of this launch."""
    launched = any(os.environ.get(name, "1") != "1" for name in _LAUNCHER_SIZES)
    under_slurm = "PMIX_RANK" in os.environ and os.environ.get("SLURM_STEP_NUM_TASKS", "1") != "1"
    return MpiProcesses() if launched or under_slurm else Processes()


def default_threads() -> int:
    """This process's share of the cores that it may use."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(allowed, (os.cpu_count() or 1) // processes().on_machine))
