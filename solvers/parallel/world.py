"""Which processes work together: all those of the launch, or those of a communicator that a script gives."""

import os
import sys
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec

from solvers.parallel.launch import launch_rank, warn_if_copied
from solvers.parallel.processes import Processes
from solvers.support.errors import InputError

Arguments = ParamSpec("Arguments")

# Saving a result and drawing a progress bar take no communicator, so they follow the latest choice.
_latest: Processes | None = None


@cache
def processes() -> Processes:
    """All the processes of this launch. Each of them must make the first call."""
    if launch_rank() is None:
        warn_if_copied()
        return Processes()
    from solvers.parallel.mpi import MpiProcesses, load_mpi

    return MpiProcesses(load_mpi().COMM_WORLD)


def processes_of(communicator: Any = None) -> Processes:
    """The processes of an mpi4py communicator, or of the whole launch for None. No other process need call this."""
    global _latest
    _latest = _group(communicator)
    return _latest


def latest_processes() -> Processes:
    """Those that `processes_of` last gave, or else those of the launch if they have met. It waits for no one."""
    return _latest or (processes() if _launch_has_met() else Processes())


def default_threads() -> int:
    """This process's part of the cores that it may use."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(allowed, (os.cpu_count() or 1) // latest_processes().on_machine))


def once(function: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Make a function that writes files run on the first process for all those that give it the same paths.

    The others wait until it has. A process that gives other paths writes them itself, and so does, without waiting,
    one that works apart from the rest of the launch.
    """

    @wraps(function)
    def write(*arguments: Arguments.args, **options: Arguments.kwargs) -> None:
        if not _launch_has_met():
            return function(*arguments, **options)
        paths = [
            os.path.abspath(path) for path in (*arguments, *options.values()) if isinstance(path, str | os.PathLike)
        ]
        together = latest_processes() is processes()
        if together or processes().rank == 0:
            return processes().once(lambda: function(*arguments, **options), key=(function.__qualname__, paths))
        return function(*arguments, **options)

    return write


def _launch_has_met() -> bool:
    return processes.cache_info().currsize > 0


def _group(communicator: Any) -> Processes:
    if communicator is None:
        return processes()
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(communicator, mpi.Intracomm) or communicator == mpi.COMM_NULL:
        raise InputError(
            "communicator must be one of mpi4py's that holds this process, such as MPI.COMM_SELF or a result of "
            f"MPI.COMM_WORLD.Split, not {communicator!r}"
        )
    if communicator.size == 1:
        return Processes()
    if communicator == mpi.COMM_WORLD and launch_rank() is not None:
        return processes()
    from solvers.parallel.mpi import attached_processes

    return attached_processes(communicator)
