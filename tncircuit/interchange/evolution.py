"""Qiskit's PauliEvolutionGate, whose definition is only a product formula."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tncircuit.description.gates import BasicGate, Diagonal
from tncircuit.interchange.matrices import synthesised

# The widest matrix that is diagonalised or synthesised in place of an approximate definition.
MOST_DENSE_QUBITS = 8

# Each projector of a SparseObservable doubles the Pauli strings of its term.
_MOST_PROJECTORS = 10


def is_approximate(operation: Any) -> bool:
    """Whether this is an evolution whose definition is not its unitary."""
    if not hasattr(operation, "synthesis") or not hasattr(operation, "time"):
        return False
    from qiskit import synthesis

    if not isinstance(operation.synthesis, synthesis.SuzukiTrotter | synthesis.LieTrotter):
        return not isinstance(operation.synthesis, synthesis.MatrixExponential)
    rows = _rows(operation)
    if len(rows) < 2 or not any(set(letters) - set("Z01") for letters, _, _ in rows):
        return False
    if any(sum(letter not in "XYZ" for letter in row[0]) > _MOST_PROJECTORS for row in rows):
        return True
    paulis = _pauli_sum(rows, operation.num_qubits).paulis
    return not all(paulis.commutes(pauli).all() for pauli in paulis)


def exact_evolution(operation: Any, wires: Sequence[int], keeps_time: bool) -> list[Any] | None:
    """A change of basis, a diagonal and the change back, if the operator acts on few qubits.

    With `keeps_time` the diagonal is left as an evolution of Qiskit's, with its wires.
    """
    from qiskit.circuit.library import PauliEvolutionGate
    from qiskit.quantum_info import SparsePauliOp

    rows = _rows(operation)
    support = sorted({qubit for _, qubits, _ in rows for qubit in qubits}) or [0]
    if len(support) > MOST_DENSE_QUBITS:
        return None
    moved = [
        (letters, [support.index(q) for q in qubits], weight) for letters, qubits, weight in rows
    ]
    energies, basis = np.linalg.eigh(_pauli_sum(moved, len(support)).to_matrix())
    theirs = [wires[qubit] for qubit in support]
    middle: BasicGate | tuple[Any, list[int]]
    if keeps_time:
        diagonal = SparsePauliOp.from_operator(np.diag(energies), atol=1e-15, rtol=0)
        middle = PauliEvolutionGate(diagonal, operation.time), theirs
    else:
        middle = Diagonal(theirs[::-1], -energies * float(operation.time))
    there, back = (synthesised(matrix, theirs[::-1], True) for matrix in (basis.conj().T, basis))
    return [*there, middle, *back]


def _rows(operation: Any) -> list[tuple[str, list[int], complex]]:
    parts = operation.operator if isinstance(operation.operator, list) else [operation.operator]
    return [row for part in parts for row in part.to_sparse_list()]


def _pauli_sum(rows: Sequence[Any], n_qubits: int) -> Any:
    from qiskit.quantum_info import SparseObservable, SparsePauliOp

    return SparsePauliOp.from_sparse_observable(SparseObservable.from_sparse_list(rows, n_qubits))
