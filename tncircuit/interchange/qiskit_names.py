"""Qiskit's standard gates as our named ones, each angle staying one angle."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from tncircuit.description.gates import H
from tncircuit.description.named_gates import Gate, X, controlled, named_gate
from tncircuit.description.qiskit_expressions import from_qiskit_angle
from tncircuit.description.standard import STANDARD
from tncircuit.interchange.definitions import is_qiskits_own, is_standard


def as_named(operation: Any, wires: Sequence[int], frozen: bool) -> list[Gate] | None:
    """None, unless the operation is a standard gate with any controls."""
    return under_controls(operation, wires, lambda base, own: _plain(base, own, frozen), X)


def under_controls(
    operation: Any,
    wires: Sequence[int],
    read: Callable[[Any, Sequence[int]], list[Gate] | None],
    flip: Callable[[int], Gate],
) -> list[Gate] | None:
    """What `read` makes of the gate under all of an operation's controls, with those put back."""
    base, count, state = _controls_of(operation)
    if base is None or not count:
        return None if base is None else read(base, wires)
    if (gates := under_controls(base, wires[count:], read, flip)) is None:
        return None
    flips = [flip(wires[bit]) for bit in range(count) if not state >> bit & 1]
    return [*flips, *(controlled(gate, wires[:count]) for gate in gates), *flips]


def _plain(operation: Any, wires: Sequence[int], frozen: bool) -> list[Gate] | None:
    if not is_standard(operation):
        return None
    name = {"u1": "p", "u3": "u"}.get(operation.name, operation.name)
    angles = [from_qiskit_angle(angle) for angle in operation.params]
    if name == "h":
        return [H(wires[0])]
    if name == "u2":
        first, last = (named_gate("p", wires, angle, frozen=frozen) for angle in angles[::-1])
        return [first, named_gate("ry", wires, np.pi / 2, frozen=True), last]
    if name == "cu":
        turn = named_gate("u", wires[1:], *angles[:3], frozen=frozen)
        return [controlled(turn, wires[:1]), named_gate("p", wires[:1], angles[3], frozen=frozen)]
    return [named_gate(name, wires, *angles, frozen=frozen)] if name in STANDARD else None


def _controls_of(operation: Any) -> tuple[Any, int, int]:
    """The gate under an operation's controls, their number, and the bits at which they act."""
    from qiskit.circuit import ControlledGate, ControlModifier
    from qiskit.circuit.library import CUGate, UGate

    modifiers = getattr(operation, "modifiers", ())
    if modifiers and isinstance(last := modifiers[-1], ControlModifier):
        inner = type(operation)(operation.base_op, modifiers[:-1])
        return inner if inner.modifiers else inner.base_op, last.num_ctrl_qubits, last.ctrl_state
    is_one_of_ours = is_standard(operation) and operation.name in ("cx", "cz", "cu")
    if is_one_of_ours or not isinstance(operation, ControlledGate):
        return operation, 0, 0
    base, count = operation.base_gate, operation.num_ctrl_qubits
    # The base of a CU lacks its phase, and some gates have ancillas or several targets.
    is_partial = isinstance(operation, CUGate) or (
        isinstance(base, UGate) and not is_qiskits_own(operation)
    )
    is_whole = not is_partial and count + base.num_qubits == operation.num_qubits
    return (base if is_whole else None), count, operation.ctrl_state
