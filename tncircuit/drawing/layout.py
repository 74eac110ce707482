"""Packs gates into columns, for the picture and the text alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from tncircuit.arrays import is_traced, to_numpy
from tncircuit.description.expressions import Expression
from tncircuit.description.gates import U2, ControlledPhase, Diagonal, H
from tncircuit.description.named_gates import Gate, NamedGate, PauliRotation, split_controls
from tncircuit.description.recognition import Form, euler_angles, standard_form
from tncircuit.description.standard import PAULI, standard_of
from tncircuit.description.unitary import Unitary

Blocks = Sequence[tuple[str, Sequence[int]]]

# A control that acts at 1, one that acts at 0, a further wire or selector, and an end of a swap.
ONE, ZERO, OTHER, CROSS = "●", "○", "◆", "x"


@dataclass(frozen=True)
class Glyph:
    """A labelled box over the wires `box`, joined to one of `symbols` on each wire of `marks`.

    A picture shows `shape`, if there is one, in place of the box: a symbol, or "+" for a CNOT.
    """

    label: str
    box: tuple[int, int]
    marks: tuple[int, ...] = ()
    symbols: str = ""
    is_free: bool = False
    note: str = ""
    shape: str = ""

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
    named = [gate.angle for gate in gates if isinstance(gate, NamedGate) and not gate.wires]
    phases = [*named, *(g.phases[0] for g in gates if isinstance(g, Diagonal) and not g.wires)]
    if any(map(is_traced, phases)):
        return "global phase ?"
    total = [p if isinstance(p, Expression) else float(to_numpy(p)) for p in phases]
    return f"global phase {format_angle(sum(total[1:], total[0]))}" if total else ""


def format_angle(angle: object) -> str:
    if is_traced(angle):
        return "?"
    if isinstance(angle, Expression):
        return angle.written(format_angle)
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


def is_free(whole: Gate) -> bool:
    gate, _ = split_controls(whole)
    has_names = any(isinstance(angle, Expression) for angle in getattr(gate, "angles", ()))
    return not isinstance(gate, H) and (has_names or not gate.frozen)


def _glyph(whole: Gate, angles: bool) -> Glyph:
    gate, controls = split_controls(whole)
    form, free = standard_form(whole), is_free(whole)
    if isinstance(gate, PauliRotation) and form is not None:  # Its letters read from the top.
        wires, letters = zip(*sorted(zip(gate.wires, gate.paulis, strict=True)), strict=True)
        form = form._replace(name=PAULI + "".join(letters), wires=wires)
    # A QFT's trainable diagonal starts as a controlled phase, but has four phases of its own.
    is_pair = isinstance(gate, Diagonal) and len(gate.wires) == 2 and free
    if form is not None and form.wires and not (is_pair and form.name == "p"):
        glyph = _standard_glyph(form, free)
        return glyph if angles or not isinstance(gate, ControlledPhase) else replace(glyph, note="")
    *marks, wire = whole.wires
    symbols = (ONE * len(controls)).ljust(len(marks), OTHER)[: len(marks)]
    if form is not None and not form.wires:  # A controlled global phase.
        return Glyph("P", (wire, wire), tuple(marks), symbols, free, format_angle(form.angles[0]))
    note = ""
    if angles and isinstance(gate, Diagonal) and len(gate.wires) <= 2:
        note = ",".join(map(format_angle, gate.phases))
    elif isinstance(gate, U2) and not is_traced(gate.matrix):
        *others, block = to_numpy(gate.matrix).reshape(-1, 2, 2)
        if all((other == np.eye(2)).all() for other in others):
            symbols = ONE * len(marks)
            note = ",".join(map(format_angle, euler_angles(block))) if angles else ""
    label = {U2: "U", Unitary: "Unitary"}.get(type(gate), "D")
    return Glyph(label, (wire, wire), tuple(marks), symbols, free, note)


def _standard_glyph(form: Form, free: bool) -> Glyph:
    *others, wire = form.wires
    label = "H" if form.name == "h" else standard_of(form.name).symbol
    symbols = "".join(ZERO if control in form.zeros else ONE for control in form.controls)
    symbols += (CROSS if form.name == "swap" else OTHER) * len(others)
    shapes = {"swap": CROSS} | ({"x": "+", "z": ONE} if form.controls else {})
    note = ",".join(map(format_angle, form.angles))
    marks = (*form.controls, *others)
    return Glyph(label, (wire, wire), marks, symbols, free, note, shapes.get(form.name, ""))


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
