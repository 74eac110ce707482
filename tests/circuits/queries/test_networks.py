"""The network gives what the state vector gives, and goes on where that cannot."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import QFTGate
from qiskit.synthesis import multiplier_cumulative_h18

import tncircuit as tn
from tests.circuits.reference import circuits, random_circuit, random_states, seeds, state_of
from tncircuit.execution import einsums
from tncircuit.queries import answers, contraction, search


@pytest.fixture
def networks_only(monkeypatch):
    monkeypatch.setattr(answers, "_NARROW", 0)
    monkeypatch.setattr(answers, "_READING_COST", 2**60)


def compiled_circuit(seed, n_wires, n_gates):
    """Mostly CNOTs, flips and phases, as a compiler leaves them, so that shortcuts apply."""
    rng, gates = np.random.default_rng(seed), []
    for kind in rng.integers(9, size=n_gates):
        a, b, c = rng.permutation(n_wires)[:3].tolist()
        turn, flip = tn.RZ(b, rng.normal()), tn.CNOT(a, b)
        gates += [
            [tn.H(a)],
            [tn.RY(a, rng.normal())],
            [tn.X(a), tn.T(b)],
            [flip],
            [flip, turn, flip],
            [tn.CNOT(c, a), flip, turn, tn.CZ(b, c), flip, tn.CNOT(c, a)],
            [flip, turn, tn.Y(a), flip],
            [tn.Controlled(flip, c)],
            [tn.SWAP(a, b)],
        ][kind]
    return tn.Circuit(n_wires, gates)


def assert_answers(circuit, state, seed, **options):
    rng, n = np.random.default_rng(seed), circuit.n_wires
    index, wires = rng.choice(2**n, p=abs(state) ** 2), rng.permutation(n)[: rng.integers(1, 4)]
    rows = np.moveaxis(state.reshape((2,) * n), wires, range(len(wires))).reshape(
        2 ** len(wires), -1
    )
    for i in (index, seed % 2**n):
        assert_allclose(circuit.amplitude(f"{i:0{n}b}", **options), state[i], atol=1e-11)
    assert_allclose(circuit.probabilities(wires, **options), (abs(rows) ** 2).sum(1), atol=1e-11)
    matrix = random_states(seed, len(rows), len(rows))
    for each in (matrix, np.diag(matrix[0])):
        found = circuit.expectation(each, wires, **options)
        assert_allclose(found, np.vdot(rows, each @ rows), atol=1e-11)


@given(circuit=circuits(7, 30), seed=seeds)
def test_any_circuit(networks_only, circuit, seed):
    assert_answers(circuit, state_of(circuit), seed)


@settings(max_examples=40)
@given(seed=seeds)
def test_compiled_circuits(networks_only, seed):
    circuit = compiled_circuit(seed, 6, 5 + seed % 25)
    assert_answers(circuit, circuit.state(), seed)


@settings(max_examples=5)
@given(seed=seeds)
def test_quimb_simplifies_what_is_not_cheap(networks_only, monkeypatch, seed):
    from quimb.tensor import TensorNetwork

    calls, simplify = [], TensorNetwork.full_simplify
    with monkeypatch.context() as patch:
        patch.setattr(search, "_SIMPLIFY_COST", 0)
        patch.setattr(search, "_LOAD_COST", 0)
        patch.setattr(
            TensorNetwork,
            "full_simplify_",
            lambda *a, **k: calls.append(simplify(*a, **k, inplace=True)),
        )
        circuit = compiled_circuit(seed, 6, 20) @ random_circuit(seed, 6, 25)
        assert_answers(circuit, circuit.state(), seed)
    assert calls


def test_gradients_through_a_wide_network_are_those_of_its_light_cone():
    def energy(angles, n):
        gates = [tn.H(w) for w in range(n)] + [tn.RZZ(w, (w + 1) % n, "g") for w in range(n)]
        circuit = tn.Circuit(n, gates + [tn.RX(w, "b") for w in range(n)]).bind(angles)
        return circuit.expectation({"I" * w + "ZZ" + "I" * (n - 2 - w): 1 for w in range(1, 9)})

    # One round of QAOA on a ring has a closed form.
    g, b = 0.4, 0.9
    value, slope = jax.jit(jax.value_and_grad(energy), static_argnums=1)({"g": g, "b": b}, 60)
    expected = [
        np.sin(2 * b) * np.sin(2 * g),
        2 * np.sin(2 * b) * np.cos(2 * g),
        2 * np.cos(2 * b) * np.sin(2 * g),
    ]
    assert_allclose([value, slope["g"], slope["b"]], 4 * np.array(expected), atol=1e-4)


def test_slicing_holds_the_limit_and_the_value(monkeypatch):
    circuit, sizes, pair = random_circuit(1, 12, 150), [], einsums.pair

    def spy(*arguments):
        sizes.append((result := pair(*arguments)).size)
        return result

    monkeypatch.setattr(einsums, "pair", spy)
    monkeypatch.setattr(search, "_LOAD_COST", np.inf)
    assert circuit.amplitude("0" * 12, memory_limit=1024) == pytest.approx(state_of(circuit)[0])
    assert len(sizes) > 150 and 16 * max(sizes) <= 1024


def test_slices_under_a_trace():
    # Every pair of nine wires is joined, so one tensor must hold eight indices.
    layer = [tn.H(w) for w in range(9)]
    pairs = [tn.CZ(a, b) for a in range(9) for b in range(a)]
    circuit = tn.Circuit(9, [*layer, *pairs, tn.RZ(0, "t"), *layer, tn.RY(0, "t")])
    found = jax.jit(lambda t: circuit.bind({"t": t}).amplitude("0" * 9, memory_limit=1))(0.3)
    assert found == pytest.approx(circuit.bind({"t": 0.3}).state()[0], abs=1e-6)


def test_a_deep_circuit_is_sliced_without_recursion(monkeypatch):
    monkeypatch.setattr(search, "_LOAD_COST", np.inf)
    turns = [tn.Controlled(tn.RY(w % 2, 0.1 + w), 1 - w % 2) for w in range(600)]
    tail = [tn.H(0), tn.H(1), *turns, tn.H(0), tn.H(1)]
    circuit = tn.Circuit(10, tail) @ random_circuit(1, 10, 130) @ tn.Circuit(10, tail)
    assert circuit.amplitude("0" * 10, memory_limit=1024) == pytest.approx(circuit.state()[0])


def test_an_explicit_path_counts_each_gate_and_both_ends_of_each_wire():
    circuit = random_circuit(0, 3, 7)
    found = circuit.amplitude("011", optimize=[(0, 1)] * (7 + 2 * 3 - 1))
    assert found == pytest.approx(state_of(circuit)[3])


def test_an_amplitude_of_the_qft_on_100_wires():
    start, end = 3**60, 5**40
    flips = [tn.X(wire) for wire, bit in enumerate(f"{start:0100b}") if bit == "1"]
    found = tn.Circuit(100, flips).then(tn.qft(100)).amplitude(f"{end:0100b}")
    assert found * 2**50 == pytest.approx(np.exp(2j * np.pi * (start * end % 2**100 / 2**100)))


def lowered(circuit):
    return tn.from_qiskit(transpile(circuit, basis_gates=["u", "cx"], optimization_level=1))


def test_a_wide_qft_and_a_multiplier_lowered_to_cnots():
    fourier = QuantumCircuit(30)
    fourier.x(0)
    fourier.append(QFTGate(30), range(30))
    assert lowered(fourier).expectation("X", 27) == pytest.approx(np.cos(np.pi / 4))
    product = QuantumCircuit(17)
    product.x([0, 1, 3, 5, 6, 7])
    product.compose(multiplier_cumulative_h18(4), inplace=True)
    bits = f"{11 + (14 << 4) + (11 * 14 << 8):017b}"[::-1]
    assert lowered(product).amplitude(bits, memory_limit=1) == pytest.approx(1)


def test_the_cheaper_way_is_taken(monkeypatch):
    states, state = [], answers.Query.state
    monkeypatch.setattr(
        answers.Query, "state", lambda self: states.append(self.n_wires) or state(self)
    )
    assert tn.qft(24).expectation("X", 3) == pytest.approx(1)
    random_circuit(0, 15, 600).amplitude("0" * 15)
    assert states == [15]


@pytest.mark.usefixtures("without_kernel")
def test_light_cones_of_one_shape_run_as_one_batch(monkeypatch):
    rng, batches, run = np.random.default_rng(0), [], contraction.run
    monkeypatch.setattr(contraction, "run", lambda *given: batches.append(None) or run(*given))
    ring = rng.permutation(40).tolist()
    edges = [(ring[i], ring[i - 1])[:: rng.choice([1, -1])] for i in rng.permutation(40)]
    gates = [*map(tn.H, range(40)), *(tn.RZZ(*edge, 0.0) for edge in edges)]
    circuit, angles = (
        tn.Circuit(40, gates + [tn.RX(w, 0.0) for w in range(40)]),
        rng.normal(size=80),
    )

    def means(angles):
        return circuit.with_parameters({"angles": angles}).expectation([("ZZ", e) for e in edges])

    found = jax.jit(means)(angles)
    assert len(batches) == 1
    assert_allclose(found, means(angles), atol=1e-5)
