import h5py
import numpy as np
import pytest

from patrecon import Data, Traces
from patrecon.cli import main
from patrecon.files import describe_file, read_positions, read_traces

pacfish = pytest.importorskip("pacfish")

ANGLES = np.random.default_rng(0).uniform(0, 6, 12)
RING = 0.04 * np.c_[np.cos(ANGLES), np.sin(ANGLES)]
LINE = np.c_[np.linspace(-0.01, 0.02, 12), np.zeros(12)]
PRESSURE = np.random.default_rng(1).normal(size=(12, 20, 2, 3))


def write_with_pacfish(path, positions, field_of_view):
    device = pacfish.DeviceMetaDataCreator()
    device.set_general_information("device", np.array(field_of_view, float))
    for position in positions:
        element = pacfish.DetectionElementCreator()
        element.set_detector_position(position)
        device.add_detection_element(element.get_dictionary())
    acquisition = {"ad_sampling_rate": 4e7, "acquisition_wavelengths": np.array([700, 850]), "speed_of_sound": None}
    pacfish.write_data(str(path), pacfish.PAData(PRESSURE, acquisition, device.finalize_device_meta_data()))
    return path


@pytest.mark.parametrize("positions", [RING, LINE, np.c_[RING, ANGLES], np.c_[RING, np.zeros(12)]])
def test_pacfish_reads_ours(positions, tmp_path):
    Traces(PRESSURE[:, :, 0, 0], positions, sampling_rate=4e7, start_time=-1e-6).save(tmp_path / "a.hdf5")
    theirs = pacfish.load_data(str(tmp_path / "a.hdf5"))
    np.testing.assert_array_equal(theirs.binary_time_series_data, PRESSURE[:, :, :1, :1])
    np.testing.assert_array_equal(theirs.get_detector_position()[:, : positions.shape[1]], positions)
    assert (theirs.get_sampling_rate(), theirs.get_number_of_detectors()) == (4e7, 12)
    assert pacfish.ConsistencyChecker().check_acquisition_meta_data(theirs.meta_data_acquisition)
    np.testing.assert_array_equal(read_traces(tmp_path / "a.hdf5").positions, positions)


@pytest.mark.parametrize(
    ("stored", "field_of_view", "expected"),
    [
        (np.insert(RING, 1, 0, axis=1), [-0.02, 0.02, 0, 0, -0.02, 0.02], RING),
        (
            np.insert(LINE, 1, 0, axis=1) + np.array([0, 0, 0.003]),
            [-0.02, 0.02, -1e-4, 1e-4, 0, 0.03],
            LINE + np.array([0, 0.003]),
        ),
        (np.insert(LINE, 0, 0, axis=1), [0, 0, -0.02, 0.02, 0, 0.03], LINE),
        (np.insert(RING, 2, 0, axis=1), [-0.04, 0.04, -0.04, 0.04, 0, 0.005], np.insert(RING, 2, 0, axis=1)),
    ],
    ids=["ring in x-z", "line along x", "line along y", "plane above a shallow volume"],
)
def test_we_read_pacfish_and_find_the_imaging_plane(stored, field_of_view, expected, tmp_path):
    path = write_with_pacfish(tmp_path / "a.hdf5", stored, field_of_view)
    traces = read_traces(path, Data(wavelength=1, frame=2))
    np.testing.assert_array_equal(traces.pressure, PRESSURE[:, :, 1, 2])
    np.testing.assert_array_equal(traces.positions, expected)
    np.testing.assert_array_equal(read_positions(path, dimension=3), stored)
    assert (traces.sampling_rate, traces.start_time) == (4e7, None)


def test_older_and_matlab_spellings(tmp_path, refusal):
    path = tmp_path / "a.hdf5"
    with h5py.File(path, "w") as file:
        file["binary_time_series_data"] = PRESSURE[..., 0]
        file["meta_data/sizes"] = [20, 12]
        file["meta_data/ad_sampling_rate"] = [[4e7]]
        file["meta_data/acquisition_optical_wavelengths"] = [700, 850]
        file["meta_data_device/general/field_of_view"] = "None"
        for number, position in enumerate(np.c_[RING, ANGLES]):
            file[f"meta_data_device/detectors/detection_element_{number}/detector_position"] = position[None]
    traces = read_traces(path, Data(wavelength=0))
    np.testing.assert_array_equal(traces.positions, np.c_[RING, ANGLES])
    assert traces.sampling_rate == 4e7
    assert "2 wavelengths (700, 850): set [data] wavelength" in refusal(read_traces, path)
    assert "12 sensors in 3D" in describe_file(path)


def with_tags(path, pressure=PRESSURE, **tags):
    write_with_pacfish(path, np.insert(RING, 1, 0, axis=1), [-0.02, 0.02, 0, 0, -0.02, 0.02])
    with h5py.File(path, "r+") as file:
        file["binary_time_series_data"][...] = pressure
        for name, value in tags.items():
            file[f"meta_data/{name}"] = value
    return path


def test_pacfish_finds_ours_consistent(tmp_path):
    Traces(PRESSURE[:, :, 0, 0], RING, sampling_rate=4e7).save(tmp_path / "a.hdf5")
    loaded, checker = pacfish.load_data(str(tmp_path / "a.hdf5")), pacfish.ConsistencyChecker()
    assert checker.check_device_meta_data(loaded.meta_data_device)
    assert checker.check_acquisition_meta_data(loaded.meta_data_acquisition)
    assert checker.check_binary_data(loaded.binary_time_series_data)


@pytest.mark.parametrize("gain", [np.linspace(1, 9, 20), np.linspace(1, 9, 240).reshape(12, 20)])
def test_time_gain_is_divided_out(gain, tmp_path):
    path = with_tags(tmp_path / "a.h5", PRESSURE * gain[..., None, None], time_gain_compensation=gain)
    np.testing.assert_allclose(read_traces(path, Data(frame=1, wavelength=0)).pressure, PRESSURE[:, :, 0, 1])


def test_poses_move_the_sensors_within_their_plane(tmp_path):
    poses = np.outer([0, 1, 2], [1e-3, 5e-3, -2e-3, 0, 0, 0])
    path = with_tags(tmp_path / "a.h5", measurement_spatial_poses=poses)
    np.testing.assert_allclose(read_traces(path, Data(frame=2, wavelength=0)).positions - RING, [[2e-3, -4e-3]] * 12)


def test_the_command_follows_the_poses(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    same = PRESSURE[..., :1].repeat(3, axis=-1)
    with_tags(tmp_path / "a.h5", same, measurement_spatial_poses=np.outer([0, 1, 2], [2e-3, 0, 0, 0, 0, 0]))
    (tmp_path / "s.toml").write_text(
        'medium = {sound_speed = 1500}\ndata = {frame = "all", wavelength = 0}\nacquisition = {sampling_rate = 4e5}\n'
        "image = {x = [-0.01, 0.01], y = [-0.01, 0.01], pixel = 1e-3}\n"
    )
    assert main(["reconstruct", "s.toml", "a.h5", "-o", "a.npz", "--method", "delay-and-sum"]) == 0
    first, last = (np.load(f"a-frame{frame}.npz")["image"] for frame in (0, 2))
    np.testing.assert_allclose(last[:, 4:], first[:, :-4], atol=1e-3 * np.abs(first).max())


@pytest.mark.parametrize(
    "tags",
    [
        {"measurement_spatial_poses": np.outer([0, 1, 2], [1e-3, 0, 0, 0, 0, 0.1])},
        {"measurement_spatial_poses": np.arange(15.0).reshape(3, 5)},
        {"time_gain_compensation": np.arange(8.0)},
    ],
)
def test_tags_that_cannot_be_applied_are_named(tags, tmp_path):
    with pytest.warns(UserWarning, match=next(iter(tags))):
        traces = read_traces(with_tags(tmp_path / "a.h5", **tags), Data(frame=1, wavelength=0))
    np.testing.assert_array_equal(traces.positions, RING)
    np.testing.assert_array_equal(traces.pressure, PRESSURE[:, :, 0, 1])
