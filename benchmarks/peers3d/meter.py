"""Run a command and write what it used to a new file in a folder: ``python -S meter.py FOLDER COMMAND...``.

A process's peak memory starts from that of its parent, so the parent has to be as small as this one.
"""

import os
import sys


def main(folder: str, *command: str) -> int:
    _, status, usage = os.wait4(os.posix_spawnp(command[0], command, os.environ), 0)
    unit = 1 if sys.platform == "darwin" else 1024
    with open(os.path.join(folder, str(os.getpid())), "w") as file:
        print(usage.ru_maxrss * unit, file=file)
    return os.waitstatus_to_exitcode(status)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
