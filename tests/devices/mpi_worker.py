"""A script for ``mpiexec``: ``mpi_worker.py TASK [ARGUMENT ...]``."""

import os
import signal
import sys
import time
from dataclasses import replace

import numpy as np
from scenes import driven_fields, mixture, operators, patch, scan

import patrecon
from solvers.parallel.world import processes
from solvers.stepping.stepper import Stepper
from solvers.support.errors import InputError


def results(*names):
    found = {}
    for name in names:
        kind, dimension, backend = name.split("-")
        order, precision = {"2": (3, "float32"), "3": (2, "float64")}[dimension]
        if kind != "mixture":
            setup = {"scan": scan, "patch": patch}[kind](int(dimension), order, precision)
            found[name] = operators(setup, backend)
        else:
            found[name] = driven_fields(mixture(int(dimension), order, precision=precision, backend=backend))
    return found


def compute(*names):
    import host_cupy

    sys.modules["cupy"] = host_cupy
    for name, arrays in results(*names).items():
        np.savez(f"{name}-{processes().rank}.npz", **arrays)


def save_and_read():
    """Each process offers its own traces, and reads back what was written; then one saves alone; then each its own."""
    rank = processes().rank
    time.sleep(0 if rank else 0.3)
    patrecon.Traces(pressure=np.full((2, 3), rank + 1.0)).save("all.npz")
    assert (patrecon.read_traces("all.npz").pressure == 1).all()
    if rank == 0:
        patrecon.Traces(pressure=np.ones((2, 3))).save("first.npz")
    assert processes().max(rank) == processes().size - 1
    patrecon.Traces(pressure=np.full((2, 3), rank + 1.0)).save(f"own{rank}.npz")
    assert (patrecon.read_traces(f"own{rank}.npz").pressure == rank + 1).all()


def frame(number, communicator=None, **options):
    """The traces of a source that moves from frame to frame, saved, and their image."""
    setup = patrecon.read_setup("scan.toml")
    source = patrecon.Gaussian(center=(0.002 + 0.001 * number, -0.001), width=0.002)
    patrecon.simulate(setup, initial_pressure=source, communicator=communicator).save(f"traces{number}.npz")
    options |= {"method": "krylov", "iterations": 1, "noise": 0, "communicator": communicator}
    return patrecon.reconstruct(setup, f"traces{number}.npz", **options)


def frames_apart(before):
    """Three processes: two share one frame, and the third does two alone. `before` is "met" or "new"."""
    from mpi4py import MPI

    world = MPI.COMM_WORLD
    if before == "met":
        processes().max(0)
    alone = world.rank == 2
    group = world.Split(alone)
    for number in (1, 2) if alone else (0,):
        frame(number, group, checkpoint=f"state{number}.npz").save(f"image{number}.npz")
    world.Barrier()


def differing(what):
    """Two processes share a solve, but differ in one thing."""
    rank = processes().rank
    setup = patrecon.read_setup("scan.toml")
    if what == "setups":
        setup = replace(setup, sensors=patrecon.Sensors.ring(count=48, radius=0.014, start_angle=7.5 * rank))
    traces = np.ones((48, 40)) + rank * (what == "traces")
    patrecon.reconstruct(setup, traces, method="time-reversal")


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
