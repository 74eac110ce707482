"""The primitives, against Qiskit's own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, transpile
from qiskit.circuit import Parameter
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from tncircuit.planning import passes
from tncircuit.plugins.qiskit import Estimator, Sampler

ANSATZ = efficient_su2(3, reps=2)
VALUES = np.random.default_rng(0).normal(size=(4, ANSATZ.num_parameters))
SUM = SparsePauliOp(["XZI", "IYY", "III"], [0.5, -2, 1])


@pytest.mark.parametrize(
    "pub",
    [
        (ANSATZ, SUM, VALUES[0]),
        (ANSATZ, [[SUM], ["ZII"]], VALUES),
        (ANSATZ, ["XII", "IXI", "IIX", {"ZZI": 2}], VALUES),
        (ANSATZ.assign_parameters(VALUES[0]), [SUM, "IIZ"]),
    ],
    ids=["one", "outer", "zipped", "bound"],
)
def test_estimates_and_their_shapes(pub):
    ours, theirs = (kind().run([pub]).result()[0] for kind in (Estimator, StatevectorEstimator))
    assert type(ours) is type(theirs) and ours.data.evs.shape == theirs.data.evs.shape
    assert_allclose(ours.data.evs, theirs.data.evs, atol=1e-12)
    assert_array_equal(ours.data.stds, theirs.data.stds)


def test_a_transpiled_circuit_is_read_on_its_physical_qubits():
    line = [[0, 1], [1, 2], [2, 3]]
    placed = transpile(ANSATZ, coupling_map=line, initial_layout=[3, 0, 2], seed_transpiler=0)
    pubs = [(placed, SUM.apply_layout(placed.layout), VALUES), (ANSATZ, SUM, VALUES)]
    assert_allclose(*(result.data.evs for result in Estimator().run(pubs).result()), atol=1e-10)


def test_one_plan_serves_all_values(kernel):
    before = passes._cached_program.cache_info().misses
    Estimator().run([(efficient_su2(5, reps=1), "ZZIII", np.ones((9, 20)).cumsum(0))])
    assert passes._cached_program.cache_info().misses <= before + 1


def test_a_precision_adds_that_much_noise():
    (result,) = Estimator(seed=0).run([(QuantumCircuit(1), ["Z"] * 2000)], precision=0.1).result()
    assert_allclose([result.data.evs.mean(), result.data.evs.std()], [1, 0.1], atol=0.01)


def test_samples_land_in_their_registers():
    first, second = ClassicalRegister(3, "first"), ClassicalRegister(10, "second")
    circuit = QuantumCircuit(QuantumRegister(4), first, second)
    circuit.x(0)
    circuit.rx(Parameter("t"), 2)
    circuit.measure([0, 2, 3, 2], [first[0], first[2], second[1], second[9]])
    pub = circuit, np.pi * np.array([[[0], [1]], [[1], [1]]]), 5
    ours, theirs = (kind().run([pub]).result()[0].data for kind in (Sampler, StatevectorSampler))
    assert (ours.first, ours.second, ours.shape) == (theirs.first, theirs.second, theirs.shape)


def test_a_wide_state_is_sampled_and_a_seed_repeats():
    ghz = QuantumCircuit(70)
    ghz.h(0)
    ghz.cx(range(69), range(1, 70))
    ghz.measure_all()
    first, second = (Sampler(seed=1).run([ghz]).result()[0].data.meas for _ in range(2))
    assert first == second and set(first.get_counts()) == {"0" * 70, "1" * 70}


def test_what_is_not_unitary_is_refused():
    circuit = QuantumCircuit(1, 1)
    circuit.h(0)
    circuit.measure(0, 0)
    with pytest.raises(ValueError, match="remove_final_measurements"):
        Estimator().run([(circuit, "X")])
    circuit.h(0)
    with pytest.raises(ValueError, match="mid-circuit measurement"):
        Sampler().run([circuit])


def test_a_measurement_before_a_reset_reads_zero():
    circuit = QuantumCircuit(1, 2)
    circuit.measure(0, 0)
    circuit.initialize([0, 1], 0)
    circuit.measure(0, 1)
    assert Sampler().run([circuit], shots=5).result()[0].data.c.get_counts() == {"10": 5}


def test_projectors_are_estimated():
    (result,) = Estimator().run([(QuantumCircuit(2), SparseObservable("0+"))]).result()
    assert result.data.evs == pytest.approx(0.5)
