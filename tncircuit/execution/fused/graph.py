"""The arrays that a fused function is recorded with. Each is a view of a node of its graph."""

import enum
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from tncircuit.execution.fused import access as accesses
from tncircuit.execution.fused.access import Access, contiguous, merged, row_major


class Elementwise(enum.IntEnum):
    """As `Elementwise` in the kernel's array_loops.h."""

    ADD = 0
    SUBTRACT = 1
    MULTIPLY = 2
    DIVIDE = 3
    MAXIMUM = 4
    MINIMUM = 5
    GREATER = 6
    MULTIPLY_ADD = 7
    SQRT = 8
    RSQRT = 9
    LOG = 10
    EXP = 11
    TANH = 12


class NodeKind(enum.Enum):
    """What makes a node, and what its `detail` then is."""

    INPUT = enum.auto()  # Its place among the inputs.
    CONSTANT = enum.auto()  # Its numbers.
    ELEMENTWISE = enum.auto()  # An `Elementwise`.
    ASSEMBLY = enum.auto()  # An `Assembly`.
    PRODUCT = enum.auto()
    CONVOLUTION = enum.auto()
    STAGES = enum.auto()  # A `windows.Stages`.
    CIRCUIT = enum.auto()  # The kernel's request to apply it.


class Assembly(NamedTuple):
    """Each operand goes to an (offset, access), which sums where a stride is 0. None overlap."""

    places: tuple[tuple[int, Access], ...]
    has_gaps: bool = False
    passes_gradient: bool = True


_numbers = itertools.count()


class Computation:
    """A flat array of float32. Its `number` is higher than those of its operands' nodes."""

    __slots__ = ("detail", "kind", "number", "operands", "size")

    def __init__(
        self, kind: NodeKind, size: int, operands: Sequence[Any], detail: Any = None
    ) -> None:
        self.kind, self.size, self.operands, self.detail = kind, size, operands, detail
        self.number = next(_numbers)


class Pairs:
    """A complex argument, which only a circuit can take. `parts` has a last axis of two."""

    def __init__(self, parts: "Recorded") -> None:
        self.parts = parts


class Recorded:
    """Follows NumPy, in what it offers. True and false are the numbers 1 and 0."""

    __slots__ = ("access", "node", "offset", "shape")
    __array_ufunc__ = None  # NumPy's operators then leave the work to these.
    dtype = np.dtype(np.float32)

    def __init__(
        self, node: Computation, shape: tuple[int, ...], offset: int, access: Access
    ) -> None:
        self.node, self.shape, self.offset, self.access = node, shape, offset, access

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def is_whole(self) -> bool:
        """Whether it is its node, in any shape."""
        return self.access == contiguous(self.node.size)

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator["Recorded"]:
        return (self[index] for index in range(len(self)))

    def __bool__(self) -> bool:
        raise TypeError("a fused function cannot branch on the values of its arrays")

    def __eq__(self, other: object) -> bool:
        raise TypeError("a fused function compares only with < and >")

    def __array__(self, *_: Any, **__: Any) -> Any:
        raise TypeError("inside a fused function, use tncircuit.fused in place of NumPy or JAX")

    def __add__(self, other: Any) -> "Recorded":
        return elementwise(Elementwise.ADD, self, other)

    def __sub__(self, other: Any) -> "Recorded":
        return elementwise(Elementwise.SUBTRACT, self, other)

    def __rsub__(self, other: Any) -> "Recorded":
        return elementwise(Elementwise.SUBTRACT, other, self)

    def __mul__(self, other: Any) -> "Recorded":
        return elementwise(Elementwise.MULTIPLY, self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> "Recorded":
        if isinstance(other, int | float) and 1e-30 < abs(other) < 1e30:
            return self * (1 / other)
        return elementwise(Elementwise.DIVIDE, self, other)

    def __rtruediv__(self, other: Any) -> "Recorded":
        return elementwise(Elementwise.DIVIDE, other, self)

    def __gt__(self, other: Any) -> "Recorded":
        return elementwise(Elementwise.GREATER, self, other)

    def __lt__(self, other: Any) -> "Recorded":
        return elementwise(Elementwise.GREATER, other, self)

    def __neg__(self) -> "Recorded":
        return self * -1

    def __pow__(self, power: int) -> "Recorded":
        if power != 2:
            raise ValueError("a fused function can only square: multiply, or use exp and log")
        return self * self

    def __matmul__(self, other: Any) -> "Recorded":
        return product(self, recorded(other))

    def __rmatmul__(self, other: Any) -> "Recorded":
        return product(recorded(other), self)

    def reshape(self, *sides: Any) -> "Recorded":
        shape, size = _as_tuple(sides), self.size
        if -1 in shape:
            shape = tuple(size // -math.prod(shape) if side == -1 else side for side in shape)
        if math.prod(shape) != size:
            raise ValueError(f"cannot reshape {self.shape} to {_as_tuple(sides)}")
        return Recorded(self.node, shape, self.offset, self.access)

    def ravel(self) -> "Recorded":
        return self.reshape(-1)

    def transpose(self, *order: Any) -> "Recorded":
        array, axes = self.by_axis()
        chosen = _as_tuple(order) or range(self.ndim)[::-1]
        return array.with_axes([axes[axis] for axis in chosen])

    @property
    def T(self) -> "Recorded":
        return self.transpose()

    @property
    def mT(self) -> "Recorded":
        return self.transpose(*range(self.ndim - 2), -1, -2)

    def broadcast_to(self, shape: tuple[int, ...]) -> "Recorded":
        if shape == self.shape:
            return self
        if _broadcast(self.shape, shape) != shape:
            raise ValueError(f"cannot broadcast {self.shape} to {shape}")
        array, axes = self.by_axis()
        axes = ((),) * (len(shape) - len(axes)) + axes
        return array.with_axes([own or ((n, 0),) for own, n in zip(axes, shape, strict=True)])

    def repeat(self, count: int, axis: int) -> "Recorded":
        array, axes = self.by_axis()
        axis = axis_of(axis, self.ndim)
        return array.with_axes(
            [(*own, (count, 0)) if i == axis else own for i, own in enumerate(axes)]
        )

    def __getitem__(self, key: Any) -> "Recorded":
        if isinstance(key, np.ndarray) and key.ndim == 1 and key.dtype.kind in "iu":
            # Such a view has short loops, and would slow down whatever it was fused into.
            rows, row = self.packed(), self.size // len(self)
            loops = tuple(
                (n, step * row) for n, step in accesses.visiting(np.arange(len(self))[key])
            )
            return rows.with_axes([loops, contiguous(row)]).copy().reshape(-1, *self.shape[1:])
        key = key if isinstance(key, tuple) else (key,)
        if any(isinstance(part, bool | Recorded | np.ndarray | list) for part in key):
            raise TypeError("a fused function indexes with integers, slices and None")
        if Ellipsis not in key:
            key = (*key, Ellipsis)
        at, skipped = key.index(Ellipsis), self.ndim + 1 - sum(part is not None for part in key)
        if skipped < 0:
            raise IndexError(f"too many indices for shape {self.shape}")
        key = (*key[:at], *(_ALL,) * skipped, *key[at + 1 :])
        array, axes = self.by_axis([part != _ALL for part in key if part is not None])
        own, offset, kept = zip(axes, self.shape, strict=True), 0, list[Access]()
        for part in key:
            loops, side = ((), 1) if part is None else next(own)
            if part is None or part == _ALL:
                kept.append(loops)
                continue
            chosen, stride = range(side)[part], loops[0][1] if loops else 0
            if isinstance(chosen, range):
                if not chosen or chosen.step < 0:
                    raise ValueError("a slice in a fused function must run forwards, and hold some")
                kept.append(((len(chosen), stride * chosen.step),))
            offset += stride * (chosen if isinstance(chosen, int) else chosen.start)
        return array.with_axes(kept, offset)

    def sum(self, axis: int | Sequence[int] | None = None, keepdims: bool = False) -> "Recorded":
        chosen = range(self.ndim) if axis is None else _as_tuple((axis,))
        result = self
        # An axis at a time leaves work to share among threads, and rounds less.
        for each in sorted((axis_of(a, self.ndim) for a in chosen), reverse=True):
            shape = (*result.shape[:each], 1, *result.shape[each + 1 :])
            strides = [0 if i == each else stride for i, stride in enumerate(row_major(shape))]
            place = (0, merged(zip(result.shape, strides, strict=True)))
            result = assembled(shape, [result], Assembly((place,)))
        return result if keepdims else result.reshape(np.delete(self.shape, chosen).tolist())

    def mean(self, axis: int | Sequence[int] | None = None, keepdims: bool = False) -> "Recorded":
        total = self.sum(axis, keepdims)
        return total * (total.size / self.size)

    def copy(self, passes_gradient: bool = True) -> "Recorded":
        place = (0, contiguous(self.size))
        return new(
            NodeKind.ASSEMBLY, self.shape, [self], Assembly((place,), False, passes_gradient)
        )

    def packed(self) -> "Recorded":
        return self if self.access == contiguous(self.size) else self.copy()

    def by_axis(self, plain: Sequence[bool] = ()) -> tuple["Recorded", tuple[Access, ...]]:
        """It or a copy, and the loops of each axis. A `plain` axis has at most one."""
        axes = accesses.by_axis(self.access, self.shape)
        if axes is None or any(
            must and len(own) > 1 for must, own in zip(plain, axes, strict=False)
        ):
            return self.copy().by_axis()
        return self, axes

    def strided(self) -> "Recorded":
        """It or a copy, whichever has `strides`."""
        return self.by_axis([True] * self.ndim)[0]

    @property
    def strides(self) -> list[int]:
        return [own[0][1] if own else 0 for own in self.by_axis()[1]]

    def with_axes(self, axes: Sequence[Access], offset: int = 0) -> "Recorded":
        shape = tuple(math.prod([extent for extent, _ in own]) for own in axes)
        return Recorded(self.node, shape, self.offset + offset, merged(itertools.chain(*axes)))


_ALL = slice(None)
_broadcast = accesses.cached(np.broadcast_shapes)


def axis_of(axis: int, count: int) -> int:
    if not -count <= axis < count:
        raise ValueError(f"there is no axis {axis} among {count}")
    return axis % count


def _as_tuple(given: tuple[Any, ...]) -> tuple[int, ...]:
    return tuple(given[0] if len(given) == 1 and isinstance(given[0], Sequence) else given)


def new(
    kind: NodeKind, shape: tuple[int, ...], operands: Sequence[Any], detail: Any = None
) -> Recorded:
    size = math.prod(shape)
    if not size and kind is not NodeKind.INPUT:
        raise ValueError(f"a fused function takes no empty arrays, got shape {shape}")
    return Recorded(Computation(kind, size, operands, detail), shape, 0, contiguous(size))


def whole(node: Computation) -> Recorded:
    return Recorded(node, (node.size,), 0, contiguous(node.size))


def assembled(shape: tuple[int, ...], parts: Sequence[Recorded], assembly: Assembly) -> Recorded:
    pairs = zip(parts, assembly.places, strict=True)
    parts = [_looping_with(part, accesses.cuts_of(access)) for part, (_, access) in pairs]
    return new(NodeKind.ASSEMBLY, shape, parts, assembly)


def _looping_with(array: Recorded, cuts: accesses.Cuts) -> Recorded:
    """It, or a copy if no one nest of loops has both its cuts and these."""
    joint = cuts | accesses.cuts_of(array.access)
    return array.copy() if accesses.extents_of(joint) is None else array


def recorded(array: Any) -> Recorded:
    if isinstance(array, Recorded):
        return array
    numbers = np.asarray(array)
    if isinstance(array, Pairs) or (numbers.dtype.kind == "c" and numbers.size):
        raise TypeError("a fused function computes with real numbers: pass the two parts")
    numbers = numbers.real.astype(np.float32)
    return new(NodeKind.CONSTANT, numbers.shape, (), numbers)


def elementwise(operation: Elementwise, *given: Any) -> Recorded:
    operands = [
        float(x) if isinstance(x, int | float | np.floating) else recorded(x) for x in given
    ]
    shapes = [x.shape for x in operands if isinstance(x, Recorded)]
    shape, cuts = _broadcast(*shapes), accesses.Cuts()
    for index, operand in enumerate(operands):
        if isinstance(operand, Recorded):
            operands[index] = array = _looping_with(operand.broadcast_to(shape), cuts)
            cuts |= accesses.cuts_of(array.access)
    return new(NodeKind.ELEMENTWISE, shape, operands, operation)


def concatenated(given: Sequence[Any], axis: int = 0) -> Recorded:
    parts = [recorded(part) for part in given]
    axis = axis_of(axis, parts[0].ndim)
    before, after = parts[0].shape[:axis], parts[0].shape[axis + 1 :]
    if any((part.shape[:axis], part.shape[axis + 1 :]) != (before, after) for part in parts):
        raise ValueError(f"cannot join shapes {[part.shape for part in parts]} on axis {axis}")
    *starts, length = itertools.accumulate((part.shape[axis] for part in parts), initial=0)
    strides = row_major(shape := (*before, length, *after))
    places = tuple(
        (start * strides[axis], merged(zip(part.shape, strides, strict=True)))
        for start, part in zip(starts, parts, strict=True)
    )
    pieces = [piece for pair in zip(parts, places, strict=True) for piece in _pieces(*pair)]
    return assembled(shape, [part for part, _ in pieces], Assembly((*(at for _, at in pieces),)))


def _pieces(part: Recorded, place: tuple[int, Access]) -> list[tuple[Recorded, tuple[int, Access]]]:
    """What was itself joined or rolled goes straight to its new place, which saves a copy."""
    node, (start, access) = part.node, place
    is_moved = (
        node.kind is NodeKind.ASSEMBLY and len(node.operands) > 1 and not node.detail.has_gaps
    )
    if not (is_moved and part.is_whole and access == part.access):
        return [(part, place)]
    pairs = zip(node.operands, node.detail.places, strict=True)
    return [(piece, (start + offset, own)) for piece, (offset, own) in pairs]


def rolled(array: Recorded, shifts: dict[int, int]) -> Recorded:
    """Along all these axes in one copy."""
    array = array.by_axis([axis in shifts for axis in range(array.ndim)])[0]
    strides, runs = row_major(array.shape), []
    for axis, side in enumerate(array.shape):
        shift = shifts.get(axis, 0) % side
        runs.append([(slice(-shift, None), 0), (slice(-shift), shift)] if shift else [(_ALL, 0)])
    parts, places = [], []
    for corner in itertools.product(*runs):
        parts.append(array[tuple(source for source, _ in corner)])
        offset = sum(start * stride for (_, start), stride in zip(corner, strides, strict=True))
        places.append((offset, merged(zip(parts[-1].shape, strides, strict=True))))
    return assembled(array.shape, parts, Assembly(tuple(places)))


def product(left: Recorded, right: Recorded) -> Recorded:
    if right.ndim == 1:
        return product(left, right[:, None])[..., 0]
    if left.ndim == 1:
        return product(left[None], right)[..., 0, :]
    if left.shape[-1] != right.shape[-2]:
        raise ValueError(f"cannot multiply matrices of shapes {left.shape} and {right.shape}")
    stack = _broadcast(left.shape[:-2], right.shape[:-2])
    shape = (*stack, left.shape[-2], right.shape[-1])
    if right.ndim == 2:
        stack, left = (), left.reshape(-1, len(right))
    factors = [
        x.broadcast_to((*stack, *x.shape[-2:])).reshape(-1, *x.shape[-2:]).strided()
        for x in (left, right)
    ]
    return new(NodeKind.PRODUCT, shape, factors)


def convolved(planes: Recorded, filters: Recorded) -> Recorded:
    if planes.ndim != 4 or filters.shape[:-1] != (3, 3, planes.shape[-1]):
        raise ValueError(
            f"shapes {planes.shape} and {filters.shape} are not (count, rows, columns, inputs) and "
            "(3, 3, inputs, outputs)"
        )
    shape = (*planes.shape[:3], filters.shape[-1])
    return new(NodeKind.CONVOLUTION, shape, [planes.packed(), filters.packed()])


def ancestry(results: Sequence[Recorded]) -> list[Computation]:
    """The nodes that these need, in the order of their making."""
    found = {result.node for result in results}
    waiting = list(found)
    while waiting:
        for operand in waiting.pop().operands:
            if isinstance(operand, Recorded) and operand.node not in found:
                found.add(operand.node)
                waiting.append(operand.node)
    return sorted(found, key=lambda node: node.number)
