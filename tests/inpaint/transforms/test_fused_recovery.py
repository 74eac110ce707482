"""The solver as one call of the native kernel, against dense matrices and against its XLA loop."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import tncircuit as tn
from inpainting import CircuitTransform, load_transform, recover
from inpainting.transforms.unconstrained import UnconstrainedTransform
from tests.circuits.reference import dense, random_circuit, random_states, randomised
from tests.inpaint.transforms.test_recovery import dense_recover


def problem(shape, seed=0):
    rng = np.random.default_rng(seed)
    return rng.random(shape), rng.random(shape) < 0.4


def random_like(array):
    numbers = random_states(2, *array.shape)
    return numbers if np.iscomplexobj(array) else numbers.real


def is_fused(transform, image, observed):
    text = jax.jit(lambda x: recover(x, observed, transform, 1, 2)).lower(image).as_text()
    return text.count("@tncircuit_kernel") == 1


def unconstrained():
    rows, columns = (
        circuit.with_parameters({"rotations": rotations + random_states(0, *rotations.shape) / 9})
        for circuit in (tn.butterfly(4), tn.butterfly(5))
        for rotations in circuit.parameters.values()
    )
    return UnconstrainedTransform(rows, columns)


TRANSFORMS = {
    "diagonals": CircuitTransform(randomised(tn.qft(7), 0), randomised(tn.qft(4, tied=True), 1)),
    "any gates": CircuitTransform(random_circuit(0, 4, 30), random_circuit(1, 7, 40)),
    "unconstrained": unconstrained(),
}


@pytest.mark.parametrize("name", ["diagonals", "any gates"])
def test_it_is_the_papers_iteration(each_kernel, name):
    transform = TRANSFORMS[name]
    image, observed = problem(transform.shape)
    assert is_fused(transform, image, observed)
    matrices, hidden = (dense(transform.rows), dense(transform.columns)), image + np.nan
    hidden[observed] = image[observed]
    for k in (1, 90, image.size):
        expected = dense_recover(image, observed, *matrices, k, 5)
        assert_allclose(recover(hidden, observed, transform, k, 5), expected, atol=1e-11)
        single = recover(hidden.astype(np.float32), observed, transform, k, 5)
        assert_allclose(single, expected, atol=2e-5)
        assert_array_equal(single[observed], image[observed].astype(np.float32))


@pytest.mark.parametrize("name", TRANSFORMS)
def test_gradients_match_finite_differences(each_kernel, name):
    transform = TRANSFORMS[name]
    image, observed = problem(transform.shape)
    point, weights = (transform.parameters, image), problem(transform.shape, 1)[0]
    direction = jax.tree.map(random_like, point)

    def loss(point):
        result = recover(point[1], observed, transform.with_parameters(point[0]), 60, 3)
        return (result * weights).sum()

    def moved(step):
        return jax.tree.map(lambda p, d: p + step * d, point, direction)

    with jax.enable_x64(True):
        slope = float(jax.jit(jax.grad(lambda step: loss(moved(step))))(0.0))
    assert slope == pytest.approx((loss(moved(1e-8)) - loss(moved(-1e-8))) / 2e-8, rel=1e-5)


def test_both_paths_agree_on_the_result_and_its_gradient(kernel, monkeypatch):
    transform = CircuitTransform(*[randomised(tn.qft(4, "phases"), 0)] * 2)
    image, observed = problem(transform.shape)

    def both():
        result, pull_back = jax.vjp(lambda x: recover(x, observed, transform, 20, 2), image)
        return result, *pull_back(result)

    native = both()
    monkeypatch.setenv("TNCIRCUIT_KERNEL", "off")
    assert not is_fused(transform, image, observed)
    assert_allclose(native, both(), atol=1e-4)


def test_a_second_derivative(kernel):
    transform, (image, observed) = load_transform("dft", 16), problem((16, 16))

    # The result scales with the image, so this is a multiple of the cube of `scale`.
    def loss(scale):
        return (recover(scale * image, observed, transform, 21, 1) ** 3).sum()

    expected = 6 * (recover(image, observed, transform, 21, 1) ** 3).sum()
    assert jax.jit(jax.grad(jax.grad(loss)))(1.0) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("scale", [0, 1e-12, 1e12])
def test_the_cutoff_is_found_at_any_scale(each_kernel, scale):
    transform, (image, observed) = load_transform("dft", 16), problem((16, 16))
    result = recover((scale * image).astype(np.float32), observed, transform, 9, 4)
    assert_allclose(result, scale * recover(image, observed, transform, 9, 4), atol=1e-5 * scale)


def test_what_a_trace_hides_from_the_checks_does_no_harm(each_kernel):
    transform, (image, observed) = load_transform("dft", 16), problem((16, 16))
    run = jax.jit(lambda image, k: recover(image, observed, transform, k, 3))
    assert_array_equal(run(image, -5), run(image, 1))
    assert_array_equal(run(image, 10**6), run(image, image.size))
    assert np.isnan(run(image * np.nan, 9)[observed]).all()


def test_no_steps_and_sides_too_short_to_fuse(kernel):
    image, observed = problem((16, 16))
    assert_array_equal(recover(image, observed, load_transform("dft", 16), 9, 0), image * observed)
    narrow = CircuitTransform(randomised(tn.qft(4), 0), randomised(tn.qft(1), 0))
    image, observed = image[:, :2], observed[:, :2]
    assert not is_fused(narrow, image, observed)
    expected = dense_recover(image, observed, dense(narrow.rows), dense(narrow.columns), 5, 3)
    assert_allclose(recover(image, observed, narrow, 5, 3), expected, atol=1e-11)


def test_circuits_must_fit_the_matrix():
    circuits, matrix = [tn.qft(4).prepare(16)] * 4, jnp.ones((16, 8))
    with pytest.raises(ValueError, match="do not fit a matrix of shape"):
        tn.PreparedCircuit.fuse_thresholding(None, circuits, matrix, matrix > 0, 1, 1, 0.0)


def test_the_loop_that_is_given_is_the_loop_that_runs(kernel):
    circuits, matrix = [tn.qft(4).prepare(16)] * 4, jnp.ones((16, 16))

    def scaled(circuits, matrix, known, k, steps):
        return matrix * k * steps

    found = tn.PreparedCircuit.fuse_thresholding(scaled, circuits, matrix, matrix > 0, 2, 3, 0.0)
    assert_array_equal(found, 6 * matrix)
