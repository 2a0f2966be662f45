"""`patrecon init`."""

from argparse import Namespace
from importlib.resources import files
from pathlib import Path

from patrecon.cli import job
from patrecon.files import atomic_write
from solvers.support.errors import InputError


def run(options: Namespace) -> None:
    """Copy an example setup to a new file."""
    target = Path(options.name if options.name.lower().endswith(".toml") else f"{options.name}.toml")
    if target.exists():
        raise InputError(f"{target} already exists; choose another name, or delete it")

    def save(path: Path) -> None:
        with atomic_write(path) as temporary:
            temporary.write_bytes((files("patrecon.cli") / "examples" / f"{options.example}.toml").read_bytes())

    job.write(save, target)
