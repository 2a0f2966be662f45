import os
import subprocess
import sys
from pathlib import Path

import pytest

import patrecon


def python(code, folder):
    environment = os.environ | {"PYTHONPATH": str(Path(patrecon.__file__).parents[1])}
    return subprocess.run([sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True)


def test_help_imports_no_numerical_library(tmp_path):
    code = "import sys, patrecon.cli as c\nc.build_parser().print_help()\nprint('numpy' in sys.modules)"
    output = python(code, tmp_path).stdout
    assert "reconstruct" in output and output.endswith("False\n")


def test_a_small_simulation_does_not_pay_for_importing_scipy(tmp_path):
    code = """
import sys, patrecon as pat
bone = pat.Region(pat.Circle(center=(0.006, 0), radius=0.003), pat.Material(sound_speed=2800, shear_speed=1500))
traces = pat.simulate(pat.Setup(
    medium=pat.Material(sound_speed=1500), regions=[bone], sources=[pat.Gaussian(center=(-0.005, 0), width=0.002)],
    sensors=pat.Sensors.ring(count=32, radius=0.02), acquisition=pat.Acquisition(sampling_rate=2e6, samples=50),
    image=pat.Grid(x=(-0.01, 0.01), y=(-0.01, 0.01), pixel=1e-3), solver=pat.Solver(max_frequency=3e5),
))
print(traces.pressure.any(), "scipy" in sys.modules)
"""
    assert python(code, tmp_path).stdout == "True False\n"


@pytest.mark.parametrize("name", ["solvers", "phantoms"])
def test_a_users_own_module_of_our_name_is_pointed_out(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("")
    assert f"{name}.py hides the package '{name}'" in python("import patrecon", tmp_path).stderr
