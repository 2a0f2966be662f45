"""A script for ``mpiexec``: ``mpi_worker.py TASK [ARGUMENT ...]``."""

import os
import signal
import sys
import time

import numpy as np
from scenes import driven_fields, mixture, operators, scan

import patrecon
from solvers.parallel.world import processes
from solvers.stepping.stepper import Stepper
from solvers.support.errors import InputError


def results(*names):
    found = {}
    for name in names:
        kind, dimension, backend = name.split("-")
        order, precision = {"2": (3, "float32"), "3": (2, "float64")}[dimension]
        if kind == "scan":
            found[name] = operators(scan(int(dimension), order, precision), backend)
        else:
            found[name] = driven_fields(mixture(int(dimension), order, precision=precision, backend=backend))
    return found


def compute(*names):
    import host_cupy

    sys.modules["cupy"] = host_cupy
    for name, arrays in results(*names).items():
        np.savez(f"{name}-{processes().rank}.npz", **arrays)


def save_and_read():
    """Each process offers its own traces, and reads back what was written; then one of them saves alone."""
    rank = processes().rank
    time.sleep(0 if rank else 0.3)
    patrecon.Traces(pressure=np.full((2, 3), rank + 1.0)).save("all.npz")
    assert (patrecon.read_traces("all.npz").pressure == 1).all()
    if rank == 0:
        patrecon.Traces(pressure=np.ones((2, 3))).save("first.npz")
    assert processes().max(rank) == processes().size - 1


def idle():
    """Prints the share of a core that each process takes while it waits for the first."""
    processes().max(0)
    wall, used = time.monotonic(), time.process_time()
    time.sleep(0 if processes().rank else 1)
    processes().max(0)
    os.write(1, f"{(time.process_time() - used) / (time.monotonic() - wall)}\n".encode())


def different_meshes():
    mixture(2 + processes().rank, 1, backend="numpy")


def fail(how, rank, *command):
    """Run a command or, without one, a solver; the named process fails in the middle of a solve."""
    original = Stepper.half_step

    def half_step(stepper, *arguments):
        if stepper.steps == 3 and rank in ("all", str(processes().rank)):
            if how in signal.Signals.__members__:
                signal.raise_signal(signal.Signals[how])
            raise {"input": InputError("planted fault"), "bug": KeyError("planted fault"), "exit": SystemExit()}[how]
        original(stepper, *arguments)

    signal.signal(signal.SIGINT, signal.default_int_handler)
    Stepper.half_step = half_step
    if command:
        from patrecon.cli import main

        sys.exit(main(command))
    driven_fields(mixture(2, 1, backend="numpy"))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
