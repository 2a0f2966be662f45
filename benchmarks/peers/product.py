"""patrecon as a user runs it: the whole ``simulate`` process, choosing its own path, order, mesh and step."""

import compileall
import sys
from pathlib import Path

import numpy as np

from benchmarks.peers.cases import Case
from benchmarks.peers.timing import Solution, run_process
from solvers.support.compiler import cache_folder

TIMED = "the whole process, with its bytecode and kernels compiled"
_FREQUENCIES = [4e5, 4.5e5, 5e5, 6e5, 7.5e5]


def settings(case: Case) -> list[float]:
    """Values of ``--max-frequency`` in Hz. In water there is no mesh for it to refine, so one is enough."""
    return _FREQUENCIES if case.ring else [5e5]


def mesh_settings(case: Case) -> list[float]:
    """The same for water on a mesh, which is not what patrecon picks there."""
    return [] if case.ring else _FREQUENCIES


def solve(case: Case, max_frequency: float, folder: Path, *, propagation: str = "auto") -> Solution:
    setup, traces = folder / "setup.toml", folder / "traces.npz"
    setup.write_text(setup_text(case) + _table("[solver]", propagation=propagation))
    command = [sys.executable, "-m", "patrecon", "simulate", str(setup), "-o", str(traces)]
    command += ["--threads", "1", "--max-frequency", f"{max_frequency:g}"]
    for package in ("patrecon", "phantoms", "solvers"):  # as an installation does
        compileall.compile_dir(Path(__file__).parents[2] / package, quiet=1)
    kernels = set(cache_folder().iterdir())
    seconds = run_process(command, folder / "simulate.log")
    if set(cache_folder().iterdir()) != kernels:  # that run compiled something
        seconds = run_process(command, folder / "simulate.log")
    with np.load(traces) as result:
        return Solution(result["pressure"], seconds, f"{max_frequency / 1e3:g} kHz")


def setup_text(case: Case) -> str:
    """The case as a setup file."""
    tables = [
        _table("[medium]", sound_speed=case.sound_speed, density=case.density),
        _table("[sensors]", layout="ring", count=case.sensors, radius=case.sensor_radius),
        _table("[acquisition]", sampling_rate=case.sampling_rate, samples=case.samples),
    ]
    if ring := case.ring:
        bone = {"sound_speed": ring.sound_speed, "shear_speed": ring.shear_speed, "density": ring.density}
        tables.append(_table("[[region]]", shape="circle", center=[0.0, 0.0], radius=ring.outer, **bone))
        tables.append(_table("[[region]]", shape="circle", center=[0.0, 0.0], radius=ring.inner))
    for *center, amplitude in case.sources:
        tables.append(_table("[[source]]", shape="gaussian", center=center, width=case.width, amplitude=amplitude))
    return "\n".join(tables)


def _table(header: str, **values: object) -> str:
    return header + "\n" + "".join(f"{key} = {value!r}\n" for key, value in values.items())
