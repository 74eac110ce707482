"""A circuit split in two: its hashable structure, and its numbers packed into a few arrays.

A structure with only the four kinds of gate and no controls *is basic*, and its numbers are
`Values`. The planner sees only those kinds, which keep their controls if they have many: see
lowering.py.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import autoray
import jax
import numpy as np
from jaxtyping import Complex, Float
from numpy.typing import DTypeLike

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.expressions import Expression, name_order
from tncircuit.description.standard import standard_of

Phases = Float[Array, "count"]
Rotations = Complex[Array, "count 2 2"]

BASIC_KINDS = ("H", "ControlledPhase", "Diagonal", "U2")


class Slot(NamedTuple):
    """A gate without its numbers. The wires of a U2 are its selectors, then its target.

    The `kind` of a named gate is its name, and `angles` has None for each angle that is a number.
    """

    kind: str
    wires: tuple[int, ...]
    frozen: bool = True
    tie: str | None = None
    angles: tuple[Expression | None, ...] = ()
    controls: tuple[int, ...] = ()

    @property
    def target(self) -> int | None:
        """The one wire whose bit the gate mixes. It is diagonal on all the others."""
        return self.wires[-1] if self.kind in ("H", "U2") else None

    @property
    def is_named(self) -> bool:
        return self.kind not in BASIC_KINDS and self.kind != "Unitary"

    @property
    def size(self) -> int:
        """How many phases, 2x2 matrices or angles the gate holds."""
        if self.kind == "Unitary":
            return (1 << len(self.wires)) - 1 << len(self.wires) - 1
        if self.is_named:
            return sum(angle is None for angle in self.angles)
        if self.kind == "Diagonal":
            return 1 << len(self.wires)
        return 0 if self.kind == "H" else 1 << (len(self.wires) - 1 if self.kind == "U2" else 0)

    @property
    def pool(self) -> str:
        """The field of `Numbers` that holds the gate's numbers."""
        is_matrix = self.kind in ("U2", "Unitary")
        held = "rotations" if is_matrix else "angles" if self.is_named else "phases"
        return f"frozen_{held}" if self.frozen else held

    def moved(self, new_names: Sequence[int]) -> "Slot":
        wires, controls = (
            tuple(new_names[w] for w in some) for some in (self.wires, self.controls)
        )
        return self._replace(wires=wires, controls=controls)


class Values(NamedTuple):
    """The numbers of a basic circuit: flat real phases, and stacks of complex 2x2 matrices."""

    phases: Phases
    rotations: Rotations
    frozen_phases: Phases
    frozen_rotations: Rotations

    @property
    def dtype(self) -> np.dtype[Any]:
        """The precision of results that have no other input to follow."""
        return precision_of(self)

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
        phases, rotations = (joined(parts, backend, kind) for parts, kind in pools)
        return phases, rotations


class Numbers(NamedTuple):
    """The numbers of any circuit: `Values`, the angles of named gates, and named parameters."""

    phases: Phases
    rotations: Rotations
    frozen_phases: Phases
    frozen_rotations: Rotations
    angles: Phases = np.zeros(0)
    frozen_angles: Phases = np.zeros(0)
    named: Phases = np.zeros(0)


FREE_POOLS = ("phases", "rotations", "angles", "named")


@dataclass(frozen=True)
class Structure:
    """Which gates act where. Output bit `i` is read from wire `output_order[i]`."""

    n_wires: int
    slots: tuple[Slot, ...]
    output_order: tuple[int, ...]
    # The named parameters that have no value yet.
    unbound: frozenset[str] = frozenset()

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
            if (last := max(slot.wires + slot.controls, default=0)) >= self.n_wires:
                raise ValueError(
                    f"gate {index} ({slot.kind}) has wire {last}, out of range for "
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
    def is_basic(self) -> bool:
        return all(slot.kind in BASIC_KINDS and not slot.controls for slot in self.slots)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The named parameters, in the order of `Numbers.named`."""
        expressions = (angle for slot in self.slots for angle in slot.angles if angle is not None)
        return tuple(sorted({name for each in expressions for name in each.names}, key=name_order))

    @cached_property
    def _packing(self) -> tuple[tuple[int, ...], dict[str, int]]:
        sizes = dict.fromkeys(Numbers._fields, 0) | {"named": len(self.names)}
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
        """The shape that a field of `Numbers` must have."""
        size = self._packing[1][pool]
        return (size, 2, 2) if pool.endswith("rotations") else (size,)

    def span(self, gate: int) -> slice:
        """Where a gate's numbers lie in its field of `Numbers`."""
        start = self._packing[0][gate]
        return slice(start, start + self.slots[gate].size)

    def pooled_start(self, gate: int) -> int:
        """Where a gate's numbers start in `Values.pooled`."""
        slot = self.slots[gate]
        free_before = self.shape_of(slot.pool.removeprefix("frozen_"))[0] if slot.frozen else 0
        return free_before + self.span(gate).start


Description = tuple[Structure, Numbers]
_Pools = TypeVar("_Pools", Values, Numbers)


def adjoint(structure: Structure, numbers: _Pools) -> tuple[Structure, _Pools]:
    """The reversed, conjugated circuit, its wires renamed to keep the permutation at the end."""
    position = tuple(int(index) for index in np.argsort(structure.output_order))
    slots, sources = [], []
    for index, slot in reversed(list(enumerate(structure.slots))):
        # The places of the gate's numbers, counted from 1 so that they can carry a sign.
        places: Any = range(structure.span(index).start + 1, structure.span(index).stop + 1)
        if slot.kind == "Unitary":
            places = np.reshape(places, ((1 << len(slot.wires)) - 1, -1))[::-1].ravel()
        elif slot.is_named:
            standard, own = standard_of(slot.kind), iter(places)
            angles = standard.inverse_angles(*(next(own) if a is None else a for a in slot.angles))
            places = [angle for angle in angles if isinstance(angle, int)]
            expressions = tuple(None if isinstance(angle, int) else angle for angle in angles)
            slot = slot._replace(kind=standard.inverse or slot.kind, angles=expressions)
        slots.append(slot.moved(position))
        sources.append(places)
    result = Structure(structure.n_wires, tuple(slots), position, structure.unbound)
    signed = {pool: np.zeros(result.shape_of(pool)[0], int) for pool in numbers._fields[:6]}
    for index, (slot, places) in enumerate(zip(slots, sources, strict=True)):
        signed[slot.pool][result.span(index)] = places
    pools = {}
    for name, places in signed.items():
        pool = getattr(numbers, name)
        if name.endswith("angles"):
            pools[name] = pool[abs(places) - 1] * arrays.like(np.sign(places), pool)
        else:
            pool = pool[places - 1]
            pools[name] = -pool if pool.ndim == 1 else pool.conj().swapaxes(1, 2)
    return result, numbers._replace(**pools)


def precision_of(pools: Values | Numbers) -> np.dtype[Any]:
    """The complex type that matches the free numbers, or failing those the frozen ones."""
    free = [getattr(pools, name) for name in FREE_POOLS if hasattr(pools, name)]
    held = next((pool for pool in (*free, *pools) if len(pool)), pools.phases)
    return arrays.complex_dtype(arrays.dtype_of(held))


def joined(parts: Sequence[Array], backend: str, dtype: DTypeLike) -> Array:
    converted = [arrays.convert(part, backend, dtype) for part in parts]
    return autoray.do("concatenate", converted, like=backend)
