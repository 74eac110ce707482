import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import example, given, settings
from numpy.testing import assert_allclose

import tncircuit as tn
from tests.circuits.reference import (
    apply_gate_by_gate,
    circuits,
    dense,
    random_circuit,
    random_states,
    randomised,
    seeds,
)

# What holds for the kernel is in native/, which also compares the two.
pytestmark = pytest.mark.usefixtures("without_kernel")

PRECISIONS = [(np.complex64, 2e-5), (np.complex128, 1e-12)]


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
@pytest.mark.parametrize("n_wires", [1, 4, 9, 16])
def test_untrained_qft_is_the_inverse_fft(backend, n_wires, dtype, tolerance):
    x = random_states(0, 3, 2**n_wires).astype(dtype)
    for free in ("phases", "diagonals", "rotations"):
        result = np.asarray(tn.qft(n_wires, free).apply(x, backend=backend))
        assert result.dtype == dtype
        assert_allclose(result, np.fft.ifft(x, norm="ortho"), atol=tolerance)


@pytest.mark.parametrize(("dtype", "tolerance"), PRECISIONS)
@settings(max_examples=12)
@given(circuit=circuits(11, 60))
def test_every_backend_matches_the_gate_by_gate_reference(backend, dtype, tolerance, circuit):
    x = random_states(1, 2**circuit.n_wires, 3).astype(dtype)
    result = circuit.apply(x, axis=0, backend=backend)
    assert_allclose(np.asarray(result), apply_gate_by_gate(circuit, x), atol=tolerance)


@settings(max_examples=80)
@given(circuits(14, 150))
def test_the_planner_is_right_on_wide_and_deep_circuits(circuit):
    x = random_states(1, 2**circuit.n_wires, 1)
    assert_allclose(circuit.apply(x, axis=0), apply_gate_by_gate(circuit, x), atol=1e-11)


def test_a_circuit_longer_than_the_planner_looks_ahead():
    circuit = random_circuit(0, 7, 1500)
    assert_allclose(circuit.matrix(), dense(circuit), atol=1e-11)


def test_a_long_traced_circuit_with_diagonal_stages():
    circuit = tn.qft(14, "rotations") @ random_circuit(0, 14, 90)
    x = random_states(0, 2**14, 1).astype(np.complex64)
    assert any(not stage.active for stage in circuit.plan().stages)
    result = jax.jit(lambda circuit: circuit.apply(x, axis=0))(circuit)
    assert_allclose(result, apply_gate_by_gate(circuit, x), atol=1e-4)


@given(circuits(6, 25))
def test_quimb_contracts_to_the_same_matrix(circuit):
    outputs, inputs = ([f"{side}{wire}" for wire in range(circuit.n_wires)] for side in "kb")
    network = circuit.to_quimb()
    assert set(network.outer_inds()) == {*outputs, *inputs}
    tensor = network.contract(output_inds=outputs + inputs, optimize="greedy")
    assert_allclose(tensor.data.reshape(2**circuit.n_wires, -1), dense(circuit), atol=1e-12)


@settings(max_examples=6)
@given(circuits(9, 20))
def test_prepared_circuits_agree_with_the_matrix(circuit):
    matrix, prepared = dense(circuit), circuit.prepare(64)
    x = random_states(2, len(matrix), 64)
    planes = jnp.stack([x.real, x.imag])
    expected = (matrix @ x)[prepared.order]
    forward = jax.jit(tn.PreparedCircuit.forward)(prepared, planes)
    assert_allclose(forward, [expected.real.T, expected.imag.T], atol=1e-4)
    assert_allclose(jax.jit(prepared.adjoint)(forward), planes, atol=1e-4)
    assert_allclose(jax.jit(prepared.forward_real)(planes), expected.real, atol=1e-4)
    back = matrix.conj().T @ x.real
    result = jax.jit(prepared.adjoint_real)(planes[0][prepared.order])
    assert_allclose(result, [back.real, back.imag], atol=1e-4)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_any_axis_and_real_input(backend, axis):
    x = np.random.default_rng(0).random((8, 8, 8), np.float32)
    result = np.asarray(tn.qft(3).apply(x, axis, backend))
    assert result.dtype == np.complex64
    assert_allclose(result, np.fft.ifft(x, axis=axis, norm="ortho"), atol=1e-6)


def test_the_backend_follows_the_input():
    assert isinstance(tn.qft(2).apply(np.ones(4)), np.ndarray)
    assert isinstance(tn.qft(2).apply(jnp.ones(4)), jax.Array)
    assert tn.qft(2).apply(np.ones((0, 4))).shape == (0, 4)


def test_jit_and_vmap_over_circuits_do_not_retrace():
    traces = []

    @jax.jit
    def run(circuit, x):
        traces.append(None)
        return circuit.apply(x)

    variants = [randomised(random_circuit(3, 6, 20), seed) for seed in range(3)]
    x = random_states(0, 64).astype(np.complex64)
    expected = [dense(circuit) @ x for circuit in variants]
    with jax.numpy_dtype_promotion("strict"):
        assert_allclose([run(circuit, x) for circuit in variants], expected, atol=1e-5)
    assert len(traces) == 1
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *variants)
    assert_allclose(jax.vmap(run, (0, None))(stacked, x), expected, atol=1e-5)


@settings(max_examples=5)
@given(circuits(6, 12), seeds)
@example(random_circuit(0, 7, 150), 0)
def test_gradients_match_finite_differences(circuit, seed):
    x, weights = random_states(seed, 2, 2**circuit.n_wires)
    direction = randomised(circuit, seed).parameters

    def loss(parameters):
        return (circuit.with_parameters(parameters).apply(x) * weights).real.sum()

    def moved(step):
        return loss(jax.tree.map(lambda p, d: p + step * d, circuit.parameters, direction))

    with jax.enable_x64(True):
        gradient = jax.device_get(jax.jit(jax.grad(loss))(circuit.parameters))
    slope = sum((gradient[name] * direction[name]).real.sum() for name in direction)
    assert_allclose(slope, (moved(1e-6) - moved(-1e-6)) / 2e-6, rtol=1e-6, atol=1e-6)


def test_single_precision_is_never_promoted():
    circuit = randomised(tn.qft(5, "rotations"), 0)
    with jax.enable_x64(True):
        x = jnp.ones(32, jnp.float32)
        assert jax.jit(tn.Circuit.apply)(circuit, x).dtype == np.complex64
        program = str(jax.make_jaxpr(circuit.apply)(x))
    assert "c64[" in program and "c128[" not in program and "f64[" not in program


@pytest.mark.parametrize("optimize", ["greedy", "auto", "dp", "random-greedy", "cotengra"])
def test_any_optimiser_gives_the_same_result(backend, optimize):
    circuit, x = random_circuit(2, 7, 40), random_states(0, 128)
    result = circuit.apply(x, backend=backend, optimize=optimize)
    assert_allclose(np.asarray(result), dense(circuit) @ x, atol=1e-12)


def test_explicit_paths_and_optimiser_objects():
    import cotengra

    circuit, x = tn.qft(9), random_states(0, 512)
    stages = len(circuit.plan().stages)
    backwards = [(last - 1, last) for last in range(stages, 0, -1)]
    assert circuit.plan(optimize=backwards).path == tuple(backwards)
    for optimize in (backwards, cotengra.GreedyOptimizer()):
        assert_allclose(
            circuit.apply(x, optimize=optimize), np.fft.ifft(x, norm="ortho"), atol=1e-12
        )
    for optimize, message in [
        ([(0, 9)], "positions"),
        ([(0, 1)], "end with one"),
        ("best", "greedy"),
    ]:
        with pytest.raises(ValueError, match=message):
            circuit.plan(optimize=optimize)


def test_torch_autograd_reaches_the_parameters():
    torch = pytest.importorskip("torch", reason="needs the torch extra")
    circuit, (x, weights) = randomised(tn.qft(6, "rotations"), 0), random_states(0, 2, 64)

    def loss(parameters, x, weights):
        trained = circuit.with_parameters(parameters)
        return (trained.apply(x) * weights).real.sum() + abs(trained.amplitude("010101"))

    leaves = {name: torch.tensor(p, requires_grad=True) for name, p in circuit.parameters.items()}
    loss(leaves, torch.tensor(x), torch.tensor(weights)).backward()
    with jax.enable_x64(True):
        expected = jax.device_get(jax.jit(jax.grad(loss))(circuit.parameters, x, weights))
    for name, leaf in leaves.items():
        assert_allclose(leaf.grad.resolve_conj().numpy(), expected[name].conj(), atol=1e-10)


@pytest.mark.parametrize(
    "gates",
    [[], [tn.H(1)], [tn.Diagonal([0, 2], [1, 2, 3, 4])], [tn.Diagonal([], [1]), tn.H(0)]],
    ids=["no gates", "idle wires", "only diagonal", "global phase"],
)
def test_sparse_circuits_composed_and_exported(backend, gates):
    circuit = tn.Circuit(3, gates)
    twice = circuit @ circuit
    assert_allclose(np.asarray(circuit.matrix(backend)), dense(circuit), atol=1e-12)
    exported = twice.to_quimb().to_dense(["k0", "k1", "k2"], ["b0", "b1", "b2"])
    assert_allclose(exported, dense(circuit) @ dense(circuit), atol=1e-12)


def test_importing_is_light_and_changes_no_setting():
    program = (
        "import jax, sys; before = dict(jax.config.values); import tncircuit, inpainting\n"
        "assert all(jax.config.values[name] == value for name, value in before.items())\n"
        "assert not {'quimb', 'numba', 'matplotlib', 'torch', 'qiskit'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
