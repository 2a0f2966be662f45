"""Check that the installed wheel holds every source file, and compiles and runs in an empty folder."""

import os
import subprocess
import sys
import tempfile
from importlib.metadata import distribution
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("patrecon", "phantoms", "solvers")
COMMANDS = (
    "init head",
    "simulate head.toml -o traces.npz --max-frequency 1e5",
    "reconstruct head.toml traces.npz -o image.png --max-frequency 1e5 --iterations 1",
    "reconstruct head.toml traces.npz -o preview.npz --method delay-and-sum",
)

installed = {Path(file) for file in distribution("patrecon").files}
sources = {path.relative_to(ROOT) for name in PACKAGES for path in (ROOT / name).rglob("*") if path.is_file()}
missing = sorted(str(path) for path in sources - installed if "__pycache__" not in path.parts)
if missing:
    sys.exit(f"the wheel lacks {', '.join(missing)}: see package-data in pyproject.toml")

with tempfile.TemporaryDirectory() as folder:
    cache = Path(folder, "kernels")
    environment = os.environ | {"PATRECON_CACHE": str(cache), "PYTHONPATH": ""}
    for command in COMMANDS:
        program = Path(sys.executable).with_name("patrecon")
        subprocess.run([program, *command.split()], cwd=folder, env=environment, check=True)
    for kernel in ("cpu", "rays"):
        if not any(cache.glob(f"{kernel}-*.so")):
            sys.exit(f"the wheel fell back to NumPy: it did not compile {kernel}.cpp")
