"""Cuts the pages and channels of an array into the blocks that are filled together."""

import dataclasses
import itertools
import math
from typing import NamedTuple

from inpainting.filling.canvases import even_runs
from inpainting.filling.request import Request
from inpainting.filling.volumes.model import MOST_VOXELS, VolumeModel

_MOST_PAGES, _MOST_CHANNELS = 32, 1024

# Pages give way before a canvas gets smaller than this.
_LEAST_AREA = 128 * 128


class Block(NamedTuple):
    """`place` cuts (*pages, channels) to `shape`, and the `request` has the model for that."""

    place: tuple[slice, ...]
    shape: tuple[int, ...]
    request: Request


def blocks(request: Request, shape: tuple[int, ...]) -> list[Block]:
    """Of an array of (*pages, channels, rows, columns), in the order of its elements."""
    *pages, channels = shape[:-2]
    model = request.model
    most = [1] * len(pages) + [model.joint_channels or channels]
    is_volume = model.fills_volumes and (math.prod(pages) > 1 or channels > most[-1])
    if is_volume:
        most[-1] = min(channels, _MOST_CHANNELS)
    if is_volume and not request.separate_pages:
        most[:-1] = [min(count, _MOST_PAGES) for count in pages]
        area = min(math.prod(shape[-2:]), _LEAST_AREA)
        while math.prod(most[:-1]) > 2 * _MOST_PAGES or math.prod(most) * area > MOST_VOXELS:
            longest = most.index(max(most[:-1]))
            most[longest] -= 1
    found = []
    for index in itertools.product(*map(even_runs, shape[:-2], most)):
        size = tuple(run.stop - run.start for run in index)
        own = VolumeModel(model, size) if is_volume else model
        found.append(Block(index, size, dataclasses.replace(request, model=own)))
    return found
