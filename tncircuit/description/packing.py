"""Between a list of gates and a structure with its numbers."""

import itertools
import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import cast

import numpy as np

from tncircuit import arrays
from tncircuit.arrays import Array
from tncircuit.description.expressions import Expression
from tncircuit.description.following import for_gate, is_torchs, joined_lazily
from tncircuit.description.gates import U2, ControlledPhase, Diagonal, H, unchecked_u2
from tncircuit.description.named_gates import (
    Gate,
    NamedGate,
    controlled,
    named_gate,
    split_controls,
)
from tncircuit.description.structure import Description, Numbers, Slot, Structure, joined
from tncircuit.description.unitary import Unitary, from_blocks


def pack(n_wires: int, gates: Iterable[Gate], output_order: Sequence[int] | None) -> Description:
    """Split a list of gates into structure and numbers. Named parameters start unbound."""
    try:
        n_wires = operator.index(n_wires)
    except TypeError:
        raise TypeError(f"n_wires must be a whole number, got {n_wires!r}") from None
    described = [_describe(gate) for gate in gates]
    order = range(n_wires) if output_order is None else map(operator.index, output_order)
    slots = tuple(slot for slot, _ in described)
    names = frozenset(n for slot in slots for a in slot.angles if a is not None for n in a.names)
    structure = Structure(n_wires, slots, tuple(order), names)
    pools: dict[str, list[Array]] = {pool: [] for pool in Numbers._fields}
    pools["named"].append(np.zeros(len(names)))
    tied: dict[str, Array] = {}
    for slot, numbers in described:
        if slot.tie in tied:
            first = tied[slot.tie]
            if not arrays.live_backend([first, *numbers]) and not np.array_equal(first, numbers[0]):
                raise ValueError(
                    f"the gates tied by {slot.tie!r} have different values: "
                    "give them the same value, or different ties"
                )
        elif slot.size:
            pools[slot.pool] += numbers
            if slot.tie is not None:
                tied[slot.tie] = numbers[0]
    return structure, Numbers(*(packed(pool, parts) for pool, parts in pools.items()))


def unpack(structure: Structure, numbers: Numbers) -> tuple[Gate, ...]:
    """The gates at their present values. Only unbound parameters are left as names."""
    numbers = Numbers(*(p if is_torchs(p) or arrays.is_live(p) else np.asarray(p) for p in numbers))
    bound = {
        name: for_gate(numbers.named[index])
        for index, name in enumerate(structure.names)
        if name not in structure.unbound
    }
    return tuple(
        controlled(
            _gate(slot, getattr(numbers, slot.pool)[structure.span(i)], bound), slot.controls
        )
        for i, slot in enumerate(structure.slots)
    )


def packed(pool: str, parts: Sequence[Array]) -> Array:
    """Their entries as a field of `Numbers`: NumPy's in double precision, unless one is live."""
    is_rotations = pool.endswith("rotations")
    kind = arrays.complex_dtype if is_rotations else arrays.real_dtype
    shape = (-1, 2, 2) if is_rotations else (-1,)
    parts = [part for part in parts if all(part.shape)]
    if any(map(is_torchs, parts)):
        return cast(Array, joined_lazily(parts, is_rotations).reshape(shape))
    parts = [part.reshape(shape) for part in parts]
    if live := [part for part in parts if arrays.is_live(part)]:
        # Under vmap, weights that all samples share are then joined once, and not for each sample.
        dtype, runs = kind(arrays.dtype_of(live[0])), itertools.groupby(parts, type)
        return joined([joined(list(run), "jax", dtype) for _, run in runs], "jax", dtype)
    empty = np.zeros((0, 2, 2) if is_rotations else 0)
    result = np.concatenate([empty, *parts], dtype=kind(np.float64))
    result.flags.writeable = False
    return result


def _describe(whole: Gate) -> tuple[Slot, list[Array]]:
    gate, controls = split_controls(whole)
    if isinstance(gate, H):
        return Slot("H", gate.wires, controls=controls), []
    if isinstance(gate, Unitary):
        return Slot("Unitary", gate.wires, controls=controls), [gate.blocks]
    if isinstance(gate, NamedGate):
        angles = tuple(angle if isinstance(angle, Expression) else None for angle in gate.angles)
        given = [
            arrays.as_array(angle) for angle in gate.angles if not isinstance(angle, Expression)
        ]
        return Slot(gate.name, gate.wires, bool(gate.frozen), None, angles, controls), given
    if isinstance(gate, ControlledPhase):
        kind, numbers = "ControlledPhase", gate.angle
    elif isinstance(gate, Diagonal):
        kind, numbers = "Diagonal", gate.phases
    elif isinstance(gate, U2):
        kind, numbers = "U2", gate.matrix
    else:
        raise TypeError(f"{gate!r} is not a gate: use one such as H(0), RX(0, 0.3) or CNOT(0, 1)")
    if not isinstance(gate.tie, str | None):
        raise TypeError(f"a tie is a name: use a string in place of {gate.tie!r}")
    return Slot(kind, tuple(gate.wires), bool(gate.frozen), gate.tie, controls=controls), [numbers]


def _gate(slot: Slot, numbers: Array, bound: Mapping[str, Array]) -> Gate:
    if slot.kind == "H":
        return H(slot.wires[0])
    if slot.kind == "ControlledPhase":
        a, b = slot.wires
        return ControlledPhase(a, b, numbers[0], frozen=slot.frozen, tie=slot.tie)
    if slot.kind == "Diagonal":
        return Diagonal(slot.wires, numbers, frozen=slot.frozen, tie=slot.tie)
    if slot.kind == "U2":
        matrix = numbers if len(slot.wires) > 1 else numbers[0]
        return unchecked_u2(slot.wires, for_gate(matrix), slot.frozen, slot.tie)
    if slot.kind == "Unitary":
        return from_blocks(slot.wires, for_gate(numbers))
    own = (numbers[index] for index in range(slot.size))
    angles = [next(own) if angle is None else _at(angle, bound) for angle in slot.angles]
    return named_gate(slot.kind, slot.wires, *angles, frozen=slot.frozen and bool(slot.size))


def _at(angle: Expression, bound: Mapping[str, Array]) -> Array | float | Expression:
    if angle.names <= bound.keys():
        return angle.evaluate(bound)
    known = angle.names & bound.keys()
    return angle.substituted({n: float(bound[n]) for n in known if not arrays.is_traced(bound[n])})
