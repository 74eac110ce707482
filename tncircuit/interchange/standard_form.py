"""Any circuit in standard gates with plain controls, ready for Qiskit or OpenQASM."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tncircuit.arrays import to_numpy
from tncircuit.description.composition import swaps_for
from tncircuit.description.expressions import Expression
from tncircuit.description.gates import U2, Diagonal, check_unitary
from tncircuit.description.named_gates import Gate, PauliRotation, split_controls
from tncircuit.description.recognition import Form, euler_angles, standard_form
from tncircuit.description.standard import pauli_calls
from tncircuit.description.unitary import Unitary, parts


def standard_gates(
    gates: Sequence[Gate], output_order: Sequence[int], keeps_wide: bool = False
) -> Iterator[Form]:
    """Each angle is a float or an expression. No form has `zeros`, nor a global phase controls.

    With `keeps_wide`, a PauliRotation or a Unitary stays whole unless it has controls. The latter
    has its matrix as its angle.
    """
    for gate in gates:
        inner, controls = split_controls(gate)
        if keeps_wide and isinstance(gate, Unitary):
            yield Form("unitary", gate.wires, (gate.matrix,))
            continue
        for form in _forms(inner, keeps_wide and not controls):
            form = form._replace(controls=controls + form.controls, angles=_plain(form.angles))
            if form.name == "global_phase" and form.controls:
                form = Form("p", form.controls[-1:], form.angles, form.controls[:-1])
            flips = [Form("x", (wire,)) for wire in form.zeros]
            yield from (*flips, form._replace(zeros=()), *flips)
    yield from (Form("swap", pair) for pair in swaps_for(output_order))


def _plain(angles: Sequence[Any]) -> tuple[Expression | float, ...]:
    return tuple(a if isinstance(a, Expression) else float(to_numpy(a)) for a in angles)


def _forms(gate: Gate, keeps_wide: bool) -> Iterator[Form]:
    if isinstance(gate, Unitary):
        for part in parts(gate.wires, to_numpy(gate.blocks)):
            yield from _forms(part, False)
    elif isinstance(gate, PauliRotation) and not keeps_wide:
        for name, places, *angle in pauli_calls(gate.paulis, gate.angle, 1):
            wires = tuple(gate.wires[place] for place in places)
            is_flip = name == "cx"
            yield Form("x", wires[1:], (), wires[:1]) if is_flip else Form(name, wires, (*angle,))
    elif form := standard_form(gate):
        yield form
    elif isinstance(gate, Diagonal):
        yield from _diagonal(gate.wires, to_numpy(gate.phases).astype(float))
    elif isinstance(gate, U2):
        yield from _unitary(gate)


def _diagonal(wires: Sequence[int], phases: NDArray[Any]) -> Iterator[Form]:
    if len(wires) > 2:
        # A Z rotation of the last wire for each value of the others, along a Gray code of parities.
        *controls, target = wires
        angles = _walsh(phases[1::2] - phases[::2])
        for step in range(len(angles)):
            yield Form("rz", (target,), (angles[step ^ step >> 1],))
            changed = min((step + 1 & -(step + 1)).bit_length(), len(controls))
            yield Form("x", (target,), (), (controls[-changed],))
        yield from _diagonal(controls, (phases[::2] + phases[1::2]) / 2)
        return
    yield Form("global_phase", (), (phases[0],))
    for bit, wire in enumerate(reversed(wires)):
        if angle := phases[1 << bit] - phases[0]:
            yield Form("p", (wire,), (angle,))
    if len(wires) == 2 and (angle := phases @ [1, -1, -1, 1]):
        yield Form("p", (wires[1],), (angle,), (wires[0],))


def _walsh(values: NDArray[Any]) -> NDArray[Any]:
    """The coefficients of `values` in the basis of parities."""
    if len(values) == 1:
        return values
    low, high = np.split(values, 2)
    return np.concatenate([_walsh(low + high), _walsh(low - high)]) / 2


def _unitary(gate: U2) -> Iterator[Form]:
    blocks = to_numpy(gate.matrix).astype(complex).reshape(-1, 2, 2)
    check_unitary(blocks, f"the matrix of U2 on wire {gate.wire}")
    theta, phi, lam, phase = np.array([euler_angles(block) for block in blocks]).T
    if not gate.selectors:
        yield Form("u", gate.wires, (theta[0], phi[0], lam[0]))
        yield Form("global_phase", (), (phase[0],))
        return
    # U = exp(i phase) P(phi) Ry(theta) P(lam), and Ry is Rz between fixed changes of basis.
    yield from _diagonal(gate.wires, np.stack([0 * lam, lam - np.pi / 2], 1).ravel())
    yield Form("h", (gate.wire,))
    yield from _diagonal(gate.wires, np.stack([-theta / 2, theta / 2], 1).ravel())
    yield Form("h", (gate.wire,))
    yield from _diagonal(gate.wires, np.stack([phase, phase + phi + np.pi / 2], 1).ravel())
