import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import inpainting
import tncircuit as tn
from inpainting import CircuitTransform, load_transform, recover
from inpainting.transforms.thresholding import kth_largest
from tests.circuits.reference import dense, random_circuit, randomised, seeds

_kth_largest = jax.jit(kth_largest)


def dense_recover(image, observed, rows, columns, k, steps, soft=False):
    estimate = image * observed
    for _ in range(steps):
        coefficients = rows.conj().T @ estimate @ columns.conj()
        size = np.abs(coefficients)
        cutoff = np.sort(size.ravel())[-k]
        gain = np.maximum(1 - cutoff / size, 0) if soft else size >= cutoff * (1 - 1e-11)
        estimate = np.where(observed, image, (rows @ (gain * coefficients) @ columns.T).real)
    return estimate


@settings(max_examples=150)
@given(
    seed=seeds,
    k=st.integers(1, 500),
    levels=st.sampled_from([1, 2, 20, 10**9]),
    power=st.sampled_from([1, 9]),
    guess=st.sampled_from([0.0, 1e-30, 0.5, 1e30]),
)
def test_the_search_finds_exactly_what_sorting_does(seed, k, levels, power, guess):
    draws = np.random.default_rng(seed).integers(levels, size=500)
    energy = ((draws / levels) ** power).astype(np.float32)
    assert _kth_largest(energy, k, guess) == np.sort(energy)[-k]


def test_the_analysis_map_is_the_papers(photo):
    transform = CircuitTransform(randomised(tn.qft(6), 0), randomised(tn.qft(5, "rotations"), 1))
    image = photo[:, :32]
    coefficients = transform.analyze(image)
    expected = dense(transform.rows).conj().T @ image @ dense(transform.columns).conj()
    assert_allclose(coefficients, expected, atol=1e-12)
    assert_allclose(transform.synthesize(coefficients), image, atol=1e-12)
    assert_allclose(
        load_transform("dft", 64).analyze(photo), np.fft.fft2(photo, norm="ortho"), atol=1e-12
    )


@pytest.mark.parametrize("k", [150, 151])
@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-11), (np.float32, 2e-5)])
def test_the_dft_keeps_both_of_a_tied_pair(photo, observed, k, dtype, tolerance):
    matrix = np.fft.ifft(np.eye(64), norm="ortho")
    result = recover(photo.astype(dtype), observed, load_transform("dft", 64), k, 30)
    assert result.dtype == dtype
    assert_allclose(result, dense_recover(photo, observed, matrix, matrix, k, 30), atol=tolerance)


@pytest.mark.parametrize("soft", [False, True])
@pytest.mark.parametrize(
    "circuits",
    [
        (randomised(tn.qft(6, "rotations"), 0), randomised(tn.qft(5, tied=True), 1)),
        (random_circuit(0, 6, 40), random_circuit(1, 5, 30)),
    ],
)
def test_recover_is_the_papers_iteration(photo, observed, circuits, soft):
    image, mask = photo[:, :32], observed[:, :32]
    hidden, thresholding = np.where(mask, image, np.nan), "soft" if soft else "hard"
    result = recover(hidden, mask, CircuitTransform(*circuits), 80, 10, thresholding=thresholding)
    assert_allclose(
        result, dense_recover(image, mask, *map(dense, circuits), 80, 10, soft), atol=1e-11
    )
    assert_array_equal(result[mask], image[mask])


@pytest.mark.parametrize("thresholding", ["hard", "soft"])
def test_gradients_through_the_solver_match_finite_differences(photo, observed, thresholding):
    transform = CircuitTransform(
        randomised(tn.qft(6, "phases"), 0), randomised(tn.qft(6, tied=True), 1)
    )
    rng = np.random.default_rng(0)
    direction = jax.tree.map(lambda p: rng.normal(size=p.shape), transform.parameters)

    def loss(step):
        moved = jax.tree.map(lambda p, d: p + step * d, transform.parameters, direction)
        result = recover(
            photo, observed, transform.with_parameters(moved), 99, 4, thresholding=thresholding
        )
        return ((result - photo) ** 2).mean()

    with jax.enable_x64(True):
        slope = float(jax.jit(jax.grad(loss))(0.0))
    assert slope == pytest.approx((loss(1e-8) - loss(-1e-8)) / 2e-8, rel=1e-4)


def test_recover_under_jit_and_vmap(photo, observed):
    transform = load_transform("qft-tied", 64)
    images = jnp.stack([photo, photo.T])
    batched = jax.jit(jax.vmap(lambda t, image: recover(image, observed, t, 100, 3), (None, 0)))
    expected = [recover(image, observed, transform, 100, 3) for image in images]
    assert_allclose(batched(transform, images), expected, atol=1e-4)


def test_a_users_own_transform(photo, observed):
    class Fourier(inpainting.Transform):
        shape = (64, 64)

        def analyze(self, image):
            return jnp.fft.fft2(image, norm="ortho")

        def synthesize(self, coefficients):
            return jnp.fft.ifft2(coefficients, norm="ortho")

    expected = recover(photo, observed, load_transform("dft", 64), 150, 30)
    assert_allclose(recover(photo, observed, Fourier(), 150, 30), expected, atol=1e-11)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"k": 0}, "k must be"),
        ({"k": 5000}, "k must be"),
        ({"k": 0.125}, "k must be"),
        ({"steps": -1}, "steps must be"),
        ({"observed": np.zeros((64, 64), bool)}, "nothing is observed"),
        ({"observed": np.ones((64, 32), bool)}, r"\(64, 32\)"),
        ({"image": np.ones((32, 32))}, "transform is for"),
        ({"image": np.full((64, 64), np.nan)}, "NaN"),
        ({"thresholding": "firm"}, "'hard' or 'soft'"),
    ],
)
def test_bad_input_names_its_cause(photo, observed, change, message):
    arguments = {
        "image": photo,
        "observed": observed,
        "transform": load_transform("dft", 64),
        "k": 9,
    }
    with pytest.raises(ValueError, match=message):
        recover(**arguments | change)
