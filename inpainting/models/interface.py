"""What filling, training and storage ask of a model."""

import abc
import dataclasses
import os
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple, Self

import jax
import numpy as np
from jaxtyping import Bool, Float32

from inpainting.images.overview import Overview
from inpainting.model_format import Arrays, Header, write_model


class Layout(NamedTuple):
    """A canvas is a `core` of (rows, columns) to fill, and `halo` pixels of context on each side.

    Both are multiples of `overview.BLOCK`, but for a core that spans the image. The image is
    mirrored where a canvas `overhangs` it; otherwise the canvas is moved inside, and cut to fit.
    Around a few small gaps, squares of the `small_sides` serve as well.
    """

    core: tuple[int, int]
    halo: int = 0
    overhangs: bool = True
    small_sides: tuple[int, ...] = ()


class Canvas(NamedTuple):
    """Values are normalised by the image's `overview`, and are 0 where they are not observed.

    The overview's `guide` is cut to the part that lies under the canvas.
    """

    values: Float32[np.ndarray, "channels rows columns"]
    observed: Bool[np.ndarray, "channels rows columns"]
    overview: Overview

    def of(self, channels: Any, may_be_related: bool = False) -> "Canvas":
        """These channels alone."""
        overview = self.overview.of(channels, may_be_related)
        return Canvas(self.values[channels], self.observed[channels], overview)


class Model(abc.ABC):
    """Estimates one canvas. Cutting, normalising and putting together are the caller's work."""

    # Names the kind in files, and in the tables of the catalogue and of training.
    kind: ClassVar[str]

    # The most channels that one canvas may have, or None for all.
    joint_channels: ClassVar[int | None]

    # Whether its estimate of an observed pixel is that pixel less its noise.
    denoises: ClassVar[bool] = False

    # Whether outliers are set aside for it, and a plain interpolation may overrule it.
    is_checked: ClassVar[bool] = False

    # Whether it can take pages for channels, and the noisy components of a cube.
    fills_volumes: ClassVar[bool] = False

    # Whether several threads may estimate at once.
    is_thread_safe: ClassVar[bool] = False

    @abc.abstractmethod
    def layout(self, shape: tuple[int, int]) -> Layout:
        """The canvases that it wants for an image of this shape."""

    @abc.abstractmethod
    def estimate(self, canvas: Canvas) -> Float32[np.ndarray, "channels rows columns"]:
        """Every pixel of the canvas, on the scale of its values."""

    @property
    @abc.abstractmethod
    def n_parameters(self) -> int:
        """Trained real numbers."""


class TrainedModel(Model):
    """A model that `train` can fit and a file can hold. Subclasses are frozen dataclasses."""

    # A pytree of arrays, and the record of how they were trained.
    parameters: Any
    training: Mapping[str, Any]

    @abc.abstractmethod
    def to_record(self) -> tuple[Header, Arrays]:
        """What a file must hold besides `kind` and `training`."""

    @classmethod
    @abc.abstractmethod
    def from_record(cls, header: Header, arrays: Arrays) -> Self:
        """The inverse of `to_record`. It checks sizes first, as the file may be anyone's."""

    @property
    def n_parameters(self) -> int:
        """Trained real numbers, a U(2) gate counting as four."""
        return sum(leaf.size for leaf in jax.tree.leaves(self.parameters))

    def with_parameters(self, parameters: Any) -> Self:
        return dataclasses.replace(self, parameters=parameters)  # type: ignore[type-var]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model atomically, in a versioned format that `load_model` reads."""
        write_model(self, path)
