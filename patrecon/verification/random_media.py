"""A fluid over a solid whose properties are unrelated from one quadrature point to the next."""

from collections.abc import Sequence

import numpy as np

from patrecon.verification.study import Machine
from solvers.geometry.box import box_mesh, warp
from solvers.scheme.media import Material
from solvers.stepping.wave import WaveSolver

PENALTIES = (0.0, 0.5, 1.0)
MESHES = {"straight": False, "warped": True}


def random_solver(
    cells: Sequence[int], machine: Machine, *, order: int, penalty: float, warped: bool, boundary: str = "free"
) -> WaveSolver:
    """On [-1, 1]^d. Densities, the sound speed and the eigenvalues of the stiffness lie between 0.5 and 1.5."""
    solid = Material(stiffness=_stiffness, density=lambda points: _noise(points, 1, seed=0)[:, 0])
    fluid = Material(
        sound_speed=lambda points: _noise(points, 1, seed=1)[:, 0],
        density=lambda points: _noise(points, 1, seed=2)[:, 0],
    )
    mesh = box_mesh(cells, lambda points: points[:, 1] > 0)
    mesh = warp(mesh, order) if warped else mesh
    return WaveSolver(
        mesh, [solid, fluid], order=order, penalty=penalty, boundary=boundary, precision="float64", **machine
    )


def _stiffness(points: np.ndarray) -> np.ndarray:
    """U D U^T, with a random rotation U and random positive D."""
    size = 3 * (points.shape[1] - 1)
    rotation = np.linalg.qr(_noise(points, size**2, seed=3).reshape(-1, size, size) - 1).Q
    return rotation * _noise(points, size, seed=4)[:, None] @ rotation.swapaxes(1, 2)


def _noise(points: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Values ``(n, count)`` of waves far too short for any mesh: random, yet the same whenever a point is asked for."""
    generator = np.random.default_rng(seed)
    return 1 + np.sin(points @ generator.normal(0, 1e4, (points.shape[1], count)) + generator.uniform(0, 7, count)) / 2
