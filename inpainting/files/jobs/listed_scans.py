"""Puts a list's samples where the probe really was, so that they can be filled as an image."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from inpainting.files.description.lengths import Grid
from inpainting.files.description.signal import DataSet
from inpainting.files.gaps.finding import Gaps, Warn, read_with_gaps
from inpainting.files.lists import positions
from inpainting.files.lists.positions import Listing
from inpainting.filling.kinds import fill_array
from inpainting.filling.request import Request
from inpainting.images.pixels import Pixels, cast_like
from inpainting.scanning.lag import lag_of, note_on
from inpainting.scanning.visits import Settled, Visits


class ListedScan(NamedTuple):
    """`finish` takes the data set's filled pages, and weighs in any repeated visits."""

    data_set: DataSet
    finish: Callable[[Pixels], Pixels]
    notes: list[str]


def read_listing(path: Path, gaps: Gaps, warn: Warn) -> Listing:
    """With NaN for the values that `gaps` marks."""
    listing = positions.read(path, gaps.grid, gaps.coordinate_order, warn)
    visits = listing.visits
    # Such a row must not be averaged with another visit before it is recognised.
    is_void = np.isin(visits.values, gaps.no_data).all(1, keepdims=True) & (
        listing.planes_a_page == 1
    )
    values = np.where(is_void, np.nan, visits.values)
    # The grid has become the image's own scale, and a mask with no units is in its pixels.
    own, image = (
        dataclasses.replace(gaps, grid=Grid(), within=None),
        listing.data_set(visits.binned(values)),
    )
    known = listing.from_pages(read_with_gaps(path, own, None, (), warn, False, image)[1][0].known)
    values[~known.reshape(-1, values.shape[1])[visits.places]] = np.nan
    if np.isnan(values).all():
        raise ValueError(
            f"every value of {path} is marked as a gap: check that the mask is not inverted"
        )
    return listing._replace(visits=visits._replace(values=values))


def listed_scan(
    listing: Listing, request: Request, lag: float | str, as_floats: bool
) -> ListedScan:
    commanded, values, _, planes = listing.visits
    planes, reached = np.broadcast_to(planes, len(values)), commanded.copy()
    # Planes differ, so one is judged alone. Each is a run of the probe of its own.
    judged = planes == np.bincount(planes).argmax()
    found = lag_of(commanded[judged], values[judged], lag)
    for plane in np.unique(planes) if found.share else ():
        reached[planes == plane] = found.reached(commanded[planes == plane])
    kept = np.isfinite(values).any(1)
    visits = listing.visits._replace(
        positions=reached[kept], values=values[kept], planes=planes[kept]
    )

    def denoised(image: Pixels) -> Pixels:
        pages = np.moveaxis(listing.as_pages(image), -1, 1)
        denoise = request.model.denoises
        own = dataclasses.replace(
            request, dtype=pages.dtype, denoise=denoise, may_be_blank=True, progress=False
        )
        filled = fill_array(own, pages, np.isfinite(pages)).pixels
        return listing.from_pages(np.moveaxis(filled, 1, -1))

    if request.labels or any(request.period):  # Neither can be averaged or moved as numbers are.
        first = np.unique(visits.places, return_index=True)[1]
        visits = Visits(
            visits.pixels[first], visits.values[first], visits.shape, planes[kept][first]
        )
    measured, weighted = visits.settled(denoised)
    paged = Settled(
        listing.as_pages(measured), None if weighted is None else listing.as_pages(weighted)
    )
    return ListedScan(
        listing.data_set(measured, as_floats),
        lambda pages: cast_like(paged.finished(pages, request.denoise), pages.dtype),
        [*note_on(found, lag), *visits.notes()],
    )
