"""Which pixels a mask file means: one of flags or labels, or a picture of a mask."""

from collections.abc import Callable

import numpy as np

from inpainting.files.description import appearance
from inpainting.files.description.signal import Signal, turned
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

Warn = Callable[[str], None]

# A picture's marks reach this share of white. Integers that stay below it are flags or labels.
_NEARLY_WHITE = 0.78
# In a soft edge, at least this share of the faint pixels lie beside a brighter one.
_SLOPING = 0.65
# Dense flags do that by chance, but they have few levels. Edges of few levels all slope.
_FEW_LEVELS, _SLOPING_IF_FEW = 8, 0.98


def marks(mask: Signal, signal: Signal, flags: int | None, warn: Warn) -> Mask | None:
    """The pixels meant, as (pages, rows, columns, channels), or None if the size is another."""
    if not np.isfinite(mask.pixels).all():
        raise ValueError("it holds NaN: use 0 and 1")
    # A plane whose file names its rows x leaves it open which way its mask lies.
    is_alike = mask.pixels.shape == signal.pixels.shape and not (
        signal.readings and signal.letters == "xy"
    )
    if is_alike and (bool(mask.readings) or "c" not in str(mask.letters)):
        mask = mask.changed(axes=signal.axes)
    is_aligned = mask.look.orientation == signal.look.orientation
    mask = mask.with_axes(None, signal.pages_shape[1:3])
    mask = mask.changed(orientation=1) if is_aligned else mask
    if flags is not None:
        marked = _flagged(turned(mask.pages, mask.look.orientation), flags)
    else:
        marked = _meant(mask, signal.pages_shape[3], warn)
    if not is_aligned and signal.look.orientation != 1:
        marked = _as_stored(marked, signal, mask.look.orientation != 1, warn)
    pages, rows, columns, channels = signal.pages_shape
    if rows == 1 and marked.shape[1:3] == (columns, 1):  # A line scan's, as a column.
        marked = marked.swapaxes(1, 2)
    if marked.shape[1:3] != (rows, columns):
        return None
    # A stack may stand for the channels, and an array of few planes for the pages.
    if (len(marked), marked.shape[3]) in {(channels, 1), (1, pages)} - {(pages, 1), (1, channels)}:
        return marked.swapaxes(0, 3)
    return marked


def _as_stored(marked: Mask, signal: Signal, is_as_shown: bool, warn: Warn) -> Mask:
    """Programs differ on whether they turn a TIFF, so a mask may have been made either way."""
    is_as_shown = is_as_shown or marked.shape[1:3] != signal.pages_shape[1:3]
    warn(
        f"is taken to match the image as it is {'shown' if is_as_shown else 'stored'}, "
        f"which differ under its orientation {signal.look.orientation}"
    )
    back = {6: 8, 8: 6}.get(signal.look.orientation, signal.look.orientation)
    return turned(marked, back) if is_as_shown else marked


def _flagged(values: Pixels, flags: int) -> Mask:
    if values.dtype.kind == "f" and (values != np.rint(values)).any():
        raise ValueError("it holds fractions, where --flags needs whole numbers")
    # The top bit of a signed type is a flag like any other, and must not spread to higher ones.
    bits = values.astype(f"u{values.itemsize}" if values.dtype.kind == "i" else np.uint64)
    return np.asarray(bits & bits.dtype.type(flags & np.iinfo(bits.dtype).max) != 0)


def _meant(mask: Signal, channels: int, warn: Warn) -> Mask:
    if mask.look.is_tinted:  # ImageJ's masks and NumPy's booleans mean 255 and True.
        mask = mask.changed(palette=None, is_inverted=False)
    elif mask.look.is_inverted:
        warn("stores white as zero; its white pixels are the ones taken")
    is_picture = mask.look.colour is not None
    mask = appearance.shown(mask)
    values = mask.pages
    if mask.look.alpha is not None:
        # Marks are either painted on a clear layer, or in the colour of an opaque one.
        alpha, colour = values[..., [mask.look.alpha]], np.delete(values, mask.look.alpha, 3)
        painted = colour[np.broadcast_to(alpha > 0, colour.shape)].reshape(-1, colour.shape[3])
        is_layer = alpha.min() < alpha.max() and (alpha.min() == 0 or (painted == painted[0]).all())
        is_key = is_layer and _is_drawn(colour, alpha)
        values = alpha if is_layer and not is_key else colour
    if (
        values.shape[3] > 1
        and mask.look.colour in ("rgb", "cmyk")
        and not _is_pure(mask, values, channels)
    ):
        grey, peak = values.mean(-1, keepdims=True, dtype=np.float32), values.max(-1, keepdims=True)
        is_graded = mask.look.is_lossy or _is_graded(peak, 0)
        return _cut(
            peak, _above_half(grey, mask.look.is_lossy), is_graded, mask.look.is_lossy, warn
        )
    if values.dtype == bool:
        return values
    if values.dtype.kind == "f":
        is_graded = bool(((values > 0) & (values < 1)).any() and values.max() <= 1)
    else:
        is_small = values.dtype.kind == "u" and values.itemsize <= 2
        is_graded = is_picture and is_small and _is_graded(values, _NEARLY_WHITE * mask.full_scale)
    is_graded = is_graded or mask.look.is_lossy
    return _cut(
        values, _above_half(values, mask.look.is_lossy), is_graded, mask.look.is_lossy, warn
    )


def _is_drawn(colour: Pixels, alpha: Pixels) -> bool:
    """Whether the visible pixels hold both black and white, as a whole drawing does."""
    visible = colour.max(-1)[alpha[..., 0] > 0]
    return bool(visible.min() == 0 and visible.max() > 0)


def _cut(values: Pixels, bright: Mask, is_graded: bool, is_lossy: bool, warn: Warn) -> Mask:
    """One reading or the other, which is named wherever a picture could have been labels."""
    non_zero: Mask = values != 0
    if is_graded and not is_lossy and not non_zero.all() and (faint := non_zero & ~bright).any():
        warn(f"has soft edges, so it is cut half-way, which leaves out {faint.sum()} faint pixels")
    return bright if is_graded else non_zero


def _is_graded(values: Pixels, least_peak: float) -> bool:
    """Whether the levels are those of a drawing: with no true black, or with soft edges."""
    low, high = float(values.min()), float(values.max())
    if low > 0:
        return True
    faint = (values > 0) & (values <= high / 2)
    if high < least_peak or not faint.any():
        return False
    least = _SLOPING if len(np.unique(values[faint])) > _FEW_LEVELS else _SLOPING_IF_FEW
    padded = np.pad(values, [(0, 0), (1, 1), (1, 1), (0, 0)])
    windows = np.lib.stride_tricks.sliding_window_view(padded, (3, 3), (1, 2))
    return bool((windows[faint].max((1, 2)) > values[faint]).mean() >= least)


def _is_pure(mask: Signal, values: Pixels, channels: int) -> bool:
    """A drawing has two colours. Three or more pure ones are a mask for each channel."""
    if values.shape[3] != channels or mask.look.is_lossy:
        return False
    bright = values == values.max()
    codes = bright @ (1 << np.arange(channels))
    return bool((bright | (values == 0)).all()) and len(np.unique(codes)) > 2


def _above_half(values: Pixels, is_lossy: bool) -> Mask:
    low, high, level_if_flat = float(values.min()), float(values.max()), 128 * is_lossy
    is_flat = high - low <= level_if_flat / 4
    return np.asarray(values > (level_if_flat if is_flat else (low + high) / 2))
