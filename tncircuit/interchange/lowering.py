"""From a Qiskit circuit to our four gates."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tncircuit.description.gates import U2, ControlledPhase, Diagonal, Gate, H
from tncircuit.extras import import_extra
from tncircuit.records import MOST_GATES

_NOT_UNITARY = {"reset": "a reset", "initialize": "a reset", "measure": "a mid-circuit measurement"}

# A gate on more qubits than this is lowered through its definition, not its matrix.
_MOST_MATRIX_QUBITS = 6


class NotUnitary(ValueError):
    """`keyword` and `qubit` let a caller that has the source text find the line."""

    def __init__(self, message: str, keyword: str = "", qubit: str = "") -> None:
        super().__init__(message)
        self.keyword, self.qubit = keyword, qubit


def read_qiskit(circuit: Any) -> tuple[int, list[Gate]]:
    qiskit = import_extra("qiskit", "qiskit")
    if not isinstance(circuit, qiskit.QuantumCircuit):
        raise TypeError(f"from_qiskit takes a QuantumCircuit, got {type(circuit).__name__}")
    if circuit.parameters:
        names = ", ".join(parameter.name for parameter in circuit.parameters)
        raise ValueError(f"the parameters {names} are unbound: call assign_parameters first")
    gates: list[Gate] = []
    phase, measured = float(circuit.global_phase), dict[int, int]()
    for count, (index, operation, wires) in enumerate(_flattened(circuit)):
        if count > MOST_GATES:
            raise ValueError(f"the circuit expands past the limit of {MOST_GATES} gates")
        if isinstance(operation, float):
            phase += operation
        elif isinstance(operation, str) and operation == "measure":
            measured.setdefault(wires[0], index)
        elif reused := [wire for wire in wires if wire in measured]:
            raise _refusal(circuit, measured[reused[0]], "measure", reused[0])
        elif isinstance(operation, str):
            raise _refusal(circuit, index, operation, wires[0] if wires else 0)
        else:
            gates.append(operation)
    if phase:
        gates.append(Diagonal((), [phase], frozen=True))
    return circuit.num_qubits, gates


def _flattened(circuit: Any) -> Iterator[tuple[int, Gate | float | str, Sequence[int]]]:
    """Each instruction as gates, global phases, and the names of what cannot be lowered."""
    for index, (outermost, its_wires) in enumerate(
        _instructions(circuit, range(circuit.num_qubits))
    ):
        pending = [(outermost, its_wires)]
        while pending:
            operation, wires = pending.pop()
            if (gate := _as_one_gate(operation, wires)) is not None:
                yield index, gate, wires
            elif _does_nothing(operation):
                yield index, 0.0, wires
            elif (definition := _definition(operation)) is None:
                yield index, operation.name, wires
            else:
                yield index, float(definition.global_phase), wires
                pending += reversed(_instructions(definition, wires))


def _does_nothing(operation: Any) -> bool:
    from qiskit.circuit import Barrier, Delay
    from qiskit.circuit.library import IGate

    return isinstance(operation, Barrier | Delay | IGate)


def _instructions(circuit: Any, wires: Sequence[int]) -> list[tuple[Any, list[int]]]:
    wire_of = dict(zip(circuit.qubits, wires, strict=True))
    return [(step.operation, [wire_of[qubit] for qubit in step.qubits]) for step in circuit.data]


def _definition(operation: Any) -> Any:
    import qiskit

    if isinstance(operation, qiskit.circuit.BoxOp):
        return operation.body
    if isinstance(operation, qiskit.circuit.Instruction) and operation.name != "permutation":
        return operation.definition
    # Cliffords, permutations and annotated operations have none, but Qiskit can synthesise them.
    holder = qiskit.QuantumCircuit(operation.num_qubits)
    holder.append(operation, holder.qubits)
    return qiskit.transpile(
        holder, basis_gates=["u", "cx"], optimization_level=0, qubits_initially_zero=False
    )


def _as_one_gate(operation: Any, wires: Sequence[int]) -> Gate | None:
    from qiskit.circuit import library

    kind = getattr(operation, "base_class", None)
    # Qiskit's first qubit is the least significant one.
    wires = wires[::-1]
    if kind is library.DiagonalGate:
        return Diagonal(wires, np.angle(np.array(operation.params, complex)))
    if kind is library.HGate:
        return H(wires[0])
    # Only Qiskit's own gates are read as matrices. A user's keep the gates that define them.
    is_qiskits = kind is not None and kind.__module__.startswith("qiskit.circuit.library")
    has_matrix = hasattr(operation, "__array__") and 0 < len(wires) <= _MOST_MATRIX_QUBITS
    if not (is_qiskits and has_matrix) or _does_nothing(operation):
        return None
    matrix, frozen = np.asarray(operation.to_matrix()), not operation.params
    phases = np.angle(np.diagonal(matrix))
    if not (matrix - np.diag(np.diagonal(matrix))).any() and (
        len(wires) > 1 or _is_phase_gate(operation)
    ):
        if len(wires) == 2 and not phases[:3].any():
            return ControlledPhase(wires[1], wires[0], phases[3], frozen=frozen)
        return Diagonal(wires, phases, frozen=frozen)
    for position, target in enumerate(wires):
        if (blocks := _blocks_on(matrix, len(wires), position)) is not None:
            selectors = [wire for wire in wires if wire != target]
            return U2(
                target, blocks if selectors else blocks[0], selectors=selectors, frozen=frozen
            )
    return None


def _is_phase_gate(operation: Any) -> bool:
    # rx(0) is diagonal only by chance, and must stay free to turn.
    return not operation.params or operation.name in ("p", "u1", "rz")


def _blocks_on(matrix: NDArray[Any], n_wires: int, position: int) -> NDArray[Any] | None:
    """The 2x2 blocks on one wire, if the matrix is diagonal on all the others."""
    tensor = np.moveaxis(
        matrix.reshape((2,) * 2 * n_wires), [position, n_wires + position], [-2, -1]
    )
    others = 1 << (n_wires - 1)
    blocks = tensor.reshape(others, others, 2, 2)[np.arange(others), np.arange(others)]
    return blocks if np.count_nonzero(blocks) == np.count_nonzero(matrix) else None


def _refusal(circuit: Any, index: int, name: str, wire: int) -> NotUnitary:
    from qiskit.circuit import CONTROL_FLOW_OP_NAMES

    places = circuit.find_bit(circuit.qubits[wire]).registers
    qubit = f"{places[0][0].name}[{places[0][1]}]" if places else f"qubit {wire}"
    if name in CONTROL_FLOW_OP_NAMES:
        what = f"classical control ({name})"
    else:
        what = _NOT_UNITARY.get(name, f"{name!r}, which has no unitary definition")
    return NotUnitary(
        f"instruction {index}, on {qubit}, is {what}, so the circuit is not a unitary: "
        "remove it, or split the circuit there",
        name.split("_")[0] if name in CONTROL_FLOW_OP_NAMES else name,
        qubit,
    )
