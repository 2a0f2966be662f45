"""Pictures and surfaces in the scanner, and images back in the patient. nibabel says where a viewer shows a voxel."""

import json
import logging
import tomllib
from dataclasses import replace
from pathlib import Path

import meshio
import nibabel
import numpy as np
import pydicom
import pytest
from scipy.spatial.transform import Rotation

import patrecon as pat
from patrecon.setup.patient import patient_affine
from patrecon.setup_file.pictures import stated_pose
from patrecon.setup_file.table import Table
from patrecon.support.metrics import relative_error
from phantoms import ct_regions
from phantoms.pose import Pose

LPS = np.array([-1, -1, 1])
BONE = {"sound_speed": 2800, "shear_speed": 1550, "density": 1850}
TILTED = Rotation.from_euler("zx", [20, 15], degrees=True).as_matrix()
# The directions of a slice's columns and rows in DICOM's axes.
SLICES = {
    "supine": np.eye(3)[:2],
    "prone": -np.eye(3)[:2],
    "tilted": TILTED.T[:2],
    "coronal": np.array([[1.0, 0, 0], [0, 0, -1]]),
    "sagittal": np.array([[0.0, 1, 0], [0, 0, -1]]),
}
CORNER = np.array([-12.0, -70.0, 700.0])
BEAD = (30, 9, 5)  # column, row and slice


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def toml(keys):
    def text(value):
        return "{" + toml(value).replace("\n", ", ")[:-2] + "}" if isinstance(value, dict) else json.dumps(value)

    return "".join(f"{key} = {text(value)}\n" for key, value in keys.items())


def read(dimension, *regions):
    layout = "ring" if dimension == 2 else "sphere"
    text = f'[medium]\nsound_speed = 1500\n[sensors]\nlayout = "{layout}"\ncount = 8\nradius = 0.1\n'
    Path("s.toml").write_text(text + "".join("[[region]]\n" + toml(BONE | keys) for keys in regions))
    return pat.read_setup("s.toml")


def middle(shape):
    return shape.outline().mean(axis=0)


def scan(directions, slices):
    """Write a bead as DICOM and, cropped and with its axes swapped, as NIfTI. Return where it lies, in metres."""
    columns, rows, levels = np.indices((40, 28, slices))
    bead = (abs(columns - BEAD[0]) < 4) & (abs(rows - BEAD[1]) < 3) & (abs(levels - min(BEAD[2], slices - 1)) < 3)
    values = np.where(bead, 1500, 0).astype("<i2")
    steps = np.vstack([directions * [[1.0], [1.5]], 2 * np.cross(*directions)])
    Path("ct").mkdir()
    for level in range(slices):
        part = pydicom.Dataset()
        part.SOPClassUID, part.Modality = pydicom.uid.CTImageStorage, "CT"
        part.set_pixel_data(np.ascontiguousarray(values[..., level].T), "MONOCHROME2", 16)
        part.PixelSpacing, part.ImageOrientationPatient = [1.5, 1], directions.ravel().round(8).tolist()
        part.ImagePositionPatient = (CORNER + level * steps[2]).round(6).tolist()
        part.save_as(f"ct/{level}.dcm", enforce_file_format=True)
    volume = nibabel.Nifti1Image(values, nibabel.affines.from_matvec((steps * LPS).T, CORNER * LPS))
    volume.slicer[20:, 3:20].as_reoriented([[1, -1], [0, 1], [2, 1]]).to_filename("crop.nii")
    return 1e-3 * (CORNER + np.argwhere(bead).mean(axis=0) @ steps) * LPS


def test_turns_are_those_of_an_ellipse_and_an_ellipsoid():
    for semi_axes, turn in (((0.02, 0.008), {"angle": 25}), ((0.02, 0.008, 0.012), {"angles": (25, -40, 70)})):
        kind = pat.Ellipse if len(semi_axes) == 2 else pat.Ellipsoid
        pose = {"center": (0.003, -0.01, 0.002)[: len(semi_axes)], **turn}
        grid = pat.Grid(**dict.fromkeys("xyz"[: len(semi_axes)], (-0.022, 0.022)), pixel=1e-3)
        values = kind(semi_axes=semi_axes).contains(grid.points).reshape(grid.shape)
        exact, mask = kind(semi_axes=semi_axes, **pose), pat.Mask(values=values, pixel=1e-3, **pose)
        points = grid.points[::3]
        assert np.mean(mask.contains(points) != exact.contains(points)) < 0.05 * exact.contains(points).mean() + 2e-3
        np.testing.assert_allclose(mask.bounds(), exact.bounds(), atol=1e-3)
        ramp = pat.PixelMap(values=grid.points[:, 0].reshape(grid.shape), pixel=1e-3, **pose)
        rotation = Pose.of(len(semi_axes), **pose).rotation
        assert ramp(pose["center"] + 0.01 * rotation.T[:1]) == pytest.approx([0.01])
    with pytest.raises(pat.InputError, match="in 3D give angles"):
        pat.Mask(values=values, pixel=1e-3, angle=3)


@pytest.mark.parametrize(("view", "slices"), [*((view, 1) for view in SLICES), ("supine", 12), ("tilted", 12)])
def test_a_ct_and_a_crop_in_another_format_agree_in_the_patient(view, slices):
    bead, dimension = scan(SLICES[view], slices), 2 if slices == 1 else 3
    keys = [{"shape": "ct", "file": "ct"}, {"shape": "mask", "file": "crop.nii"}]
    first, second = read(dimension, *(own | {"placement": "file"} for own in keys)).regions
    tolerance = 1e-7 if slices == 1 else 5e-4
    np.testing.assert_allclose(middle(first.shape), middle(second.shape), atol=tolerance)
    if axes := {"coronal": [0, 2], "sagittal": [1, 2], "tilted": []}.get(view, [0, 1]) if slices == 1 else [0, 1, 2]:
        np.testing.assert_allclose(middle(first.shape), bead[axes], atol=tolerance)
    pose = {"placement": "file", "center": [0.01] * dimension} | (
        {"angle": 40} if slices == 1 else {"angles": [9, 5, 7]}
    )
    first, second = read(dimension, *(own | pose for own in keys)).regions
    np.testing.assert_allclose(middle(first.shape), middle(second.shape), atol=tolerance)


@pytest.mark.parametrize("placement", ["middle", "file"])
@pytest.mark.parametrize("file", ["ct", "crop.nii"])
@pytest.mark.parametrize(("view", "slices"), [("supine", 1), ("tilted", 1), ("sagittal", 1), ("tilted", 12)])
def test_a_nifti_image_overlays_its_ct_and_reads_back_in_the_scanner(view, slices, file, placement):
    bead, dimension = scan(SLICES[view], slices), 2 if slices == 1 else 3
    turn = {"angle": 33} if slices == 1 else {"angles": [10, 90, -50]}
    setup = read(dimension, {"shape": "ct", "file": file, "placement": placement, "center": [0.02] * dimension} | turn)
    place = middle(setup.regions[0].shape)
    values = np.zeros((5, 6, 7)[-dimension:])
    values[(1, 2, 3)[-dimension:]] = 1
    axes = [at + 1e-3 * (np.arange(count) - peak) for at, count, peak in zip(place, (7, 6, 5), (3, 2, 1), strict=False)]
    pat.Image(values, *axes, patient_affine=patient_affine(setup)).save("a.npz")
    pat.read_image("a.npz").save("a.nii")
    saved = nibabel.load("a.nii")
    shown = nibabel.affines.apply_affine(saved.affine, np.argwhere(saved.get_fdata())[0])
    np.testing.assert_allclose(shown, 1e3 * bead, atol=1e-3 if slices == 1 else 0.5)
    np.testing.assert_allclose(saved.get_qform(), saved.affine, atol=1e-2)
    saved.slicer[1:, 1:].to_filename("cropped.nii")
    for name, tolerance in (("a.nii", 1e-12), ("cropped.nii", 1e-6)):
        image = pat.read_image(name)
        peak = [axis[index] for axis, index in zip(image.axes, np.argwhere(image.values)[0][::-1], strict=True)]
        np.testing.assert_allclose(peak, place, atol=tolerance)
    for name in ("a.nii", "a.npz"):
        picture = pat.read_picture(name)
        np.testing.assert_allclose(middle(pat.Mask(values=picture.values, **picture.geometry)), place, atol=1e-9)


def test_only_nifti_in_the_patient_has_the_second_format_version():
    image = pat.Image(np.eye(2), [0, 1e-3], [0, 1e-3])
    for version, record in ((1, image), (2, replace(image, patient_affine=np.diag([-1, 1, 1, 1])))):
        for name in ("a.nii", "a.npz", "a.mat", "a.h5", "a.vtu"):
            record.save(name)
        assert json.loads(nibabel.load("a.nii").header.extensions[0].content)["format_version"] == version
        assert np.load("a.npz")["format_version"] == 1
        for name in ("a.mat", "a.h5"):
            np.testing.assert_array_equal(pat.read_image(name).patient_affine, record.patient_affine)


def test_a_reconstruction_knows_where_the_patient_lies():
    bead = scan(SLICES["supine"], 1)
    setup = read(2, {"shape": "ct", "file": "ct", "angle": 70})
    setup = replace(setup, image=pat.Grid(x=(-0.01, 0.01), y=(-0.01, 0.01), pixel=5e-3))
    traces = pat.Traces(np.random.default_rng(0).normal(size=(8, 200)), sampling_rate=2e6)
    with pytest.warns(UserWarning):
        image = pat.reconstruct(setup, traces, method="delay-and-sum")
    np.testing.assert_allclose(image.patient_affine @ [*middle(setup.regions[0].shape), 0, 1], [*bead, 1], atol=1e-9)


def write_surface(corners, header=b""):
    meshio.write(
        "a.stl", meshio.Mesh(corners, [("triangle", [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]])]), binary=True
    )
    Path("a.stl").write_bytes(header.ljust(80) + Path("a.stl").read_bytes()[80:])


@pytest.mark.parametrize("dimension", [2, 3])
def test_landmarks_place_a_ct_and_report_their_error(dimension, caplog):
    bead = scan(SLICES["supine"], 1 if dimension == 2 else 12)[:dimension]
    random = np.random.default_rng(0)
    rotation = Rotation.from_rotvec([0, 0, 2] if dimension == 2 else [1, -2, 0.5]).as_matrix()[:dimension, :dimension]
    in_file = bead + random.uniform(-0.05, 0.05, (5, dimension))
    in_scanner = (in_file - bead) @ rotation.T + 0.01

    def placed(in_file, in_scanner):
        pairs = [[a.tolist(), b.tolist()] for a, b in zip(in_file, in_scanner, strict=True)]
        return read(dimension, {"shape": "ct", "file": "ct", "landmarks": pairs}).regions[0].shape

    with caplog.at_level(logging.INFO, "patrecon"):
        shape = placed(in_file, in_scanner)
    assert "5 landmarks fit with an error of 0.00 mm" in caplog.text
    np.testing.assert_allclose(middle(shape), 0.01, atol=1e-9)
    np.testing.assert_allclose(shape.grid.rotation, rotation, atol=1e-9)
    np.savetxt("marks.csv", np.c_[in_file, in_scanner], delimiter=",")
    listed = read(dimension, {"shape": "ct", "file": "ct", "landmarks": "marks.csv"}).regions[0].shape
    np.testing.assert_allclose(listed.center, shape.center, atol=1e-9)
    if dimension == 2:
        np.testing.assert_allclose(placed(np.c_[in_file, [0.7] * 5], in_scanner).center, shape.center, atol=1e-9)
    with pytest.warns(UserWarning, match="the worst is number 3"):
        placed(in_file, in_scanner + 0.01 * (np.arange(5) == 2)[:, None])
    for wrong, words in (
        (1e3 * in_file, "span .* give both in metres"),
        (0.1 * in_file, "0.1 times as far apart"),
        (in_file * [-1, 1, 1][:dimension], "mirror image"),
        (in_file[[0] * 5], "turn is left open"),
        (in_file[:, :1], "pairs of points"),
    ):
        with pytest.raises(pat.InputError, match=words):
            placed(wrong, in_scanner)


def test_a_surface_from_slicer_meets_its_ct():
    corners = np.array([[10.0, 0, 0], [30, 0, 0], [10, 20, 0], [10, 0, 40]])
    write_surface(corners, b"3D Slicer output. SPACE=LPS")
    for keys, expected in (
        ({}, corners),
        ({"placement": "file"}, corners * LPS),
        ({"angles": [0, 0, 180]}, [40, 20, 0] + corners * LPS),
        ({"landmarks": np.stack([1e-3 * corners * LPS, 1e-3 * corners + 1], axis=1).tolist()}, corners + 1e3),
    ):
        vertices = read(3, {"shape": "surface", "file": "a.stl", "unit": "mm"} | keys).regions[0].shape.vertices
        assert sorted((1e3 * vertices).round(6).tolist()) == sorted(expected.tolist())


@pytest.mark.parametrize("start", ["nothing", "turned", "file", "landmarks"])
@pytest.mark.parametrize("kind", ["slice", "volume", "vectors", "surface"])
def test_center_and_angles_can_say_any_rigid_motion(kind, start):
    dimension = 2 if kind in ("slice", "vectors") else 3
    scan(SLICES["tilted"], 1 if dimension == 2 else 12)
    np.savez("a.npz", mask=np.tri(5, 6), x=0.01 + 1e-3 * np.arange(6), y=1e-3 * np.arange(5))
    write_surface(0.01 * np.array([[1.0, 0, 0], [3, 0, 0], [1, 2, 0], [1, 0, 4]]))
    keys = {"shape": "surface" if kind == "surface" else "mask"}
    keys["file"] = {"vectors": "a.npz", "surface": "a.stl"}.get(kind, "ct")
    turn = {"angle": 20} if dimension == 2 else {"angles": [20, 30, 40]}
    marks = [[point.tolist(), Pose.of(dimension, **turn)(point).tolist()] for point in 0.01 * np.eye(dimension)]
    keys |= {"nothing": {}, "turned": turn, "file": turn | {"placement": "file"}, "landmarks": {"landmarks": marks}}[
        start
    ]
    motion = Pose.of(dimension, [0.003] * dimension, **({"angle": -170} if dimension == 2 else {"angles": [5, 90, 0]}))
    table = Table(tomllib.loads(toml(keys)), "", Path("s.toml"), [])
    before, after = read(dimension, keys, keys | (motion @ stated_pose(table, dimension)).arguments()).regions
    points = [region.shape.vertices if kind == "surface" else region.shape.outline() for region in (before, after)]
    assert np.linalg.norm(motion(points[0])[:, None] - points[1], axis=2).min(axis=1).max() < 1e-9


def test_files_without_coordinates_cannot_start_from_them():
    np.save("a.npy", np.eye(4))
    with pytest.raises(pat.InputError, match="does not say where it lies"):
        read(2, {"shape": "mask", "file": "a.npy", "pixel": 1e-3, "placement": "file"})
    scan(SLICES["supine"], 1)
    with pytest.raises(pat.InputError, match="pixel contradicts"):
        read(2, {"shape": "ct", "file": "ct", "pixel": 1e-3, "placement": "file"})


def head_with_sinus():
    x, y = np.meshgrid(*[(np.arange(120) - 59.5) * 4e-4] * 2)
    radius = np.hypot(x, 1.15 * y)
    values = np.where(radius < 0.022, 40.0, -1000.0)
    bone = ((radius < 0.018) & (radius > 0.014)) | (np.hypot(x - 0.011, y) < 0.006)
    values[bone] = (1200 + 2e4 * y)[bone]
    values[np.hypot(x - 0.011, y) < 0.003] = -1000
    return values


def test_shape_material_and_air_share_one_pose():
    np.save("ct.npy", head_with_sinus()[::-1])
    np.save("loss.npy", 5 + head_with_sinus()[::-1] / 500)
    keys = {"shape": "ct", "file": "ct.npy", "pixel": 4e-4, "material": "hounsfield"}
    keys["attenuation"] = {"file": "loss.npy", "pixel": 4e-4}
    pose = {"center": [0.004, -0.002], "angle": 115}
    points = np.random.default_rng(0).uniform(-0.02, 0.02, (2000, 2))
    found = []
    for own, at in (({}, points), (pose, Pose.of(2, **pose)(points))):
        Path("s.toml").write_text(
            "medium.sound_speed = 1500\nimage = {x = [0, 1], y = [0, 1], pixel = 1}\n[[region]]\n" + toml(keys | own)
        )
        setup = pat.read_setup("s.toml")
        found.append([setup.region_of(at), setup.materials[1].density_at(at), setup.materials[1].attenuation_at(at)])
    np.testing.assert_allclose(*found)
    assert set(found[0][0]) == {0, 1, 2}


@pytest.mark.exhaustive
@pytest.mark.parametrize("angle", [17, 45, 200])
def test_turning_a_ct_with_its_sensors_and_source_leaves_the_traces(angle):
    def traces(angle):
        turn = Pose.of(2, angle=angle)
        setup = pat.Setup(
            medium=pat.Material(sound_speed=1500),
            regions=ct_regions(head_with_sinus(), pixel=4e-4, angle=angle, material="hounsfield"),
            sensors=pat.Sensors.ring(count=32, radius=0.026, start_angle=angle),
            acquisition=pat.Acquisition(sampling_rate=3e6, samples=150),
            solver=pat.Solver(max_frequency=3e5),
            sources=[pat.Gaussian(center=turn(np.array([-0.003, 0.002])), width=0.002)],
        )
        return pat.simulate(setup, threads=1).pressure

    assert relative_error(traces(angle), traces(0)) < 0.02


def test_an_oblique_volume_is_padded_with_what_lies_outside_it():
    affine = nibabel.affines.from_matvec(TILTED)
    speeds = np.full((20, 20, 20), 1540.0)
    speeds[8:12, 8:12, 8:12] = 1400
    nibabel.Nifti1Image(speeds, affine).to_filename("speed.nii")
    nibabel.Nifti1Image(speeds - 1540, affine).to_filename("p0.nii")
    assert pat.read_picture("speed.nii").values[0, 0, 0] == 1540 and pat.read_picture("p0.nii").values[0, 0, 0] == 0
    ball = {"shape": "sphere", "radius": 0.05, "shear_speed": 0}
    maps = [ball | {"sound_speed": {"file": "speed.nii"} | own} for own in ({}, {"outside": 1480})]
    default, stated, dark = read(3, *maps, {"shape": "mask", "file": "p0.nii", "threshold": 1, "invert": True}).regions
    points = np.array([[0, 0, 0], [0.011, 0.011, 0.011], [0.04, 0, 0]])
    assert default.material.sound_speed_at(points) == pytest.approx([1400, 1540, 1540])
    assert stated.material.sound_speed_at(points) == pytest.approx([1400, 1480, 1480])
    assert dark.shape.contains(points).tolist() == [True, False, False]
