"""The iterations on small dense matrices, against NumPy, SciPy and scikit-image."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import nnls
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from patrecon.methods.catalogue import ITERATIVE
from patrecon.methods.iteration import iterate, warn_if_unexplained
from patrecon.methods.noise import estimate_noise
from patrecon.methods.problem import Problem, State
from patrecon.methods.quasi_newton import orthonormal

SHAPE = (5, 6)


def problem_of(forward, data, reverse=None, shape=SHAPE, **options):
    return Problem(
        forward=aslinearoperator(forward),
        reverse=None if reverse is None else aslinearoperator(reverse),
        data=data / np.linalg.norm(data),
        support=np.ones(shape, bool),
        effective_samples=len(data),
        **options,
    )


def solve(method, problem, iterations=None):
    return iterate(ITERATIVE[method], problem, State.start(problem), iterations=iterations)


@pytest.fixture
def system():
    """F, an R that inverts it roughly, and data that no image fits."""
    rng = np.random.default_rng(3)
    forward = rng.standard_normal((80, 30))
    reverse = (0.7 * np.eye(30) + 0.04 * rng.standard_normal((30, 30))) @ np.linalg.pinv(forward)
    data = forward @ rng.standard_normal(30) + 0.1 * rng.standard_normal(80)
    return forward, reverse, data / np.linalg.norm(data)


def test_neumann_sums_its_series(system):
    forward, reverse, data = system
    remainder = np.eye(30) - reverse @ forward
    for terms in (1, 4):
        state = solve("neumann", problem_of(forward, data, reverse), terms)
        series = sum(np.linalg.matrix_power(remainder, power) for power in range(terms)) @ reverse @ data
        np.testing.assert_allclose(state.image, series, atol=1e-12)
        assert state.residuals[-1] == pytest.approx(np.linalg.norm(data - forward @ series))


def test_neumann_warns_when_it_diverges_and_keeps_the_best_image(system):
    forward, _, data = system
    gains = np.where(np.arange(30) < 2, 2.6, 0.9)
    problem = problem_of(forward, data, gains[:, None] * np.linalg.pinv(forward))
    with pytest.warns(UserWarning, match="diverges") as caught:
        forced = solve("neumann", problem, 6)
    assert len(caught) == 1 and len(forced.residuals) == 6
    with pytest.warns(UserWarning, match="diverges"):
        stopped = solve("neumann", problem)
    assert np.linalg.norm(data - forward @ stopped.image) == pytest.approx(min(forced.residuals))


@pytest.mark.parametrize("seed", range(4))
def test_tv_keeps_a_true_model_in_a_long_run(seed):
    """Late steps nearly repeat each other, and directions that lost their orthogonality would make it overflow."""
    rng = np.random.default_rng(seed)
    left, right = (np.linalg.qr(rng.standard_normal((count, 144)))[0] for count in (200, 144))
    forward = left * np.geomspace(1, 1e-4, 144) @ right
    data = forward @ rng.random(144) + 0.02 * rng.standard_normal(200)
    problem = problem_of(forward, data, shape=(12, 12), weight=1e-3)
    state = State.start(problem)
    for _ in range(60):
        state = ITERATIVE["tv"].step(problem, state)
        directions, curvatures = orthonormal(state.memory["directions"], state.memory["curvatures"])
        np.testing.assert_allclose(directions @ directions.T, np.eye(len(directions)), atol=1e-4)
        np.testing.assert_allclose(curvatures, directions @ forward.T @ forward, atol=1e-4)


@pytest.mark.parametrize(("model_error", "blamed"), [(0.01, "does not describe the scan"), (0.25, "element_size")])
def test_a_residual_that_levels_off_is_blamed_on_the_setup_or_on_the_mesh(system, model_error, blamed):
    forward, _, data = system
    with pytest.warns(UserWarning, match=blamed):
        warn_if_unexplained(problem_of(forward, data, model_error=model_error), (0.5, 0.302, 0.301, 0.3))


def test_krylov_has_the_least_residual_in_its_space(system):
    forward, reverse, data = system
    space = np.column_stack([np.linalg.matrix_power(reverse @ forward, power) @ reverse @ data for power in range(4)])
    best = space @ np.linalg.lstsq(forward @ space, data)[0]
    np.testing.assert_allclose(solve("krylov", problem_of(forward, data, reverse), 4).image, best, atol=1e-7)


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("weight", [0.0, 0.3])
def test_least_squares_reaches_the_minimum(system, weight, nonnegative):
    forward, _, data = system
    first = np.maximum(forward.T @ data, 0 if nonnegative else -np.inf)
    damping = weight * np.sum((forward @ first) ** 2) / (first @ first)
    stacked = np.vstack([forward, np.sqrt(damping) * np.eye(30)]), np.pad(data, (0, 30))
    expected = (nnls if nonnegative else np.linalg.lstsq)(*stacked)[0]
    state = solve("least-squares", problem_of(forward, data, weight=weight, nonnegative=nonnegative), 35)
    np.testing.assert_allclose(state.image, expected, atol=1e-4 * np.abs(expected).max())


@pytest.mark.parametrize("shape", [(14, 19), (5, 6, 7)])
def test_tv_with_the_identity_is_denoising(shape):
    from skimage.restoration import denoise_tv_chambolle

    noisy = 0.2 * np.random.default_rng(0).standard_normal(shape)
    noisy[1:4, 2:9] += 1
    noisy /= np.linalg.norm(noisy)
    expected = denoise_tv_chambolle(noisy, weight=0.08 * np.abs(noisy).max(), eps=0, max_num_iter=600)
    state = solve("tv", problem_of(np.eye(noisy.size), noisy.ravel(), shape=shape, weight=0.08), 8)
    assert np.linalg.norm(noisy - expected) > 0.2
    assert np.linalg.norm(state.image - expected.ravel()) < 0.01


def test_tv_recovers_a_block_from_too_few_data():
    block = np.zeros((16, 20))
    block[3:9, 5:14] = 1
    forward = np.random.default_rng(0).standard_normal((130, block.size))
    data = forward @ block.ravel()
    problem, truth = problem_of(forward, data, shape=block.shape), block.ravel() / np.linalg.norm(data)
    errors = {method: np.linalg.norm(solve(method, problem).image - truth) for method in ("tv", "least-squares")}
    assert errors["tv"] < 0.3 * errors["least-squares"]


@pytest.mark.parametrize("nonnegative", [False, True])
@pytest.mark.parametrize("method", ITERATIVE)
def test_two_solves_an_iteration_give_an_admissible_image_and_its_true_residual(system, method, nonnegative):
    forward, reverse, data = system
    solves = []

    def counted(matrix):
        return LinearOperator(
            matrix.shape,
            lambda x: solves.append(1) or matrix @ x,
            lambda y: solves.append(1) or y @ matrix,
            dtype=float,
        )

    support = np.arange(30).reshape(SHAPE) > 1
    problem = replace(problem_of(counted(forward), data, counted(reverse), nonnegative=nonnegative), support=support)
    state = solve(method, problem, 3)
    assert len(solves) == 6
    assert not state.image[:2].any() and (state.image.min() >= 0) == nonnegative
    assert state.residuals[-1] == pytest.approx(np.linalg.norm(data - forward @ state.image), rel=1e-5)


@pytest.mark.parametrize("method", ["neumann", "krylov", "least-squares"])
def test_iteration_stops_on_reaching_the_noise_level(system, method):
    forward, reverse, data = system
    residuals = solve(method, problem_of(forward, data, reverse, noise=0.06), 30).residuals
    assert residuals[-1] <= 0.06 < residuals[-2]


@pytest.mark.parametrize("method", ["least-squares", "tv"])
def test_data_that_only_a_negative_image_fits_give_zero(method):
    assert not solve(method, problem_of(np.eye(30), -np.ones(30), nonnegative=True)).image.any()


def test_noise_is_measured_under_strong_pulses_offsets_and_spikes():
    rng = np.random.default_rng(1)
    time = np.arange(600) - rng.uniform(100, 500, (64, 1))
    pressure = 300 * np.exp(-((time / 12) ** 2)) * np.sin(0.6 * time) + 2000
    assert estimate_noise(pressure, 1.0, 0.15) < 1e-6
    pressure[:, 20] += 5000
    assert estimate_noise(pressure + 0.7 * rng.standard_normal(time.shape), 1.0, 0.15) == pytest.approx(0.7, rel=0.03)
    assert estimate_noise(rng.standard_normal(time.shape), 1.0, 0.45) == 0
