"""Random masks of the kinds that scanning instruments make. True is observed."""

from collections.abc import Callable

import numpy as np

from inpainting.images.masks import Mask
from inpainting.images.patterns import Shape, line_hop
from inpainting.images.pixels import Pixels

Random = np.random.Generator

_STRIDES = (2, 2, 3, 3, 3, 4, 4, 4, 5, 5, 6, 6, 7, 8, 10, 12)


def raster(shape: Shape, rng: Random) -> Mask:
    """A coarser grid: square, oblong, or with each row shifted against the last."""
    down = rng.choice(_STRIDES[:-1])
    across = down if rng.random() < 0.65 else rng.choice(_STRIDES[:-2])
    rows, columns = np.indices(shape) + rng.integers(24, size=(2, 1, 1))
    if rng.random() < 0.25:
        columns += rows // down * rng.integers(across)
    return np.asarray((rows % down == 0) & (columns % across == 0))


def lines(shape: Shape, rng: Random) -> Mask:
    """Straight lines, mostly along the rows, at a stride that need not be whole or steady."""
    rows, columns = np.indices(shape) + rng.integers(24, size=(2, 1, 1))
    stride, kind = rng.choice(_STRIDES), rng.random()
    if kind < 0.1:
        rows = np.floor(rows + columns * rng.choice([1, -1, rng.uniform(-1, 1)]))
    elif kind < 0.2:
        stride *= rng.uniform(1, 1.5)
    elif kind < 0.3:
        rows = rows // rng.integers(2, 4)
    elif kind < 0.42:
        return np.asarray((rng.random(shape[0] + 24) < 1.2 / stride)[rows])
    return np.asarray(rows % stride < 1)


def hops(shape: Shape, rng: Random) -> Mask:
    return line_hop(shape, rng, int(rng.choice([4, 6, 8, 10, 10, 12, 16])))


def spiral(shape: Shape, rng: Random) -> Mask:
    """From near the middle, to the corners or only to the edges."""
    centre = np.reshape(np.multiply(shape, rng.normal(0.5, 0.03, 2)), (2, 1, 1))
    down, across = np.indices(shape) - centre
    radius, pitch = np.hypot(down, across), rng.uniform(3, 14)
    is_on = (radius - pitch * np.arctan2(down, across) / (2 * np.pi)) % pitch < 1
    return np.asarray(is_on & ((radius < max(shape) / 2) | (rng.random() < 0.8)))


def curve(shape: Shape, rng: Random) -> Mask:
    """A Lissajous figure or a rosette."""
    turns = max(shape) * rng.uniform(0.02, 0.1)
    time = np.linspace(0, 2 * np.pi, int(turns * max(shape) * rng.uniform(2, 5)) + 2)
    if rng.random() < 0.5:
        return _visited(shape, np.sin(np.outer([turns, turns * rng.uniform(0.6, 0.98)], time)))
    return _visited(shape, 1.3 * np.sin(turns * time) * np.stack([np.sin(time), np.cos(time)]))


def even(shape: Shape, rng: Random) -> Mask:
    """One sample in each cell of a grid, somewhere near its middle."""
    stride = rng.uniform(1.6, 7)
    cells = np.indices([int(side / stride) + 1 for side in shape]).reshape(2, -1)
    places = (cells + 0.5 + rng.uniform(0.3, 1) * (rng.random(cells.shape) - 0.5)) * stride
    return _visited(shape, 2 * places / np.reshape(shape, (2, 1)) - 1)


def strips(shape: Shape, rng: Random) -> Mask:
    """All but the gaps between a detector's chips, and its dead pixels."""
    observed = rng.random(shape) > 0.03 * rng.random()
    width = rng.integers(1, 13)
    for places in np.indices(shape)[: rng.choice([1, 2, 2])]:
        period = rng.integers(3 * width + 12, 120)
        observed &= (places + rng.integers(period)) % period >= width
    return np.asarray(observed)


def uneven(shape: Shape, rng: Random) -> Mask:
    """Random samples that are dense in places, or that stop before the scan's end."""
    rows, columns = np.indices(shape) / max(shape)
    if rng.random() < 0.4:
        return np.asarray((rng.random(shape) < 0.05 ** rng.random()) & (rows < rng.uniform(0.3, 1)))
    down, across, phase = rng.normal(0, 8, 3)
    rates = rng.uniform(0.03, 0.2) * np.exp(1.5 * np.sin(down * rows + across * columns + phase))
    return np.asarray(rng.random(shape) < rates)


_SHARES: dict[Callable[[Shape, Random], Mask], float] = {
    **{raster: 0.22, lines: 0.22, hops: 0.24, spiral: 0.08},
    **{curve: 0.04, even: 0.05, strips: 0.11, uneven: 0.04},
}


def any_path(shape: Shape, rng: Random) -> Mask:
    """One of all these, along the rows or, less often, the columns."""
    path = list(_SHARES)[rng.choice(len(_SHARES), p=list(_SHARES.values()))]
    return path(shape, rng) if rng.random() < 0.8 else path(shape[::-1], rng).T.copy()


def _visited(shape: Shape, places: Pixels) -> Mask:
    """`places` are (2, count), from -1 to 1 across the image."""
    sides = np.reshape(shape, (2, 1))
    at = np.floor((places + 1) / 2 * sides).astype(int)
    observed = np.zeros(shape, bool)
    observed[tuple(at[:, ((at >= 0) & (at < sides)).all(0)])] = True
    return observed
