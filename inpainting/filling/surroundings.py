"""Finds small canvases around a few small gaps, which spares the rest of a large one."""

from collections.abc import Iterator, Sequence

import numpy as np

from inpainting.filling.canvases import Piece
from inpainting.images.masks import Mask
from inpainting.images.overview import BLOCK

# A small canvas serves if at most this share of it is missing, all within its middle half.
# A larger hole may hide a whole atom, which only a lattice's long-range order restores.
_MOST_MISSING = 1 / 256

# Gaps that are further apart than this get canvases of their own.
_APART = 24

# Small canvases cost more for each pixel, so together they may cover at most this share.
_MOST_AREA = 1 / 4

_Box = tuple[slice, ...]


def surroundings(gaps: Mask, window: _Box, sides: Sequence[int]) -> list[Piece] | None:
    """Pieces of a canvas that fill all the `gaps` in its `window`, or None if none would pay."""
    room = _MOST_AREA * gaps.size
    if np.count_nonzero(gaps[window]) > room * _MOST_MISSING:
        return None
    found = []
    for cell in _cells(gaps, window):
        piece = next(filter(None, (_around(gaps, cell, side) for side in sides)), None)
        if piece is None or (room := room - len(piece.spans[0]) * len(piece.spans[1])) < 0:
            return None
        found.append(piece)
    return found


def _cells(gaps: Mask, box: _Box) -> Iterator[_Box]:
    """Cuts the box wherever a wide band has no gaps, and leaves out the parts that have none."""
    for axis, lines in enumerate(_lines(gaps, box)):
        if len(lines) > 1 and (steps := np.diff(lines)).max() > _APART:
            middle = int(lines[steps.argmax()] + steps.max() // 2)
            for half in (slice(box[axis].start, middle), slice(middle, box[axis].stop)):
                yield from _cells(gaps, (box[0], half) if axis else (half, box[1]))
            return
    if gaps[box].any():
        yield box


def _lines(gaps: Mask, box: _Box) -> list[np.ndarray]:
    """The rows and the columns that have gaps."""
    return [box[axis].start + np.flatnonzero(gaps[box].any(1 - axis)) for axis in (0, 1)]


def _around(gaps: Mask, cell: _Box, side: int) -> Piece | None:
    spans = []
    for lines, length in zip(_lines(gaps, cell), gaps.shape, strict=True):
        if side < length and lines[-1] - lines[0] >= side // 2:
            return None
        start = round(((lines[0] + lines[-1] + 1 - side) / 2) / BLOCK) * BLOCK
        start = max(min(start, length - side), 0)
        spans.append(range(start, min(start + side, length)))
    down, across = (
        slice(max(own.start, span.start), min(own.stop, span.stop))
        for own, span in zip(cell, spans, strict=True)
    )
    piece = Piece((down, across), (spans[0], spans[1]))
    return piece if piece.cut(gaps).mean() <= _MOST_MISSING else None
