"""Fills a picture's pages. This is the one place where a file's pixels are filled."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from inpainting.files import appearance, no_data
from inpainting.files.gaps import Gaps, Sampled
from inpainting.files.picture import Picture
from inpainting.files.report import Evidence, evidence_of
from inpainting.filling.blanks import blank_parts
from inpainting.filling.in_memory import fill_in_memory
from inpainting.filling.one_canvas import Request
from inpainting.filling.tally import Tally
from inpainting.images.masks import Mask, commonest_share, looks_inverted
from inpainting.images.pixels import Pixels
from inpainting.models.interface import Model


class Treatment(NamedTuple):
    model: Model
    denoise: bool = False
    progress: bool = False
    gathers_evidence: bool = False
    separate_pages: bool = False
    finish: Callable[[Pixels], Pixels] | None = None  # Of the filled pages.


class FilledPicture(NamedTuple):
    """`tally` is None if nothing was filled or denoised."""

    picture: Picture
    tally: Tally | None
    evidence: Evidence | None


def fill_picture(
    sampled: Sampled, gaps: Gaps, treatment: Treatment, warn: Callable[[str], None]
) -> FilledPicture:
    """Fills the picture's own array. A page or channel with no samples is left, and reported."""
    picture, known = sampled
    pages, usable = picture.pages, np.asarray(known.any((1, 2), keepdims=True))
    if picture.palette is not None or picture.is_premultiplied:  # Channels mean little alone.
        usable &= usable.all(3, keepdims=True)
        known = known & usable
    if not usable.all():
        blank = blank_parts(usable[:, 0, 0] if len(pages) > 1 else usable[0, 0, 0])
        warn(f"nothing is observed in {blank}, which stays as it was")
    tally = evidence = None
    has_gaps = (usable & ~known.all((1, 2), keepdims=True)).any()
    if has_gaps or (treatment.denoise and usable.any()):
        levels, observed = appearance.to_levels(picture, pages, known)
        pairs = zip(levels, observed, strict=True)
        if gaps.masks and any(_looks_inverted(*pair, picture.is_lossy) for pair in pairs):
            warn(
                "the mask looks inverted, as the pixels taken as observed are blank: "
                "swap --observed and --missing"
            )
        levels, tally, evidence = _inpainted(levels, observed, picture.page_shape, treatment)
        if gaps.include_transparent and (clear := appearance.transparent(picture)) is not None:
            _make_opaque(picture, levels, clear[..., 0])
        filled = appearance.from_levels(picture, levels, pages, known)
        is_denoised = treatment.denoise & (np.arange(pages.shape[3]) != picture.alpha)
        for page, new, seen, its in zip(pages, filled, known, usable, strict=True):
            wanted = (~seen | is_denoised) & its
            np.copyto(page, new, where=wanted)
            _keep_off_no_data(picture, page, wanted, gaps)
    marked = None
    if not usable.all() and picture.marked is not None:
        marked = picture.from_pages(picture.as_pages(picture.marked) & ~usable)
    result = dataclasses.replace(picture.with_pages(pages), marked=marked)
    return FilledPicture(result, tally, evidence)


def _inpainted(
    levels: Pixels, observed: Mask, page_shape: tuple[int, ...], treatment: Treatment
) -> tuple[Pixels, Tally | None, Evidence | None]:
    """Arrays are (pages, rows, columns, channels)."""

    def arranged(array: Pixels) -> Pixels:
        return np.moveaxis(array.reshape(*page_shape, *array.shape[1:]), -1, -3)

    def as_pages(array: Pixels) -> Pixels:
        return np.moveaxis(array, -3, -1).reshape(levels.shape)

    model, denoise, progress, gathers_evidence, separate_pages, finish = treatment
    request = Request(model, levels.dtype, denoise, True, gathers_evidence, separate_pages, True)
    filled, errors, tally = fill_in_memory(request, arranged(levels), arranged(observed), progress)
    filled = finish(as_pages(filled)) if finish else as_pages(filled)
    evidence = None if errors is None else evidence_of(levels, observed, filled, as_pages(errors))
    return filled, tally, evidence


def _looks_inverted(levels: Pixels, observed: Mask, is_lossy: bool) -> bool:
    if not is_lossy:
        return looks_inverted(np.moveaxis(levels, 2, 0), np.moveaxis(observed, 2, 0))
    # Lossy compression leaves ripples in what was blank.
    taken, others = (
        levels[..., 0][mask].astype(float) for mask in (observed[..., 0], ~observed[..., 0])
    )
    if min(taken.size, others.size) < 8 or not taken.std() < 0.2 * others.std():
        return False
    return commonest_share(taken) > 0.5 > commonest_share(others)


def _make_opaque(picture: Picture, levels: Pixels, clear: Mask) -> None:
    """The soft rim of a hole would otherwise spread its transparency inwards."""
    if picture.palette is not None and not picture.is_tinted:
        top = 255 if picture.alpha is None else picture.full_scale
        if picture.alpha is not None or picture.palette.shape[1] == 4:
            levels[clear, -1] = top
    elif picture.alpha is not None:
        alpha = levels[..., picture.alpha]
        alpha[clear] = max(picture.full_scale, alpha.max())


def _keep_off_no_data(picture: Picture, page: Pixels, filled: Mask, gaps: Gaps) -> None:
    """No filled value may be one that marks a gap. A palette's entries are chosen with care."""
    if page.dtype == bool or (picture.palette is not None and not picture.is_tinted):
        return
    # What is only typed on the command line is avoided where it marks gaps on its own.
    values = [*picture.no_data, *(gaps.no_data if page.shape[2] == 1 else ())]
    for index in range(page.shape[2]):
        channel, new = page[..., index], filled[..., index]
        if index == picture.alpha or not new.any():
            continue
        middle = (
            float(np.median(channel if new.all() else channel[~new]))
            if values or picture.transparent_colour
            else 0.0
        )
        for _ in range(len(values)):  # A step off one value may land on the next.
            for value in values:
                no_data.step_off(channel, new & no_data.matches(channel, value), middle)
        if picture.transparent_colour is not None:
            is_clear = (page == picture.transparent_colour).all(-1)
            no_data.step_off(channel, new & is_clear, min(middle, picture.full_scale - 0.5))
