"""`patrecon reconstruct`."""

from argparse import Namespace
from pathlib import Path

from patrecon.cli import job
from patrecon.export.outputs import check_output
from patrecon.jobs.reconstruction import reconstruct
from patrecon.scanner import Scanner


def run(options: Namespace) -> None:
    """Reconstruct every selected frame and wavelength, by one method on one mesh."""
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
            scanner = scanner or Scanner(setup.completed_by(traces), model=options.model, **job.machine(options))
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
