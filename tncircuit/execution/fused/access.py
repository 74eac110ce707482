"""Where the entries of a view lie in its array.

An *access* is a nest of loops, each an (extent, stride), that visits them in row-major order. It
does not depend on the view's shape, so reshaping never copies.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Access = tuple[tuple[int, int], ...]

# The numbers of entries in the innermost loop, the innermost two, and so on.
Cuts = frozenset[int]

cached = functools.lru_cache(4096)


def contiguous(size: int) -> Access:
    return ((size, 1),) if size > 1 else ()


def merged(loops: Iterable[tuple[int, int]]) -> Access:
    """The same visits in the fewest loops."""
    found: list[tuple[int, int]] = []
    for extent, stride in loops:
        if found and found[-1][1] == extent * stride:
            found[-1] = (found[-1][0] * extent, stride)
        elif extent > 1:
            found.append((extent, stride))
    return tuple(found)


def row_major(shape: Sequence[int]) -> list[int]:
    return [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]


@cached
def cuts_of(access: Access) -> Cuts:
    return frozenset(math.prod(extent for extent, _ in access[i:]) for i in range(len(access)))


@cached
def extents_of(cuts: Cuts) -> tuple[int, ...] | None:
    """The loops that have these cuts, if any do."""
    sizes = sorted(cuts | {1}, reverse=True)
    pairs = list(itertools.pairwise(sizes))
    return None if any(a % b for a, b in pairs) else tuple(a // b for a, b in pairs)


@cached
def strides_on(access: Access, extents: tuple[int, ...]) -> tuple[int, ...]:
    """`extents` must split the access's loops."""
    loops, strides = list(access), []
    for extent in reversed(extents):
        left, stride = loops.pop()
        strides.append(stride)
        if left > extent:
            loops.append((left // extent, stride * extent))
    return tuple(reversed(strides))


@cached
def by_axis(access: Access, shape: tuple[int, ...]) -> tuple[Access, ...] | None:
    """Each axis's own loops, unless a loop straddles two axes unevenly."""
    extents = extents_of(cuts_of(access) | cuts_of(tuple((side, 0) for side in shape)))
    if extents is None:
        return None
    loops, axes = list(zip(extents, strides_on(access, extents), strict=True)), []
    for side in shape:
        own: list[tuple[int, int]] = []
        while side > 1:
            own.append(loops.pop(0))
            side //= own[-1][0]
        axes.append(merged(own))
    return tuple(axes)


def visited(access: Access) -> NDArray[Any]:
    places = np.zeros(1, np.int64)
    for extent, stride in access:
        places = (places[:, None] + stride * np.arange(extent)).ravel()
    return places


def visiting(places: NDArray[Any]) -> Access:
    """The inverse of `visited`, as for a permutation of the bits of an index."""
    loops: list[tuple[int, int]] = []
    rest = places
    while len(rest) > 1:
        is_regular = rest == rest[1] * np.arange(len(rest))
        loops.insert(0, (len(rest) if is_regular.all() else int(is_regular.argmin()), int(rest[1])))
        rest = rest[:: max(loops[0][0], 2)]
    if places.min() < 0 or not np.array_equal(visited(tuple(loops)), places):
        raise ValueError(
            "a fused function can index only by places that nested strides visit, from 0: "
            "take other entries before the call"
        )
    return merged(loops)
