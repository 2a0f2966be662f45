"""A lossy material's relaxation mechanisms, and their weights at its points."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field

import numpy as np

from solvers.scheme.media import Material, loss_tangents
from solvers.scheme.relaxation import Law, Mechanisms, choose_mechanisms
from solvers.support.errors import InputError

_RESOLUTION = 0.01  # In a map, points whose loss or speed ratio differ by less than this share one fit.
_NEGLIGIBLE = 1e-9  # A loss tangent.

Choices = dict[tuple[Law, tuple[float, ...]], Mechanisms]  # By the law and the extremes of the loss tangent.
_kept: ContextVar[tuple[Choices, bool] | None] = ContextVar("kept", default=None)


@dataclass(frozen=True, eq=False)
class Loss:
    """How one material relaxes."""

    material: Material
    law: Law
    mechanisms: Mechanisms
    _fits: dict[tuple[float, ...], np.ndarray] = field(default_factory=dict, repr=False)

    def moduli_at(self, points: np.ndarray) -> np.ndarray:
        """``(n, 1 + mechanisms, 2)``: the unrelaxed modulus and then each mechanism's weight, for pressure and shear
        waves, over the modulus that the stated speed implies. Compression and shear each get weights of their own that
        are not negative."""
        material = self.material
        ratio = 4 / 3 * (material.slowest_speed_at(points) / material.sound_speed_at(points)) ** 2
        cases = np.c_[_tangents(material, points, self.law), ratio]
        if not material.is_uniform:
            with np.errstate(divide="ignore"):
                cases = np.exp(np.round(np.log(cases) / _RESOLUTION) * _RESOLUTION)
        distinct, which = np.unique(cases, axis=0, return_inverse=True)
        keys = list(map(tuple, distinct.tolist()))
        self._fits.update({case: self._fit(*case) for case in keys if case not in self._fits})
        return np.array([self._fits[case] for case in keys])[which.ravel()]

    def _fit(self, pressure_tangent: float, shear_tangent: float, ratio: float) -> np.ndarray:
        shear = self.law.fit(self.mechanisms, shear_tangent)
        self.law.check(self.mechanisms, shear_tangent, shear, "shear_attenuation")
        # A map's ratio was rounded, perhaps down.
        ratio *= 1 if self.material.is_uniform else 1 + _RESOLUTION
        least = ratio * shear if self.material.is_solid else None
        pressure = self.law.fit(self.mechanisms, pressure_tangent, least)
        self.law.check(self.mechanisms, pressure_tangent, pressure, "attenuation")
        return np.c_[pressure, shear]


def fit_loss(material: Material, points: np.ndarray, max_frequency: float) -> Loss:
    """Choose mechanisms that serve the range of loss that a material has at ``points (n, d)``, or refuse it."""
    law = Law(material.attenuation_power, material.reference_frequency, max_frequency)
    points = points[:1] if material.is_uniform else points
    tangents = _tangents(material, points, law)
    present = tangents[tangents > 0]
    extremes = tuple(sorted({float(present.min()), float(present.max())})) if present.size else (_NEGLIGIBLE,)

    def checked(mechanisms: Mechanisms) -> Loss:
        loss = Loss(material, law, mechanisms)
        loss.moduli_at(points[tangents.argmax(axis=0)])
        return loss

    choices, is_recording = _kept.get() or ({}, True)
    if not is_recording and (similar := [ends for other, ends in choices if other == law]):
        nearest = min(similar, key=lambda ends: sum(abs(np.log(ends[i] / extremes[i])) for i in (0, -1)))
        with suppress(InputError):
            return checked(choices[law, nearest])
    mechanisms = choose_mechanisms(law, extremes)
    if is_recording:
        choices[law, extremes] = mechanisms
    return checked(mechanisms)


@contextmanager
def keeping_mechanisms(choices: Choices, *, record: bool) -> Iterator[None]:
    """Either ``record`` the mechanisms that are chosen, or give each material the nearest's wherever they serve it.

    Traces then vary smoothly with a material, as a fit needs, and the search for the rates is made once.
    """
    token = _kept.set((choices, record))
    try:
        yield
    finally:
        _kept.reset(token)


def _tangents(material: Material, points: np.ndarray, law: Law) -> np.ndarray:
    tangents = loss_tangents(material, points, [law.max_frequency / 10, law.max_frequency])
    tangents[tangents < _NEGLIGIBLE] = 0
    return tangents
