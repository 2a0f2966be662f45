"""A scanner's sound speed, radius, start time and gains, from a scan with no skull in it."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from math import ceil

import numpy as np

from patrecon.calibration import peaks
from patrecon.calibration.channels import fit_gains
from patrecon.calibration.focus import GROUPS, Focus, Trial
from patrecon.methods.measurement import Measurement, as_traces
from patrecon.records.traces import Traces
from patrecon.scanner.operators import Operators
from patrecon.scanner.scenes.enclosure import fitted_center
from patrecon.scanner.scenes.scene import Scene
from patrecon.setup import Setup
from patrecon.setup.checks import check_reconstruction
from patrecon.support import progress
from solvers.parallel.world import default_threads
from solvers.support.errors import InputError
from solvers.support.validation import require_choice

NAMES = ("sound-speed", "radius", "start-time", "gains")
_RANGE = 0.07  # of the distance from the sensors to the image, searched each way
_STEPS_PER_WAVELENGTH = 4
_MOST_STEPS = 200  # each way
_RIDGE_STEPS = 4  # each way
_SIGNIFICANT = 5.0  # standard deviations
_DISTINCT = 0.03  # of the focus, that it must lose each way along a ridge
_NEAR_FIELD = 0.2  # times wavelength^2 / distance: how far the peak misplaces the echoes of exact traces
_ROUND = 0.02  # of the radius, that sensors may lie off a circle or sphere


@dataclass(frozen=True)
class Curve:
    """The ``focus`` at each of the ``values`` of one parameter, in SI units."""

    values: np.ndarray
    focus: np.ndarray


@dataclass
class Autofocus:
    """What `autofocus` found. The dictionaries are by name, and only the fitted names are in the first three.

    Attributes:
        setup: Completed by the traces, with the fitted values.
        initial: The setup's own values, in SI units.
        values: The fitted ones. ``"gains"`` has one for each channel, and includes the setup's own.
        uncertainties: Standard deviations from noise and from the image's unevenness; for ``"gains"``, relative.
        curves: The search along each value, also along those that were left alone.
        measure: What the curves show, ``"agreement"`` or ``"sharpness"``. Empty if only gains were asked for.
        notes: Sentences for the user: what was left alone and why, and what is in doubt.
    """

    setup: Setup
    initial: dict[str, float | np.ndarray] = field(default_factory=dict)
    values: dict[str, float | np.ndarray] = field(default_factory=dict)
    uncertainties: dict[str, float] = field(default_factory=dict)
    curves: dict[str, Curve] = field(default_factory=dict)
    measure: str = ""
    notes: list[str] = field(default_factory=list)


def autofocus(
    setup: Setup,
    traces: Traces | np.ndarray | str | os.PathLike[str],
    fit: Sequence[str] = ("sound-speed",),
    *,
    backend: str = "cpu",
    threads: int | None = None,
) -> Autofocus:
    """Fit those of `NAMES` that are in ``fit``. Sound is taken to travel in straight lines at the medium's speed."""
    for name in fit:
        require_choice("each name to fit", name, NAMES)
    traces = as_traces(traces, setup)
    setup = setup.completed_by(traces)
    check_reconstruction(setup)
    scene = Scene(setup, backend=backend, threads=threads)
    names = [name for name in NAMES[:3] if name in fit]
    geometry = _Geometry(scene, names) if names else None
    pressure = Measurement(Operators(scene), traces).cleaned[scene.sensors.live]
    result = Autofocus(setup)
    if "gains" in fit:
        pressure = pressure * _fit_gains(scene, pressure, result)[:, None]
    if geometry is None:
        return result

    if "sound-speed" in names and "radius" in names:
        names.remove("radius")
        result.notes.append(
            "radius is left alone: scaling it and the sound speed together only scales the image, so no scan can tell "
            "them apart. To fit it, give the true sound speed and leave that out"
        )
    if not setup.is_uniform:
        result.notes.append("the autofocus ignores the regions, so its values are those that suit a preview")
    focus = Focus(scene, pressure, geometry.initial["sound-speed"])
    with ThreadPoolExecutor(threads or default_threads()) as pool:
        _Search(geometry, focus, pool, result).run(names)
    result.setup = geometry.applied(
        result.setup, {name: float(result.values[name]) for name in names if name in result.values}
    )
    return result


def _fit_gains(scene: Scene, pressure: np.ndarray, result: Autofocus) -> np.ndarray:
    """Enter the gains in the result, and return the factors for the live channels."""
    gains, live, data = fit_gains(scene, pressure), scene.sensors.live, scene.setup.data
    before = np.ones(len(scene.sensors)) if data.gains is None else np.array(data.gains, float)
    after = before.copy()
    after[live] *= gains.factors
    result.initial["gains"] = before
    result.values["gains"] = after
    result.uncertainties["gains"] = gains.uncertainty
    result.setup = replace(result.setup, data=replace(data, gains=tuple(after.tolist())))
    result.notes.append("gains that change smoothly along the array cannot be told from the object, and are left alone")
    if gains.silent.any():
        result.notes.append(f"channels {live[gains.silent].tolist()} are nearly silent: list them in dead in [sensors]")
    return gains.factors


class _Geometry:
    """The three values that set the times of flight."""

    def __init__(self, scene: Scene, names: Sequence[str]) -> None:
        setup = scene.setup
        speed = setup.medium.sound_speed
        if speed is None or callable(speed):
            raise InputError("the autofocus needs one sound_speed in [medium], not a map")
        if len(scene.positions) < GROUPS:
            raise InputError(f"the autofocus needs at least {GROUPS} live sensors")
        self._positions = scene.positions
        self._center = fitted_center(scene.positions)
        radii = np.linalg.norm(scene.positions - self._center, axis=1)
        if "radius" in names and np.ptp(radii) > _ROUND * radii.mean():
            raise InputError("radius can be fitted only for sensors on a circle or a sphere, or on a part of one")
        self.initial = {"sound-speed": float(speed), "radius": float(radii.mean()), "start-time": float(scene.times[0])}

    def trial(self, changes: dict[str, float]) -> Trial:
        values = self.initial | changes
        delay = values["start-time"] - self.initial["start-time"]
        return Trial(values["sound-speed"], self._scaled(self._positions, values["radius"]), delay)

    def per_metre(self, name: str, distance: float) -> float:
        """The change in a value that moves the echoes of an object at this distance one metre away from the sensors."""
        speed = self.initial["sound-speed"]
        return {"sound-speed": speed / distance, "radius": -1.0, "start-time": 1 / speed}[name]

    def applied(self, setup: Setup, values: dict[str, float]) -> Setup:
        assert setup.sensors is not None
        if "sound-speed" in values:
            setup = replace(setup, medium=replace(setup.medium, sound_speed=values["sound-speed"]))
        if "start-time" in values:
            setup = replace(setup, acquisition=replace(setup.acquisition, start_time=values["start-time"]))
        if "radius" in values:
            assert setup.sensors is not None
            positions = self._scaled(setup.sensors.positions, values["radius"])
            setup = replace(setup, sensors=replace(setup.sensors, positions=positions))
        return setup

    def _scaled(self, positions: np.ndarray, radius: float) -> np.ndarray:
        return self._center + (positions - self._center) * (radius / self.initial["radius"])


@dataclass(frozen=True)
class _Search:
    """A fine scan of the first value. A second changes the focus in nearly the same way, so it follows their ridge."""

    geometry: _Geometry
    focus: Focus
    pool: ThreadPoolExecutor
    result: Autofocus

    def run(self, names: Sequence[str]) -> None:
        first = names[0]
        peak = self._scan(first)
        if peak is None:
            self.result.notes.extend(f"{name} is left alone with it" for name in names[1:])
            return
        self._enter(first, peak)
        for second in names[1:]:
            self._follow_ridge(first, second, peak)

    def _scan(self, name: str) -> peaks.Peak | None:
        step = self._step(name)
        reach = self._reach * abs(self.geometry.per_metre(name, self.focus.distance))
        count = min(_MOST_STEPS, ceil(reach / step))
        values = self.geometry.initial[name] + step * np.arange(-count, count + 1)
        with progress.bar(len(values), "Autofocus") as bar:
            measures = self._measure(name, {}, bar.update)(values)
        curve, notes = measures[:, 0], self.result.notes
        self.result.measure = self.focus.name
        self.result.curves[name] = Curve(values, curve)
        searched = f"between {values[0]:.4g} and {values[-1]:.4g}"
        if peaks.significance(measures) < _SIGNIFICANT:
            notes.append(f"{name} is left alone: {searched}, no focus stands out from the noise")
            return None
        if curve.argmax() in (0, len(curve) - 1):
            notes.append(f"{name} is left alone: {searched}, the focus is best at an end. Start from beyond that end")
            return None
        if (other := peaks.rival(values, curve)) is not None:
            notes.append(f"{name} has a second peak nearly as high, at {other:.5g}: compare the images of both")
        close = peaks.climb(self._measure(name, {}), values[curve.argmax()], step / 2)
        # Replicates that prefer another peak widen the uncertainty.
        coarse = peaks.vertex(values, measures)
        return peaks.Peak(coarse.places - coarse.places[0] + close.places[0], close.heights)

    def _follow_ridge(self, first: str, second: str, start: peaks.Peak) -> None:
        per_metre = {name: self.geometry.per_metre(name, self.focus.distance) for name in (first, second)}
        length = self._reach / _RIDGE_STEPS
        values = self.geometry.initial[second] + length * per_metre[second] * np.arange(-_RIDGE_STEPS, _RIDGE_STEPS + 1)
        ridge = {_RIDGE_STEPS: start}
        for direction in (-1, 1):
            stride = -direction * length * per_metre[first]
            for index in range(_RIDGE_STEPS + direction, _RIDGE_STEPS + direction * (_RIDGE_STEPS + 1), direction):
                last = ridge[index - direction].places[0]
                ridge[index] = peaks.climb(
                    self._measure(first, {second: values[index]}), last + stride, self._step(first) / 2
                )
                stride = ridge[index].places[0] - last
        heights = np.array([ridge[index].heights for index in range(len(values))])
        places = np.array([ridge[index].places[0] for index in range(len(values))])
        curve = heights[:, 0]
        self.result.curves[second] = Curve(values, curve)
        peak = peaks.vertex(values, heights)
        is_flat = max(curve[0], curve[-1]) > (1 - _DISTINCT) * curve.max()
        if is_flat or peak.uncertainty > 2 * abs(values[1] - values[0]):
            self.result.notes.append(
                f"{second} is left alone: the scan cannot tell it from {first}, whose value now makes up for both"
            )
            return
        self._enter(second, peak)
        guesses = np.interp(peak.places, values, places)
        best = peaks.climb(self._measure(first, {second: peak.places[0]}), guesses[0], self._step(first) / 2)
        self._enter(first, peaks.Peak(best.places + guesses - guesses[0], best.heights))

    @property
    def _reach(self) -> float:
        """How far, in metres, the search moves the echoes each way."""
        return float(np.clip(2 * self.focus.wavelength, _RANGE * self.focus.distance, 0.25 * self.focus.distance))

    def _step(self, name: str) -> float:
        length = min(self.focus.wavelength / _STEPS_PER_WAVELENGTH, self._reach / 8)
        return abs(self.geometry.per_metre(name, self.focus.distance)) * length

    def _measure(self, name: str, others: dict[str, float], done: Callable[[int], object] = int) -> peaks.Measure:
        def one(value: float) -> np.ndarray:
            measures = self.focus(self.geometry.trial(others | {name: value}))
            done(1)
            return measures

        return lambda values: np.array(list(self.pool.map(one, values)))

    def _enter(self, name: str, peak: peaks.Peak) -> None:
        self.result.initial[name] = self.geometry.initial[name]
        self.result.values[name] = float(peak.places[0])
        bias = _NEAR_FIELD * self.focus.wavelength**2 / self.focus.distance
        floor = bias * self.geometry.per_metre(name, self.focus.distance)
        self.result.uncertainties[name] = float(np.hypot(peak.uncertainty, floor))
