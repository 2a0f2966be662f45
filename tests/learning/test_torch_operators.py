"""`torch_operators`."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import patrecon as pat

SETUP = replace(
    pat.read_setup(Path(__file__).parents[1] / "stored/dataset-v1.toml"),
    solver=pat.Solver(max_frequency=1e5, precision="float64"),
    image=pat.Grid(x=(-0.003, 0.003), y=(0, 0.003), pixel=3e-3),
)


@pytest.fixture(scope="module")
def torch():
    return pytest.importorskip("torch")


@pytest.fixture(scope="module")
def scanner():
    return pat.Scanner(SETUP, threads=1)


def test_without_pytorch_the_extra_is_named(scanner, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.delitem(sys.modules, "patrecon.learning.autograd", raising=False)
    with pytest.raises(ImportError, match=r"\.\[torch\]"):
        pat.torch_operators(scanner)


@pytest.mark.exhaustive  # As are those below, since PyTorch takes seconds to import.
def test_gradients_equal_finite_differences(torch, scanner):
    torch.manual_seed(0)
    forward, adjoint = pat.torch_operators(scanner)
    images = torch.randn(2, 2, 3, dtype=torch.float64, requires_grad=True)
    traces = torch.randn(2, 12, 24, dtype=torch.float64, requires_grad=True)
    strict = {"eps": 1e-3, "atol": 1e-10, "rtol": 1e-7, "fast_mode": True}
    assert torch.autograd.gradcheck(forward, images, **strict)
    assert torch.autograd.gradcheck(adjoint, traces, **strict)
    assert torch.autograd.gradgradcheck(lambda image: forward(image) ** 2, images[0], **strict)


@pytest.mark.exhaustive
def test_each_item_of_a_batch_is_solved_on_its_own(torch, scanner):
    forward, adjoint = pat.torch_operators(scanner)
    images = torch.arange(18.0).reshape(3, 1, 2, 3)
    images[0], images[1, 0, 0, 0] = 0, torch.inf
    traces = forward(images)
    assert traces.shape == (3, 1, 12, 24) and traces.dtype == torch.float32
    assert not traces[0].any() and traces[1].isnan().all()
    np.testing.assert_allclose(traces[2].ravel(), scanner.forward @ np.arange(12.0, 18), rtol=1e-6)
    assert adjoint(traces[:0]).shape == (0, 1, 2, 3)


@pytest.mark.exhaustive
def test_other_shapes_and_types_are_refused(torch, scanner):
    forward, _ = pat.torch_operators(scanner)
    with pytest.raises(pat.InputError, match=r"last axes must be \(2, 3\)"):
        forward(torch.ones(3, 2))
    with pytest.raises(pat.InputError, match="floating-point"):
        forward(torch.ones(2, 3, dtype=torch.int64))
