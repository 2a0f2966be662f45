"""The GPU backend against the NumPy operator: on the host through a stand-in for CuPy, and on a device if any."""

import re
import sys
from unittest import mock

import host_cupy
import numpy as np
import pytest
from scenes import assert_same, driven_fields, mixture, operators, patch, scan

import patrecon
from solvers.kernels import gpu
from solvers.signals.probe import Probe
from solvers.signals.recording import Playback, Recorder
from solvers.support.errors import InputError

exhaustive = pytest.mark.exhaustive


@pytest.fixture
def host(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", host_cupy)


@pytest.fixture(params=["host", pytest.param("device", marks=pytest.mark.gpu)])
def anywhere(request):
    if request.param == "host":
        return request.getfixturevalue("host")
    try:
        gpu.load_cupy()
    except InputError as error:
        pytest.skip(str(error))


@pytest.mark.parametrize(
    "dimension, order, precision",
    [
        (2, 3, "float32"),
        (3, 2, "float64"),
        pytest.param(2, 1, "float64", marks=exhaustive),
        pytest.param(2, 8, "float64", marks=exhaustive),
        pytest.param(3, 4, "float32", marks=exhaustive),
        pytest.param(3, 6, "float64", marks=exhaustive),
    ],
)
def test_every_kind_of_element_matches_numpy(anywhere, dimension, order, precision):
    found, expected = (
        driven_fields(mixture(dimension, order, precision=precision, backend=backend)) for backend in ("gpu", "numpy")
    )
    assert_same(found, expected, precision)


@exhaustive
@pytest.mark.parametrize(
    "scene, case", [(scan, (2, 3, "float32")), (scan, (3, 2, "float64")), (patch, (2, 3, "float32"))]
)
def test_the_scanners_operators_match_numpy(anywhere, scene, case):
    assert_same(operators(scene(*case), "gpu"), operators(scene(*case), "numpy"), case[2])


@exhaustive
def test_the_stand_in_notices_a_missing_barrier(host, monkeypatch):
    def sending_too_soon(*arguments, original=gpu.gpu_source):
        source, entries = original(*arguments)
        return re.sub(r"sync\(\);\s*scatter", "scatter", source), entries

    monkeypatch.setattr(gpu, "gpu_source", sending_too_soon)
    with pytest.raises(AssertionError, match="velocity"):
        assert_same(*(driven_fields(mixture(2, 3, backend=backend)) for backend in ("gpu", "numpy")), "float32")


def test_longer_runs_copy_no_more_often_between_host_and_device(host):
    def copies(steps):
        solver = mixture(2, 3, backend="gpu")
        times, frequency = solver.time_step * np.arange(steps), 0.05 / solver.time_step
        recorder = Recorder(solver, Probe(solver, solver.mesh.centroids[:9]), times, 4 * frequency)
        playback = Playback(solver, times, frequency)
        host_cupy.transfers.clear()
        recorder.transpose(recorder.record(lambda _: None) + 1, lambda _: None)
        playback.play(np.ones((playback.rows, len(playback.points))), lambda _: None)
        return len(host_cupy.transfers)

    assert copies(4) == copies(24)


def failing(cause):
    return mock.Mock(side_effect=RuntimeError(cause))


@pytest.mark.parametrize(
    "fault, message",
    [
        (mock.patch.dict(sys.modules, cupy=None), r"needs CuPy.*pip install '\.\[gpu\]'"),
        (mock.patch.object(host_cupy.cuda.runtime, "getDeviceCount", failing("no driver")), "NVIDIA device.*no driver"),
        (mock.patch.object(host_cupy.ndarray, "__matmul__", failing("no cuBLAS")), "no cuBLAS.*pip install"),
    ],
)
def test_what_is_missing_is_named_before_meshing(host, fault, message):
    with fault, pytest.raises(InputError, match=message):
        patrecon.Scanner(scan(2, 3, "float32"), backend="gpu")
