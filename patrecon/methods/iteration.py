"""The loop that all iterative methods share: histories, stopping rules and the warning of divergence."""

import logging
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from patrecon.methods.problem import Problem, State
from patrecon.support.progress import bar
from solvers.support.errors import SolverError

log = logging.getLogger("patrecon")

SETTLED = 2e-3  # relative change of the image in one iteration
GROWTH = 1.01  # rise of the residual, over the best so far, that counts as divergence
STALL = 0.005  # fall of the residual in one iteration, below which it has stalled
STALL_ABOVE, WARN_ABOVE = 0.02, 0.1  # residuals; two meshes of one skull from a CT differ by 0.04
# None of these ends a run of a given length.
RESTED, ROSE, STALLED = "the image had settled", "the residual began to rise", "the residual had stalled"
FITTED = "the residual had levelled off at the model's own error"


@dataclass(frozen=True)
class Iteration:
    """An iterative method."""

    name: str
    step: Callable[[Problem, State], State]
    limit: int  # iterations at most, where the user names no number
    regularised_by_stopping: bool = True  # else a penalty keeps the noise out, and the method is run until it settles
    may_diverge: bool = False


def iterate(
    method: Iteration,
    problem: Problem,
    state: State,
    *,
    iterations: int | None = None,
    error: Callable[[np.ndarray], float] | None = None,
    save: Callable[[State], None] | None = None,
) -> State:
    """Go on from ``state`` until the noise level is reached or ``iterations`` are done.

    With no number given, also stop once the image has settled or the residual has stalled, or before the step at
    which the method diverges.
    """
    limit = iterations or method.limit
    if iterations and state.stop in (RESTED, ROSE, STALLED, FITTED):
        state = replace(state, stop="")
    with bar(limit - len(state.residuals), method.name) as progress:
        while len(state.residuals) < limit and not state.stop:
            new = method.step(problem, state)
            new = replace(
                new,
                residuals=(*state.residuals, float(np.linalg.norm(new.residual))),
                errors=(*state.errors, error(new.image)) if error else (),
            )
            if not np.isfinite(new.residuals[-1]):
                raise SolverError(f"{method.name} overflowed in iteration {len(new.residuals)}")
            if method.may_diverge and _diverges(new.residuals) and not (iterations and _diverges(state.residuals)):
                warnings.warn(
                    f"{method.name} diverges: the residual rose to {new.residuals[-1]:.3g} of the data in iteration "
                    f"{len(new.residuals)}. Check the medium and the sensors, or use krylov or tv",
                    stacklevel=2,
                )
                if iterations is None:
                    new = replace(state if state.residuals else new, stop=ROSE)
            state = replace(new, stop=new.stop or _reason_to_stop(method, problem, state, new, iterations is None))
            if save:
                save(state)
            progress.update()
    log.info(
        "%s: residual %.3g of the data after iteration %d%s",
        *(method.name, state.residuals[-1], len(state.residuals), f", where {state.stop}" if state.stop else ""),
    )
    return state


def warn_if_unexplained(problem: Problem, residuals: tuple[float, ...]) -> None:
    """Say so if the residual has levelled off far above the noise, and whether the mesh's error accounts for that."""
    if not _stalled(problem, residuals, above=WARN_ABOVE, fall=4 * STALL):
        return
    if residuals[-1] < 2 * problem.model_error:
        cause = (
            "and the mesh's own error may be as large, as the traces are strong near max_frequency. The image is only "
            "a first look, and a wrong setup would not show: raise max_frequency in [solver], or keep it and set "
            "element_size to two thirds of the edge that `patrecon info` gives"
        )
    else:
        cause = (
            "so the setup does not describe the scan, and the image may be wrong. The image and its support must "
            "cover every absorber (crop it afterwards). If they do, check the sound speed, the sensors' positions, "
            "start_time, the skull and the noise level"
        )
    warnings.warn(f"the residual levels off at {residuals[-1]:.0%} of the data, {cause}", stacklevel=3)


def _stalled(problem: Problem, residuals: tuple[float, ...], *, above: float, fall: float) -> bool:
    """Whether part of the data is left that no image explains. Fitting it further only adds artefacts."""
    large = residuals[-1] > max(above, 2 * problem.noise)
    return large and len(residuals) > 2 and residuals[-1] > (1 - 2 * fall) * residuals[-3]


def _at_model_error(problem: Problem, residuals: tuple[float, ...]) -> bool:
    """Whether what is left is F's own error. Fitting it would speckle the image in the pattern of the mesh."""
    small = problem.noise < problem.model_error and residuals[-1] < 2 * problem.model_error
    return small and len(residuals) > 2 and 1 - 4 * STALL < residuals[-1] / residuals[-3] <= 1


def _diverges(residuals: tuple[float, ...]) -> bool:
    """Whether a residual has yet risen above an earlier one, or above that of the empty image."""
    history = np.array([1.0, *residuals])
    return bool((history > GROWTH * np.minimum.accumulate(history)).any())


def _reason_to_stop(method: Iteration, problem: Problem, old: State, new: State, may_settle: bool) -> str:
    if method.regularised_by_stopping:
        if new.residuals[-1] <= problem.noise:
            return "it reached the noise level"
        if may_settle and _stalled(problem, new.residuals, above=STALL_ABOVE, fall=STALL):
            return STALLED
    elif 0 < np.linalg.norm(new.residual - old.residual) <= 0.01 * problem.noise:
        return "its changes sank below the noise"
    if may_settle and _at_model_error(problem, new.residuals):
        return FITTED
    if may_settle and 0 < np.linalg.norm(new.image - old.image) <= SETTLED * np.linalg.norm(new.image):
        return RESTED
    return ""
