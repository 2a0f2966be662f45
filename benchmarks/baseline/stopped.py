"""Run a patrecon command, and end its process early, so that the time to that point can be read from outside.

    python stopped.py first-step COMMAND...        once the time step is found and the first step is due
    python stopped.py image-error E COMMAND...     after the first iteration whose image has an error of at most E

The second leaves each iteration's error in errors.json. It works with release 7ee84ce too.
"""

import json
import os
import sys
from pathlib import Path

from patrecon.cli import main


def at_first_step(*command: str) -> int | str:
    from solvers.signals.recording import Recorder

    Recorder.record = lambda *_: os._exit(0)
    return main(command) or "the command took no time step"


def at_image_error(target: str, *command: str) -> int:
    try:
        from patrecon.methods.checkpoint import Checkpoint
    except ModuleNotFoundError:
        from patrecon.checkpoint import Checkpoint  # Its place in 7ee84ce.

    save = Checkpoint.save

    def save_or_stop(checkpoint: Checkpoint, state) -> None:
        Path("errors.json").write_text(json.dumps([float(error) for error in state.errors]))
        if state.errors and state.errors[-1] <= float(target):
            os._exit(0)
        save(checkpoint, state)

    Checkpoint.save = save_or_stop
    return main(command)


if __name__ == "__main__":
    sys.exit({"first-step": at_first_step, "image-error": at_image_error}[sys.argv[1]](*sys.argv[2:]))
