"""Fills a map of labels: each gap copies a sample, which those around it elect."""

import numpy as np

from inpainting.filling.request import Filled, Request
from inpainting.filling.tally import Tally
from inpainting.images.holding_out import FOLDS, folds
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels, centre_crop

# This many samples vote, each by a Gaussian of its distance, as wide as the nearest two are far.
_VOTERS, _AT_ONCE, _MOST_TESTED = 8, 2**16, 2**14

# An image looks like labels if, away from its commonest value, this share of the neighbouring
# samples are equal, and the others are not mostly one level apart.
_EQUAL, _STEPS, _LEAST_PAIRS, _LOOKED_AT = 0.6, 0.6, 30, 512


class LabelsWarning(UserWarning):
    """An image that looks like labels was filled as numbers."""


def fill_labels(request: Request, image: Pixels, observed: Mask, left: Mask | None) -> Filled:
    """All channels of a pixel are one label, so that it never gets a blend of two."""
    if (observed != observed[..., :1, :, :]).any():  # Then each is a map of its own.
        apart = np.s_[..., None, :, :]
        pixels, errors, tally = fill_labels(
            request, image[apart], observed[apart], None if left is None else left[apart]
        )
        return Filled(pixels[..., 0, :, :], None if errors is None else errors[..., 0, :, :], tally)
    result, doubts = image.astype(request.dtype), np.zeros(image.shape, request.map_dtype)
    gaps, counts = ~observed if left is None else ~observed & ~left, []
    for page in np.ndindex(image.shape[:-3]):
        seen, wanted = np.asarray(observed[page].all(0)), gaps[page].any(0)
        if not seen.any():
            doubts[page] = np.nan
            continue
        known = image[page][:, seen]
        labels = np.unique(known, axis=1, return_inverse=True)[1].ravel()
        winners, doubt = _elected(np.argwhere(seen), labels, np.argwhere(wanted))
        own = gaps[page][:, wanted]
        result[page][:, wanted] = np.where(own, known[:, winners], result[page][:, wanted])
        if request.assess:
            doubt = _calibrated(seen, labels, doubt)
            doubts[page][:, wanted] = own * doubt
            counts.append((len(doubt), doubt.sum(), 1 - np.bincount(labels).max() / len(labels)))
    tally = Tally.of_labels(*np.reshape(counts, (-1, 3)).T) if request.assess else None
    return Filled(result, doubts if request.keep_map else None, tally)


def looks_like_labels(image: Pixels, observed: Mask) -> bool:
    """Judged by the first plane of (*pages, channels, height, width), if it has one channel."""
    if image.shape[-3] > 1 or image.dtype.kind not in "iuf":
        return False
    first, window = (0,) * (image.ndim - 2), (_LOOKED_AT, _LOOKED_AT)
    plane, seen = (centre_crop(array[first], window) for array in (image, observed))
    if seen.all() or ((known := plane[seen]) != np.rint(known)).any():
        return False
    levels, ranks, counts = np.unique(known, return_inverse=True, return_counts=True)
    if len(levels) < 3:
        return False
    ranked = np.full(np.add(plane.shape, 2), -1)
    ranked[:-2, :-2][seen] = ranks
    here, pairs = ranked[:-2, :-2], []
    for down, across in list(np.ndindex(3, 3))[1:]:
        there = ranked[down : down + len(here), across : across + here.shape[1]]
        both = seen & (there >= 0) & ((here != counts.argmax()) | (there != counts.argmax()))
        pairs.append(abs(here[both] - there[both]))
    steps = np.concatenate(pairs)
    if len(steps) < _LEAST_PAIRS or np.mean(steps == 0) < _EQUAL:
        return False
    return bool(np.sum(steps == 1) <= _STEPS * np.sum(steps > 0))


def _elected(places: Pixels, labels: Pixels, targets: Pixels) -> tuple[Pixels, Pixels]:
    """For each target: the nearest sample of the winning label, and the share of other votes."""
    from scipy.spatial import KDTree  # Slow to import.

    tree, ranks = KDTree(places), list(range(1, min(_VOTERS, len(places)) + 1))
    winners, doubts = np.zeros(len(targets), np.intp), np.zeros(len(targets))
    for first in range(0, len(targets), _AT_ONCE):
        part = slice(first, first + _AT_ONCE)
        apart, near = tree.query(targets[part], ranks)
        weights = np.exp(-((apart / apart[:, :2].mean(1, keepdims=True)) ** 2))
        votes = np.einsum("nij,nj->ni", labels[near][..., None] == labels[near][:, None], weights)
        winners[part] = np.take_along_axis(near, votes.argmax(1)[:, None], 1)[:, 0]
        doubts[part] = 1 - votes.max(1) / weights.sum(1)
    return winners, np.maximum(doubts, 0)


def _calibrated(seen: Mask, labels: Pixels, doubt: Pixels) -> Pixels:
    """The chance of a wrong label, scaled as held-out samples bear it out."""
    places, dealt, wrong, doubted = (
        np.argwhere(seen),
        folds(seen, np.random.default_rng(0)),
        1.0,
        1.0,
    )
    for fold in range(FOLDS):
        if (held := dealt.held(fold)[seen]).all():
            continue
        some = np.flatnonzero(held)[:: held.sum() // _MOST_TESTED + 1]
        winners, own = _elected(places[~held], labels[~held], places[some])
        wrong, doubted = wrong + np.sum(labels[~held][winners] != labels[some]), doubted + own.sum()
    return np.asarray(np.minimum(doubt * wrong / doubted, 1))
