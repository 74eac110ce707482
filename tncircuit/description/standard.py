"""The table of named gates, in the names and conventions of Qiskit and OpenQASM."""

import functools
import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

# A gate of a definition: its name, its wires among the defined gate's, then its angles.
Call = tuple[Any, ...]

_X, _Y = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]])
_SX = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2


def _negated(*angles: Any) -> tuple[Any, ...]:
    return tuple(-angle for angle in angles)


class Standard(NamedTuple):
    """A named gate. Exactly one of `matrix`, `phases` and `calls` says what it does.

    With an angle t, `matrix` is the axis A of exp(-i t A / 2), and `phases` are multiplied by t.
    A matrix acts on the last wire, where all the others are 1.
    """

    symbol: str
    n_wires: int = 1
    n_angles: int = 0
    matrix: Any = None
    phases: Sequence[float] = ()
    calls: Callable[..., list[Call]] | None = None
    # The adjoint is the gate named here, or else the same one, at `inverse_angles`.
    inverse: str | None = None
    inverse_angles: Callable[..., tuple[Any, ...]] = _negated


def _turned(name: str, undo: str, wires: Sequence[int]) -> Callable[[Any], list[Call]]:
    """RZZ in another basis."""
    return lambda t: [
        *((name, [w]) for w in wires),
        ("rzz", [0, 1], t),
        *((undo, [w]) for w in wires),
    ]


def _exchange(sign: int, wire: int) -> Callable[[Any, Any], list[Call]]:
    return lambda t, beta: [
        ("rz", [wire], sign * beta),
        ("rxx", [0, 1], 0.5 * t),
        ("ryy", [0, 1], 0.5 * sign * t),
        ("rz", [wire], -sign * beta),
    ]


def _first_negated(t: Any, axis: Any) -> tuple[Any, ...]:
    return -t, axis


STANDARD = {
    "x": Standard("X", matrix=_X),
    "y": Standard("Y", matrix=_Y),
    "z": Standard("Z", phases=(0, np.pi)),
    "s": Standard("S", phases=(0, np.pi / 2), inverse="sdg"),
    "sdg": Standard("S†", phases=(0, -np.pi / 2), inverse="s"),
    "t": Standard("T", phases=(0, np.pi / 4), inverse="tdg"),
    "tdg": Standard("T†", phases=(0, -np.pi / 4), inverse="t"),
    "sx": Standard("√X", matrix=_SX, inverse="sxdg"),
    "sxdg": Standard("√X†", matrix=_SX.conj(), inverse="sx"),
    "cx": Standard("X", 2, matrix=_X),
    "cz": Standard("Z", 2, phases=(0, 0, 0, np.pi)),
    "swap": Standard("SWAP", 2, calls=lambda: [("cx", [0, 1]), ("cx", [1, 0]), ("cx", [0, 1])]),
    "global_phase": Standard("phase", 0, 1, phases=(1,)),
    "rx": Standard("RX", 1, 1, matrix=_X),
    "ry": Standard("RY", 1, 1, matrix=_Y),
    "rz": Standard("RZ", 1, 1, phases=(-0.5, 0.5)),
    "p": Standard("P", 1, 1, phases=(0, 1)),
    "rzz": Standard("RZZ", 2, 1, phases=(-0.5, 0.5, 0.5, -0.5)),
    "rxx": Standard("RXX", 2, 1, calls=_turned("h", "h", [0, 1])),
    "ryy": Standard("RYY", 2, 1, calls=_turned("sx", "sxdg", [0, 1])),
    "rzx": Standard("RZX", 2, 1, calls=_turned("h", "h", [1])),
    "xx_plus_yy": Standard("XX+YY", 2, 2, calls=_exchange(1, 0), inverse_angles=_first_negated),
    "xx_minus_yy": Standard("XX-YY", 2, 2, calls=_exchange(-1, 1), inverse_angles=_first_negated),
    "r": Standard(
        "R",
        n_angles=2,
        calls=lambda t, phi: [("rz", [0], -phi), ("rx", [0], t), ("rz", [0], phi)],
        inverse_angles=_first_negated,
    ),
    "u": Standard(
        "U",
        n_angles=3,
        calls=lambda t, phi, lam: [("p", [0], lam), ("ry", [0], t), ("p", [0], phi)],
        inverse_angles=lambda t, phi, lam: (-t, -lam, -phi),
    ),
}


# A rotation about a Pauli string is named by this and the string.
PAULI = "pauli:"

# Up to this many wires, the parity of a string's bits is a table and needs no CNOTs.
_PARITY_WIRES = 4


@functools.lru_cache(maxsize=4096)
def standard_of(name: str) -> Standard:
    """Raises KeyError if no gate has this name."""
    if not re.fullmatch(f"{PAULI}[IXYZ]+", name):
        return STANDARD[name]
    letters = name.removeprefix(PAULI)
    gate = Standard(f"R{letters}", len(letters), 1)
    if set(letters) == {"Z"} and len(letters) <= _PARITY_WIRES:
        return gate._replace(phases=[i.bit_count() % 2 - 0.5 for i in range(1 << len(letters))])
    return gate._replace(calls=lambda angle: pauli_calls(letters, angle, _PARITY_WIRES))


def pauli_calls(letters: str, angle: Any, widest: int) -> list[Call]:
    """A change to the Z basis, CNOTs that leave the parity on `widest` wires, a turn, and back."""
    wires = [wire for wire, letter in enumerate(letters) if letter != "I"]
    if not wires:
        return [("global_phase", [], -0.5 * angle)]
    turned, bases = wires[-widest:], {"X": ("h", "h"), "Y": ("sx", "sxdg")}
    there, back = (
        [(bases[letters[w]][side], [w]) for w in wires if letters[w] in bases] for side in (0, 1)
    )
    ladder = [("cx", pair) for pair in itertools.pairwise(wires)][: len(wires) - len(turned)]
    name = f"r{'z' * len(turned)}" if len(turned) <= 2 else PAULI + "Z" * len(turned)
    return [*there, *ladder, (name, turned, angle), *ladder[::-1], *back]


def elementary_calls(name: str, wires: Sequence[int], *angles: Any) -> list[Call]:
    """The gate as calls of "h" and of gates that have a `matrix` or `phases`."""
    if name == "h" or (calls := standard_of(name).calls) is None:
        return [(name, tuple(wires), *angles)]
    return [
        call
        for inner, places, *its_angles in calls(*angles)
        for call in elementary_calls(inner, [wires[place] for place in places], *its_angles)
    ]
