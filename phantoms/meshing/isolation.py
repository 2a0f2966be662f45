"""Run a mesh generator in a process of its own.

Triangle and TetGen end the process on a fatal error and can loop for ever on degenerate input.
"""

import faulthandler
import os
import pickle
import select
import signal
import subprocess
import sys
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

from solvers.support.errors import InputError

Result = TypeVar("Result")

_MEND = "look for shapes that nearly touch or are far thinner than the element size"


class MesherError(InputError):
    """The mesh generator crashed or did not finish."""


def run_isolated(function: Callable[..., Result], *arguments: Any, timeout: float) -> Result:
    """Return ``function(*arguments)``, computed in a child process.

    The function must be defined at the top level of a module, and its arguments and result must
    be picklable. What it raises is raised here, and what it prints is discarded. A crash, or no
    answer within ``timeout`` seconds, raises `MesherError`.
    """
    run = _in_fork if hasattr(os, "fork") else _in_interpreter
    try:
        reply = run(function, arguments, timeout)
    except (TimeoutError, subprocess.TimeoutExpired):
        raise MesherError(f"the mesher did not finish in {timeout:.3g} s: {_MEND}") from None
    try:
        succeeded, outcome = pickle.loads(reply)
    except (EOFError, pickle.UnpicklingError):
        raise MesherError(f"the mesher crashed on this geometry: {_MEND}") from None
    if not succeeded:
        raise outcome
    result: Result = outcome
    return result


def _answer(function: Callable[..., Any], arguments: tuple[Any, ...], descriptor: int) -> None:
    """In the child: make the call in silence and write its outcome to ``descriptor``."""
    faulthandler.disable()
    silence = os.open(os.devnull, os.O_WRONLY)
    os.dup2(silence, 1)
    os.dup2(silence, 2)
    try:
        reply = (True, function(*arguments))
    except Exception as error:
        reply = (False, error)
    with open(descriptor, "wb") as stream:
        pickle.dump(reply, stream, pickle.HIGHEST_PROTOCOL)


def _in_fork(function: Callable[..., Any], arguments: tuple[Any, ...], timeout: float) -> bytes:
    """Fork, which takes milliseconds where a new interpreter takes tenths of a second."""
    reading, writing = os.pipe()
    with warnings.catch_warnings():
        # Python warns of forking beside threads. The child takes none of their locks.
        warnings.simplefilter("ignore", DeprecationWarning)
        child = os.fork()
    if child == 0:
        try:
            os.close(reading)
            # The child ends by itself if the parent is killed while it hangs.
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            signal.alarm(int(timeout) + 2)
            _answer(function, arguments, writing)
        finally:
            os._exit(0)
    try:
        os.close(writing)
        with open(reading, "rb") as stream:
            waiting = select.poll()
            waiting.register(stream, select.POLLIN)
            if not waiting.poll(1000 * timeout):
                raise TimeoutError
            return stream.read()
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)


def _in_interpreter(function: Callable[..., Any], arguments: tuple[Any, ...], timeout: float) -> bytes:
    """Start a new interpreter, on systems that cannot fork."""
    return subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps((function, arguments)),
        capture_output=True,
        timeout=timeout,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        check=False,
    ).stdout


if __name__ == "__main__":
    _function, _arguments = pickle.load(sys.stdin.buffer)
    _answer(_function, _arguments, os.dup(1))
