"""A command under ``mpiexec``: the first process speaks for all of them, and they end together."""

import os
import sys
import time
from argparse import Namespace
from collections.abc import Callable, Sequence

from patrecon.cli.parser import build_parser
from patrecon.cli.status import BAD_INPUT, FAILED
from solvers.parallel.launch import forget_launch
from solvers.parallel.waiting import PeerFailure
from solvers.support.errors import InputError

Stop = Callable[[int, str], int]  # Reports a message and gives the exit status.

_SERIAL = ("init", "verify", "case", "score")  # They have nothing large to share out.


def run_launched(rank: int, arguments: Sequence[str] | None, run: Callable[[Namespace, Stop], int], stop: Stop) -> int:
    """Do this process's part of the command line. ``stop`` serves where there is no other process to end."""
    if rank:
        sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115
    try:
        options = build_parser().parse_args(arguments)
    except SystemExit:
        if rank:
            return 0  # A launcher may kill the first process, before it has spoken, on seeing another fail.
        raise
    if options.command in _SERIAL:
        forget_launch()
        return 0 if rank else run(options, stop)
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # Else each process's BLAS would take every core.
    from solvers.parallel.mpi import MpiProcesses  # It loads NumPy, which reads that variable.
    from solvers.parallel.world import processes

    try:
        launch = processes()
    except InputError as error:
        time.sleep(1 if rank else 0)
        return stop(BAD_INPUT, f"error: {error}")
    assert isinstance(launch, MpiProcesses)
    watch = launch.watch
    try:
        status = run(options, lambda status, message: watch.fail(status, f"patrecon: {message}"))
        if status == FAILED:
            watch.fail(status, "")
        watch.leave()
    except PeerFailure as failure:
        watch.fail(failure.status, str(failure))
    return status
