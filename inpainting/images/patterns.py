"""Random masks of the kinds that real scans and photographs have. True is observed."""

from collections.abc import Callable

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from inpainting.images.masks import Mask

Shape = tuple[int, int]

_LETTERS = list("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789      ")


def scan_lines(shape: Shape, rng: np.random.Generator) -> Mask:
    """Whole rows or columns dropped, at random or at a fixed pitch."""
    axis = rng.integers(2)
    if rng.random() < 0.3:
        kept = np.arange(shape[axis]) % rng.integers(2, 7) == 0
    else:
        kept = rng.random(shape[axis]) < rng.uniform(0.1, 0.9)
    return np.broadcast_to(np.expand_dims(kept, 1 - int(axis)), shape).copy()


def line_hop(shape: Shape, rng: np.random.Generator, band: int = 10) -> Mask:
    """A beam that crosses each band of rows once, going up or down by at most one a column."""
    tops = np.arange(0, shape[0], band)
    walk = rng.integers(band, size=len(tops)) + rng.integers(-1, 2, (shape[1], len(tops))).cumsum(0)
    rows = np.minimum(walk % (2 * band), 2 * band - 1 - walk % (2 * band))
    observed = np.zeros(shape, bool)
    observed[np.minimum(tops + rows, shape[0] - 1), np.arange(shape[1])[:, None]] = True
    return observed


def grid(shape: Shape, rng: np.random.Generator) -> Mask:
    """Samples on a regular lattice."""
    pitch = rng.choice([2, 2, 3, 3, 4, 4, 5, 6, 8])
    rows, columns = np.indices(shape) + rng.integers(pitch, size=(2, 1, 1))
    if rng.random() < 0.15:
        return np.asarray((rows + columns) % 2 == 0)
    return np.asarray((rows % pitch == 0) & (columns % pitch == 0))


def scratches(shape: Shape, rng: np.random.Generator) -> Mask:
    """Straight strokes from one to eight pixels wide."""
    image = Image.new("1", shape[::-1], 1)
    for _ in range(2 + max(shape) // 24):
        ends = rng.random((2, 2)) * shape[::-1]
        ImageDraw.Draw(image).line(ends.ravel().tolist(), 0, int(rng.integers(1, 9)))
    return np.array(image)


def text(shape: Shape, rng: np.random.Generator) -> Mask:
    """Lines of letters written over the image."""
    image, size = Image.new("L", shape[::-1], 255), int(rng.integers(12, 40))
    font, bold = ImageFont.load_default(size), int(rng.integers(2))
    for top in range(0, shape[0], size * 3 // 2):
        line = "".join(rng.choice(_LETTERS, 3 * shape[1] // size + 1))
        ImageDraw.Draw(image).text((0, top), line, 0, font, stroke_width=bold)
    return np.array(image) > 192


def holes(shape: Shape, rng: np.random.Generator) -> Mask:
    """Ellipses and rectangles, from a few pixels to a third of the image across."""
    image = Image.new("1", shape[::-1], 1)
    draw = ImageDraw.Draw(image)
    for _ in range(4 + max(shape) // 32):
        size = 3 * (max(min(shape), 9) / 9) ** rng.random() * rng.uniform(0.7, 1.3, 2)
        corner = rng.random(2) * shape[::-1] - size / 2
        (draw.ellipse if rng.random() < 0.5 else draw.rectangle)([*corner, *(corner + size)], 0)
    return np.array(image)


def borders(shape: Shape, rng: np.random.Generator) -> Mask:
    """A margin missing on every side."""
    top, bottom, left, right = rng.integers(1, max(min(shape) // 16, 16), size=4)
    observed = np.zeros(shape, bool)
    observed[top:-bottom, left:-right] = True
    return observed


PATTERNS: dict[str, Callable[[Shape, np.random.Generator], Mask]] = {
    pattern.__name__: pattern for pattern in (scan_lines, grid, scratches, text, holes, borders)
}
