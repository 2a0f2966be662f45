"""One use of every library that patrecon depends on, with warnings as errors.

CI runs this file at the lowest versions that pyproject.toml allows, and on the newest Python at hand.
"""

from pathlib import Path

import numpy as np
import pytest

import patrecon as pat
from patrecon.cli import main

# Old libraries may use what their own dependencies have since deprecated.
STRICT = ("error", "ignore::DeprecationWarning", r"error::DeprecationWarning:(patrecon|phantoms|solvers)\b")
pytestmark = [pytest.mark.exhaustive, pytest.mark.filterwarnings(*STRICT)]

SETUP = """
medium = {sound_speed = 1500}
source = [{shape = "gaussian", center = [0.003, -0.001], width = 0.002}]
sensors = {layout = "ring", count = 48, radius = 0.014}
acquisition = {sampling_rate = 2e6, samples = 48}
solver = {max_frequency = 3e5}
image = {x = [-0.003, 0.009], y = [-0.007, 0.005], pixel = 1e-3}
"""
BONE = (
    'shape = "circle", center = [-0.007, 0.002], radius = 0.003, sound_speed = 2800, shear_speed = 1550, density = 1850'
)
VALUES = np.arange(12.0).reshape(3, 4)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("loss", [0, 2], ids=["lossless", "lossy"])
def test_a_scan_is_simulated_and_reconstructed(loss):
    Path("s.toml").write_text(f"{SETUP}region = [{{{BONE}, attenuation = {loss}}}]")
    assert main(["simulate", "s.toml", "-o", "traces.h5"]) == 0
    assert main(["reconstruct", "s.toml", "traces.h5", "-o", "image.npz", "--method", "least-squares"]) == 0
    assert pat.read_image("image.npz").errors[-1] < 0.1


def test_a_uniform_medium_is_simulated_and_reconstructed():
    Path("s.toml").write_text(SETUP)
    setup = pat.read_setup("s.toml")
    assert pat.reconstruct(setup, pat.simulate(setup), method="tv").errors[-1] < 0.1


@pytest.mark.parametrize("name", ["a.mat", "a.h5", "a.nii.gz"])
def test_an_image_is_read_back(name):
    pat.Image(VALUES, np.arange(4) * 1e-3, np.arange(3) * 1e-3).save(name)
    np.testing.assert_allclose(pat.read_image(name).values, VALUES)


def test_pictures_are_written_and_read():
    import PIL.Image
    import pydicom
    import tifffile

    pat.Image(VALUES, np.arange(4) * 1e-3, np.arange(3) * 1e-3).save("a.png")
    with PIL.Image.open("a.png") as figure:
        figure.convert("L").save("grey.bmp")
    assert np.ptp(pat.read_picture("grey.bmp").values) > 0.5
    tifffile.imwrite("a.tif", VALUES, byteorder=">", photometric="minisblack")
    np.testing.assert_array_equal(pat.read_picture("a.tif").values, VALUES[::-1])
    assert pat.read_picture(Path(pydicom.__file__).parent / "data/test_files/CT_small.dcm").values.shape == (128, 128)


def test_meshes_are_written_read_and_made():
    import meshio

    pat.Image(VALUES, np.arange(4) * 1e-3, np.arange(3) * 1e-3).save("a.vtu")
    np.testing.assert_array_equal(meshio.read("a.vtu").point_data["image"], VALUES.ravel())
    z, y, x = np.mgrid[-8:9, -8:9, -8:9]
    ball = pat.Mask(values=x**2 + y**2 + z**2 < 40, pixel=1e-3)
    setup = pat.Setup(
        medium=pat.Material(sound_speed=1500),
        regions=[pat.Region(ball, pat.Material(sound_speed=1700))],
        sensors=pat.Sensors.sphere(count=30, radius=0.012),
        acquisition=pat.Acquisition(sampling_rate=1e6, samples=20),
        solver=pat.Solver(max_frequency=1e5),
    )
    mesh = pat.Scanner(setup).mesh
    assert mesh.regions[mesh.locate([[0, 0, 0], [0.01, 0, 0]])[0]].tolist() == [1, 0]
