"""TIFF through tifffile: any sample type and compression, stacks, masks and overviews."""

import re
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from inpainting.files.description import no_data
from inpainting.files.description.axis import lettered
from inpainting.files.description.signal import DataSet, Signal, check_size
from inpainting.files.formats import tiff_calibration, tiff_overviews, tiff_pages, tiff_patch
from inpainting.files.formats.tiff_pages import NO_DATA_TAG, Plane, Stack
from inpainting.images.masks import Mask
from inpainting.images.pixels import Pixels

KEEPS = {"icc_profile", "dpi", "xmp", "description", "bands", "calibration", "record", "complex"}
DPI_RANGE = 1e-9, 2**32 - 1

_COLOURS = {2: "rgb", 5: "cmyk", 6: "YCbCr", 8: "Lab", 9: "ICC Lab", 10: "ITU Lab"}
_UNITS_PER_INCH = {2: 1.0, 3: 2.54, 4: 25.4, 5: 25400.0}
_LOSSY = (6, 7, 33003, 33005, 33007, 34712, 34892, 50001, 50002)
_ORIENTATION, _X_RESOLUTION, _EXTRA_SAMPLES, _XMP, _GDAL_METADATA = 274, 282, 338, 700, 42112
# The tags of the layout, and those that a signal holds.
_UNDERSTOOD = {
    *(254, 255, 256, 257, 258, 259, 262, 266, 270, 273, 274, 277, 278, 279, 282, 283, 284, 292),
    *(293, 296, 297, 317, 320, 322, 323, 324, 325, 330, 332, 338, 339, 347, 529, 530, 531, 532),
    *(700, 34675, 50674),
}


def read(path: Path) -> DataSet:
    status = path.stat()
    with tiff_pages.opened(path) as file:
        pages = tiff_pages.all_pages(file)
        stacks = _stacks(file, pages)
        check_size([sum(plane.page.size for stack in stacks for plane in stack.planes)])
        signals = [_signal(stack, number, path) for number, stack in enumerate(stacks)]
        extras = list(_extras(pages, stacks))
        can_patch = tiff_patch.can_patch(file, pages)

    def rewrite(changed: Sequence[Signal], target: Path, suffix: str) -> list[str]:
        shutil.copyfile(path, target)
        if (path.stat().st_mtime_ns, path.stat().st_size) != (status.st_mtime_ns, status.st_size):
            raise ValueError(f"{path} changed while it was filled: run the command again")
        return _rewritten(path, changed, target)

    return DataSet(signals, rewrite if can_patch else None, extras)


def cannot_hold(signal: Signal) -> str | None:
    return "float128 values" if signal.pixels.real.itemsize > 8 else None


def write(signal: Signal, path: Path, suffix: str) -> list[str]:
    axes = str(signal.with_axes(None).letters)
    tags: list[Any] = (
        [(_XMP, "B", len(signal.metadata.xmp), signal.metadata.xmp, True)]
        if signal.metadata.xmp
        else []
    )
    if signal.no_data and signal.own_gaps.any():
        tags.append((NO_DATA_TAG, "s", 0, repr(signal.no_data[0]), False))
    is_ome = suffix.startswith(".ome") and tiff_calibration.is_plain_stack(signal)
    if is_ome or (signal.is_calibrated and tiff_calibration.is_plain_stack(signal)):
        signal = tiff_calibration.time_first(signal)
        stack = (tiff_calibration.ome_options if is_ome else tiff_calibration.hyperstack_options)(
            signal
        )
        stack["extratags"] += tags
        tifffile.imwrite(
            path, signal.arranged("pcyx"), iccprofile=signal.metadata.icc_profile, **stack
        )
        return tiff_calibration.unsaid(signal, stack)
    samples = signal.pages.shape[3]
    is_planar = samples > 1 and axes.endswith("cyx")
    pixels = signal.arranged("pcyx" if is_planar else "pyxc")
    pixels = pixels[..., 0] if samples == 1 and "c" in axes else pixels
    colour = signal.look.colour or ("rgb" if samples in (3, 4) else None)
    photometric = next((code for code, name in _COLOURS.items() if name == colour), 1)
    options: dict[str, Any] = {
        "photometric": photometric,
        "iccprofile": signal.metadata.icc_profile,
    }
    if samples > 1:
        first_extra = {1: 1, 5: 4}.get(photometric, 3)
        options["planarconfig"] = "separate" if is_planar else "contig"
        options["extrasamples"] = [
            2 * (n == signal.look.alpha) for n in range(first_extra, samples)
        ]
    if signal.metadata.dpi:
        options |= {"resolution": signal.metadata.dpi, "resolutionunit": "INCH"}
    options |= tiff_calibration.plain_options(signal)
    tifffile.imwrite(path, pixels, extratags=tags, **options)
    return tiff_calibration.unsaid(signal, options)


def _stacks(file: Any, pages: list[Any]) -> list[Stack]:
    """Pages form one stack only if their numbers mean the same."""
    found: list[Stack] = []
    for stack in tiff_pages.stacks(file, pages):
        if len({_meaning(plane, stack.planes[0]) for plane in stack.planes}) == 1:
            found.append(stack)
        else:
            found += [Stack([plane], plane.page.shape, plane.page.axes) for plane in stack.planes]
    runs: list[list[Stack]] = []
    for stack in found:
        first = runs[-1][0] if runs else None
        if first and first[1:] == stack[1:] and _is_like(stack.planes[0], first.planes[0]):
            runs[-1].append(stack)
        else:
            runs.append([stack])
    return [
        Stack([p for s in run for p in s.planes], (len(run), *run[0].shape), f"I{run[0].letters}")
        if len(run) > 1
        else run[0]
        for run in runs
    ]


def _is_like(plane: Plane, first: Plane) -> bool:
    return _meaning(plane, first) == _meaning(first, first)


def _meaning(plane: Plane, first: Plane) -> tuple[Any, ...]:
    """Writers often put a tag that holds for a whole stack on its first page only."""
    page = plane.page
    tags = [page.tags.valueof(c, first.page.tags.valueof(c)) for c in (NO_DATA_TAG, _ORIENTATION)]
    has_palette = page.photometric == 3 and not page.parent.is_imagej
    palette = np.asarray(page.colormap).tobytes() if has_palette else None
    layout = page.shaped, page.dtype, page.bitspersample, page.extrasamples
    return *layout, _photometric(page), palette, *tags


def _photometric(page: Any) -> int:
    return 2 if tiff_patch.is_decoded_to_rgb(page) else int(page.photometric)


def _signal(stack: Stack, number: int, path: Path) -> Signal:
    page = stack.planes[0].page
    photometric, samples, is_imagej = (
        _photometric(page),
        page.samplesperpixel,
        page.parent.is_imagej,
    )
    pixels = np.empty((len(stack.planes), *page.shaped), page.dtype)
    marked = np.zeros(pixels.shape, bool)
    values = _no_data_values(page, path)
    for index, plane in enumerate(stack.planes):
        pixels[index], gaps = _read_plane(plane, values, path)
        np.copyto(marked[index], True, where=gaps)  # Zeros take no memory until they are written.
    alpha = _alpha(page)
    letters = stack.letters
    channel = "S" if "S" in letters else "C"
    colours = samples - (alpha is not None)
    colour = _COLOURS.get(photometric) if colours >= 3 else None
    colour = colour or ("bands" if colours > 1 else "channels" if "C" in letters else "grey")
    scale, resolution = _UNITS_PER_INCH.get(page.resolutionunit), page.resolution
    has_dpi = scale and _X_RESOLUTION in page.tags and min(resolution) > 0
    bits, xmp = page.bitspersample, page.tags.valueof(_XMP)
    orientation = page.tags.valueof(_ORIENTATION)
    is_tifffiles = page.software.startswith("tifffile") and pixels.dtype == bool
    axes = "".join({"Y": "y", "X": "x", channel: "c"}.get(letter, "p") for letter in letters)
    return Signal(
        pixels.reshape(stack.shape), lettered(axes, tiff_calibration.read_axes(page, letters))
    ).changed(
        colour=colour,
        alpha=alpha if alpha and "S" in letters else None,
        is_premultiplied=bool(alpha) and 1 in page.extrasamples and photometric != 3,
        is_inverted=photometric == 0,
        bits=bits if isinstance(bits, int) and 1 < bits < 8 * pixels.itemsize else None,
        palette=_palette(page) if photometric == 3 else None,
        is_tinted=is_imagej or is_tifffiles or "C" in letters,
        orientation=int(orientation) if orientation in range(1, 9) else 1,
        is_lossy=page.compression in _LOSSY,
        marked=marked.reshape(stack.shape) if marked.any() else None,
        no_data=tuple(dict.fromkeys(value for each in values for value in each)),
        icc_profile=page.iccprofile,
        dpi=(resolution[0] * scale, resolution[1] * scale) if scale and has_dpi else None,
        xmp=xmp.encode() if isinstance(xmp, str) else xmp and bytes(xmp),
        description=None if page.is_shaped or page.parent.is_ome else page.description or None,
        record=tiff_calibration.ome_record(page.parent),
        number=number,
        has_known_indices=True,
    )


def _alpha(page: Any) -> int | None:
    samples = page.samplesperpixel
    extras = page.extrasamples or [2] * ((_photometric(page), samples) == (2, 4))
    return next((samples - len(extras) + n for n, e in enumerate(extras) if e in (1, 2)), None)


def _palette(page: Any) -> Pixels | None:
    """In 8 bits where it has no more, however a program spreads those over 16."""
    table = page.colormap
    if table is None or np.ndim(table) != 2 or page.dtype.kind not in "bu":
        return None
    table = np.pad(table, [(0, 0), (0, max(2**page.bitspersample - table.shape[1], 0))]).T
    if table.max() < 256:
        return np.asarray(table, np.uint8)
    is_8_bit = ((table % 257 == 0) | (table % 256 == 0) | (table % 256 == 255)).all()
    return np.asarray(table >> 8, np.uint8) if is_8_bit else np.asarray(table)


def _no_data_values(page: Any, path: Path) -> list[list[float]]:
    """For each band: the tag's value, or the one in the file that GDAL keeps beside it."""
    tag = str(page.tags.valueof(NO_DATA_TAG, "")).strip()
    values = [[no_data.parse(tag)] if tag else [] for _ in range(page.samplesperpixel)]
    if (beside := path.with_name(f"{path.name}.aux.xml")).is_file():
        bands = r'(?s)<PAMRasterBand band="(\d+)"(.*?)</PAMRasterBand>'
        for band, text in re.findall(bands, beside.read_text("utf-8", "replace")):
            if int(band) <= len(values):
                found = re.findall(r"<NoDataValue[^>]*>([^<]+)", text)
                values[int(band) - 1] += map(no_data.parse, found)
    return values


def _read_plane(plane: Plane, values: list[list[float]], path: Path) -> tuple[Pixels, Mask]:
    """The pixels, and the gaps that the file marks among them in any of its ways."""
    page = plane.page
    pixels, invalid = tiff_pages.decoded(page)
    marked = np.zeros(pixels.shape, bool) if invalid is None else invalid
    bands, marks = (np.moveaxis(a, 4 if a.shape[4] > 1 else 0, 0) for a in (pixels, marked))
    alpha = _alpha(page)
    for index, each in enumerate(values):
        # Opaque may well be 255 where no data is too, so alpha only follows the other bands.
        for value in each if index != alpha else ():
            marks[index] |= no_data.matches(bands[index], value)
    if alpha:
        marks[alpha] |= np.delete(marks, alpha, 0).all(0)
    joint = re.search(r'"NODATA_VALUES"[^>]*>([^<]+)', str(page.tags.valueof(_GDAL_METADATA)))
    if joint and len(colour := joint[1].split()) == len(bands):
        pairs = zip(bands, map(no_data.parse, colour), strict=True)
        marks |= np.all([no_data.matches(*pair) for pair in pairs], 0)
    if any(values) and (left_out := tiff_pages.absent(page)) is not None:
        marked |= left_out
    for mask in plane.masks:
        marked |= tiff_overviews.resampled(tiff_pages.decoded(mask)[0], page.shaped) == 0
    if page.index == 0 and (beside := path.with_name(f"{path.name}.msk")).is_file():
        with tiff_pages.opened(beside) as file:
            valid = tiff_pages.decoded(file.pages[0])[0]
        marked |= tiff_overviews.resampled(valid, page.shaped) == 0
    return pixels, marked


def _extras(pages: list[Any], stacks: list[Stack]) -> Iterator[str]:
    for page in pages:
        for tag in page.tags:
            is_our_own = tag.name == "Software" and page.software == "tifffile.py"
            if tag.code not in _UNDERSTOOD and not is_our_own:
                yield f"the tag {tag.name}"
    if any(plane.reduced for stack in stacks for plane in stack.planes):
        yield "thumbnails and overviews"
    first = pages[0]
    if any(page.description not in ("", first.description) for page in pages):
        yield "the descriptions of later pages"
    if first.is_shaped and set(first.parent.shaped_metadata[0]) - {"shape", "axes"}:
        yield "the description"
    is_understood = first.resolutionunit in _UNITS_PER_INCH or tuple(first.resolution) == (1, 1)
    if not (is_understood or tiff_calibration.read_axes(first, "X")[0].units):
        yield "the pixel size"


def _rewritten(source: Path, signals: Sequence[Signal], target: Path) -> list[str]:
    changes: list[tuple[Any, Pixels]] = []
    notes = []
    with tiff_pages.opened(source) as file, target.open("r+b") as copy:
        pages = tiff_pages.all_pages(file)
        stacks = _stacks(file, pages)
        for signal in signals:
            planes = stacks[signal.number].planes
            shape = (len(planes), *planes[0].page.shaped)
            values = _no_data_values(planes[0].page, source)
            news, lefts = signal.pixels.reshape(shape), signal.own_gaps.reshape(shape)
            for plane, new, left in zip(planes, news, lefts, strict=True):
                filled = _changed(*_read_plane(plane, values, source), new, left)
                if filled.any():
                    derived, stale = tiff_overviews.updated(plane, signal, new, filled)
                    changes += [(plane.page, new), *derived]
                    notes += stale
        notes += tiff_patch.patch(copy, pages, changes)
    _verify(target, changes)
    return list(dict.fromkeys(notes))


def _changed(old: Pixels, marked: Mask, new: Pixels, left: Mask) -> Mask:
    """A gap counts even if it was filled with the value that it had."""
    changed: Mask = new != old
    changed |= marked
    changed[left] = False
    return changed & ~np.isnan(new) if new.dtype.kind in "fc" else changed


def _verify(path: Path, changes: Sequence[tuple[Any, Pixels]]) -> None:
    """Files break the format's rules in many ways, so what was patched is read back."""
    with tiff_pages.opened(path) as file:
        pages = {page.offset: page for page in tiff_pages.all_pages(file)}
        for old, pixels in changes:
            page = pages[old.offset]
            if old.is_contiguous and page.is_contiguous:  # Perhaps one with no tags of its own.
                page.dataoffsets = old.dataoffsets
            if not np.array_equal(tiff_pages.decoded(page)[0], pixels, pixels.dtype.kind in "fc"):
                raise ValueError("this TIFF's layout cannot be written back: write .npy or .fits")
