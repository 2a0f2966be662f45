"""Checkpoints of the first release, after two iterations of each method, go on with today's operators."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import patrecon as pat
from patrecon.scanner.scenes.digests import setup_digest

STORED = Path(__file__).parents[1] / "stored"
SETUP = pat.read_setup(STORED / "checkpoint-v1.toml")
TRACES = np.load(STORED / "checkpoint-v1-traces.npy")
# The first release's errors after 8 iterations with no interruption.
ERRORS = {"neumann": 0.032, "krylov": 0.035, "least-squares": 0.024, "tv": 0.015}


@pytest.fixture(scope="module")
def scanner():
    return pat.Scanner(SETUP, threads=1)


@pytest.mark.parametrize("method", ERRORS)
def test_a_checkpoint_of_the_first_release_resumes(scanner, method, tmp_path):
    path = shutil.copy(STORED / f"checkpoint-v1-{method}.npz", tmp_path)
    with np.load(path) as file:
        before = file["errors"].tolist()
    options = {"method": method, "checkpoint": path, "resume": True}
    finished = pat.reconstruct(scanner, TRACES, iterations=2, **options)
    truth = SETUP.initial_pressure(SETUP.image.points)
    assert np.linalg.norm(finished.values.ravel() - truth) / np.linalg.norm(truth) == pytest.approx(before[-1])

    image = pat.reconstruct(scanner, TRACES, iterations=8, **options)
    assert list(image.errors[:2]) == before and image.errors[-1] < 1.2 * ERRORS[method]
    data = scanner.lowpass(TRACES * SETUP.data.scale).ravel()
    residual = np.linalg.norm(data - scanner.forward @ image.values.ravel()) / np.linalg.norm(data)
    assert image.residuals[-1] == pytest.approx(residual, rel=0.01)


def test_the_digest_covers_every_property_of_a_material():
    skull, brain = SETUP.regions
    lossy = replace(skull.material, attenuation=1.0, shear_attenuation=2.0)
    changes = [
        {"sound_speed": 2801.0},
        {"shear_speed": 1551.0},
        {"density": 1851.0},
        {"attenuation": 1.1},
        {"attenuation": lambda points: 1 + points[:, 0]},
        {"shear_attenuation": 2.1},
        {"attenuation_power": 1.1},
        {"reference_frequency": 5e5},
    ]
    materials = [skull.material, lossy, *(replace(lossy, **change) for change in changes)]
    digests = {setup_digest(replace(SETUP, regions=[replace(skull, material=m), brain])) for m in materials}
    assert len(digests) == len(materials)
