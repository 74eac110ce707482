"""The kernel's values, against a gate-by-gate reference and against XLA."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import tncircuit as tn
from tests.circuits.reference import (
    apply_gate_by_gate,
    circuits,
    dense,
    random_circuit,
    random_states,
    randomised,
)

# One, powers of two, and lengths that leave a vector partly empty.
batches = st.sampled_from([1, 1, 2, 3, 8, 17, 48])
dtypes = st.sampled_from([np.complex64, np.complex128, np.float32, np.float64])


def assert_matches_reference(circuit, outer, inner, dtype):
    x = random_states(0, outer, 2**circuit.n_wires, inner)
    x = (x if np.dtype(dtype).kind == "c" else x.real).astype(dtype)
    expected = apply_gate_by_gate(circuit, np.hstack(x))
    result = circuit.apply(x, 1)
    assert result.dtype == np.result_type(dtype, np.complex64)
    assert_allclose(np.hstack(result), expected, atol=300 * np.finfo(dtype).eps)


@settings(max_examples=40)
@given(circuits(7, 60), batches, batches, dtypes)
def test_any_batch_on_either_side(each_kernel, circuit, outer, inner, dtype):
    assert_matches_reference(circuit, outer, inner, dtype)


@pytest.mark.parametrize("n_wires", range(1, 16))
def test_every_size_of_one_state(each_kernel, n_wires):
    dtype = (np.complex64, np.complex128)[n_wires % 2]
    assert_matches_reference(random_circuit(n_wires, n_wires, 50), 1, 1, dtype)
    x = random_states(0, 2**n_wires).astype(dtype)
    expected = np.fft.ifft(x.astype(complex), norm="ortho")
    assert_allclose(tn.qft(n_wires).apply(x), expected, atol=100 * np.finfo(dtype).eps)


@pytest.mark.parametrize(
    ("circuit", "outer", "inner"),
    [
        (randomised(tn.qft(12, "rotations"), 0), 3, 1),
        (randomised(tn.qft(12, "diagonals"), 0).adjoint(), 1, 3),
        (randomised(tn.butterfly(11), 0), 1, 2),
        (tn.Circuit(12, [tn.H(3), tn.Diagonal(range(12), np.arange(4096.0)), tn.H(11)]), 1, 1),
        (tn.Circuit(13, output_order=np.random.default_rng(0).permutation(13)), 1, 1),
        (random_circuit(0, 6, 1500), 1, 17),
        (tn.Circuit(4, [*tn.qft(4).gates] * 70), 16, 1),
    ],
    ids=["rotations", "adjoint", "butterfly", "wide gate", "no gates", "deep", "280 Hadamards"],
)
def test_structured_circuits(each_kernel, circuit, outer, inner):
    assert_matches_reference(circuit, outer, inner, np.complex64)


@pytest.mark.parametrize(("n_wires", "batch"), [(1, 1), (5, 3), (9, 16), (13, 1)])
def test_both_paths_give_the_same_jax_array(kernel, n_wires, batch):
    circuit = random_circuit(1, n_wires, 20)
    x = jnp.asarray(random_states(0, batch, 2**n_wires), np.complex64)
    programs = [
        str(jax.make_jaxpr(lambda x, b=b: circuit.apply(x, -1, b))(x)) for b in (None, "xla")
    ]
    assert ["tncircuit_run" in program for program in programs] == [True, False]
    assert_allclose(circuit.apply(x), circuit.apply(x, backend="xla"), atol=1e-5)


@pytest.mark.parametrize(("n_wires", "batch"), [(1, 5), (6, 32), (12, 3)])
def test_prepared_circuits_keep_their_meaning(each_kernel, monkeypatch, n_wires, batch):
    circuit, x = random_circuit(2, n_wires, 30), random_states(0, 2**n_wires, batch)
    prepared, planes = circuit.prepare(batch), np.stack([x.real, x.imag]).astype(np.float32)

    @jax.jit
    def each_method(p):
        forward = p.forward(planes)
        return forward, p.adjoint(forward), p.forward_real(planes), p.adjoint_real(planes[0])

    forward, back, real, from_real = each_method(prepared)
    expected = apply_gate_by_gate(circuit, x)[prepared.order]
    assert_allclose(forward, [expected.real.T, expected.imag.T], atol=1e-5)
    assert_allclose(back, planes, atol=1e-5)
    assert_allclose(real, expected.real, atol=1e-5)
    expected = apply_gate_by_gate(circuit.adjoint(), x.real[np.argsort(prepared.order)])
    assert_allclose(from_real, [expected.real, expected.imag], atol=1e-5)
    monkeypatch.setenv("TNCIRCUIT_KERNEL", "off")
    assert_array_equal(circuit.prepare(batch).order, prepared.order)


def test_vmap_over_states_and_over_circuits(kernel):
    variants = [randomised(random_circuit(3, 4, 20), seed) for seed in range(3)]
    x = random_states(0, 16, 3).astype(np.complex64)
    expected = dense(variants[0]) @ x
    assert_allclose(jax.vmap(variants[0].apply, 1, 1)(x), expected, atol=1e-5)
    assert jax.vmap(variants[0].apply)(x.T[:0]).shape == (0, 16)
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *variants)
    each = [dense(circuit) @ state for circuit, state in zip(variants, x.T, strict=True)]
    assert_allclose(jax.vmap(tn.Circuit.apply)(stacked, x.T), each, atol=1e-5)
    prepared, planes = variants[0].prepare(3), np.random.default_rng(0).random((5, 2, 16, 3))
    for method in (prepared.forward, prepared.forward_real):
        assert_allclose(jax.vmap(method)(planes), [*map(method, planes)], atol=1e-5)


def test_awkward_numpy_arrays(kernel):
    circuit, x = random_circuit(0, 4, 20), np.arange(96).reshape(6, 16)
    unaligned = np.frombuffer(b"\0" + x.astype(float).tobytes(), float, offset=1).reshape(6, 16)
    for given_ in (x, x[::-2], np.asfortranarray(x), x.astype(">f8"), unaligned, x > 40):
        assert_allclose(circuit.apply(given_), given_ @ dense(circuit).T, atol=1e-5)


def test_a_large_angle_keeps_its_accuracy_in_single_precision(kernel):
    circuit = tn.Circuit(1, [tn.Diagonal([0], [0, 1e6 + 0.01])])
    assert_allclose(circuit.apply(np.ones(2, np.float32))[1], np.exp(1e6j + 0.01j), atol=1e-6)
