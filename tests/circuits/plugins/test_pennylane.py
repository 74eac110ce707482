"""The device, against `default.qubit`. `make test-device` runs PennyLane's own tests of it."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import unitary_group

qml = pytest.importorskip("pennylane", reason="needs the pennylane extra")

WIRES, MATRIX = ["c", 0, "a"], unitary_group.rvs(4, random_state=0)
ANGLES = np.array([0.3, -1.2, 0.8])


def nodes(measure, **options):
    def circuit(t):
        qml.StatePrep(np.array([0.6, 0.8j]), "a")
        qml.Rot(t[0], t[1], 0.4, 0)
        qml.QubitUnitary(MATRIX, ["c", 0])
        qml.ctrl(qml.PauliRot(t[2], "XY", ["a", "c"]), 0, control_values=[0])
        qml.IsingXY(t[0], [0, "a"])
        qml.GlobalPhase(t[1])
        return measure()

    devices = (qml.device(name, wires=WIRES) for name in ("tncircuit.qubit", "default.qubit"))
    return [qml.QNode(circuit, device, **options) for device in devices]


def energy():
    return qml.expval(0.5 * qml.X("a") @ qml.Y(0) - qml.Z("c") + 2 * qml.I(0))


def everything():
    hermitian = qml.Hermitian(MATRIX + MATRIX.conj().T, ["a", 0])
    means = energy(), qml.expval(hermitian), qml.var(qml.X(0))
    return *means, qml.probs(["a", "c"]), qml.state(), qml.density_matrix([0]), qml.vn_entropy("c")


@pytest.mark.parametrize("angles", [ANGLES, np.outer(ANGLES, [1, 2, 3, 4])], ids=["one", "batch"])
def test_exact_results_have_the_hosts_order_and_shapes(angles):
    for ours, theirs in zip(*(node(angles) for node in nodes(everything)), strict=True):
        assert np.shape(ours) == np.shape(theirs)
        assert_allclose(ours, theirs, atol=1e-12)


@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
@pytest.mark.parametrize("method", ["best", "adjoint"])
def test_gradients_of_a_batch(interface, method):
    angles, ours = np.outer(ANGLES, [1, 2]), nodes(energy, diff_method=method)[0]
    theirs = nodes(energy)[1]
    expected = qml.grad(lambda t: theirs(t).sum())(qml.numpy.array(angles))
    if interface == "torch":
        leaf = pytest.importorskip("torch").tensor(angles, requires_grad=True)
        ours(leaf).sum().backward()
        found = leaf.grad
    elif interface == "jax":
        found = jax.jit(jax.grad(lambda t: ours(t).sum()))(angles)
    else:
        found = qml.grad(lambda t: ours(t).sum())(qml.numpy.array(angles))
    assert_allclose(found, expected, atol=1e-5 if interface == "jax" else 1e-12)


def test_second_derivatives_in_autograd():
    point = qml.numpy.array(ANGLES)
    assert_allclose(*(qml.jacobian(qml.grad(node))(point) for node in nodes(energy)), atol=1e-10)


def test_shots_and_their_vectors():
    def measure():
        return qml.probs(["a", 0]), qml.sample(wires=["c"]), qml.counts(wires=[0])

    exact = nodes(lambda: (qml.probs(["a", 0]), energy()))[1](ANGLES)
    np.random.seed(0)
    few, many = qml.set_shots(nodes(measure)[0], (5, 20000))(ANGLES)
    assert few[1].shape == (5, 1) and sum(many[2].values()) == 20000
    assert_allclose(many[0], exact[0], atol=0.02)
    assert qml.set_shots(nodes(energy)[0], 20000)(ANGLES) == pytest.approx(exact[1], abs=0.05)


def test_a_circuit_too_wide_for_a_state():
    @qml.qnode(qml.device("tncircuit.qubit", wires=60))
    def node(angle):
        qml.BasisState(np.ones(1), [59])
        qml.RY(angle, 0)
        for wire in range(59):
            qml.CNOT([wire, wire + 1])
        return qml.expval(qml.Z(59))

    assert qml.grad(node)(qml.numpy.array(0.4)) == pytest.approx(np.sin(0.4))


@pytest.mark.parametrize(
    "operation",
    [
        lambda: qml.BitFlip(0.1, 0),
        lambda: qml.measure(0),
        lambda: qml.QubitUnitary(np.ones((2, 2)), 0),
    ],
)
def test_what_is_not_unitary_is_refused(operation):
    @qml.qnode(qml.device("tncircuit.qubit"))
    def node():
        operation()
        return qml.probs(0)

    with pytest.raises(qml.exceptions.DeviceError, match="not unitary"):
        node()


def test_coefficients_may_be_complex_or_alone_in_being_trained():
    @qml.qnode(qml.device("tncircuit.qubit"))
    def node(weight):
        qml.RX(0.3, 0)
        return qml.expval(qml.s_prod(weight, qml.Z(0)))

    assert node(1j) == pytest.approx(1j * np.cos(0.3))
    assert qml.grad(node)(qml.numpy.array(2.0)) == pytest.approx(np.cos(0.3))
    node(weight := pytest.importorskip("torch").tensor(2.0, requires_grad=True)).backward()
    assert weight.grad.item() == pytest.approx(np.cos(0.3))


def slope_by(interface, function, point):
    if interface == "torch":
        leaf = pytest.importorskip("torch").tensor(point, requires_grad=True)
        function(leaf).backward()
        return leaf.grad.item()
    return (
        jax.grad(function)(point)
        if interface == "jax"
        else qml.grad(function)(qml.numpy.array(point))
    )


# One after another, they also share a cached circuit across JAX's two precisions.
@pytest.mark.parametrize("interface", ["autograd", "jax", "torch"])
def test_sparse_observables_and_trained_matrices_have_gradients(interface):
    sparse = qml.SparseHamiltonian(qml.Z(0).sparse_matrix([1, 0]), [1, 0])

    @qml.qnode(qml.device("tncircuit.qubit"))
    def node(t):
        qml.CRY(t, [1, 0])
        qml.RY(t + 1, 0)
        parts = [
            qml.math.convert_like(np.kron(m, np.eye(2)), t)
            for m in (np.eye(2), [[0, -1.0], [1, 0]])
        ]
        qml.QubitUnitary(qml.math.cos(t) * parts[0] + qml.math.sin(t) * parts[1], [0, 1])
        qml.RY(t, 0)
        return qml.expval(2 * sparse + qml.Z(1))

    assert slope_by(interface, node, 0.0) == pytest.approx(-8 * np.sin(1), abs=1e-5)


def test_a_batch_of_matrices_shadows_and_deferred_measurements():
    def circuit(matrices):
        qml.QubitUnitary(matrices, [0, 1])
        qml.cond(qml.measure(0), qml.RX)(0.4, 1)
        return qml.probs(1)

    devices = [qml.device(name) for name in ("tncircuit.qubit", "default.qubit")]
    stack = np.stack([MATRIX, MATRIX.T])
    assert_allclose(*(qml.QNode(circuit, each, mcm_method="deferred")(stack) for each in devices))
    shadow = qml.set_shots(qml.QNode(lambda: qml.classical_shadow([0, 1]), devices[0]), 7)
    assert shadow().shape == (2, 7, 2)
