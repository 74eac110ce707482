"""The DFT: a QFT whose gates are all frozen."""

import dataclasses

import tncircuit as tn
from inpainting.transforms.circuit import CircuitTransform
from inpainting.transforms.interface import wire_counts


def dft(size: int | tuple[int, int]) -> CircuitTransform:
    rows, columns = map(_frozen_qft, wire_counts(size))
    return CircuitTransform(rows, columns)


def _frozen_qft(n_wires: int) -> tn.Circuit:
    qft = tn.qft(n_wires, "phases")
    gates = [g if isinstance(g, tn.H) else dataclasses.replace(g, frozen=True) for g in qft.gates]
    return tn.Circuit(n_wires, gates, output_order=qft.output_order)
