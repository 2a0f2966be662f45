"""The experiment of Guo, Acosta and Chan: the smoothed Shepp-Logan head, reconstructed through its elastic skull.

They give no material for the skull; ours has density and both Lame parameters 1 in units where the fluid's density and
sound speed are 1.
"""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np

from patrecon.jobs.comparison import Comparison, compare
from patrecon.jobs.simulation import simulate
from patrecon.scanner import Scanner
from patrecon.setup import Acquisition, Grid, Sensors, Setup, Solver
from patrecon.support.choices import MODELS
from phantoms import SheppLogan
from solvers.scheme.media import Material

ITERATIONS = 5

# The paper's relative L2 errors at each iteration, by the number of triangles in its mesh.
PAPER_ERRORS = {
    8122: {
        "coupled": [0.140556, 0.094811, 0.075347, 0.065941, 0.060998],
        "acoustic": [0.147103, 0.133508, 0.130010, 0.128939, 0.128577],
    },
    14994: {
        "coupled": [0.140530, 0.094658, 0.075081, 0.065585, 0.060577],
        "acoustic": [0.147435, 0.133881, 0.130397, 0.129331, 0.128973],
    },
}

log = logging.getLogger("patrecon")


def paper_setup(frequency: float) -> Setup:
    """The head in the square [-1, 1]^2, recorded on its edge while sound crosses it."""
    head = SheppLogan(center=(0, 0))
    skull = head.skull(Material(sound_speed=math.sqrt(3), shear_speed=1.0, density=1.0))
    wavelengths = math.ceil(2 * frequency)  # across the square
    return Setup(
        medium=Material(sound_speed=1.0, density=1.0),
        regions=skull,
        sources=[head],
        sensors=_square(math.ceil(6 * frequency)),
        acquisition=Acquisition(sampling_rate=3.0 * wavelengths, samples=6 * wavelengths + 1),
        solver=Solver(max_frequency=frequency, order=4),
        image=Grid(x=(-1, 1), y=(-1, 1), pixel=1 / (4 * wavelengths), support=skull[1].shape),
    )


def run_paper(
    *, max_frequency: float | None = None, backend: str = "cpu", threads: int | None = None
) -> tuple[Comparison, list[dict[str, Any]]]:
    """The paper's unit square on both its meshes, from data made on a third. Also our errors beside the paper's."""
    setup = paper_setup(max_frequency or 30.0)
    log.info("Simulating the scan on a finer mesh")
    traces = simulate(_with_triangles(setup, round(1.5 * max(PAPER_ERRORS)))[0], backend=backend, threads=threads)
    meshes = []
    for wanted, errors in PAPER_ERRORS.items():
        sized, triangles = _with_triangles(setup, wanted)
        log.info("Inverting with %d triangles in the square", triangles)
        result = compare(
            sized, traces, method="neumann", iterations=ITERATIONS, noise=0, backend=backend, threads=threads
        )
        paper = {"triangles": wanted, "errors": errors}
        meshes.append({"triangles": triangles, "errors": result.report["errors"], "paper": paper})
    return result, meshes


def paper_table(meshes: list[dict[str, Any]]) -> str:
    """The relative L2 errors of `run_paper` as text."""
    lines = []
    for mesh in meshes:
        lines.append(f"{mesh['triangles']:,} triangles (paper: {mesh['paper']['triangles']:,})")
        lines.append(f"{'iteration':>10}{'coupled':>10}{'paper':>8}{'acoustic':>11}{'paper':>8}")
        columns = [source["errors"][model] for model in MODELS for source in (mesh, mesh["paper"])]
        for number, row in enumerate(zip(*columns, strict=False), 1):
            lines.append("{:>10}{:>10.4f}{:>8.4f}{:>11.4f}{:>8.4f}".format(number, *row))
    return "\n".join(lines)


def _square(per_side: int) -> Sensors:
    """Sensors spaced evenly round the edge of [-1, 1]^2."""
    side = np.linspace(-1, 1, per_side, endpoint=False) - 1j
    points = np.concatenate([side * 1j**turn for turn in range(4)])
    return Sensors(np.column_stack([points.real, points.imag]))


def _with_triangles(setup: Setup, wanted: int) -> tuple[Setup, int]:
    """The setup with the element size that comes nearest to `wanted` triangles, and their number.

    The paper meshes the square alone, so triangles between it and the matched layer are not counted.
    """
    size, tried = 3 / math.sqrt(wanted), []
    for _ in range(6):
        sized = replace(setup, solver=replace(setup.solver, element_size=size))
        count = int((np.abs(Scanner(sized).mesh.centroids).max(axis=1) < 1).sum())
        tried.append((sized, count))
        if abs(count - wanted) < 0.02 * wanted:
            break
        size *= math.sqrt(count / wanted)
    return min(tried, key=lambda attempt: abs(attempt[1] - wanted))
