"""Waiting for other MPI processes without holding a core, and without hanging when one of them has failed."""

import atexit
import os
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from types import TracebackType
from typing import Any, NoReturn

from solvers.support.errors import InputError

_EAGER, _LONGEST_NAP = 3e-4, 2e-3  # Seconds: a wait gives way to other work for the first, and then sleeps.
_GRACE = 10.0  # Seconds for which a failed process leaves it to the first one to report.
_FAILED, _LEFT, _RELEASED = range(3)  # Tags.


class PeerFailure(BaseException):
    """Another process cannot go on. It is no `Exception`, because this one cannot carry on without it."""

    def __init__(self, status: int, message: str) -> None:
        super().__init__(message)
        self.status = status


class Watch:
    """Every wait for other processes goes through here, and hears of those that fail or end early.

    A process that fails tells the first one, which prints one message and ends the launch. So does an exception that
    a script does not catch.
    """

    def __init__(self, mpi: Any) -> None:
        self.mpi, self._notices = mpi, mpi.COMM_WORLD.Dup()
        self._rank, self._size = self._notices.rank, self._notices.size
        self._waits = 0  # Equal on all processes at the same point of a program.
        self._left: dict[int, int] = {}  # For each process known to have ended, how many waits it took part in.
        self._sending: list[Any] = []
        sys.excepthook = self._uncaught
        atexit.register(self._at_exit)

    def wait(self, requests: list[Any]) -> None:
        """Complete requests, at a point that every process passes."""
        self._waits += 1
        self._until(lambda: self.mpi.Request.Testall(requests), lambda: min(self._left.values()) < self._waits)

    def release(self) -> None:
        """On the first process: let each of the others pass one `await_release`."""
        self._tell(range(1, self._size), _RELEASED, None)

    def await_release(self) -> None:
        """Wait for a `release`."""
        self._until(lambda: self._notices.iprobe(0, _RELEASED), lambda: 0 in self._left)
        self._notices.recv(source=0, tag=_RELEASED)

    def leave(self) -> None:
        """End well. The first process stays until all the others have, to report any that fails."""
        if self._rank in self._left:
            return
        self._left[self._rank] = self._waits
        partners = range(1 if self._rank else self._size)
        self._tell(partners, _LEFT, self._waits)
        self._until(lambda: self._drain() and all(rank in self._left for rank in partners), lambda: False)

    def fail(self, status: int, message: str) -> NoReturn:
        """End every process with this status. The message is printed once, however many of them fail."""
        try:
            if self._rank:
                self._tell(range(1), _FAILED, (status, message))
                deadline = time.monotonic() + _GRACE * (1 + self._rank / self._size)
                while time.monotonic() < deadline:
                    self.mpi.Request.Testall(self._sending)
                    time.sleep(0.02)
            with suppress(OSError):
                sys.stdout.flush()
            if message:
                print(message, file=sys.__stderr__, flush=True)
            time.sleep(0.2)  # The launcher drops output that it has not passed on by the time of the abort.
        finally:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add a message of its own.
            self.mpi.COMM_WORLD.Abort(status)
            os._exit(status)

    def _until(self, done: Callable[[], bool], hopeless: Callable[[], bool]) -> None:
        start = time.monotonic()
        while not done():
            waited = time.monotonic() - start
            if waited < _EAGER:
                os.sched_yield() if hasattr(os, "sched_yield") else time.sleep(0)
                continue
            self._listen()
            if self._left and hopeless() and not done():
                raise PeerFailure(
                    1,
                    f"MPI process {min(self._left, key=self._left.__getitem__)} ended while process {self._rank} "
                    "waited for it: every process must make the same calls",
                )
            time.sleep(min(waited / 16, _LONGEST_NAP))

    def _listen(self) -> None:
        if self._notices.iprobe(tag=_FAILED):
            raise PeerFailure(*self._notices.recv(tag=_FAILED))
        status = self.mpi.Status()
        while self._notices.iprobe(tag=_LEFT, status=status):
            self._left[status.source] = self._notices.recv(source=status.source, tag=_LEFT)

    def _drain(self) -> bool:
        """Take the notices that nobody waited for, which MPI would complain of. Whether this one's have all gone."""
        self._listen()
        while self._notices.iprobe(0, _RELEASED):
            self._notices.recv(source=0, tag=_RELEASED)
        return self.mpi.Request.Testall(self._sending)

    def _tell(self, ranks: range, tag: int, content: object) -> None:
        self._sending = [request for request in self._sending if not request.Test()]
        self._sending += [self._notices.isend(content, rank, tag) for rank in ranks if rank != self._rank]

    def _uncaught(self, kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if isinstance(error, PeerFailure):
            self.fail(error.status, str(error))
        self.fail(130 if kind is KeyboardInterrupt else 1, "".join(traceback.format_exception(error)).rstrip())

    def _at_exit(self) -> None:
        try:
            if not self.mpi.Is_finalized():
                self.leave()
        except BaseException as error:
            self._uncaught(type(error), error, None)


@cache
def mpi_watch() -> Watch:
    """Start MPI, in a process that a launcher started."""
    try:
        import pymetis  # noqa: F401
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            "launched under MPI, but mpi4py or pymetis does not load: install the extra with "
            f"`pip install '.[mpi]'` in patrecon's folder ({str(error).splitlines()[0]})"
        ) from None
    if MPI.COMM_WORLD.size == 1:
        raise InputError("mpi4py uses another MPI library than this mpiexec: launch with the one that belongs to it")
    return Watch(MPI)
