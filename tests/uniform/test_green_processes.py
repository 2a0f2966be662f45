"""The Green's function path under MPI."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import patrecon

MPIEXEC = shutil.which("mpiexec", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))

SCRIPT = """
import numpy as np
import patrecon as pat

setup = pat.Setup(
    medium=pat.Material(sound_speed=1500, attenuation=1),
    sensors=pat.Sensors.ring(count=37, radius=0.014, dead=[2]),
    acquisition=pat.Acquisition(sampling_rate=2e6, samples=50),
    sources=[pat.Gaussian(center=(0.002, -0.001), width=0.002)],
    image=pat.Grid(x=(-0.004, 0.008), y=(-0.007, 0.005), pixel=1e-3),
)
traces = pat.simulate(setup)
images = [pat.reconstruct(setup, traces, method=name, iterations=2, noise=0) for name in ("krylov", "least-squares")]
result = np.concatenate([traces.pressure.ravel(), *(image.values.ravel() for image in images)])
"""


@pytest.mark.exhaustive
@pytest.mark.skipif(MPIEXEC is None, reason="there is no mpiexec")
def test_each_of_two_processes_gets_the_result_of_one(tmp_path):
    pytest.importorskip("mpi4py")
    saving = "from mpi4py import MPI\nnp.save(f'{MPI.COMM_WORLD.rank}.npy', result)"
    environment = {
        "PYTHONPATH": str(Path(patrecon.__file__).parents[1]),
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    }
    command = [MPIEXEC, "-n", "2", sys.executable, "-c", SCRIPT + saving]
    subprocess.run(command, cwd=tmp_path, env=os.environ | environment, check=True, timeout=300)
    alone = {}
    exec(SCRIPT, alone)
    for rank in range(2):
        np.testing.assert_allclose(np.load(tmp_path / f"{rank}.npy"), alone["result"], atol=1e-5)
