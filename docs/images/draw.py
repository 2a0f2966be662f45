"""Draw the manual's pictures of a mesh, of waves in bone and of a patch: ``python docs/images/draw.py CASES``.

CASES holds the folders cortex-2d and cortex-3d of `patrecon case`.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch, Rectangle

import patrecon as pat
from patrecon.scanner import operators_of
from phantoms import make_mesh
from solvers import Snapshots, WaveSolver, set_fields
from solvers.scheme.layer import layer_elements

HERE = Path(__file__).parent
COLOURS = {"water": "#dcecf7", "cortical bone": "#b8975a", "diploë": "#e3cf9f", "brain": "#f3d3d3"}


def mesh_on_skull(setup: pat.Setup) -> Figure:
    mesh = pat.Scanner(setup).mesh
    along, corners = np.linspace(0, 1, 6)[:, None], np.eye(3)
    rim = np.vstack([(1 - along) * corners[side - 1] + along * corners[side] for side in range(3)])
    fills = np.array(list(COLOURS.values()))[[0, 1, 2, 1, 3]][mesh.regions]
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    axes = figure.subplots()
    outlines = 1e3 * mesh.positions(np.arange(len(mesh)), rim)
    axes.add_collection(PolyCollection(outlines, facecolors=fills, edgecolors="0.25", linewidths=0.4))
    axes.set(xlim=(-38, 42), ylim=(58, 90), aspect=1, xlabel="x (mm)", ylabel="y (mm)")
    _legend(figure, COLOURS)
    return figure


def waves_in_bone() -> Figure:
    """Pressure in the fluids, and in the bone the curl of the velocity, which only shear waves have."""
    radii = 0.04, 0.0335
    mesh = make_mesh(pat.Circle(radius=0.06), [pat.Circle(radius=radius) for radius in radii], [3e-3] * 3, order=3)
    water, bone = pat.Material(sound_speed=1500), pat.Material(sound_speed=2800, shear_speed=1550, density=1850)
    solver = WaveSolver(mesh, [water, bone, water], order=6)
    set_fields(solver, pressure=pat.Gaussian(center=(0, 0.026), width=8e-4))
    grid = pat.Grid(x=(-0.028, 0.028), y=(0.012, 0.054), pixel=1.5e-4)
    snapshot, extent = Snapshots(solver, grid.points), 1e3 * np.transpose(grid.bounds()).ravel()
    distances = np.linalg.norm(grid.points, axis=1).reshape(grid.shape)
    in_bone = np.abs(distances - np.mean(radii)) < np.ptp(radii) / 2 - 1.5 * grid.pixel
    figure = Figure(figsize=(10, 3), layout="constrained")
    for axes, time in zip(figure.subplots(1, 3, sharey=True), (7e-6, 10.5e-6, 14e-6), strict=True):
        solver.advance(round((time - solver.time) / solver.time_step))
        fields = snapshot()
        u, v = fields.velocity.T.reshape(2, *grid.shape)
        curl = np.where(in_bone, np.gradient(v, axis=1) - np.gradient(u, axis=0), np.nan)
        pressure = np.where(in_bone, np.nan, fields.pressure.reshape(grid.shape))
        for values, colours in ((pressure, "RdBu_r"), (curl, "PiYG")):
            most = np.nanquantile(np.abs(values), 0.998)
            axes.imshow(values, cmap=colours, vmin=-most, vmax=most, origin="lower", extent=extent)
        for radius in radii:
            axes.add_patch(Circle((0, 0), 1e3 * radius, fill=False, linewidth=0.8))
        axes.set(title=f"{1e6 * time:g} µs", xlabel="x (mm)")
    figure.axes[0].set_ylabel("y (mm)")
    return figure


def patch_under_bowl(setup: pat.Setup) -> Figure:
    setup = replace(setup, solver=replace(setup.solver, max_frequency=2.5e5))
    domain = operators_of(pat.Scanner(setup)).propagation.stage.domain
    x, z = np.meshgrid(np.arange(-0.11, 0.11, 2.5e-4), np.arange(-0.03, 0.125, 2.5e-4))
    found = domain.mesh.locate(np.c_[x.ravel(), np.full(x.size, 1e-4), z.ravel()])[0].reshape(x.shape)
    colours = {name: COLOURS[name] for name in ("water", "cortical bone", "brain")}
    colours |= {"sponge": "#b9b9b9", "matched layer": "#86a9c9"}
    parts = np.where(layer_elements(domain.layer, domain.mesh), 4, np.where(domain.damping > 0, 3, domain.mesh.regions))
    figure = Figure(figsize=(7.5, 7), layout="constrained")
    axes = figure.subplots()
    shown = np.where(found < 0, np.nan, parts[found])
    axes.pcolormesh(1e3 * x, 1e3 * z, shown, cmap=ListedColormap(list(colours.values())), vmin=-0.5, vmax=4.5)
    sides = (np.diff(found, axis=0, prepend=-1) != 0) | (np.diff(found, axis=1, prepend=-1) != 0)
    axes.plot(1e3 * x[sides], 1e3 * z[sides], ",", color="0.3")
    for region in setup.regions:
        axes.add_patch(Circle((0, 0), 1e3 * region.shape.radius, fill=False, linewidth=0.6, linestyle=":"))
    low, high = 1e3 * np.array(setup.image.bounds())[:, ::2]
    axes.add_patch(Rectangle(low, *(high - low), fill=False, color="crimson", label="image"))
    sensors = setup.sensors.positions
    axes.plot(*1e3 * sensors[np.abs(sensors[:, 1]) < 0.005, ::2].T, "k.", label="sensors")
    axes.set(xlim=(-120, 120), ylim=(-85, 135), aspect=1, xlabel="x (mm)", ylabel="z (mm)")
    axes.legend(loc="lower right")
    _legend(figure, colours)
    return figure


def _legend(figure: Figure, colours: dict[str, str]) -> None:
    handles = [Patch(color=colour, label=name) for name, colour in colours.items()]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles), frameon=False)


if __name__ == "__main__":
    plane, space = (pat.read_setup(Path(sys.argv[1], name, "setup.toml")) for name in ("cortex-2d", "cortex-3d"))
    mesh_on_skull(plane).savefig(HERE / "mesh.png", dpi=100)
    waves_in_bone().savefig(HERE / "waves.png", dpi=100)
    patch_under_bowl(space).savefig(HERE / "patch.png", dpi=100)
