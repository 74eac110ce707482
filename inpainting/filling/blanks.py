"""Pages and channels that have no samples at all."""

import warnings

import numpy as np

from inpainting.images.masks import BlankPageWarning, Mask, require_observed_in_each

_MOST_NAMED = 10


def check_blanks(sampled: Mask, may_be_blank: bool) -> None:
    """Reports them, or raises if there may be none. `sampled` is (*pages, channels)."""
    if not (may_be_blank and sampled.any()):
        require_observed_in_each(sampled.ravel())
    if not sampled.all():
        text = f"nothing is observed in {blank_parts(sampled)}, which stays as it was"
        warnings.warn(text, BlankPageWarning, stacklevel=4)


def blank_parts(sampled: Mask) -> str:
    names = []
    for page in np.ndindex(sampled.shape[:-1]):
        name = f"page {page[0] if len(page) == 1 else page}" if page else ""
        channels = [
            f"channel {c}" + f" of {name}" * bool(page) for c in np.flatnonzero(~sampled[page])
        ]
        names += channels if sampled[page].any() or not page else [name]
    more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more
