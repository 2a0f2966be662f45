"""Sharing a mesh, its halos and its results among the processes of an MPI launch."""

import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from solvers.geometry.mesh import Mesh
from solvers.parallel.launch import place_on_machine
from solvers.parallel.processes import Processes, Result
from solvers.parallel.waiting import Watch
from solvers.support.errors import InputError


class MpiProcesses(Processes):
    """The processes of a communicator. They enter a blocking call only after they have met through the `Watch`."""

    def __init__(self, communicator: Any) -> None:
        self.watch = Watch(load_mpi(), communicator)
        self._communicator = communicator.Dup()
        self.rank, self.size = self._communicator.rank, self._communicator.size
        machine = self._communicator.Split_type(self.watch.mpi.COMM_TYPE_SHARED)
        self.on_machine, self.rank_on_machine = place_on_machine() or (machine.size, machine.rank)
        machine.Free()
        self._requests: list[Any] = []
        self._outgoing: list[np.ndarray] = []
        self._staged: list[tuple[Any, np.ndarray]] = []
        self._alone = False

    def sum(self, values: np.ndarray) -> np.ndarray:
        # Reduced in one place, so that every process gets the same bits and takes the same decisions.
        values = np.ascontiguousarray(values)
        total = np.empty_like(values)
        self._meet()
        self._communicator.Reduce(values, total)
        self._communicator.Bcast(total)
        return total

    def max(self, value: float) -> float:
        self._meet()
        return float(np.max(self._communicator.allgather(value)))  # Unlike MPI's maximum, it is sure to keep a NaN.

    def from_first(self, function: Callable[[], Result]) -> Result:
        from mpi4py.util.pkl5 import Intracomm  # It carries more than 2 GB.

        result = self._call_alone(function) if self.rank == 0 else None
        self._meet()
        return Intracomm(self._communicator).bcast(result)

    def to_first(self, value: Result) -> list[Result]:
        from mpi4py.util.pkl5 import Intracomm

        self._meet()
        return Intracomm(self._communicator).gather(value) or []

    def once(self, function: Callable[[], None], key: object = None) -> None:
        if self._alone:
            function()
        elif self.rank == 0:
            self._call_alone(function)
            self.watch.release(key)
        elif not self.watch.await_release(key):
            self._call_alone(function)

    def require_same(self, what: str, *parts: object) -> None:
        digest = hashlib.sha256()
        for part in parts:
            if isinstance(part, np.ndarray):
                digest.update(repr(part.shape).encode() + part.tobytes())
            else:
                digest.update(repr(part).encode())
        self._meet()
        digests = self._communicator.allgather(digest.digest())
        if others := [rank for rank, other in enumerate(digests) if other != digests[0]]:
            raise InputError(
                f"the MPI processes share one problem, but the {what} of processes 0 and {others[0]} differ: give them "
                "all the same setup, data and versions of the libraries or, to solve one problem on each, pass "
                "communicator=MPI.COMM_SELF"
            )

    def partition(self, mesh: Mesh, costs: np.ndarray) -> np.ndarray:
        self.require_same("meshes", mesh.elements)
        return self.from_first(lambda: balanced_parts(mesh, costs, self.size))

    def start_exchange(self, messages: Any, sends: dict[int, np.ndarray], receives: dict[int, np.ndarray]) -> None:
        self._outgoing = [messages[slots] for slots in sends.values()]
        incoming = [messages[slots[0] : slots[-1] + 1] for slots in receives.values()]
        self._staged = []
        if not isinstance(messages, np.ndarray):  # Not every MPI can reach a GPU's memory, so go through the host's.
            self._outgoing = [rows.get() for rows in self._outgoing]  # type: ignore[attr-defined]
            self._staged = [(rows, np.empty(rows.shape, rows.dtype)) for rows in incoming]
            incoming = [buffer for _, buffer in self._staged]
        self._requests = list(map(self._communicator.Irecv, incoming, receives))
        self._requests += map(self._communicator.Isend, self._outgoing, sends)

    def finish_exchange(self) -> None:
        self.watch.wait(self._requests)
        for rows, buffer in self._staged:
            rows.set(buffer)

    def _meet(self) -> None:
        self.watch.wait([self._communicator.Ibarrier()])

    def _call_alone(self, function: Callable[[], Result]) -> Result:
        self._alone = True
        try:
            return function()
        finally:
            self._alone = False


def load_mpi() -> Any:
    """mpi4py's module ``MPI``, in a process that a launcher started."""
    try:
        import pymetis  # noqa: F401
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            "launched under MPI, but mpi4py or pymetis does not load: install the extra with "
            f"`pip install '.[mpi]'` in patrecon's folder ({str(error).splitlines()[0]})"
        ) from None
    if MPI.COMM_WORLD.size == 1:
        raise InputError(
            "mpi4py uses another MPI library than this mpiexec or srun: launch with the one that belongs to it"
        )
    return MPI


def attached_processes(communicator: Any) -> MpiProcesses:
    """The processes of a communicator, which keeps them: MPI has only so many communicators to give."""
    if communicator.Get_attr(_attribute_key()) is None:
        communicator.Set_attr(_attribute_key(), MpiProcesses(communicator))
    return communicator.Get_attr(_attribute_key())


@cache
def _attribute_key() -> int:
    return load_mpi().Comm.Create_keyval()


def balanced_parts(mesh: Mesh, costs: np.ndarray, count: int) -> np.ndarray:
    """The part ``(K,)`` of each element: ``count`` parts of equal total ``costs (K,)``, with few faces between them."""
    import pymetis

    if len(mesh) <= count:
        return np.arange(len(mesh))
    inner = mesh.neighbours >= 0
    graph = pymetis.CSRAdjacency(np.r_[0, np.cumsum(inner.sum(axis=1))], mesh.neighbours[inner] // (mesh.dimension + 1))
    weights = np.rint(20 * costs / costs.min()).astype(int)
    return np.array(pymetis.part_graph(count, graph, vweights=weights, recursive=True)[1])
