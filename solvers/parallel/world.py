"""The processes that a run uses unless it is given others: all those of the launch."""

import os
from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec

from solvers.parallel.launch import launch_rank
from solvers.parallel.processes import Processes

Arguments = ParamSpec("Arguments")


@cache
def processes() -> Processes:
    """The processes of this launch."""
    if launch_rank() is None:
        return Processes()
    from solvers.parallel.mpi import MpiProcesses

    return MpiProcesses()


def default_threads() -> int:
    """This process's share of the cores that it may use."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, min(allowed, (os.cpu_count() or 1) // processes().on_machine))


def once(function: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Make a function that writes files run on the first process only. Others that call it wait until it has."""

    @wraps(function)
    def on_first(*arguments: Arguments.args, **options: Arguments.kwargs) -> None:
        if launch_rank() is None:
            return function(*arguments, **options)
        processes().once(lambda: function(*arguments, **options))

    return on_first
