"""From the dense DFT to the analysis map, in four circuits."""

import dataclasses
from typing import Any

from matplotlib.figure import Figure

import tncircuit as tn
from inpainting.transforms.dft import dft

_WIRES = 4


def construction() -> Figure:
    fixed, free = _both_registers(dft(1 << _WIRES).rows), _both_registers(tn.qft(_WIRES))
    each = len(fixed.gates) // 2

    def blocks(label: str, first_gate: int) -> list[tuple[str, range]]:
        return [(label, range(start + first_gate, start + each)) for start in (0, each)]

    labels = [f"${axis}_{wire}$" for axis in "rc" for wire in range(_WIRES)]
    panels: dict[str, tuple[tn.Circuit, dict[str, Any]]] = {
        "(a) dense DFT": (fixed, {"blocks": blocks("$F_{16}$", 0)}),
        "(b) one Cooley-Tukey level": (fixed, {"blocks": blocks("$F_8$", _WIRES)}),
        "(c) the circuit, up to the bit reversal": (free, {"legend": True}),
        "(d) the analysis map: its adjoint": (free.adjoint(), {"permutation": True}),
    }
    shared: dict[str, Any] = {"labels": labels, "permutation": False, "legend": False}
    # Panels as wide as their own pictures would be share one scale.
    widths = [circuit.draw(**shared | own).get_figwidth() for circuit, own in panels.values()]
    figure = Figure((1.08 * sum(widths), 4.6))
    grid = figure.add_gridspec(
        1, 4, width_ratios=widths, left=0.01, right=0.99, bottom=0, top=0.92, wspace=0.08
    )
    for index, (title, (circuit, own)) in enumerate(panels.items()):
        axes = figure.add_subplot(grid[index], anchor="N")
        circuit.draw(axes, **shared | own)
        axes.set_title(title, fontsize=12)
    return figure


def _both_registers(circuit: tn.Circuit) -> tn.Circuit:
    """The circuit on the row wires and again on the column wires."""
    n = circuit.n_wires
    shifted: list[Any] = []
    for gate in circuit.gates:
        if isinstance(gate, tn.ControlledPhase):
            shifted.append(dataclasses.replace(gate, a=gate.a + n, b=gate.b + n))
        elif isinstance(gate, tn.Diagonal):
            shifted.append(dataclasses.replace(gate, wires=[wire + n for wire in gate.wires]))
        else:
            shifted.append(dataclasses.replace(gate, wire=gate.wire + n))
    order = [*circuit.output_order, *(wire + n for wire in circuit.output_order)]
    return tn.Circuit(2 * n, [*circuit.gates, *shifted], output_order=order)
