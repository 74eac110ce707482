"""A model's estimate of one canvas, after the check, and what is needed to judge it."""

import functools
from typing import NamedTuple

import numpy as np

from inpainting.filling.check import NO_OBJECTION, Verdict, checked
from inpainting.filling.outliers import canvas_without, mended, outliers
from inpainting.filling.totals import keep_totals
from inpainting.filling.trials import Trials
from inpainting.filling.volumes.model import VolumeModel
from inpainting.images.masks import Mask
from inpainting.images.overview import Overview
from inpainting.images.pixels import Pixels
from inpainting.images.threads import all_of
from inpainting.models.interface import Canvas, Model


class Estimate(NamedTuple):
    """`pixels` are normalised by `overview`. `rescaled` has a flag for each plane."""

    pixels: Pixels
    overview: Overview
    trials: Trials
    verdict: Verdict
    rescaled: Mask


def is_cube(model: Model) -> bool:
    return isinstance(model, VolumeModel) and model.is_cube


def estimate_of(
    model: Model,
    overview: Overview,
    values: Pixels,
    observed: Mask,
    is_judged: bool,
) -> Estimate:
    samples = observed
    if model.is_checked or is_judged:
        samples = observed & ~outliers(values, observed, is_cube(model))
    if model.is_checked:
        canvas = canvas_without(values, samples, observed, overview)
        canvas = mended(canvas, observed) if is_cube(model) else canvas
    else:
        normalised = overview.normalised(np.where(observed, values, overview.mean))
        canvas = Canvas(normalised, observed, overview)
    trials = Trials(canvas.values, observed, samples, functools.partial(_refilled, model, canvas))
    trial = [lambda: trials.first] * ((model.is_checked or is_judged) and not observed.all())
    pixels = all_of(lambda: _by_model(model, canvas), *trial, is_safe=model.is_thread_safe)[0]
    verdict, rescaled = NO_OBJECTION, np.zeros(len(values), bool)
    if model.is_checked:
        verdict = NO_OBJECTION if observed.all() else checked(trials)
        pixels = verdict.applied(pixels, trials, observed)
        rescaled = keep_totals(pixels, canvas.values, observed, samples)
    return Estimate(pixels, canvas.overview, trials, verdict, rescaled)


def _refilled(model: Model, canvas: Canvas, some: Mask) -> Pixels:
    values, given, overview = canvas
    some = some & given
    fewer = Canvas(values * some, some, overview.remade(values, some))
    return overview.in_range(_by_model(model, fewer))


def _by_model(model: Model, canvas: Canvas) -> Pixels:
    """A model of single images never meets a channel that has no samples at all."""
    chosen = np.flatnonzero(canvas.overview.sampled)
    if len(chosen) == len(canvas.values) or isinstance(model, VolumeModel):
        return model.estimate(canvas)
    estimate = np.zeros_like(canvas.values)
    estimate[chosen] = model.estimate(canvas.of(chosen, may_be_related=True))
    return estimate
