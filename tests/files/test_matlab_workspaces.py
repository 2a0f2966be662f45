"""Cells, struct arrays and complex numbers in both kinds of MATLAB file, and Verasonics' use of them."""

import logging

import numpy as np
import pytest
from scipy.io import savemat

from patrecon import Data
from patrecon.files import describe_file, iter_traces, read_array, read_positions, read_traces

RANDOM = np.random.default_rng(0)
BUFFER = RANDOM.integers(-999, 999, (70, 8, 3), dtype=np.int16)
CONNECTOR = np.array([3, 1, 8, 2, 7, 5])
TRANS = {
    "Connector": CONNECTOR[:, None].astype(float),
    "ElementPos": np.c_[np.arange(6.0), np.zeros((6, 4))],
    "units": "wavelengths",
    "frequency": 5.0,
}


def for_scipy(value):
    if isinstance(value, dict):
        return {name: for_scipy(field) for name, field in value.items()}
    if isinstance(value, tuple):
        return np.array([tuple(element.values()) for element in value], [(name, object) for name in value[0]])
    if not isinstance(value, list):
        return value
    cell = np.empty(len(value), object)
    for number, element in enumerate(value):
        cell[number] = for_scipy(element)
    return cell


@pytest.fixture(params=["v6", "v7", "v7.3"])
def saved(request, tmp_path, save_v73):
    def save(**variables):
        path = tmp_path / "a.mat"
        if request.param == "v7.3":
            save_v73(path, variables)
        else:
            savemat(path, for_scipy(variables), do_compression=request.param == "v7")
        return path

    return save


def receives(**changes):
    """Two acquisitions of 30 samples in each of three frames, after sixteen that write to another buffer."""
    common = {"bufnum": 1, "decimSampleRate": 20.0, "sampleMode": "NS200BW", "startDepth": 0} | changes
    rows = [{"startSample": start + 1, "endSample": start + 30} for start in (0, 30)]
    own = [common | part | {"framenum": frame} for frame in (1, 2, 3) for part in rows]
    return (*[own[0] | {"bufnum": 2, "endSample": 5}] * 16, *own)


def test_elements_are_named_as_in_matlab(saved):
    path = saved(frames=[np.full((2, 3), n + 1.0) for n in range(40)], run=({"p": 1.0}, {"p": 2.0}), deep=[[{"q": 7}]])
    assert read_array(f"{path}:frames{{37}}").tolist() == [[37] * 3] * 2
    assert read_array(f"{path}:run(2).p").item() == 2
    assert read_array(f"{path}:deep{{1}}{{1}}.q").item() == 7
    assert "frames has 40 elements" in describe_file(path)


def test_complex_numbers_are_read(saved):
    analytic = RANDOM.normal(size=(40, 6)) + 1j * RANDOM.normal(size=(40, 6))
    traces = read_traces(saved(cell=[analytic], fs=4e6), Data(carrier_frequency=1e6))
    turned = analytic.T * 1j ** np.arange(40)  # The carrier turns by a quarter from sample to sample.
    assert traces.sampling_rate == 12e6
    np.testing.assert_allclose(traces.pressure[:, ::3], turned.real, atol=1e-12)


def test_a_buffer_alone_has_time_first_and_frames_last(saved):
    path = saved(RcvData=[BUFFER], ImgData=[np.ones((9, 8))])
    for data in (Data(frame=2), Data(frame=2, variable="RcvData")):
        np.testing.assert_array_equal(read_traces(path, data).pressure, BUFFER[:, :, 2].T)


def test_a_workspace_gives_acquisitions_elements_and_the_rate(saved):
    path = saved(RcvData=[BUFFER], Receive=receives(), Trans=TRANS, Resource={"Parameters": {"speedOfSound": 1500.0}})
    sets = [traces for _, traces in iter_traces(path, Data(frame="all"), sensor_count=6)]
    assert len(sets) == 6
    np.testing.assert_array_equal(sets[3].pressure, BUFFER[30:60, CONNECTOR - 1, 1].T)
    assert sets[3].sampling_rate == 2e7
    np.testing.assert_allclose(sets[3].positions[:, 0], 3e-4 * np.arange(6))
    np.testing.assert_array_equal(read_positions(path), sets[3].positions)


def test_what_a_workspace_leaves_unclear_is_said(saved, refusal):
    assert "BS100BW" in refusal(read_traces, saved(RcvData=[BUFFER], Receive=receives(sampleMode="BS100BW")))
    assert "do not fit" in refusal(read_traces, saved(RcvData=[BUFFER[:50]], Receive=receives()))
    with pytest.warns(UserWarning, match="start_time"):
        read_traces(saved(RcvData=[BUFFER], Receive=receives(startDepth=5)), Data(frame=0))
    with pytest.warns(UserWarning, match="multiplexed"):
        read_traces(saved(RcvData=[BUFFER], Trans={"Connector": np.ones(16)}), Data(frame=0))


def test_the_array_that_was_taken_is_named_with_those_passed_over(saved, caplog):
    picture = np.ones((20, 8))
    for name, other in {"baseband": np.ones((9, 8)) * 1j, "raw": np.ones((50, 16)), "cell": [BUFFER]}.items():
        with pytest.warns(UserWarning, match=f'reading "bmode".* not "{name}'):
            read_traces(saved(bmode=picture, **{name: other}), sensor_count=8)
    with caplog.at_level(logging.INFO, "patrecon"):
        read_traces(saved(rf=picture, angles=np.arange(5.0)))
    assert 'reading "rf"' in caplog.text


def test_a_cell_that_holds_itself_ends(tmp_path, save_v73):
    import h5py

    save_v73(tmp_path / "a.mat", {"loop": [1.0], "p": np.ones((4, 9))})
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        file["loop"][0, 0] = file["loop"].ref
    assert "too deep" in describe_file(tmp_path / "a.mat")
