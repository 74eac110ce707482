"""From a Qiskit circuit to our gates."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from tncircuit.description.named_gates import Gate
from tncircuit.extras import import_extra
from tncircuit.interchange.definitions import check_size, placed
from tncircuit.interchange.expansion import Expansion, does_nothing
from tncircuit.records import MOST_WIRES

_NOT_UNITARY = {"reset": "a reset of a qubit in use", "measure": "a mid-circuit measurement"}
_CONTROL_FLOW = ("if_else", "while_loop", "switch_case", "break_loop", "continue_loop")


class Imported(NamedTuple):
    n_wires: int
    gates: list[Gate]
    output_order: Sequence[int]
    # For each wire whose final value is measured, the first instruction that does so.
    measured: Mapping[int, int]


class NotUnitary(ValueError):
    """`index` is that of the circuit's instruction, from which OpenQASM's line can be told."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


def read_qiskit(
    circuit: Any, angles: bool, fixed: Collection[int] = (), undoes_layout: bool = True
) -> Imported:
    """`fixed` are the indices of instructions whose numbers are no angles of the author's."""
    qiskit = import_extra("qiskit", "qiskit")
    if not isinstance(circuit, qiskit.QuantumCircuit):
        raise TypeError(f"from_qiskit takes a QuantumCircuit, got {type(circuit).__name__}")
    if circuit.num_qubits > MOST_WIRES:
        raise ValueError(f"{circuit.num_qubits} qubits are past the limit of {MOST_WIRES} wires")
    wire_of, output_order = _placement(circuit, undoes_layout)
    expansion, steps = Expansion(angles, bool(circuit.parameters)), placed(circuit, wire_of)
    check_size(sum(expansion.survey(step).size for step, _ in steps if not does_nothing(step)))
    gates: list[Gate] = []
    used, measured = set[int](), dict[int, int]()
    for index, (operation, its_wires) in enumerate(steps):
        for item, wires in expansion.of(operation, its_wires, index in fixed):
            if item == "measure":
                measured.setdefault(wires[0], index)
                continue
            if item == "reset" and wires[0] not in used:
                measured.pop(wires[0], None)
                continue  # Every answer starts from |0...0>.
            if reused := [wire for wire in wires if wire in measured]:
                raise _refusal(circuit, measured[reused[0]], "measure", wire_of.index(reused[0]))
            if isinstance(item, str):
                raise _refusal(circuit, index, item, wire_of.index(wires[0]) if wires else 0)
            gates.append(item)
            check_size(len(gates))
            used.update(wires)
    expansion.add_phase(circuit.global_phase)
    return Imported(circuit.num_qubits, [*gates, *expansion.phase_gates()], output_order, measured)


def _placement(circuit: Any, undoes_layout: bool) -> tuple[list[int], list[int]]:
    """The wire of each qubit, and the output order, which together undo a transpiler's layout."""
    every = list(range(circuit.num_qubits))
    if circuit.layout is None or not undoes_layout:
        return every, every
    wire_of = np.argsort(circuit.layout.initial_index_layout(filter_ancillas=False)).tolist()
    ends = circuit.layout.final_index_layout(filter_ancillas=False)
    return wire_of, [wire_of[qubit] for qubit in ends]


def _refusal(circuit: Any, index: int, name: str, qubit: int) -> NotUnitary:
    places = circuit.find_bit(circuit.qubits[qubit]).registers
    where = f"{places[0][0].name}[{places[0][1]}]" if places else f"qubit {qubit}"
    if name in _CONTROL_FLOW:
        what = f"classical control ({name})"
    else:
        what = _NOT_UNITARY.get(name, f"{name!r}, which has no unitary definition")
    return NotUnitary(
        f"instruction {index}, on {where}, is {what}, so the circuit is not a unitary: "
        "remove it, or split the circuit there",
        index,
    )
