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

    def __init__(self, mpi: Any, communicator: Any) -> None:
        self.mpi = mpi
        self._notices = communicator.Dup()
        self._rank, self._size = self._notices.rank, self._notices.size
        self._launch_ranks = self._notices.allgather(mpi.COMM_WORLD.rank)
        self._waits = 0  # Equal on all processes at the same point of a program.
        self._left: dict[int, int] = {}  # For each process known to have ended, how many waits it took part in.
        self._sending: list[Any] = []
        sys.excepthook = self._uncaught
        _watches().append(self)

    def wait(self, requests: list[Any]) -> None:
        """Complete requests, at a point that every process passes."""
        self._waits += 1
        self._until(lambda: self.mpi.Request.Testall(requests), lambda: min(self._left.values()) < self._waits)

    def release(self, key: object) -> None:
        """On the first process: let each of the others pass one `await_release`."""
        self._tell(range(1, self._size), _RELEASED, (self._waits, key))

    def await_release(self, key: object) -> bool:
        """Wait for a `release` since the last `wait`, or for the first process to end. Whether it gave this key."""
        while True:
            self._until(lambda: self._notices.iprobe(0, _RELEASED) or 0 in self._left, lambda: False)
            if not self._notices.iprobe(0, _RELEASED):
                return False
            waits, released = self._notices.recv(source=0, tag=_RELEASED)
            if waits >= self._waits:
                return bool(released == key)

    def announce_leaving(self) -> None:
        """Tell the partners that this process will take part in no further wait."""
        if self._rank not in self._left:
            self._left[self._rank] = self._waits
            self._tell(self._partners(), _LEFT, self._waits)

    def leave(self) -> None:
        """End well. The first process stays until all the others have, to report any that fails."""
        self.announce_leaving()
        self._until(lambda: self._drain() and all(rank in self._left for rank in self._partners()), lambda: False)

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

    def _partners(self) -> range:
        return range(1 if self._rank else self._size)

    def _until(self, done: Callable[[], bool], hopeless: Callable[[], bool]) -> None:
        start = time.monotonic()
        while not done():
            waited = time.monotonic() - start
            if waited < _EAGER:
                os.sched_yield() if hasattr(os, "sched_yield") else time.sleep(0)
                continue
            self._listen()
            if self._left and hopeless() and not done():
                ended = min(self._left, key=self._left.__getitem__)
                raise PeerFailure(
                    1,
                    f"MPI process {self._launch_ranks[ended]} ended while process {self._launch_ranks[self._rank]} "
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


@cache
def _watches() -> list[Watch]:
    """Every watch of this process, which leaves them when it ends."""
    atexit.register(_leave_all)
    return []


def _leave_all() -> None:
    try:
        watches = [watch for watch in _watches() if not watch.mpi.Is_finalized()]
        for watch in watches:  # First on all of them, since a partner may be waiting on any.
            watch.announce_leaving()
        for watch in watches:
            watch.leave()
    except BaseException as error:
        sys.excepthook(type(error), error, None)
