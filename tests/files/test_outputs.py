import errno
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import meshio
import nibabel
import numpy as np
import PIL.Image
import pytest
from scipy.io import loadmat

import patrecon
from patrecon import Image, Traces
from patrecon.export.outputs import check_output
from patrecon.files import atomic_write, read_image, read_picture, read_traces

SETUP = "# crâne\n[medium]\nsound_speed = 1500\n"
STORED = Path(__file__).parents[1] / "stored"


def random_image(random, dimension):
    shape = random.integers(2, 5, dimension)
    axes = [random.normal() * 1e-2 + random.uniform(1e-4, 1e-3) * np.arange(count) for count in shape[::-1]]
    history = {"residuals": random.random(random.integers(3)), "errors": random.random(random.integers(3))}
    return Image(random.normal(size=shape), *axes, **history, method="krylov", model="coupled", setup_text=SETUP)


def assert_same(found, expected):
    for name, value in vars(expected).items():
        if isinstance(value, np.ndarray):
            np.testing.assert_allclose(getattr(found, name), value, rtol=0, atol=1e-8, strict=True)
        else:
            assert getattr(found, name) == value


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("extension", [".npz", ".MAT", ".h5"])
def test_traces_survive_a_round_trip(extension, seed, tmp_path):
    random = np.random.default_rng(seed)
    count, samples = (1, 2, 3, 4, 7, 9)[seed], (5, 2, 8, 4, 3, 20)[seed]
    pressure = random.normal(size=(count, samples)).astype(random.choice(["f4", "f8"]))
    traces = Traces(
        pressure,
        random.normal(size=(count, 2 + seed % 2)),
        4e7,
        start_time=(None, -1e-6, 0.0)[seed % 3],
        setup_text=SETUP,
    )
    traces.save(tmp_path / f"a{extension}")
    assert_same(read_traces(tmp_path / f"a{extension}"), traces)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("extension", [".npz", ".mat", ".h5", ".nii", ".NII.GZ"])
def test_images_survive_a_round_trip(extension, seed, tmp_path):
    image = random_image(np.random.default_rng(seed), 2 + seed % 2)
    image.save(tmp_path / f"a{extension}")
    assert_same(read_image(tmp_path / f"a{extension}"), image)
    np.testing.assert_array_equal(read_picture(tmp_path / f"a{extension}").values, image.values)


@pytest.mark.parametrize("dimension", [2, 3])
def test_other_programs_find_each_value_at_its_place(dimension, tmp_path):
    axes = [np.linspace(1e-3, 4e-3, 4), np.linspace(-2e-3, 2e-3, 3), np.array([5e-3, 8e-3])][:dimension]
    slopes = np.array([1e3, 2e4, 3e5])[:dimension]
    values = np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1) @ slopes
    for extension in ("npz", "mat", "nii", "vtu"):
        Image(values, *axes, residuals=(0.5,), setup_text=SETUP).save(tmp_path / f"a.{extension}")
    for arrays in (dict(np.load(tmp_path / "a.npz")), loadmat(tmp_path / "a.mat", squeeze_me=True)):
        np.testing.assert_array_equal(arrays["image"], values)
        assert ("z" in arrays, arrays["format_version"], arrays["setup"]) == (dimension == 3, 1, SETUP)
        assert (arrays["patrecon_version"], arrays["residuals"]) == (patrecon.__version__, 0.5)
    volume = nibabel.load(tmp_path / "a.nii")
    places = nibabel.affines.apply_affine(volume.affine, np.moveaxis(np.indices(volume.shape), 0, -1))
    np.testing.assert_allclose(volume.get_fdata(), 1e-3 * places[..., :dimension] @ slopes)
    grid = meshio.read(tmp_path / "a.vtu")
    np.testing.assert_allclose(grid.point_data["image"], grid.points[:, :dimension] @ slopes)
    np.testing.assert_allclose(np.ptp(grid.points[grid.cells[0].data], axis=1)[:, :2], [[1e-3, 2e-3]] * 6)
    assert (grid.field_data["setup"].tobytes().decode(), grid.field_data["format_version"]) == (SETUP, 1)


def test_a_figure_records_its_origin(tmp_path, refusal):
    random_image(np.random.default_rng(0), 2).save(tmp_path / "a.PNG")
    with PIL.Image.open(tmp_path / "a.PNG") as figure:
        assert (figure.info["setup"], figure.info["format_version"]) == (SETUP, "1")
    assert "figure with axes" in refusal(read_picture, tmp_path / "a.PNG")


@pytest.mark.parametrize("extension", ["npz", "mat", "h5"])
def test_stored_traces_of_version_1_open_whole(extension):
    positions = [[0.01, 0.02], [-0.03, 0.005], [0.0, -0.04]]
    expected = Traces(
        np.arange(15.0).reshape(3, 5) - 4, positions, sampling_rate=4e7, start_time=-1e-6, setup_text=SETUP
    )
    assert_same(read_traces(STORED / f"traces-v1.{extension}"), expected)


@pytest.mark.parametrize("extension", ["npz", "mat", "h5", "nii"])
@pytest.mark.parametrize("kind", ["image", "volume"])
def test_stored_images_of_version_1_open_whole(kind, extension):
    values = np.arange(24.0).reshape(2, 3, 4)
    values, z = (values, [0.005, 0.008]) if kind == "volume" else (values[0], None)
    x, y = [0.001, 0.002, 0.003, 0.004], [-0.002, 0.0, 0.002]
    expected = Image(
        values, x, y, z, residuals=(0.5, 0.25), errors=(0.4, 0.1), method="krylov", model="coupled", setup_text=SETUP
    )
    assert_same(read_image(STORED / f"{kind}-v1.{extension}"), expected)


def test_a_stored_nifti_image_of_version_2_opens_in_the_scanners_coordinates():
    turned = np.array([[0, -1, 0, 0.01], [1, 0, 0, 0.02], [0, 0, 1, -0.03], [0, 0, 0, 1]])
    image = read_image(STORED / "volume-v2.nii")
    assert_same(replace(image, patient_affine=None), read_image(STORED / "volume-v1.npz"))
    np.testing.assert_allclose(image.patient_affine, turned, atol=1e-9)


def test_a_failed_write_leaves_the_earlier_file(tmp_path, refusal):
    def write(error):
        with atomic_write(tmp_path / "a.npz") as temporary:
            temporary.write_text("half")
            raise error

    (tmp_path / "a.npz").write_text("earlier")
    assert "No space left" in refusal(write, OSError(errno.ENOSPC, "full"))
    with pytest.raises(KeyboardInterrupt):
        write(KeyboardInterrupt())
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.npz", "earlier")]


@pytest.mark.parametrize("extension", [".npz", ".mat", ".h5", ".nii", ".vtu"])
def test_every_format_survives_running_out_of_room(extension, tmp_path, refusal):
    resource = pytest.importorskip("resource")
    image = Image(np.random.default_rng(0).random((60, 60)), np.arange(60), np.arange(60))
    image.save(path := tmp_path / f"a{extension}")
    earlier, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, limits[1]))
    try:
        message = refusal(image.save, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert "cannot write" in message
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [earlier]


def test_outputs_are_checked_before_the_work(tmp_path, refusal):
    (data := tmp_path / "data.mat").write_text("precious")
    (tmp_path / "link.npz").symlink_to(data)
    for output in (data, tmp_path / "link.npz", tmp_path / "new" / ".." / "data.mat"):
        assert "would replace the input" in refusal(check_output, output, "image", [f"{data}:p"])
    assert ".npz, .h5, .hdf5, .mat" in refusal(check_output, tmp_path / "a.nii", "traces")
    assert "Not a directory" in refusal(check_output, data / "a.npz", "image")
    assert "it is a folder" in refusal(check_output, tmp_path, "image")
    assert "it is a file" in refusal(check_output, data, "folder")
    check_output(tmp_path / "new" / "a.npz", "image", [data])
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data.mat", "link.npz"]


def test_npz_needs_no_heavy_library(tmp_path):
    script = (
        "import sys, patrecon; patrecon.Traces([[1, 2]]).save(sys.argv[1]); patrecon.read_traces(sys.argv[1]);"
        "print({'scipy', 'h5py', 'PIL', 'matplotlib', 'meshio', 'nibabel', 'pydicom', 'modepy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, tmp_path / "a.npz"], text=True).strip() == "set()"
