import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import tncircuit as tn
from tests.circuits.reference import (
    circuits,
    dense,
    random_circuit,
    random_unitaries,
    randomised,
    seeds,
)


def test_wire_zero_is_the_most_significant_bit():
    flip = tn.Circuit(3, [tn.U2(0, [[0, 1], [1, 0]])])
    assert_allclose(flip.apply(np.eye(8)[0]), np.eye(8)[4])


def test_parameter_counts_of_the_ladder():
    assert [tn.qft(9, f).n_parameters for f in ("phases", "diagonals", "rotations")] == [
        36,
        144,
        180,
    ]
    assert tn.qft(9, tied=True).n_parameters == 32


@given(st.integers(1, 7), st.sampled_from(["phases", "diagonals"]), st.booleans(), seeds)
def test_qfts_stay_unitary_with_coherence_one(n_wires, free, tied, seed):
    circuit = randomised(tn.qft(n_wires, free, tied), seed)
    matrix = circuit.matrix()
    assert_allclose(matrix @ matrix.conj().T, np.eye(2**n_wires), atol=1e-12)
    assert_allclose(matrix, dense(circuit), atol=1e-12)
    assert circuit.coherence() == pytest.approx(1)


@given(circuits(4, 7))
def test_a_certificate_is_never_wrong(circuit):
    kept = [g for g in circuit.gates if isinstance(g, tn.Diagonal | tn.ControlledPhase)]
    for wire in range(circuit.n_wires):
        kept.insert(wire * len(kept) // circuit.n_wires, tn.H(wire))
    pinned = tn.Circuit(circuit.n_wires, kept, output_order=circuit.output_order)
    assert pinned.coherence_certificate()
    for certified in filter(tn.Circuit.coherence_certificate, (circuit, pinned)):
        assert_allclose(abs(dense(randomised(certified, 0))) ** 2, 2.0**-circuit.n_wires)


def test_a_certificate_names_what_breaks_it():
    gates = [tn.H(0), tn.U2(1, np.eye(2)), tn.ControlledPhase(0, 2, 1.0), tn.H(0)]
    certificate = tn.Circuit(3, gates).coherence_certificate()
    assert (certificate.pinned, certificate.gates, certificate.bare_wires) == (False, (1, 3), (2,))
    assert "gate 3 is another H on wire 0" in str(certificate)
    assert tn.qft(40).coherence() == 1


@pytest.mark.parametrize("n_wires", [1, 2, 7])
def test_the_butterfly_starts_at_the_dft(n_wires):
    expected = np.fft.ifft(np.eye(2**n_wires), norm="ortho")
    assert_allclose(tn.butterfly(n_wires).matrix(), expected, atol=1e-12)


def test_rotations_can_raise_coherence():
    assert randomised(tn.qft(4, "rotations"), 0).coherence() > 1.5
    assert tn.Circuit(4).coherence() == 16


@given(circuits())
def test_adjoint(circuit):
    assert_allclose(circuit.adjoint().matrix(), dense(circuit).conj().T, atol=1e-12)


@given(circuits(6), seeds)
def test_composition(first, seed):
    second = random_circuit(seed, first.n_wires, 10)
    assert_allclose((second @ first).matrix(), dense(second) @ dense(first), atol=1e-12)


def test_ties_stay_within_each_composed_circuit():
    circuit = randomised(tn.qft(4, tied=True), 0)
    both = circuit.then(circuit.adjoint())
    assert both.n_parameters == 2 * circuit.n_parameters
    assert_allclose(tn.Circuit(4, both.gates).matrix(), np.eye(16), atol=1e-12)


def test_frozen_gates_are_no_parameters_and_get_no_gradient():
    gates = [tn.H(0), tn.Diagonal([0], [0, 1], frozen=True), tn.Diagonal([0], [0, 0.5]), tn.H(0)]
    circuit = tn.Circuit(1, gates)
    assert circuit.n_parameters == 2
    gradient = jax.grad(lambda c: abs(c.matrix()[0, 0]) ** 2)(circuit)
    assert_allclose(gradient.gates[1].phases, 0)
    assert_allclose(gradient.gates[2].phases, np.sin(1.5) * np.array([0.5, -0.5]), atol=1e-6)


def test_gates_can_be_built_inside_jit():
    @jax.jit
    def matrix(t):
        rotation = [[jnp.cos(t), -jnp.sin(t)], [jnp.sin(t), jnp.cos(t)]]
        return tn.Circuit(1, [tn.U2(0, rotation), tn.Diagonal([0], [0, t])]).matrix()

    c, s = np.cos(0.3), np.sin(0.3)
    assert_allclose(matrix(0.3), np.diag([1, np.exp(0.3j)]) @ [[c, -s], [s, c]], atol=1e-6)


def test_a_circuit_is_immutable():
    phases = np.zeros(4)
    circuit = tn.qft(2).with_parameters({"phases": phases})
    phases += 1
    assert not circuit.parameters["phases"].any()
    with pytest.raises(AttributeError, match="immutable"):
        circuit.n_wires = 3
    with pytest.raises(ValueError, match="read-only"):
        circuit.parameters["phases"][0] = 1


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: tn.Circuit(2, [tn.H(2)]), "wire 2, out of range"),
        (lambda: tn.H(-1), "out of range"),
        (lambda: tn.H(0.5), "whole numbers"),
        (lambda: tn.ControlledPhase(1, 1, 0.3), "repeated wire"),
        (lambda: tn.ControlledPhase(0, 1, np.nan), "finite"),
        (lambda: tn.ControlledPhase(0, 1, 1j), "real"),
        (lambda: tn.Diagonal([0, 1], [0, 1]), "needs 4 phases"),
        (lambda: tn.U2(0, [[1, 1], [0, 1]]), "not unitary"),
        (lambda: tn.U2(0, np.eye(3)), r"shape \(2, 2\)"),
        (lambda: tn.Circuit(0), "at least one wire"),
        (lambda: tn.Circuit(1, ["H"]), "not a gate"),
        (lambda: tn.Circuit(2, output_order=[0, 0]), "each of the 2 wires once"),
        (
            lambda: tn.Circuit(2, [tn.ControlledPhase(0, 1, a, tie="t") for a in (1, 2)]),
            "different",
        ),
        (lambda: tn.qft(3, free="all"), "phases, diagonals, rotations"),
        (lambda: tn.qft(3).apply(np.ones(7)), "needs length 8 .* got length 7"),
        (lambda: tn.qft(3).apply(np.ones(8), axis=1), "axis 1 is out of range"),
        (lambda: tn.qft(3).apply(np.ones(8), backend="cupy"), "jax, numpy, torch"),
        (lambda: tn.qft(3).with_parameters({"phases": np.ones(2)}), r"\(12,\)"),
        (lambda: tn.qft(3) @ tn.qft(2), "2 and 3 wires"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises((ValueError, TypeError), match=message):
        build()


def test_a_cayley_step_follows_the_dense_formula():
    rng = np.random.default_rng(0)
    unitary, gradient = (
        random_unitaries(rng),
        rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2)),
    )
    skew = gradient.conj() @ unitary.conj().T - unitary @ gradient.T
    expected = np.linalg.inv(np.eye(2) + 0.15 * skew) @ (np.eye(2) - 0.15 * skew) @ unitary
    cayley = tn.cayley(0.3)
    update, _ = cayley.update(gradient, cayley.init(unitary), unitary)
    assert_allclose(unitary + update, expected, atol=1e-6)


def test_cayley_beside_adam_learns_a_target_and_stays_unitary():
    circuit = tn.qft(2, "rotations")
    target = dense(randomised(circuit, 1))
    optimizer = tn.with_cayley(optax.adam(0.05), 0.03)

    def loss(parameters):
        return jnp.sum(jnp.abs(circuit.with_parameters(parameters).matrix() - target) ** 2)

    @jax.jit
    def step(parameters, state):
        updates, state = optimizer.update(jax.grad(loss)(parameters), state, parameters)
        return optax.apply_updates(parameters, updates), state

    parameters, state = circuit.parameters, optimizer.init(circuit.parameters)
    for _ in range(400):
        parameters, state = step(parameters, state)
    matrix = circuit.with_parameters(parameters).matrix()
    assert loss(parameters) < 1e-3
    assert_allclose(matrix @ matrix.conj().T, np.eye(4), atol=2e-6)
