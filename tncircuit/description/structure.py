"""A circuit split in two: its hashable structure, and its numbers packed into four arrays."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import autoray
import jax
import numpy as np
from jaxtyping import Complex, Float
from numpy.typing import DTypeLike

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.gates import U2, ControlledPhase, Diagonal, Gate, H, unchecked_u2

Phases = Float[Array, "count"]
Rotations = Complex[Array, "count 2 2"]


class Slot(NamedTuple):
    """A gate without its numbers. The wires of a U2 are its selectors, then its target."""

    kind: str
    wires: tuple[int, ...]
    frozen: bool = True
    tie: str | None = None

    @property
    def target(self) -> int | None:
        """The one wire whose bit the gate mixes. It is diagonal on all the others."""
        return self.wires[-1] if self.kind in ("H", "U2") else None

    @property
    def size(self) -> int:
        """How many phases, or 2x2 matrices, the gate holds."""
        if self.kind == "Diagonal":
            return 1 << len(self.wires)
        return 0 if self.kind == "H" else 1 << (len(self.wires) - 1 if self.kind == "U2" else 0)

    @property
    def pool(self) -> str:
        """The field of `Values` that holds the gate's numbers."""
        return ("frozen_" if self.frozen else "") + ("rotations" if self.kind == "U2" else "phases")


class Values(NamedTuple):
    """The leaves of a circuit: flat real phases, and stacks of complex 2x2 matrices."""

    phases: Phases
    rotations: Rotations
    frozen_phases: Phases
    frozen_rotations: Rotations

    @property
    def dtype(self) -> np.dtype[Any]:
        """The precision of results that have no other input to follow."""
        held = [pool for pool in self[:2] if len(pool)] or [pool for pool in self if len(pool)]
        return arrays.complex_dtype(arrays.dtype_of((held or [self.phases])[0]))

    def pooled(self, backend: str, dtype: DTypeLike) -> tuple[Phases, Rotations]:
        """All phases and all rotations, free ones first. A last phase of zero serves as padding."""
        real = arrays.real_dtype(dtype)
        frozen = self[2:]
        if backend == "jax":
            frozen = jax.lax.stop_gradient(frozen)
        pools = [
            ([self.phases, frozen[0], np.zeros(1)], real),
            ([self.rotations, frozen[1]], dtype),
        ]
        phases, rotations = (_joined(parts, backend, kind) for parts, kind in pools)
        return phases, rotations


@dataclass(frozen=True)
class Structure:
    """Which gates act where. Output bit `i` is read from wire `output_order[i]`."""

    n_wires: int
    slots: tuple[Slot, ...]
    output_order: tuple[int, ...]

    def __post_init__(self) -> None:
        if self.n_wires < 1:
            raise ValueError(f"a circuit needs at least one wire, got n_wires={self.n_wires}")
        if sorted(self.output_order) != list(range(self.n_wires)):
            raise ValueError(
                f"output_order must name each of the {self.n_wires} wires once, "
                f"got {self.output_order}"
            )
        tied: dict[str, Slot] = {}
        for index, slot in enumerate(self.slots):
            if max(slot.wires, default=0) >= self.n_wires:
                raise ValueError(
                    f"gate {index} ({slot.kind}) has wire {max(slot.wires)}, out of range for "
                    f"{self.n_wires} wires: use wires 0 to {self.n_wires - 1}, or a wider circuit"
                )
            first = slot if slot.tie is None else tied.setdefault(slot.tie, slot)
            if (first.kind, first.size, first.frozen) != (slot.kind, slot.size, slot.frozen):
                raise ValueError(
                    f"gate {index} is tied by {slot.tie!r} to a gate of another kind, size or "
                    "frozen state: give it a tie of its own"
                )

    @cached_property
    def _hash(self) -> int:
        # Only integers, so that the cached value stays right in another process.
        return hash((self.output_order, tuple(slot.wires for slot in self.slots)))

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _packing(self) -> tuple[tuple[int, ...], dict[str, int]]:
        sizes = dict.fromkeys(Values._fields, 0)
        starts: dict[str | int, int] = {}
        offsets = []
        for index, slot in enumerate(self.slots):
            key = index if slot.tie is None else slot.tie
            if key not in starts:
                starts[key] = sizes[slot.pool]
                sizes[slot.pool] += slot.size
            offsets.append(starts[key])
        return tuple(offsets), sizes

    def shape_of(self, pool: str) -> tuple[int, ...]:
        """The shape that a field of `Values` must have."""
        size = self._packing[1][pool]
        return (size, 2, 2) if pool.endswith("rotations") else (size,)

    def span(self, gate: int) -> slice:
        """Where a gate's numbers lie in its field of `Values`."""
        start = self._packing[0][gate]
        return slice(start, start + self.slots[gate].size)

    def pooled_start(self, gate: int) -> int:
        """Where a gate's numbers start in `Values.pooled`."""
        slot = self.slots[gate]
        free_before = self.shape_of(slot.pool.removeprefix("frozen_"))[0] if slot.frozen else 0
        return free_before + self.span(gate).start


def pack(
    n_wires: int, gates: Iterable[Gate], output_order: Sequence[int] | None
) -> tuple[Structure, Values]:
    """Split a list of gates into structure and numbers."""
    try:
        n_wires = operator.index(n_wires)
    except TypeError:
        raise TypeError(f"n_wires must be a whole number, got {n_wires!r}") from None
    described = [_describe(gate) for gate in gates]
    order = range(n_wires) if output_order is None else map(operator.index, output_order)
    structure = Structure(n_wires, tuple(slot for slot, _ in described), tuple(order))
    pools: dict[str, list[Array]] = {pool: [] for pool in Values._fields}
    tied: dict[str, Array] = {}
    for slot, numbers in described:
        if slot.tie in tied:
            first = tied[slot.tie]
            if not arrays.live_backend([first, numbers]) and not np.array_equal(first, numbers):
                raise ValueError(
                    f"the gates tied by {slot.tie!r} have different values: "
                    "give them the same value, or different ties"
                )
        elif slot.size:
            pools[slot.pool].append(numbers)
            if slot.tie is not None:
                tied[slot.tie] = numbers
    return structure, Values(*(_packed(pool, parts) for pool, parts in pools.items()))


def unpack(structure: Structure, values: Values) -> tuple[Gate, ...]:
    """The gates that `pack` would turn into `structure` and `values`."""
    values = Values(*(pool if arrays.is_live(pool) else np.asarray(pool) for pool in values))
    return tuple(
        _gate(slot, getattr(values, slot.pool)[structure.span(index)])
        for index, slot in enumerate(structure.slots)
    )


def adjoint(structure: Structure, values: Values) -> tuple[Structure, Values]:
    """The reversed, conjugated circuit, its wires renamed to keep the permutation at the end."""
    position = tuple(int(index) for index in np.argsort(structure.output_order))
    slots = tuple(_moved(slot, position) for slot in reversed(structure.slots))
    result = Structure(structure.n_wires, slots, position)
    sources = {pool: np.zeros(result.shape_of(pool)[0], int) for pool in Values._fields}
    for index, slot in enumerate(slots):
        span = structure.span(len(slots) - 1 - index)
        sources[slot.pool][result.span(index)] = range(span.start, span.stop)
    pools = (pool[source] for pool, source in zip(values, sources.values(), strict=True))
    return result, Values(
        *(-pool if pool.ndim == 1 else pool.conj().swapaxes(1, 2) for pool in pools)
    )


def compose(
    first: tuple[Structure, Values], second: tuple[Structure, Values]
) -> tuple[Structure, Values]:
    """`first`, then `second`. Ties stay within the circuit that they came from."""
    (early, early_values), (late, late_values) = first, second
    if early.n_wires != late.n_wires:
        raise ValueError(
            f"cannot compose circuits of {early.n_wires} and {late.n_wires} wires: "
            "build both on the same number of wires"
        )
    taken = {slot.tie for slot in early.slots}
    ties = {slot.tie for slot in late.slots if slot.tie is not None}
    suffix = ""
    while any(tie + suffix in taken for tie in ties):
        suffix += "'"
    moved = tuple(
        _moved(slot, early.output_order)._replace(
            tie=None if slot.tie is None else slot.tie + suffix
        )
        for slot in late.slots
    )
    order = tuple(early.output_order[wire] for wire in late.output_order)
    pools = zip(Values._fields, early_values, late_values, strict=True)
    return Structure(early.n_wires, early.slots + moved, order), Values(
        *(_packed(pool, [a, b]) for pool, a, b in pools)
    )


def _moved(slot: Slot, new_names: Sequence[int]) -> Slot:
    return slot._replace(wires=tuple(new_names[wire] for wire in slot.wires))


def _describe(gate: Gate) -> tuple[Slot, Array]:
    if isinstance(gate, H):
        return Slot("H", gate.wires), np.zeros(0)
    if isinstance(gate, ControlledPhase):
        kind, numbers = "ControlledPhase", gate.angle.reshape(1)
    elif isinstance(gate, Diagonal):
        kind, numbers = "Diagonal", gate.phases
    elif isinstance(gate, U2):
        kind, numbers = "U2", gate.matrix.reshape(-1, 2, 2)
    else:
        raise TypeError(f"{gate!r} is not a gate: use H, ControlledPhase, Diagonal or U2")
    if not isinstance(gate.tie, str | None):
        raise TypeError(f"a tie is a name: use a string in place of {gate.tie!r}")
    return Slot(kind, tuple(gate.wires), bool(gate.frozen), gate.tie), numbers


def _gate(slot: Slot, numbers: Array) -> Gate:
    if slot.kind == "H":
        return H(slot.wires[0])
    if slot.kind == "ControlledPhase":
        a, b = slot.wires
        return ControlledPhase(a, b, numbers[0], frozen=slot.frozen, tie=slot.tie)
    if slot.kind == "Diagonal":
        return Diagonal(slot.wires, numbers, frozen=slot.frozen, tie=slot.tie)
    matrix = numbers if len(slot.wires) > 1 else numbers[0]
    return unchecked_u2(slot.wires, matrix, slot.frozen, slot.tie)


def _packed(pool: str, parts: list[Array]) -> Array:
    is_rotations = pool.endswith("rotations")
    kind = arrays.complex_dtype if is_rotations else arrays.real_dtype
    live = [part for part in parts if arrays.is_live(part)]
    if live:
        return _joined(parts, arrays.backend_of(live[0]), kind(arrays.dtype_of(live[0])))
    empty = np.zeros((0, 2, 2) if is_rotations else 0)
    packed = np.asarray(_joined([empty, *parts], "numpy", kind(np.float64)))
    packed.flags.writeable = False
    return packed


def _joined(parts: Sequence[Array], backend: str, dtype: DTypeLike) -> Array:
    converted = [arrays.convert(part, backend, dtype) for part in parts]
    return autoray.do("concatenate", converted, like=backend)
