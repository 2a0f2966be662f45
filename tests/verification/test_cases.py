"""`patrecon case` and `patrecon score`."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import patrecon as pat
from patrecon.cases.catalogue import catalogue
from patrecon.cli import main
from patrecon.support.choices import CASES

CATALOGUE = catalogue()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A small skull off centre, with noise and a guess."""
    shell = CATALOGUE["lossy-shell-3d"]
    sources = np.array([(0.002, 0, 0.001, 1), (0, 0.028, 0, 3)])
    small = replace(shell, sources=sources, positions=1.6 * shell.positions[::250], samples=30, sampling_rate=1e6)
    small = replace(small, center=(0.001, 0, 0), snr=20, guesses={"guess": shell.layers})
    path = tmp_path_factory.mktemp("case")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("patrecon.cli.case.catalogue", lambda: {"cortex-3d": small})
        assert main(["case", "cortex-3d", "-o", str(path)]) == 0
    return path


def scores(capsys, file, folder):
    capsys.readouterr()
    assert main(["score", str(file), str(folder)]) == 0
    return {name: float(value) for name, value in map(str.split, capsys.readouterr().out.splitlines())}


def test_the_command_offers_every_case():
    assert tuple(CATALOGUE) == CASES


def test_water_in_3d_is_the_closed_form():
    case = replace(CATALOGUE["water-3d"], positions=CATALOGUE["water-3d"].positions[::100])
    r = np.linalg.norm(case.positions - case.sources[:, None, :3], axis=2)[..., None]
    ahead = r - 1500 * np.arange(case.samples) / case.sampling_rate
    expected = np.tensordot(case.sources[:, 3], ahead * np.exp(-((ahead / 1.5e-3) ** 2) / 2) / (2 * r), 1)
    assert np.abs(case.pressure() - expected).max() < 1e-5 * expected.max()


def test_noise_of_20_db_scores_a_tenth(folder, capsys):
    assert scores(capsys, folder / "noisy.npz", folder) == {"traces": pytest.approx(0.1, rel=0.15)}
    assert not pat.read_setup(folder / "guess.toml").regions[0].shape.center.any()


@pytest.mark.parametrize("suffix", [".npz", ".nii"])
def test_the_brains_error_ignores_the_scalp(folder, tmp_path, capsys, suffix):
    grid = pat.Grid(x=(-0.008, 0.012), y=(-0.008, 0.036), z=(-0.008, 0.008), pixel=1e-3)
    brain = pat.Gaussian(center=(0.003, 0, 0.001), width=1.5e-3, amplitude=0.75)
    pat.Image(brain(grid.points).reshape(grid.shape), *grid.axes).save(file := tmp_path / f"image{suffix}")
    expected = {"image": np.hypot(0.25, 3) / np.hypot(1, 3), "brain": 0.25}
    assert scores(capsys, file, folder) == pytest.approx(expected, rel=1e-3)


def test_an_output_of_another_scan_is_refused(folder, tmp_path, capsys):
    exact = pat.read_traces(folder / "exact.npz")
    others = {
        "have shape": replace(exact, pressure=exact.pressure[:, :-1]),
        "from the times": replace(exact, start_time=1e-7),
        "sensors are up to": replace(exact, positions=exact.positions[::-1]),
        "is 2D": pat.Image(np.ones((2, 2)), np.arange(2), np.arange(2)),
    }
    for cause, other in others.items():
        other.save(tmp_path / "other.npz")
        assert main(["score", str(tmp_path / "other.npz"), str(folder)]) == 2
        assert cause in capsys.readouterr().err


def test_a_users_setup_is_not_replaced(tmp_path, capsys):
    (tmp_path / "setup.toml").write_text("# mine")
    assert main(["case", "water-3d", "-o", str(tmp_path)]) == 2
    assert "is not this case's" in capsys.readouterr().err
    assert (tmp_path / "setup.toml").read_text() == "# mine"


def meaning(path):
    """A setup file's numbers, whichever defaults it spells out."""
    setup = pat.read_setup(path)
    grid, support = setup.image, setup.image.support
    parts = [vars(part) for part in (*setup.materials, setup.solver)]
    shapes = [*(region.shape for region in setup.regions), *([support] if support else [])]
    numbers = [setup.sensors.positions, setup.acquisition.times, *grid.axes, *(shape.bounds() for shape in shapes)]
    numbers += [[*source.center, source.width, source.amplitude] for source in setup.sources]
    return parts, np.concatenate([np.ravel(each) for each in numbers])


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", CASES)
def test_the_setups_are_those_of_the_reference_cases(cases, tmp_path, name):
    np.savez(tmp_path / "exact.npz", positions=CATALOGUE[name].positions)
    assert sorted(CATALOGUE[name].file_names) == sorted(path.name for path in (cases / name).iterdir())
    for stem, text in CATALOGUE[name].setups().items():
        (tmp_path / f"{stem}.toml").write_text(text)
        ours, theirs = (meaning(place / f"{stem}.toml") for place in (tmp_path, cases / name))
        assert ours[0] == theirs[0]
        np.testing.assert_allclose(ours[1], theirs[1], rtol=0, atol=1e-12)


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["water-3d", "skull-shell-3d", "lossy-shell-3d"])
def test_the_traces_are_those_of_the_reference_cases(cases, name):
    ours = replace(CATALOGUE[name], positions=CATALOGUE[name].positions[::50]).pressure()
    theirs = np.load(cases / name / "exact.npz")["pressure"][::50]
    assert np.linalg.norm(ours - theirs) < 2e-6 * np.linalg.norm(theirs)


@pytest.mark.exhaustive
def test_a_picture_scores_as_by_the_reference_script(cases, tmp_path, capsys):
    reference = cases / "ipasc-linear/reference.npz"
    image = pat.read_image(reference)
    pat.Image(image.values[:-9:2, 5::2] ** 2, image.x[5::2], image.y[:-9:2]).save(file := tmp_path / "image.npz")
    expected = float(subprocess.check_output([sys.executable, cases / "score.py", "picture", file, reference]))
    assert scores(capsys, file, reference.parent) == {"correlation": pytest.approx(expected, rel=1e-4)}
