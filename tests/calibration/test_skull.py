"""The fit through a skull, from end to end. The traces are the exact series for a lossy ring, with noise."""

import re
import shutil
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import patrecon as pat
from patrecon.calibration.state import StateFile
from patrecon.cli import main
from phantoms.pose import Pose
from phantoms.variation import moved_region
from solvers.analytic.layers import layered_traces

STORED = Path(__file__).parents[1] / "stored"
WATER = pat.Material(sound_speed=1500)
BONE = pat.Material(sound_speed=2800, shear_speed=1550, density=1850, attenuation=8, shear_attenuation=24)
SETUP = """# My scan
medium = {{ sound_speed = 1500.0 }}
sensors = {{ layout = "ring", count = 48, radius = 0.027 }}
acquisition = {{ sampling_rate = 1e6, samples = 60 }}
solver = {{ max_frequency = {band} }}
image = {{ x = [-0.012, 0.012], y = [-0.012, 0.012], pixel = 1.5e-3 }}

[[region]]
shape = "circle"
center = {center}
radius = 0.021
sound_speed = {speed} # from a textbook
shear_speed = {shear}
density = 1850
attenuation = 8
shear_attenuation = 24

[[region]]
shape = "circle"
center = {center}
radius = {inner}
"""


def write_setup(folder, center=(0.0, 0.0), speed=2800, shear=1550, inner=0.016, band=1.5e5):
    path = folder / "guess.toml"
    path.write_text(SETUP.format(center=list(center), speed=speed, shear=shear, inner=inner, band=band))
    return path


@cache
def scan():
    pressure = layered_traces(
        [WATER, BONE, WATER],
        [0.016, 0.021],
        centers=[(0.006, -0.003), (-0.005, 0.004), (0.0, -0.007)],
        width=0.002,
        positions=pat.Sensors.ring(count=48, radius=0.027).positions,
        sampling_rate=1e6,
        samples=60,
    )
    return pressure + 0.03 * pressure.std() * np.random.default_rng(0).standard_normal(pressure.shape)


def test_a_skull_out_of_place_and_too_fast_is_found(tmp_path):
    setup = pat.read_setup(write_setup(tmp_path, center=(0.002, -0.0015), speed=3000, shear=1450))
    result = pat.calibrate(setup, scan(), fit="position,speeds", threads=1)
    skull = result.setup.regions[0]
    assert np.linalg.norm(skull.shape.center) < 1e-4
    assert (skull.material.sound_speed, skull.material.shear_speed) == pytest.approx((2800, 1550), rel=0.02)
    for estimate, truth in zip(result.estimates.values(), (0, 0, 2800, 1550), strict=True):
        assert abs(estimate.value - truth) < 3 * estimate.uncertainty < abs(estimate.initial - truth)
    assert result.residuals[1] < 0.2 * result.residuals[0] and not result.doubts
    assert "the same at any angle" in result.notes[0]


@pytest.mark.exhaustive
def test_the_truth_is_kept(tmp_path):
    result = pat.calibrate(pat.read_setup(write_setup(tmp_path)), scan(), threads=1)
    assert all(estimate.value == estimate.initial for estimate in result.estimates.values())
    assert "no better than the given values" in result.notes[-1] and not result.doubts


@pytest.mark.exhaustive
def test_a_skull_of_the_wrong_thickness_gets_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="unexplained"):
        result = pat.calibrate(pat.read_setup(write_setup(tmp_path, inner=0.018)), scan(), fit="position", threads=1)
    assert result.doubts


@pytest.mark.exhaustive
def test_an_interrupted_command_resumes_to_the_same_file(tmp_path, monkeypatch, capsys):
    np.save(tmp_path / "scan.npy", scan())
    guess = write_setup(tmp_path, center=(0.002, -0.0015))

    def command(name, *options):
        files = [str(guess), str(tmp_path / "scan.npy"), "-o", str(tmp_path / name)]
        status = main(["calibrate", *files, "--fit", "position", "--threads", "1", *options])
        return status, capsys.readouterr().err

    def save_and_stop(self, top, iterate):
        save(self, top, iterate)
        if iterate.steps:
            raise KeyboardInterrupt

    assert command("whole.toml")[0] == 0
    save = StateFile.save
    with monkeypatch.context() as patch:
        patch.setattr(StateFile, "save", save_and_stop)
        status, said = command("parts.toml")
    assert status == 130 and "--resume" in said and not (tmp_path / "parts.toml").exists()
    status, said = command("parts.toml", "--resume", "--noise", "1e-3")
    assert status == 2 and "the noise changed" in said
    status, said = command("parts.toml", "--resume")
    assert status == 0 and re.findall(r"step (\d+)", said)[0] == "1"

    text = (tmp_path / "parts.toml").read_text()
    assert text == (tmp_path / "whole.toml").read_text()
    assert "# My scan" in text and "# from a textbook" in text
    assert np.linalg.norm(pat.read_setup(tmp_path / "parts.toml").regions[0].shape.center) < 1e-4
    assert (tmp_path / "parts.png").exists() and not (tmp_path / "parts.toml.checkpoint").exists()


def stored_problem():
    """That of calibration-v1.npz, which was saved before the first step."""
    truth = pat.read_setup(STORED / "checkpoint-v1.toml")
    regions = [moved_region(region, Pose(np.eye(2), np.array([1e-3, 0]))) for region in truth.regions]
    setup = replace(truth, regions=regions, solver=replace(truth.solver, max_frequency=1.6e5))
    return setup, np.load(STORED / "checkpoint-v1-traces.npy")


def test_a_stored_checkpoint_resumes_and_says_how_long_it_will_take(tmp_path, monkeypatch, caplog):
    caplog.set_level("INFO", "patrecon")
    monkeypatch.setattr("patrecon.calibration.band._LONG", 0)
    monkeypatch.delattr("patrecon.calibration.gauss_newton.GaussNewton.start")
    path = shutil.copy(STORED / "calibration-v1.npz", tmp_path)
    result = pat.calibrate(*stored_problem(), fit="position", checkpoint=path, resume=True, threads=1)
    assert "this band will take" in caplog.text
    assert np.linalg.norm(result.setup.regions[0].shape.center) < 1e-4


def test_another_kind_of_file_is_not_overwritten(tmp_path):
    path = Path(shutil.copy(STORED / "checkpoint-v1-tv.npz", tmp_path))
    with pytest.raises(pat.InputError, match="not a calibration's checkpoint"):
        pat.calibrate(*stored_problem(), checkpoint=path)
    assert path.read_bytes() == (STORED / path.name).read_bytes()
