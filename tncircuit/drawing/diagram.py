"""The circuit diagram."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tncircuit.description.gates import Gate
from tncircuit.drawing.canvas import FIXED, FREE, Canvas, Target
from tncircuit.drawing.layout import Blocks, Glyph, columns_of, folded, global_phase

_GAP, _ROW_GAP = 0.28, 0.9


def draw_circuit(
    gates: Sequence[Gate],
    output_order: Sequence[int],
    ax: Any,
    path: Target,
    *,
    angles: bool,
    fold: int | None,
    labels: Sequence[str] | None,
    blocks: Blocks,
    permutation: bool,
    legend: bool,
) -> Figure:
    n_wires = len(output_order)
    labels = [str(label) for label in (range(n_wires) if labels is None else labels)]
    if len(labels) != n_wires:
        raise ValueError(f"labels must name each of the {n_wires} wires, got {len(labels)}")
    if fold is not None and fold < 1:
        raise ValueError(
            f"fold is the columns in a row, at least 1, or None for one row: got {fold}"
        )
    columns = columns_of(gates, n_wires, angles, blocks)
    widths = [max(map(_width, glyphs)) + _GAP for glyphs in columns]
    rows = folded(widths, np.inf if fold is None else fold * (0.62 + _GAP) + 1e-6)
    is_permuted = permutation and list(output_order) != sorted(output_order)
    crossing = min(1 + n_wires / 4, 4) if is_permuted else 0
    lengths = [sum(widths[index] for index in row) + 2 * _GAP for row in rows]
    length = max(*lengths, lengths[-1] + crossing, 1.5)
    margin = 0.45 + max(map(_text_width, labels))
    pitch, footer = n_wires + _ROW_GAP, global_phase(gates)
    bottom = len(rows) * pitch - _ROW_GAP - 0.4
    right = max(length + (margin if is_permuted else 0.5), 4.6 if legend else 0, 5 if footer else 0)
    canvas = Canvas(ax, -margin, right, -0.6, bottom + 0.7 * (legend + bool(footer)))
    for number, row in enumerate(rows):
        top, is_last = number * pitch, row is rows[-1]
        for wire, label in enumerate(labels):
            canvas.line([0, length - crossing * is_last], [top + wire] * 2)
            canvas.text(-0.2, top + wire, label, 10, ha="right")
            if not is_last:
                canvas.text(length + 0.2, top + wire, "»", 10, color="grey")
        x = _GAP
        for index in row:
            for glyph in columns[index]:
                _draw_glyph(canvas, glyph, x + widths[index] / 2, top)
            x += widths[index]
    if is_permuted:
        _draw_crossing(
            canvas, output_order, labels, length - crossing, length, (len(rows) - 1) * pitch
        )
    if footer:
        canvas.text(0, bottom + 0.2, footer, 9, ha="left")
    for x, is_free in ((0.2, False), (2.1, True)) if legend else ():
        y = bottom + 0.25 + 0.7 * bool(footer)
        canvas.box(x, y + 0.14, y - 0.14, 0.34, is_free)
        canvas.text(x + 0.35, y, "trainable" if is_free else "fixed", 9, ha="left")
    return canvas.finish(path)


def _text_width(text: str) -> float:
    return 0.21 * len(re.sub(r"\\[a-z]+|[$_^{}]", "", text))


def _width(glyph: Glyph) -> float:
    return max(0.62, _text_width(glyph.label) + 0.3, 0.7 * _text_width(glyph.note) + 0.2)


def _draw_glyph(canvas: Canvas, glyph: Glyph, x: float, top: float) -> None:
    colour = (FREE if glyph.is_free else FIXED)[1]
    if glyph.marks:
        canvas.line([x, x], [top + glyph.span[0], top + glyph.span[-1]], colour, 1.2, zorder=2)
        canvas.marks(
            x, [top + wire for wire in glyph.marks], "o" if glyph.is_control else "D", colour
        )
    canvas.box(x, top + glyph.box[0], top + glyph.box[1], _width(glyph), glyph.is_free)
    middle = top + sum(glyph.box) / 2
    if glyph.note:
        canvas.text(x, middle - 0.13, glyph.label, 8)
        canvas.text(x, middle + 0.14, glyph.note, 7)
    else:
        canvas.text(x, middle, glyph.label)


def _draw_crossing(
    canvas: Canvas,
    order: Sequence[int],
    labels: Sequence[str],
    start: float,
    stop: float,
    top: float,
) -> None:
    along = np.linspace(0, 1, 30)
    eased = (1 - np.cos(np.pi * along)) / 2
    for position, wire in enumerate(order):
        canvas.line(start + (stop - start) * along, top + wire + (position - wire) * eased)
        canvas.text(stop + 0.2, top + position, labels[position], 10, ha="left")
