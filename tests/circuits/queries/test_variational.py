"""Energies and gradients of VQE and QAOA, against Qiskit's states."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from qiskit.circuit.library import efficient_su2, qaoa_ansatz
from qiskit.quantum_info import SparsePauliOp, Statevector

import tncircuit as tn

EDGES = [("ZZ", [w, w + 1], 1 + w / 5) for w in range(5)]
CUT = SparsePauliOp.from_sparse_list(EDGES, 6)
ISING = CUT + SparsePauliOp.from_sparse_list([("X", [w], 0.7) for w in range(6)], 6)


@pytest.mark.parametrize(
    ("ansatz", "hamiltonian"),
    [(efficient_su2(6, reps=3), ISING), (qaoa_ansatz(CUT, reps=2), CUT)],
    ids=["vqe", "qaoa"],
)
def test_energy_and_gradient(ansatz, hamiltonian):
    circuit, names = tn.from_qiskit(ansatz), [p.name for p in ansatz.parameters]
    assert (list(circuit.parameter_names), circuit.n_parameters) == (names, len(names))
    point = np.random.default_rng(0).normal(size=len(names))

    def theirs(values):
        return Statevector(ansatz.assign_parameters(values)).expectation_value(hamiltonian).real

    ours = jax.jit(jax.value_and_grad(lambda named: circuit.bind(named).expectation(hamiltonian)))
    vectors = sorted({name.partition("[")[0] for name in names})
    energy, gradient = ours(dict(zip(vectors, np.split(point, len(vectors)), strict=True)))
    slopes = [(theirs(point + h) - theirs(point - h)) / 2e-5 for h in 1e-5 * np.eye(len(names))]
    assert_allclose(np.hstack([energy, *gradient.values()]), [theirs(point), *slopes], atol=5e-5)
