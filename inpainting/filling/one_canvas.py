"""Fills one canvas: normalise, estimate, restore, and if asked, say how well."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from inpainting.filling.blas import one_blas_thread
from inpainting.filling.canvases import Piece
from inpainting.filling.error_map import TOLERANCE, expected_errors
from inpainting.filling.rounding import rounded
from inpainting.filling.tally import Tally
from inpainting.filling.volumes.model import VolumeModel
from inpainting.images.masks import Mask
from inpainting.images.overview import Overview
from inpainting.images.pixels import Pixels, cast_like
from inpainting.images.spikes import spikes
from inpainting.models.interface import Canvas, Model


def check_denoising(model: Model, denoise: bool) -> None:
    if denoise and not model.denoises:
        raise ValueError(
            "this model takes observed pixels as exact, so it cannot denoise: use the default "
            "model, or one fine-tuned from it"
        )


@dataclass(frozen=True)
class Request:
    model: Model
    dtype: np.dtype
    denoise: bool = False
    # Whether to estimate the error, and whether to keep its map as well as its total.
    assess: bool = False
    keep_map: bool = False
    separate_pages: bool = False
    # Whether a page or channel with no samples is left as it is, and is no error.
    may_be_blank: bool = False

    def __post_init__(self) -> None:
        check_denoising(self.model, self.denoise)

    @property
    def map_dtype(self) -> np.dtype:
        return np.dtype(np.float64 if self.dtype.itemsize >= 8 else np.float32)


class Filled(NamedTuple):
    """Arrays are (channels, rows, columns). The last two are None unless they were requested."""

    pixels: Pixels
    uncertainty: Pixels | None = None
    tally: Tally | None = None


@one_blas_thread()
def fill_canvas(
    request: Request,
    overview: Overview,
    piece: Piece,
    n_pieces: int,
    values: Pixels,
    observed: Mask,
) -> Filled:
    """The finished pixels of the piece's window. It is one of `n_pieces` in the image."""
    inside, sampled = piece.inside, overview.sampled[:, None, None]
    gaps = ~observed[inside] & sampled
    result = values[inside].astype(request.dtype)
    if not (gaps.any() or request.denoise or request.assess):
        return Filled(result)
    normalised = overview.normalised(np.where(observed, values, overview.mean))
    local, squared = overview.under(*piece.spans), np.zeros(gaps.shape, np.float32)
    if (request.denoise and sampled.any()) or gaps.any():
        estimate = _estimate(request.model, Canvas(normalised, observed, local))
        restored = overview.restored(estimate[inside])
        estimated = (gaps | request.denoise) & sampled
        np.copyto(
            result, rounded(restored, estimated, overview.low, request.dtype), where=estimated
        )
    if not request.assess:
        return Filled(result)
    samples = observed & ~np.stack([spikes(*p) for p in zip(normalised, observed, strict=True)])
    if gaps.any():
        low, high = overview.normalised(overview.low), overview.normalised(overview.high)

        def fill(some: Mask) -> Pixels:
            canvas = Canvas(normalised * some, some, local.remade(normalised, some))
            return np.clip(_estimate(request.model, canvas), low, high)

        # The canvases' own errors of estimation average out in the image's.
        tolerance = TOLERANCE * np.sqrt(n_pieces)
        estimate = np.clip(estimate, low, high)
        squared = expected_errors(normalised, observed, samples, estimate, fill, tolerance)[inside]
        squared *= sampled
        if request.dtype.kind != "f":
            squared = squared + gaps * ((result - restored) / overview.scale) ** 2
    tally = Tally.of(normalised[inside], samples[inside], squared, gaps, overview)
    if not request.keep_map:
        return Filled(result, None, tally)
    uncertainty = cast_like(np.sqrt(squared) * overview.extent, request.map_dtype)
    uncertainty[~overview.sampled] = np.nan
    return Filled(result, uncertainty, tally)


def _estimate(model: Model, canvas: Canvas) -> Pixels:
    """A model of single images never meets a channel that has no samples at all."""
    chosen = np.flatnonzero(canvas.overview.sampled)
    if len(chosen) == len(canvas.values) or isinstance(model, VolumeModel):
        return model.estimate(canvas)
    estimate = np.zeros_like(canvas.values)
    estimate[chosen] = model.estimate(canvas.of(chosen, may_be_related=True))
    return estimate
