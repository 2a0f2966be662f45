import itertools

import nibabel
import numpy as np
import PIL.Image
import pydicom
import pytest
import tifffile
from pydicom.dataset import Dataset
from scipy.io import savemat

from patrecon import read_setup
from patrecon.files import describe_file, read_picture

ROWS = np.array([[255, 0, 0], [0, 0, 51]], "u1")
SLOPES = np.array([3.0, 5.0, 11.0])  # of a linear field, per millimetre to the patient's right, front and head


def ct_slice(stored, orientation=(1, 0, 0, 0, 1, 0), position=(0, 0, 0), series=1):
    dataset = Dataset()
    dataset.SOPClassUID, dataset.Modality = pydicom.uid.CTImageStorage, "CT"
    dataset.set_pixel_data(np.ascontiguousarray(stored, "<i2"), "MONOCHROME2", 16)
    dataset.SeriesNumber, dataset.SeriesInstanceUID = series, f"1.2.{series}"
    dataset.PixelSpacing, dataset.RescaleSlope, dataset.RescaleIntercept = [2, 1], 0.5, -1024
    dataset.ImageOrientationPatient = [round(float(value), 8) for value in orientation]
    dataset.ImagePositionPatient = [float(value) for value in position]
    return dataset


def linear_series(heights, tilt=0.0):
    """Slices of 2 mm rows and 1 mm columns through the linear field."""
    down = np.array([0, np.cos(tilt), -np.sin(tilt)])
    rows, columns = np.indices((8, 6))
    for height in heights:
        places = 2 * rows[..., None] * down + columns[..., None] * [1, 0, 0] + [0, 0, height]
        yield ct_slice(np.rint(2 * (places * [-1, -1, 1] @ SLOPES + 1024)), (1, 0, 0, *down), (0, 0, height))


def save(folder, slices):
    for dataset, name in zip(slices, np.random.default_rng(0).permutation(99), strict=False):
        dataset.save_as(folder / f"IM{name}", enforce_file_format=True)
    return folder


def slopes_in_the_middle(picture):
    middle = tuple(length // 2 for length in picture.values.shape)
    gradient = np.gradient(picture.values, *(1e3 * step for step in picture.pixel[::-1]))
    return [along[middle] for along in gradient[::-1]]


@pytest.mark.parametrize("mode", ["L", "RGB", "P", "RGBA"])
@pytest.mark.parametrize("name", ["a.PNG", "a.tif", "a.bmp"])
def test_the_first_row_is_the_top(name, mode, tmp_path):
    PIL.Image.fromarray(ROWS).convert(mode).save(tmp_path / name)
    picture = read_picture(tmp_path / name)
    np.testing.assert_allclose(picture.values, [[0, 0, 0.2], [1, 0, 0]])
    assert picture.pixel is None


def test_a_black_drawing_on_a_clear_ground_is_its_opacity(tmp_path):
    PIL.Image.fromarray(np.dstack([0 * ROWS, ROWS])).save(tmp_path / "a.png")
    np.testing.assert_allclose(read_picture(tmp_path / "a.png").values, ROWS[::-1] / 255)


@pytest.mark.parametrize("dtype", ["i2", "u2", "f4", "f8"])
def test_deep_tiff_stacks_keep_their_values(dtype, tmp_path):
    stack = (np.arange(60).reshape(2, 5, 6) * 50 - (0 if dtype == "u2" else 1000)).astype(dtype)
    tifffile.imwrite(tmp_path / "a.tiff", stack, photometric="minisblack")
    np.testing.assert_array_equal(read_picture(tmp_path / "a.tiff").values, stack[:, ::-1])


def test_arrays_follow_their_program_or_their_own_coordinates(tmp_path):
    volume = np.arange(24).reshape(2, 3, 4)
    np.savez(tmp_path / "a.npz", flat=ROWS, volume=volume)
    savemat(tmp_path / "a.mat", {"flat": ROWS, "volume": volume.T})
    for name in ("a.npz", "a.mat"):
        np.testing.assert_array_equal(read_picture(f"{tmp_path / name}:flat").values, ROWS[::-1])
        np.testing.assert_array_equal(read_picture(f"{tmp_path / name}:volume").values, volume)
    np.savez(tmp_path / "b.npz", speed=ROWS.T, x=[0.3, 0.2, 0.1], y=[0.0, 0.5])
    picture = read_picture(tmp_path / "b.npz")
    np.testing.assert_array_equal(picture.values, ROWS[:, ::-1])
    assert picture.pixel == pytest.approx((0.1, 0.5))


@pytest.mark.parametrize("shape", [(4, 4), (3, 5), (4, 4, 4)])
def test_k_wave_arrays_beside_their_vectors_have_x_first(tmp_path, shape):
    vectors = {f"{name}_vec": 1e-3 * (np.arange(count) - count // 2) for name, count in zip("xyz", shape, strict=False)}
    p0 = np.zeros(shape)
    p0[2, 0] = 1
    savemat(tmp_path / "a.mat", {"p0": p0, **vectors})
    picture = read_picture(tmp_path / "a.mat")
    assert picture.values[..., 0, 2].all() and picture.values.sum() == p0.sum()
    assert picture.pixel == pytest.approx([1e-3] * len(shape))


@pytest.mark.parametrize(
    ("orientation", "turn", "pixel"),
    [
        ((1, 0, 0, 0, 1, 0), lambda rows: rows, (1e-3, 2e-3)),
        ((-1, 0, 0, 0, -1, 0), lambda rows: rows[::-1, ::-1], (1e-3, 2e-3)),
        ((0, 1, 0, -1, 0, 0), lambda rows: rows.T[::-1], (2e-3, 1e-3)),
        ((1, 0, 0, 0, 0, -1), lambda rows: rows, (1e-3, 2e-3)),
        ((0, 1, 0, 0, 0, -1), lambda rows: rows, (1e-3, 2e-3)),
    ],
    ids=["supine", "prone", "on the side", "coronal", "sagittal"],
)
def test_a_dicom_slice_honours_rescale_spacing_and_orientation(orientation, turn, pixel, tmp_path):
    ct_slice(turn(ROWS), orientation).save_as(tmp_path / "a.DCM", enforce_file_format=True)
    picture = read_picture(tmp_path / "a.DCM")
    np.testing.assert_array_equal(picture.values, ROWS[::-1] * 0.5 - 1024)
    assert picture.pixel == pixel


def test_a_description_says_where_a_picture_lies_in_the_patient(tmp_path):
    picture = nibabel.Nifti1Image(
        np.ones((3, 5, 4), np.int16), nibabel.affines.from_matvec(np.diag([-2, 1, 3]), [10, 20, 30])
    )
    picture.header.set_xyzt_units("mm")
    nibabel.save(picture, tmp_path / "a.nii")
    assert "x 0.006 to 0.01, y 0.02 to 0.024, z 0.03 to 0.039 m" in describe_file(tmp_path / "a.nii")


@pytest.mark.parametrize("tilt", [0.0, 0.3])
def test_a_series_is_ordered_by_position_and_set_upright(tilt, tmp_path):
    picture = read_picture(save(tmp_path, linear_series(np.arange(9) * 3, tilt)))
    assert slopes_in_the_middle(picture) == pytest.approx(SLOPES, abs=0.15)
    assert "(x, y, z)" in describe_file(tmp_path)


def test_a_missing_slice_is_interpolated_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="3 to 6 mm apart"):
        picture = read_picture(save(tmp_path, linear_series([0, 3, 6, 12, 15])))
    assert picture.values.shape == (6, 8, 6)
    np.testing.assert_allclose(np.diff(picture.values, axis=0), 3 * SLOPES[2])


def test_an_enhanced_file_equals_its_series(tmp_path):
    slices = list(linear_series([6, 0, 3]))
    expected = read_picture(save(tmp_path, slices))
    whole = ct_slice(np.stack([part.pixel_array for part in slices]))
    whole.PerFrameFunctionalGroupsSequence = [Dataset() for _ in slices]
    for group, part in zip(whole.PerFrameFunctionalGroupsSequence, slices, strict=True):
        group.PlanePositionSequence = [Dataset()]
        group.PlanePositionSequence[0].ImagePositionPatient = part.ImagePositionPatient
    whole.save_as(tmp_path / "whole.dcm", enforce_file_format=True)
    np.testing.assert_array_equal(read_picture(tmp_path / "whole.dcm").values, expected.values)


@pytest.mark.filterwarnings("ignore:Invalid value")
def test_doubtful_dicom_is_refused(tmp_path, refusal):
    assert "no DICOM slices" in refusal(read_picture, tmp_path)
    save(tmp_path, [*linear_series([0, 3]), ct_slice(ROWS, series=4), ct_slice(ROWS, series=4)])
    message = refusal(read_picture, tmp_path)
    assert "1 (2 slices)" in message and "4 (2 slices)" in message and ":NUMBER" in message
    assert read_picture(f"{tmp_path}:1").values.shape == (2, 8, 6)
    assert "same place" in refusal(read_picture, f"{tmp_path}:4")
    huge, path = ct_slice(ROWS), tmp_path / "a.dcm"
    huge.save_as(path, enforce_file_format=True)
    whole = path.read_bytes()
    for length in range(50, len(whole) - 4, 23):
        path.write_bytes(whole[:length])
        assert "a.dcm" in refusal(read_picture, path)
    huge.Rows = huge.Columns = 60000
    huge.save_as(path, enforce_file_format=True)
    assert "limit" in refusal(read_picture, path)


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("angle", [0.0, 0.4])
def test_nifti_in_any_orientation(order, angle, tmp_path):
    turn = nibabel.eulerangles.euler2mat(z=angle)
    steps = turn @ (np.eye(3)[:, order] * [0.5, -1, 2 * (-1) ** order[0]])
    values = np.moveaxis(np.indices((15, 11, 9)), 0, -1) @ steps.T @ SLOPES
    volume = nibabel.Nifti1Image(values, nibabel.affines.from_matvec(steps * 1e3, [4, 5, 6]), dtype="i2")
    volume.header.set_xyzt_units("micron")
    volume.to_filename(tmp_path / "a.nii.gz")
    assert slopes_in_the_middle(read_picture(tmp_path / "a.nii.gz")) == pytest.approx(SLOPES, abs=0.02)


def test_reports_and_screen_saves_do_not_block_a_folder(tmp_path, caplog):
    colour, grey = ct_slice(ROWS, series=1), ct_slice(ROWS, series=999)
    colour.set_pixel_data(np.zeros((4, 4, 3), "u1"), "RGB", 8)
    del grey.ImagePositionPatient
    with caplog.at_level("INFO", "patrecon"):
        assert read_picture(save(tmp_path, [*linear_series([0, 3]), colour, grey])).values.shape == (2, 8, 6)
    assert "took series 1 (2 slices)" in caplog.text
    assert read_picture(f"{tmp_path}:999").values.shape == (2, 3)


def test_other_encodings_are_read_or_refused_for_what_they_are(tmp_path, refusal):
    dataset, path = ct_slice(ROWS), tmp_path / "a.dcm"
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.DeflatedExplicitVRLittleEndian
    dataset.save_as(path, enforce_file_format=True)
    np.testing.assert_array_equal(read_picture(path).values, ROWS[::-1] * 0.5 - 1024)
    dataset.file_meta.TransferSyntaxUID = pydicom.uid.MPEG2MPML
    dataset.PixelData = pydicom.encaps.encapsulate([bytes(8)])
    dataset.save_as(path, enforce_file_format=True)
    message = refusal(read_picture, path)
    assert "compressed as MPEG2" in message and "damaged" not in message
    report = Dataset()
    report.SOPClassUID, report.SOPInstanceUID = pydicom.uid.XRayRadiationDoseSRStorage, "1.2"
    report.save_as(path, implicit_vr=True, enforce_file_format=True)
    assert "of the class X-Ray Radiation Dose" in refusal(read_picture, path)


def test_an_enhanced_file_is_parsed_twice_however_many_frames_it_has(tmp_path, monkeypatch):
    volume = ct_slice(np.arange(30 * 6).reshape(30, 2, 3))
    volume.PerFrameFunctionalGroupsSequence = [Dataset() for _ in range(30)]
    for height, group in enumerate(volume.PerFrameFunctionalGroupsSequence):
        group.PlanePositionSequence = [Dataset()]
        group.PlanePositionSequence[0].ImagePositionPatient = [0, 0, -height]
    volume.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    calls, dcmread = [], pydicom.dcmread
    monkeypatch.setattr(pydicom, "dcmread", lambda *given, **options: calls.append(0) or dcmread(*given, **options))
    np.testing.assert_array_equal(np.diff(read_picture(tmp_path / "a.dcm").values, axis=0), -3)
    assert len(calls) == 2


def test_mr_serves_as_a_mask_but_not_as_a_ct(tmp_path, refusal):
    dataset = ct_slice(2048 + 4 * np.pad(ROWS, 1).astype(int))
    dataset.Modality = "MR"
    dataset.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    text = "medium.sound_speed = 1500\nimage = {x = [0, 1], y = [0, 1], pixel = 1}\n[[region]]\nsound_speed = 2800\n"
    (path := tmp_path / "s.toml").write_text(text + 'file = "a.dcm"\nshape = "mask"')
    assert read_setup(path).regions[0].shape.values.sum() == 1
    path.write_text(text + 'file = "a.dcm"\nshape = "ct"')
    assert "modality MR, not CT" in refusal(read_setup, path)
