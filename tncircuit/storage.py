"""A circuit as part of another file."""

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from tncircuit import records
from tncircuit.circuit import Circuit
from tncircuit.description.structure import Numbers

__all__ = ["from_record", "to_record"]


def to_record(circuit: Circuit, prefix: str = "") -> records.Record:
    """A circuit as plain JSON data, and arrays whose names start with `prefix`."""
    leaves, structure = circuit.tree_flatten()
    return records.to_record(structure, Numbers(*leaves), prefix)


def from_record(
    record: Mapping[str, Any],
    arrays: Mapping[str, ArrayLike],
    prefix: str = "",
    unitary: bool = True,
) -> Circuit:
    """Check and rebuild what `to_record` gave. `unitary=False` admits any 2x2 matrices."""
    return Circuit.tree_unflatten(*records.from_record(record, arrays, prefix, unitary))
