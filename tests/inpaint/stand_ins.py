"""Models for tests and benchmarks of filling itself."""

from dataclasses import dataclass

import numpy as np

from inpainting import TileModel, load_model
from inpainting.images.pyramid import smooth
from inpainting.models.interface import Layout, Model


@dataclass
class Smooth(Model):
    """A weighted mean of the samples within two pixels. It compiles nothing."""

    kind, joint_channels, n_parameters = "smooth", 2, 0

    core: tuple[int, int] | None = None
    halo: int = 0

    def layout(self, shape):
        return Layout(self.core or shape, self.halo)

    def estimate(self, canvas):
        sums, counts = (smooth(smooth(a.astype(np.float32))) for a in canvas[:2])
        return sums / (counts + 1e-6)


def with_core(side):
    """`qft-tiles` on canvases of a chosen size."""

    class Cut(TileModel):
        def layout(self, shape):
            return super().layout(shape)._replace(core=(side, side))

    shipped = load_model("qft-tiles")
    return Cut(shipped.parameters, shipped.offsets)


class SmoothVolumes(Smooth):
    """Takes the path of stacks and cubes."""

    joint_channels, fills_volumes, denoises, is_checked = 6, True, True, True
