"""Energy changes only by what the penalties take from the jumps."""

from itertools import product
from pathlib import Path

import numpy as np

from patrecon.verification.random_media import MESHES, PENALTIES, random_solver
from patrecon.verification.study import Check, Findings, Machine
from solvers.signals.diagnostics import SemiDiscrete

BOUND = 1e-11
_ORDER, _SAMPLES = 3, 20


def study(folder: Path, full: bool, machine: Machine) -> Findings:
    cells, steps = ((8, 8), 10_000) if full else ((4, 4), 1000)
    checks, rows = [], []
    for mesh, boundary, penalty in product(MESHES, ("free", "rigid"), PENALTIES):
        solver = random_solver(cells, machine, order=_ORDER, penalty=penalty, warped=MESHES[mesh], boundary=boundary)
        operator, name = SemiDiscrete(solver), f"{mesh}, {boundary}, tau = {penalty:g}"
        rate, dissipation, scale = operator.energy_balance(penalty)
        checks.append(Check(f"energy rate plus dissipation: {name}", abs(rate + dissipation) / scale, BOUND))
        rows.append({"mesh": mesh, "boundary": boundary, "tau": penalty, "rate": rate, "dissipation": dissipation})
        if penalty == 0:
            energies = operator.stepped_energies(steps // _SAMPLES, _SAMPLES + 1)
            checks.append(Check(f"drift in {steps:,} steps: {name}", float(np.ptp(energies) / abs(energies[0])), BOUND))
    summary = (
        f"Random wavefields in random media, at order {_ORDER} on {2 * cells[0] * cells[1]} triangles. The balance is "
        "relative to the norm of the rate's terms, and the drift of leapfrog's energy to its first value."
    )
    return Findings(summary, checks, {"Energy balance": rows})
