"""Run one job of `differences` in Devito: ``python devito_worker.py JOB.npz RESULT.npz``.

It needs only NumPy and Devito, so that they can live in an environment of their own. The grid spacing, and water's
speed and density, are 1. Fields start at rest, with the first half step taken backwards.
"""

import sys
import time
from typing import Any

import numpy as np
from devito import NODE, ConditionalDimension, Eq, Function, Grid, Operator, SparseTimeFunction, TimeFunction

_SINC_REACH = 8  # grid points; Devito allows no more than the order of the differences


def acoustic(grid: Any, job: Any) -> tuple[list[Any], list[Any], Any]:
    """The equations that start the fields, those of one step, and the pressure."""
    p = TimeFunction(name="p", grid=grid, time_order=2, space_order=int(job["order"]))
    p.data[0] = job["pressure"]
    change = float(job["courant"]) ** 2 * p.laplace
    return [Eq(p.backward, p + change / 2)], [Eq(p.forward, 2 * p - p.backward + change)], p


def elastic(grid: Any, job: Any) -> tuple[list[Any], list[Any], Any]:
    """As `acoustic`, for velocity and stress on staggered grids."""
    x, y = grid.dimensions
    dt, order = float(job["courant"]), int(job["order"])

    def field(name: str, staggered: Any) -> Any:
        return TimeFunction(name=name, grid=grid, space_order=order, staggered=staggered)

    def coefficient(name: str, staggered: Any) -> Any:
        function = Function(name=name, grid=grid, space_order=0, staggered=staggered)
        function.data[:] = job[name]
        return function

    vx, vy, sxx, syy, sxy = field("vx", x), field("vy", y), field("sxx", NODE), field("syy", NODE), field("sxy", (x, y))
    sxx.data[0] = syy.data[0] = -job["pressure"]
    bulk, mu, mu_xy = coefficient("bulk", NODE), coefficient("mu", NODE), coefficient("mu_xy", (x, y))
    decay = coefficient("decay", NODE).indexify()
    push_x = dt * coefficient("buoyancy_x", x) * (sxx.dx + sxy.dy)
    push_y = dt * coefficient("buoyancy_y", y) * (sxy.dx + syy.dy)
    swelling, stretching = bulk * (vx.forward.dx + vy.forward.dy), mu * (vx.forward.dx - vy.forward.dy)
    step = [
        Eq(vx.forward, decay * (vx + push_x)),
        Eq(vy.forward, decay * (vy + push_y)),
        Eq(sxx.forward, decay * (sxx + dt * (swelling + stretching))),
        Eq(syy.forward, decay * (syy + dt * (swelling - stretching))),
        Eq(sxy.forward, decay * (sxy + dt * mu_xy * (vx.forward.dy + vy.forward.dx))),
    ]
    return [Eq(vx, -push_x / 2), Eq(vy, -push_y / 2)], step, -sxx


def main(job_path: str, result_path: str) -> None:
    job = np.load(job_path)
    shape, steps, stride = job["pressure"].shape, int(job["steps"]), int(job["stride"])
    grid = Grid(shape=shape, extent=tuple(size - 1.0 for size in shape))
    start, step, pressure = (elastic if "mu" in job else acoustic)(grid, job)
    sensors = SparseTimeFunction(
        name="sensors",
        grid=grid,
        npoint=len(job["sensors"]),
        nt=len(range(0, steps, stride)),
        coordinates=job["sensors"],
        time_dim=ConditionalDimension("sample", parent=grid.time_dim, factor=stride),
        interpolation="sinc",
        r=min(_SINC_REACH, int(job["order"])),
    )
    Operator(start, subs=grid.spacing_map).apply(time_m=0, time_M=0)
    operator = Operator(step + sensors.interpolate(pressure), subs=grid.spacing_map)
    _ = operator.cfunction  # compiles, before the clocks start
    wall, cpu = time.perf_counter(), time.process_time()
    operator.apply(time_m=0, time_M=steps - 1)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    np.savez(result_path, traces=np.array(sensors.data), wall=wall, cpu=cpu)


if __name__ == "__main__":
    main(*sys.argv[1:])
