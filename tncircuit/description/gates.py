"""The four kinds of gate. Each checks itself when it is built."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

import autoray
import numpy as np
from numpy.typing import NDArray

from tncircuit.arrays import (
    Array,
    ArrayLike,
    as_array,
    complex_dtype,
    convert,
    dtype_of,
    is_live,
    real_dtype,
)
from tncircuit.description.expressions import Expression
from tncircuit.description.following import followed, for_gate, is_torchs, joined_lazily
from tncircuit.torch_modes import shielded

HADAMARD = np.array([[1.0, 1.0], [1.0, -1.0]]) / np.sqrt(2.0)

# Wide enough for a matrix that was rounded to single precision a few times.
UNITARITY_TOLERANCE = 1e-5


@dataclass(frozen=True)
class H:
    """The Hadamard gate on one wire."""

    wire: int

    def __post_init__(self) -> None:
        _set(self, wire=checked_wires("H", [self.wire])[0])

    @property
    def wires(self) -> tuple[int, ...]:
        return (self.wire,)


@shielded
@dataclass(frozen=True, eq=False, init=False)
class ControlledPhase:
    """diag(1, 1, 1, exp(i angle)) on wires `a` and `b`.

    A `frozen` gate is left out of `Circuit.parameters`. Gates with the same `tie` name share
    one value.
    """

    a: int
    b: int
    angle: Array
    frozen: bool
    tie: str | None

    def __init__(
        self, a: int, b: int, angle: ArrayLike, *, frozen: bool = False, tie: str | None = None
    ) -> None:
        a, b = checked_wires("ControlledPhase", [a, b])
        angle = checked_numbers("the angle of ControlledPhase", angle, np.float64)
        if angle.ndim != 0:
            raise ValueError(
                f"ControlledPhase takes one angle, got shape {tuple(angle.shape)}: "
                "use Diagonal for a phase per basis state"
            )
        _set(self, a=a, b=b, angle=angle, frozen=frozen, tie=tie)

    @property
    def wires(self) -> tuple[int, ...]:
        return (self.a, self.b)


@shielded
@dataclass(frozen=True, eq=False, init=False)
class Diagonal:
    """diag(exp(i phases)) on any number of wires, `wires[0]` being the most significant bit.

    On no wires it is a global phase. `frozen` and `tie` are as for `ControlledPhase`.
    """

    wires: Sequence[int]
    phases: Array
    frozen: bool
    tie: str | None

    def __init__(
        self,
        wires: Sequence[int],
        phases: ArrayLike,
        *,
        frozen: bool = False,
        tie: str | None = None,
    ) -> None:
        wires = checked_wires("Diagonal", wires)
        phases = checked_numbers("the phases of Diagonal", phases, np.float64)
        if tuple(phases.shape) not in {(2 ** len(wires),), (2,) * len(wires)}:
            raise ValueError(
                f"Diagonal on {len(wires)} wires needs {2 ** len(wires)} phases, one per basis "
                f"state, got shape {tuple(phases.shape)}"
            )
        _set(
            self, wires=wires, phases=for_gate(followed(phases).reshape(-1)), frozen=frozen, tie=tie
        )


@shielded
@dataclass(frozen=True, eq=False, init=False)
class U2:
    """A 2x2 unitary on one wire.

    With `selectors`, `matrix` has shape (2**len(selectors), 2, 2) and the bits on those wires
    pick which one acts. `frozen` and `tie` are as for `ControlledPhase`.
    """

    wire: int
    matrix: Array
    selectors: tuple[int, ...]
    frozen: bool
    tie: str | None

    def __init__(
        self,
        wire: int,
        matrix: ArrayLike,
        *,
        selectors: Sequence[int] = (),
        frozen: bool = False,
        tie: str | None = None,
    ) -> None:
        *selectors, wire = checked_wires("U2", [*selectors, wire])
        matrix = checked_numbers("the matrix of U2", matrix, np.complex128)
        expected = (2 ** len(selectors), 2, 2) if selectors else (2, 2)
        if tuple(matrix.shape) != expected:
            raise ValueError(
                f"U2 on wire {wire} needs a matrix of shape {expected}, got {tuple(matrix.shape)}"
            )
        if not is_live(matrix):
            check_unitary(matrix, f"the matrix of U2 on wire {wire}")
        _set(self, wire=wire, selectors=tuple(selectors), matrix=matrix, frozen=frozen, tie=tie)

    @property
    def wires(self) -> tuple[int, ...]:
        return (*self.selectors, self.wire)


BasicGate: TypeAlias = H | ControlledPhase | Diagonal | U2


def unitarity_defect(matrices: Array) -> float:
    products = matrices @ np.conj(np.swapaxes(matrices, -1, -2))
    return float(np.abs(products - np.eye(matrices.shape[-1])).max(initial=0))


def check_unitary(matrices: Array, what: str) -> None:
    """Raise unless every matrix of the stack is unitary."""
    if not (defect := unitarity_defect(matrices)) <= UNITARITY_TOLERANCE:
        raise ValueError(
            f"{what} is not unitary (U U^H is {defect:.2g} from the identity): "
            "pass a unitary one, such as the polar factor from scipy.linalg.polar"
        )


def unchecked_u2(wires: Sequence[int], matrix: Array, frozen: bool, tie: str | None) -> U2:
    """A U2 that reports a circuit's matrix as it is, even if an optimiser left U(2)."""
    gate = object.__new__(U2)
    _set(gate, wire=wires[-1], selectors=tuple(wires[:-1]), matrix=matrix, frozen=frozen, tie=tie)
    return gate


def _set(gate: BasicGate, **fields: Any) -> None:
    for name, value in fields.items():
        object.__setattr__(gate, name, value)


def checked_wires(gate: str, wires: Iterable[int]) -> tuple[int, ...]:
    try:
        checked = tuple(operator.index(wire) for wire in wires)
    except TypeError:
        raise TypeError(f"{gate} needs whole numbers as its wires, got {wires!r}") from None
    if any(wire < 0 for wire in checked):
        raise ValueError(f"{gate} has wire {min(checked)}, out of range: wires count from 0")
    if len(set(checked)) != len(checked):
        raise ValueError(f"{gate} has a repeated wire in {checked}: name each wire once")
    return checked


def checked_numbers(what: str, value: Any, dtype: type) -> Array:
    value = for_gate(stacked(value))
    if isinstance(value, str | Expression):
        raise TypeError(
            f"{what} must be a number, got {value!r}: named parameters go in named gates, such as "
            "RZ, RZZ or Controlled(NamedGate('p', ...), ...)"
        )
    kind = dtype_of(value).kind
    if kind not in "biufcV" or (kind == "c" and dtype is np.float64):
        wanted = "real, in radians" if dtype is np.float64 else "numeric"
        raise TypeError(f"{what} must be {wanted}, got {dtype_of(value)}")
    if is_live(value):
        return value
    copy: NDArray[Any] = np.array(value, dtype)
    if not np.isfinite(copy).all():
        raise ValueError(f"{what} must be finite, got NaN or infinity")
    copy.flags.writeable = False
    return copy


def stacked(nested: Any) -> Array:
    """A nested list as one array, on the backend of any live number in it."""
    if not isinstance(nested, list | tuple) and type(nested).__name__ != "ParameterList":
        return nested
    parts = [stacked(part) for part in nested]
    live = [part for part in parts if is_live(part)]
    if not live:
        return np.array(parts)
    is_complex = any(dtype_of(part).kind == "c" for part in parts)
    if is_torchs(live[0]):
        parts = [as_array(part) for part in parts]
        if len(shapes := {tuple(part.shape) for part in parts}) > 1:
            raise ValueError(f"the entries of a list must have one shape, got {sorted(shapes)}")
        whole = joined_lazily(parts, is_complex).reshape(len(parts), *shapes.pop())
        return cast(Array, for_gate(whole))
    dtype = (complex_dtype if is_complex else real_dtype)(dtype_of(live[0]))
    return autoray.do("stack", [convert(part, "jax", dtype) for part in parts], like="jax")
