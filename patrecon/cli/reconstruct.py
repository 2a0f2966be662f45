"""`patrecon reconstruct`."""

from argparse import Namespace
from pathlib import Path

import numpy as np

from patrecon.cli import job
from patrecon.export.outputs import check_output
from patrecon.jobs.reconstruction import reconstruct
from patrecon.records.traces import Traces
from patrecon.scanner import Scanner
from patrecon.setup import Setup


def run(options: Namespace) -> None:
    """Reconstruct every selected frame and wavelength, by one method, and on one mesh unless the sensors move."""
    setup, inputs = job.load_setup(options.setup, options)
    method, scanner = job.method(options), None
    # A finished frame keeps its checkpoint until the last one ends, so that --resume need not solve it again.
    checkpoints: list[Path] = []
    try:
        for label, traces in job.frames(setup, options.data):
            output = job.labelled(options.output, label)
            check_output(output, "image", inputs)
            checkpoint = output.with_name(f"{output.name}.checkpoint")
            check_output(checkpoint, "file", inputs)
            resume = options.resume and (checkpoint.exists() or not checkpoints)
            checkpoints.append(checkpoint)
            if scanner is None or _has_moved(scanner, setup, traces):
                scanner = Scanner(setup.completed_by(traces), model=options.model, **job.machine(options))
            image = reconstruct(scanner, traces, checkpoint=checkpoint, resume=resume, **method)
            method["method"] = image.method
            if image.errors:
                job.say(f"Relative L2 error against the setup's sources: {image.errors[-1]:.3g}")
            job.write(image.save, output)
    except KeyboardInterrupt as interrupt:
        if any(path.exists() for path in checkpoints):
            interrupt.add_note("run the same command with --resume to go on")
        raise
    for path in checkpoints:
        path.unlink(missing_ok=True)


def _has_moved(scanner: Scanner, setup: Setup, traces: Traces) -> bool:
    """Whether this frame's sensors lie elsewhere than the scanner's, as the poses in an IPASC file may say."""
    before, now = scanner.setup.sensors, setup.completed_by(traces).sensors
    return before is not None and now is not None and not np.array_equal(before.positions, now.positions)
