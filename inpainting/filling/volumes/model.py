"""A block of pages and channels as one `Model`, whose canvas has a plane for each."""

import math
from dataclasses import dataclass

import numpy as np

from inpainting.filling.canvases import even_runs
from inpainting.filling.volumes import pages
from inpainting.filling.volumes.cubes import fill_cube
from inpainting.filling.volumes.scales import to_one_scale
from inpainting.images.masks import Mask
from inpainting.images.overview import BLOCK, overview_of, summarise
from inpainting.images.pixels import Pixels
from inpainting.images.threads import in_parallel
from inpainting.models.interface import Canvas, Layout, Model

# The voxels of one canvas, which bound the memory.
MOST_VOXELS = 2**24

_HALO = 8


@dataclass(frozen=True)
class VolumeModel(Model):
    """`shape` is the block's (*pages, channels), and `inner` fills a few planes at a time."""

    inner: Model
    shape: tuple[int, ...]

    kind = "volume"
    joint_channels = None
    denoises = is_checked = is_thread_safe = True

    @property
    def is_cube(self) -> bool:
        return self.shape[-1] > (self.inner.joint_channels or self.shape[-1])

    @property
    def n_parameters(self) -> int:
        return self.inner.n_parameters

    def layout(self, shape: tuple[int, int]) -> Layout:
        own, area = self.inner.layout(shape), MOST_VOXELS // math.prod(self.shape)
        if self.is_cube:  # Its subspace is learned from all the pixels of a canvas.
            own = own._replace(small_sides=())
        if (
            math.prod(min(c + 2 * own.halo, n) for c, n in zip(own.core, shape, strict=True))
            <= area
        ):
            return own
        side = min(math.isqrt(area), max(own.core) + 2 * own.halo)
        core = side // BLOCK * BLOCK - 2 * _HALO
        height, width = (
            n if n <= side else -(-n // (-(-n // core) * BLOCK)) * BLOCK for n in shape
        )
        return own._replace(core=(height, width), halo=_HALO)

    def estimate(self, canvas: Canvas) -> Pixels:
        channels, plane = self.shape[-1], canvas.values.shape[1:]
        if self.is_cube:
            values, observed = (array.reshape(-1, channels, *plane) for array in canvas[:2])
            gain, shift = to_one_scale(canvas.overview, channels)
            values = values if len(values) == 1 else (values * gain + shift) * observed
            if (cube := fill_cube(values, observed, self._components)) is not None:
                cube -= shift
                cube /= gain
                return cube.reshape(canvas.values.shape)
        return self._planes(canvas, channels, are_related=True)

    def _components(self, planes: Pixels, observed: Mask) -> Pixels:
        values = planes.reshape(-1, *planes.shape[2:])
        known = np.broadcast_to(observed, planes.shape).reshape(values.shape)
        overview = overview_of(summarise(values, known), may_be_blank=True)
        canvas = Canvas(overview.normalised(values) * known, known, overview)
        estimate = self._planes(canvas, planes.shape[1], are_related=False)
        return overview.restored(estimate).reshape(planes.shape)

    def _planes(self, canvas: Canvas, channels: int, are_related: bool) -> Pixels:
        """Along the axis whose pages are most alike, and page by page where they are not."""
        planes = np.arange(len(canvas.values)).reshape(*self.shape[:-1], channels)
        estimate, share = np.zeros_like(canvas.values), np.zeros(len(canvas.values), np.float32)
        for line, linked in _likest_lines(canvas, planes):
            estimate[line], share[line] = pages.fill_pages(self.inner, canvas.of(line), linked)
        alone = []
        for page in planes.reshape(-1, channels):
            page = page[canvas.overview.sampled[page]]
            if are_related and (canvas.observed[page] != canvas.observed[page[:1]]).any():
                share[page] = np.minimum(share[page], 0.5)  # The channels inform each other too.
            runs = even_runs(len(page), self.inner.joint_channels)
            alone += [page[run] for run in runs if (share[page[run]] < 1).any()]
        owns = in_parallel(lambda some: self.inner.estimate(canvas.of(some, are_related)), alone)
        for chosen, own in zip(alone, owns, strict=True):
            weight = share[chosen, None, None]
            estimate[chosen] = weight * estimate[chosen] + (1 - weight) * own
        return estimate


def _likest_lines(canvas: Canvas, planes: Pixels) -> list[tuple[Pixels, Pixels]]:
    """The planes of each line of pages, with their links."""
    choices = []
    for axis, length in enumerate(planes.shape[:-1]):
        if length > 1:
            lines = np.moveaxis(planes, axis, -1).reshape(-1, length)
            choices.append([(i, pages.links(canvas.values[i], canvas.observed[i])) for i in lines])
    return max(choices, key=lambda lines: np.mean([linked for _, linked in lines]), default=[])
