"""Works out which pixels of a picture are observed, from a mask file or from the picture itself."""

import dataclasses
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from inpainting.files import coordinates, read_picture
from inpainting.files.picture import Picture
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels


@dataclass(frozen=True)
class Gaps:
    """How a user marked the gaps. NaN always counts, and so does whatever else is given."""

    observed: Path | None = None
    missing: Path | None = None
    no_data: float | None = None
    transparent: bool = False
    coordinate_order: str | None = None

    @property
    def mask_path(self) -> Path | None:
        return self.observed or self.missing


def read_with_gaps(path: Path, gaps: Gaps, axes: str | None) -> tuple[Picture, Mask]:
    """The picture, and which entries of its `pages` are observed."""
    picture, source = read_picture(path), gaps.mask_path
    is_list = source is not None and source.suffix.lower() in coordinates.SUFFIXES
    mask = None if source is None or is_list else read_picture(source)
    picture = picture.with_axes(axes, () if mask is None else _plane_shape(mask))
    pages = picture.pages
    known = np.isfinite(pages) if pages.dtype.kind == "f" else np.ones(pages.shape, bool)
    if source is not None:
        if mask is None:
            marked = coordinates.read_coordinates(source, pages.shape[1:3], gaps.coordinate_order)
            marked = marked[None, ..., None]
        else:
            marked = _marked(mask, picture, source)
        known &= marked if gaps.observed else ~marked
    if gaps.no_data is not None:
        known &= ~_equal_to(pages, gaps.no_data)
    is_told = source is not None or gaps.no_data is not None
    can_be_transparent = picture.has_alpha or (
        "png" in picture.native and picture.no_data is not None
    )
    if gaps.transparent and not can_be_transparent:
        raise ValueError(f"{path} has no transparency: mark its gaps with --observed or --missing")
    if picture.has_alpha and (gaps.transparent or not is_told):
        known &= pages[..., -1:] != 0
    if picture.no_data is not None and (gaps.transparent or not is_told or not can_be_transparent):
        known &= ~_equal_to(pages, picture.no_data)
        picture = dataclasses.replace(picture, no_data=None)
    if not is_told and not gaps.transparent and pages.dtype.kind != "f" and known.all():
        raise ValueError(
            f"nothing says which pixels of {path} to fill: pass --observed MASK, --missing MASK "
            "or --no-data VALUE"
        )
    return picture, known


def looks_inverted(pages: Pixels, known: Mask) -> bool:
    """Whether the pixels taken as observed are blank while the others show a picture."""
    step = max(pages[0].size // 2**20, 1) | 1
    values, mask = pages[0, ..., 0].ravel()[::step], known[0, ..., 0].ravel()[::step]
    taken, others = values[mask], values[~mask & np.isfinite(values)]
    if min(taken.size, others.size) < 8:
        return False
    return bool(taken.astype(float).std() < 0.2 * others.astype(float).std()) and (
        _commonest_share(taken) > 0.5 > _commonest_share(others)
    )


def _commonest_share(values: Pixels) -> float:
    return float(np.unique(values, return_counts=True)[1].max() / values.size)


def _equal_to(pages: Pixels, value: object) -> Mask:
    """Pixels with this value in every channel: a pure red has zeros in it, and is no gap."""
    with np.errstate(over="ignore"):
        wanted = np.asarray(value, pages.dtype if pages.dtype.kind == "f" else None)
    return np.asarray((pages == wanted).all(-1, keepdims=True))


def _plane_shape(mask: Picture) -> tuple[int, ...]:
    return mask.pages.shape[1:3] if mask.axes else mask.pixels.shape


def _marked(mask: Picture, picture: Picture, source: Path) -> Mask:
    """The bright entries of a mask, in a shape that broadcasts to the picture's pages."""
    wanted = picture.pages.shape
    same_layout = mask.pixels.shape == picture.pixels.shape and mask.axes in (None, picture.axes)
    values = picture.as_pages(mask.pixels) if same_layout else mask.pages
    if values.shape[1:3] != wanted[1:3] or len(values) not in (1, wanted[0]):
        raise ValueError(
            f"the mask {source} has shape {mask.pixels.shape} but the image has shape "
            f"{picture.pixels.shape}: give a mask of {wanted[1]} rows and {wanted[2]} columns"
        )
    if not np.isfinite(values).all():
        raise ValueError(f"the mask {source} holds NaN: use 0 and 1")
    if mask.has_alpha:
        # Marks are either painted on a clear layer, or in the colour of an opaque one.
        alpha, colour = values[..., -1:], values[..., :-1]
        painted = (colour == colour[:1, :1, :1]).all() and alpha.min() < alpha.max()
        values = alpha if painted else colour
    if values.shape[3] > 1 and not _is_per_channel(mask, values, wanted[3]):
        values = values.mean(-1, keepdims=True, dtype=np.float32)
        return _above_half(values, 128 if mask.is_lossy else 0)
    # Integers that stay far below full scale are labels or flags, of which any one marks a pixel.
    kind = values.dtype.kind
    if kind in "iu" and not mask.is_lossy and values.min() <= 0:
        is_graded = values.dtype.itemsize <= 2 and values.max() >= 0.78 * np.iinfo(values.dtype).max
        if not is_graded:
            return np.asarray(values != 0)
    return values if kind == "b" else _above_half(values, 128 if mask.is_lossy else 0)


def _is_per_channel(mask: Picture, values: Pixels, channels: int) -> bool:
    if values.shape[3] != channels or mask.is_lossy:
        return False
    if mask.colour is None:
        return True
    # A drawing has two colours. Three or more pure ones are a mask for each channel.
    bright = values == values.max()
    codes = bright @ (1 << np.arange(channels))
    return bool((bright | (values == 0)).all()) and len(np.unique(codes)) > 2


def _above_half(values: Pixels, level_if_flat: float) -> Mask:
    low, high = float(values.min()), float(values.max())
    is_flat = high - low <= level_if_flat / 4
    return np.asarray(values > (level_if_flat if is_flat else (low + high) / 2))
