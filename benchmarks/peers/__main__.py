"""Time patrecon and its peers on one thread, and write peers.json and peers.png. Run it on an idle machine."""

import argparse
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.peers import differences, kspace, product, specfem
from benchmarks.peers.cases import CASES, Case
from benchmarks.peers.report import Point, Report
from benchmarks.peers.timing import Solution
from solvers.kernels.cost import matrix_product_rate
from solvers.support.errors import SolverError


@dataclass(frozen=True)
class Contender:
    """A solver: its settings for a case from coarse to fine, and why it cannot run here, if it cannot."""

    name: str
    timed: str
    settings: Callable[[Case], Sequence[Any]]
    solve: Callable[[Case, Any, Path], Solution]
    missing: str = ""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers", description=__doc__)
    add = parser.add_argument
    add("-o", "--output", type=Path, default=Path("build/peers"), metavar="DIR", help="default: %(default)s")
    add("--specfem", type=Path, metavar="DIR", help="a SPECFEM2D 8.1 tree, built serial with NGLLX = 8")
    add("--devito-python", type=Path, default=Path(sys.executable), metavar="PYTHON", help="an interpreter with Devito")
    solvers = ["patrecon", "patrecon-mesh", "specfem2d", "devito", "k-space"]
    add("--solvers", nargs="+", choices=solvers, help="default: all that are installed")
    add("--cases", nargs="+", choices=list(CASES), default=list(CASES), help="default: all")
    add("--points", nargs="+", type=int, metavar="N", help="run only these settings of each solver; 1 is the coarsest")
    add("--frequencies", nargs="+", type=float, metavar="HZ", help="patrecon's values of --max-frequency")
    add("--repeats", type=int, default=1, metavar="N", help="solve N times and keep the fastest")
    return parser


def _contenders(options: argparse.Namespace) -> Iterator[Contender]:
    frequencies = (lambda case: options.frequencies) if options.frequencies else product.settings
    yield Contender("patrecon", product.TIMED, frequencies, product.solve)
    meshed = partial(product.solve, propagation="mesh")
    yield Contender("patrecon-mesh", product.TIMED, product.mesh_settings, meshed)

    build = options.specfem and options.specfem.absolute()
    missing = "" if build else "give --specfem the folder of a build"
    yield Contender("SPECFEM2D", specfem.TIMED, specfem.settings, partial(specfem.solve, build=build), missing)

    python = options.devito_python
    probe = "import importlib.util, sys; sys.exit(importlib.util.find_spec('devito') is None)"
    missing = "install devito, or give --devito-python" if subprocess.call([python, "-c", probe]) else ""
    solve = partial(differences.solve, python=python)
    yield Contender("Devito", differences.TIMED, differences.settings, solve, missing)

    yield Contender("k-space", kspace.TIMED, kspace.settings, kspace.solve)


def _choose(parser: argparse.ArgumentParser, options: argparse.Namespace) -> list[Contender]:
    """The solvers to run. One that is missing is skipped, unless it was asked for by name."""
    if min([options.repeats, *(options.points or [])]) < 1:
        parser.error("--repeats and --points count from 1")
    for name in specfem.BUILD_FILES if options.specfem else ():
        if not (options.specfem / name).is_file():
            parser.error(f"--specfem: {options.specfem} has no {name}; give the top folder of a finished build")
    if not shutil.which(options.devito_python):
        parser.error(f"--devito-python: {options.devito_python} is not a program")
    chosen = []
    for contender in _contenders(options):
        if options.solvers and contender.name.lower() not in options.solvers:
            continue
        if not contender.missing:
            chosen.append(contender)
        elif options.solvers:
            parser.error(f"{contender.name}: {contender.missing}")
        else:
            print(f"Skipping {contender.name}: {contender.missing}", file=sys.stderr)
    return chosen


def measure(contender: Contender, case: Case, setting: Any, output: Path, repeats: int = 1) -> Point:
    """Solve one case at one setting, and compare the traces with the exact ones."""
    exact = case.exact_traces(output)
    folder = output / f"{contender.name.lower()}-{case.name}"
    folder.mkdir(exist_ok=True)
    best = min((contender.solve(case, setting, folder) for _ in range(repeats)), key=lambda run: run.seconds.wall)
    error = float(np.linalg.norm(best.pressure - exact) / np.linalg.norm(exact))
    if not np.isfinite(error):
        raise SolverError("the traces are not finite")
    return Point(case.name, contender.name, best.setting, error, best.seconds.wall, best.seconds.cpu)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the benchmark. The status is 1 if any solve failed; the others are still reported."""
    parser = _parser()
    options = parser.parse_args(arguments)
    contenders = _choose(parser, options)
    runs = [
        (contender, CASES[name], setting)
        for name in options.cases
        for contender in contenders
        for number, setting in enumerate(contender.settings(CASES[name]), start=1)
        if not options.points or number in options.points
    ]
    if not runs:
        parser.error("these --solvers, --cases and --points leave nothing to run")
    options.output.mkdir(parents=True, exist_ok=True)
    gigaflops = matrix_product_rate(np.dtype(np.float32)) / 1e9
    report = Report(gigaflops, {contender.name: contender.timed for contender in contenders})
    print(f"{report.processor}: float32 matrix product at {report.matrix_product_gflops:.0f} GFLOP/s", flush=True)
    for contender, case, setting in runs:
        try:
            with threadpool_limits(1):
                report.points.append(measure(contender, case, setting, options.output, options.repeats))
            print(report.points[-1], flush=True)
        except SolverError as error:
            report.failures.append(f"{contender.name} failed on {case.name} at {setting}: {error}")
            print(report.failures[-1], file=sys.stderr)
        report.save_table(options.output / "peers.json")
    if report.points:
        report.save_plot(options.output / "peers.png")
    return 1 if report.failures else 0


if __name__ == "__main__":
    sys.exit(main())
