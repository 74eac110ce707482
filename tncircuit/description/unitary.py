"""Any unitary matrix as a gate, held as the U2 gates that it comes to."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tncircuit import arrays
from tncircuit.arrays import Array, ArrayLike
from tncircuit.description.gates import (
    U2,
    check_unitary,
    checked_numbers,
    checked_wires,
    unchecked_u2,
)
from tncircuit.torch_modes import shielded

# Each further wire makes the decomposition four times as large.
MOST_UNITARY_WIRES = 10


@shielded
@dataclass(frozen=True, eq=False, init=False, repr=False)
class Unitary:
    """A fixed matrix on several wires, `wires[0]` being the most significant bit."""

    wires: tuple[int, ...]
    # The 2x2 matrices of its `parts`, one after another.
    blocks: Array
    frozen = True

    def __init__(self, wires: int | Sequence[int], matrix: ArrayLike) -> None:
        if np.ndim(wires) > 1:
            raise TypeError("Unitary takes its wires first, and then its matrix")
        wires = checked_wires("Unitary", np.atleast_1d(wires).tolist())
        if not 1 <= len(wires) <= MOST_UNITARY_WIRES:
            raise ValueError(
                f"Unitary takes 1 to {MOST_UNITARY_WIRES} wires, got {len(wires)}: build a wider "
                "one of gates, or give it controls with Controlled"
            )
        given = checked_numbers("the matrix of Unitary", matrix, np.complex128)
        if arrays.carries_derivative(given):
            raise TypeError(
                "the matrix of Unitary is fixed, and cannot be traced or trained: use U2, "
                "PauliRotation or gates with angles"
            )
        known = arrays.to_numpy(given).astype(complex)
        if known.shape != (1 << len(wires),) * 2:
            raise ValueError(
                f"Unitary on {len(wires)} wires needs a matrix of shape "
                f"{(1 << len(wires),) * 2}, got {known.shape}"
            )
        check_unitary(known, "the matrix of Unitary")
        vars(self).update(wires=wires, blocks=blocks_of(known), matrix=known)

    @cached_property
    def matrix(self) -> NDArray[np.complex128]:
        side = 1 << len(self.wires)
        result = np.eye(side, dtype=complex)
        stacks = arrays.to_numpy(self.blocks).reshape(side - 1, -1, 2, 2)
        for position, stack in zip(targets_of(len(self.wires)), stacks, strict=True):
            rows = result.reshape(1 << position, 2, -1, side).swapaxes(1, 2)
            result = (stack.reshape(*rows.shape[:2], 2, 2) @ rows).swapaxes(1, 2)
        return result.reshape(side, side)

    def __repr__(self) -> str:
        return f"Unitary({list(self.wires)}, ...)"


def from_blocks(wires: tuple[int, ...], blocks: Array) -> Unitary:
    gate = object.__new__(Unitary)
    vars(gate).update(wires=wires, blocks=blocks)
    return gate


def targets_of(n_wires: int) -> list[int]:
    """Which wire each part mixes, under all the others. It reads the same backwards."""
    return [n_wires - (step & -step).bit_length() for step in range(1, 1 << n_wires)]


def wires_of_parts(wires: Sequence[int]) -> Iterator[tuple[int, ...]]:
    return ((*wires[:at], *wires[at + 1 :], wires[at]) for at in targets_of(len(wires)))


def parts(wires: Sequence[int], blocks: Array, frozen: bool = True) -> list[U2]:
    stacks = blocks.reshape(-1, *([1 << len(wires) - 1] if len(wires) > 1 else []), 2, 2)
    pairs = zip(wires_of_parts(wires), stacks, strict=True)
    return [unchecked_u2(order, stack, frozen, None) for order, stack in pairs]


def blocks_of(matrix: NDArray[Any]) -> NDArray[np.complex128]:
    """The matrix, exactly, by cosine-sine decompositions."""
    from scipy.linalg import cossin

    def stacks(matrices: NDArray[Any]) -> list[NDArray[Any]]:
        """For one matrix on the later wires for each value of the earlier ones."""
        if (half := matrices.shape[-1] // 2) == 1:
            return [matrices]
        lefts, angles, rights = zip(
            *(cossin(each, half, half, separate=True) for each in matrices), strict=True
        )
        cosine, sine = np.cos(angles).ravel(), np.sin(angles).ravel()
        middle = np.array([[cosine, -sine], [sine, cosine]], complex).transpose(2, 0, 1)
        before, after = (stacks(np.reshape(side, (-1, half, half))) for side in (rights, lefts))
        return [*before, middle, *after]

    return np.concatenate(stacks(np.array(matrix, complex)[None]))
