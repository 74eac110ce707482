"""Dense unitaries as our gates. Here the first wire is the most significant."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tncircuit.description.gates import BasicGate, ControlledPhase, Diagonal, unchecked_u2
from tncircuit.description.unitary import blocks_of, parts

Matrix = NDArray[Any]


class Pattern(NamedTuple):
    """The one gate that a matrix is: its kind, and for a U2 the position of its target."""

    kind: str
    position: int = 0

    def numbers(self, matrix: Matrix) -> Matrix:
        if self.kind == "U2":
            blocks = _blocks_on(matrix, self.position)
            return blocks if len(blocks) > 1 else blocks[0]
        return np.angle(np.diagonal(matrix))

    def gate(self, numbers: Matrix, wires: Sequence[int], frozen: bool) -> BasicGate:
        if self.kind == "U2":
            order = [*wires[: self.position], *wires[self.position + 1 :], wires[self.position]]
            return unchecked_u2(order, numbers, frozen, None)
        if self.kind == "ControlledPhase":
            return ControlledPhase(wires[1], wires[0], numbers[3], frozen=frozen)
        return Diagonal(wires, numbers, frozen=frozen)


def pattern_of(matrix: Matrix, may_be_diagonal: bool) -> Pattern | None:
    if may_be_diagonal and not (matrix - np.diag(np.diagonal(matrix))).any():
        is_one_phase = len(matrix) == 4 and not np.angle(np.diagonal(matrix))[:3].any()
        return Pattern("ControlledPhase" if is_one_phase else "Diagonal")
    for position in range(len(matrix).bit_length() - 1):
        if np.count_nonzero(_blocks_on(matrix, position)) == np.count_nonzero(matrix):
            return Pattern("U2", position)
    return None


def synthesised(matrix: Matrix, wires: Sequence[int], frozen: bool) -> list[BasicGate]:
    """Any unitary, exactly, as 2**len(wires) - 1 gates."""
    return [*parts(wires, blocks_of(matrix), frozen)]


def _blocks_on(matrix: Matrix, position: int) -> Matrix:
    """The 2x2 blocks on one wire, for each value of the others."""
    n_wires, others = len(matrix).bit_length() - 1, np.arange(len(matrix) // 2)
    tensor = np.moveaxis(
        matrix.reshape((2,) * 2 * n_wires), [position, n_wires + position], [-2, -1]
    )
    return tensor.reshape(len(others), len(others), 2, 2)[others, others]
