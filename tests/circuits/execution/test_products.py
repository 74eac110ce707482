"""Who runs the products, and in what precision."""

import autoray
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import tncircuit as tn
from tests.circuits.reference import random_circuit
from tncircuit.execution import backends

pytestmark = pytest.mark.usefixtures("without_kernel")


@pytest.fixture
def products(monkeypatch):
    """The backend of each matrix product that autoray is asked for."""
    seen, do = [], autoray.do

    def spy(name, *arguments, **options):
        seen.extend([options.get("like")] * (name == "matmul"))
        return do(name, *arguments, **options)

    monkeypatch.setattr(backends.autoray, "do", spy)
    return seen


def test_autoray_runs_each_product_of_a_sweep(products):
    circuit = tn.qft(9)
    circuit.apply(np.ones((512, 512), np.float32))
    prepared, planes = circuit.prepare(512), jnp.ones((2, 512, 512))
    program = jax.make_jaxpr(lambda x: prepared.adjoint(prepared.forward(x)))(planes)
    assert products == ["numpy"] * 3 + ["jax"] * 6
    assert "dot_general" in str(program)


def prepared_loop(circuit):
    prepared = circuit.prepare(64)
    planes = prepared.adjoint(prepared.forward(jnp.ones((2, 2**circuit.n_wires, 64))))
    return prepared.adjoint_real(prepared.forward_real(planes))


def cayley_step(circuit):
    rotations, cayley = circuit.parameters["rotations"], tn.cayley(0.1)
    return cayley.update(rotations, cayley.init(rotations), rotations)[0]


@pytest.mark.parametrize(
    "work",
    [
        prepared_loop,
        cayley_step,
        lambda circuit: circuit.matrix(),
        lambda circuit: circuit.apply(jnp.ones(64), optimize="greedy"),
        lambda circuit: circuit.amplitude("0" * 6),
        lambda circuit: circuit.expectation("XZ", [0, 1]),
    ],
)
def test_no_product_has_default_precision(work):
    gradient = jax.jit(jax.value_and_grad(lambda circuit: abs(work(circuit)).sum()))
    lines = gradient.lower(random_circuit(0, 6, 14)).as_text().splitlines()
    found = [line for line in lines if "stablehlo.dot_general" in line]
    assert found and all("HIGHEST" in line for line in found)
