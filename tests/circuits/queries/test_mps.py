"""Matrix product states, against state vectors and against quimb's own circuits."""

import jax
import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from numpy.testing import assert_allclose

import tncircuit as tn
from tests.circuits.queries.test_every_way import density_of, entropy_of
from tests.circuits.queries.test_networks import assert_answers, compiled_circuit
from tests.circuits.queries.test_sampling import assert_drawn_from
from tests.circuits.reference import circuits, random_circuit, seeds, state_of, with_many_controls
from tncircuit.arrays import backend_of
from tncircuit.queries.chain import Chain


@pytest.fixture
def no_state_vector(monkeypatch):
    monkeypatch.setattr(Chain, "_is_small", lambda *_: False)


def assert_exact(circuit, state, seed):
    chain, rng = circuit.mps(None, 1e-28), np.random.default_rng(seed)
    assert chain.fidelity == pytest.approx(1, abs=1e-12)
    assert_allclose(chain.state(), state, atol=1e-11)
    assert_allclose(chain.to_quimb().to_dense().ravel(), state, atol=1e-11)
    assert_answers(chain, state, seed)
    some, cut = rng.permutation(circuit.n_wires)[:3], range(rng.integers(circuit.n_wires) + 1)
    assert_allclose(chain.density_matrix(some), density_of(state, some), atol=1e-11)
    for wires in (some, cut[:7]):
        assert chain.entropy(wires) == pytest.approx(entropy_of(state, wires), abs=1e-9)
    strings = ["".join(rng.choice(list("IXYZ"), circuit.n_wires)) for _ in range(3)]
    assert_allclose(chain.expectation(strings), circuit.expectation(strings), atol=1e-11)


@given(circuit=circuits(14, 40), seed=seeds)
def test_any_circuit(no_state_vector, circuit, seed):
    assert_exact(circuit, state_of(circuit), seed)


@settings(max_examples=6)
@given(seed=seeds)
def test_swaps_and_many_controls(seed):
    circuit = compiled_circuit(seed, 8, 20) @ with_many_controls(seed, 8)
    assert_exact(circuit, circuit.state(), seed)


def test_samples_sparse_means_and_a_start(no_state_vector):
    circuit, matrix = random_circuit(0, 6, 30), scipy.sparse.random(64, 64, 0.05, random_state=0)
    chain, state = circuit.mps(initial_state="101100"), circuit.state(initial_state="101100")
    assert_drawn_from(chain.sample(4000), abs(state) ** 2)
    assert chain.expectation(matrix) == pytest.approx(np.vdot(state, matrix @ state))


@pytest.mark.parametrize(("seed", "bond"), [(0, 4), (1, 8), (2, 16), (3, 12)])
def test_the_stated_fidelity_is_near_the_true_one(seed, bond):
    circuit = random_circuit(seed, 12, 110)
    with pytest.warns(UserWarning, match="truncated.*raise max_bond"):
        chain = circuit.mps(bond)
    loss = 1 - abs(np.vdot(state_of(circuit), chain.state())) ** 2
    assert chain.bond == bond and 0.5 < (1 - chain.fidelity) / loss < 2
    assert chain.probabilities([0]).sum() == pytest.approx(1)


def test_a_wide_evolution_agrees_with_quimb():
    from quimb.tensor import CircuitMPS

    step = [("rzz", [w, w + 1]) for w in [*range(0, 39, 2), *range(1, 39, 2)]]
    step += [("rx", [w]) for w in range(40)]
    ours, theirs = tn.Circuit(40, [tn.NamedGate(*gate, 0.2) for gate in step]), CircuitMPS(40)
    for name, wires in step * 8:
        theirs.apply_gate(name.upper(), 0.2, *wires)
    chain = tn.Circuit(40, ours.gates * 8).mps()
    assert abs(chain.to_quimb().H @ theirs.psi) == pytest.approx(1, abs=1e-7)
    assert chain.entropy(range(20, 40)) == pytest.approx(theirs.psi.entropy(20), abs=1e-6)


def test_answers_follow_the_backend_and_the_precision(backend):
    circuit = tn.Circuit(2, [tn.RY(0, 0.0), tn.CNOT(0, 1)])
    chain = circuit.with_parameters({"angles": np.float32([0.8])}).mps()
    found = chain.expectation("IZ", backend=backend)
    assert backend_of(found) == backend and np.asarray(found).dtype == np.float32
    assert float(found) == pytest.approx(np.cos(0.8), abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.mps(0), "max_bond"),
        (lambda c: c.mps(4, 1.5), "cutoff"),
        (lambda c: c.mps(initial_state=np.eye(8)[0]), "string of bits"),
        (lambda c: jax.jit(lambda c: c.mps().state())(c), "no derivatives"),
        (lambda c: c.mps().amplitude("01"), "3 zeros and ones"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(tn.qft(3))


def test_a_fidelity_may_vanish_while_the_state_keeps_its_norm_and_its_bond():
    gates = [tn.NamedGate("rxx", [wire, wire + 1], 1.5) for wire in range(199)] * 8
    with pytest.warns(UserWarning, match="truncated"):
        chain = tn.Circuit(200, gates).mps(1)
    assert chain.fidelity < 1e-200 and chain.bond == 1
    assert chain.expectation("I", 3) == pytest.approx(1)


def test_the_entropy_of_a_long_block_and_a_cutoff_of_zero():
    rng, gates = np.random.default_rng(0), []
    for wire in range(13):
        gates += [tn.NamedGate("u", [w], *rng.normal(size=3)) for w in (wire, wire + 1)]
        gates.append(tn.CNOT(wire, wire + 1))
    circuit = tn.Circuit(14, gates)
    chain, expected = circuit.mps(None, 0), entropy_of(circuit.state(), range(3, 9))
    assert chain.bond == 2 and chain.entropy(range(3, 9)) == pytest.approx(expected)


@pytest.mark.xfail(strict=True, reason="the errors of many small steps add up")
def test_the_stated_fidelity_is_near_the_true_one_after_many_small_steps():
    pairs = [(w, w + 1) for w in (*range(0, 11, 2), *range(1, 11, 2))]
    step = [tn.PauliRotation(2 * letter, pair, 0.1) for pair in pairs for letter in "XYZ"]
    circuit = tn.Circuit(12, [*map(tn.X, range(0, 12, 2)), *step * 25])
    with pytest.warns(UserWarning, match="truncated"):
        chain = circuit.mps(16)
    assert 1 - chain.fidelity > (1 - abs(np.vdot(circuit.state(), chain.state())) ** 2) / 2
