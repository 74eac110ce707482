"""What the solver compiles: never stale, never twice, and never in reduced precision."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from inpainting import Transform, load_transform, recover
from inpainting.images.overview import overview_of, summarise
from inpainting.models.tiles.model import untrained
from inpainting.models.tiles.problem import pose
from inpainting.models.tiles.solver import solve
from inpainting.transforms.recovery import unroll

RNG = np.random.default_rng(0)
IMAGE, SEEN = RNG.random((16, 16), np.float32), RNG.random((16, 16)) < 0.5
FIRST, SECOND = (np.linalg.qr(RNG.normal(size=(16, 16)))[0].astype("f") for _ in range(2))


class Dense(Transform):
    shape = (16, 16)

    def __init__(self, weights):
        self.weights, self.shift = weights, 0

    def analyze(self, image):
        return self.weights @ jnp.roll(image, self.shift, 0)

    def synthesize(self, coefficients):
        return jnp.roll(self.weights.T @ coefficients, -self.shift, 0)


def one_step(matrix):
    coefficients = matrix @ (IMAGE * SEEN)
    kept = abs(coefficients) >= np.sort(abs(coefficients), None)[-20]
    return np.where(SEEN, IMAGE, matrix.T @ (coefficients * kept))


def test_a_changed_transform_is_used_as_it_is_now():
    transform = Dense(FIRST.copy())
    assert_allclose(recover(IMAGE, SEEN, transform, 20, 1), one_step(FIRST), atol=1e-5)
    compiled = unroll._cache_size()
    transform.weights[...] = SECOND
    assert_allclose(recover(IMAGE, SEEN, transform, 20, 1), one_step(SECOND), atol=1e-5)
    assert unroll._cache_size() == compiled
    transform.shift = 3
    expected = one_step(np.roll(SECOND, -3, 1))
    assert_allclose(recover(IMAGE, SEEN, transform, 20, 1), expected, atol=1e-5)


def test_gradients_reach_a_transform_of_ones_own():
    def error(weights):
        return ((recover(IMAGE, SEEN, Dense(weights), 20, 1) - IMAGE) ** 2).sum()

    step = 1e-3 * SECOND
    slope = (jax.grad(error)(jnp.asarray(FIRST)) * step).sum()
    assert_allclose(2 * slope, error(FIRST + step) - error(FIRST - step), rtol=0.05)


@pytest.mark.parametrize("name", ["dct", "db4"])
def test_fixed_transforms_compile_once(name):
    recover(IMAGE, SEEN, load_transform(name, 16), 20, 1)
    compiled = unroll._cache_size()
    recover(IMAGE, SEEN, load_transform(name).resized(16), 20, 1)
    assert unroll._cache_size() == compiled


def assert_full_precision(function, argument):
    text = jax.jit(jax.grad(lambda x: function(x).sum())).lower(argument).as_text()
    products = [line for line in text.splitlines() if "dot_general" in line]
    assert products and all("HIGHEST" in line for line in products)


@pytest.mark.parametrize("name", ["qft-tied", "dct", "db4", None])
def test_products_of_the_papers_solver_keep_full_precision(without_kernel, name):
    transform = load_transform(name, 16) if name else Dense(FIRST)
    assert_full_precision(lambda x: recover(x, SEEN, transform, 20, 2), IMAGE)


def test_products_of_the_tile_solver_keep_full_precision():
    values, seen = np.stack([IMAGE, IMAGE.T]), np.stack([SEEN, SEEN])
    overview, model = overview_of(summarise(values, seen)), untrained(widths={8: 2}, rounds=1)
    problem = pose(values, seen, overview.guide, overview.mixing, overview.related)
    assert_full_precision(
        lambda p: solve(model.with_parameters(p).scales(), problem), model.parameters
    )
