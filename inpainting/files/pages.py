"""Fills a picture's pages. This is the one place where a file's pixels are filled."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from inpainting.files import appearance, no_data
from inpainting.files.gaps import Gaps, Sampled
from inpainting.files.picture import Picture
from inpainting.files.report import Evidence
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


class FilledPicture(NamedTuple):
    """`tally` is None if there were no gaps. `evidence` is of the first page that was filled."""

    picture: Picture
    tally: Tally | None
    evidence: Evidence | None


def fill_picture(
    sampled: Sampled, gaps: Gaps, treatment: Treatment, warn: Callable[[str], None]
) -> FilledPicture:
    """Fills the picture's own array. A page or channel with no samples is left, and reported."""
    picture, known = sampled
    pages, is_stack = picture.pages, len(known) > 1
    clear = appearance.transparent(picture) if gaps.include_transparent else None
    sampled_channels = np.asarray(known.any((1, 2)))
    if picture.palette is not None or picture.is_premultiplied:  # Channels mean little alone.
        sampled_channels &= sampled_channels.all(1, keepdims=True)
    if blank := _blank_parts(sampled_channels):
        warn(f"nothing is observed in {blank}, which stays as it was")
    tallies, evidence = [], None
    shows_pages = treatment.progress and is_stack
    treatment = treatment._replace(progress=treatment.progress and not is_stack)
    for index in tqdm(range(len(pages)), "filling", unit="page", disable=not shows_pages):
        page, seen, usable = pages[index], known[index], sampled_channels[index]
        if not (usable & (treatment.denoise | ~seen.all((0, 1)))).any():
            continue
        levels, observed = appearance.to_levels(picture, page, seen)
        if _looks_inverted(levels, observed, picture.is_lossy) and gaps.masks:
            warn(
                "the mask looks inverted, as the pixels taken as observed are blank: "
                "swap --observed and --missing"
            )
        levels, tally, found = _inpainted(levels, observed, treatment)
        tallies.append(tally)
        if found:
            evidence, treatment = found, treatment._replace(gathers_evidence=False)
        if clear is not None:
            _make_opaque(picture, levels, clear[index, ..., 0])
        wanted = ~seen
        if treatment.denoise:
            wanted |= np.arange(len(usable)) != picture.alpha
        wanted &= usable
        np.copyto(page, appearance.from_levels(picture, levels, page, seen), where=wanted)
        _keep_off_no_data(picture, page, wanted, gaps)
    marked = None
    if blank and picture.marked is not None:
        marked = picture.from_pages(
            picture.as_pages(picture.marked) & ~sampled_channels[:, None, None]
        )
    result = dataclasses.replace(picture.with_pages(pages), marked=marked)
    return FilledPicture(
        result, None if known.all() or not tallies else Tally.of_channels(tallies), evidence
    )


def _inpainted(
    levels: Pixels, observed: Mask, treatment: Treatment
) -> tuple[Pixels, Tally, Evidence | None]:
    usable = observed.any((0, 1))
    chosen = slice(None) if usable.all() else usable
    values, known = (np.moveaxis(array[..., chosen], 2, 0) for array in (levels, observed))
    model, denoise, progress, gathers_evidence = treatment
    request = Request(model, levels.dtype, denoise, assess=True, keep_map=gathers_evidence)
    filled, uncertainty, tally = fill_in_memory(request, values, known, progress)
    assert tally is not None
    evidence = None
    if uncertainty is not None:
        planes = (values.copy(), known, filled.copy(), uncertainty)
        evidence = Evidence(*(np.moveaxis(array, 0, 2) for array in planes))
    if usable.all():
        return np.moveaxis(filled, 0, 2), tally, evidence
    result = levels.copy()
    result[..., chosen] = np.moveaxis(filled, 0, 2)
    return result, tally, evidence


def _blank_parts(sampled_channels: Mask) -> str:
    pages = np.flatnonzero(~sampled_channels.any(1)).tolist()
    parts = [f"page {page}" for page in pages] + [
        f"channel {channel}" + f" of page {page}" * (len(sampled_channels) > 1)
        for page, channel in np.argwhere(~sampled_channels).tolist()
        if page not in pages
    ]
    return ", ".join(parts[:10]) + f" and {len(parts) - 10} more" * (len(parts) > 10)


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
