"""Puts a list's samples where the probe really was, so that they can be filled as an image."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from inpainting.files.pages import Treatment
from inpainting.files.picture import Document
from inpainting.files.positions import Listing
from inpainting.filling.in_memory import fill_in_memory
from inpainting.filling.one_canvas import Request
from inpainting.images.pixels import Pixels
from inpainting.scanning.lag import lag_of, note_on
from inpainting.scanning.visits import Settled


class ListedScan(NamedTuple):
    """`finish` takes the document's filled pages, and weighs in any repeated visits."""

    document: Document
    finish: Callable[[Pixels], Pixels]
    notes: list[str]


def listed_scan(
    listing: Listing,
    treatment: Treatment,
    lag: float | str,
    no_data: Sequence[float],
    as_floats: bool,
) -> ListedScan:
    visits = listing.visits
    visits = visits._replace(
        values=np.where(np.isin(visits.values, no_data), np.nan, visits.values)
    )
    planes, positions = np.broadcast_to(visits.planes, len(visits.values)), visits.positions.copy()
    # Planes differ, so one is judged alone. Each is a run of the probe of its own.
    judged = (planes == np.bincount(planes).argmax()) & np.isfinite(visits.values).all(1)
    found = lag_of(positions[judged], visits.values[judged], lag)
    for plane in np.unique(planes) if found.share else ():
        positions[planes == plane] = found.reached(positions[planes == plane])
    visits = visits._replace(positions=positions)

    def denoised(image: Pixels) -> Pixels:
        pages = np.moveaxis(listing.as_pages(image), -1, 1)
        model, apart = treatment.model, treatment.separate_pages
        own = Request(model, pages.dtype, model.denoises, separate_pages=apart, may_be_blank=True)
        filled = fill_in_memory(own, pages, np.isfinite(pages)).pixels
        return listing.from_pages(np.moveaxis(filled, 1, -1))

    settled = visits.settled(denoised)
    measured, weighted = settled
    paged = Settled(
        listing.as_pages(measured), None if weighted is None else listing.as_pages(weighted)
    )

    def finish(pages: Pixels) -> Pixels:
        result = paged.finished(pages, treatment.denoise)
        return np.asarray(result if pages.dtype.kind == "f" else np.rint(result), pages.dtype)

    document = listing._replace(visits=visits).document(settled.measured, as_floats)
    return ListedScan(document, finish, [*note_on(found, lag), *visits.notes()])
