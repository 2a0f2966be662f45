"""The comparison with an earlier release: which runs it makes, and the figures that it draws from them."""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import patrecon as pat
from benchmarks.baseline.__main__ import main, report
from benchmarks.baseline.rows import RING, ROWS, SHELL, coarsest
from benchmarks.baseline.runs import BASELINE, CURRENT, Bench, Machine, Result, Run, guessed_skull, spherical_waves
from benchmarks.peers3d.product import Version
from benchmarks.peers3d.usage import measure
from patrecon.cases.case import Case
from patrecon.cases.catalogue import catalogue
from solvers.support.errors import SolverError


def made_up(run):
    """The baseline takes 60 s and 400 MB, and this checkout 20 s over its threads and 100 MB."""
    if run.solver == BASELINE:
        return Result(60.0, 60.0, 400.0, 0.009)
    return Result(20.0 / run.threads, 20.0, 100.0, 0.009)


def test_rows_share_their_runs_and_only_short_ones_are_repeated(capsys):
    calls = []
    bench = Bench(lambda run: calls.append(run) or made_up(run), repeats=3, short=15)
    assert report(bench, ["skull-shell-3d", "brain-3d", "threads"]) == 0
    old, threaded = replace(SHELL, solver=BASELINE), replace(SHELL, threads=2)
    assert Counter(calls) == {SHELL: 1, old: 1, Run("brain-3d"): 1, threaded: 3}
    table = capsys.readouterr().out
    assert "| skull-shell-3d | Time over the baseline's | 0.3333 | at most 0.25 | **no** |" in table
    assert "| skull-shell-3d | Memory over the baseline's | 0.25 | at most 0.5 | yes |" in table
    assert "| brain-3d | Time over T | 0.3333 | at most 3 | yes |" in table
    assert "| 2 | at least 1.7 | yes |" in table


@pytest.mark.parametrize("name", ROWS)
def test_a_row_reads_the_cases_that_it_names(name):
    bench = Bench(made_up)
    assert list(ROWS[name].figures(bench))
    assert {run.case for run in bench.samples} == set(ROWS[name].cases)


def test_runs_take_turns_and_the_median_counts():
    seconds = iter([9.0, 4.0, 1.0, 5.0, 2.0, 12.0])
    bench = Bench(lambda run: Result(next(seconds), 0.0, 0.0, None))
    assert [result.seconds for result in bench.measure(RING, SHELL)] == [2.0, 5.0]


def test_a_run_that_was_timed_before_takes_turns_again():
    seconds = iter([1.0, 3.0, 2.0, 6.0])  # The machine halves its speed between the comparisons.
    bench = Bench(lambda run: Result(next(seconds), 0.0, 0.0, None), repeats=1)
    for other in (SHELL, replace(SHELL, threads=2)):
        ring, shell = bench.measure(RING, other)
        assert shell.seconds / ring.seconds == 3


def test_the_coarsest_run_is_the_last_that_is_accurate_enough():
    errors = {"": 0.003, "--max-frequency 475000": 0.009, "--max-frequency 450000": 0.011}
    bench = Bench(lambda run: Result(1.0, 1.0, 1.0, errors[run.options]))
    assert coarsest(bench, RING, 0.01).options == "--max-frequency 475000"
    with pytest.raises(SolverError, match="error above"):
        coarsest(bench, RING, 0.001)


def test_a_failed_run_is_not_tried_again_and_spares_the_other_rows(capsys):
    calls = []

    def solve(run):
        calls.append(run)
        if run == SHELL:
            raise SolverError("it broke")
        return made_up(run)

    assert report(Bench(solve), ["threads", "ranks", "water-2d"]) == 1
    assert calls.count(SHELL) == 1
    table = capsys.readouterr().out
    assert "| ranks | Failed: it broke |" in table
    assert "| water-2d | Time over the baseline's | 0.3333 | at most 0.5 | yes |" in table


def test_the_guess_gets_the_true_sources_and_the_slice_spherical_waves(tmp_path):
    case = catalogue()["cortex-2d"]
    np.savez(tmp_path / "exact.npz", positions=case.positions)
    for name, text in case.setups().items():
        (tmp_path / f"{name}.toml").write_text(text + "\n[data]\nhilbert = true\n")
    guessed_skull(tmp_path)
    spherical_waves(tmp_path)
    setup = pat.read_setup(tmp_path / "setup.toml")
    assert (len(setup.regions), len(setup.sources)) == (2, len(case.sources))
    assert (setup.solver.waves, setup.data.hilbert) == ("3d", False)


def test_peak_memory_is_that_of_the_command_alone(tmp_path):
    small, large = (
        measure([sys.executable, "-S", "-c", f"b'x' * {size}"], tmp_path / "log").megabytes[0] for size in (1, 10**8)
    )
    assert small < 30
    assert large - small == pytest.approx(100, abs=5)


def test_a_release_is_not_shadowed_by_the_checkout(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", "elsewhere")
    monkeypatch.setenv("PATRECON_MESH_CACHE_MB", "500")
    program = "import os; print(os.environ.get('PYTHONPATH'), os.environ['PATRECON_MESH_CACHE_MB'])"
    measure([*Version(checkout=None).command(), "-S", "-c", program], tmp_path / "log")
    assert (tmp_path / "log").read_text() == "None 0\n"


@pytest.mark.exhaustive
def test_real_runs_are_scored_and_can_be_stopped_early(tmp_path):
    bone = pat.Material(sound_speed=2800.0, shear_speed=1550.0, density=1850.0)
    (tmp_path / "ring").mkdir()
    Case(
        sources=np.array([[2e-3, -1e-3, 1.0]]),
        positions=pat.Sensors.ring(count=96, radius=0.016).positions,
        sampling_rate=4e6,
        samples=140,
        image={"x": [-0.007, 0.007], "y": [-0.007, 0.007], "pixel": 5e-4},
        layers=[(0.014, bone), (0.011, pat.Material(sound_speed=1500.0, density=1000.0))],
    ).save(tmp_path / "ring")
    solve = Machine(tmp_path, tmp_path / "runs", {CURRENT: Version()}).solve
    assert 0 < solve(Run("ring")).score < 0.01
    solve(Run("ring", stop="first-step", scored=False))
    assert not (tmp_path / "runs/ring-current-until-first-step/output.npz").exists()
    result = solve(Run("ring", options="--method krylov --iterations 60", data="exact.npz", stop="image-error 0.2"))
    assert 0.02 < result.score <= 0.2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "none of the cases"),
        (["--rows", "msot-arc"], "has no msot-arc/setup.toml"),
        (["--rows", "specfem3d"], "give --specfem"),
        (["--specfem", "."], "finished build"),
    ],
)
def test_the_command_refuses_what_it_cannot_run(arguments, message, tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["--baseline-python", sys.executable, "--cases", str(tmp_path), *arguments])
    assert message in capsys.readouterr().err
