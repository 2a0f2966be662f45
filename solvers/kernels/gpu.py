"""The GPU backend: the kernel source compiled and launched by CuPy, on arrays that stay on the device."""

import warnings
from typing import Any

import numpy as np

from solvers.kernels.gpu_source import KERNELS, OPTIONS, gpu_source
from solvers.kernels.packing import PackedEngine, defines
from solvers.parallel.world import latest_processes
from solvers.scheme.discretization import Discretization
from solvers.support.errors import InputError

_ROWS_PER_BLOCK = 128


def load_cupy() -> Any:
    """CuPy, once it has shown that it can compile for a device. MPI processes take a machine's devices in turn."""
    install = "install the extra with `pip install '.[gpu]'` in patrecon's folder, or '.[gpu-cuda12]' for CUDA 12"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # What it misses on import is named below, if it matters.
            import cupy
    except ImportError as error:
        raise InputError(f"the gpu backend needs CuPy ({_cause(error)}): {install}, or use the cpu backend") from None
    try:
        count, cause = cupy.cuda.runtime.getDeviceCount(), "none is visible"
    except RuntimeError as error:
        count, cause = 0, _cause(error)
    if not count:
        raise InputError(
            f"the gpu backend needs an NVIDIA device with a driver for CuPy's version of CUDA ({cause}): use the cpu "
            "backend or, with a driver for CUDA 12, install the extra gpu-cuda12 in place of gpu"
        )
    if (group := latest_processes()).on_machine > 1:
        cupy.cuda.Device(group.rank_on_machine % count).use()
    try:
        square = cupy.zeros((2, 2), np.float32)
        float((square @ square).max())
    except Exception as error:  # CuPy loads NVRTC, its headers and cuBLAS late, and each fails in its own way.
        raise InputError(f"CuPy cannot compute on the device ({_cause(error)}): {install}") from None
    return cupy


def _cause(error: Exception) -> str:
    return next((line.strip() for line in str(error).splitlines() if line.strip("= ")), type(error).__name__)


class GpuEngine(PackedEngine):
    """The CUDA backend. Launches queue on one stream, so a step never waits for the device."""

    def __init__(self, discretization: Discretization, dtype: np.dtype) -> None:
        self.xp = load_cupy()
        source, entries = gpu_source(discretization.reference, defines(discretization, dtype))
        self._module = self.xp.RawModule(code=source, options=OPTIONS)
        sizes = self.xp.zeros(2, np.int32)
        self._module.get_function("layout")((1,), (1,), (sizes,))
        lanes, workers = sizes.get().tolist()
        super().__init__(discretization, dtype, lanes, entries)
        self._threads = lanes * workers
        self._context = self.xp.asarray(self.context)
        self._kernels = [[self._module.get_function(name) for name in KERNELS[each]] for each in self.groups["routine"]]

    def address(self, array: Any) -> int:
        return array.data.ptr

    def zeros(self, shape: tuple[int, ...]) -> Any:
        return self.xp.zeros(shape, self.dtype)

    def host(self, array: Any) -> np.ndarray:
        return array.get()

    def sparse(self, matrix: Any) -> Any:
        return _CompressedRows(self, self._module.get_function("multiply"), matrix.tocsr())

    def couple(self, half: int) -> None:
        self._launch(None, half, 0.0)

    def update(self, half: int, step: float, borders: bool) -> None:
        self._launch(borders, half, step)

    def _launch(self, borders: bool | None, half: int, step: float) -> None:
        moment = self.dtype.type(step), self.dtype.type(self.clock), np.int32(self.substep), np.int32(self.substeps)
        for number, blocks in self.due_blocks(borders).items():
            self._kernels[number][half]((blocks,), (self._threads,), (self._context, np.int32(number), *moment))


class _CompressedRows:
    """A sparse matrix on the device. Its indices have 64 bits, as a large state needs, and its sums a fixed order."""

    def __init__(self, engine: GpuEngine, kernel: Any, matrix: Any) -> None:
        self._xp, self._dtype, self._kernel, self._rows = engine.xp, engine.dtype, kernel, matrix.shape[0]
        indices = [engine.xp.asarray(array, np.int64) for array in (matrix.indptr, matrix.indices)]
        self._arguments = np.int64(self._rows), *indices, engine.xp.asarray(matrix.data, engine.dtype)

    def __matmul__(self, vector: Any) -> Any:
        result = self._xp.empty(self._rows, self._dtype)
        if self._rows:
            arguments = *self._arguments, self._xp.ascontiguousarray(vector, self._dtype), result
            self._kernel((-(-self._rows // _ROWS_PER_BLOCK),), (_ROWS_PER_BLOCK,), arguments)
        return result
