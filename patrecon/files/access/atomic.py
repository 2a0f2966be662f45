"""Writing a file whole or not at all."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from solvers.support.errors import InputError


@contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` if the block succeeds.

    The temporary file is hidden, in the same folder, and has the same extension in lower case, for
    libraries that choose a format by it. Missing folders are made. An error, a full disk or a
    kill leaves an earlier file at `path` as it was.
    """
    target = Path(os.path.realpath(path))
    extension = "".join(Path(path).suffixes[-2:]).lower()[-32:]
    temporary = target.with_name(f".partial-{os.urandom(6).hex()}{extension}")
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"cannot write {path}: it is a folder or a device; name a file")
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode & 0o777)
        temporary.replace(target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else " ".join(str(error).split())
        raise InputError(f"cannot write {path}: {cause}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
