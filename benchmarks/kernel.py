"""The speed of one time step: against NumPy, on two threads, against the matrix product, and on a larger mesh.

    python -m benchmarks.kernel SETUP [--only rate,numpy,threads,size]

All figures are ratios within this run. Rivals take turns, and each counts its fastest turn.
"""

import argparse
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from patrecon import Scanner, Setup, read_setup
from patrecon.scanner.scanner import operators_of
from solvers import WaveSolver, set_fields
from solvers.kernels.cost import MATRIX_SIDE, operations
from solvers.stepping.stability import local_steps


def prepare(setup: Setup, backend: str = "cpu", threads: int = 1) -> WaveSolver:
    """The setup's forward solver, with waves everywhere."""
    domain = operators_of(Scanner(setup)).propagation.stage.domain
    solver = domain.solver(setup, backend=backend, threads=threads)
    solver.time_step = 0.3 * local_steps(domain.mesh, domain.materials, domain.orders).min()
    set_fields(solver, pressure=lambda points: np.cos(0.2 * points.sum(axis=1) / domain.mesh.inradii.mean()))
    return solver


def race(*rivals: tuple[Callable[[int], object], int], turns: int = 7) -> list[float]:
    """Seconds for one repetition of each rival, given as a function of a count and the count."""
    times = np.zeros((turns, len(rivals)))
    for turn in range(turns):
        for column, (run, count) in enumerate(rivals):
            start = time.perf_counter()
            run(count)
            times[turn, column] = (time.perf_counter() - start) / count
    return times.min(axis=0).tolist()


def products(threads: int) -> Callable[[int], object]:
    """Independent float32 matrix products, shared among threads."""
    left, right = np.ones((2, MATRIX_SIDE, MATRIX_SIDE), np.float32)

    def run(count: int) -> None:
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(lambda _: left @ right, range(count)))

    return run


def held_bytes(solver: WaveSolver) -> int:
    """The size of the arrays that a step reads."""
    engine = solver.stepper.engine
    return sum(array.nbytes for array in (engine.state, engine.messages, *engine.constants, *engine._arrays))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("setup")
    parser.add_argument("--only", default="rate,numpy,threads,size")
    arguments = parser.parse_args()
    setup, wanted = read_setup(arguments.setup), arguments.only.split(",")
    solver = prepare(setup)
    parts = solver.stepper.discretization
    work = sum(operations(parts.reference)[group.kind] * len(group.elements) for group in parts.groups)
    steps = max(2, int(2e9 / work))
    print(f"{len(solver.mesh):,} elements of order {parts.reference.order}, {work / 1e6:.1f} MFLOP a step")

    if "rate" in wanted:
        step, product = race((solver.advance, steps), (products(1), 2))
        rate, peak = work / step / 1e9, 2 * MATRIX_SIDE**3 / product / 1e9
        print(f"useful rate: {rate:.1f} GFLOP/s, {rate / peak:.2f} of the matrix product's {peak:.1f}")
    if "numpy" in wanted:
        compiled, plain = race((solver.advance, steps), (prepare(setup, "numpy").advance, max(1, steps // 20)))
        print(f"compiled against NumPy, one thread: {plain / compiled:.1f} times")
    if "threads" in wanted:
        rivals = (solver.advance, steps), (prepare(setup, threads=2).advance, steps), (products(1), 2), (products(2), 2)
        one, two, product, pair = race(*rivals, turns=12)
        print(f"two threads against one: {one / two:.2f} times; for the matrix product, {product / pair:.2f} times")
    if "size" in wanted:
        frequency = Scanner(setup).max_frequency * 10 ** (1 / setup.dimension)
        setups = setup, replace(setup, solver=replace(setup.solver, max_frequency=frequency))
        solvers = [prepare(scaled) for scaled in setups]
        memory = [held_bytes(each) / len(each.mesh) for each in solvers]
        small, large = race((solvers[0].advance, steps), (solvers[1].advance, max(2, steps // 10)))
        growth = len(solvers[1].mesh) / len(solvers[0].mesh)
        print(
            f"{growth:.1f} times the elements: {large / small / growth:.2f} times the time and "
            f"{memory[1] / memory[0]:.2f} times the memory for each ({memory[0]:.0f} bytes)"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
