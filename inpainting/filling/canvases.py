"""Cuts an image into the canvases that a model asks for."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from inpainting.images.overview import BLOCK
from inpainting.images.pixels import Pixels, mirrored
from inpainting.models.interface import Layout


class Piece(NamedTuple):
    """The `window` of the image that one canvas fills, and the `spans` of the canvas itself."""

    window: tuple[slice, slice]
    spans: tuple[range, range]

    @property
    def inside(self) -> tuple[slice, ...]:
        """The window within a canvas of shape (channels, rows, columns)."""
        pairs = zip(self.window, self.spans, strict=True)
        return (slice(None), *(slice(w.start - s.start, w.stop - s.start) for w, s in pairs))

    def part(self, inner: "Piece") -> "Piece":
        """A piece of this one's canvas, as a piece of the image."""
        down, across = (
            own[some.start : some.stop] for own, some in zip(self.spans, inner.spans, strict=True)
        )
        rows, columns = (own[some] for own, some in zip(self.spans, inner.window, strict=True))
        return Piece(
            (slice(rows.start, rows.stop), slice(columns.start, columns.stop)), (down, across)
        )

    def indices(self, shape: tuple[int, ...]) -> list[Pixels]:
        """The image's rows and columns under the canvas, mirrored where it overhangs."""
        return [mirrored(*pair) for pair in zip(self.spans, shape, strict=True)]

    def cut(self, array: Pixels) -> Pixels:
        """The canvas, from an array whose last axes are the image's rows and columns."""
        pairs = list(zip(self.spans, array.shape[-2:], strict=True))
        if all(span.start >= 0 and span.stop <= length for span, length in pairs):
            down, across = self.spans
            return array[..., down.start : down.stop, across.start : across.stop]
        rows, columns = self.indices(array.shape[-2:])
        return array[..., rows[:, None], columns]


def even_runs(count: int, most: int | None) -> list[slice]:
    """Runs of at most so many neighbours, as even as can be."""
    parts = np.array_split(np.arange(count), -(-count // (most or count))) if count else []
    return [slice(int(part[0]), int(part[-1]) + 1) for part in parts]


def pieces(shape: tuple[int, ...], layout: Layout) -> list[Piece]:
    down, across = (list(_cuts(*pair, layout)) for pair in zip(shape, layout.core, strict=True))
    return [Piece((rows, columns), (a, b)) for rows, a in down for columns, b in across]


def _cuts(length: int, core: int, layout: Layout) -> Iterator[tuple[slice, range]]:
    halo = layout.halo
    if layout.overhangs:
        for first in range(0, length, core):
            yield slice(first, min(first + core, length)), range(first - halo, first + core + halo)
        return
    # The image's own edges need no halo, and the overlap that is left over is shared out.
    size = min(core + 2 * halo, length)
    count = 1 + -(-(length - size) // core)
    starts = [-((size - length) * i // (count - 1) // BLOCK) * BLOCK for i in range(count - 1)]
    starts.append(length - size)
    seams = [(first + size + second) // 2 for first, second in itertools.pairwise(starts)]
    for start, window in zip(starts, itertools.pairwise([0, *seams, length]), strict=True):
        yield slice(*window), range(start, start + size)
