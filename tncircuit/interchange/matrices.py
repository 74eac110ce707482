"""Dense unitaries as our gates. Here the first wire is the most significant."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tncircuit.description.gates import BasicGate, ControlledPhase, Diagonal, unchecked_u2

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
    """Any unitary, exactly, as 2**len(wires) - 1 gates, by cosine-sine decompositions."""
    from scipy.linalg import cossin

    def gates(stack: Matrix, depth: int) -> list[BasicGate]:
        """For one matrix on the wires from `depth` for each value of those before."""
        blocks, half = stack, stack.shape[-1] // 2
        if half > 1:
            lefts, angles, rights = zip(
                *(cossin(m, half, half, separate=True) for m in stack), strict=True
            )
            cosine, sine = np.cos(angles).ravel(), np.sin(angles).ravel()
            blocks = np.array([[cosine, -sine], [sine, cosine]], complex).transpose(2, 0, 1)
        middle = Pattern("U2", depth).gate(blocks if len(wires) > 1 else blocks[0], wires, frozen)
        if half == 1:
            return [middle]
        before, after = (
            gates(np.reshape(side, (-1, half, half)), depth + 1) for side in (rights, lefts)
        )
        return [*before, middle, *after]

    return gates(np.array(matrix, complex)[None], 0)


def _blocks_on(matrix: Matrix, position: int) -> Matrix:
    """The 2x2 blocks on one wire, for each value of the others."""
    n_wires, others = len(matrix).bit_length() - 1, np.arange(len(matrix) // 2)
    tensor = np.moveaxis(
        matrix.reshape((2,) * 2 * n_wires), [position, n_wires + position], [-2, -1]
    )
    return tensor.reshape(len(others), len(others), 2, 2)[others, others]
