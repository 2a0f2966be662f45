"""Every kernel compiles with NVRTC and keeps its values in registers. No device is needed."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from solvers.geometry.reference import reference_element
from solvers.kernels.gpu_source import KERNELS, OPTIONS, gpu_source
from solvers.stepping.resolution import DEFAULT_ORDER
from solvers.support.choices import HIGHEST_ORDER

nvrtc = pytest.importorskip("cupy_backends.cuda.libs.nvrtc")

CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")  # What RawModule adds.
REPORT = re.compile(
    r"Function properties for (\w+)\W.*?(\d+) bytes stack frame, (\d+) bytes spill stores, (\d+) bytes spill loads"
    r".*?Used (\d+) registers([^\n]*)",
    re.DOTALL,
)


@pytest.fixture(scope="module", autouse=True)
def library():
    try:
        nvrtc.getVersion()
    except RuntimeError:
        pytest.skip("NVRTC is not installed: pip install nvidia-cuda-nvrtc")


def source_of(dimension, order, real):
    return gpu_source(reference_element(dimension, order), {"DIM": dimension, "ORDER": order, "REAL": real})[0]


def local_memory(source, *options):
    """For each kernel, the bytes of its stack frame and of its spills, as the assembler reports them."""
    program = nvrtc.createProgram(source, "gpu.cu", (), ())
    try:
        nvrtc.compileProgram(program, (*OPTIONS, *CUPY_OPTIONS, "-arch=sm_80", "-Xptxas=-v", "--no-cache", *options))
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    log = nvrtc.getProgramLog(program)
    nvrtc.destroyProgram(program)
    assert "warning" not in log, log
    return {name: sum(map(int, sizes)) for name, *sizes, _, _ in REPORT.findall(log)}


def check(source):
    names = [name for halves in KERNELS for name in halves]
    assert local_memory(source) == dict.fromkeys([*names, "layout", "multiply"], 0)


def test_the_usual_kernels_do_not_spill():
    check(source_of(2, DEFAULT_ORDER[2], "float"))


@pytest.mark.exhaustive
def test_a_spill_would_be_seen():
    cramped = source_of(3, 2, "double").replace("__launch_bounds__(LANES * WORKERS, 1)", "")
    assert local_memory(cramped, "--maxrregcount=24")["SOLIDS_STRESS"] > 0


@pytest.mark.exhaustive
@pytest.mark.parametrize("dimension, order", [(d, n) for d, most in HIGHEST_ORDER.items() for n in range(1, most + 1)])
def test_no_kernel_spills(dimension, order):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(check, [source_of(dimension, order, real) for real in ("float", "double")]))
