"""From our gates to a Qiskit circuit."""

import functools
from collections.abc import Iterable
from typing import Any

from tncircuit.description.expressions import Expression
from tncircuit.description.recognition import Form
from tncircuit.description.standard import PAULI
from tncircuit.extras import import_extra


def to_qiskit(n_wires: int, forms: Iterable[Form]) -> Any:
    qiskit = import_extra("qiskit", "qiskit")
    result, parameter = qiskit.QuantumCircuit(n_wires), functools.cache(qiskit.circuit.Parameter)
    for name, wires, ours, controls, _ in forms:
        angles = [
            angle.evaluate({name: parameter(name) for name in angle.names}, _call)
            if isinstance(angle, Expression)
            else angle
            for angle in ours
        ]
        if name == "global_phase":
            result.global_phase += angles[0]
        elif name == "unitary":
            result.unitary(angles[0], wires[::-1])
        elif name.startswith(PAULI):
            from qiskit.circuit.library import PauliEvolutionGate

            string = qiskit.quantum_info.SparsePauliOp(name.removeprefix(PAULI))
            result.append(PauliEvolutionGate(string, angles[0] / 2), wires[::-1])
        else:
            gate = standard_classes()[name](*angles)
            result.append(with_controls(gate, len(controls)), [*controls, *wires])
    return result


@functools.cache
def standard_classes() -> dict[str, Any]:
    """Qiskit's class for each of its standard gates."""
    from qiskit.circuit import Gate, library

    gates = library.get_standard_gate_name_mapping()
    return {name: gate.base_class for name, gate in gates.items() if isinstance(gate, Gate)}


def is_unbound(operation: Any) -> bool:
    return any(getattr(value, "parameters", None) for value in getattr(operation, "params", ()))


def with_controls(gate: Any, count: int, state: int | None = None) -> Any:
    if not count:
        return gate
    # Qiskit synthesises a controlled gate at once, which it cannot do for every unbound one.
    is_deferred = is_unbound(gate) and (count > 1 or gate.name not in ("rx", "ry", "rz", "p"))
    return gate.control(count, ctrl_state=state, annotated=is_deferred)


def _call(function: str, operand: Any) -> Any:
    return getattr(operand, function)()
