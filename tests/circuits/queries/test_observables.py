import functools

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

import tncircuit as tn
from tests.circuits.reference import (
    circuits,
    random_circuit,
    random_states,
    seeds,
    state_of,
)
from tncircuit.arrays import backend_of

PAULIS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": np.diag([1, -1])}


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


@given(circuits(6, 25), seeds)
def test_pauli_sums_states_and_probabilities(circuit, seed):
    rng, state, n = np.random.default_rng(seed), state_of(circuit), circuit.n_wires
    terms = {"".join(rng.choice(list(PAULIS), n)): rng.normal() for _ in range(5)}
    matrix = sum(
        c * functools.reduce(np.kron, [np.array(PAULIS[p]) for p in s]) for s, c in terms.items()
    )
    wires = rng.permutation(n)[: rng.integers(1, 4)]
    table = np.moveaxis(abs(state.reshape((2,) * n)) ** 2, wires, range(len(wires)))
    assert_allclose(circuit.state(), state, atol=1e-12)
    assert_allclose(circuit.expectation(terms), np.vdot(state, matrix @ state), atol=1e-12)
    assert_allclose(
        circuit.probabilities(wires), table.reshape(2 ** len(wires), -1).sum(1), atol=1e-12
    )


@pytest.mark.parametrize("options", [{}, {"optimize": "greedy"}], ids=["vector", "network"])
def test_each_answer_belongs_to_its_backend(backend, options):
    circuit = tn.Circuit(2, [tn.RY(0, 0.8), tn.CNOT(0, 1), tn.S(1)])
    state = np.array([np.cos(0.4), 0, 0, 1j * np.sin(0.4)])
    options = options | {"backend": backend}
    for found, expected in [
        (circuit.state(backend=backend), state),
        (circuit.probabilities(1, **options), abs(state[[0, 3]]) ** 2),
        (circuit.expectation({"XY": 2, "ZI": 1j}, **options), 2 * np.sin(0.8) + 1j * np.cos(0.8)),
        (circuit.sample(9, **options), circuit.sample(9, **options | {"backend": "numpy"})),
    ]:
        assert backend_of(found) == backend
        assert_allclose(np.asarray(found), expected, atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"optimize": "greedy"}], ids=["vector", "network"])
def test_traced_bits_coefficients_and_matrices(options):
    circuit = random_circuit(4, 3, 9)
    state, z = state_of(circuit), np.diag([1.0, -1])

    def both(weight):
        summed = circuit.expectation({"IZI": weight}, **options)
        return summed + circuit.expectation(weight * z, 1, **options).real

    assert jax.jit(jax.grad(both))(0.5) == pytest.approx(2 * mean_of(z, [1], state).real, abs=1e-5)
    bits = np.array([[1, 0, 1], [0, 1, 1], [0, 2, 0]])
    found = jax.jit(jax.vmap(lambda row: circuit.amplitude(row, **options)))(bits)
    assert_allclose(found, [state[5], state[3], np.nan], atol=1e-6)
    for given_bits in (jax.numpy.array([1, 0, 1]), np.array([True, False, True]), list("101")):
        assert circuit.amplitude(given_bits, **options) == pytest.approx(state[5])


@pytest.mark.parametrize("options", [{}, {"optimize": "greedy"}], ids=["vector", "network"])
def test_torch_bits_observables_and_gradients(options):
    torch = pytest.importorskip("torch", reason="needs the torch extra")
    angle, weight = (torch.tensor(x, dtype=torch.float64, requires_grad=True) for x in (0.7, 2.0))
    circuit = tn.Circuit(2, [tn.RY(0, 2 * tn.Parameter("t")), tn.CNOT(0, 1)]).bind({"t": angle})
    z = torch.diag(torch.tensor([1.0, -1]))
    total = circuit.expectation({"IZ": weight}, **options) + circuit.expectation(
        weight * z, 0, **options
    )
    (total + circuit.amplitude(torch.ones(2), **options).real).backward()
    assert_allclose([angle.grad, weight.grad], [np.cos(0.7) - 8 * np.sin(1.4), 2 * np.cos(1.4)])
    assert circuit.sample(3, **options).shape == (3, 2)


def test_qiskits_operators_are_read_in_qiskits_order():
    from qiskit import quantum_info as info
    from qiskit.circuit.library import CXGate

    circuit = random_circuit(1, 3, 15)
    state = info.Statevector(state_of(circuit)).reverse_qargs()
    summed = info.SparsePauliOp(["XZ", "IY", "XZ"], [0.5, 2, 1j])
    projectors = info.SparseObservable.from_list([("0+", 1), ("rZ", 2)])
    for theirs in (summed, info.Pauli("-iYZ"), info.Operator(summed), CXGate(), projectors):
        plain = (
            info.SparsePauliOp.from_sparse_observable(theirs) if theirs is projectors else theirs
        )
        expected = state.expectation_value(info.Operator(plain), [2, 0])
        for options in ({}, {"optimize": "greedy"}):
            assert circuit.expectation(theirs, [2, 0], **options) == pytest.approx(expected)
    with pytest.raises(ValueError, match="acts on 2 qubits, not 3"):
        circuit.expectation(summed)


def test_rotations_that_left_the_unitaries_are_refused():
    circuit = tn.qft(2, "rotations")
    drifted = circuit.with_parameters(jax.tree.map(lambda p: 1.001 * p, circuit.parameters))
    for ask in (
        drifted.state,
        drifted.probabilities,
        lambda: drifted.sample(1),
        lambda: drifted.amplitude("00"),
        lambda: drifted.expectation("ZZ"),
    ):
        with pytest.raises(ValueError, match=r"no longer unitary.*with_cayley"):
            ask()


def test_a_long_pauli_sum_on_jax():
    circuit, rng = random_circuit(0, 10, 30), np.random.default_rng(0)
    terms = {"".join(rng.choice(list(PAULIS), 10, p=[0.7, 0.1, 0.1, 0.1])): i for i in range(80)}
    assert circuit.expectation(terms, backend="jax").item() == pytest.approx(
        circuit.expectation(terms)
    )


def test_a_traced_state_without_the_kernel():
    circuit = random_circuit(3, 5, 30)
    found = jax.jit(lambda circuit: circuit.state(backend="xla"))(circuit)
    assert_allclose(found, state_of(circuit), atol=1e-5)


def test_gradients_of_expectations():
    def mean_z(angle):
        return tn.Circuit(1, [tn.H(0), tn.Diagonal([0], [0, angle]), tn.H(0)]).expectation("Z")

    assert jax.jit(jax.grad(mean_z))(0.7) == pytest.approx(-np.sin(0.7), abs=1e-6)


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
        random_circuit(0, 70, 900).amplitude("0" * 70, optimize=[(0, 1)] * 1039)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.amplitude("01"), "3 zeros and ones"),
        (lambda c: c.amplitude("012"), "3 zeros and ones"),
        (lambda c: c.amplitude("000", memory_limit=0), "bytes"),
        (lambda c: c.expectation("ZZ"), "name the wires"),
        (lambda c: c.expectation("ZZ", [1, 1]), "different"),
        (lambda c: c.expectation({"ZZZ": [1, 2]}), "one number"),
        (lambda c: c.expectation({"ZZZ": np.nan}), "finite"),
        (lambda c: c.probabilities([3]), "from 0 to 2"),
        (lambda c: c.sample(-1), "shots"),
        (lambda c: c.sample(1, backend="cupy"), "unknown backend"),
        (lambda c: c.expectation(np.eye(4), [0]), r"\(2, 2\)"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call(tn.qft(3))


def test_qiskits_states_are_read_in_qiskits_order():
    from qiskit.quantum_info import Statevector

    state = Statevector.from_label("01")
    assert tn.Circuit(2).expectation("ZI", initial_state=state) == -1
    assert tn.Circuit(2).expectation("ZI", initial_state=[state, state]).tolist() == [-1, -1]
