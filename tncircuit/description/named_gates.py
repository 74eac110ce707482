"""Gates that keep a name, and gates with controls. All of them lower to the four kinds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from tncircuit.arrays import Array, is_live
from tncircuit.description.expressions import Expression, Parameter
from tncircuit.description.gates import BasicGate, checked_numbers, checked_wires
from tncircuit.description.qiskit_expressions import from_qiskit_angle, is_qiskits
from tncircuit.description.standard import PAULI, STANDARD, standard_of
from tncircuit.description.unitary import Unitary
from tncircuit.torch_modes import shielded

# A number, the name of a parameter, or an expression of parameters.
Angle: TypeAlias = Array | float | str | Expression


@shielded
@dataclass(frozen=True, init=False, repr=False)
class NamedGate:
    """A standard gate by its name in Qiskit, such as `NamedGate("rxx", [0, 1], 0.3)`.

    Each angle that is a number is one free parameter, unless the gate is `frozen`.
    """

    name: str
    wires: tuple[int, ...]
    angles: tuple[Array | float | Expression, ...]
    frozen: bool

    def __init__(
        self, name: str, wires: Sequence[int], *angles: Angle, frozen: bool = False
    ) -> None:
        try:
            standard = standard_of(name)
        except (KeyError, TypeError):
            names = ", ".join(STANDARD)
            raise ValueError(f"unknown gate {name!r}: choose one of {names}") from None
        label = name if type(self) is NamedGate else type(self).__name__
        wires = checked_wires(label, wires)
        if (len(wires), len(angles)) != (standard.n_wires, standard.n_angles):
            raise ValueError(
                f"{label} takes {standard.n_wires} wires and {standard.n_angles} angles, "
                f"got {len(wires)} and {len(angles)}"
            )
        checked = tuple(_checked_angle(label, angle) for angle in angles)
        vars(self).update(name=name, wires=wires, angles=checked, frozen=frozen or not angles)

    @property
    def wire(self) -> int:
        """The last wire: the only one, or a CNOT's target."""
        return self.wires[-1]

    @property
    def angle(self) -> Array | float | Expression:
        if len(self.angles) != 1:
            raise AttributeError(f"{self!r} has {len(self.angles)} angles: see .angles")
        return self.angles[0]

    def _places(self) -> Sequence[Any]:
        return [self.name, list(self.wires)] if type(self) is NamedGate else self.wires

    def __repr__(self) -> str:
        places = self._places()
        flags = ["frozen=True"] * (self.frozen and bool(self.angles))
        return f"{type(self).__name__}({', '.join([*map(repr, [*places, *self.angles]), *flags])})"


class X(NamedGate):
    """The bit flip."""

    def __init__(self, wire: int) -> None:
        super().__init__("x", [wire])


class Y(NamedGate):
    """[[0, -i], [i, 0]]."""

    def __init__(self, wire: int) -> None:
        super().__init__("y", [wire])


class Z(NamedGate):
    """diag(1, -1)."""

    def __init__(self, wire: int) -> None:
        super().__init__("z", [wire])


class S(NamedGate):
    """diag(1, i)."""

    def __init__(self, wire: int) -> None:
        super().__init__("s", [wire])


class T(NamedGate):
    """diag(1, exp(i pi / 4))."""

    def __init__(self, wire: int) -> None:
        super().__init__("t", [wire])


class SX(NamedGate):
    """The square root of X whose eigenvalues are 1 and i."""

    def __init__(self, wire: int) -> None:
        super().__init__("sx", [wire])


class RX(NamedGate):
    """exp(-i angle X / 2)."""

    def __init__(self, wire: int, angle: Angle, *, frozen: bool = False) -> None:
        super().__init__("rx", [wire], angle, frozen=frozen)


class RY(NamedGate):
    """exp(-i angle Y / 2)."""

    def __init__(self, wire: int, angle: Angle, *, frozen: bool = False) -> None:
        super().__init__("ry", [wire], angle, frozen=frozen)


class RZ(NamedGate):
    """exp(-i angle Z / 2)."""

    def __init__(self, wire: int, angle: Angle, *, frozen: bool = False) -> None:
        super().__init__("rz", [wire], angle, frozen=frozen)


class CNOT(NamedGate):
    """X on `target` where `control` is 1."""

    def __init__(self, control: int, target: int) -> None:
        super().__init__("cx", [control, target])


class CZ(NamedGate):
    """diag(1, 1, 1, -1)."""

    def __init__(self, a: int, b: int) -> None:
        super().__init__("cz", [a, b])


class SWAP(NamedGate):
    """Exchanges two wires."""

    def __init__(self, a: int, b: int) -> None:
        super().__init__("swap", [a, b])


class RZZ(NamedGate):
    """exp(-i angle ZZ / 2)."""

    def __init__(self, a: int, b: int, angle: Angle, *, frozen: bool = False) -> None:
        super().__init__("rzz", [a, b], angle, frozen=frozen)


class PauliRotation(NamedGate):
    """exp(-i angle P / 2) for a Pauli string P such as "XZY", with `wires[0]` first."""

    def __init__(
        self, paulis: str, wires: int | Sequence[int], angle: Angle, *, frozen: bool = False
    ) -> None:
        if not isinstance(paulis, str) or not paulis or not set(paulis) <= set("IXYZ"):
            raise ValueError(f"PauliRotation needs a string of I, X, Y and Z, got {paulis!r}")
        places: Any = wires if isinstance(wires, Iterable) else [wires]
        super().__init__(PAULI + paulis, places, angle, frozen=frozen)

    @property
    def paulis(self) -> str:
        return self.name.removeprefix(PAULI)

    def _places(self) -> Sequence[Any]:
        return [self.paulis, list(self.wires)]


@shielded
@dataclass(frozen=True, init=False)
class Controlled:
    """`gate` where every wire of `controls` is 1. It has that gate's parameters and no others."""

    gate: BasicGate | NamedGate | Unitary
    controls: tuple[int, ...]

    def __init__(self, gate: "Gate", controls: int | Sequence[int]) -> None:
        if not isinstance(gate, Gate):
            raise TypeError(
                f"Controlled takes a gate, got {gate!r}: to control a circuit, pass controls= to "
                "Circuit.then"
            )
        wires = checked_wires("Controlled", [*np.atleast_1d(controls).tolist(), *gate.wires])
        inner = gate.gate if isinstance(gate, Controlled) else gate
        vars(self).update(gate=inner, controls=wires[: len(wires) - len(inner.wires)])

    @property
    def wires(self) -> tuple[int, ...]:
        return (*self.controls, *self.gate.wires)


Gate: TypeAlias = BasicGate | NamedGate | Unitary | Controlled

_CLASSES = {kind.__name__.lower(): kind for kind in NamedGate.__subclasses__()} | {"cx": CNOT}


def named_gate(name: str, wires: Sequence[int], *angles: Angle, frozen: bool = False) -> NamedGate:
    """A NamedGate of the class that has this name, if one does."""
    gate = object.__new__(
        PauliRotation if name.startswith(PAULI) else _CLASSES.get(name, NamedGate)
    )
    NamedGate.__init__(gate, name, wires, *angles, frozen=frozen)
    return gate


def controlled(gate: Gate, controls: Sequence[int]) -> Gate:
    return Controlled(gate, controls) if controls else gate


def split_controls(gate: Gate) -> tuple[BasicGate | NamedGate | Unitary, tuple[int, ...]]:
    return (gate.gate, gate.controls) if isinstance(gate, Controlled) else (gate, ())


def _checked_angle(gate: str, angle: Any) -> Array | float | Expression:
    if isinstance(angle, str):
        return Parameter(angle)
    if not isinstance(angle, float) and is_qiskits(angle):
        angle = from_qiskit_angle(angle)
    if isinstance(angle, Expression):
        return angle
    number = checked_numbers(f"the angle of {gate}", angle, np.float64)
    if number.ndim != 0:
        raise ValueError(f"{gate} takes one number as an angle, got shape {tuple(number.shape)}")
    return number if is_live(number) else float(number)
