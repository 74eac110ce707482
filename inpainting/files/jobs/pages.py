"""Fills a signal's pages. This is the one place where a file's pixels are filled."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from inpainting.files.description import appearance, no_data
from inpainting.files.description.signal import Signal
from inpainting.files.gaps.finding import Gaps, Sampled, Warn
from inpainting.files.jobs.report import Evidence, evidence_of
from inpainting.filling.blanks import blank_parts
from inpainting.filling.kinds import fill_array, left_empty
from inpainting.filling.labels import looks_like_labels
from inpainting.filling.request import Request
from inpainting.filling.tally import Tally
from inpainting.images.masks import Mask, commonest_share, looks_inverted
from inpainting.images.pixels import Pixels, cast_like


class FilledSignal(NamedTuple):
    """`tally` is None if nothing was filled or denoised."""

    signal: Signal
    tally: Tally | None
    evidence: Evidence | None


def fill_signal(
    sampled: Sampled,
    gaps: Gaps,
    request: Request,
    warn: Warn,
    finish: Callable[[Pixels], Pixels] | None = None,
) -> FilledSignal:
    """Fills the signal's own array. A page or channel with no samples is left, and reported.

    `finish` has the last word on the filled pages.
    """
    signal, known, within = sampled
    pages, usable = signal.pages, np.asarray(known.any((1, 2), keepdims=True))
    if (
        signal.look.palette is not None or signal.look.is_premultiplied
    ):  # Channels mean little alone.
        usable &= usable.all(3, keepdims=True)
        known = known & usable
    if not usable.all():
        blank = blank_parts(usable[:, 0, 0] if len(pages) > 1 else usable[0, 0, 0])
        warn(f"nothing is observed in {blank}, which stays as it was")
    tally = evidence = None
    region = None if within is None else np.moveaxis(within, 3, 1)
    left = left_empty(np.moveaxis(known, 3, 1), region, request.max_distance)
    left = None if left is None else np.moveaxis(left, 1, 3)
    stays = ~usable if left is None else left | ~usable
    has_gaps = (usable & ~known.all((1, 2), keepdims=True)).any()
    if has_gaps or (request.denoise and usable.any()):
        # A palette's entries are labels as they are.
        shown = signal.changed(palette=None) if request.labels else signal
        levels, observed = appearance.to_levels(shown, pages, known)
        _warn_of_likely_mistakes(shown, levels, observed, gaps, request, warn)
        levels, tally, evidence = _inpainted(signal, levels, observed, left, request, finish)
        if gaps.include_transparent and (clear := appearance.transparent(shown)) is not None:
            _make_opaque(shown, levels, clear[..., 0])
        filled = appearance.from_levels(shown, levels, pages, known)
        is_denoised = request.denoise & (np.arange(pages.shape[3]) != signal.look.alpha)
        for page, new, seen, kept in zip(pages, filled, known, stays, strict=True):
            wanted = (~seen | is_denoised) & ~kept
            np.copyto(page, new, where=wanted)
            if not request.labels:
                _keep_off_no_data(signal, page, wanted, gaps)
    marked = None
    if stays.any() and signal.marked is not None:
        marked = signal.from_pages(signal.as_pages(signal.marked) & stays)
    if left is not None:
        _mark_as_gaps(signal, pages, left & ~signal.as_pages(signal.own_gaps), gaps, warn)
    return FilledSignal(signal.with_pages(pages).changed(marked=marked), tally, evidence)


def _inpainted(
    signal: Signal,
    levels: Pixels,
    observed: Mask,
    left: Mask | None,
    request: Request,
    finish: Callable[[Pixels], Pixels] | None,
) -> tuple[Pixels, Tally | None, Evidence | None]:
    """Arrays are (pages, rows, columns, channels)."""
    page_shape = [axis.size for axis in signal.arranged_axes("p")]

    def arranged(array: Pixels) -> Pixels:
        return np.moveaxis(array.reshape(*page_shape, *array.shape[1:]), -1, -3)

    def as_pages(array: Pixels) -> Pixels:
        return np.moveaxis(array, -3, -1).reshape(levels.shape)

    if left is not None:
        left = arranged(
            left if left.shape == levels.shape else np.broadcast_to(left[..., :1], levels.shape)
        )
    is_line = not signal.arranged_axes("y")
    request = dataclasses.replace(
        request, dtype=levels.dtype, assess=True, may_be_blank=True, is_line=is_line
    )
    filled, errors, tally = fill_array(request, arranged(levels), arranged(observed), left)
    filled = finish(as_pages(filled)) if finish else as_pages(filled)
    if errors is None:
        return filled, tally, None
    gone = None if left is None else as_pages(left)
    return filled, tally, evidence_of(levels, observed, filled, as_pages(errors), gone)


def _warn_of_likely_mistakes(
    signal: Signal, levels: Pixels, observed: Mask, gaps: Gaps, request: Request, warn: Warn
) -> None:
    pairs = zip(levels, observed, strict=True)
    if gaps.masks and any(_looks_inverted(*pair, signal.look.is_lossy) for pair in pairs):
        warn(
            "the mask looks inverted, as the pixels taken as observed are blank: "
            "swap --observed and --missing"
        )
    if not (request.labels or request.period) and looks_like_labels(
        *(np.moveaxis(a, 3, 1) for a in (levels, observed))
    ):
        warn("it looks like labels, and is filled with values between them: if so, pass --labels")
    is_limited = gaps.within or request.max_distance is not None
    if gaps.masks and not (gaps.masks_mark_observed or is_limited) and signal.own_gaps.any():
        warn(
            "what the file itself marks as no data is filled too: to leave that, give the mask as "
            "--within as well"
        )


def _mark_as_gaps(signal: Signal, pages: Pixels, left: Mask, gaps: Gaps, warn: Warn) -> None:
    """Those that only a mask or --no-data told of."""
    markers = [*signal.no_data, *[np.nan] * (pages.dtype.kind in "fc"), *gaps.no_data]
    if pages.dtype.kind in "biu":
        markers = [
            m for m in markers if np.isfinite(m) and cast_like(np.array(m, float), pages.dtype) == m
        ]
    if markers:
        pages[left] = markers[0]
    elif left.any():
        warn(f"{left.sum():,} gaps are left with the values that they had: for NaN, add --float")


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


def _make_opaque(signal: Signal, levels: Pixels, clear: Mask) -> None:
    """The soft rim of a hole would otherwise spread its transparency inwards."""
    if signal.look.palette is not None and not signal.look.is_tinted:
        top = 255 if signal.look.alpha is None else signal.full_scale
        if signal.look.alpha is not None or signal.look.palette.shape[1] == 4:
            levels[clear, -1] = top
    elif signal.look.alpha is not None:
        alpha = levels[..., signal.look.alpha]
        alpha[clear] = max(signal.full_scale, alpha.max())


def _keep_off_no_data(signal: Signal, page: Pixels, filled: Mask, gaps: Gaps) -> None:
    """No filled value may be one that marks a gap. A palette's entries are chosen with care."""
    if page.dtype == bool or (signal.look.palette is not None and not signal.look.is_tinted):
        return
    # What is only typed on the command line is avoided where it marks gaps on its own.
    values = [*signal.no_data, *(gaps.no_data if page.shape[2] == 1 else ())]
    for index in range(page.shape[2]):
        channel, new = page[..., index], filled[..., index]
        if index == signal.look.alpha or not new.any():
            continue
        middle = (
            float(np.median(channel if new.all() else channel[~new]))
            if values or signal.look.transparent_colour
            else 0.0
        )
        for _ in range(len(values)):  # A step off one value may land on the next.
            for value in values:
                no_data.step_off(channel, new & no_data.matches(channel, value), middle)
        if signal.look.transparent_colour is not None:
            is_clear = (page == signal.look.transparent_colour).all(-1)
            no_data.step_off(channel, new & is_clear, min(middle, signal.full_scale - 0.5))
