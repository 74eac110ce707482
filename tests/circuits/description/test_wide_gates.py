"""Unitary, PauliRotation, and gates with too many controls for a table."""

import jax
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import unitary_group

import tncircuit as tn
from tests.circuits.queries.test_every_way import pauli
from tests.circuits.queries.test_networks import assert_answers
from tests.circuits.reference import dense, matrix_of, random_states, seeds, with_many_controls


def embedded(matrix, wires, controls, n_wires):
    whole = scipy.linalg.block_diag(np.eye(len(matrix) * (2 ** len(controls) - 1)), matrix)
    order = [*controls, *wires, *(w for w in range(n_wires) if w not in (*controls, *wires))]
    whole = np.kron(whole, np.eye(2**n_wires // len(whole))).reshape((2,) * 2 * n_wires)
    return whole.transpose(*np.argsort(order), *np.argsort(order) + n_wires).reshape(2**n_wires, -1)


def check(gate, matrix, controls, path):
    circuit = tn.Circuit(7, [tn.Controlled(gate, controls) if controls else gate])
    expected = embedded(matrix, gate.wires, controls, 7)
    circuit.save(path)
    assert repr(tn.load(path).gates) == repr(circuit.gates)
    for same in (circuit, tn.load(path), tn.Circuit(7, circuit.adjoint().gates).adjoint()):
        assert_allclose(same.matrix(), expected, atol=1e-12)
    assert_allclose(circuit.adjoint().matrix(), expected.conj().T, atol=1e-12)
    if len(controls) < 2:
        assert_allclose(matrix_of(circuit.to_qiskit()), expected, atol=1e-10)
        assert_allclose(tn.from_qasm(circuit.to_qasm()).matrix(), expected, atol=1e-10)


@settings(max_examples=12)
@given(width=st.integers(1, 3), n_controls=st.sampled_from([0, 0, 1, 6]), seed=seeds)
def test_a_unitary_is_its_matrix(tmp_path, width, n_controls, seed):
    wires, matrix = (
        np.random.default_rng(seed).permutation(7).tolist(),
        unitary_group.rvs(2**width, random_state=seed),
    )
    gate = tn.Unitary(wires[:width], matrix)
    assert_allclose(tn.Circuit(7, [gate]).gates[0].matrix, matrix, atol=1e-12)
    check(gate, matrix, wires[width:][:n_controls], tmp_path / "c.npz")


@given(
    string=st.text("IXYZ", min_size=1, max_size=7),
    n_controls=st.sampled_from([0, 0, 1, 6]),
    seed=seeds,
)
def test_a_pauli_rotation_is_its_exponential(tmp_path, string, n_controls, seed):
    wires = np.random.default_rng(seed).permutation(7).tolist()
    gate, matrix = (
        tn.PauliRotation(string, wires[: len(string)], 0.7),
        scipy.linalg.expm(-0.35j * pauli(string)),
    )
    check(gate, matrix, wires[len(string) :][:n_controls], tmp_path / "c.npz")


def test_both_keep_their_names():
    circuit = tn.Circuit(
        3, [tn.PauliRotation("XZY", [2, 0, 1], "t"), tn.Unitary([0, 1], np.eye(4))]
    )
    assert repr(circuit.gates) == "(PauliRotation('XZY', [2, 0, 1], t), Unitary([0, 1], ...))"
    assert "RZYX(t)" in str(circuit) and "Unitary" in str(circuit) and circuit.n_parameters == 1
    assert [step.name for step in circuit.to_qiskit().data] == ["PauliEvolution", "unitary"]


@pytest.mark.usefixtures("without_kernel")
@settings(max_examples=4)
@given(seed=seeds)
def test_many_controls_without_the_kernel(backend, seed):
    circuit, x = with_many_controls(seed, 8), random_states(0, 256)
    for optimize in (None, "greedy"):
        found = circuit.apply(x, backend=backend, optimize=optimize)
        assert_allclose(np.asarray(found), dense(circuit) @ x, atol=1e-11)


@pytest.mark.usefixtures("without_kernel")
def test_many_controls_traced_prepared_and_exported():
    circuit, x = with_many_controls(0, 7), random_states(0, 128, 2)
    matrix, prepared, planes = dense(circuit), circuit.prepare(2), np.stack([x.real, x.imag])
    assert_allclose(jax.jit(tn.Circuit.state)(circuit), matrix[:, 0], atol=1e-5)
    assert_allclose(prepared.forward_real(planes), (matrix @ x).real[prepared.order], atol=1e-4)
    assert_allclose(prepared.adjoint(prepared.forward(planes)), planes, atol=1e-4)
    sides = ([f"{side}{wire}" for wire in range(7)] for side in "kb")
    assert_allclose(circuit.to_quimb().to_dense(*sides, optimize="greedy"), matrix, atol=1e-11)


@settings(max_examples=4)
@given(seed=seeds)
def test_many_controls_as_a_network(seed):
    circuit = with_many_controls(seed, 7, 3)
    assert_answers(circuit, dense(circuit)[:, 0], seed, optimize="greedy")


def test_sixty_controls_take_no_table():
    spread = [tn.RY(wire, 3.0) for wire in range(60)]
    circuit = tn.Circuit(61, [*spread, tn.Controlled(tn.X(60), range(60))])
    chance = np.sin(1.5) ** 120
    for state in (circuit, circuit.mps()):
        assert_allclose(state.probabilities(60), [1 - chance, chance], atol=1e-8)
        assert state.amplitude("1" * 61) == pytest.approx(chance**0.5)
        bits = state.sample(200)
        assert (bits[:, :60].all(1) == bits[:, 60]).all() and 110 < bits[:, 60].sum() < 185


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: tn.Unitary([0, 1], np.ones((4, 4))), "not unitary"),
        (lambda: tn.Unitary([0, 1], np.eye(2)), r"shape \(4, 4\)"),
        (lambda: tn.Unitary(range(11), np.eye(2)), "1 to 10 wires"),
        (lambda: jax.jit(lambda m: tn.Unitary([0], m))(np.eye(2)), "cannot be traced"),
        (lambda: tn.PauliRotation("XA", [0, 1], 0.1), "I, X, Y and Z"),
        (lambda: tn.PauliRotation("XX", [0], 0.1), "takes 2 wires"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
