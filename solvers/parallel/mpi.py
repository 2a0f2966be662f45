"""Sharing a mesh, its halos and its results among the processes of an MPI launch."""

import zlib
from collections.abc import Callable
from typing import Any

import numpy as np

from solvers.geometry.mesh import Mesh
from solvers.parallel.processes import Processes, Result
from solvers.parallel.waiting import mpi_watch
from solvers.support.errors import InputError


class MpiProcesses(Processes):
    """All the processes of an MPI launch. They enter a blocking call only after they have met through the `Watch`."""

    def __init__(self) -> None:
        self._watch = mpi_watch()
        self._world = self._watch.mpi.COMM_WORLD.Dup()
        self.rank, self.size = self._world.rank, self._world.size
        machine = self._world.Split_type(self._watch.mpi.COMM_TYPE_SHARED)
        self.rank_on_machine, self.on_machine = machine.rank, machine.size
        self._requests: list[Any] = []
        self._outgoing: list[np.ndarray] = []
        self._staged: list[tuple[Any, np.ndarray]] = []
        self._alone = False

    def sum(self, values: np.ndarray) -> np.ndarray:
        # Reduced in one place, so that every process gets the same bits and takes the same decisions.
        values = np.ascontiguousarray(values)
        total = np.empty_like(values)
        self._meet()
        self._world.Reduce(values, total)
        self._world.Bcast(total)
        return total

    def max(self, value: float) -> float:
        self._meet()
        return float(np.max(self._world.allgather(value)))  # Unlike MPI's maximum, it is sure to keep a NaN.

    def from_first(self, function: Callable[[], Result]) -> Result:
        from mpi4py.util.pkl5 import Intracomm  # It carries more than 2 GB.

        result = self._call_alone(function) if self.rank == 0 else None
        self._meet()
        return Intracomm(self._world).bcast(result)

    def once(self, function: Callable[[], None]) -> None:
        if self._alone:
            function()
        elif self.rank == 0:
            self._call_alone(function)
            self._watch.release()
        else:
            self._watch.await_release()

    def partition(self, mesh: Mesh, costs: np.ndarray) -> np.ndarray:
        self._meet()
        if len(set(self._world.allgather(zlib.crc32(mesh.elements.tobytes())))) > 1:
            raise InputError(
                "the MPI processes share one problem, but their meshes differ: give them all the same setup, "
                "and the same versions of the libraries"
            )
        return self.from_first(lambda: balanced_parts(mesh, costs, self.size))

    def start_exchange(self, messages: Any, sends: dict[int, np.ndarray], receives: dict[int, np.ndarray]) -> None:
        self._outgoing = [messages[slots] for slots in sends.values()]
        incoming = [messages[slots[0] : slots[-1] + 1] for slots in receives.values()]
        self._staged = []
        if not isinstance(messages, np.ndarray):  # Not every MPI can reach a GPU's memory, so go through the host's.
            self._outgoing = [rows.get() for rows in self._outgoing]  # type: ignore[attr-defined]
            self._staged = [(rows, np.empty(rows.shape, rows.dtype)) for rows in incoming]
            incoming = [buffer for _, buffer in self._staged]
        self._requests = [*map(self._world.Irecv, incoming, receives), *map(self._world.Isend, self._outgoing, sends)]

    def finish_exchange(self) -> None:
        self._watch.wait(self._requests)
        for rows, buffer in self._staged:
            rows.set(buffer)

    def _meet(self) -> None:
        self._watch.wait([self._world.Ibarrier()])

    def _call_alone(self, function: Callable[[], Result]) -> Result:
        self._alone = True
        try:
            return function()
        finally:
            self._alone = False


def balanced_parts(mesh: Mesh, costs: np.ndarray, count: int) -> np.ndarray:
    """The part ``(K,)`` of each element: ``count`` parts of equal total ``costs (K,)``, with few faces between them."""
    import pymetis

    if len(mesh) <= count:
        return np.arange(len(mesh))
    inner = mesh.neighbours >= 0
    graph = pymetis.CSRAdjacency(np.r_[0, np.cumsum(inner.sum(axis=1))], mesh.neighbours[inner] // (mesh.dimension + 1))
    weights = np.rint(20 * costs / costs.min()).astype(int)
    return np.array(pymetis.part_graph(count, graph, vweights=weights, recursive=True)[1])
