"""Checkpoints of the first release, after two iterations of each method, go on with today's operators."""

import json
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
PORTABLE = """
medium = { sound_speed = 1500.0 }
sensors = { positions = [[0.015625, 0.0], [0.0, 0.015625], [-0.015625, 0.0]], dead = [1] }
acquisition = { sampling_rate = 1e6, samples = 40 }
data = { scale = 2.0 }
solver = { max_frequency = 3e5 }
image = { x = [-0.0078125, 0.0], y = [-0.0078125, 0.0], pixel = 0.0009765625 }
[[region]]
shape = "polygon"
vertices = [[0.0, 0.0], [0.0078125, 0.0], [0.0, 0.0078125]]
sound_speed = 2800.0
shear_speed = 1550.0
"""


@pytest.fixture(scope="module")
def scanner():
    return pat.Scanner(SETUP, threads=1)


@pytest.mark.parametrize("method", ERRORS)
def test_a_checkpoint_of_the_first_release_resumes(scanner, method, tmp_path):
    saved = dict(np.load(STORED / f"checkpoint-v1-{method}.npz"))
    before = saved["errors"].tolist()
    # That release's hash of this setup depends on the processor. The next test pins the hash on one that does not.
    identity = json.loads(str(saved["identity"])) | {"setup": setup_digest(SETUP, exact=True)}
    np.savez(path := tmp_path / "checkpoint.npz", **saved | {"identity": json.dumps(identity)})
    options = {"method": method, "checkpoint": path, "resume": True}
    finished = pat.reconstruct(scanner, TRACES, iterations=2, **options)
    truth = SETUP.initial_pressure(SETUP.image.points)
    assert np.linalg.norm(finished.values.ravel() - truth) / np.linalg.norm(truth) == pytest.approx(before[-1])

    image = pat.reconstruct(scanner, TRACES, iterations=8, **options)
    assert list(image.errors[:2]) == before and image.errors[-1] < 1.2 * ERRORS[method]
    data = scanner.lowpass(TRACES * SETUP.data.scale).ravel()
    residual = np.linalg.norm(data - scanner.forward @ image.values.ravel()) / np.linalg.norm(data)
    assert image.residuals[-1] == pytest.approx(residual, rel=0.01)


def test_the_exact_digest_is_the_first_releases(tmp_path):
    (tmp_path / "setup.toml").write_text(PORTABLE)
    expected = "1c80e8b2f794ebd4d22932a6ba6245a84724e416b56649ea722912ef48dff9f0"
    assert setup_digest(pat.read_setup(tmp_path / "setup.toml"), exact=True) == expected


def test_the_digest_ignores_the_last_bit():
    positions = SETUP.sensors.positions
    same, nudged, moved = (replace(SETUP, sensors=pat.Sensors(positions * (1 + by))) for by in (0, 2e-16, 1e-6))
    assert setup_digest(same) == setup_digest(nudged) != setup_digest(moved)
    assert setup_digest(same, exact=True) != setup_digest(nudged, exact=True)


def test_a_checkpoint_of_version_2_resumes(scanner, tmp_path):
    path = shutil.copy(STORED / "checkpoint-v2-krylov.npz", tmp_path)
    image = pat.reconstruct(scanner, TRACES, method="krylov", iterations=8, checkpoint=path, resume=True)
    assert list(image.errors[:2]) == np.load(STORED / "checkpoint-v2-krylov.npz")["errors"].tolist()
    assert image.errors[-1] < 1.2 * ERRORS["krylov"]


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
