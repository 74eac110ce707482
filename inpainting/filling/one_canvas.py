"""Fills one canvas: normalise, estimate, restore, and if asked, say how well."""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from inpainting.filling.blas import one_blas_thread
from inpainting.filling.canvases import Piece
from inpainting.filling.check import NO_OBJECTION, checked
from inpainting.filling.error_map import TOLERANCE, Errors, expected_errors
from inpainting.filling.outliers import canvas_without, mended, outliers
from inpainting.filling.rounding import rounded
from inpainting.filling.tally import Tally
from inpainting.filling.totals import keep_totals
from inpainting.filling.trials import Trials
from inpainting.filling.volumes.model import VolumeModel
from inpainting.images.masks import Mask
from inpainting.images.overview import Overview
from inpainting.images.pixels import Pixels, cast_like
from inpainting.images.stabilising import stabiliser_for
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
    model, inside, sampled = request.model, piece.inside, overview.sampled[:, None, None]
    gaps = ~observed[inside] & sampled
    result = values[inside].astype(request.dtype)
    if not (gaps.any() or request.denoise or request.assess):
        return Filled(result)
    samples, is_cube = observed, isinstance(model, VolumeModel) and model.is_cube
    if model.is_checked or request.assess:
        samples = observed & ~outliers(values, observed, is_cube)
    overview = overview.under(*piece.spans)
    if model.is_checked:
        canvas = canvas_without(values, samples, observed, overview)
        canvas, overview = mended(canvas, observed) if is_cube else canvas, canvas.overview
    else:
        normalised = overview.normalised(np.where(observed, values, overview.mean))
        canvas = Canvas(normalised, observed, overview)
    normalised = canvas.values
    estimate, verdict, rescaled = normalised, NO_OBJECTION, np.zeros(len(values), bool)
    trials = Trials(normalised, observed, samples, functools.partial(_refilled, model, canvas))
    if (request.denoise and sampled.any()) or gaps.any():
        estimate = _estimate(model, canvas)
        if model.is_checked:
            verdict = checked(trials) if gaps.any() else NO_OBJECTION
            estimate = verdict.applied(estimate, trials, observed)
            rescaled = keep_totals(estimate, normalised, observed, samples)
        restored = overview.restored(estimate[inside])
        estimated = (gaps | request.denoise) & sampled
        np.copyto(
            result, rounded(restored, estimated, overview.low, request.dtype), where=estimated
        )
    if not request.assess:
        return Filled(result)
    errors, between_lines = Errors(np.zeros(gaps.shape, np.float32), gaps, gaps), gaps
    if gaps.any():
        # The canvases' own errors of estimation average out in the image's.
        tolerance = TOLERANCE * np.sqrt(n_pieces)
        errors = expected_errors(trials, verdict, _in_range(estimate, overview), tolerance)
        errors = Errors(*(field[inside] * gaps for field in errors))
        skips = np.reshape([folds.skips_lines for folds in trials.folds], (-1, 1, 1))
        between_lines = gaps & skips & ~observed[inside].any(0)
        if request.dtype.kind != "f":
            errors.squared[...] += gaps * ((result - restored) / overview.scale) ** 2
    tally = Tally.of(
        *(overview, normalised[inside], samples[inside]),
        gaps=gaps,
        squared_errors=errors.squared,
        outliers=(observed & ~samples)[inside] & model.is_checked,
        replaced=verdict.prevails(values.shape)[inside] & gaps,
        untested=errors.untested,
        censored=errors.censored,
        between_lines=between_lines,
        compressed=_are_wide(normalised, samples) & (model.is_checked and not is_cube),
        rescaled=rescaled,
    )
    if not request.keep_map:
        return Filled(result, None, tally)
    uncertainty = cast_like(np.sqrt(errors.squared) * overview.error_unit, request.map_dtype)
    uncertainty[~overview.sampled] = np.nan
    return Filled(result, uncertainty, tally)


def _are_wide(values: Pixels, samples: Mask) -> Mask:
    pairs = zip(values, samples, strict=True)
    return np.array([stabiliser_for(plane[used]).is_marked(plane[used]) for plane, used in pairs])


def _refilled(model: Model, canvas: Canvas, some: Mask) -> Pixels:
    values, given, overview = canvas
    some = some & given
    fewer = Canvas(values * some, some, overview.remade(values, some))
    return _in_range(_estimate(model, fewer), overview)


def _in_range(estimate: Pixels, overview: Overview) -> Pixels:
    return np.clip(estimate, overview.normalised(overview.low), overview.normalised(overview.high))


def _estimate(model: Model, canvas: Canvas) -> Pixels:
    """A model of single images never meets a channel that has no samples at all."""
    chosen = np.flatnonzero(canvas.overview.sampled)
    if len(chosen) == len(canvas.values) or isinstance(model, VolumeModel):
        return model.estimate(canvas)
    estimate = np.zeros_like(canvas.values)
    estimate[chosen] = model.estimate(canvas.of(chosen, may_be_related=True))
    return estimate
