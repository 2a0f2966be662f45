"""Relaxation mechanisms that follow a power law over a band. With s = -i w, a modulus over its stated value is

    m(s) = relaxed + sum_l weight_l (1 - H_l(s)),        H_l = 1 / (1 + s / rate_l),

the generalised standard linear solid. No weight is negative, so energy never grows. The complex modulus itself is
fitted, with no appeal to weak loss. Where the law's speed hardly rises for all its loss (a power near 2, at low Q),
first-order mechanisms cannot follow it, and the first mechanism is a damped oscillator above the band instead,
``H = 1 / (1 + s / rate + (s / resonance)^2)``: a mass beside the dashpot, which is passive too.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from solvers.scheme.power_law import shape
from solvers.support.errors import InputError

# Frequencies are in units of the top of the band.
_BAND = np.geomspace(0.1, 1.0, 20)
_HIGHEST_RATE = 30.0
_MOST_MECHANISMS = 4
_SOUGHT = 0.028, 1.3e-3  # The error of k over the loss, and over k. The cheapest fit that keeps both is taken.
_ACCEPTED = 0.03, 2e-3  # The errors in loss and in speed beyond which the law is refused.
_STIFFENING = 0.15  # What the fit pays for each unit by which the unrelaxed modulus, and so the step's cost, rises.
_LEAST_RELAXED = 1e-3


@dataclass(frozen=True)
class Mechanisms:
    """The mechanisms of one material, shared by its pressure and shear waves and by all its points.

    Attributes:
        rates: In 1/s.
        resonance: In radians a second, of the first mechanism. Infinite if that is of first order too.
    """

    rates: tuple[float, ...]
    resonance: float = np.inf

    def __len__(self) -> int:
        return len(self.rates)

    @property
    def is_resonant(self) -> bool:
        return bool(np.isfinite(self.resonance))

    @property
    def memories(self) -> int:
        """Memory variables for each component of the strain."""
        return len(self) + self.is_resonant

    def response(self, angular_frequency: np.ndarray) -> np.ndarray:
        """H ``(frequencies, mechanisms)``."""
        s = -1j * angular_frequency
        denominator = 1 + s[:, None] / np.array(self.rates)
        denominator[:, 0] += (s / self.resonance) ** 2
        return 1 / denominator

    def recursion(self, step: float) -> np.ndarray:
        """Each H by the trapezoidal rule, as rows (b0, b1, a1, b2, a2) of the recursion

        y[n] = b0 x[n] + b1 x[n - 1] + a1 y[n - 1] + b2 x[n - 2] + a2 y[n - 2].
        """
        rows = []
        for number, rate in enumerate(self.rates):
            viscous = 2 / (rate * step)
            if number == 0 and self.is_resonant:
                inertial = (2 / (self.resonance * step)) ** 2
                row = np.array([1, 2, 2 * (inertial - 1), 1, viscous - inertial - 1]) / (1 + viscous + inertial)
            else:
                row = np.array([1, 1, viscous - 1, 0, 0]) / (1 + viscous)
            rows.append(row)
        return np.array(rows)


@dataclass(frozen=True)
class Law:
    """The power law over the band below ``max_frequency``, for any loss tangent at the reference frequency."""

    power: float
    reference_frequency: float
    max_frequency: float

    @property
    def angular_frequencies(self) -> np.ndarray:
        """Where it is fitted."""
        return 2 * np.pi * self.max_frequency * _BAND

    def slowness(self, tangent: float) -> np.ndarray:
        """k over w / c, at those frequencies."""
        return 1 + tangent * shape(_BAND * self.max_frequency / self.reference_frequency, self.power)

    def modulus(self, mechanisms: Mechanisms, moduli: np.ndarray) -> np.ndarray:
        """m at those frequencies, for ``moduli`` as `fit` gives them."""
        return moduli[0] - mechanisms.response(self.angular_frequencies) @ moduli[1:]

    def fit(self, mechanisms: Mechanisms, tangent: float, least: np.ndarray | None = None) -> np.ndarray:
        """The unrelaxed modulus and then the weights, over the stated modulus.

        The relaxed modulus and each weight are at least those of ``least``, which is in the same form.
        """
        from scipy.optimize import nnls

        bound = np.zeros(1 + len(mechanisms))
        if least is not None:
            bound = np.r_[least[0] - least[1:].sum(), least[1:]]
        if not tangent:
            return np.r_[1.0, np.zeros(len(mechanisms))]
        bound[0] += _LEAST_RELAXED
        columns = np.c_[np.ones(len(_BAND)), 1 - mechanisms.response(self.angular_frequencies)]
        target = self.slowness(tangent) ** -2
        matrix = self._scaled(columns / (2 * target[:, None]), tangent)
        wanted = self._scaled(np.full((len(_BAND), 1), 0.5 + 0j), tangent)[:, 0]
        matrix = np.vstack([matrix, np.r_[0, np.full(len(mechanisms), _STIFFENING * len(_BAND) ** 0.5)]])
        terms = bound + nnls(matrix, np.r_[wanted, 0] - matrix @ bound, maxiter=100)[0]
        return np.r_[terms.sum(), terms[1:]]

    def misfit(self, mechanisms: Mechanisms, tangent: float, moduli: np.ndarray) -> np.ndarray:
        """The errors in speed and then in loss, over what is sought."""
        error = self.modulus(mechanisms, moduli) ** -0.5 / self.slowness(tangent) - 1
        return self._scaled(error[:, None], tangent)[:, 0]

    def check(self, mechanisms: Mechanisms, tangent: float, moduli: np.ndarray, name: str) -> None:
        """Refuse a fit that is too far from the law. ``name`` is the key to blame."""
        if not tangent:
            return
        exact = self.slowness(tangent)
        fitted = self.modulus(mechanisms, moduli) ** -0.5
        loss = np.abs(fitted.imag / exact.imag - 1).max()
        speed = np.abs(fitted.real / exact.real - 1).max()
        if not (loss <= _ACCEPTED[0] and speed <= _ACCEPTED[1]):
            raise InputError(
                f"{name} with attenuation_power = {self.power:g} cannot be fitted by a passive material from "
                f"{self.max_frequency / 10:g} to {self.max_frequency:g} Hz, where its Q falls to "
                f"{(exact.real / exact.imag).min() / 2:.2g}: the loss would be {loss:.0%} off and the speed "
                f"{speed:.1%}. Check the unit, dB/(MHz^y cm), or lower {name} or move attenuation_power towards 1"
            )

    def _scaled(self, errors: np.ndarray, tangent: float) -> np.ndarray:
        """Relative errors of k ``(frequencies, n)``: their real and imaginary parts, over what is sought."""
        exact = self.slowness(tangent)
        loss = _SOUGHT[0] * np.abs(exact.imag / exact.real)
        in_loss = np.minimum(loss, _SOUGHT[1])
        in_speed = np.minimum(loss / _BAND, _SOUGHT[1])  # Long waves gather less phase on their way.
        return np.vstack([errors.real / in_speed[:, None], errors.imag / in_loss[:, None]])


@lru_cache(64)
def choose_mechanisms(law: Law, tangents: tuple[float, ...]) -> Mechanisms:
    """The cheapest mechanisms that follow the law for each of these loss tangents, or else the best."""
    trials = []
    for mechanisms in _candidates(law, tangents):
        fits = [(each, law.fit(mechanisms, each)) for each in tangents]
        excess = max(1, *(np.abs(law.misfit(mechanisms, *fit)).max() for fit in fits))
        speed_up = max(moduli[0] for _, moduli in fits) ** 0.5
        if excess == 1 and speed_up < 1.25:
            return mechanisms
        trials.append((excess, speed_up * 1.1**mechanisms.memories, mechanisms))
    return min(trials, key=lambda trial: trial[:2])[2]


def _candidates(law: Law, tangents: tuple[float, ...]) -> Iterator[Mechanisms]:
    """Mechanisms with the best rates, in the order of their cost."""
    for memories in range(1, _MOST_MECHANISMS + 2):
        if memories <= _MOST_MECHANISMS:
            yield _optimised(law, tangents, np.geomspace(0.1, 2, 2 * memories + 1)[1::2] * law.power**3, None)
        if memories > 1 and law.power > 1.2:
            yield _optimised(law, tangents, np.geomspace(8, 0.1, 2 * memories - 1)[:-1:2], 4.0)


def _optimised(law: Law, tangents: tuple[float, ...], rates: np.ndarray, resonance: float | None) -> Mechanisms:
    """Move the rates, with the weights eliminated. Errors count by their cube, so that the worst matters most."""
    from scipy.optimize import least_squares

    top = 2 * np.pi * law.max_frequency

    def mechanisms_of(logarithms: np.ndarray) -> Mechanisms:
        values = (top * np.exp(logarithms)).tolist()
        return Mechanisms(tuple(values)) if resonance is None else Mechanisms(tuple(values[:-1]), values[-1])

    def residuals(logarithms: np.ndarray) -> np.ndarray:
        mechanisms = mechanisms_of(logarithms)
        fits = [law.fit(mechanisms, each) for each in tangents]
        errors = np.concatenate([law.misfit(mechanisms, *pair) for pair in zip(tangents, fits, strict=True)])
        return np.r_[errors**3, [_STIFFENING * len(_BAND) ** 0.5 * fit[1:].sum() for fit in fits]]

    start = np.log(rates if resonance is None else np.r_[rates, resonance])
    limits = np.log(1e-3), np.log(_HIGHEST_RATE)
    found = least_squares(residuals, start, bounds=limits, ftol=1e-2, xtol=1e-3, max_nfev=40).x
    return mechanisms_of(np.round(found, 2))  # So that the rounding of other machines does not move them.
