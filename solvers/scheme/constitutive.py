"""From the strain that a step adds to the stress that it adds, in NumPy.

Arrays are ``(n, sites, components)``. A site is a quadrature point where the weights vary in the element, and a mode
where they do not. With relaxation, ``stress = unrelaxed modulus * strain - sum_l weight_l * (H_l strain)``.
"""

import numpy as np

from solvers.scheme.media import VOIGT
from solvers.scheme.weights import Weights, voigt_pairs


def delayed_strains(strain: np.ndarray, recursion: np.ndarray, memory: np.ndarray) -> list[np.ndarray]:
    """H_l strain for each row of `Mechanisms.recursion`. Advances ``memory (n, sites, memories, components)``."""
    results = []
    for number, (b0, b1, a1, b2, a2) in enumerate(recursion):
        delayed = memory[:, :, number] + b0 * strain
        memory[:, :, number] = b1 * strain + a1 * delayed
        if number == 0 and memory.shape[2] > len(recursion):
            memory[:, :, 0] += memory[:, :, -1]
            memory[:, :, -1] = b2 * strain + a2 * delayed
        results.append(delayed)
    return results


def relaxed_compression(strain: np.ndarray, weights: Weights, recursion: np.ndarray, memory: np.ndarray) -> np.ndarray:
    """The compression that would give a lossy fluid's pressure through its stated modulus."""
    result = weights.moduli[:, :, 0] * strain
    for number, delayed in enumerate(delayed_strains(strain, recursion, memory), 1):
        result -= weights.moduli[:, :, number] * delayed
    return result


def piola_stress(gradient: np.ndarray, weights: Weights, recursion: np.ndarray, memory: np.ndarray) -> np.ndarray:
    """A solid's dual weight, on the velocity's gradient along the reference axes."""
    d = weights.dual.shape[-1]
    physical = gradient.reshape(*gradient.shape[:2], d, d) @ weights.dual
    rows, columns = voigt_pairs(d)
    strain = physical[..., rows, columns] + (rows != columns) * physical[..., columns, rows]
    stress = _hooke(weights.moduli[:, :, 0], strain, d)
    for number, delayed in enumerate(delayed_strains(strain, recursion, memory), 1):
        stress -= _hooke(weights.moduli[:, :, number], delayed, d)
    return (stress[..., VOIGT[d]] @ weights.dual.swapaxes(2, 3)).reshape(gradient.shape)


def _hooke(moduli: np.ndarray, strain: np.ndarray, dimension: int) -> np.ndarray:
    """Stress from strain, both in Voigt's form, where a shear strain counts twice."""
    if moduli.shape[-1] == 2:
        lam, mu = moduli[..., :1], moduli[..., 1:]
        stress = mu * strain
        normal = strain[..., :dimension]
        stress[..., :dimension] += mu * normal + lam * normal.sum(axis=-1, keepdims=True)
        return stress
    rows, columns = np.tril_indices(strain.shape[-1])
    matrix = np.zeros((*moduli.shape[:2], strain.shape[-1], strain.shape[-1]), moduli.dtype)
    matrix[..., rows, columns] = matrix[..., columns, rows] = moduli
    return (matrix @ strain[..., None])[..., 0]
