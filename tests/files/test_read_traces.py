import h5py
import numpy as np
import pytest
from scipy.io import savemat

from patrecon import Data
from patrecon.files import describe_file, iter_traces, read_array, read_positions, read_traces

PRESSURE = np.random.default_rng(0).normal(size=(5, 12))
POSITIONS = np.random.default_rng(1).normal(size=(5, 2))


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


@pytest.mark.parametrize("seed", range(12))
def test_any_layout_in_any_format_gives_the_same_traces(seed, tmp_path, save_v73):
    random = np.random.default_rng(seed)
    dtype = str(random.choice(["<f8", ">f4", "<i2", ">u2", "u1"]))
    truth = random.uniform(0, 250, random.integers(1, 7, 4)).astype(dtype)
    order = random.permutation(4)
    stored = truth.transpose(order)
    axes = [("frame", "wavelength", "sensor", "time")[axis] for axis in order]
    np.save(tmp_path / "a.npy", stored)
    np.savez(tmp_path / "b.npz", p=stored)
    np.savez_compressed(tmp_path / "c.npz", p=stored)
    savemat(tmp_path / "d.mat", {"scan": {"note": "é", "raw": {"p": stored}}}, do_compression=bool(seed % 2))
    save_v73(tmp_path / "e.mat", {"scan/raw/p": stored})
    save_hdf5(tmp_path / "f é.H5", {"scan/raw/p": stored})
    stored.tofile(tmp_path / "g.bin")
    for path in tmp_path.iterdir():
        layout = {"dtype": dtype, "shape": stored.shape} if path.suffix == ".bin" else {}
        variable = "scan.raw.p" if path.name[0] in "def" else None
        sets = list(iter_traces(path, Data(variable=variable, axes=axes, frame="all", wavelength="all", **layout)))
        assert [label for label, _ in sets] == [f"frame{f}-wavelength{w}" for f, w in np.ndindex(truth.shape[:2])]
        np.testing.assert_array_equal([t.pressure for _, t in sets], truth.reshape(-1, *truth.shape[2:]), str(path))


def test_the_sensor_count_or_the_positions_settle_the_axes(tmp_path):
    savemat(tmp_path / "a.mat", {"scan": {"p": PRESSURE.T, "positions": POSITIONS.T, "Fs": 4e7}, "cell": [[1], "a"]})
    traces = read_traces(tmp_path / "a.mat")
    np.testing.assert_array_equal(traces.pressure, PRESSURE)
    np.testing.assert_array_equal(traces.positions, POSITIONS)
    assert traces.sampling_rate == 4e7
    np.save(tmp_path / "b.npy", PRESSURE[None])
    np.testing.assert_array_equal(read_traces(tmp_path / "b.npy", sensor_count=12).pressure, PRESSURE.T)


def test_a_rate_in_megahertz_is_not_taken_for_hertz(tmp_path):
    np.savez(tmp_path / "a.npz", p=PRESSURE, fs=40)
    assert read_traces(tmp_path / "a.npz").sampling_rate is None


def test_ambiguities_list_the_choices_and_the_key(tmp_path, refusal):
    path = tmp_path / "a.npz"
    np.savez(path, raw=PRESSURE, filtered=PRESSURE, square=np.eye(6), stack=np.ones((3, 7, 9)))
    message = refusal(read_traces, path, sensor_count=5)
    assert '"raw" (5 x 12 float64), "filtered"' in message and "[data] variable" in message
    assert "square" not in message
    assert 'axes = ["sensor", "time"] or ["time", "sensor"]' in refusal(read_traces, path, sensor_count=6)
    assert "[data] axes" in refusal(read_traces, f"{path}:stack")
    assert 'did you mean "filtered"' in refusal(read_traces, path, Data(variable="filterd"))
    assert "the setup has 8 sensors" in refusal(read_traces, f"{path}:raw", sensor_count=8)
    assert "is 12 sensors" in refusal(read_traces, f"{path}:raw", Data(axes=("time", "sensor")), sensor_count=5)
    axes = ("frame", "sensor", "time")
    assert "[data] frame to an index from 0 to 2" in refusal(read_traces, f"{path}:stack", Data(axes=axes))
    assert "not 3" in refusal(read_traces, f"{path}:stack", Data(axes=axes, frame=3))
    assert "iter_traces" in refusal(read_traces, f"{path}:stack", Data(axes=axes, frame="all"))
    assert "a.npz:NAME" in refusal(read_array, path)
    assert "3 x 7 x 9 float64" in describe_file(path)


def test_raw_binary_must_have_the_stated_size(tmp_path, refusal):
    PRESSURE.tofile(tmp_path / "a.dat")
    assert "[data] dtype and shape" in refusal(read_traces, tmp_path / "a.dat")
    assert "480 bytes" in refusal(read_traces, tmp_path / "a.dat", Data(dtype="float32", shape=(5, 12)))


def test_one_frame_of_a_recording_beyond_the_limit_can_be_read(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("p", (10**8, 5, 12), "f8", chunks=(1, 5, 12))[77] = PRESSURE
    traces = read_traces(tmp_path / "a.h5", Data(axes=("frame", "sensor", "time"), frame=77))
    np.testing.assert_array_equal(traces.pressure, PRESSURE)


@pytest.mark.parametrize("constant", range(3))
@pytest.mark.parametrize("as_columns", [False, True])
def test_positions_as_rows_or_columns_lose_a_constant_coordinate(constant, as_columns, tmp_path):
    stored = np.insert(POSITIONS * 1e3, constant, 12.5, axis=1)
    savemat(tmp_path / "a.mat", {"p": PRESSURE, "geometry": stored.T if as_columns else stored})
    np.testing.assert_allclose(read_positions(tmp_path / "a.mat", dimension=2, unit="mm"), POSITIONS)
    np.testing.assert_array_equal(read_positions(f"{tmp_path}/a.mat:geometry", dimension=3), stored)


def test_positions_that_do_not_fit_are_refused(tmp_path, refusal):
    path = tmp_path / "a.mat"
    savemat(
        path, {"flat": POSITIONS, "solid": PRESSURE[:, :3], "few": np.eye(3), "line": np.outer(range(5), [0, 0, 1])}
    )
    assert "setup is 3D" in refusal(read_positions, f"{path}:flat", dimension=3)
    assert "setup is 2D" in refusal(read_positions, f"{path}:solid", dimension=2)
    assert "rows or its columns" in refusal(read_positions, f"{path}:few", dimension=3)
    assert "x-z or y-z" in refusal(read_positions, f"{path}:line", dimension=2)
    assert "unknown unit" in refusal(read_positions, f"{path}:flat", dimension=2, unit="furlong")


def test_a_raw_array_may_lie_between_a_header_and_more_data(tmp_path, refusal):
    values = np.arange(40, dtype=">i2").reshape(4, 10)
    path = tmp_path / "scan.dat"
    path.write_bytes(b"header!" + values.tobytes() + b"more")
    layout = {"dtype": ">i2", "shape": (4, 10)}
    np.testing.assert_array_equal(read_traces(path, Data(offset=7, **layout)).pressure, values)
    assert "as offset" in refusal(read_traces, path, Data(**layout))
    assert "an offset of 12" in refusal(read_traces, path, Data(offset=12, **layout))
