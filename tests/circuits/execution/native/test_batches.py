"""Parameters in vector lanes, Pauli means, many controls and small networks, on each kernel."""

import functools
import gc
import os
import queue
import signal

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import tncircuit as tn
from tests.circuits.execution.native.test_derivatives import slope, spoiled
from tests.circuits.queries.test_observables import PAULIS
from tests.circuits.reference import (
    apply_gate_by_gate,
    random_circuit,
    random_states,
    randomised,
    state_of,
    with_many_controls,
)
from tncircuit.execution.native import library


@pytest.mark.parametrize(
    ("circuit", "count", "repeats"),
    [
        (random_circuit(1, 1, 8), 3, 1),
        (spoiled(random_circuit(2, 4, 40)), 19, 1),
        (tn.qft(3), 16, 2),
        (random_circuit(3, 9, 60), 5, 1),
    ],
    ids=["one wire", "not unitary", "butterflies", "checkpoints"],
)
def test_a_batch_of_parameters_runs_in_lanes(each_kernel, circuit, count, repeats):
    each = [randomised(circuit, seed).parameters for seed in range(2 * count - 1)]
    stack = lambda some: jax.tree.map(lambda *leaves: np.stack(leaves), *some)  # noqa: E731
    x, dx, weights = random_states(0, 3, count, repeats, 2**circuit.n_wires)
    point = stack([circuit.parameters, *each[1:count]]), x
    direction = stack(each[count - 1 :]), dx

    def images(point):
        return jax.vmap(lambda p, x: circuit.with_parameters(p).apply(x))(*point)

    def reference(step):
        moved = jax.tree.map(lambda p, d: p + step * d, point, direction)
        samples = (jax.tree.map(lambda leaf, i=i: leaf[i], moved) for i in range(count))
        return np.stack([apply_gate_by_gate(circuit.with_parameters(p), x.T).T for p, x in samples])

    both = jax.jit(lambda at, w: (images(at), jax.grad(lambda p: (images(p) * w).real.sum())(at)))
    assert "stablehlo.while" not in both.lower(point, weights).as_text()
    expected = ((reference(1e-6) - reference(-1e-6)) * weights).real.sum() / 2e-6
    for is_double, tolerance in ((True, 1e-7), (False, 1e-3)):
        with jax.enable_x64(is_double):
            found, gradient = jax.device_get(both(point, weights))
        assert_allclose(found, reference(0), atol=tolerance / 10)
        assert_allclose(slope(gradient, direction), expected, rtol=tolerance)


@pytest.mark.parametrize("n_wires", [1, 3, 5, 12])
def test_pauli_means_and_their_gradients(each_kernel, n_wires):
    rng, states = np.random.default_rng(0), random_states(0, 3, 2**n_wires)
    states /= np.linalg.norm(states, axis=1, keepdims=True)
    strings, weights = (
        ["".join(rng.choice(list("IXYZ"), n_wires)) for _ in range(40)],
        rng.normal(size=(3, 40)),
    )

    def image(string):
        def act(tensor, wire):
            return np.moveaxis(
                np.tensordot(PAULIS[string[wire]], tensor, (1, wire + 1)), 0, wire + 1
            )

        return functools.reduce(act, range(n_wires), states.reshape(3, *(2,) * n_wires)).reshape(
            3, -1
        )

    images = np.stack([image(string) for string in strings], 1)
    for is_double, tolerance in ((True, 1e-12), (False, 1e-5)):
        with jax.enable_x64(is_double):
            found, pull_back = jax.vjp(
                lambda s: tn.Circuit(n_wires).expectation(strings, initial_state=s),
                jax.numpy.asarray(states),
            )
            (gradient,) = pull_back(weights.astype(found.dtype))
        assert_allclose(found, np.einsum("bi,bti->bt", states.conj(), images).real, atol=tolerance)
        assert_allclose(
            gradient, 2 * np.einsum("bt,bti->bi", weights, images).conj(), atol=10 * tolerance
        )


@pytest.mark.parametrize(("n_wires", "batch"), [(7, 1), (8, 19), (15, 1)])
@pytest.mark.parametrize("change", [lambda circuit: circuit, spoiled], ids=["unitary", "taped"])
def test_many_controls(each_kernel, n_wires, batch, change):
    circuit = change(with_many_controls(n_wires, n_wires))
    x, weights = random_states(0, 2, 2**n_wires, batch)
    direction = randomised(circuit, 1).parameters

    def reference(step):
        moved = jax.tree.map(lambda p, d: p + step * d, circuit.parameters, direction)
        return apply_gate_by_gate(circuit.with_parameters(moved), x)

    assert_allclose(circuit.apply(x, 0), reference(0), atol=1e-11)
    assert_allclose(circuit.apply(x.astype(np.complex64), 0), reference(0), atol=1e-4)
    with jax.enable_x64(True):
        loss = jax.grad(lambda p: (circuit.with_parameters(p).apply(x, 0) * weights).real.sum())
        gradient = jax.device_get(jax.jit(loss)(circuit.parameters))
    expected = ((reference(1e-6) - reference(-1e-6)) * weights).real.sum() / 2e-6
    assert_allclose(slope(gradient, direction), expected, rtol=1e-6)


def test_many_controls_in_lanes(each_kernel):
    variants = [randomised(with_many_controls(0, 7), seed) for seed in range(3)]
    found = jax.vmap(tn.Circuit.state)(jax.tree.map(lambda *leaves: np.stack(leaves), *variants))
    assert_allclose(found, [state_of(each) for each in variants], atol=1e-5)


def test_a_wide_gradient_does_not_grow_with_its_terms(kernel):
    def gradient_and_size(n):
        edges = [(w, (w + step) % n) for w in range(n) for step in (1, 3 + w % 4)]
        gates = [*map(tn.H, range(n)), *(tn.RZZ(a, b, "t[0]") for a, b in edges)]
        circuit = tn.Circuit(n, gates + [tn.RX(w, "t[1]") for w in range(n)])

        def energy(angles):
            return circuit.bind({"t": angles}).expectation([("ZZ", edge) for edge in edges]).sum()

        point = np.array([0.3, 0.8])
        lowered = jax.jit(jax.grad(energy)).lower(point)
        expected = [(energy(point + h) - energy(point - h)) / 2e-6 for h in 1e-6 * np.eye(2)]
        assert_allclose(lowered.compile()(point), expected, rtol=1e-4)
        return lowered.as_text().count("\n")

    assert gradient_and_size(36) == gradient_and_size(50)


@pytest.fixture
def heeding_ctrl_c():
    """A background job ignores the signal, and JAX's hook in the collector could swallow it."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    gc.disable()
    yield
    gc.enable()
    signal.signal(signal.SIGINT, before)


def test_a_signal_stops_a_long_call_before_its_end(kernel, monkeypatch, heeding_ctrl_c):
    statuses, interruptibly = queue.Queue(), library._interruptibly

    def with_a_signal(work):
        def signalled():
            os.kill(os.getpid(), signal.SIGINT)
            statuses.put(work())

        return interruptibly(signalled)

    layer = [*(tn.RY(w, 0.1 + w) for w in range(20)), *(tn.CNOT(w, w + 1) for w in range(19))]
    circuit = tn.Circuit(20, layer * 200)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(library, "_interruptibly", with_a_signal)
        circuit.state()
    assert statuses.get() == 1  # The kernel gave up.
    assert tn.qft(20).state()[0] == pytest.approx(2**-10)
