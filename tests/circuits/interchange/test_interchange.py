import sys

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Gate, Parameter, library
from qiskit.quantum_info import Operator, Statevector, random_clifford, random_unitary

import tncircuit as tn
from tests.circuits.reference import circuits, dense

HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2];\ncreg c[2];\n'
HEADER_3 = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q;\nbit[2] c;\n'
UNITARY_FILES = [
    *("adder_n10", "basis_change_n3", "dnn_n8", "fredkin_n3", "hhl_n7", "ising_n10"),
    *("qaoa_n6", "qft_n18", "qft_n4", "qpe_n9", "wstate_n3"),
]


def matrix_of(circuit):
    """Qiskit's matrix, with qubit 0 as the most significant bit."""
    return Operator(circuit).reverse_qargs().data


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
]


@pytest.mark.parametrize("gate", [*standard_gates(), *OTHER_GATES])
def test_every_gate_lowers_with_its_global_phase(gate):
    circuit = QuantumCircuit(5, global_phase=0.2)
    circuit.append(gate, [3, 0, 4, 1, 2][: gate.num_qubits])
    assert_allclose(tn.from_qiskit(circuit).matrix(), matrix_of(circuit), atol=1e-10)


@settings(max_examples=15)
@given(circuits(5, 10))
def test_exports_keep_the_matrix(circuit):
    expected = dense(circuit)
    two, three = circuit.to_qasm(), circuit.to_qasm(3)
    for exported in (circuit.to_qiskit(), qasm2.loads(two, strict=True), qasm3.loads(three)):
        assert_allclose(matrix_of(exported), expected, atol=1e-9)
    for text in (two, three):
        assert_allclose(tn.from_qasm(text).matrix(), expected, atol=1e-9)


@pytest.mark.parametrize("name", UNITARY_FILES)
def test_qasmbench_states_match_qiskit(shared_data, backend, name):
    text = (shared_data / "qasm" / f"{name}.qasm").read_text()
    theirs = QuantumCircuit.from_qasm_str(text).remove_final_measurements(inplace=False)
    expected, circuit = Statevector(theirs).reverse_qargs().data, tn.from_qasm(text)
    start = np.eye(1, len(expected))[0]
    assert_allclose(np.asarray(circuit.apply(start, backend=backend)), expected, atol=1e-10)
    if backend == "numpy":
        for back in (tn.from_qiskit(circuit.to_qiskit()), tn.from_qasm(circuit.to_qasm())):
            assert_allclose(back.apply(start), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "message"),
    [("ipea_n2", "line 28: .* mid-circuit measurement"), ("vqe_uccsd_n6", "line 2286")],
)
def test_qasmbench_files_that_are_no_unitaries(shared_data, name, message):
    with pytest.raises(ValueError, match=message):
        tn.from_qasm((shared_data / "qasm" / f"{name}.qasm").read_text())


def test_barriers_and_final_measurements_are_dropped():
    body = "h q[0]; barrier q; measure q[0] -> c[0]; rz(0.5) q[1]; barrier q; measure q[1] -> c[1];"
    circuit = tn.from_qasm(HEADER + body)
    assert [type(gate) for gate in circuit.gates] == [tn.H, tn.Diagonal]


def test_a_files_own_definition_wins():
    circuit = tn.from_qasm(HEADER + "gate swap a, b { x a; }\nswap q[0], q[1];")
    assert circuit.amplitude("10") == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "// reset q[1]\nh q[0];\nreset q[1];", r"line 7: .* q\[1\], is a reset"),
        (HEADER + "measure q[1] -> c[1];\nmeasure q[0] -> c[0];\nh q[0];", "line 6: .*mid-circuit"),
        (HEADER + "if (c == 1) x q[0];", "line 5: .*classical control"),
        (HEADER + "opaque magic a;\nmagic q[0];", "line 6: .*no unitary definition"),
        (HEADER + "h q[0];\nh r[0];", "malformed OpenQASM 2: line 6"),
        (HEADER + "qreg r[999999999999];", "limit"),
        (HEADER_3 + "h q[0];\nreset q[1];", "line 6: .*a reset"),
        (HEADER_3 + "h q[0];\nh q[0] q[1];", "malformed OpenQASM 3: line 6"),
        (HEADER_3 + "h q[0];\nmagic q[0];", "malformed OpenQASM 3: line 6"),
        (HEADER_3 + "h q[0];\nh ` q[0];", "malformed OpenQASM 3: line 6"),
    ],
)
def test_errors_name_the_place(text, message):
    with pytest.raises(ValueError, match=message):
        tn.from_qasm(text)


def test_unbound_parameters_are_named():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("theta"), 0)
    with pytest.raises(ValueError, match="theta are unbound"):
        tn.from_qiskit(circuit)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit", None)
    with pytest.raises(ImportError, match=r"tncircuit\[qiskit\]"):
        tn.qft(2).to_qasm()
