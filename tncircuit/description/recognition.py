"""Tells from its numbers which standard gate a U2 or a diagonal is, for pictures and exports."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tncircuit.arrays import is_traced, to_numpy
from tncircuit.description.gates import HADAMARD, U2, ControlledPhase, Diagonal, H
from tncircuit.description.named_gates import Gate, NamedGate, split_controls
from tncircuit.description.standard import STANDARD

_TOLERANCE = 1e-13

_FIXED = {"h": HADAMARD} | {
    name: np.diag(np.exp(1j * np.array(gate.phases))) if gate.phases else gate.matrix
    for name, gate in STANDARD.items()
    if gate.n_wires == 1 and not gate.n_angles
}


class Form(NamedTuple):
    """A standard gate or "h". It acts where `controls` are 1, or 0 for those also in `zeros`."""

    name: str
    wires: tuple[int, ...]
    angles: tuple[Any, ...] = ()
    controls: tuple[int, ...] = ()
    zeros: tuple[int, ...] = ()


def standard_form(whole: Gate) -> Form | None:
    """The standard gate that equals this one, global phase included, if one does."""
    gate, controls = split_controls(whole)
    form: Form | None = None
    if isinstance(gate, H):
        form = Form("h", gate.wires)
    elif isinstance(gate, NamedGate) and gate.name in ("cx", "cz"):
        form = Form(gate.name[1], gate.wires[1:], (), gate.wires[:1])
    elif isinstance(gate, NamedGate):
        form = Form(gate.name, gate.wires, gate.angles)
    elif isinstance(gate, ControlledPhase):
        is_z = gate.frozen and not is_traced(gate.angle) and abs(to_numpy(gate.angle)) == np.pi
        form = Form("z" if is_z else "p", (gate.b,), () if is_z else (gate.angle,), (gate.a,))
    elif isinstance(gate, U2) and not is_traced(gate.matrix):
        form = _of_blocks(to_numpy(gate.matrix).reshape(-1, 2, 2), gate.wires, gate.frozen)
    elif isinstance(gate, Diagonal) and not is_traced(gate.phases):
        form = _of_phases(to_numpy(gate.phases), tuple(gate.wires), gate.frozen)
    return form._replace(controls=controls + form.controls) if form else None


def euler_angles(matrix: NDArray[Any]) -> tuple[float, float, float, float]:
    """(theta, phi, lam, phase), for which the matrix is exp(i phase) P(phi) RY(theta) P(lam)."""
    (a, b), (c, d) = matrix
    phase = np.angle(a) if abs(a) > _TOLERANCE else 0.0
    phi = np.angle(c) - phase if abs(c) > _TOLERANCE else 0.0
    lam = np.angle(d) - phi - phase if abs(d) > abs(b) else np.angle(-b) - phase
    phi, lam = (float(np.pi - (np.pi - angle) % (2 * np.pi)) for angle in (phi, lam))
    return float(2 * np.arctan2(abs(c), abs(a))), phi, lam, float(phase)


def _same(a: Any, b: Any) -> bool:
    return bool(np.abs(a - b).max() <= _TOLERANCE)


def _of_phases(phases: NDArray[Any], wires: tuple[int, ...], frozen: bool) -> Form | None:
    if not wires:
        return Form("global_phase", (), (float(phases[0]),))
    table = np.exp(1j * phases).reshape((2,) * len(wires))
    if _same(table, 1):
        return None
    angle = 2 * float(phases[1])
    if len(wires) == 2 and _same(
        table.ravel(), np.exp(1j * angle * np.array(STANDARD["rzz"].phases))
    ):
        return Form("rzz", wires, (angle,))
    for target in reversed(range(len(wires))):
        blocks = np.moveaxis(table, target, -1).reshape(-1, 2, 1) * np.eye(2)
        order = (*wires[:target], *wires[target + 1 :], wires[target])
        if form := _of_blocks(blocks, order, frozen, ("p", "rz")):
            return form
    return None


def _of_blocks(
    blocks: NDArray[Any],
    wires: tuple[int, ...],
    frozen: bool,
    turns: tuple[str, ...] = ("rx", "ry", "u"),
) -> Form | None:
    (acting,) = np.nonzero(abs(blocks - np.eye(2)).max((1, 2)) > _TOLERANCE)
    if len(acting) > 1 or not np.isfinite(blocks).all():
        return None
    index, controls = int(acting[0]) if len(acting) else len(blocks) - 1, wires[:-1]
    zeros = tuple(wire for bit, wire in enumerate(reversed(controls)) if not index >> bit & 1)
    block = blocks[index]
    for name, matrix in _FIXED.items() if frozen else ():
        if _same(block, matrix):
            return Form(name, wires[-1:], (), controls, zeros)
    # The identity is a turn about every axis, so it claims none.
    for name in turns if len(acting) else turns[2:]:
        angles, matrix = _fitted(name, block)
        if _same(block, matrix):
            return Form(name, wires[-1:], tuple(map(float, angles)), controls, zeros)
    return None


def _fitted(name: str, block: NDArray[Any]) -> tuple[tuple[Any, ...], NDArray[Any]]:
    """The angles at which the gate `name` would be `block`, and its matrix there."""
    gate = STANDARD[name]
    if gate.phases:
        angle = np.angle(block[1, 1]) / gate.phases[1]
        return (angle,), np.diag(np.exp(1j * angle * np.array(gate.phases)))
    if gate.matrix is not None:
        half = np.arctan2((1j * block[1, 0] / gate.matrix[1, 0]).real, block[0, 0].real)
        return (2 * half,), np.cos(half) * np.eye(2) - 1j * np.sin(half) * gate.matrix
    theta, phi, lam, phase = euler_angles(block)
    if np.cos(phase) < 0:  # A turn past pi.
        theta, phi, lam = 2 * np.pi - theta, *(np.angle(-np.exp(1j * a)) for a in (phi, lam))
    cosine, sine = np.cos(theta / 2), np.sin(theta / 2)
    turns = np.outer(np.exp([0, 1j * phi]), np.exp([0, 1j * lam]))
    return (theta, phi, lam), turns * [[cosine, -sine], [sine, cosine]]
