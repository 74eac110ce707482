import contextlib
import re
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from qiskit import QiskitError, QuantumCircuit, qasm2, qasm3, transpile
from qiskit.circuit import AnnotatedOperation, ControlModifier, Gate, Parameter, library
from qiskit.quantum_info import SparseObservable, SparsePauliOp, random_clifford, random_unitary

import tncircuit as tn
from tests.circuits.interchange.library import LIBRARY, NOT_IN_THE_TABLE, TEMPLATES
from tests.circuits.reference import circuits, dense, matrix_of, named_pair, seeds


def standard_gates():
    for name, gate in library.get_standard_gate_name_mapping().items():
        if isinstance(gate, Gate):
            angles = np.random.default_rng(0).normal(size=len(gate.params))
            yield pytest.param(gate.base_class(*angles), id=name)


def user_gate(name="mine"):
    inner = QuantumCircuit(2, global_phase=0.4, name=name)
    inner.ry(0.3, 0)
    inner.cx(0, 1)
    return inner.to_gate()


pytestmark = pytest.mark.filterwarnings("ignore::scipy.sparse.SparseEfficiencyWarning")

MIXED = SparsePauliOp(["XIZ", "ZII", "YIY"], [1, 0.5, 2])

OTHER_GATES = [
    user_gate("h"),
    user_gate().control(2, ctrl_state=1, annotated=False),
    user_gate().control(1, annotated=True),
    library.HGate().control(1, ctrl_state=0, annotated=False),
    library.UnitaryGate(random_unitary(8, seed=0)),
    library.DiagonalGate(np.exp(1j * np.arange(8))),
    library.PermutationGate([2, 0, 1]),
    library.QFTGate(3),
    library.MCXGate(4),
    random_clifford(2, seed=0).to_instruction(),
    library.UnitaryGate(library.RXXGate(2e-5).to_matrix() @ library.CXGate().to_matrix()),
    library.CUGate(0.1, 0.2, 0.3, 0.4).control(1, annotated=False),
    library.CUGate(0.1, 0.2, 0.3, 0.4, ctrl_state=0),
    library.RYGate(0.3).control(3, ctrl_state=2, annotated=False),
    library.PauliEvolutionGate(MIXED, 0.7),
    library.PauliEvolutionGate([SparsePauliOp("XI"), SparsePauliOp(["ZZ", "II"])], 0.7),
    library.PauliEvolutionGate(SparsePauliOp(["XX", "YY", "II"]), 0.7),
    library.PauliEvolutionGate(SparseObservable.from_list([("0X", 1), ("+r", 2)]), 0.7),
    AnnotatedOperation(library.PauliEvolutionGate(MIXED, 0.7), ControlModifier(1)),
]


def holding(gate):
    circuit = QuantumCircuit(5, global_phase=0.2)
    circuit.append(gate, [3, 0, 4, 1, 2][: gate.num_qubits])
    return circuit


def assert_equal_but_for_phase(found, expected):
    overlap = np.vdot(expected, found)
    assert_allclose(found * abs(overlap) / overlap, expected, atol=1e-8)


def assert_imports(circuit, languages=(qasm2, qasm3)):
    """Directly, and through each version of OpenQASM, whose exporters drop global phases."""
    expected = matrix_of(circuit)
    assert_allclose(dense(tn.from_qiskit(circuit)), expected, atol=1e-9)
    assert_allclose(tn.from_qiskit(circuit, angles=True).matrix(), expected, atol=1e-9)
    for language in languages:
        assert_equal_but_for_phase(dense(tn.from_qasm(exported(circuit, language))), expected)


def exported(circuit, language):
    """Qiskit cannot write some of its gates, or not as valid text, until they are decomposed."""
    for _ in range(2):
        with contextlib.suppress(QiskitError, TypeError):
            text = language.dumps(circuit)
            if not re.search(r"\dj|pauli\(|global_phase", text):
                return text
        circuit = circuit.decompose()
    return language.dumps(transpile(circuit, basis_gates=["u", "cx"], optimization_level=0))


@pytest.mark.parametrize("gate", list(standard_gates()))
def test_every_standard_gate(gate):
    assert_imports(circuit := holding(gate))
    named = tn.from_qiskit(circuit, angles=True)
    assert named.n_parameters == len(gate.params) * bool(gate.num_qubits)
    assert gate.params or not tn.from_qasm(exported(circuit, qasm2)).n_parameters


@pytest.mark.parametrize("gate", OTHER_GATES)
def test_other_gates(gate):
    assert_imports(holding(gate), ())


@pytest.mark.parametrize("name", LIBRARY)
def test_the_circuit_library(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        # Older versions of Qiskit offer a few of them only in a subpackage.
        homes = library, library.generalized_gates, library.data_preparation
        made = next(getattr(h, name) for h in homes if hasattr(h, name))(*LIBRARY[name])
    circuit = QuantumCircuit(made.num_qubits).compose(made)
    values = np.random.default_rng(0).normal(size=circuit.num_parameters)
    bound = circuit.assign_parameters(values)
    assert_imports(bound)
    if circuit.parameters:
        ours = tn.from_qiskit(circuit).bind(dict(zip(circuit.parameters, values, strict=True)))
        assert_allclose(ours.matrix(), matrix_of(bound), atol=1e-9)


def test_the_library_table_is_whole():
    named = {gate.values[0].base_class.__name__ for gate in standard_gates()}
    builders = {name for name in dir(library) if callable(getattr(library, name))}
    assert builders - named - set(LIBRARY) - set(TEMPLATES) <= NOT_IN_THE_TABLE


def test_the_templates():
    for name in TEMPLATES:
        circuit = getattr(library, name)()
        assert_imports(circuit.assign_parameters([0.3] * circuit.num_parameters), [qasm2])


@pytest.mark.parametrize(
    "build",
    [
        *(
            lambda t, g=p.values[0]: g.base_class(*[t] * len(g.params))
            for p in standard_gates()
            if p.values[0].params
        ),
        lambda t: library.CRYGate(t, ctrl_state=0),
        lambda t: library.MCPhaseGate(t, 3),
        lambda t: library.UCRYGate([t, t]),
        lambda t: library.PauliEvolutionGate(MIXED, t),
        lambda t: library.HamiltonianGate(np.array([[0, 1], [1, 0]]), t),
    ],
)
def test_an_angle_of_zero_changes_no_gate(build):
    at_zero, elsewhere = (tn.from_qiskit(holding(build(t))) for t in (0.0, 0.1))
    assert at_zero.tree_flatten()[1] == elsewhere.tree_flatten()[1]


@pytest.mark.parametrize(
    "gate",
    [
        library.MCXGate(4),
        library.QFTGate(3),
        library.PauliGate("X"),
        library.HGate().control(2, annotated=False),
        library.SwapGate().control(2, annotated=True),
        library.FullAdderGate(1),
        random_clifford(2, seed=0),
    ],
)
def test_gates_without_angles_have_no_parameters(gate):
    for angles in (False, True):
        assert tn.from_qiskit(holding(gate), angles=angles).n_parameters == 0


def test_a_bound_circuit_keeps_its_kinds_and_layout():
    circuit = QuantumCircuit(2)
    circuit.rx(0.3, 0)
    circuit.rz(0.4, 1)
    circuit.cx(0, 1)
    circuit.cp(0.5, 0, 1)
    ours = tn.from_qiskit(circuit)
    assert [type(gate) for gate in ours.gates] == [tn.U2, tn.Diagonal, tn.U2, tn.ControlledPhase]
    assert_allclose(ours.parameters["phases"], [-0.2, 0.2, 0.5])
    assert ours.parameters["rotations"].shape == (1, 2, 2)
    assert [step.name for step in ours.to_qiskit().data] == ["rx", "rz", "cx", "cp"]
    assert_allclose(tn.from_qiskit(circuit, angles=True).parameters["angles"], [0.3, 0.4, 0.5])


def test_a_wide_evolution_that_does_not_commute_warns():
    circuit = QuantumCircuit(9)
    circuit.append(library.PauliEvolutionGate(SparsePauliOp(["X" * 9, "Z" * 9]), 1.0), range(9))
    with pytest.warns(UserWarning, match="product formula"):
        tn.from_qiskit(circuit)


@pytest.mark.parametrize("level", [0, 3])
def test_a_transpilers_layout_is_undone(level):
    circuit = library.efficient_su2(3, entanglement="full", reps=1).assign_parameters(range(12))
    circuit.swap(0, 2)
    line = [[a, b] for a in range(4) for b in range(4) if abs(a - b) == 1]
    options = {"initial_layout": [2, 0, 3], "seed_transpiler": 0, "optimization_level": level}
    compiled = transpile(circuit, basis_gates=["u", "cx"], coupling_map=line, **options)
    expected = np.kron(matrix_of(circuit), np.eye(2))
    assert_allclose(tn.from_qiskit(compiled).matrix(), expected, atol=1e-9)


def test_parameters_come_and_go_by_name():
    a, b = Parameter("a b"), Parameter("gate")
    circuit = QuantumCircuit(3, global_phase=a / 2)
    circuit.rx(0.3, 0)
    circuit.ry(-(a**2) + (1 - b).sin() / (a * b), 1)
    circuit.cu(a, 0.2, b, a - b, 1, 0)
    circuit.append(library.PauliEvolutionGate(MIXED, 2 * b), range(3))
    circuit.append(library.RZGate(a).control(2, annotated=True), range(3))
    ours, expected = tn.from_qiskit(circuit), matrix_of(circuit.assign_parameters([0.7, -1.3]))
    assert (ours.parameter_names, ours.n_parameters) == (("a b", "gate"), 2)
    assert_allclose(ours.bind({a: 0.7, "gate": -1.3}).matrix(), expected, atol=1e-9)
    assert_allclose(matrix_of(ours.to_qiskit().assign_parameters([0.7, -1.3])), expected, atol=1e-9)
    small = tn.Circuit(1, [tn.RX(0, 2 * a), tn.NamedGate("r", [0], b, -1e-20 * a)])
    back = tn.from_qasm(small.to_qasm(3)).bind({"a_b": 1, "gate_": 2})
    assert_allclose(back.matrix(), small.bind({a: 1, b: 2}).matrix())
    with pytest.raises(ValueError, match="version=3"):
        ours.to_qasm()


def test_loops_and_leading_resets_of_qiskits():
    circuit = QuantumCircuit(2)
    circuit.initialize([0.6, 0.8j], 0)
    circuit.reset(1)
    with circuit.for_loop(range(1, 4)) as i:
        circuit.ry(0.1 * i, 1)
    assert_allclose(
        tn.from_qiskit(circuit).state(), np.kron([0.6, 0.8j], [np.cos(0.3), np.sin(0.3)])
    )
    with circuit.for_loop(range(10**4)), circuit.for_loop(range(10**4)):
        circuit.x(0)
    with pytest.raises(ValueError, match="limit"):
        tn.from_qiskit(circuit)


@pytest.mark.filterwarnings("ignore:.*annotated:DeprecationWarning")  # From qasm3.loads.
@settings(max_examples=5)
@given(seeds)
def test_named_gates_export_whole(seed):
    ours, theirs = named_pair(seed, 4, 6)
    two, three = ours.to_qasm(), ours.to_qasm(3)
    for result in (ours.to_qiskit(), qasm2.loads(two, strict=True), qasm3.loads(three)):
        assert_allclose(matrix_of(result), matrix_of(theirs), atol=1e-9)
    assert_allclose(tn.from_qasm(three).matrix(), matrix_of(theirs), atol=1e-9)


@settings(max_examples=15)
@given(circuits(5, 10))
def test_exports_keep_the_matrix(circuit):
    expected = dense(circuit)
    two, three = circuit.to_qasm(), circuit.to_qasm(3)
    for result in (circuit.to_qiskit(), qasm2.loads(two, strict=True), qasm3.loads(three)):
        assert_allclose(matrix_of(result), expected, atol=1e-9)
    for text in (two, three):
        assert_allclose(tn.from_qasm(text).matrix(), expected, atol=1e-9)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit", None)
    with pytest.raises(ImportError, match=r"tncircuit\[qiskit\]"):
        tn.qft(2).to_qasm()


@pytest.mark.parametrize("angles", [False, True])
def test_a_gate_with_many_controls_stays_one(angles):
    source = QuantumCircuit(7)
    source.mcp(0.7, [0, 1, 2], 3)
    source.mcx([6, 0, 1, 2, 5, 4], 3)
    source.append(library.RYGate(0.3).control(3, annotated=True), [4, 2, 0, 1])
    circuit = tn.from_qiskit(source, angles=angles)
    assert len(circuit.gates) == 3
    assert_allclose(circuit.matrix(), matrix_of(source), atol=1e-10)
    wide = QuantumCircuit(40)
    wide.mcx(list(range(39)), 39)
    assert len(tn.from_qiskit(wide, angles=angles).gates) == 1
