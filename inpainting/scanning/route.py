"""Orders points for short travel: along a Hilbert curve, which is then untangled."""

import itertools

import numpy as np

from inpainting.images.pixels import Pixels

# Stretches of up to this many points are tried in reverse, this many times over.
_LONGEST, _SWEEPS = 32, 2


def routed(points: Pixels, start: Pixels) -> Pixels:
    """The pixels (n, 2) in the order to visit them, coming from `start`."""
    if len(points) < 2:
        return points
    places, inside = points @ [1, 1j], points - points.min(0)
    bits = int(inside.max()).bit_length() + 2
    inside = inside * (2**bits - 1) // max(inside.max(), 1)
    orders = []
    for turned, flipped in itertools.product((inside, inside[:, ::-1]), (False, True)):
        order = np.argsort(_hilbert(turned.max(0) - turned if flipped else turned, bits))
        orders += [order, order[::-1]]
    tours = (np.append(start @ [1, 1j], places[order]) for order in orders)
    tour = _untangled(min(tours, key=lambda tour: abs(np.diff(tour)).sum()))[1:]
    return np.stack([tour.real, tour.imag], 1).astype(points.dtype)


def _hilbert(points: Pixels, bits: int) -> Pixels:
    (x, y), rank = points.T, np.zeros(len(points), np.int64)
    for bit in reversed(range(bits)):
        right, up, last = x >> bit & 1, y >> bit & 1, (1 << bit) - 1
        rank = 4 * rank + (3 * right ^ up)
        x, y = ((side & last) ^ (last * (right > up)) for side in (x, y))
        x, y = np.where(up, x, y), np.where(up, y, x)
    return rank


def _untangled(tour: Pixels) -> Pixels:
    for _, length in itertools.product(range(_SWEEPS), range(2, min(_LONGEST, len(tour) - 2) + 1)):
        steps, leaps = abs(np.diff(tour)), abs(tour[length:] - tour[:-length])
        saved, free = steps[:-length] + steps[length:] - leaps[:-1] - leaps[1:], 0
        for before in np.flatnonzero(saved > 1e-9).tolist():
            if before >= free:
                free = before + length + 1
                tour[before + 1 : free] = tour[before + 1 : free][::-1].copy()
    return tour
