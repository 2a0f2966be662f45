"""A picture of a setup: its materials, mesh, sources, sensors and image."""

import os

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Rectangle

from patrecon.plots.canvas import View, new_figure, save_figure, views
from patrecon.setup import Setup
from solvers.geometry.mesh import Mesh


def save_setup(setup: Setup, mesh: Mesh | None, path: str | os.PathLike[str]) -> None:
    """Write a PNG with axes in mm. A 3D setup is cut three ways through its middle, with the sensors projected."""
    low, high = _bounds(setup, mesh)
    half = 401 if setup.dimension == 2 else 151
    steps = np.ceil(half * 1.04 * (high - low) / max(high - low)).astype(int) + 4
    axes = [
        middle + max(high - low) / (2 * half) * np.arange(-count, count + 1)
        for middle, count in zip((low + high) / 2, steps, strict=True)
    ]
    cuts = views(axes, steps.tolist())
    speeds = [_sound_speed(setup, view) for view in cuts]
    slowest, fastest = min(map(np.min, speeds)), max(map(np.max, speeds))
    margin = 0.15 * (fastest - slowest or fastest)
    figure = new_figure(9, 8.5) if len(cuts) == 1 else new_figure(16, 6)
    panels = figure.subplots(1, len(cuts), squeeze=False)[0]
    for panel, view, speed in zip(panels, cuts, speeds, strict=True):
        shown = view.draw(panel, speed, cmap="Blues", vmin=slowest - margin, vmax=fastest + 5 * margin)
        panel.set(title=view.caption, autoscale_on=False)
        if mesh is not None:
            lines = 1e3 * (_edges(mesh) if mesh.dimension == 2 else _section(mesh, view))
            panel.add_collection(LineCollection(list(lines), colors="0.35", linewidths=0.25, label="Mesh"))
        _draw_scan(panel, view, setup)
    figure.colorbar(shown, ax=panels, label="Sound speed (m/s)")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    save_figure(figure, path, setup.text)


def _bounds(setup: Setup, mesh: Mesh | None) -> tuple[np.ndarray, np.ndarray]:
    parts = [np.array(region.shape.bounds()) for region in setup.regions]
    parts += [] if mesh is None else [mesh.vertices]
    parts += [] if setup.sensors is None else [setup.sensors.positions]
    parts += [] if setup.image is None else [np.array(setup.image.bounds())]
    return np.vstack(parts).min(axis=0), np.vstack(parts).max(axis=0)


def _sound_speed(setup: Setup, view: View) -> np.ndarray:
    grid = view.points
    points = grid.reshape(-1, setup.dimension)
    numbers, speed, materials = setup.region_of(points), np.empty(len(points)), setup.materials
    for number in np.unique(numbers):
        speed[numbers == number] = materials[number].sound_speed_at(points[numbers == number])
    return speed.reshape(grid.shape[:2])


def _edges(mesh: Mesh) -> np.ndarray:
    """Each triangle's outline ``(K, points, 2)``, curved where it is."""
    corners, along = np.eye(3), np.linspace(0, 1, 5)[:, None]
    path = np.vstack([corners[side - 1] * (1 - along) + corners[side] * along for side in range(3)])
    return mesh.positions(np.arange(len(mesh)), path)


def _section(mesh: Mesh, view: View) -> np.ndarray:
    """The segments ``(n, 2, 2)`` in which the faces of the tetrahedra, taken as flat, meet a cut."""
    heights = mesh.vertices[:, view.hidden] - view.axes[view.hidden][view.through[view.hidden]]
    faces = np.vstack([np.delete(mesh.elements, corner, axis=1) for corner in range(4)])
    edges = np.stack([faces, np.roll(faces, 1, axis=1)], axis=-1).reshape(-1, 2)
    start, end = edges[(heights[edges[:, 0]] > 0) != (heights[edges[:, 1]] > 0)].T  # two for each face that is cut
    fraction = (heights[start] / (heights[start] - heights[end]))[:, None]
    crossings = mesh.vertices[start] * (1 - fraction) + mesh.vertices[end] * fraction
    return crossings[:, view.shown].reshape(-1, 2, 2)


def _draw_scan(panel: Axes, view: View, setup: Setup) -> None:
    if setup.sources:
        grid = view.points
        pressure = np.abs(setup.initial_pressure(grid.reshape(-1, setup.dimension))).reshape(grid.shape[:2])
        view.draw(panel, np.ones_like(pressure), cmap="autumn_r", vmin=0, alpha=pressure / (pressure.max() or 1))
        panel.plot([], [], "s", color="red", label="Initial pressure")
    if setup.image is not None:
        (left, right), (low, high) = (1e3 * setup.image.axes[axis][[0, -1]] for axis in view.shown)
        outline = Rectangle((left, low), right - left, high - low, fill=False, color="green", ls="--", label="Image")
        panel.add_patch(outline)
    if (sensors := setup.sensors) is not None:
        places = 1e3 * sensors.positions[:, view.shown]
        panel.plot(
            *places[sensors.live].T, ".", color="darkorange", ms=4 if setup.dimension == 2 else 1, label="Sensors"
        )
        panel.plot(*places[0], "o", color="black", fillstyle="none", label="Sensor 0")
        if sensors.dead:
            panel.plot(*places[list(sensors.dead)].T, "x", color="black", label="Dead")
