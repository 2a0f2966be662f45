"""Files written by other people's instruments and programs."""

import tomllib

import h5py
import numpy as np
import pydicom
import pytest
from scipy.io import loadmat

from patrecon import Data
from patrecon.files import read_array, read_image, read_picture, read_positions, read_traces
from patrecon.methods.cleaning import clean


@pytest.mark.parametrize(
    ("case", "name", "least"),
    [("msot-arc", "scan.hdf5", 0.95), ("ipasc-linear", "rods.hdf5", 0.95), ("two-spheres", "sinogram.mat", 0.75)],
)
def test_scans_focus_to_their_reference_pictures(case, name, least, cases):
    setup = tomllib.loads((cases / case / "setup.toml").read_text())
    data, sensors = Data(**setup["data"]), setup.get("sensors", {})
    traces = read_traces(cases / case / name, data)
    positions = traces.positions
    if "positions" in sensors:
        positions = read_positions(cases / case / sensors["positions"], dimension=2)
    elif sensors:
        angles = 2 * np.pi * np.arange(sensors["count"]) / sensors["count"]
        positions = sensors["radius"] * np.c_[np.cos(angles), np.sin(angles)]
    rate = traces.sampling_rate or setup["acquisition"]["sampling_rate"]
    traces = clean(type(traces)(traces.pressure, positions, rate), data)
    reference = read_image(cases / case / "reference.npz")
    x, y = np.meshgrid(reference.x[::4], reference.y[::4])
    delays = (np.hypot(x - a, y - b) / setup["medium"]["sound_speed"] for a, b in positions)
    image = sum(np.interp(delay, traces.times, trace) for delay, trace in zip(delays, traces.pressure, strict=True))
    assert np.corrcoef(image.ravel(), reference.values[::4, ::4].ravel())[0, 1] > least


def test_matlab_v5_agrees_with_scipy(cases):
    path = cases / "two-spheres/sinogram.mat"
    np.testing.assert_array_equal(read_array(path), loadmat(path)["sinogram"], strict=True)


def test_ipasc_with_three_axes_and_wrong_sizes(cases):
    path = cases / "formats/ipasc_v1.hdf5"
    traces = read_traces(path, Data(wavelength=1))
    with h5py.File(path) as file:
        np.testing.assert_array_equal(traces.pressure, file["binary_time_series_data"][:, :, 1])
    assert (traces.positions.shape, traces.sampling_rate) == ((4, 3), 1.2234)


@pytest.mark.parametrize("data", [Data(), Data(axes=("time", "sensor"))])
def test_v73_axes_are_those_that_matlab_shows(data, cases):
    assert read_traces(cases / "formats/sinogram_v73.mat", data).pressure.shape == (256, 1501)


def test_the_phantom_stands_upright(cases):
    values = read_picture(cases / "formats/phantom_v73.mat").values
    rim = values[:, len(values) // 2] > 0.6 * values.max()
    assert values.any(axis=1).sum() > 1.2 * values.any(axis=0).sum()
    assert rim[len(rim) // 2 :].sum() > 2 * rim[: len(rim) // 2].sum()  # The skull is thicker at the top.


def test_the_vessel_picture_has_its_trunk_at_the_lower_right(cases):
    rows, columns = np.nonzero(read_picture(cases / "formats/source.bmp").values == 0)
    assert rows[columns.argmax()] < 200 < 340 < rows[columns.argmin()]


def test_the_skull_volume_follows_its_coordinates(cases, refusal):
    path = cases / "formats/skull_mask_3d.mat"
    assert '"brain_mask"' in refusal(read_picture, path)
    picture = read_picture(f"{path}:skull_mask")
    assert (picture.values.shape, picture.pixel) == ((191, 171, 226), None)


def test_the_head_ct(cases):
    picture = read_picture(cases / "head-ct/slice.dcm")
    np.testing.assert_array_equal(picture.values[::-1], pydicom.dcmread(cases / "head-ct/slice.dcm").pixel_array)
    assert picture.pixel == pytest.approx((0.4882812e-3, 0.4882812e-3))
