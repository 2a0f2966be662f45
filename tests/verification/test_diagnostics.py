"""Spectra, energy and convergence at small sizes, in 2D and 3D, and that a broken scheme is noticed."""

import numpy as np
import pytest

from patrecon.verification import energy, published, spectra
from patrecon.verification.convergence import PROBLEMS
from patrecon.verification.random_media import random_solver
from solvers import InputError
from solvers.geometry.box import box_mesh, warp
from solvers.scheme import operator
from solvers.signals.diagnostics import SemiDiscrete

COMPILED, NUMPY = {"backend": "cpu", "threads": 1}, {"backend": "numpy", "threads": 1}
PLANE, SPACE = ((2, 2), 3), ((1, 2, 1), 2)


@pytest.fixture
def leaky_interface(monkeypatch):
    """The NumPy operator with 1% of the pressure added to the fluid's side of the fluid-solid flux."""
    right = operator.coupled_fluxes

    def wrong(coupling, pressure, *others):
        fluid, solid = right(coupling, pressure, *others)
        return fluid + 0.01 * pressure, solid

    monkeypatch.setattr(operator, "coupled_fluxes", wrong)


@pytest.mark.parametrize("cells", [(3, 4), (3, 4, 2)])
def test_a_warped_box_is_still_filled_and_its_interface_is_still_flat(cells):
    d = len(cells)
    mesh = box_mesh(cells, lambda points: points[:, 1] > 0)
    assert mesh.volumes.sum() == pytest.approx(2**d)
    assert mesh.face_areas[mesh.neighbours < 0].sum() == pytest.approx(d * 2**d)
    warped = warp(mesh, 3)
    assert np.abs(warped.nodes - mesh.straight_nodes(3)).max() > 0.1
    assert np.abs(warped.nodes).max() == pytest.approx(1)
    assert warped.nodes[mesh.regions == 1, :, 1].min() == pytest.approx(0)
    assert warped.distortion().min() > 0


@pytest.mark.parametrize(
    ("size", "warped", "penalty"),
    [(PLANE, False, 0), (PLANE, False, 1), (PLANE, True, 0), (PLANE, True, 0.5), (SPACE, True, 0.5)],
)
def test_no_eigenvalue_has_a_positive_real_part(size, warped, penalty):
    values = spectra.spectrum(random_solver(size[0], COMPILED, order=size[1], penalty=penalty, warped=warped))
    assert spectra.growth(values) < spectra.BOUND
    assert (spectra.growth(-values) < spectra.BOUND) == (penalty == 0)


@pytest.mark.parametrize(("cells", "order"), [PLANE, SPACE])
@pytest.mark.parametrize("boundary", ["free", "rigid"])
@pytest.mark.parametrize("warped", [False, True])
def test_energy_is_conserved_or_lost_at_the_faces(cells, order, boundary, warped):
    central, damped = (
        SemiDiscrete(random_solver(cells, COMPILED, order=order, penalty=penalty, warped=warped, boundary=boundary))
        for penalty in (0, 0.7)
    )
    rate, dissipation, _ = damped.energy_balance(0.7)
    assert dissipation > 0 and rate == pytest.approx(-dissipation, rel=energy.BOUND)
    energies = central.stepped_energies(50, 4)
    assert np.ptp(energies) < energy.BOUND * energies[0]


def test_a_flux_that_is_one_percent_wrong_fails_the_spectrum_and_the_energy(leaky_interface):
    solver = random_solver((1, 2), NUMPY, order=2, penalty=0, warped=False)
    assert spectra.growth(spectra.spectrum(solver)) > 1e3 * spectra.BOUND
    rate, dissipation, scale = SemiDiscrete(solver).energy_balance(0)
    assert abs(rate + dissipation) > 1e3 * energy.BOUND * scale
    energies = SemiDiscrete(solver).stepped_energies(10, 3)
    assert np.ptp(energies) > 1e3 * energy.BOUND * energies[0]


def test_dissipation_at_an_absorbing_boundary_is_refused():
    solver = random_solver((1, 2), NUMPY, order=1, penalty=1, warped=False, boundary="absorbing")
    with pytest.raises(InputError, match="free"):
        SemiDiscrete(solver).energy_balance(1)


@pytest.mark.parametrize("name", PROBLEMS)
def test_interface_waves_converge_at_the_papers_rate(name):
    coarse, fine = (PROBLEMS[name].error((n, n), COMPILED, order=3, penalty=1, duration=0.2) for n in (8, 16))
    theirs = published.ERRORS[name, 1][2]
    assert np.log2(coarse / fine) > min(np.log2(theirs[0] / theirs[1]) - 0.2, 3.8)
    assert fine < 3 * theirs[1]  # The paper does not say which fields its norm holds.


@pytest.mark.parametrize(
    ("name", "boundary", "rate", "error"), [("scholte", "rigid", 2.5, 0.015), ("scholte-warped", "free", 2, 0.033)]
)
def test_interface_waves_converge_on_tetrahedra(name, boundary, rate, error):
    """Meshes this coarse barely resolve the warp, so there the rate need only beat the order."""
    options = {"order": 2, "penalty": 1, "duration": 0.1, "boundary": boundary}
    coarse, fine = (PROBLEMS[name].error((n, n, n // 4), COMPILED, **options) for n in (4, 8))
    assert np.log2(coarse / fine) > rate
    assert fine < error
