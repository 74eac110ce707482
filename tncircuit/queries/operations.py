"""A circuit as a list of small NumPy tensors, which can be cut and joined before any tracing.

A tensor of complex numbers is *concrete*. One of integers is *live*: it holds places in a vector
of `LiveNumbers`, through which a trace or a derivative passes.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np
from autoray import do
from numpy.typing import NDArray

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.gates import HADAMARD
from tncircuit.description.structure import Structure, Values, joined
from tncircuit.memory import require_memory

Tensor = NDArray[Any]

# cos(pi / 2) and its like, which stand for zero.
_ROUNDING = 1e-15

_CNOT = [[[1, 0], [0, 1]], [[0, 1], [1, 0]]]
_TOFFOLI = np.array([[np.eye(2)] * 2, _CNOT], complex)
_MOST_JOINED_WIRES, _MOST_ENCLOSED = 4, 8


class Action(NamedTuple):
    """A tensor whose axes are the wires of `diagonal`, then the output and input of `target`."""

    diagonal: tuple[int, ...]
    target: int | None
    tensor: Tensor

    @property
    def wires(self) -> tuple[int, ...]:
        return self.diagonal if self.target is None else (*self.diagonal, self.target)

    def transposed(self) -> "Action":
        return self if self.target is None else self._replace(tensor=self.tensor.swapaxes(-1, -2))

    def flips(self) -> Tensor | None:
        """Whether `target` flips at each value of `diagonal`, if basis states stay basis states."""
        if is_live(self.tensor):
            return None
        stays, moves = (abs(self.tensor[..., row, 0]) > _ROUNDING for row in (0, 1))
        return None if (stays & moves).any() else moves


class LiveNumbers:
    """Gathers live arrays into one vector. Even places hold numbers, odd ones their conjugates.

    It starts with 1 and 0.
    """

    def __init__(self) -> None:
        self._parts: list[Array] = [np.array([1.0, 0])]
        self._count = 2

    def __bool__(self) -> bool:
        return len(self._parts) > 1

    def tensor(self, array: Array) -> Tensor:
        """`array` itself if it is concrete, and otherwise its places."""
        if not arrays.carries_derivative(array):
            return arrays.to_numpy(array).astype(complex)
        self._parts.append(array.reshape(-1))
        start, self._count = self._count, self._count + len(self._parts[-1])
        return 2 * np.arange(start, self._count).reshape(array.shape)

    def vector(self, backend: str, dtype: Any) -> Array:
        numbers = joined(self._parts, backend, dtype)
        return do("stack", [numbers, numbers.conj()], 1).reshape(-1)


def is_live(tensor: Tensor) -> bool:
    return tensor.dtype.kind == "i"


def conjugate(tensor: Tensor) -> Tensor:
    return np.asarray(tensor ^ 1 if is_live(tensor) else tensor.conj())


def operations_of(
    structure: Structure, values: Values, live: LiveNumbers, is_literal: bool
) -> tuple[list[Action], int]:
    """The gates, and how many wires they take. With `is_literal` each is one operation.

    Otherwise a chain of Toffoli gates gathers many controls on ancillas, which are further wires
    that start and end at 0.
    """
    pools = {}
    for name, pool in values._asdict().items():
        if not arrays.carries_derivative(pool):
            pool = arrays.to_numpy(pool).astype(complex)
        elif name.startswith("frozen") and isinstance(pool, jax.Array):
            pool = jax.lax.stop_gradient(pool)
        if name.endswith("phases"):
            backend = arrays.backend_of(pool)
            pool = do(
                "exp",
                arrays.convert(pool, backend, arrays.complex_dtype(arrays.dtype_of(pool))) * 1j,
            )
        pools[name] = live.tensor(pool)
    operations, hadamard, n_wires = list[Action](), HADAMARD.astype(complex), structure.n_wires
    for index, slot in enumerate(structure.slots):
        tensor = hadamard if slot.kind == "H" else pools[slot.pool][structure.span(index)]
        if slot.kind == "ControlledPhase":
            one = 0 if is_live(tensor) else 1
            tensor = np.array([one, one, one, tensor[0]])
        diagonal = slot.wires if (target := slot.target) is None else slot.wires[:-1]
        shape = (2,) * (len(slot.wires) + (target is not None))
        operation, controls, chain = (
            Action(diagonal, target, tensor.reshape(shape)),
            slot.controls,
            [],
        )
        while len(controls) > 1 and not is_literal:
            chain.append(Action(controls[:2], n_wires, _TOFFOLI))
            controls, n_wires = (n_wires, *controls[2:]), n_wires + 1
        operations += [*chain, _controlled(operation, controls), *chain[::-1]]
    return operations, n_wires


def _controlled(operation: Action, controls: tuple[int, ...]) -> Action:
    if not controls:
        return operation
    tensor = operation.tensor
    require_memory(
        f"a table for {len(controls)} controls",
        16 * tensor.size << len(controls),
        4,
        "name an optimiser in place of an explicit path",
    )
    idle = np.ones((), int) if operation.target is None else np.eye(2, dtype=int)
    table = np.empty((2,) * len(controls) + tensor.shape, tensor.dtype)
    table[...] = 2 - 2 * idle if is_live(tensor) else idle
    table[(1,) * len(controls)] = tensor
    return Action(controls + operation.diagonal, operation.target, table)


def diagonal_if_it_is(operation: Action) -> Action:
    tensor = operation.tensor
    if operation.target is None or is_live(tensor):
        return operation
    # The last block tells most gates apart at little cost.
    if abs(tensor.item(-2)) > _ROUNDING or abs(tensor[..., [0, 1], [1, 0]]).max() > _ROUNDING:
        return operation
    return Action(operation.wires, None, tensor.diagonal(0, -2, -1))


def with_diagonals_restored(operations: Sequence[Action]) -> list[Action]:
    """Undo what compilers make of diagonal gates: 2x2 matrices, between pairs of CNOTs."""
    kept: list[Action | None] = []
    # For each wire, the places in `kept` of the operations that touch it, and that mix it.
    touches: dict[int, list[int]] = defaultdict(list)
    mixers: dict[int, list[int]] = defaultdict(lambda: [-1])

    def cancels(closing: Action, target: int) -> bool:
        start, (control,) = mixers[target][-1], closing.diagonal
        opening = kept[start] if mixers[control][-1] < start else None
        recent = touches[target][-_MOST_ENCLOSED:]
        if opening is None or opening.diagonal != (control,) or start not in recent:
            return False
        enclosed = {i: inner for i in recent if i > start and (inner := kept[i]) is not None}
        if (
            opening.tensor.tolist() != _CNOT
            or closing.tensor.tolist() != _CNOT
            or is_live(opening.tensor)
        ):
            return False
        if any(
            o.target is not None or len({*o.wires, control}) > _MOST_JOINED_WIRES
            for o in enclosed.values()
        ):
            return False
        for index, inner in enclosed.items():
            kept[index] = _between_cnots(inner, control, target)
            touches[control] += [index] * (control not in inner.wires)
        kept[mixers[target].pop()] = None
        return True

    for operation in map(diagonal_if_it_is, operations):
        if (target := operation.target) is not None:
            if (
                len(operation.diagonal) == 1
                and not is_live(operation.tensor)
                and cancels(operation, target)
            ):
                continue
            mixers[target].append(len(kept))
        for wire in operation.wires:
            touches[wire].append(len(kept))
        kept.append(operation)
    return [operation for operation in kept if operation is not None]


def _between_cnots(inner: Action, control: int, target: int) -> Action:
    wires = inner.wires if control in inner.wires else (*inner.wires, control)
    bits = dict(zip(wires, np.indices((2,) * len(wires)), strict=True))
    bits[target] = bits[target] ^ bits[control]
    return Action(wires, None, inner.tensor[tuple(bits[wire] for wire in inner.wires)])
