"""Those of JAX's transformations that cannot take the kernel along, and get the XLA form."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental import jet
from numpy.testing import assert_allclose

import inpainting
import tncircuit as tn
from tests.circuits.reference import dense, random_circuit, random_states

pytestmark = pytest.mark.usefixtures("kernel")

CIRCUIT = random_circuit(0, 4, 12)
STATES = jnp.asarray(random_states(0, 3, 16), np.complex64)


def exported(function, *arguments, **options):
    result = jax.export.export(jax.jit(function), **options)(*arguments)
    assert "tncircuit_kernel" not in result.mlir_module()
    return result


@pytest.mark.parametrize("platforms", [None, ["cpu", "cuda"]])
def test_an_export_holds_no_kernel_and_leaves_it_to_other_calls(platforms):
    function = jax.jit(CIRCUIT.apply)
    function(STATES)
    result = exported(function, STATES, platforms=platforms).call(STATES)
    assert_allclose(result, np.asarray(STATES) @ dense(CIRCUIT).T, atol=1e-5)
    assert "tncircuit_kernel" in function.lower(STATES).as_text()


def test_a_saved_export_runs_without_the_package(tmp_path):
    (tmp_path / "saved").write_bytes(exported(CIRCUIT.apply, STATES).serialize())
    np.save(tmp_path / "states.npy", STATES)
    program = """
import sys, jax, numpy as np
function = jax.export.deserialize(bytearray(open("saved", "rb").read()))
np.save("result.npy", function.call(np.load("states.npy")))
assert "tncircuit" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
    expected = np.asarray(STATES) @ dense(CIRCUIT).T
    assert_allclose(np.load(tmp_path / "result.npy"), expected, atol=1e-5)


def test_an_export_may_leave_a_mapped_size_open():
    shape = jax.ShapeDtypeStruct(jax.export.symbolic_shape("count, 16"), np.complex64)
    with pytest.raises(TypeError, match=r"under jax\.vmap"):
        exported(CIRCUIT.apply, shape)
    function = exported(jax.vmap(CIRCUIT.apply), shape).call
    for states in (STATES, STATES[:1]):
        assert_allclose(function(states), np.asarray(states) @ dense(CIRCUIT).T, atol=1e-5)


def test_gradients_are_exported_and_exports_have_gradients():
    circuit = tn.Circuit(2, [tn.RY(0, 0.3), tn.CNOT(0, 1)])

    def mean(angles):
        return circuit.with_parameters({"angles": angles}).expectation("Z", 1)

    angles = jnp.array([0.7])
    for slope in (exported(jax.grad(mean), angles).call, jax.grad(exported(mean, angles).call)):
        assert_allclose(slope(angles), -np.sin([0.7]), atol=1e-5)


def test_the_fused_solver_is_exported():
    image = jnp.asarray(np.random.default_rng(0).random((16, 16)), np.float32)
    transform = inpainting.load_transform("qft-tied", 16)

    def solve(image):
        return inpainting.recover(image, image > 0.4, transform, 30, 3)

    assert_allclose(exported(solve, image).call(image), solve(image), atol=1e-4)


@pytest.mark.parametrize("compiled", [lambda function: function, jax.jit], ids=["eager", "jit"])
@pytest.mark.parametrize("circuit", [CIRCUIT, random_circuit(1, 4, 150)], ids=["short", "looped"])
def test_taylor_series(circuit, compiled):
    def function(x):
        return circuit.apply(x * x).real

    x = STATES[0].real
    terms = compiled(lambda x: jet.jet(function, (x,), ([jnp.ones(16), jnp.zeros(16)],))[1])(x)
    matrix = dense(circuit).real
    assert_allclose(terms, [matrix @ (2 * np.asarray(x)), 2 * matrix.sum(1)], atol=1e-4)


def test_taylor_series_in_an_angle():
    circuit = tn.Circuit(3, [tn.RY(0, 0.0), tn.CNOT(0, 1), tn.CZ(1, 2)])

    def amplitude(angles):
        return circuit.with_parameters({"angles": angles}).apply(jnp.eye(8)[0])[0].real

    # cos(angle / 2), along angle = 0.6 + 2 t + t^2.
    _, terms = jet.jet(amplitude, (jnp.array([0.6]),), (list(jnp.array([[2.0], [2.0], [0.0]])),))
    sine, cosine = np.sin(0.3), np.cos(0.3)
    assert_allclose(terms, [-sine, -cosine - sine, sine - 3 * cosine], atol=1e-5)
