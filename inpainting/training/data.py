"""Training images and their crops."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from inpainting.images.masks import (
    Mask,
    observed_pixels,
    random_mask,
    require_observed,
    with_own_mask,
)
from inpainting.images.metrics import psnr
from inpainting.images.pixels import Pixels, grey_crop, pad_to, to_unit_range


def checked_images(images: Iterable[ArrayLike], what: str) -> list[Pixels]:
    """Complete images."""
    arrays = [np.asarray(array) for array in _arrays(images, what)]
    for index, array in enumerate(arrays):
        if not np.isfinite(array).all():
            raise ValueError(f"{what} image {index} has NaN or infinity: use complete images")
    return arrays


def with_gaps(
    images: Iterable[ArrayLike], what: str, observed: Any = None, missing: Any = None
) -> list[Pixels]:
    """`compact` images without alpha. One with gaps has NaN there, and is split into channels."""
    arrays, result = _arrays(images, what), []
    masks = zip(*(_one_each(mask, len(arrays)) for mask in (observed, missing)), strict=True)
    for index, (array, (seen, unseen)) in enumerate(zip(arrays, masks, strict=True)):
        if seen is None and unseen is None:
            seen = np.broadcast_to(True, array.shape)
        known = observed_pixels(array, seen, unseen, "yxc"[: array.ndim])
        values = np.asarray(array)
        if known.all():
            result.append(compact(values)[..., :3] if values.shape[2:] == (4,) else compact(values))
            continue
        for channel, its in zip(
            *(np.atleast_3d(a).transpose(2, 0, 1) for a in (values, known)), strict=True
        ):
            require_observed(its, f" in {what} image {index}")
            plane = np.full(channel.shape, np.nan, np.float32)
            plane[its] = to_unit_range(channel[its])
            result.append(plane)
    return result


def _one_each(masks: Any, count: int) -> list[Any]:
    if masks is None or getattr(masks, "ndim", None) == 2:
        return [masks] * count
    if len(each := list(masks)) != count:
        raise ValueError(
            f"there are {len(each)} masks for {count} images: give one array of rows and columns "
            "for all, or a list with one for each"
        )
    return each


def _arrays(images: Iterable[ArrayLike], what: str) -> list[Pixels]:
    arrays = [with_own_mask(image) for image in images]
    if not arrays:
        raise ValueError(f"there are no {what} images: pass at least one")
    for index, array in enumerate(arrays):
        if array.ndim not in (2, 3) or not array.size or array.dtype.kind not in "biuf":
            raise ValueError(
                f"{what} image {index} is {array.dtype} of shape {array.shape}: pass a list of "
                "real (height, width) or (height, width, channels) arrays"
            )
    return arrays


def compact(image: Pixels) -> Pixels:
    """8-bit images stay so until they are cropped, which lets a large data set fit in memory."""
    return image if image.dtype == np.uint8 else to_unit_range(image)


def validation_crops(images: Iterable[ArrayLike], shape: tuple[int, int]) -> list[Pixels]:
    return [grey_crop(image, shape) for image in checked_images(images, "validation")]


def validator(
    images: Iterable[ArrayLike] | None,
    shape: tuple[int, int],
    rate: float,
    fill: Callable[[Any, Pixels, Mask], Any],
) -> Callable[[Any], float] | None:
    """A model's mean PSNR under `fill(model, image, observed)`, each image with a fixed mask."""
    if images is None:
        return None
    crops = validation_crops(images, shape)
    cases = [(crop, random_mask(shape, rate, index)) for index, crop in enumerate(crops)]
    return lambda model: float(np.mean([psnr(x, fill(model, x, mask)) for x, mask in cases]))


def random_crop(image: Pixels, shape: tuple[int, int], rng: np.random.Generator) -> Pixels:
    """A crop in [0, 1] of a `compact` image, which is mirrored out first if it is too small."""
    image = pad_to(image, shape)
    top, left = (rng.integers(image.shape[axis] - shape[axis] + 1) for axis in (0, 1))
    return to_unit_range(image[top : top + shape[0], left : left + shape[1]])


def stack(examples: Sequence[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *examples)


def fingerprint(arrays: Any) -> str:
    """Tells one data set, or one starting point, from another."""
    digest = hashlib.sha256()
    for array in jax.tree.leaves(arrays):
        digest.update(np.asarray(array).tobytes())
    return digest.hexdigest()[:16]
