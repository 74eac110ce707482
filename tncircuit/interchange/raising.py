"""From our gates to a Qiskit circuit, in a few standard gates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tncircuit.arrays import to_numpy
from tncircuit.description.gates import U2, ControlledPhase, Diagonal, Gate, H, check_unitary
from tncircuit.extras import import_extra

_FLIP = np.array([[0, 1], [1, 0]])


def to_qiskit(gates: Sequence[Gate], output_order: Sequence[int]) -> Any:
    result = import_extra("qiskit", "qiskit").QuantumCircuit(len(output_order))
    for gate in gates:
        if isinstance(gate, H):
            result.h(gate.wire)
        elif isinstance(gate, ControlledPhase):
            result.cp(float(to_numpy(gate.angle)), gate.a, gate.b)
        elif isinstance(gate, Diagonal):
            _diagonal(result, gate.wires, to_numpy(gate.phases).astype(float))
        else:
            _unitary(result, gate)
    holds = list(range(len(output_order)))
    for position, wire in enumerate(output_order):
        if (place := holds.index(wire)) != position:
            result.swap(position, place)
            holds[position], holds[place] = wire, holds[position]
    return result


def _diagonal(result: Any, wires: Sequence[int], phases: NDArray[Any]) -> None:
    if len(wires) > 2:
        # A Z rotation of the last wire for each value of the others, along a Gray code of parities.
        *controls, target = wires
        angles = _walsh(phases[1::2] - phases[::2])
        for step in range(len(angles)):
            result.rz(float(angles[step ^ step >> 1]), target)
            changed = min((step + 1 & -(step + 1)).bit_length(), len(controls))
            result.cx(controls[-changed], target)
        _diagonal(result, controls, (phases[::2] + phases[1::2]) / 2)
        return
    result.global_phase += float(phases[0])
    for bit, wire in enumerate(reversed(wires)):
        if angle := float(phases[1 << bit] - phases[0]):
            result.p(angle, wire)
    if len(wires) == 2 and (angle := float(phases @ [1, -1, -1, 1])):
        result.cp(angle, *wires)


def _walsh(values: NDArray[Any]) -> NDArray[Any]:
    """The coefficients of `values` in the basis of parities."""
    if len(values) == 1:
        return values
    low, high = np.split(values, 2)
    return np.concatenate([_walsh(low + high), _walsh(low - high)]) / 2


def _unitary(result: Any, gate: U2) -> None:
    from qiskit.synthesis import OneQubitEulerDecomposer

    blocks = to_numpy(gate.matrix).astype(complex).reshape(-1, 2, 2)
    check_unitary(blocks, f"the matrix of U2 on wire {gate.wire}")
    if len(blocks) <= 4 and (blocks[:-1] == np.eye(2)).all() and (blocks[-1] == _FLIP).all():
        (result.x, result.cx, result.ccx)[len(gate.selectors)](*gate.wires)
        return
    euler = OneQubitEulerDecomposer("U")
    theta, phi, lam, phase = np.array([euler.angles_and_phase(block) for block in blocks]).T
    if not gate.selectors:
        result.u(float(theta[0]), float(phi[0]), float(lam[0]), gate.wire)
        result.global_phase += float(phase[0])
        return
    # U = exp(i phase) P(phi) Ry(theta) P(lam), and Ry is Rz between fixed changes of basis.
    _diagonal(result, gate.wires, np.stack([0 * lam, lam - np.pi / 2], 1).ravel())
    result.h(gate.wire)
    _diagonal(result, gate.wires, np.stack([-theta / 2, theta / 2], 1).ravel())
    result.h(gate.wire)
    _diagonal(result, gate.wires, np.stack([phase, phase + phi + np.pi / 2], 1).ravel())
