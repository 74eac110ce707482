"""What Qiskit's compound operations are made of, and how many gates that comes to."""

import numbers
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tncircuit.interchange.evolution import is_approximate
from tncircuit.interchange.qiskit_writer import standard_classes
from tncircuit.records import MOST_GATES

# Qiskit's gates without angles that its exporters define in a file, by gates with angles.
_FIXED_NAMES = re.compile(
    r"(mcx(_gray|_recursive|_vchain)?|c[34]s?x|c+s?[xyzh]|c+s(dg)?|rcc+x|ecr|[ci]?swap|dcx|sxdg|qft)"
    r"(_dg|_o?\d+)*"
)


class Extent(NamedTuple):
    """What is known of an operation before it is expanded."""

    size: int = 1
    has_angles: bool = False
    is_approximate: bool = False


def check_size(count: int) -> None:
    if count > MOST_GATES:
        raise ValueError(
            f"the circuit expands past the limit of {MOST_GATES} gates: split it into parts"
        )


def is_fixed_name(name: str) -> bool:
    return bool(_FIXED_NAMES.fullmatch(name))


def is_standard(operation: Any) -> bool:
    kind = getattr(operation, "base_class", type(operation))
    return standard_classes().get(operation.name) is kind


def is_qiskits_own(operation: Any) -> bool:
    """Only these are read as matrices. A user's gates keep the gates that define them."""
    kind = getattr(operation, "base_class", type(operation))
    return str(kind.__module__).startswith(("qiskit.circuit.library", "qiskit.quantum_info"))


def is_angle(value: Any) -> bool:
    return isinstance(value, numbers.Real) or hasattr(value, "parameters")


def placed(circuit: Any, wires: Sequence[int]) -> list[tuple[Any, list[int]]]:
    wire_of = dict(zip(circuit.qubits, wires, strict=True))
    return [(step.operation, [wire_of[qubit] for qubit in step.qubits]) for step in circuit.data]


class Surveyor:
    """Looks at each object once, so that definitions which double at each level stay cheap."""

    def __init__(self) -> None:
        # By id, each beside its object, which keeps the id from being used again.
        self._surveys: dict[int, tuple[Any, Extent]] = {}

    def __call__(self, outermost: Any) -> Extent:
        # Definitions may nest deeper than Python lets calls.
        pending: list[tuple[Any, list[Any] | None]] = [(outermost, None)]
        while pending:
            operation, parts = pending.pop()
            if self._known(operation):
                continue
            if parts is None:
                parts = _parts(operation)
                pending += [(operation, parts), *((part, None) for part in parts)]
                continue
            inner = [self._known(part) or Extent() for part in parts]
            size = max(sum(part.size for part in inner), 1) * _repeats(operation)
            check_size(size)
            has_angles = _has_angles(operation, any(part.has_angles for part in inner))
            approximate = is_approximate(operation) or any(part.is_approximate for part in inner)
            self._surveys[id(operation)] = operation, Extent(size, has_angles, approximate)
        return self._known(outermost) or Extent()

    def _known(self, operation: Any) -> Extent | None:
        if is_standard(operation):
            return Extent(1, bool(operation.params))
        return self._surveys.get(id(operation), (None, None))[1]


def bodies(operation: Any) -> Iterator[Any] | None:
    """The circuits that an operation stands for, in order, if it is unitary."""
    import qiskit
    from qiskit.circuit import library

    if isinstance(operation, qiskit.circuit.BoxOp):
        return iter([operation.body])
    if isinstance(operation, qiskit.circuit.ForLoopOp):
        values, variable, body = operation.params
        is_used = variable is not None and variable in body.parameters
        return (body.assign_parameters({variable: v}) if is_used else body for v in values)
    if isinstance(operation, library.UCPauliRotGate):
        return iter([_all_rotations(operation)])
    if getattr(operation, "definition", None) is not None:
        return iter([operation.definition])
    is_gate = isinstance(operation, qiskit.circuit.Gate)
    if isinstance(operation, qiskit.circuit.Instruction) and not (
        is_gate and is_qiskits_own(operation)
    ):
        return None
    # Cliffords, permutations and annotated operations have none, but Qiskit can synthesise them.
    holder = qiskit.QuantumCircuit(operation.num_qubits)
    holder.append(operation, holder.qubits)
    options = {"optimization_level": 0, "qubits_initially_zero": False}
    return iter([qiskit.transpile(holder, basis_gates=["u", "cx"], **options)])


def _all_rotations(operation: Any) -> Any:
    """Qiskit leaves out a rotation by 0. Its angles are affine in the gate's, so shift those."""
    from qiskit.circuit.library import UCPauliRotGate

    generic = np.random.default_rng(0).uniform(1, 2, len(operation.params))
    shifted, once, twice = (
        _unwrapped(UCPauliRotGate(list(angles), operation.rot_axes).definition)
        for angles in (generic + operation.params, generic, 2 * generic)
    )
    result = once.copy_empty_like()
    for step, a, b in zip(shifted.data, once.data, twice.data, strict=True):
        angles = (np.subtract(a.params, b.params) + step.params).tolist()
        result.append(standard_classes()[step.name](*angles), step.qubits)
    return result


def _unwrapped(circuit: Any) -> Any:
    is_wrapper = len(circuit.data) == 1 and not is_standard(circuit.data[0].operation)
    return _unwrapped(circuit.data[0].operation.definition) if is_wrapper else circuit


def _parts(operation: Any) -> list[Any]:
    """The operations that an operation's size and freedom follow from."""
    inner = getattr(operation, "base_op", getattr(operation, "base_gate", None))
    if inner is not None or is_qiskits_own(operation):
        return [] if inner is None else [inner]
    circuits = getattr(operation, "blocks", None) or [getattr(operation, "definition", None)]
    return [step.operation for circuit in circuits if circuit is not None for step in circuit.data]


def _repeats(operation: Any) -> int:
    from qiskit.circuit import ForLoopOp

    is_loop = isinstance(operation, ForLoopOp)
    return max(len(operation.params[0][: MOST_GATES + 1]), 1) if is_loop else 1


def _has_angles(operation: Any, parts_have: bool) -> bool:
    from qiskit.circuit.library import GraphStateGate, LinearFunction, PauliGate, PermutationGate

    own = getattr(operation, "params", ())
    if isinstance(operation, GraphStateGate | LinearFunction | PauliGate | PermutationGate):
        return False
    if is_qiskits_own(operation):
        return bool(own) or parts_have
    is_from_a_file = type(operation).__module__ == "qiskit.qasm2.parse"
    return parts_have and not (is_from_a_file and not own and is_fixed_name(operation.name))
