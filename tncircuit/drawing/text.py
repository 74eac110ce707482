"""A circuit as text."""

from collections.abc import Sequence

from tncircuit.description.named_gates import Gate
from tncircuit.drawing.layout import CROSS, Glyph, columns_of, folded, global_phase

_LINE_LENGTH = 88


def text_diagram(gates: Sequence[Gate], output_order: Sequence[int]) -> str:
    """A star marks a trainable gate. An arrow gives the output bit that a wire becomes."""
    n_wires = len(output_order)
    columns = [_column(glyphs, n_wires) for glyphs in columns_of(gates, n_wires)]
    rows = folded([len(column[0]) for column in columns], _LINE_LENGTH)
    is_permuted = list(output_order) != sorted(output_order)
    position = {wire: index for index, wire in enumerate(output_order)}
    digits, parts = len(str(n_wires - 1)), []
    for row in rows:
        lines = []
        for line in range(2 * n_wires - 1):
            body, wire = "".join(columns[index][line] for index in row), line // 2
            if line % 2:
                lines.append(f"{'':{digits}}   {body}".rstrip())
            else:
                end = "»" if row is not rows[-1] else f"→ {position[wire]}" if is_permuted else ""
                lines.append(f"{wire:{digits}}: ─{body}─{end}")
        parts.append("\n".join(lines))
    return "\n\n".join(filter(None, [*parts, global_phase(gates)]))


def _column(glyphs: Sequence[Glyph], n_wires: int) -> list[str]:
    cells = ["─" if line % 2 == 0 else " " for line in range(2 * n_wires - 1)]
    for glyph in glyphs:
        for line in range(2 * glyph.span[0] + 1, 2 * glyph.span[-1]):
            cells[line] = "│" if line % 2 else "┼"
        for wire, symbol in zip(glyph.marks, glyph.symbols, strict=True):
            cells[2 * wire] = symbol
        name = glyph.label + (f"({glyph.note})" if glyph.note else "")
        cells[2 * glyph.box[0]] = (CROSS if glyph.shape == CROSS else name) + "*" * glyph.is_free
    width = max(2, *map(len, cells))
    fills = ("─" if line % 2 == 0 else " " for line in range(len(cells)))
    return [f"{fill}{cell:{fill}<{width}}" for fill, cell in zip(fills, cells, strict=True)]
