"""The peer benchmark: that its cases are the reference ones, and that it gives each peer a correct problem.

Set SPECFEM2D to the folder of a build, and DEVITO_PYTHON to an interpreter with Devito, to test those two as well.
"""

import json
import os
import tomllib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.peers import differences, kspace, product, specfem
from benchmarks.peers.__main__ import main
from benchmarks.peers.cases import CASES, Case, Ring
from benchmarks.peers.dispersion import resample, step_times
from benchmarks.peers.quadrilaterals import mesh_disc
from benchmarks.peers.report import Point, Report

WATER = Case("small", sources=((4e-3, -2e-3, 1.0), (-1e-3, 3e-3, 0.5)), sensors=7, sensor_radius=0.02, samples=100)
RING = replace(WATER, ring=Ring(inner=0.013, outer=0.017))


def error(value, expected):
    return np.linalg.norm(value - expected) / np.linalg.norm(expected)


def installed(variable):
    if variable not in os.environ:
        pytest.skip(f"{variable} is not set")
    return Path(os.environ[variable]).absolute()


def test_the_ring_has_the_stored_exact_traces(cases, tmp_path):
    stored = np.load(cases / "skull-ring-2d" / "exact.npz")["pressure"]
    early = replace(CASES["skull-ring-2d"], sensors=32, samples=250)
    assert error(early.exact_traces(tmp_path), stored[::16, :250]) < 1e-5


@pytest.mark.parametrize("name", CASES)
def test_setup_files_state_the_reference_cases(cases, name):
    reference = tomllib.loads((cases / name / "setup.toml").read_text())
    del reference["solver"], reference["image"]
    assert tomllib.loads(product.setup_text(CASES[name])) == reference


def test_resampling_undoes_leapfrog():
    frequencies = (np.arange(400) + 0.5) * 1.5e4
    amplitudes = np.exp(-((frequencies * 1e-6) ** 2) / 2) * np.cos(frequencies * 12e-6)
    times = step_times(WATER, 2e-7)
    change = (frequencies * 2e-7) ** 2
    before, now, stepped = amplitudes * (1 - change / 2), amplitudes, []
    for _ in times:
        stepped.append(now.sum())
        before, now = now, 2 * now - before - change * now
    exact = amplitudes @ np.cos(np.outer(frequencies, WATER.times))
    assert error(resample(WATER, np.array(stepped), times), exact) > 0.01
    assert error(resample(WATER, np.array(stepped), times, leapfrog_step=2e-7), exact) < 1e-5


def test_quadrilaterals_tile_the_disc_and_follow_its_circles():
    disc = mesh_disc([7.0, 8.0, 12.0], 0.9)
    outlines = (disc.nodes @ [1, 1j])[disc.elements[:, [0, 4, 1, 5, 2, 6, 3, 7]]]
    areas = (outlines.conj() * np.roll(outlines, -1, axis=1)).imag.sum(axis=1) / 2
    assert areas.min() > 0
    for radius in (7, 8, 12):
        inside = np.abs(outlines).max(axis=1) < radius + 1e-9
        assert areas[inside].sum() == pytest.approx(np.pi * radius**2, rel=1e-3)
    edges, uses = np.unique(disc.elements[:, 4:8], return_counts=True)
    assert sorted(edges[uses == 1]) == sorted(disc.elements[disc.rim, 5])


def test_kspace_converges(tmp_path):
    exact = WATER.exact_traces(tmp_path)
    coarse, fine = (error(kspace.solve(WATER, spacing, tmp_path).pressure, exact) for spacing in (1.5e-3, 0.9e-3))
    assert fine < 1e-3 < coarse < 0.03


@pytest.mark.exhaustive
def test_patrecon_solves_water_with_and_without_a_mesh(tmp_path):
    exact = WATER.exact_traces(tmp_path)
    green, meshed = (product.solve(WATER, 5e5, tmp_path, propagation=path).pressure for path in ("auto", "mesh"))
    assert error(green, exact) < 3e-4 < error(meshed, exact) < 0.01


def test_specfem_solves_a_small_ring(tmp_path):
    solution = specfem.solve(RING, specfem.Setting(3e-3, 20e-9, 0.035), tmp_path, build=installed("SPECFEM2D"))
    assert error(solution.pressure, RING.exact_traces(tmp_path)) < 1e-3


@pytest.mark.parametrize(("case", "spacing", "tolerance"), [(WATER, 0.6e-3, 1e-3), (RING, 0.15e-3, 0.1)])
def test_devito_solves_small_cases(case, spacing, tolerance, tmp_path):
    solution = differences.solve(case, spacing, tmp_path, python=installed("DEVITO_PYTHON"))
    assert error(solution.pressure, case.exact_traces(tmp_path)) < tolerance


def test_time_to_an_accuracy_is_that_of_the_fastest_solve_that_reaches_it():
    runs = [(0.02, 1.0), (0.004, 5.0), (0.008, 3.0)]
    report = Report(50.0, {}, points=[Point("case", "solver", "", miss, wall, wall) for miss, wall in runs])
    assert report.seconds_to_reach(0.01) == {"case": {"solver": 3.0}}
    assert report.seconds_to_reach(0.001) == {"case": {"solver": None}}


def test_the_command_writes_a_table_and_a_plot(tmp_path, monkeypatch):
    monkeypatch.setitem(CASES, "small", WATER)
    assert main(["-o", str(tmp_path), "--solvers", "k-space", "--cases", "small", "--points", "1", "3"]) == 0
    coarse, fine = json.loads((tmp_path / "peers.json").read_text())["points"]
    assert fine["error"] < coarse["error"] < 0.03
    assert (tmp_path / "peers.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--solvers", "specfem2d"], "give --specfem"),
        (["--specfem", "."], "finished build"),
        (["--solvers", "k-space", "--cases", "skull-ring-2d"], "nothing to run"),
    ],
)
def test_the_command_refuses_what_it_cannot_run(arguments, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)
    assert message in capsys.readouterr().err
