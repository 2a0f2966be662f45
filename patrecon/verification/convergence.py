"""Errors at a fluid-solid interface fall at the paper's rates as the mesh is refined."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from patrecon.plots.canvas import new_figure, save_figure
from patrecon.support.progress import bar
from patrecon.verification import published
from patrecon.verification.study import Check, Findings, Machine
from solvers.analytic import Scholte, Snell
from solvers.geometry.box import box_mesh, warp
from solvers.scheme.media import Material
from solvers.signals.diagnostics import interface_error
from solvers.stepping.wave import WaveSolver

_ORDERS = (1, 2, 3, 4)
_FLUXES = {0: "central", 1: "penalty"}
_SHORT = 0.25  # The final time at reduced sizes.


@dataclass(frozen=True)
class Problem:
    """A wave at the interface y = 0 in [-1, 1]^d, with the paper's materials and final time."""

    title: str
    fluid: Material
    solid: Material
    duration: float
    angle: float | None = None  # Of incidence, in radians. With none it is a Scholte wave.
    warped: bool = False

    @property
    def wave(self) -> Snell | Scholte:
        if self.angle is None:
            return Scholte(self.fluid, self.solid, angular_frequency=2)
        return Snell(self.fluid, self.solid, angular_frequency=2 * np.pi, angle=np.degrees(self.angle))

    def error(
        self,
        cells: Sequence[int],
        machine: Machine,
        *,
        order: int,
        penalty: float,
        duration: float,
        boundary: str = "free",
    ) -> float:
        """The L2 error after ``duration``, with the exact traction or, if rigid, velocity on the boundary."""
        mesh = box_mesh(cells, self.wave.is_solid)
        solver = WaveSolver(
            warp(mesh, order) if self.warped else mesh,
            [self.fluid, self.solid],
            order=order,
            penalty=penalty,
            boundary=boundary,
            precision="float64",
            **machine,
        )
        return interface_error(solver, self.wave, duration)


_FLUID, _SOLID = Material(sound_speed=1, density=1), Material(sound_speed=3**0.5, shear_speed=1, density=1)
PROBLEMS = {
    "snell": Problem("Snell's law", _FLUID, Material(sound_speed=3, shear_speed=2, density=1), 5, angle=0.2),
    "scholte": Problem("Scholte wave", _FLUID, _SOLID, 5),
    "scholte-seabed": Problem(
        "Scholte wave, water on sediment",
        Material(sound_speed=1.5, density=1),
        Material(sound_speed=3, shear_speed=1.5, density=2.5),
        1,
    ),
    "scholte-warped": Problem("Scholte wave, warped mesh", _FLUID, _SOLID, 5, warped=True),
}


def study(folder: Path, full: bool, machine: Machine) -> Findings:
    meshes = published.CELLS if full else tuple(cells // 2 for cells in published.CELLS)
    checks, tables, figures = [], {}, []
    with bar(len(PROBLEMS) * len(_FLUXES) * len(_ORDERS), "Convergence") as progress:
        for name, problem in PROBLEMS.items():
            duration, rows = problem.duration if full else _SHORT, []
            for penalty, order in product(_FLUXES, _ORDERS):
                errors = [
                    problem.error((n, n), machine, order=order, penalty=penalty, duration=duration) for n in meshes
                ]
                theirs = dict(zip(published.CELLS, published.ERRORS[name, penalty][order - 1], strict=True))
                series = _series(meshes, errors, theirs)
                rows += [{"flux": _FLUXES[penalty], "order": order} | row for row in series]
                if penalty:
                    bound = min(series[-1]["paper's rate"] - 0.2, order + 0.8)
                    checks.append(Check(f"last rate: {name}, order {order}", series[-1]["rate"], bound, at_least=True))
                progress.update()
            title = f"{problem.title}, at T = {duration:g} (the paper's at T = {problem.duration:g})"
            tables[title] = rows
            figures.append(_plot(rows, title, folder / f"convergence-{name}.png"))
    summary = (
        f"L2 errors on meshes of {', '.join(str(2 * n**2) for n in meshes)} triangles. With the penalty flux, the last "
        "rate must reach the paper's between the same two meshes less 0.2, or the order plus 0.8."
    )
    return Findings(summary, checks, tables, figures)


def _series(meshes: Sequence[int], errors: list[float], theirs: dict[int, float]) -> list[dict[str, Any]]:
    ours = dict(zip(meshes, errors, strict=True))

    def rate(table: dict[int, float], cells: int) -> float | None:
        return float(np.log2(table[cells // 2] / table[cells])) if cells // 2 in table else None

    return [
        {
            "h": 2 / n,
            "error": ours[n],
            "rate": rate(ours, n),
            "paper's error": theirs.get(n),
            "paper's rate": rate(theirs, n),
        }
        for n in meshes
    ]


def _plot(rows: list[dict[str, Any]], title: str, path: Path) -> Path:
    figure = new_figure(10, 5)
    figure.suptitle(f"{title}. Solid: ours. Dashed: the paper's")
    for panel, flux in zip(figure.subplots(1, 2, sharey=True), _FLUXES.values(), strict=True):
        for order in _ORDERS:
            series = [row for row in rows if (row["flux"], row["order"]) == (flux, order)]
            sizes, ours, theirs = (
                np.array([row[key] for row in series], float) for key in ("h", "error", "paper's error")
            )
            label = "order {}: rate {:.2f} (paper {:.2f})".format(order, series[-1]["rate"], series[-1]["paper's rate"])
            panel.loglog(sizes, ours, "o-", color=f"C{order - 1}", label=label)
            panel.loglog(sizes, theirs, "x--", color=f"C{order - 1}")
        panel.set(title=f"{flux} flux", xlabel="h", ylabel="L2 error")
        panel.set_xticks(sizes, [f"1/{1 / size:g}" for size in sizes])
        panel.minorticks_off()
        panel.label_outer()
        panel.legend(fontsize="small", loc="lower right")
    save_figure(figure, path)
    return path
