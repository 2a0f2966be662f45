"""Snapshots of a wavefield, side by side or as an animation."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from patrecon.files.access.atomic import atomic_write
from patrecon.files.access.stamp import FORMAT_VERSION
from patrecon.plots.canvas import View, new_figure, save_figure, signed_colours
from patrecon.support.version import __version__
from solvers.support.errors import InputError

_COLUMNS = 3
_SATURATED = 0.002  # The share of values beyond the colour scale, so that a source does not hide the waves.


def save_snapshots(
    frames: ArrayLike,
    path: str | os.PathLike[str],
    *,
    x: ArrayLike,
    y: ArrayLike,
    times: ArrayLike,
    label: str = "pressure (Pa)",
    outlines: Sequence[ArrayLike] = (),
) -> None:
    """Draw one field at several times on one colour scale: a panel each in a ``.png``, or an animated ``.gif``.

    Args:
        frames: ``[time, y, x]``, such as `solvers.Snapshots` reads on a grid. NaN is left blank.
        path: Ends in ``.png`` or ``.gif``.
        x: The columns' coordinates in metres, ascending and evenly spaced.
        y: The same for the rows.
        times: Of each frame, in seconds.
        label: The field's name and unit.
        outlines: Lines ``(n, 2)`` in metres to draw over the field, such as interfaces.
    """
    frames, x, y, times = (np.asarray(values, float) for values in (frames, x, y, times))
    kind = Path(path).suffix.lower()
    if kind not in (".png", ".gif"):
        raise InputError(f"cannot write {path}: snapshots go in a .png, or in a .gif to be animated")
    if frames.shape != (*times.shape, *y.shape, *x.shape) or frames.ndim != 3 or not frames.size:
        raise InputError(f"frames must be [time, y, x], of shape {times.size, y.size, x.size}, not {frames.shape}")
    for name, steps in (("x", np.diff(x)), ("y", np.diff(y))):
        if not (len(steps) and steps.min() > 0 and np.ptp(steps) < 1e-3 * steps[0]):
            raise InputError(f"{name} must hold at least two coordinates, ascending and evenly spaced")
    magnitudes = np.abs(frames[np.isfinite(frames)])
    if not magnitudes.size:
        raise InputError("frames hold no finite value: do the points lie inside the mesh?")
    limit = float(np.quantile(magnitudes, 1 - _SATURATED) or magnitudes.max())

    shown = len(frames) if kind == ".png" else 1
    columns, rows = min(shown, _COLUMNS), -(-shown // _COLUMNS)
    figure, view = new_figure(4.4 * columns + 1.2, 4.4 * rows), View((x, y), (0, 1), (0, 0))
    for number in range(shown):
        panel = figure.add_subplot(rows, columns, number + 1, title=_title(times[number]))
        image = view.draw(panel, frames[number], **signed_colours(limit))
        for outline in outlines:
            panel.plot(*(1e3 * np.asarray(outline)).T, color="0.3", linewidth=0.6, scalex=False, scaley=False)
    figure.colorbar(image, ax=figure.axes, label=label)
    if kind == ".png":
        save_figure(figure, path)
    else:
        _animate(figure, frames, times, path)


def _animate(figure: Figure, frames: np.ndarray, times: np.ndarray, path: str | os.PathLike[str]) -> None:
    from PIL import Image

    canvas, panel, pictures = FigureCanvasAgg(figure), figure.axes[0], []
    for frame, time in zip(frames, times, strict=True):
        panel.images[0].set_data(frame)
        panel.set_title(_title(time))
        canvas.draw()
        figure.set_layout_engine("none")
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        pictures.append(picture.quantize(method=Image.Quantize.MAXCOVERAGE))
    comment = f"patrecon {__version__}, format_version {FORMAT_VERSION}"
    with atomic_write(path) as temporary:
        pictures[0].save(
            temporary, "GIF", save_all=True, append_images=pictures[1:], duration=100, loop=0, comment=comment
        )


def _title(time: float) -> str:
    return f"t = {1e6 * time:.4g} µs" if abs(time) < 1e-2 else f"t = {time:.4g} s"
