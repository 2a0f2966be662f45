"""The record of its origin that every file written here carries."""

from __future__ import annotations

from patrecon.files.access.contents import Contents
from patrecon.support.version import __version__
from solvers.support.errors import InputError

FORMAT_VERSION = 1
NEWEST_VERSION = 2  # NIfTI images in a patient's coordinates; all else is written as FORMAT_VERSION.

GROUP = "patrecon/"
"""Where the stamp lives in a format whose top level belongs to someone else."""


def stamp(setup_text: str) -> dict[str, int | str]:
    """The format version, the product's version and the setup, by the names they are stored under."""
    return {
        "format_version": FORMAT_VERSION,
        "patrecon_version": __version__,
        "setup": setup_text,
    }


def stamp_group(contents: Contents) -> str | None:
    """The prefix of the stamp's names, or None for a file written by another program."""
    for group in ("", GROUP):
        if group + "patrecon_version" in contents.entries:
            return group
    return None


def stored_setup(contents: Contents) -> str:
    """The setup text of a stamped file, and "" for any other."""
    group = stamp_group(contents)
    return "" if group is None else contents.text(group + "setup")


def check_version(contents: Contents) -> None:
    """Refuse a file in a later format, whose arrays may mean something else."""
    group = stamp_group(contents)
    version = None if group is None else contents.number(group + "format_version")
    if version is not None and version > NEWEST_VERSION:
        raise InputError(
            f"{contents.path} has format version {version:g}, from patrecon "
            f"{contents.text(f'{group}patrecon_version')}, but patrecon {__version__} "
            f"reads up to version {NEWEST_VERSION}: upgrade patrecon"
        )
