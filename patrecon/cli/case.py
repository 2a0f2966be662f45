"""`patrecon case`."""

import logging
from argparse import Namespace
from pathlib import Path

from patrecon.cases.catalogue import catalogue
from patrecon.cli import job
from solvers.support.errors import InputError


def run(options: Namespace) -> None:
    """Write a case's exact traces and its setups into a folder."""
    case = catalogue()[options.name]
    folder = options.output or Path(options.name)
    job.check_folder(folder, case.file_names, [])
    for name, text in case.setups().items():
        if (path := folder / f"{name}.toml").exists() and path.read_bytes() != text.encode():
            raise InputError(f"{path} exists and is not this case's; choose another folder, or delete it")
    logging.getLogger("patrecon").info("Summing the exact series for %d sources", len(case.sources))
    job.write(case.save, folder)
