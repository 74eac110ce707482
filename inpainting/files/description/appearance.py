"""From stored numbers to what they show, and back."""

import re

import numpy as np

from inpainting.files.description import no_data
from inpainting.files.description.signal import Signal, turned
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels, cast_like

_XMP_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:=["']|>))[2-8]""")


def to_levels(signal: Signal, page: Pixels, known: Mask) -> tuple[Pixels, Mask]:
    """Pages as numbers between which it makes sense to interpolate, and which are observed."""
    if signal.look.palette is not None and not signal.look.is_tinted:
        colours = _table(signal.look.palette, page[..., 0][known[..., 0]])[_indices(page)]
        spread = np.broadcast_to(known[..., :1], colours.shape)
        return np.concatenate([colours, page[..., 1:]], -1), np.concatenate(
            [spread, known[..., 1:]], -1
        )
    if signal.look.is_premultiplied:
        opacity = _opacity(signal, page)
        return page / np.where(opacity > 0, opacity, 1), known & (opacity > 0)
    return _with_signs_flipped(signal, page), known


def from_levels(signal: Signal, levels: Pixels, page: Pixels, known: Mask) -> Pixels:
    """The inverse of `to_levels` in the gaps. `page` and `known` are those it was given."""
    if signal.look.palette is not None and not signal.look.is_tinted:
        result, gaps = page.copy(), ~known[..., 0]
        width = levels.shape[-1] - page.shape[-1] + 1
        seen = page[..., 0][known[..., 0]]
        result[..., 0][gaps] = _nearest_entries(signal, levels[gaps][:, :width], seen)
        result[..., 1:] = levels[..., width:]
        return result
    if signal.look.is_premultiplied:
        return cast_like(levels * _opacity(signal, levels), page.dtype)
    return _with_signs_flipped(signal, levels)


def transparent(signal: Signal) -> Mask | None:
    """The clear pixels of its pages, or None if the picture cannot have any."""
    pages = signal.pages
    if signal.look.alpha is not None:
        return np.asarray(pages[..., [signal.look.alpha]] == 0)
    if signal.look.transparent_colour is not None:
        return np.asarray((pages == signal.look.transparent_colour).all(-1, keepdims=True))
    if signal.look.palette is not None and signal.look.palette.shape[1] == 4:
        return np.asarray(signal.look.palette[_indices(pages), 3:] == 0)
    return None


def shown(signal: Signal, keep_palette: bool = False) -> Signal:
    """Upright, with black at zero, plain alpha, no palette, and no fewer bits than eight."""
    if signal.letters is None:
        return signal
    clear = transparent(signal) if signal.look.transparent_colour is not None else None
    palette = signal.look.palette
    is_plain = palette is not None and (palette.dtype, palette.shape[1]) == (np.uint8, 3)
    if not (keep_palette and is_plain and signal.pixels.dtype == np.uint8):
        signal = _looked_up(signal)
    pages, changes = signal.pages, {}
    if signal.look.is_premultiplied:
        pages = cast_like(to_levels(signal, pages, np.ones(1, bool))[0], pages.dtype)
        changes["is_premultiplied"] = False
    if signal.look.is_inverted and pages.dtype.kind in "bu":
        inverse = ~pages if pages.dtype == bool else pages.dtype.type(signal.full_scale) - pages
        pages = np.where(np.arange(pages.shape[3]) == signal.look.alpha, pages, inverse)
        changes["is_inverted"] = False
    if signal.look.bits and signal.look.bits < 8 and signal.look.palette is None:
        pages = cast_like(pages * (255 / signal.full_scale), pages.dtype)
        signal = signal.changed(bits=None)
    if clear is not None and clear.any():
        pages = pages * np.uint8(255) if pages.dtype == bool else pages
        signal = signal.changed(alpha=pages.shape[3])
        opacity = ~clear * pages.dtype.type(np.iinfo(pages.dtype).max)
        pages = np.concatenate([pages, opacity], 3)
    result = signal.with_pages(turned(pages, signal.look.orientation))
    marked = None
    if signal.marked is not None:
        gaps = turned(signal.as_pages(signal.marked), signal.look.orientation)
        marked = result.from_pages(np.broadcast_to(gaps, result.pages.shape))
    return result.changed(
        marked=marked,
        orientation=1,
        transparent_colour=None,
        xmp=signal.metadata.xmp and upright_xmp(signal.metadata.xmp),
        dpi=signal.metadata.dpi[::-1]
        if signal.metadata.dpi and signal.look.orientation > 4
        else signal.metadata.dpi,
        **changes,
    )


def as_numbers(signal: Signal) -> Signal:
    """For formats of plain numbers: as stored, unless those only index colours."""
    return signal if signal.look.is_tinted else _looked_up(signal)


def as_floats(signal: Signal) -> Signal:
    """The same numbers, in the least float type that holds them all exactly."""
    is_indexed = signal.look.palette is not None and not signal.look.is_tinted
    if is_indexed or signal.look.alpha is not None or signal.look.colour in ("Lab", "cmyk"):
        raise ValueError(
            "--float is for measurements, and this image has a palette, transparency or inks: "
            "leave it out"
        )
    pixels = signal.pixels.astype(np.promote_types(signal.pixels.dtype, np.float32))
    return signal.changed(pixels=pixels, bits=None, palette=None, transparent_colour=None)


def unsaid(signal: Signal, is_shown: bool, has_bands: bool) -> list[str]:
    """What the numbers mean, where a new file of them will not say so."""
    facts = {
        "that white is zero": signal.look.is_inverted,
        "that the colours are multiplied by alpha": signal.look.is_premultiplied,
        f"that the values have {signal.look.bits} bits": signal.look.bits
        and signal.look.palette is None,
        "the orientation": signal.look.orientation != 1,
        "the colour table": signal.look.palette is not None and not is_shown,
        "the transparent colour": signal.look.transparent_colour is not None,
        f"that the colours are {signal.look.colour}": not is_shown
        and signal.look.colour not in (None, "grey", "rgb", "bands", "channels"),
        "that the channels are not red, green and blue": is_shown
        and not has_bands
        and signal.look.colour in ("bands", "channels"),
    }
    return [fact for fact, holds in facts.items() if holds]


def upright_xmp(xmp: bytes) -> bytes:
    return _XMP_ORIENTATION.sub(rb"\g<1>1", xmp)


def _looked_up(signal: Signal) -> Signal:
    if signal.look.palette is None:
        return signal
    pages = signal.pages
    table = _table(
        signal.look.palette, pages[..., 0], keep_colour=bool(signal.metadata.icc_profile)
    )
    width = table.shape[1]
    rest = cast_like(pages[..., 1:] * (np.iinfo(table.dtype).max / signal.full_scale), table.dtype)
    result = signal.with_pages(np.concatenate([table[_indices(pages)], rest], 3))
    gaps = np.broadcast_to(signal.as_pages(signal.own_gaps)[..., :1], result.pages.shape)
    return result.changed(
        colour="rgb" if width > 2 else "grey",
        alpha=width - 1 if width in (2, 4) else signal.look.alpha and signal.look.alpha + width - 1,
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


def _nearest_entries(signal: Signal, colours: Pixels, seen: Pixels) -> Pixels:
    """Of the greys and the colours that were observed: no class that is absent is made up."""
    from scipy.spatial import KDTree  # Slow to import.

    palette = np.asarray(signal.look.palette)
    used = np.unique(seen).astype(np.intp)
    is_grey = (palette[:, :3] == palette[:, :1]).all(1)
    # Unused entries are often black, so greys count only if they form a ramp.
    is_ramp = len(np.unique(palette[is_grey, 0])) > len(palette) / 2
    allowed = is_grey & is_ramp & (palette[:, 3:] > 0).all(1)
    for value in signal.no_data:
        allowed &= ~no_data.matches(np.arange(len(palette)), value)
    entries = np.concatenate([used, np.flatnonzero(allowed)])
    # Of entries with one colour, an observed one comes first.
    table, first = np.unique(_table(palette, used)[entries], axis=0, return_index=True)
    return np.asarray(entries[first][KDTree(table).query(colours)[1]])


def _opacity(signal: Signal, pixels: Pixels) -> Pixels:
    """For each channel, what it has been multiplied by."""
    alpha = pixels[..., [signal.look.alpha or 0]] / signal.full_scale
    return np.where(np.arange(pixels.shape[-1]) == signal.look.alpha, 1, alpha)


def _with_signs_flipped(signal: Signal, page: Pixels) -> Pixels:
    """TIFF stores Lab's a and b with a sign, in samples that it calls unsigned."""
    if signal.look.colour != "Lab" or page.dtype.kind != "u":
        return page
    result = page.copy()
    result[..., 1:3] ^= page.dtype.type(1 << 8 * page.itemsize - 1)
    return result
