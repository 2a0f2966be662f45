"""Print each dependency in pyproject.toml at the lowest version that it allows, for `pip install -r`."""

import tomllib
from pathlib import Path

for requirement in tomllib.loads(Path("pyproject.toml").read_text())["project"]["dependencies"]:
    if ">=" not in requirement:
        raise SystemExit(f"pyproject.toml gives {requirement} no lowest version")
    print(requirement.replace(">=", "=="))
