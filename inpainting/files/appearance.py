"""From stored numbers to what they show, and back."""

import dataclasses
import re

import numpy as np

from inpainting.files import no_data
from inpainting.files.picture import Picture, turned
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels, cast_like

_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:=["']|>))[2-8]""")


def to_levels(picture: Picture, page: Pixels, known: Mask) -> tuple[Pixels, Mask]:
    """Pages as numbers between which it makes sense to interpolate, and which are observed."""
    if picture.palette is not None and not picture.is_tinted:
        colours = _table(picture.palette, page[..., 0][known[..., 0]])[_indices(page)]
        spread = np.broadcast_to(known[..., :1], colours.shape)
        return np.concatenate([colours, page[..., 1:]], -1), np.concatenate(
            [spread, known[..., 1:]], -1
        )
    if picture.is_premultiplied:
        opacity = _opacity(picture, page)
        return page / np.where(opacity > 0, opacity, 1), known & (opacity > 0)
    return _with_signs_flipped(picture, page), known


def from_levels(picture: Picture, levels: Pixels, page: Pixels, known: Mask) -> Pixels:
    """The inverse of `to_levels` in the gaps. `page` and `known` are those it was given."""
    if picture.palette is not None and not picture.is_tinted:
        result, gaps = page.copy(), ~known[..., 0]
        width = levels.shape[-1] - page.shape[-1] + 1
        seen = page[..., 0][known[..., 0]]
        result[..., 0][gaps] = _nearest_entries(picture, levels[gaps][:, :width], seen)
        result[..., 1:] = levels[..., width:]
        return result
    if picture.is_premultiplied:
        return cast_like(levels * _opacity(picture, levels), page.dtype)
    return _with_signs_flipped(picture, levels)


def transparent(picture: Picture) -> Mask | None:
    """The clear pixels of its pages, or None if the picture cannot have any."""
    pages = picture.pages
    if picture.alpha is not None:
        return np.asarray(pages[..., [picture.alpha]] == 0)
    if picture.transparent_colour is not None:
        return np.asarray((pages == picture.transparent_colour).all(-1, keepdims=True))
    if picture.palette is not None and picture.palette.shape[1] == 4:
        return np.asarray(picture.palette[_indices(pages), 3:] == 0)
    return None


def shown(picture: Picture, keep_palette: bool = False) -> Picture:
    """Upright, with black at zero, plain alpha, no palette, and no fewer bits than eight."""
    if picture.axes is None:
        return picture
    clear = transparent(picture) if picture.transparent_colour is not None else None
    palette = picture.palette
    is_plain = palette is not None and (palette.dtype, palette.shape[1]) == (np.uint8, 3)
    if not (keep_palette and is_plain and picture.pixels.dtype == np.uint8):
        picture = _looked_up(picture)
    pages, changes = picture.pages, {}
    if picture.is_premultiplied:
        pages = cast_like(to_levels(picture, pages, np.ones(1, bool))[0], pages.dtype)
        changes["is_premultiplied"] = False
    if picture.is_inverted and pages.dtype.kind in "bu":
        inverse = ~pages if pages.dtype == bool else pages.dtype.type(picture.full_scale) - pages
        pages = np.where(np.arange(pages.shape[3]) == picture.alpha, pages, inverse)
        changes["is_inverted"] = False
    if picture.bits and picture.bits < 8 and picture.palette is None:
        pages = cast_like(pages * (255 / picture.full_scale), pages.dtype)
        picture = dataclasses.replace(picture, bits=None)
    if clear is not None and clear.any():
        pages = pages * np.uint8(255) if pages.dtype == bool else pages
        picture = dataclasses.replace(picture, alpha=pages.shape[3])
        opacity = ~clear * pages.dtype.type(np.iinfo(pages.dtype).max)
        pages = np.concatenate([pages, opacity], 3)
    result = picture.with_pages(turned(pages, picture.orientation))
    marked = None
    if picture.marked is not None:
        gaps = turned(picture.as_pages(picture.marked), picture.orientation)
        marked = result.from_pages(np.broadcast_to(gaps, result.pages.shape))
    return dataclasses.replace(
        result,
        marked=marked,
        orientation=1,
        transparent_colour=None,
        xmp=picture.xmp and upright_xmp(picture.xmp),
        dpi=picture.dpi[::-1] if picture.dpi and picture.orientation > 4 else picture.dpi,
        **changes,  # type: ignore[arg-type]
    )


def as_numbers(picture: Picture) -> Picture:
    """For formats of plain numbers: as stored, unless those only index colours."""
    return picture if picture.is_tinted else _looked_up(picture)


def as_floats(picture: Picture) -> Picture:
    """The same numbers, in the least float type that holds them all exactly."""
    is_indexed = picture.palette is not None and not picture.is_tinted
    if is_indexed or picture.alpha is not None or picture.colour in ("Lab", "cmyk"):
        raise ValueError(
            "--float is for measurements, and this image has a palette, transparency or inks: "
            "leave it out"
        )
    pixels = picture.pixels.astype(np.promote_types(picture.pixels.dtype, np.float32))
    return dataclasses.replace(
        picture, pixels=pixels, bits=None, palette=None, transparent_colour=None
    )


def unsaid(picture: Picture, is_shown: bool, has_bands: bool) -> list[str]:
    """What the numbers mean, where a new file of them will not say so."""
    facts = {
        "that white is zero": picture.is_inverted,
        "that the colours are multiplied by alpha": picture.is_premultiplied,
        f"that the values have {picture.bits} bits": picture.bits and picture.palette is None,
        "the orientation": picture.orientation != 1,
        "the colour table": picture.palette is not None and not is_shown,
        "the transparent colour": picture.transparent_colour is not None,
        f"that the colours are {picture.colour}": not is_shown
        and picture.colour not in (None, "grey", "rgb", "bands", "channels"),
        "that the channels are not red, green and blue": is_shown
        and not has_bands
        and picture.colour in ("bands", "channels"),
    }
    return [fact for fact, holds in facts.items() if holds]


def upright_xmp(xmp: bytes) -> bytes:
    return _XMP_ORIENTATION.sub(rb"\g<1>1", xmp)


def _looked_up(picture: Picture) -> Picture:
    if picture.palette is None:
        return picture
    pages = picture.pages
    table = _table(picture.palette, pages[..., 0], keep_colour=bool(picture.icc_profile))
    width = table.shape[1]
    rest = cast_like(pages[..., 1:] * (np.iinfo(table.dtype).max / picture.full_scale), table.dtype)
    result = picture.with_pages(np.concatenate([table[_indices(pages)], rest], 3))
    gaps = np.broadcast_to(picture.as_pages(picture.own_gaps)[..., :1], result.pages.shape)
    return dataclasses.replace(
        result,
        colour="rgb" if width > 2 else "grey",
        alpha=width - 1 if width in (2, 4) else picture.alpha and picture.alpha + width - 1,
        palette=None,
        bits=None,
        no_data=(),
        marked=result.from_pages(gaps),
    )


def _indices(pages: Pixels) -> Pixels:
    return pages[..., 0].view(np.uint8) if pages.dtype == bool else pages[..., 0]


def _table(palette: Pixels, used: Pixels, keep_colour: bool = False) -> Pixels:
    """The palette, in one channel (and alpha) if every entry in use is grey."""
    entries = palette[np.unique(used).astype(np.intp), :3]
    return palette if keep_colour or (entries != entries[:, :1]).any() else palette[:, 2:]


def _nearest_entries(picture: Picture, colours: Pixels, seen: Pixels) -> Pixels:
    """Of the greys and the colours that were observed: no class that is absent is made up."""
    from scipy.spatial import KDTree  # Slow to import.

    palette = np.asarray(picture.palette)
    used = np.unique(seen).astype(np.intp)
    is_grey = (palette[:, :3] == palette[:, :1]).all(1)
    # Unused entries are often black, so greys count only if they form a ramp.
    is_ramp = len(np.unique(palette[is_grey, 0])) > len(palette) / 2
    allowed = is_grey & is_ramp & (palette[:, 3:] > 0).all(1)
    for value in picture.no_data:
        allowed &= ~no_data.matches(np.arange(len(palette)), value)
    entries = np.concatenate([used, np.flatnonzero(allowed)])
    # Of entries with one colour, an observed one comes first.
    table, first = np.unique(_table(palette, used)[entries], axis=0, return_index=True)
    return np.asarray(entries[first][KDTree(table).query(colours)[1]])


def _opacity(picture: Picture, pixels: Pixels) -> Pixels:
    """For each channel, what it has been multiplied by."""
    alpha = pixels[..., [picture.alpha or 0]] / picture.full_scale
    return np.where(np.arange(pixels.shape[-1]) == picture.alpha, 1, alpha)


def _with_signs_flipped(picture: Picture, page: Pixels) -> Pixels:
    """TIFF stores Lab's a and b with a sign, in samples that it calls unsigned."""
    if picture.colour != "Lab" or page.dtype.kind != "u":
        return page
    result = page.copy()
    result[..., 1:3] ^= page.dtype.type(1 << 8 * page.itemsize - 1)
    return result
