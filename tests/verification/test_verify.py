"""The studies that run waves, at small sizes, and the reports and pictures of `verify`."""

import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

import patrecon
from patrecon import InputError, SolverError
from patrecon.cli import main
from patrecon.verification import anisotropy, ring, runner, stability
from patrecon.verification.study import Check, Findings

COMPILED = {"backend": "cpu", "threads": 1}


def test_wavefronts_in_the_crystal_travel_at_the_christoffel_speeds():
    size = replace(anisotropy.REDUCED, pixels=2)
    rows, frames = anisotropy.propagate(anisotropy.materials(0)[:1] * 3, (1, 1), anisotropy.FRONTS, size, COMPILED)
    speeds = np.sqrt(np.array([165e9, 62e9, 39.6e9]) / 7100)
    assert [row["measured (m/s)"] for row in rows] == pytest.approx(speeds, rel=anisotropy.BOUND)
    assert [row["Christoffel (m/s)"] for row in rows] == pytest.approx(speeds)
    assert frames.shape == (20, 2, 2)


def test_a_small_ring_gives_the_exact_traces():
    simulated, exact = ring.Ring((0.011, 0.0175), 0.025, 16, 130, ((0.003, -0.002, 1),)).traces(COMPILED)
    assert np.linalg.norm(simulated - exact) < ring.BOUND * np.linalg.norm(exact)


@pytest.mark.parametrize("name", [name for name, case in stability.CASES.items() if case.penalty != 0])
def test_energy_does_not_grow(name):
    energies = stability.energies(stability.CASES[name].solver(COMPILED), 2000, samples=10)
    assert stability.growth(energies) < stability.BOUND


def test_slow_growth_after_a_fall_is_noticed():
    time = np.linspace(0, 1, 100)
    assert stability.growth(np.exp(-30 * time) + 1e-6 * np.exp(0.2 * time)) > stability.BOUND


def test_verify_writes_both_reports(tmp_path):
    assert patrecon.verify(tmp_path, studies=["energy"], threads=1)
    report = json.loads((tmp_path / "report.json").read_text())
    assert (report["format_version"], report["passed"], list(report["studies"])) == (1, True, ["energy"])
    text = (tmp_path / "report.md").read_text()
    assert all(check["name"] in text for check in report["studies"]["energy"]["checks"])


def blow_up(*_):
    raise SolverError("it blew up")


@pytest.mark.parametrize(
    "study",
    [
        lambda *_: Findings("", [Check("error", 2.0, 1.0)]),
        lambda *_: Findings("", [Check("rate", 1.0, 2.0, at_least=True)]),
        lambda *_: Findings("", [Check("error", np.nan, 1.0)]),
        blow_up,
    ],
)
def test_one_failed_study_fails_the_command_but_the_rest_run(tmp_path, monkeypatch, study):
    def later(folder, *_):
        assert json.loads((folder / "report.json").read_text())["unfinished"] == ["later"]
        return Findings("", [Check("error", 0.0, 1.0)])

    monkeypatch.setattr(runner, "STUDIES", {"first": study, "later": later})
    assert main(["verify", "-o", str(tmp_path)]) == 1
    studies = json.loads((tmp_path / "report.json").read_text())["studies"]
    assert [study["passed"] for study in studies.values()] == [False, True]


def test_an_unknown_study_is_refused(tmp_path):
    with pytest.raises(InputError, match="spectra"):
        patrecon.verify(tmp_path, studies=["spectrum"])


def test_an_animation_shows_each_frame_the_right_way_up(tmp_path):
    x, y, frames = np.linspace(0, 0.03, 6), np.linspace(0, 0.018, 4), np.zeros((2, 4, 6))
    frames[0, 0, 0] = frames[1, -1, -1] = 1
    patrecon.save_snapshots(frames, tmp_path / "wave.gif", x=x, y=y, times=[1e-6, 1e-6])
    with Image.open(tmp_path / "wave.gif") as animation:
        assert animation.n_frames == 2
        first = np.asarray(animation.convert("L"), float)
        animation.seek(1)
        change = np.asarray(animation.convert("L"), float) - first
    (row, column), (later_row, later_column) = (np.argwhere(sign * change > 100).mean(axis=0) for sign in (1, -1))
    assert later_row < row and later_column > column


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"path": "wave.mp4"}, "gif"),
        ({"frames": np.ones((1, 3, 2))}, "shape"),
        ({"y": [1, 0]}, "ascending"),
        ({"frames": np.full((1, 2, 3), np.nan)}, "finite"),
    ],
)
def test_bad_snapshots_are_refused(tmp_path, monkeypatch, change, message):
    monkeypatch.chdir(tmp_path)
    good = {"frames": np.ones((1, 2, 3)), "path": "wave.png", "x": [0, 1, 2], "y": [0, 1], "times": [0]}
    with pytest.raises(InputError, match=message):
        patrecon.save_snapshots(**good | change)
