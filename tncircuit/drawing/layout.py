"""Packs gates into columns, for the picture and the text alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from tncircuit.arrays import is_live, is_traced, to_numpy
from tncircuit.description.gates import U2, ControlledPhase, Diagonal, Gate, H

Blocks = Sequence[tuple[str, Sequence[int]]]


@dataclass(frozen=True)
class Glyph:
    """A labelled box over the wires `box`, joined to a mark on each wire of `marks`."""

    label: str
    box: tuple[int, int]
    marks: tuple[int, ...] = ()
    # A control acts when its bit is 1. Otherwise both of its values select something.
    is_control: bool = False
    is_free: bool = False
    note: str = ""

    @property
    def span(self) -> range:
        return range(min(*self.box, *self.marks), max(*self.box, *self.marks) + 1)


def columns_of(
    gates: Sequence[Gate], n_wires: int, angles: bool = False, blocks: Blocks = ()
) -> list[list[Glyph]]:
    """Each glyph goes to the first column in which nothing lies within its span."""
    starts = _blocks_by_start(gates, blocks)
    hidden = {index for _, members in blocks for index in members}
    frontier = np.zeros(n_wires, int)
    columns: list[list[Glyph]] = []
    for index, gate in enumerate(gates):
        if index in starts or (index not in hidden and gate.wires):
            glyph = starts.get(index) or _glyph(gate, angles)
            column = frontier[glyph.span].max()
            frontier[glyph.span] = column + 1
            columns += [[]] if column == len(columns) else []
            columns[column].append(glyph)
    return columns


def folded(widths: Sequence[float], most: float) -> list[range]:
    """The columns of each row, when a row may be `most` wide."""
    starts, used = [0], 0.0
    for index, width in enumerate(widths):
        if used and used + width > most:
            starts.append(index)
            used = 0
        used += width
    return [range(a, b) for a, b in zip(starts, [*starts[1:], len(widths)], strict=True)]


def global_phase(gates: Sequence[Gate]) -> str:
    phases = [gate.phases[0] for gate in gates if isinstance(gate, Diagonal) and not gate.wires]
    return f"global phase {format_angle(sum(phases[1:], phases[0]))}" if phases else ""


def format_angle(angle: object) -> str:
    if is_traced(angle):
        return "?"
    value = float(to_numpy(angle))
    ratio = Fraction(value / np.pi if np.isfinite(value) else 0).limit_denominator(1024)
    if not abs(value - np.pi * float(ratio)) < 1e-7 or abs(ratio.numerator) > 16:
        return f"{value:.3g}"
    factor = {1: "", -1: "-"}.get(ratio.numerator, str(ratio.numerator))
    return (
        "0"
        if not ratio
        else f"{factor}π" + (f"/{ratio.denominator}" if ratio.denominator > 1 else "")
    )


def is_free(gate: Gate) -> bool:
    return not isinstance(gate, H) and not gate.frozen


def _glyph(gate: Gate, angles: bool) -> Glyph:
    *marks, wire = gate.wires
    label, is_control, note = "H", False, ""
    if isinstance(gate, ControlledPhase):
        label, is_control, note = "P", True, format_angle(gate.angle)
    elif isinstance(gate, Diagonal):
        label, note = "D", ",".join(map(format_angle, gate.phases)) if len(gate.wires) <= 2 else ""
    elif isinstance(gate, U2):
        label = "U"
        if gate.frozen and not is_live(gate.matrix):
            blocks = to_numpy(gate.matrix).reshape(-1, 2, 2)
            is_control = bool((blocks[:-1] == np.eye(2)).all())
            label = "X" if is_control and (blocks[-1] == np.eye(2)[::-1]).all() else "U"
    return Glyph(
        label, (wire, wire), tuple(marks), is_control, is_free(gate), note if angles else ""
    )


def _blocks_by_start(gates: Sequence[Gate], blocks: Blocks) -> Mapping[int, Glyph]:
    starts = {}
    for label, members in blocks:
        run = sorted(members)
        if (
            not run
            or run != list(range(run[0], run[-1] + 1))
            or run[0] < 0
            or run[-1] >= len(gates)
        ):
            raise ValueError(f"block {label!r} must be a run of the {len(gates)} gates, got {run}")
        wires = [wire for index in run for wire in gates[index].wires] or [0]
        free = any(is_free(gates[index]) for index in run)
        starts[run[0]] = Glyph(label, (min(wires), max(wires)), is_free=free)
    return starts
