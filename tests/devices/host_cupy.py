"""A stand-in for the parts of CuPy that the solver uses. It runs on the host, and is at least as strict as CuPy."""

import ctypes
import os
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np

from solvers.kernels.gpu_source import KERNELS
from solvers.support.compiler import build_library

transfers = []  # The bytes of each copy between host and device.


def _operand(value):
    if isinstance(value, ndarray):
        return value._values
    if not np.isscalar(value):
        raise TypeError(f"Unsupported type {type(value)}")
    return value


def _index(key):
    if isinstance(key, tuple):
        return tuple(map(_index, key))
    if isinstance(key, np.ndarray):
        transfers.append(key.nbytes)  # CuPy copies an index to the device by itself.
    return key._values if isinstance(key, ndarray) else key


def _method(name):
    return lambda self, *arguments, **options: ndarray(getattr(self._values, name)(*arguments, **options))


def _operator(name):
    return lambda self, other: ndarray(getattr(self._values, name)(_operand(other)))


class ndarray:
    def __init__(self, values):
        self._values = values = np.asarray(values)
        self.shape, self.size, self.dtype = values.shape, values.size, values.dtype

    copy, max, min, reshape, sum, swapaxes = map(_method, ("copy", "max", "min", "reshape", "sum", "swapaxes"))
    __mul__, __rmul__, __matmul__ = map(_operator, ("__mul__", "__rmul__", "__matmul__"))
    __iadd__, __imul__ = map(_operator, ("__iadd__", "__imul__"))

    def __array__(self, *arguments, **options):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __len__(self):
        return len(self._values)

    def __float__(self):
        return float(self.get())

    def __getitem__(self, key):
        return ndarray(self._values[_index(key)])

    def __setitem__(self, key, value):
        self._values[_index(key)] = _operand(value)

    @property
    def data(self):
        return SimpleNamespace(ptr=self._values.ctypes.data)

    def get(self):
        transfers.append(self._values.nbytes)
        return self._values.copy()

    def set(self, values):
        assert (values.shape, values.dtype) == (self.shape, self.dtype) and self._values.flags.c_contiguous
        transfers.append(values.nbytes)
        self._values[...] = values


def asarray(values, dtype=None):
    if isinstance(values, ndarray):
        return ndarray(np.asarray(values._values, dtype))
    transfers.append(np.asarray(values).nbytes)
    return ndarray(np.array(values, dtype))


def ascontiguousarray(values, dtype=None):
    return ndarray(np.ascontiguousarray(_operand(values), dtype))


def zeros(shape, dtype):
    return ndarray(np.zeros(shape, dtype))


def empty(shape, dtype):
    return ndarray(np.full(shape, np.nan, dtype))


def moveaxis(values, source, destination):
    return ndarray(np.moveaxis(_operand(values), source, destination))


def stack(arrays, axis=0):
    return ndarray(np.stack([_operand(array) for array in arrays], axis))


class RawModule:
    def __init__(self, *, code, options):
        names = ["layout", "multiply", *(name for halves in KERNELS for name in halves)]
        module = code + "".join(f"\nEXPOSE({name})" for name in names)
        with mock.patch.dict(os.environ, PATRECON_CXXFLAGS="-O1 -fcf-protection=none"):
            source = Path(__file__).with_name("host_cuda.cpp")
            self._library = build_library(source, {}, headers={"module.hpp": module})

    def get_function(self, name):
        function = getattr(self._library, f"launch_{name}")

        def launch(grid, block, arguments):
            (blocks,), (threads,) = grid, block
            assert 0 < blocks < 2**31 and 0 < threads <= 1024, "CUDA refuses this launch"
            assert all(isinstance(argument, ndarray | np.generic) for argument in arguments)
            assert all(a._values.flags.c_contiguous for a in arguments if isinstance(a, ndarray))
            values = [np.array(a.data.ptr if isinstance(a, ndarray) else a) for a in arguments]
            pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
            sizes = (ctypes.c_int * (len(values) + 1))(*(value.nbytes for value in values), 0)
            outcome = function(blocks, threads, pointers, sizes)
            assert not outcome, f"{name}: {'wrong arguments' if outcome == 1 else 'not all threads met a barrier'}"

        return launch


cuda = SimpleNamespace(
    runtime=SimpleNamespace(getDeviceCount=lambda: 1), Device=lambda number: SimpleNamespace(use=lambda: None)
)
