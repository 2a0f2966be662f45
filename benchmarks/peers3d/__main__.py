"""Time patrecon and its peers on shells of bone, on one thread, and print a Markdown table. Run it on an idle machine.

--specfem takes the top folder of a build of SPECFEM3D 4.1 with xdecompose_mesh, xgenerate_databases and xspecfem3D:
configured with --without-mpi and --enable-vectorization, with NGLLX = 7 in setup/constants.h, and compiled with
-O3 -march=native. --babel-python takes an interpreter with BabelViscoFDTD 1.2 and "numpy<2.3". On a CPU it is fastest
with PoCL, which must be new enough to know that CPU: conda-forge's pocl-cpu and pyopencl serve.
"""

import argparse
import shutil
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.peers3d import babel, product, specfem
from benchmarks.peers3d.cases import Shell, trace_error
from benchmarks.peers3d.usage import Solution, markdown_table
from patrecon.cases.catalogue import catalogue
from solvers.support.errors import SolverError

CASES = ("skull-shell-3d", "lossy-shell-3d")
SOLVERS = ("patrecon", "specfem3d", "babelviscofdtd")

_HEADER = ("Case", "Solver", "Error", "Seconds", "CPU seconds", "MB", "Setting")


@dataclass(frozen=True)
class Contender:
    """A solver, from a case's setup file and a folder to work in, and why it cannot run here, if it cannot."""

    name: str
    timed: str
    solve: Callable[[Path, Path], Solution]
    missing: str = ""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.peers3d", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("-o", "--output", type=Path, default=Path("build/peers3d"), metavar="DIR", help="default: %(default)s")
    add("--specfem", type=Path, metavar="DIR")
    add("--babel-python", default=sys.executable, metavar="PYTHON", help="default: this one")
    add("--solvers", nargs="+", choices=SOLVERS, help="default: all that are installed")
    add("--cases", nargs="+", choices=CASES, default=CASES, help="default: both")
    add("--spacing", type=float, default=babel.Setting.spacing, metavar="M", help="of BabelViscoFDTD's grid")
    return parser


def _contenders(parser: argparse.ArgumentParser, options: argparse.Namespace) -> list[Contender]:
    if options.specfem and (fault := specfem.fault_of(options.specfem)):
        parser.error(f"--specfem: {fault}")
    if not (python := shutil.which(options.babel_python)):
        parser.error(f"--babel-python: {options.babel_python} is not a program")
    if not 1e-4 <= options.spacing <= 2e-3:
        parser.error("--spacing is in metres, from 1e-4 to 2e-3")
    probe = "import importlib.util, sys; sys.exit(importlib.util.find_spec('BabelViscoFDTD') is None)"
    no_babel = "install it, or give --babel-python" if subprocess.call([python, "-I", "-c", probe]) else ""
    no_specfem = "" if options.specfem else "give --specfem the folder of a build"

    def spectral(setup: Path, folder: Path) -> Solution:
        setting = specfem.SETTINGS[setup.parent.name]
        return specfem.solve(Shell.read(setup), setting, folder, build=options.specfem.absolute())

    def grid(setup: Path, folder: Path) -> Solution:
        return babel.solve(Shell.read(setup), babel.Setting(options.spacing), folder, python=Path(python).absolute())

    return [
        Contender("patrecon", product.TIMED, product.solve),
        Contender("SPECFEM3D", specfem.TIMED, spectral, no_specfem),
        Contender("BabelViscoFDTD", babel.TIMED, grid, no_babel),
    ]


def _choose(parser: argparse.ArgumentParser, options: argparse.Namespace) -> list[Contender]:
    """The solvers to run. One that is missing is skipped, unless it was asked for by name."""
    named = [each for each in _contenders(parser, options) if each.name.lower() in (options.solvers or SOLVERS)]
    for contender in named:
        if contender.missing and options.solvers:
            parser.error(f"{contender.name}: {contender.missing}")
        if contender.missing:
            print(f"Skipping {contender.name}: {contender.missing}", file=sys.stderr)
    return [contender for contender in named if not contender.missing]


def measure(contender: Contender, case: Path) -> list[str]:
    """Solve the case in this folder, and give its row of the table."""
    folder = case.with_name(f"{contender.name.lower()}-{case.name}")
    folder.mkdir(exist_ok=True)
    solution = contender.solve(case / "setup.toml", folder)
    error = trace_error(solution.pressure, case)
    if not np.isfinite(error):
        raise SolverError("the traces are not finite")
    seconds = solution.usage.seconds
    costs = [f"{seconds.wall:.1f}", f"{seconds.cpu:.1f}", f"{max(solution.usage.megabytes):.0f}"]
    return [case.name, contender.name, f"{error:.2%}", *costs, solution.setting]


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the benchmark. The status is 1 if any solve failed; the others are still reported."""
    parser = _parser()
    options = parser.parse_args(arguments)
    contenders = _choose(parser, options)
    rows, status = [], 0
    for name in options.cases:
        case = options.output.absolute() / name
        case.mkdir(parents=True, exist_ok=True)
        if not (case / "setup.toml").exists():  # It is written last.
            catalogue()[name].save(case)
        for contender in contenders:
            try:
                rows.append(measure(contender, case))
                print("{}, {}: error {}, {} s ({} s CPU), {} MB; {}".format(*rows[-1]), flush=True)
            except SolverError as error:
                print(f"{contender.name} failed on {name}: {error}", file=sys.stderr)
                status = 1
    print("\n" + markdown_table(_HEADER, rows))
    print("\n" + markdown_table(["Solver", "What is timed"], [[each.name, each.timed] for each in contenders]))
    return status


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
