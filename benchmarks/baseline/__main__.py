"""Measure this checkout against release 7ee84ce, and print Markdown tables. Run it on an idle machine.

Every time is the wall time of a whole process: on one thread unless the row says otherwise, with the kernels compiled,
and with no mesh kept from an earlier run. T is the baseline's time on skull-shell-3d.
"""

import argparse
import shutil
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from benchmarks.baseline.rows import ROWS
from benchmarks.baseline.runs import BASELINE, CURRENT, Bench, Machine
from benchmarks.peers3d import specfem
from benchmarks.peers3d.product import CHECKOUT, Version
from benchmarks.peers3d.usage import markdown_table
from solvers.support.errors import SolverError


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.baseline", description=__doc__)
    add = parser.add_argument
    add("--baseline-python", required=True, metavar="PYTHON", help="an interpreter that has the release installed")
    add("--cases", required=True, type=Path, metavar="DIR", help="has a folder for each case, as `patrecon case` makes")
    add("--rows", nargs="+", choices=list(ROWS), metavar="ROW", help=f"{', '.join(ROWS)} (default: all that can run)")
    add("--specfem", type=Path, metavar="DIR", help="a build of SPECFEM3D: see `python -m benchmarks.peers3d -h`")
    add("--repeats", type=int, default=3, metavar="N", help="of a short run, whose median counts (default: 3)")
    add("--short", type=float, default=15.0, metavar="SECONDS", help="longer runs are done once (default: 15)")
    add("-o", "--output", type=Path, default=Path("build/baseline"), metavar="DIR", help="default: %(default)s")
    return parser


def _choose(parser: argparse.ArgumentParser, options: argparse.Namespace) -> list[str]:
    """The rows to run. One that cannot run is skipped, unless it was asked for by name."""
    if options.repeats < 1:
        parser.error("--repeats counts from 1")
    if options.specfem and (fault := specfem.fault_of(options.specfem)):
        parser.error(f"--specfem: {fault}")
    chosen = []
    for name in dict.fromkeys(options.rows or ROWS):
        absent = [case for case in ROWS[name].cases if not (options.cases / case / "setup.toml").is_file()]
        reason = f"{options.cases} has no {absent[0]}/setup.toml" if absent else ""
        if name == "specfem3d" and not options.specfem:
            reason = "give --specfem the folder of a build"
        if not reason:
            chosen.append(name)
        elif options.rows:
            parser.error(f"{name}: {reason}")
        else:
            print(f"Skipping {name}: {reason}", file=sys.stderr)
    if not chosen:
        parser.error(f"--cases: {options.cases} holds none of the cases")
    return chosen


def _baseline(parser: argparse.ArgumentParser, python: str, output: Path) -> Version:
    if not (found := shutil.which(python)):
        parser.error(f"--baseline-python: {python} is not a program")
    version = Version(Path(found).absolute(), checkout=None)
    command = [*version.command(), "-c", "import patrecon; print(patrecon.__file__)"]
    probe = subprocess.run(command, cwd=output, capture_output=True, text=True)
    if probe.returncode:
        parser.error(f"--baseline-python: {python} cannot import patrecon")
    if Path(probe.stdout.strip()).resolve().parents[1] == CHECKOUT:
        parser.error(f"--baseline-python: {python} imports this checkout, not a release")
    return version


def report(bench: Bench, names: Iterable[str]) -> int:
    """Print each figure as it comes, and then the tables. Returns 1 if a run failed; a missed target is no failure."""
    lines, status = [], 0
    for name in names:
        print(name, flush=True)
        try:
            for figure in ROWS[name].figures(bench):
                lines.append([name, *figure.cells()])
                print("    {}: {}; the target is {}".format(*figure.cells()), flush=True)
        except SolverError as error:
            lines.append([name, f"Failed: {error}", "", "", "**no**"])
            print(f"{name} failed: {error}", file=sys.stderr)
            status = 1
    runs = [[str(run), *bench.result(run).cells()] for run in bench.samples]
    print("\n" + markdown_table(["Run", "Seconds", "CPU seconds", "MB", "Error or correlation", "Repeats"], runs))
    print("\n" + markdown_table(["Row", "Measure", "Measured", "Target", "Met"], lines))
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _parser()
    options = parser.parse_args(arguments)
    names = _choose(parser, options)
    output = options.output.absolute()
    output.mkdir(parents=True, exist_ok=True)
    versions = {CURRENT: Version(), BASELINE: _baseline(parser, options.baseline_python, output)}
    machine = Machine(options.cases.absolute(), output, versions, options.specfem and options.specfem.absolute())
    return report(Bench(machine.solve, options.repeats, options.short), names)


if __name__ == "__main__":
    sys.exit(main())
