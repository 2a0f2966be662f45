"""`patrecon verify`."""

from argparse import Namespace

from patrecon.cli import job
from patrecon.cli.status import FAILED
from patrecon.export.outputs import check_output
from patrecon.verification import verify


def run(options: Namespace) -> int:
    """Run the studies, and fail if one does."""
    check_output(options.output, "folder")
    return 0 if verify(options.output, full=options.full, **job.machine(options)) else FAILED
