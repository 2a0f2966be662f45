import math
import os
import time

import pytest

from phantoms.meshing.isolation import MesherError, run_isolated


@pytest.fixture(params=["fork", "interpreter"])
def either_start(request, monkeypatch):
    if request.param == "interpreter":
        monkeypatch.delattr(os, "fork", raising=False)


def test_result_comes_back(either_start):
    assert run_isolated(bytes, 1_000_000, timeout=60) == bytes(1_000_000)


def test_exit_of_the_mesher_is_an_error_here(either_start):
    with pytest.raises(MesherError, match="crashed"):
        run_isolated(os._exit, 1, timeout=60)


def test_hang_is_ended(either_start):
    with pytest.raises(MesherError, match="did not finish"):
        run_isolated(time.sleep, 600, timeout=0.1)


def test_exception_is_raised_here():
    with pytest.raises(OverflowError):
        run_isolated(math.exp, 1e9, timeout=60)


def test_child_is_silent(capfd):
    assert run_isolated(os.write, 1, b"noise", timeout=60) == 5
    assert capfd.readouterr().out == ""
