"""Run one job of `babel` in BabelViscoFDTD: ``python babel_worker.py JOB.npz RESULT.npz``.

It needs only NumPy and BabelViscoFDTD, so that they can live in an environment of their own. Its OpenCL
backend is about twice as fast on a CPU as its C one, and is used if OpenCL has a CPU, as it does with PoCL.
"""

import sys
import time

import BabelViscoFDTD
import numpy as np
import pyopencl

sys.path += BabelViscoFDTD.__path__  # Its wheel keeps the CPU backend there, but imports it as a top-level module.
from BabelViscoFDTD.PropagationModel import PropagationModel

_BACKENDS = {"C": 0, "OpenCL": 2}
_ADDED_STRESS = 2
_COURANT = 0.99  # Of its own limit.


def _opencl_cpu() -> str:
    """The name of a CPU that OpenCL can use, or nothing."""
    try:
        devices = [device for platform in pyopencl.get_platforms() for device in platform.get_devices()]
    except pyopencl.Error:
        return ""
    return next((device.name for device in devices if device.type & pyopencl.device_type.CPU), "")


def _zero_new_buffers() -> None:
    """Its OpenCL backend takes new buffers to hold zeros, which on a CPU they need not."""
    from BabelViscoFDTD.StaggeredFDTD_3D_With_Relaxation_OPENCL import (
        StaggeredFDTD_3D_With_Relaxation_OPENCL as Backend,
    )

    allocate = Backend._ownGpuCalloc

    def allocate_zeros(backend, name, kind, size, buffers, **options) -> None:
        allocate(backend, name, kind, size, buffers, **options)
        pyopencl.enqueue_fill_buffer(backend.queue, buffers[name], np.float32(0), 0, buffers[name].size)

    Backend._ownGpuCalloc = allocate_zeros


def main(job_path: str, result_path: str) -> None:
    job = dict(np.load(job_path))
    labels, materials, stress = job["labels"], job["materials"], -job["pressure"]
    frequency, spacing = float(job["frequency"]), float(job["spacing"])
    device = _opencl_cpu()
    backend = "OpenCL" if device else "C"
    if device:
        _zero_new_buffers()
    model = PropagationModel()
    step = model.CalculateMatricesForPropagation(labels, materials, frequency, True, spacing, _COURANT)[0]
    stride = max(1, int(job["interval"] / step))
    halves = np.array([[0.5, 0.5]])  # Added in the first two steps, they start leapfrog from rest at time zero.
    wall, cpu = time.perf_counter(), time.process_time()
    sensors, *_ = model.StaggeredFDTD_3D_with_relaxation(
        labels,
        materials,
        frequency,
        (stress != 0).astype(np.uint32),
        halves,
        spacing,
        float(job["duration"]) + stride * step,
        job["recorded"],
        Ox=stress,
        TypeSource=_ADDED_STRESS,
        AlphaCFL=_COURANT,
        NDelta=int(job["layer"]),
        ReflectionLimit=float(job["reflection"]),
        COMPUTING_BACKEND=_BACKENDS[backend],
        DefaultGPUDeviceName=device,
        SelMapsSensorsList=["Sigmaxx"],
        SensorSubSampling=stride,
        SILENT=1,
    )
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    pressure = -sensors["Sigmaxx"]
    np.savez(result_path, pressure=pressure, times=sensors["time"], step=step, wall=wall, cpu=cpu, backend=backend)


if __name__ == "__main__":
    main(*sys.argv[1:])
