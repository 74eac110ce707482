import functools

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

import tncircuit as tn
from tests.circuits.reference import (
    apply_gate_by_gate,
    circuits,
    random_circuit,
    random_states,
    seeds,
)
from tncircuit.queries import slicing

PAULIS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}


def state_of(circuit):
    return apply_gate_by_gate(circuit, np.eye(2**circuit.n_wires, 1))[:, 0]


def mean_of(matrix, wires, state):
    tensor = state.reshape((2,) * int(np.log2(len(state))))
    rows = np.moveaxis(tensor, wires, range(len(wires))).reshape(len(matrix), -1)
    return np.vdot(rows, matrix @ rows)


@given(circuits(), seeds)
def test_amplitudes(circuit, seed):
    index = seed % 2**circuit.n_wires
    assert_allclose(
        circuit.amplitude(f"{index:0{circuit.n_wires}b}"), state_of(circuit)[index], atol=1e-12
    )


@settings(max_examples=60)
@given(circuits(), seeds)
def test_expectations(circuit, seed):
    rng, state = np.random.default_rng(seed), state_of(circuit)
    wires = list(rng.permutation(circuit.n_wires)[: rng.integers(1, 4)])
    letters = "".join(rng.choice(list(PAULIS), len(wires)))
    pauli = functools.reduce(np.kron, [np.array(PAULIS[letter]) for letter in letters])
    matrix = random_states(seed, *pauli.shape)
    assert_allclose(circuit.expectation(letters, wires), mean_of(pauli, wires, state), atol=1e-12)
    assert_allclose(circuit.expectation(matrix, wires), mean_of(matrix, wires, state), atol=1e-12)


def test_every_backend(backend):
    circuit = random_circuit(0, 3, 8)
    state = state_of(circuit)
    assert complex(circuit.amplitude([1, 0, 1], backend=backend)) == pytest.approx(state[5])
    expected = mean_of(PAULIS["Z"], [1], state).real
    assert float(circuit.expectation("Z", 1, backend=backend)) == pytest.approx(expected)


def test_gradients_of_expectations():
    def mean_z(angle):
        return tn.Circuit(1, [tn.H(0), tn.Diagonal([0], [0, angle]), tn.H(0)]).expectation("Z")

    assert jax.jit(jax.grad(mean_z))(0.7) == pytest.approx(-np.sin(0.7), abs=1e-6)


def test_slicing_holds_the_limit_and_the_value(monkeypatch):
    circuit, sizes, run_path = random_circuit(1, 12, 130), [], slicing.run_path

    def spy(steps, tensors):
        sizes.append(max(step.size for step in steps))
        return run_path(steps, tensors)

    monkeypatch.setattr(slicing, "run_path", spy)
    assert circuit.amplitude("0" * 12, memory_limit=1024) == pytest.approx(state_of(circuit)[0])
    assert len(sizes) > 1 and 16 * max(sizes) <= 1024


def test_sixty_gates_on_two_wires_under_a_tiny_limit():
    circuit = random_circuit(0, 2, 60)
    state = state_of(circuit)
    assert circuit.amplitude("10", memory_limit=1) == pytest.approx(state[2])
    assert circuit.expectation("Z", 0, memory_limit=1) == pytest.approx(
        mean_of(PAULIS["Z"], [0], state)
    )


def test_a_ghz_state_of_200_wires():
    flip = [np.eye(2), PAULIS["X"]]
    ghz = tn.Circuit(200, [tn.H(0), *(tn.U2(w + 1, flip, selectors=[w]) for w in range(199))])
    assert ghz.amplitude("1" * 200) == pytest.approx(0.5**0.5)
    assert ghz.amplitude("1" * 199 + "0") == 0
    assert_allclose(
        [ghz.expectation("ZZ", [0, 199]), ghz.expectation("X" * 200), ghz.expectation("Z", 7)],
        [1, 1, 0],
        atol=1e-12,
    )


def test_the_wide_ising_circuit_against_a_matrix_product_state(shared_data):
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Pauli
    from qiskit_aer import AerSimulator

    text = (shared_data / "qasm" / "ising_n66.qasm").read_text()
    theirs = QuantumCircuit.from_qasm_str(text).remove_final_measurements(inplace=False)
    theirs.save_expectation_value(Pauli("XX"), [30, 31], label="mean")
    theirs.save_amplitudes([0b1101], label="amplitude")
    expected = AerSimulator(method="matrix_product_state").run(theirs).result().data()
    ours = tn.from_qasm(text)
    assert_allclose(abs(ours.amplitude("1011" + "0" * 62)), abs(expected["amplitude"]), rtol=1e-6)
    assert ours.expectation("XX", [30, 31]) == pytest.approx(expected["mean"], abs=1e-7)


def test_what_cannot_fit_is_refused_with_its_size():
    with pytest.raises(MemoryError, match="30 wires would need 16 EiB"):
        tn.qft(30).matrix()
    with pytest.raises(MemoryError, match="would need"):
        random_circuit(0, 70, 1200).amplitude("0" * 70, optimize="greedy")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.amplitude("01"), "3 zeros and ones"),
        (lambda c: c.amplitude("012"), "3 zeros and ones"),
        (lambda c: c.amplitude("000", memory_limit=0), "bytes"),
        (lambda c: c.expectation("ZZ"), "name the wires"),
        (lambda c: c.expectation("ZZ", [1, 1]), "different"),
        (lambda c: c.expectation(np.eye(4), [0]), r"\(2, 2\)"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call(tn.qft(3))
