"""Families of circuits that start at the DFT."""

import numpy as np

from tncircuit.circuit import Circuit
from tncircuit.description.gates import HADAMARD, U2, ControlledPhase, Diagonal, H
from tncircuit.description.named_gates import Gate

_FREEDOMS = ("phases", "diagonals", "rotations")


def qft(n_wires: int, free: str = "diagonals", tied: bool = False) -> Circuit:
    """The quantum Fourier transform, equal to `np.fft.ifft(x, norm="ortho")` until it is trained.

    Args:
        free: "phases" frees one angle for each pair of wires, "diagonals" all four phases of the
            pair, and "rotations" the Hadamards too (An and Slavakis, arXiv 2609.17298).
        tied: pairs at the same distance share their phases.

    >>> [qft(9, free).n_parameters for free in ("phases", "diagonals", "rotations")]
    [36, 144, 180]
    """
    if free not in _FREEDOMS:
        raise ValueError(f"unknown free={free!r}: choose one of {', '.join(_FREEDOMS)}")
    gates: list[Gate] = []
    for wire in range(n_wires):
        gates.append(U2(wire, HADAMARD) if free == "rotations" else H(wire))
        for other in range(wire + 1, n_wires):
            angle = np.pi * 0.5 ** (other - wire)
            tie = f"distance {other - wire}" if tied else None
            if free == "phases":
                gates.append(ControlledPhase(other, wire, angle, tie=tie))
            else:
                gates.append(Diagonal((other, wire), [0, 0, 0, angle], tie=tie))
    return Circuit(n_wires, gates, output_order=range(n_wires)[::-1])


def butterfly(n_wires: int) -> Circuit:
    """The U(2) butterfly (Dao et al., 2019), started at the same DFT as `qft`.

    Each wire has one U(2) gate, which may differ for every value of the other wires.

    >>> butterfly(9).n_parameters
    9216
    """
    gates = []
    for wire in range(n_wires):
        # At the DFT, the bits on the later wires, read as one number, set the twiddle factor.
        later = 1 << (n_wires - 1 - wire)
        twiddles = np.exp(1j * np.pi * (np.arange(1 << (n_wires - 1)) % later) / later)
        matrices = np.stack([np.ones_like(twiddles), twiddles], 1)[..., None] * HADAMARD
        selectors = [other for other in range(n_wires) if other != wire]
        gates.append(U2(wire, matrices if selectors else matrices[0], selectors=selectors))
    return Circuit(n_wires, gates, output_order=range(n_wires)[::-1])
