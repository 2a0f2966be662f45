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
