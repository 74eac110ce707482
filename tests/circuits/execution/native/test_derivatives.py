"""The kernel's derivatives, against finite differences and against XLA's."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import tncircuit as tn
from tests.circuits.reference import apply_gate_by_gate, random_circuit, random_states, randomised


def spoiled(circuit):
    """With rotations that are not unitary, the first of them not even invertible."""
    rotations = random_states(1, *circuit.parameters["rotations"].shape) / 2
    rotations[0] = [[1, 0], [0, 0]]
    return circuit.with_parameters(circuit.parameters | {"rotations": rotations})


def rounded(circuit):
    """With rotations that are unitary in single precision only."""
    rotations = circuit.parameters["rotations"].astype(np.complex64).astype(complex)
    return circuit.with_parameters(circuit.parameters | {"rotations": rotations})


def slope(gradient, direction):
    products = jax.tree.map(lambda g, d: (np.asarray(g) * d).real.sum(), gradient, direction)
    return sum(jax.tree.leaves(products))


def assert_trees_close(actual, expected, atol):
    jax.tree.map(lambda a, e: assert_allclose(a, e, atol=atol), actual, expected)


CASES = {
    "one wire": (random_circuit(1, 1, 8), 1),
    "short lanes": (random_circuit(2, 5, 60), 19),
    "several passes": (rounded(random_circuit(3, 12, 70)), 1),
    "tied butterflies": (randomised(tn.qft(12, tied=True), 0), 2),
    "not unitary": (spoiled(random_circuit(4, 12, 50)), 1),
}


@pytest.mark.parametrize("case", CASES)
def test_gradients_match_finite_differences(each_kernel, case):
    circuit, batch = CASES[case]
    x, weights, dx = random_states(0, 3, 2**circuit.n_wires, batch)
    point, direction = (circuit.parameters, x), (randomised(circuit, 9).parameters, dx)

    def loss(point, apply=lambda circuit, x: circuit.apply(x, 0)):
        return (apply(circuit.with_parameters(point[0]), point[1]) * weights).real.sum()

    def moved(step):
        return loss(jax.tree.map(lambda p, d: p + step * d, point, direction), apply_gate_by_gate)

    expected = (moved(1e-6) - moved(-1e-6)) / 2e-6
    with jax.enable_x64(True):
        gradient = jax.device_get(jax.jit(jax.grad(loss))(point))
    assert_allclose(slope(gradient, direction), expected, rtol=1e-7)
    assert_allclose(slope(jax.jit(jax.grad(loss))(point), direction), expected, rtol=1e-3)


def test_forward_mode_and_higher_derivatives_match_xla(kernel):
    circuit, x = random_circuit(5, 2, 5), random_states(0, 4).astype(np.complex64)

    def derivatives(backend):
        def state(phases, x):
            moved = circuit.with_parameters(circuit.parameters | {"phases": phases})
            return moved.apply(x, backend=backend)

        def loss(phases, x):
            return (state(phases, x) ** 2).real.sum()

        phases = jnp.asarray(circuit.parameters["phases"])
        return (
            jax.jacfwd(state)(phases, x),
            jax.hessian(loss)(phases, x),
            jax.grad(lambda x: jax.grad(loss)(phases, x)[0])(x),
            jax.grad(lambda p: jax.jvp(lambda p: loss(p, x), (p,), (p,))[1])(phases),
            jax.grad(loss, 1)(phases, x.real),
            jax.linear_transpose(lambda x: state(phases, x), x)(x),
        )

    native, xla = (jax.jit(derivatives, static_argnums=0)(name) for name in ("native", "xla"))
    assert all(abs(leaf).max() > 1e-2 for leaf in jax.tree.leaves(xla))
    assert_trees_close(native, xla, 1e-4)


def test_prepared_circuits_inside_scan_checkpoint_and_map(kernel, monkeypatch):
    circuit = random_circuit(6, 3, 8)
    images = np.random.default_rng(0).random((2, 8, 8), np.float32)

    def loss(circuit, images):
        p = circuit.prepare(8)

        @jax.checkpoint
        def step(x, _):
            return p.forward_real(p.forward(jnp.tanh(p.adjoint(p.adjoint_real(x))))), None

        return (jax.lax.map(lambda x: jax.lax.scan(step, x, length=2)[0], images) ** 3).sum()

    native = jax.jit(jax.grad(loss, (0, 1))).lower(circuit, images)
    assert "dot_general" not in native.as_text()
    monkeypatch.setenv("TNCIRCUIT_KERNEL", "off")
    xla = jax.jit(jax.grad(lambda *both: loss(*both), (0, 1)))(circuit, images)
    assert_trees_close(native.compile()(circuit, images), xla, 1e-4)


def test_a_gradient_keeps_no_state_for_each_layer(kernel):
    def kept_states(n_gates):
        x = jnp.ones(2**12, np.complex64)
        _, pull_back = jax.vjp(lambda circuit: circuit.apply(x), random_circuit(0, 12, n_gates))
        return sum(leaf.size >= x.size for leaf in jax.tree.leaves(pull_back))

    assert kept_states(20) == kept_states(200) == 1


def test_off_the_cpu_the_same_function_lowers_to_plain_xla(kernel):
    circuit = random_circuit(0, 3, 5)
    gradient = jax.grad(lambda c: abs(c.apply(jnp.ones(8))).sum())
    traced = jax.jit(gradient).trace(circuit)
    assert "tncircuit_kernel" in traced.lower(lowering_platforms=("cpu",)).as_text()
    assert "tncircuit_kernel" not in traced.lower(lowering_platforms=("cuda",)).as_text()
