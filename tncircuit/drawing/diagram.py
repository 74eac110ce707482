"""The circuit diagram."""

import functools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from tncircuit.description.named_gates import Gate
from tncircuit.drawing.board import FIXED, FREE, Board, Target
from tncircuit.drawing.layout import (
    CROSS,
    ONE,
    OTHER,
    ZERO,
    Blocks,
    Glyph,
    columns_of,
    folded,
    global_phase,
)

_GAP, _ROW_GAP, _BOX, _THIN = 0.28, 0.9, 0.62, 0.27

# A4 without margins, in units; the least zoom at which labels stay legible; the default `fold`.
_PAGE, _LEAST_ZOOM, _USUAL_FOLD = (18.3, 25.9), 0.4, 30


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
    is_permuted = permutation and list(output_order) != sorted(output_order)
    crossing = min(1 + n_wires / 4, 4) if is_permuted else 0
    widths = [max(map(_width, glyphs)) for glyphs in columns]
    rows = folded(widths, np.inf if fold is None else fold * (_BOX + _GAP) + 1e-6)
    is_paged = fold == _USUAL_FOLD and len(rows) * (n_wires + _ROW_GAP) > max(_PAGE)
    if is_paged:
        columns = [[_without_box(glyph) for glyph in glyphs] for glyphs in columns]
        widths = [max(map(_width, glyphs)) for glyphs in columns]
        rows = _rows_for_a_page(widths, crossing, n_wires + _ROW_GAP)
    lengths = [sum(widths[index] for index in row) + 2 * _GAP for row in rows]
    length = max(*lengths, lengths[-1] + crossing, 1.5)
    margin = 0.45 + max(map(_text_width, labels))
    pitch, footer = n_wires + _ROW_GAP, global_phase(gates)
    bottom = len(rows) * pitch - _ROW_GAP - 0.4
    right = max(length + (margin if is_permuted else 0.5), 4.6 if legend else 0, 5 if footer else 0)
    foot = bottom + 0.7 * (legend + bool(footer))
    zoom = max(_zoom(margin + right, foot + 0.6), _LEAST_ZOOM) if is_paged else 1
    board = Board(ax, -margin, right, -0.6, foot, zoom)
    for number, row in enumerate(rows):
        top, is_last = number * pitch, row is rows[-1]
        for wire, label in enumerate(labels):
            board.line([0, length - crossing * is_last], [top + wire] * 2)
            board.text(-0.2, top + wire, label, 10, ha="right")
            if not is_last:
                board.text(length + 0.2, top + wire, "»", 10, color="grey")
        x = _GAP
        for index in row:
            for glyph in columns[index]:
                _draw_glyph(board, glyph, x + widths[index] / 2, top)
            x += widths[index]
    if is_permuted:
        _draw_crossing(
            board, output_order, labels, length - crossing, length, (len(rows) - 1) * pitch
        )
    if footer:
        board.text(0, bottom + 0.2, footer, 9, ha="left")
    for x, is_free in ((0.2, False), (2.1, True)) if legend else ():
        y = bottom + 0.25 + 0.7 * bool(footer)
        board.box(x, y + 0.14, y - 0.14, 0.34, is_free)
        board.text(x + 0.35, y, "trainable" if is_free else "fixed", 9, ha="left")
    return board.finish(path)


def _text_width(text: str) -> float:
    """A command between dollar signs is one symbol, and its markup takes no room."""
    if not _is_maths(text):
        return 0.21 * len(text)
    parts = text.split("$")
    parts[1::2] = (
        re.sub(r"[_^{} ]", "", re.sub(r"\\[A-Za-z]+", "W", part)) for part in parts[1::2]
    )
    return 0.21 * len("".join(parts))


@functools.lru_cache(maxsize=1024)
def _is_maths(text: str) -> bool:
    """Whether the text has LaTeX that matplotlib can set. Any other is drawn as it is written."""
    if not text.count("$") or text.count("$") % 2:
        return False
    try:
        MathTextParser("path").parse(text)
    except ValueError:
        return False
    return True


def _width(glyph: Glyph) -> float:
    """With the gap to the next column."""
    if glyph.shape and glyph.label in ("P", "D"):
        return _THIN + 0.25 * bool(glyph.note)
    if glyph.shape:
        return _BOX
    label = _text_width(glyph.label) * (0.75 if glyph.note else 1)
    return max(_BOX, label + 0.3, 0.7 * _text_width(glyph.note) + 0.2) + _GAP


def _without_box(glyph: Glyph) -> Glyph:
    """A phase on several wires as marks alone, which is how a long QFT is usually drawn."""
    if not glyph.marks or glyph.label not in ("P", "D"):
        return glyph
    return replace(glyph, shape=ONE if glyph.label == "P" else OTHER)


def _zoom(width: float, height: float) -> float:
    """At which a picture fills a page, upright or on its side."""
    return min(1, max(min(across / width, down / height) for across, down in (_PAGE, _PAGE[::-1])))


def _rows_for_a_page(widths: Sequence[float], crossing: float, pitch: float) -> list[range]:
    total = sum(widths) + crossing
    counts = range(1, int(max(_PAGE) / _LEAST_ZOOM / pitch) + 2)
    count = max(counts, key=lambda count: _zoom(total / count + 3, count * pitch))
    if _zoom(total / count + 3, count * pitch) < _LEAST_ZOOM:  # It takes several pages.
        return folded(widths, max(_PAGE) / _LEAST_ZOOM - 3)
    return folded(widths, total / count + max(widths, default=0))


def _draw_glyph(board: Board, glyph: Glyph, x: float, top: float) -> None:
    colour, middle = (FREE if glyph.is_free else FIXED)[1], top + sum(glyph.box) / 2
    if glyph.marks:
        board.line([x, x], [top + glyph.span[0], top + glyph.span[-1]], colour, 1.2, zorder=2)
    for wire, symbol in zip(
        (*glyph.marks, glyph.box[0]), glyph.symbols + glyph.shape, strict=False
    ):
        if symbol in (ONE, OTHER):
            board.marks(x, [top + wire], "o" if symbol == ONE else "D", colour)
        for marker, size in {ZERO: [("o", 5)], CROSS: [("x", 8)], "+": [("o", 13), ("+", 13)]}.get(
            symbol, ()
        ):
            board.ring(x, top + wire, marker, size, colour)
    if glyph.shape:
        if glyph.note:
            board.text(x + 0.2, top + glyph.span[0] + 0.15, glyph.note, 7, rotation=90, va="top")
        return
    board.box(x, top + glyph.box[0], top + glyph.box[1], _width(glyph) - _GAP, glyph.is_free)
    if glyph.note:
        board.text(x, middle - 0.13, glyph.label, 8)
        board.text(x, middle + 0.14, glyph.note, 7, parse_math=_is_maths(glyph.note))
    else:
        board.text(x, middle, glyph.label)


def _draw_crossing(
    board: Board,
    order: Sequence[int],
    labels: Sequence[str],
    start: float,
    stop: float,
    top: float,
) -> None:
    along = np.linspace(0, 1, 30)
    eased = (1 - np.cos(np.pi * along)) / 2
    for position, wire in enumerate(order):
        board.line(start + (stop - start) * along, top + wire + (position - wire) * eased)
        board.text(stop + 0.2, top + position, labels[position], 10, ha="left")
