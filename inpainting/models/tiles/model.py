"""The tile solver as a `Model`."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, TypeVar

import jax
import numpy as np
from jaxtyping import Int

from inpainting.images.arrays import Array
from inpainting.images.pixels import Pixels
from inpainting.model_format import Arrays, Header
from inpainting.models.compiling import quickly_compiled
from inpainting.models.interface import Canvas, Layout, TrainedModel
from inpainting.models.tiles.parameters import ROUNDS, WIDTHS, initial_parameters, to_scale
from inpainting.models.tiles.problem import TILE_SIDES, pose
from inpainting.models.tiles.solver import Scale, solve

# Canvases come in a few fixed sizes, so that little compiles. Halo and cores are whole numbers of
# tile strides, so that every canvas lays its tiles where a single large one would.
HALO = 32
CORES = (64, 256, 512)

_Derived = TypeVar("_Derived")


@dataclass(frozen=True, eq=False)
class TileModel(TrainedModel):
    """A trained solver for `inpaint`. `training` records how it was trained.

    `parameters` has a dict for each tile size, and `offsets` each step's shift of the tile grid.
    """

    kind = "tiles"
    joint_channels = 6  # Bounds the memory.
    is_thread_safe = True

    parameters: Sequence[Mapping[str, Array]] = field(repr=False)
    offsets: Int[Array, "sizes rounds 2"] = field(repr=False)
    training: Mapping[str, Any] = field(default_factory=dict, repr=False)
    _kept: dict[str, tuple[bytes, Any]] = field(default_factory=dict, repr=False, init=False)

    def layout(self, shape: tuple[int, int]) -> Layout:
        """The core that covers the image with the least work."""
        core = min(CORES, key=lambda c: math.prod(-(-side // c) * (c + 3 * HALO) for side in shape))
        return Layout((core, core), HALO)

    def estimate(self, canvas: Canvas) -> Pixels:
        values, observed, overview = canvas
        scales = self.present(self.scales)

        def solved(*arrays: Pixels) -> Pixels:
            problem = pose(arrays[0], arrays[1], arrays[2], overview.mixing, overview.related)
            estimate = np.asarray(quickly_compiled(solve)(scales, problem))
            # No model, however badly trained, may hand back NaN.
            return np.where(np.isfinite(estimate), estimate, problem.start + problem.base)

        estimate = solved(values, observed, overview.guide)
        if len(values) == 1:
            return estimate
        # Channels filled apart average out the solver's own errors in their shared brightness.
        # Filled jointly they share those errors, so a second, transposed run does the averaging.
        return (estimate + solved(values.mT, observed.mT, overview.guide.mT).mT) / 2

    def scales(self) -> list[Scale]:
        """The numbers that `solve` reads."""
        return [to_scale(*pair) for pair in zip(self.parameters, self.offsets, strict=True)]

    def present(self, derive: Callable[[], _Derived]) -> _Derived:
        """A method's result, kept for as long as nobody changes the parameters in place."""
        leaves = jax.tree.leaves((self.parameters, self.offsets))
        numbers = b"".join(np.asarray(leaf).tobytes() for leaf in leaves)
        kept = self._kept.get(derive.__name__)
        if kept is None or kept[0] != numbers:
            kept = self._kept[derive.__name__] = numbers, derive()
        return kept[1]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": {}}

    def arrays(self) -> Arrays:
        arrays = {"offsets": np.asarray(self.offsets)}
        for index, part in enumerate(self.parameters):
            arrays |= {f"{index}/{name}": np.asarray(array) for name, array in part.items()}
        return arrays

    def to_record(self) -> tuple[Header, Arrays]:
        widths = [(2 * len(scale["window"]), len(scale["encode"])) for scale in self.parameters]
        return {"widths": widths}, self.arrays()

    @classmethod
    def from_record(cls, header: Header, arrays: Arrays) -> Self:
        widths, rounds = dict(header["widths"]), arrays["offsets"].shape[1]
        if not widths or not set(widths) <= set(TILE_SIDES) or max(rounds, *widths.values()) > 256:
            raise ValueError(
                "the limits are tiles of 8, 16 or 32 pixels, 256 rounds and a width of 256"
            )
        return cls(*checked_like(untrained(0, widths, rounds), arrays), dict(header["training"]))


def checked_like(like: TileModel, arrays: Arrays) -> tuple[list[dict[str, Array]], Array]:
    """A file's parameters and offsets, if they have the shapes that `like` has."""

    def checked(name: str, expected: Array) -> Array:
        array = arrays[name]
        if array.shape != expected.shape or array.dtype.kind != expected.dtype.kind:
            raise ValueError(f"{name} must be {expected.dtype} of shape {expected.shape}")
        if not np.isfinite(array).all():
            raise ValueError(f"{name} holds NaN or infinity")
        return array.astype(expected.dtype, copy=False)

    parameters = [
        {name: checked(f"{index}/{name}", expected) for name, expected in part.items()}
        for index, part in enumerate(like.parameters)
    ]
    return parameters, checked("offsets", like.offsets)


def untrained(seed: int = 0, widths: Mapping[int, int] = WIDTHS, rounds: int = ROUNDS) -> TileModel:
    return TileModel(*initial_parameters(seed, widths, rounds))
