"""A circuit's description as JSON data and arrays, and as a file of its own."""

from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tncircuit import archive
from tncircuit.arrays import to_numpy
from tncircuit.description.gates import check_unitary
from tncircuit.description.structure import Slot, Structure, Values

Record = tuple[dict[str, Any], dict[str, NDArray[Any]]]

_FORMAT, _VERSION = "tncircuit circuit", 1
MOST_WIRES, MOST_GATES = 100_000, 1_000_000

# The least and the most wires of each kind of gate.
_ARITY = {"H": (1, 1), "ControlledPhase": (2, 2), "Diagonal": (0, 30), "U2": (1, 30)}


def save(structure: Structure, values: Values, path: str | PathLike[str]) -> None:
    record, arrays = to_record(structure, values)
    from_record(record, arrays)  # Never write a file that would not open.
    archive.write(path, _FORMAT, _VERSION, record, arrays)


def load(path: str | PathLike[str]) -> tuple[Structure, Values]:
    with archive.read(path, _FORMAT, _VERSION) as (header, arrays):
        return from_record(header, arrays)


def to_record(structure: Structure, values: Values, prefix: str = "") -> Record:
    record = {
        "n_wires": structure.n_wires,
        "output_order": list(structure.output_order),
        "gates": [[s.kind, list(s.wires), s.frozen, s.tie] for s in structure.slots],
    }
    return record, {prefix + pool: to_numpy(array) for pool, array in values._asdict().items()}


def from_record(
    record: Mapping[str, Any],
    arrays: Mapping[str, ArrayLike],
    prefix: str = "",
    unitary: bool = True,
) -> tuple[Structure, Values]:
    n_wires, gates, order = record["n_wires"], record["gates"], record["output_order"]
    if not all(type(number) is int for number in (n_wires, *order)):
        raise ValueError("wires must be whole numbers")
    if n_wires > MOST_WIRES or len(gates) > MOST_GATES:
        raise ValueError(
            f"{n_wires} wires and {len(gates)} gates are past the limits of a stored circuit, "
            f"{MOST_WIRES} wires and {MOST_GATES} gates"
        )
    structure = Structure(n_wires, tuple(_slot(*gate) for gate in gates), tuple(order))
    pools = []
    for pool in Values._fields:
        array = np.array(arrays[prefix + pool])
        if array.shape != structure.shape_of(pool) or not np.isfinite(array).all():
            raise ValueError(f"{pool} must be finite and of shape {structure.shape_of(pool)}")
        if array.ndim == 1 and np.iscomplexobj(array):
            raise ValueError(f"{pool} must be real")
        if array.ndim == 3 and unitary:
            check_unitary(array, "a U2 matrix")
        array.flags.writeable = False
        pools.append(array)
    return structure, Values(*pools)


def _slot(kind: str, wires: list[int], frozen: bool, tie: str | None) -> Slot:
    least, most = _ARITY[kind]
    if not (
        least <= len(wires) <= most
        and all(type(wire) is int and wire >= 0 for wire in wires)
        and len(set(wires)) == len(wires)
        and isinstance(frozen, bool)
        and isinstance(tie, str | None)
    ):
        raise ValueError(f"a {kind} gate on wires {wires[:most]} is malformed")
    return Slot(kind, tuple(wires), frozen, tie)
