"""A circuit's description as JSON data and arrays, and as a file of its own."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tncircuit import archive
from tncircuit.arrays import to_numpy
from tncircuit.description.expressions import FUNCTIONS, OPERATORS, Expression, Parameter
from tncircuit.description.gates import check_unitary
from tncircuit.description.standard import PAULI, standard_of
from tncircuit.description.structure import (
    BASIC_KINDS,
    Description,
    Numbers,
    Slot,
    Structure,
    Values,
)
from tncircuit.description.unitary import MOST_UNITARY_WIRES

Record = tuple[dict[str, Any], dict[str, NDArray[Any]]]

_FORMAT, _VERSION = "tncircuit circuit", 3
MOST_WIRES, MOST_GATES = 100_000, 1_000_000

# The least and the most wires of each kind of gate that has no name.
_ARITY = {"H": (1, 1), "ControlledPhase": (2, 2), "Diagonal": (0, 30), "U2": (1, 30)}
_ARITY |= {"Unitary": (1, MOST_UNITARY_WIRES)}


def save(structure: Structure, numbers: Numbers, path: str | PathLike[str]) -> None:
    record, arrays = to_record(structure, numbers)
    from_record(record, arrays)  # Never write a file that would not open.
    # The earliest version that can hold it is written, so that earlier releases open it too.
    is_new = any(slot.kind.startswith(("Unitary", PAULI)) for slot in structure.slots)
    archive.write(path, _FORMAT, 3 if is_new else 1 if structure.is_basic else 2, record, arrays)


def load(path: str | PathLike[str]) -> Description:
    with archive.read(path, _FORMAT, _VERSION) as (header, arrays):
        return from_record(header, arrays)


def to_record(structure: Structure, numbers: Numbers, prefix: str = "") -> Record:
    record: dict[str, Any] = {
        "n_wires": structure.n_wires,
        "output_order": list(structure.output_order),
        "gates": [_row(slot) for slot in structure.slots],
    }
    if not structure.is_basic:
        record["unbound"] = sorted(structure.unbound)
    return record, {prefix + pool: to_numpy(getattr(numbers, pool)) for pool in _pools(structure)}


def from_record(
    record: Mapping[str, Any],
    arrays: Mapping[str, ArrayLike],
    prefix: str = "",
    unitary: bool = True,
) -> Description:
    n_wires, gates, order = record["n_wires"], record["gates"], record["output_order"]
    if not all(type(number) is int for number in (n_wires, *order)):
        raise ValueError("wires must be whole numbers")
    if n_wires > MOST_WIRES or len(gates) > MOST_GATES:
        raise ValueError(
            f"{n_wires} wires and {len(gates)} gates are past the limits of a stored circuit, "
            f"{MOST_WIRES} wires and {MOST_GATES} gates"
        )
    slots, unbound = tuple(_slot(*gate) for gate in gates), frozenset(record.get("unbound", ()))
    structure = Structure(n_wires, slots, tuple(order), unbound)
    if not unbound <= set(structure.names):
        raise ValueError("an unbound parameter belongs to no gate")
    pools = []
    for pool in _pools(structure):
        array = np.array(arrays[prefix + pool])
        if array.shape != structure.shape_of(pool) or not np.isfinite(array).all():
            raise ValueError(f"{pool} must be finite and of shape {structure.shape_of(pool)}")
        if array.ndim == 1 and np.iscomplexobj(array):
            raise ValueError(f"{pool} must be real")
        if array.ndim == 3 and unitary:
            check_unitary(array, "a U2 matrix")
        array.flags.writeable = False
        pools.append(array)
    return structure, Numbers(*pools)


def _pools(structure: Structure) -> tuple[str, ...]:
    return Values._fields if structure.is_basic else Numbers._fields


def _row(slot: Slot) -> list[Any]:
    row = [slot.kind, list(slot.wires), slot.frozen, slot.tie]
    if slot.angles or slot.controls:
        row += [[_written(angle) for angle in slot.angles], list(slot.controls)]
    return row


def _slot(
    kind: str,
    wires: list[int],
    frozen: bool,
    tie: str | None,
    angles: Sequence[Any] = (),
    controls: Sequence[int] = (),
) -> Slot:
    standard, every = None if kind in _ARITY else standard_of(kind), [*wires, *controls]
    least, most = (standard.n_wires,) * 2 if standard else _ARITY[kind]
    expressions = tuple(None if angle is None else _read(angle) for angle in angles)
    if not (
        least <= len(wires) <= most
        and all(type(wire) is int and wire >= 0 for wire in every)
        and len(set(every)) == len(every)
        and isinstance(frozen, bool)
        and (frozen or kind != "Unitary")
        and (tie is None or (isinstance(tie, str) and kind in BASIC_KINDS))
        and len(angles) == (standard.n_angles if standard else 0)
        and all(
            angle is None or (isinstance(angle, Expression) and angle.names)
            for angle in expressions
        )
    ):
        raise ValueError(f"a {kind} gate on wires {wires[:most]} is malformed")
    return Slot(kind, tuple(wires), frozen, tie, expressions, tuple(controls))


def _written(angle: Expression | float | None) -> Any:
    """A name as a string, and an operation as a list of its symbol and its operands."""
    if isinstance(angle, Parameter):
        return angle.name
    if isinstance(angle, Expression):
        return [angle.operation, *map(_written, angle.operands)]
    return angle


def _read(written: Any) -> Any:
    if isinstance(written, str):
        return Parameter(written)
    if type(written) in (int, float) and np.isfinite(written):
        return float(written)
    operation, *operands = written
    if operation not in {1: FUNCTIONS, 2: OPERATORS}.get(len(operands), ()):
        raise ValueError(f"an angle has the unknown operation {operation!r}")
    return Expression(operation, tuple(map(_read, operands)))
