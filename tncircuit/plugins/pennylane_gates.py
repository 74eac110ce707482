"""PennyLane's operations as a circuit that is built once, and the angles that change."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pennylane as qml

from tncircuit import arrays
from tncircuit.circuit import Circuit
from tncircuit.description.gates import UNITARITY_TOLERANCE, Diagonal, H, unitarity_defect
from tncircuit.description.named_gates import Gate, X, controlled, named_gate
from tncircuit.description.standard import PAULI
from tncircuit.description.unitary import MOST_UNITARY_WIRES, Unitary

_NAMES = {name: name.lower() for name in ("S", "T", "SX", "RX", "RY", "RZ", "SWAP")} | {
    "Hadamard": "h",
    "PauliX": "x",
    "PauliY": "y",
    "PauliZ": "z",
    "PhaseShift": "p",
    "U3": "u",
    "IsingXX": "rxx",
    "IsingYY": "ryy",
    "IsingZZ": "rzz",
    "GlobalPhase": "global_phase",
}
_MATRICES = ("QubitUnitary", "DiagonalQubitUnitary")


class _Entry(NamedTuple):
    """An operation without its angles. `controls` are pairs of a wire and its bit."""

    name: str
    wires: tuple[int, ...]
    controls: tuple[tuple[int, bool], ...]
    n_angles: int = 0
    matrix: bytes = b""


def is_followed(array: Any) -> bool:
    """Whether a derivative or a trace passes through the array, in any interface."""
    return type(array).__name__ == "ArrayBox" or arrays.carries_derivative(array)


def is_supported(operation: Any) -> bool:
    base, _ = _under_controls(operation)
    if _name_of(base) or base.name == "Identity":
        return True
    is_matrix = base.name in _MATRICES or not operation.has_decomposition
    return is_matrix and (base.has_matrix or base.has_sparse_matrix)


def is_left_to_host(operation: Any) -> bool:
    """Whether it is a matrix that varies, or is too wide, and so cannot be decomposed once."""
    base, _ = _under_controls(operation)
    if _name_of(base) or base.name == "Identity":
        return False
    is_wide = base.name != "DiagonalQubitUnitary" and len(base.wires) > MOST_UNITARY_WIRES
    return is_wide or base.batch_size is not None or any(map(is_followed, base.data))


def translated(operations: Sequence[Any], n_wires: int) -> tuple[Circuit, list[Any]]:
    """A circuit on wires that count from 0, and the values of its `angles`."""
    entries, angles = [], list[Any]()
    for operation in operations:
        base, controls = _under_controls(operation)
        if name := _name_of(base):
            is_phase = name == "global_phase"
            entries.append(
                _Entry(name, () if is_phase else (*base.wires,), controls, len(base.data))
            )
            angles += (-angle if is_phase else angle for angle in base.data)
        elif base.name != "Identity":
            matrix = np.asarray(qml.math.toarray(_numbers_of(base)), complex).tobytes()
            entries.append(_Entry(base.name, (*base.wires,), controls, matrix=matrix))
    return _circuit(tuple(entries), n_wires), angles


def _numbers_of(base: Any) -> Any:
    if base.name == "DiagonalQubitUnitary":
        return base.data[0]
    return base.matrix() if base.has_matrix else base.sparse_matrix()


def _under_controls(operation: Any) -> tuple[Any, tuple[tuple[int, bool], ...]]:
    if not isinstance(operation, qml.ops.Controlled):
        return operation, ()
    base, inner = _under_controls(operation.base)
    return base, (
        *zip(operation.control_wires, map(bool, operation.control_values), strict=True),
        *inner,
    )


def _name_of(base: Any) -> str | None:
    if base.name in ("PauliRot", "MultiRZ"):
        return PAULI + base.hyperparameters.get("pauli_word", "Z" * len(base.wires))
    return _NAMES.get(base.name)


@functools.lru_cache(maxsize=64)
def _circuit(entries: tuple[_Entry, ...], n_wires: int) -> Circuit:
    gates: list[Gate] = []
    for entry in entries:
        flips = [X(wire) for wire, bit in entry.controls if not bit]
        gates += [*flips, controlled(_gate(entry), [wire for wire, _ in entry.controls]), *flips]
    return Circuit(n_wires, gates)


def _gate(entry: _Entry) -> Gate:
    if not entry.matrix:
        zeros = [0.0] * entry.n_angles
        return H(*entry.wires) if entry.name == "h" else named_gate(entry.name, entry.wires, *zeros)
    numbers = np.frombuffer(entry.matrix, complex)
    is_diagonal = entry.name == "DiagonalQubitUnitary"
    blocks = numbers.reshape(-1, *[1 if is_diagonal else 1 << len(entry.wires)] * 2)
    if not unitarity_defect(blocks) <= UNITARITY_TOLERANCE:
        raise qml.exceptions.DeviceError(
            f"a {entry.name} in this circuit, or one that a transform has added, is not unitary, "
            "and so not supported on tncircuit.qubit: use default.qubit"
        )
    if is_diagonal:
        return Diagonal(entry.wires, np.angle(numbers), frozen=True)
    return Unitary(entry.wires, blocks[0])
