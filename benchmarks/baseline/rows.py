"""What is compared with what, and the target of each figure. T is the baseline's time on skull-shell-3d."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from benchmarks.baseline.runs import BASELINE, SPECFEM, Bench, Run, guessed_skull, spherical_waves
from solvers.support.errors import SolverError

SHELL = Run("skull-shell-3d")
RING = Run("skull-ring-2d")
BRAIN = Run("brain-3d")

_FREQUENCY_STEP = 25e3


@dataclass(frozen=True)
class Figure:
    """A measured value, and the most that it may be, or the least."""

    measure: str
    value: float
    target: float
    at_least: bool = False

    @property
    def is_met(self) -> bool:
        return self.value >= self.target if self.at_least else self.value <= self.target

    def cells(self) -> list[str]:
        target = f"{'at least' if self.at_least else 'at most'} {self.target:.4g}"
        return [self.measure, f"{self.value:.4g}", target, "yes" if self.is_met else "**no**"]


@dataclass(frozen=True)
class Row:
    """The cases that it reads, and how its figures are measured."""

    cases: tuple[str, ...]
    figures: Callable[[Bench], Iterator[Figure]]


def _old(run: Run) -> Run:
    return replace(run, solver=BASELINE)


def _shell(bench: Bench) -> Iterator[Figure]:
    new, old = bench.measure(SHELL, _old(SHELL))
    yield Figure("Trace error", new.score, 0.02)
    yield Figure("Time over the baseline's", new.seconds / old.seconds, 1 / 4)
    yield Figure("Memory over the baseline's", new.megabytes / old.megabytes, 1 / 2)


def _specfem(bench: Bench) -> Iterator[Figure]:
    ours, theirs = bench.measure(SHELL, replace(SHELL, solver=SPECFEM))
    yield Figure("Time over SPECFEM3D's, on skull-shell-3d", ours.seconds / theirs.seconds, 2 / 3)


def _first_step(bench: Bench) -> Iterator[Figure]:
    before, whole = bench.measure(replace(SHELL, stop="first-step", scored=False), SHELL)
    yield Figure("Time before the first step over the whole, on skull-shell-3d", before.seconds / whole.seconds, 0.1)


def _threads(bench: Bench) -> Iterator[Figure]:
    one, two = bench.measure(SHELL, replace(SHELL, threads=2))
    yield Figure("Trace error", two.score, 0.02)
    yield Figure("Speed of two threads over one, on skull-shell-3d", one.seconds / two.seconds, 1.7, at_least=True)


def _ranks(bench: Bench) -> Iterator[Figure]:
    one, two = bench.measure(SHELL, replace(SHELL, ranks=2))
    yield Figure("Trace error", two.score, 0.02)
    yield Figure("Speed of two ranks over one, on skull-shell-3d", one.seconds / two.seconds, 1.6, at_least=True)
    yield Figure("Memory of the larger rank over one process's", two.megabytes / one.megabytes, 0.65)


def _head(run: Run, most: float, bench: Bench) -> Iterator[Figure]:
    head, unit = bench.measure(run, _old(SHELL))
    yield Figure("Trace error", head.score, 0.03)
    yield Figure("Time over T", head.seconds / unit.seconds, most)
    yield Figure("Memory in MB", head.megabytes, 4000)


def _ring(bench: Bench) -> Iterator[Figure]:
    new, old = bench.measure(RING, _old(RING))
    yield Figure("Trace error", new.score, 0.01)
    yield Figure("Speed over the baseline's, at the setup's frequency", old.seconds / new.seconds, 1.5, at_least=True)
    new, old = bench.measure(coarsest(bench, RING, 0.01), coarsest(bench, _old(RING), 0.01))
    yield Figure("The same, each at its lowest frequency that gives 1%", old.seconds / new.seconds, 1.5, at_least=True)


def coarsest(bench: Bench, run: Run, error: float, frequency: float = 5e5) -> Run:
    """The run at the lowest ``max_frequency`` that keeps within the error, coming down from its own `frequency`."""
    if not bench.first(run).score <= error:
        raise SolverError(f"{run} has an error above {error:g}")
    while (frequency := frequency - _FREQUENCY_STEP) > 0:
        coarser = replace(run, options=f"--max-frequency {frequency:g}")
        if not bench.first(coarser).score <= error:
            break
        run = coarser
    return run


def _thin_tables(bench: Bench) -> Iterator[Figure]:
    true, guess = bench.measure(Run("cortex-2d"), Run("cortex-2d", edit=guessed_skull, scored=False))
    yield Figure("Trace error", true.score, 0.01)
    yield Figure("Time over that of its guess, with the same sources", true.seconds / guess.seconds, 1.5)


def _krylov(bench: Bench) -> Iterator[Figure]:
    run = replace(RING, options="--method krylov --iterations 60", data="exact.npz", stop="image-error 0.03")
    new, old = bench.measure(run, _old(run))
    yield Figure("Image error on skull-ring-2d", new.score, 0.03)
    yield Figure("The baseline's", old.score, 0.03)
    yield Figure("Time over the baseline's", new.seconds / old.seconds, 1 / 3)


def _loss(bench: Bench) -> Iterator[Figure]:
    lossy, lossless, old = bench.measure(Run("lossy-ring-2d"), RING, _old(RING))
    yield Figure("Trace error", lossy.score, 0.01)
    yield Figure("Time over skull-ring-2d's", lossy.seconds / lossless.seconds, 1.5)
    yield Figure("Memory over skull-ring-2d's", lossy.megabytes / lossless.megabytes, 1.5)
    yield Figure("Time of skull-ring-2d over the baseline's", lossless.seconds / old.seconds, 1)


def _water(case: str, most: float, bench: Bench) -> Iterator[Figure]:
    new, old = bench.measure(Run(case), _old(Run(case)))
    yield Figure("Trace error", new.score, 0.001)
    yield Figure("Time over the baseline's", new.seconds / old.seconds, most)


def _mouse(bench: Bench) -> Iterator[Figure]:
    options = "--method least-squares --max-frequency 2e6 --iterations"
    new, old = bench.measure(
        Run("msot-arc", options=f"{options} 15", data="scan.hdf5", edit=spherical_waves),
        Run("msot-arc", BASELINE, options=f"{options} 6", data="scan.hdf5"),
    )
    yield Figure("Correlation with the authors' image", new.score, 0.88, at_least=True)
    yield Figure("Time of 15 iterations over the baseline's 6", new.seconds / old.seconds, 0.1)


ROWS = {  # The cheap ones first.
    "water-2d": Row(("water-2d",), partial(_water, "water-2d", 1 / 2)),
    "skull-ring-2d": Row((RING.case,), _ring),
    "lossy-ring-2d": Row(("lossy-ring-2d", RING.case), _loss),
    "cortex-2d": Row(("cortex-2d",), _thin_tables),
    "water-3d": Row(("water-3d",), partial(_water, "water-3d", 1 / 10)),
    "skull-shell-3d": Row((SHELL.case,), _shell),
    "specfem3d": Row((SHELL.case,), _specfem),
    "first-step": Row((SHELL.case,), _first_step),
    "threads": Row((SHELL.case,), _threads),
    "ranks": Row((SHELL.case,), _ranks),
    "brain-3d": Row(("brain-3d", SHELL.case), partial(_head, BRAIN, 3)),
    "brain-3d-coarse": Row(("brain-3d", SHELL.case), partial(_head, replace(BRAIN, options="--max-frequency 4e5"), 3)),
    "cortex-3d": Row(("cortex-3d", SHELL.case), partial(_head, Run("cortex-3d"), 10)),
    "krylov": Row((RING.case,), _krylov),
    "msot-arc": Row(("msot-arc",), _mouse),
}
