import pickle

import jax
import numpy as np
import optax
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

import tncircuit as tn
from tests.circuits.reference import dense, matrix_of, named_pair, random_circuit, seeds
from tncircuit.description.lowering import lower
from tncircuit.description.structure import BASIC_KINDS


@given(seeds)
def test_named_and_controlled_gates_are_qiskits(seed):
    ours, theirs = named_pair(seed, 4, 12)
    expected = matrix_of(theirs)
    assert_allclose(ours.matrix(), expected, atol=1e-12)
    assert_allclose(ours.adjoint().matrix(), expected.conj().T, atol=1e-12)
    assert_allclose(tn.Circuit(4, ours.gates).matrix(), expected, atol=1e-12)
    assert_allclose(
        ours.to_quimb().to_dense(*([f"{s}{w}" for w in range(4)] for s in "kb")),
        expected,
        atol=1e-12,
    )
    structure, _ = lower(*ours._description)
    assert all(slot.kind in BASIC_KINDS and not slot.controls for slot in structure.slots)


def test_the_classes_keep_their_names_and_angles():
    gates = (
        *(kind(0) for kind in (tn.X, tn.Y, tn.Z, tn.S, tn.T, tn.SX)),
        *(kind(1, 0.3) for kind in (tn.RX, tn.RY, tn.RZ)),
        *(kind(1, 0) for kind in (tn.CNOT, tn.CZ, tn.SWAP)),
        tn.RZZ(0, 1, 0.4, frozen=True),
    )
    circuit = pickle.loads(pickle.dumps(tn.Circuit(2, gates)))
    assert circuit.gates == gates
    names = ["x", "y", "z", "s", "t", "sx", "rx", "ry", "rz", "cx", "cz", "swap", "rzz"]
    assert [step.name for step in circuit.to_qiskit().data] == names
    assert_allclose(circuit.matrix(), matrix_of(circuit.to_qiskit()), atol=1e-12)
    assert circuit.n_parameters == 3 and list(circuit.parameters) == ["angles"]
    assert repr(gates[-1]) == "RZZ(0, 1, 0.4, frozen=True)"


@given(seeds)
def test_a_circuit_placed_on_wires_under_controls(seed):
    small, large = random_circuit(seed, 3, 6), random_circuit(seed + 1, 5, 4)
    *wires, control, idle = np.random.default_rng(seed).permutation(5)
    inner = np.kron(np.diag([1, 0]), np.eye(8)) + np.kron(np.diag([0, 1]), dense(small))
    for controls, matrix in [((), np.kron(np.eye(2), dense(small))), (control, inner)]:
        axes = np.argsort([idle, control, *wires])
        spread = np.kron(np.eye(2), matrix).reshape((2,) * 10).transpose(*axes, *axes + 5)
        placed = large.then(small, wires, controls=controls)
        assert_allclose(placed.matrix(), spread.reshape(32, 32) @ dense(large), atol=1e-12)
        assert placed.n_parameters == small.n_parameters + large.n_parameters


def test_plain_adam_trains_an_angle():
    circuit, adam = tn.Circuit(1, [tn.RX(0, 0.3), tn.RX(0, 0.2, frozen=True)]), optax.adam(0.1)
    gradient = jax.jit(jax.grad(lambda p: circuit.with_parameters(p).expectation("Z")))
    parameters, state = circuit.parameters, adam.init(circuit.parameters)
    assert gradient(parameters)["angles"] == pytest.approx(-np.sin(0.5))
    for _ in range(150):
        updates, state = adam.update(gradient(parameters), state)
        parameters = optax.apply_updates(parameters, updates)
    trained = circuit.with_parameters(parameters)
    assert trained.gates[0].angle == pytest.approx(np.pi - 0.2, abs=0.01)
    assert isinstance(trained.state(), jax.Array) and trained.state().dtype == np.complex64


def test_names_are_shared_scaled_and_bound_again():
    a, b = tn.Parameter("a"), tn.Parameter("b")
    free = tn.Circuit(2, [tn.RX(0, "a"), tn.RZZ(0, 1, np.float64(2) * a - 1), tn.RY(1, a * b / 3)])

    def at(x, y):
        return tn.Circuit(2, [tn.RX(0, x), tn.RZZ(0, 1, 2 * x - 1), tn.RY(1, x * y / 3)]).matrix()

    assert (free.parameter_names, free.n_parameters) == (("a", "b"), 2)
    half = free.bind({a: 0.4})
    assert half.gates[0] == tn.RX(0, 0.4) and half.gates[2].angle.names == {"b"}
    with pytest.raises(ValueError, match=r"parameters b are unbound: .*bind"):
        half.state()
    assert_allclose(half.bind({"b": 2}).matrix(), at(0.4, 2))
    assert_allclose(half.bind({"b": 2}).bind({"a": 1}).matrix(), at(1, 2))
    assert_allclose(free.with_parameters({"named": np.array([3, 1.0])}).matrix(), at(3, 1))
    assert_allclose(free.adjoint().bind({"a": 1, "b": 2}).matrix(), at(1, 2).conj().T, atol=1e-15)
    traced = jax.jit(lambda circuit, y: circuit.bind({"b": y}).matrix())(half, 2.0)
    assert_allclose(traced, at(0.4, 2), atol=1e-6)


def test_composing_shares_unbound_names_and_keeps_bound_ones_apart():
    layer = tn.Circuit(1, [tn.RY(0, "t")])
    one, two = layer.bind({"t": 1.0}), layer.bind({"t": 2.0})
    for circuit, total in [
        (layer.then(layer).bind({"t": 0.2}), 0.4),
        (one.then(two), 3),
        (one.then(layer).bind({"t": 0.2}), 1.2),
        (layer.then(two).bind({"t": 0.2}), 2.2),
    ]:
        assert circuit.expectation("Z") == pytest.approx(np.cos(total))


def test_a_vector_binds_by_its_name():
    circuit = tn.Circuit(1, [tn.RY(0, (i + 1) * tn.Parameter(f"x[{i}]")) for i in range(11)])
    values = np.linspace(0, 1, 11)
    assert_allclose(circuit.bind({"x": values}).parameters["named"], values)
    assert circuit.bind({"x": values}).expectation("Z") == pytest.approx(
        np.cos(values @ np.arange(1, 12))
    )


def test_the_certificate_reads_named_gates():
    assert tn.Circuit(2, [tn.H(0), tn.RZZ(0, 1, "t"), tn.T(1), tn.H(1)]).coherence_certificate()
    assert tn.Circuit(2, [tn.SWAP(0, 1), tn.RX(0, 1)]).coherence_certificate().gates == (1,)


TURN = tn.Circuit(1, [tn.RX(0, 1 / tn.Parameter("t"))])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: tn.RX(0, [1, 2]), "one number"),
        (lambda: tn.RX(0, 1j), "real"),
        (lambda: tn.CNOT(1, 1), "repeated wire"),
        (lambda: tn.Controlled(tn.X(1), 1), "repeated wire"),
        (lambda: tn.Controlled(TURN, 1), "controls= to Circuit.then"),
        (lambda: tn.Circuit(1, [tn.Controlled(tn.X(0), 1)]), "wire 1, out of range"),
        (lambda: tn.NamedGate("toffoli", [0]), "choose one of x, y"),
        (lambda: tn.NamedGate("u", [0], 1), "3 angles"),
        (lambda: tn.ControlledPhase(0, 1, "t"), "named gates"),
        (lambda: tn.Parameter("t") * np.ones(2), "finite real constants"),
        (lambda: TURN.bind({"s": 1}), "its names are t"),
        (lambda: TURN.bind({"t": [1, 2]}), r"shape \(\)"),
        (lambda: TURN.bind({"t": np.nan}), "finite"),
        (lambda: TURN.bind({"t": 0}).state(), "1/t is not a finite"),
        (lambda: tn.Circuit(3).then(TURN), "wires="),
        (lambda: tn.Circuit(3).then(TURN, [3]), "from 0 to 2"),
        (lambda: tn.Circuit(3).then(TURN, [1], controls=1), "repeated wire"),
    ],
)
def test_bad_input_names_its_cause(build, message):
    with pytest.raises((ValueError, TypeError, MemoryError), match=message):
        build()
