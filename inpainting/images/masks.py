"""Which pixels are observed, from the ways in which a caller may say so."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from inpainting.images.axes import Arrangement
from inpainting.images.pixels import Pixels

Mask = NDArray[np.bool_]


def with_own_mask(image: Any) -> Pixels:
    """An array, masked if the image's container has a mask, as those of astropy do."""
    if np.ma.isMaskedArray(image):
        return np.ma.asarray(image)
    if isinstance(image, list | tuple) and any(hasattr(part, "mask") for part in image):
        return np.ma.stack([with_own_mask(part) for part in image])
    mask = getattr(image, "mask", None)
    is_holder = hasattr(image, "mask") and not hasattr(image, "__array__")
    values = np.asarray(image.data if is_holder else getattr(image, "unmasked", image))
    if not isinstance(mask, np.ndarray | np.bool_ | bool):
        return values
    return np.ma.array(values, mask=np.broadcast_to(np.asarray(mask) != 0, values.shape))


def as_mask(mask: ArrayLike, name: str) -> Mask:
    """Booleans from booleans, or from zeros and one other value, such as 1 or 255."""
    array = np.asarray(mask)
    if array.dtype == bool:
        return array
    if array.dtype.kind in "iuf":
        marked: Mask = array != 0
        if (array[marked] == array.max(initial=0)).all():
            return marked
    raise ValueError(
        f"{name} must hold booleans, or zeros and one positive value: "
        f"threshold it first, as in {name}=mask > 0.5"
    )


def observed_pixels(
    image: Any, observed: ArrayLike | None, missing: ArrayLike | None, axes: str
) -> Mask:
    """A mask of the image's shape. Values that are not finite never count as observed."""
    if observed is not None and missing is not None:
        raise ValueError("give observed or missing, not both: each is the other's opposite")
    known: Mask = np.broadcast_to(True, image.shape)
    fitted = Arrangement(axes, image.shape).fitted
    if observed is not None:
        known = fitted(as_mask(observed, "observed"))
    elif missing is not None:
        known = fitted(~as_mask(missing, "missing"))
    if np.ma.isMaskedArray(image):
        known = known & ~np.ma.getmaskarray(image)
    if image.dtype.kind in "fc":
        known = known & np.isfinite(np.asarray(image))
    elif observed is None and missing is None and not np.ma.isMaskedArray(image):
        raise ValueError(
            f"nothing says which pixels to fill, and {image.dtype} cannot hold NaN: "
            "pass observed=mask or missing=mask"
        )
    return known


class BlankPageWarning(UserWarning):
    """Some pages or channels have no samples, and are left as they were."""


class InvertedMaskWarning(UserWarning):
    """The pixels taken as observed are blank, and the gaps are not."""


class UnmarkedGapsWarning(UserWarning):
    """Nothing is a gap, but one value is common enough to stand for them."""


def dominant_value(image: Pixels, least_levels: int = 5) -> tuple[float, float] | None:
    """The value that covers over a quarter of a varied image, and its share."""
    # A prime step does not fall in with the rows.
    some = image.flat[:: 1 if image.size < 2**20 else 101]
    levels, counts = np.unique(some, return_counts=True)
    share = counts.max() / len(some)
    return (
        (levels[counts.argmax()].item(), share)
        if share > 0.25 and len(levels) >= least_levels
        else None
    )


def looks_inverted(image: Pixels, observed: Mask) -> bool:
    """Whether every channel's observed pixels have one value, while the gaps show a picture.

    Both end in (height, width). Sparse counts are nearly blank, so nearly is not enough.
    """
    shows_picture = False
    for index in np.ndindex(image.shape[:-2]):
        values, known = image[index], observed[index]
        taken = values[known]
        if taken.size < 8 or taken.min() != taken.max():
            return False
        others = values[~known & np.isfinite(values)]
        shows_picture |= others.size >= 8 and commonest_share(others) < 0.5
    return shows_picture


def commonest_share(values: Pixels) -> float:
    return float(np.unique(values, return_counts=True)[1].max() / values.size)


def require_observed(observed: Mask, where: str = "") -> None:
    if not observed.any():
        raise ValueError(
            f"nothing is observed{where}, so there is nothing to fill from: "
            "check that the mask is not inverted (observed or missing)"
        )


def require_observed_in_each(channels: Any) -> None:
    for channel in channels:
        require_observed(channel, " in one of the channels" if channels.any() else "")


def check_rate(rate: float) -> float:
    if not 0 < rate <= 1:
        raise ValueError(
            f"the rate is the share of pixels observed, above 0 and at most 1, got {rate}: "
            "write 10% as 0.1"
        )
    return rate


def random_mask(shape: tuple[int, ...], rate: float, seed: Any) -> Mask:
    """Each pixel observed with probability `rate`. `seed` may be a Generator."""
    return np.random.default_rng(seed).random(shape) < check_rate(rate)
