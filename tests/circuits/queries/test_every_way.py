"""Each query and its derivatives, on every backend, in both precisions, by both routes."""

import contextlib
import functools

import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from autoray import do
from numpy.testing import assert_allclose

import tncircuit as tn
from tests.circuits.queries.test_observables import PAULIS, mean_of
from tests.circuits.queries.test_sampling import assert_drawn_from
from tests.circuits.reference import random_states
from tncircuit import arrays
from tncircuit.queries import observables

ANGLES, DIRECTION = np.array([0.4, -1.1, 0.7]), np.array([0.3, 0.5, -0.8])
TURNS = [("YIII", 0), ("IXII", 1), ("ZZII", 2), ("IXYZ", 0), ("IIYI", 1), ("YIIX", 2)]
CIRCUIT = tn.Circuit(4, [tn.PauliRotation(string, range(4), f"t[{i}]") for string, i in TURNS])
MATRIX = (lambda m: m + m.conj().T)(random_states(0, 4, 4))
SPARSE = scipy.sparse.csr_array(np.where(abs(MATRIX) > 2, MATRIX, 0))


def pauli(string):
    return functools.reduce(np.kron, [np.array(PAULIS[letter]) for letter in string])


def state_at(angles, start=0b0110):
    state = np.eye(16)[start]
    for string, index in TURNS:
        state = scipy.linalg.expm(-0.5j * angles[index] * pauli(string)) @ state
    return state


def density_of(state, wires):
    tensor = state.reshape((2,) * int(np.log2(len(state))))
    rows = np.moveaxis(tensor, wires, range(len(wires))).reshape(2 ** len(wires), -1)
    return rows @ rows.conj().T


def entropy_of(state, wires):
    weights = np.linalg.eigvalsh(density_of(state, wires))
    return -sum(weight * np.log2(weight) for weight in weights if weight > 1e-14)


# The method, its arguments, and the same from a state vector.
QUERIES = {
    "amplitudes": ("amplitude", [["0110", "1010"]], lambda s: s[[6, 10]]),
    "probabilities": ("probabilities", [[3, 0]], lambda s: density_of(s, [3, 0]).diagonal().real),
    "means": (
        "expectation",
        [["ZIXI", {"IYIZ": 2, "ZIXI": -1}, (MATRIX, [2, 0]), (SPARSE, [1, 3])]],
        lambda s: np.real(
            [
                np.vdot(s, pauli("ZIXI") @ s),
                np.vdot(s, (2 * pauli("IYIZ") - pauli("ZIXI")) @ s),
                mean_of(MATRIX, [2, 0], s),
                mean_of(SPARSE.toarray(), [1, 3], s),
            ]
        ),
    ),
    "density": ("density_matrix", [[2, 1]], lambda s: density_of(s, [2, 1])),
    "entropy": ("entropy", [[0, 1, 3]], lambda s: entropy_of(s, [0, 1, 3])),
}

routes = pytest.mark.parametrize("optimize", [None, "greedy"], ids=["vector", "network"])
queries = pytest.mark.parametrize("name", QUERIES)


@pytest.fixture(params=[np.float32, np.float64])
def dtype(request, monkeypatch):
    monkeypatch.setattr(observables, "_FEW_WIRES", 0)
    with jax.enable_x64(True) if request.param == np.float64 else contextlib.nullcontext():
        yield request.param


def tolerance(dtype):
    return 3e-5 if dtype == np.float32 else 1e-11


def asked(name, optimize):
    method, arguments, _ = QUERIES[name]
    return lambda angles: getattr(CIRCUIT.with_parameters({"named": angles}), method)(
        *arguments, optimize=optimize, initial_state="0110"
    )


@routes
@queries
def test_values(backend, dtype, optimize, name):
    found = asked(name, optimize)(arrays.convert(ANGLES, backend, dtype))
    expected = np.asarray(QUERIES[name][2](state_at(ANGLES)))
    assert arrays.backend_of(found) == backend
    assert arrays.dtype_of(found) == np.result_type(dtype, 1j if expected.dtype == complex else 1.0)
    assert_allclose(arrays.to_numpy(found), expected, atol=tolerance(dtype))


@routes
def test_samples(backend, dtype, optimize):
    circuit = CIRCUIT.with_parameters({"named": arrays.convert(ANGLES, backend, dtype)})
    bits = circuit.sample(4000, optimize=optimize, initial_state="0110")
    assert arrays.backend_of(bits) == backend
    assert_drawn_from(arrays.to_numpy(bits), abs(state_at(ANGLES)) ** 2)


@routes
@pytest.mark.parametrize("library", ["jax", "torch"])
@pytest.mark.parametrize("names", [list(QUERIES)[:4], ["entropy"]], ids=["linear", "entropy"])
def test_batches_and_two_derivatives(library, dtype, optimize, names):
    module = jax if library == "jax" else pytest.importorskip("torch").func
    compiled = jax.jit if library == "jax" else lambda function: function

    def scalar(results):
        return sum((each.real + 2 * (each * -1j).real + each.real**2).sum() for each in results)

    def ours(angles):
        return scalar(asked(name, optimize)(angles) for name in names)

    def theirs(angles):
        return scalar(np.asarray(QUERIES[name][2](state_at(angles))) for name in names)

    def slope(angles):
        return (module.grad(ours)(angles) * arrays.convert(DIRECTION, library, dtype)).sum()

    def both(points):
        total = module.grad(lambda points: module.vmap(ours)(points).sum())(points)
        return total, module.vmap(module.grad(ours))(points), module.grad(slope)(points[0])

    def differences(function, point, step):
        return (
            np.array([function(point + h) - function(point - h) for h in step * np.eye(3)])
            / 2
            / step
        )

    points = np.stack([ANGLES, ANGLES[::-1], 2 * ANGLES])
    *gradients, bend = map(arrays.to_numpy, compiled(both)(arrays.convert(points, library, dtype)))
    for found in gradients:
        expected = [differences(theirs, point, 1e-5) for point in points]
        assert_allclose(found, expected, atol=max(10 * tolerance(dtype), 1e-7))
    expected = differences(lambda at: differences(theirs, at, 1e-4) @ DIRECTION, ANGLES, 1e-4)
    assert_allclose(bend, expected, atol=max(100 * tolerance(dtype), 1e-5))


@queries
def test_a_batch_of_initial_states(backend, dtype, name):
    starts = random_states(0, 2, 3, 16)
    starts /= np.linalg.norm(starts, axis=-1, keepdims=True)
    matrix = np.stack([state_at(ANGLES, start) for start in range(16)])
    method, arguments, reference = QUERIES[name]
    given = arrays.convert(starts, backend, arrays.complex_dtype(dtype))
    found = getattr(CIRCUIT.bind({"t": ANGLES}), method)(*arguments, initial_state=given)
    assert (
        arrays.backend_of(found) == backend and arrays.real_dtype(arrays.dtype_of(found)) == dtype
    )
    expected = [[reference(start @ matrix) for start in row] for row in starts]
    assert_allclose(arrays.to_numpy(found), expected, atol=tolerance(dtype))


@routes
@pytest.mark.parametrize("library", ["jax", "torch"])
def test_the_curvature_of_a_probability_that_is_zero(library, optimize):
    module = jax if library == "jax" else pytest.importorskip("torch").func

    def chance(angle):
        circuit = tn.Circuit(2, [tn.RY(0, angle), tn.CNOT(0, 1)])
        return circuit.probabilities([1], optimize=optimize)[1]

    assert float(module.hessian(chance)(do("zeros", (), like=library))) == pytest.approx(0.5)


def test_single_precision_sums_do_not_drift(backend):
    n, rng = 21, np.random.default_rng(0)
    state = (1 + 1e-3 * rng.normal(size=2**n)).astype(np.complex64)
    state /= np.float32(np.linalg.norm(state.astype(complex)))
    circuit, given = tn.Circuit(n), arrays.convert(state, backend, np.complex64)
    expected = density_of(state.astype(complex), [n - 1])
    for found, right in [
        (circuit.probabilities(n - 1, initial_state=given), expected.diagonal()),
        (circuit.density_matrix(n - 1, initial_state=given), expected),
        (
            circuit.expectation(["X", np.ones((2, 2))], n - 1, initial_state=given),
            [2 * expected[0, 1], expected.sum()],
        ),
    ]:
        assert_allclose(arrays.to_numpy(found), right, atol=3e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: c.state(initial_state=np.ones(16)), "norm of 4"),
        (lambda c: c.state(initial_state=np.eye(8)), r"2\*\*4 amplitudes"),
        (lambda c: c.sample(1, initial_state="012"), "4 zeros and ones"),
        (lambda c: c.amplitude(["0000", "000"]), "4 zeros and ones"),
        (lambda c: c.expectation([]), "empty"),
        (lambda c: c.entropy([4]), "from 0 to 3"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call(CIRCUIT.bind({"t": ANGLES}))
