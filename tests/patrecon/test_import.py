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


@pytest.mark.parametrize("name", ["solvers", "phantoms"])
def test_a_users_own_module_of_our_name_is_pointed_out(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("")
    assert f"{name}.py hides the package '{name}'" in python("import patrecon", tmp_path).stderr


def test_a_simulation_through_a_lossless_ring_imports_no_subpackage_of_scipy():
    """That would be a fifth of its time, which is why a few small steps are written twice."""
    stored = Path(__file__).parents[1] / "stored" / "checkpoint-v1.toml"
    script = f"import sys, patrecon as p; p.simulate(p.read_setup({str(stored)!r})); print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert "solvers.kernels.cpu" in modules
    assert not {"scipy.sparse", "scipy.linalg", "scipy.special"} & set(modules)
