"""The command line. It imports nothing heavy until a command runs."""

import atexit
import gc
import logging
import os
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from patrecon.cli.parser import build_parser
from patrecon.cli.status import BAD_INPUT, FAILED, INTERRUPTED
from solvers.parallel.launch import launch_rank, warn_if_copied
from solvers.support.errors import InputError, SolverError

log = logging.getLogger("patrecon")

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `patrecon` with these arguments, by default the process's, and return its exit status."""
    if arguments is None:  # The process is ours. Tracing what it imports for garbage takes a tenth of a short run.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
    if (rank := launch_rank()) is not None:
        from patrecon.cli.ranks import run_launched

        return run_launched(rank, arguments, _run, _stop)
    return _run(build_parser().parse_args(arguments), _stop)


def _run(options: Namespace, stop: Callable[[int, str], int]) -> int:
    with _plain_messages(quiet=options.quiet):
        try:
            warn_if_copied()
            status = import_module(f"patrecon.cli.{options.command}").run(options)
            sys.stdout.flush()
            return status or 0
        except InputError as error:
            return stop(BAD_INPUT, f"error: {error}")
        except (SolverError, FloatingPointError) as error:
            return stop(FAILED, f"the computation failed: {error}")
        except MemoryError:
            return stop(FAILED, "out of memory; lower --max-frequency, or use fewer pixels")
        except BrokenPipeError:  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return FAILED
        except OSError as error:
            return stop(FAILED, f"error: {error.filename or 'cannot go on'}: {error.strerror or error}")
        except KeyboardInterrupt as interrupt:
            return stop(INTERRUPTED, "; ".join(["interrupted", *getattr(interrupt, "__notes__", ())]))


def _stop(status: int, message: str) -> int:
    log.error("patrecon: %s", message)
    return status


class _AboveProgressBars(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if tqdm := sys.modules.get("tqdm"):
            tqdm.tqdm.write(self.format(record), file=sys.stderr)
        else:
            print(self.format(record), file=sys.stderr)


@contextmanager
def _plain_messages(*, quiet: bool) -> Iterator[None]:
    """Send the log to standard error, with each distinct warning once, as a plain line."""
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            log.warning("patrecon: warning: %s", message)

    handler, level = _AboveProgressBars(), log.level
    log.addHandler(handler)
    log.setLevel(logging.WARNING if quiet else logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
