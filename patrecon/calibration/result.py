"""What a calibration found."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import floor, log10
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from patrecon.files.access.atomic import atomic_write
from patrecon.records.image import Image
from patrecon.setup import Setup
from patrecon.setup.setup import Origin
from patrecon.setup_file.rewriting import Edits, rewritten
from patrecon.support.version import __version__
from solvers.parallel.world import once
from solvers.support.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1
_HEADING = "# Fitted by patrecon"
_SHOWN_IN = {"m": ("mm", 1e3), "s": ("us", 1e6)}


@dataclass(frozen=True)
class Estimate:
    """The user's ``initial`` value and the fitted one, with its standard deviation, in SI units and degrees."""

    initial: float
    value: float
    uncertainty: float
    unit: str

    def cells(self) -> list[str]:
        """The two values, the uncertainty and the unit, rounded to suit it."""
        unit, factor = _SHOWN_IN.get(self.unit, (self.unit, 1.0))
        digits = int(np.clip(1 - floor(log10(factor * self.uncertainty or 1)), 0, 6))
        return [*(f"{factor * value:.{digits}f}" for value in (self.initial, self.value, self.uncertainty)), unit]


@dataclass(frozen=True, eq=False, kw_only=True)
class Calibration:
    """The result of `calibrate`. Printed, it is a table of the estimates, with the notes.

    Attributes:
        setup: With the fitted values, ready for `reconstruct`. Gains are in its ``data``.
        estimates: Of what was fitted, by name, each with ``initial``, ``value``, ``uncertainty`` and ``unit``.
        notes: Sentences on what was left alone, and why.
        doubts: Sentences on why the fit should not be trusted. Each was also given as a warning.
        residuals: Through a skull, the misfit before and after, relative to the traces in the last band.
        solves: The number of wave solves that this run made.
    """

    setup: Setup
    estimates: Mapping[str, Estimate]
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    residuals: tuple[float, ...] = ()
    solves: int = 0
    _given: Setup = field(repr=False)
    _origin: Origin | None = field(repr=False)
    _edits: Edits = field(repr=False)
    _images: Callable[[], tuple[Image, Image]] = field(repr=False)
    _curves: Mapping[str, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict, repr=False)
    _measure: str = field(default="", repr=False)

    def __str__(self) -> str:
        rows = [["", "Given", "Fitted", "+-", ""], *([name, *item.cells()] for name, item in self.estimates.items())]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [
            "  ".join([name.ljust(widths[0]), *map(str.rjust, numbers, widths[1:]), unit]).rstrip()
            for name, *numbers, unit in (rows if self.estimates else [])
        ]
        if self.residuals:
            lines.append("Residual: {:.1%} of the traces before, {:.1%} after".format(*self.residuals))
        return "\n".join(lines + [f"Note: {note}" for note in self.notes])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the setup's own file with the new values. Its comments stay, and its paths work from the new folder."""
        if self._origin is None:
            raise InputError("this setup was made or changed in Python, so it has no file to rewrite: use .setup")
        text = self._origin.text.replace("\r\n", "\n")
        if text.startswith(_HEADING):
            text = text.partition("\n\n")[2]
        lines = [*str(self).splitlines(), *(f"Warning: {doubt}" for doubt in self.doubts)]
        heading = [f"{_HEADING} {__version__} (format version {FORMAT_VERSION})", *(f"# {line}" for line in lines)]
        body = rewritten(text, self._origin.path, Path(path), self._edits)
        _write(path, "\n".join([*heading, "", body]))

    def save_picture(self, path: str | os.PathLike[str]) -> None:
        """Write a PNG of the image before and after, and of the autofocus's curves."""
        from patrecon.plots.canvas import save_figure

        save_figure(self._figure(), path, self._given.text)

    def _figure(self) -> "Figure":
        from patrecon.plots.calibration import draw_calibration

        marks = {name: (item.initial, item.value) for name, item in self.estimates.items()}
        return draw_calibration(self._images(), (self._given, self.setup), self._curves, marks, self._measure)


@once
def _write(path: str | os.PathLike[str], text: str) -> None:
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8")
