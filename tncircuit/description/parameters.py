"""Giving a circuit new numbers, by pool or by name."""

import dataclasses
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from tncircuit import arrays
from tncircuit.arrays import Array, ArrayLike
from tncircuit.description.expressions import name_order
from tncircuit.description.following import followed, parameter_behind
from tncircuit.description.gates import checked_numbers, stacked
from tncircuit.description.outdated import remember
from tncircuit.description.packing import packed
from tncircuit.description.qiskit_expressions import is_qiskits
from tncircuit.description.structure import FREE_POOLS, Description, Numbers, Structure


def free_shapes(structure: Structure) -> dict[str, tuple[int, ...]]:
    return {pool: shape for pool in FREE_POOLS if (shape := structure.shape_of(pool))[0]}


def with_parameters(
    structure: Structure, numbers: Numbers, parameters: Mapping[str, Array]
) -> Description:
    expected = free_shapes(structure)
    if not hasattr(parameters, "items"):  # PyTorch's ParameterDict is no Mapping.
        raise TypeError(f"parameters must be a dict of arrays of shapes {expected}")
    given = {pool: _kept(value) for pool, value in parameters.items()}
    shapes = {pool: tuple(value.shape) for pool, value in given.items()}
    if shapes != expected:
        raise ValueError(
            f"this circuit's parameters have shapes {expected}, got {shapes}: "
            "start from circuit.parameters" + ", or use bind() for names" * bool(structure.names)
        )
    for pool, value in given.items():
        if pool != "rotations" and arrays.dtype_of(value).kind == "c":
            raise TypeError(f"{pool} must be real, in radians, got complex numbers")
    return _with_unbound(structure, frozenset()), numbers._replace(**given)


def bind(structure: Structure, numbers: Numbers, values: Mapping[Any, ArrayLike]) -> Description:
    if not hasattr(values, "items"):
        raise TypeError(f"bind takes a dict from names to values, for {_listed(structure.names)}")
    place = {name: index for index, name in enumerate(structure.names)}
    parts, source = [numbers.named], np.arange(len(place))
    count, given = len(place), set[str]()
    for names, value in _by_name(structure, values):
        for index, name in enumerate(names):
            if name in place:
                source[place[name]] = count + index
        parts.append(value)
        count += len(names)
        given.update(names)
    if len(given & place.keys()) == len(place):  # The old values, live or not, play no part.
        parts[0] = np.zeros(len(place))
    named = packed("named", [packed("named", parts)[source]])
    return _with_unbound(structure, structure.unbound - given), numbers._replace(named=named)


def require_bound(structure: Structure) -> None:
    if structure.unbound:
        names = [name for name in structure.names if name in structure.unbound]
        raise ValueError(
            f"the parameters {_listed(names)} are unbound: give them values with "
            f"circuit.bind({{{names[0]!r}: ...}})"
        )


def _by_name(structure: Structure, values: Mapping[Any, Any]) -> Iterator[tuple[list[str], Array]]:
    """Each value, with the names of its entries."""
    known, lengths = set(structure.names), dict(map(name_order, structure.names))
    for key, given in values.items():
        name = getattr(key, "name", key)
        if name not in known and name not in lengths:
            raise ValueError(
                f"this circuit has no parameter {name!r}: its names are {_listed(structure.names)}"
            )
        value = checked_numbers(f"the value of {name}", given, np.float64)
        shape = () if name in known else (len(key) if is_qiskits(key) else lengths[name] + 1,)
        if tuple(value.shape) != shape:
            raise ValueError(f"{name} takes a value of shape {shape}, got {tuple(value.shape)}")
        names = [f"{name}[{index}]" for index in range(shape[0])] if shape else [name]
        yield names, value


def _with_unbound(structure: Structure, unbound: frozenset[str]) -> Structure:
    return structure if unbound == structure.unbound else _replaced(structure, unbound)


# A training loop binds the same circuit at each step, and should get the same structure.
@functools.lru_cache(maxsize=64)
def _replaced(structure: Structure, unbound: frozenset[str]) -> Structure:
    return dataclasses.replace(structure, unbound=unbound)


def _listed(names: Sequence[str]) -> str:
    return ", ".join([*names[:12], *["..."] * (len(names) > 12)]) or "none"


def _kept(value: Array) -> Any:
    """A value that later changes to the caller's NumPy array cannot reach."""
    if arrays.backend_of(given := stacked(value)) != "numpy":
        remember(given)
        is_part = given is not value or parameter_behind(given) is not None
        return followed(given) if is_part else given
    copy = np.array(value)
    copy.flags.writeable = False
    return copy
