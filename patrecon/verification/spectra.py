"""No eigenvalue of the semi-discrete operator lies to the right of the imaginary axis."""

from itertools import product
from pathlib import Path

import numpy as np

from patrecon.plots.canvas import new_figure, save_figure
from patrecon.support.progress import bar
from patrecon.verification.random_media import MESHES, PENALTIES, random_solver
from patrecon.verification.study import Check, Findings, Machine
from solvers.signals.diagnostics import SemiDiscrete
from solvers.stepping.wave import WaveSolver

BOUND = 1e-11
_ORDER = 3


def spectrum(solver: WaveSolver) -> np.ndarray:
    """The eigenvalues of the operator that the solver steps with."""
    return np.linalg.eigvals(SemiDiscrete(solver).matrix())


def growth(eigenvalues: np.ndarray) -> float:
    """The largest real part, as a share of the spectral radius."""
    return float(eigenvalues.real.max() / np.abs(eigenvalues).max())


def study(folder: Path, full: bool, machine: Machine) -> Findings:
    cells = (8, 8) if full else (2, 4)
    figure = new_figure(11, 7)
    panels = figure.subplots(len(MESHES), len(PENALTIES), sharex=True, sharey=True).ravel()
    checks, rows = [], []
    with bar(len(panels), "Spectra") as progress:
        for panel, (mesh, penalty) in zip(panels, product(MESHES, PENALTIES), strict=True):
            values = spectrum(random_solver(cells, machine, order=_ORDER, penalty=penalty, warped=MESHES[mesh]))
            name = f"{mesh}, tau = {penalty:g}"
            checks.append(Check(f"largest real part over spectral radius: {name}", growth(values), BOUND))
            rows.append(
                {
                    "mesh": mesh,
                    "tau": penalty,
                    "eigenvalues": len(values),
                    "spectral radius": float(np.abs(values).max()),
                    "largest real part": float(values.real.max()),
                    "paper's": "rounding" if MESHES[mesh] else "about 1e-14",
                }
            )
            panel.plot(values.real, values.imag, ".", markersize=2)
            panel.set(title=f"{name}\nlargest real part {values.real.max():.1e}", xlabel="real", ylabel="imaginary")
            panel.label_outer()
            progress.update()
    save_figure(figure, path := folder / "spectra.png")
    summary = f"Order {_ORDER} on {2 * cells[0] * cells[1]} triangles, with random media at every quadrature point."
    return Findings(summary, checks, {"Spectra": rows}, [path])
