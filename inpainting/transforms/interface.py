"""What the solver needs of a transform, and the sizes that transforms come in."""

import abc

import numpy as np
from numpy.typing import DTypeLike

from inpainting.images.arrays import Array
from inpainting.transforms.frames import Frame, traced_frame


class Transform(abc.ABC):
    """An invertible map from images of one `shape` to coefficients.

    To add your own, set `shape` and write `analyze` and `synthesize` in JAX.
    """

    shape: tuple[int, int]

    @abc.abstractmethod
    def analyze(self, image: Array) -> Array:
        """The coefficients of an image."""

    @abc.abstractmethod
    def synthesize(self, coefficients: Array) -> Array:
        """The image with these coefficients."""

    @property
    def n_parameters(self) -> int:
        """Trained real numbers."""
        return 0

    def coherence(self) -> float | None:
        """The product of the two axes' coherences, if the transform knows it."""
        return None

    def resized(self, size: int | tuple[int, int]) -> "Transform":
        """The same kind of transform at another size, where `is_resizable`."""
        raise ValueError(f"this transform is fixed at {self.shape}: build it at the size you need")

    @property
    def is_resizable(self) -> bool:
        return False

    def solver_frame(self, dtype: DTypeLike) -> Frame:
        """For `recover`: the transform as it is at this moment."""
        return traced_frame(self.analyze, self.synthesize, self.shape, dtype)


def check_shape(transform: Transform, array: Array, what: str) -> None:
    if tuple(np.shape(array)[-2:]) != tuple(transform.shape):
        raise ValueError(
            f"{what} has shape {np.shape(array)} but the transform is for {transform.shape}: "
            "load the transform at that size, or use inpaint(), which takes any size"
        )


def wire_counts(size: int | tuple[int, ...]) -> tuple[int, int]:
    """The wires of the two registers that index an image of this size."""
    sides = np.atleast_1d(size)
    if sides.dtype.kind not in "iu" or sides.shape not in {(1,), (2,)} or sides.min() < 2:
        raise ValueError(f"size must be one or two whole numbers, each at least 2, got {size!r}")
    if (sides & (sides - 1)).any():
        raise ValueError(
            f"each side must be a power of two, got {size}: inpaint() takes images of any size"
        )
    return int(sides[0]).bit_length() - 1, int(sides[-1]).bit_length() - 1


def shape_of(size: int | tuple[int, int]) -> tuple[int, int]:
    rows, columns = wire_counts(size)
    return 1 << rows, 1 << columns
